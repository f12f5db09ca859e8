"""The one error that the game raises on bad input."""


class GameError(ValueError):
    """An instance or rules that cannot be played. The message names the cause and the cure."""
