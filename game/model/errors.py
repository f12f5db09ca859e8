"""The error that the game raises on bad input."""


class GameError(ValueError):
    """The instance or the rules cannot be played. The message names the cause and the cure."""
