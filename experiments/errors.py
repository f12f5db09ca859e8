"""The ways in which a command fails."""


class InputError(ValueError):
    """Bad or infeasible input. The message names the cause and the cure."""


class EmulatorError(RuntimeError):
    """The emulator itself failed."""


class OwnCodeError(EmulatorError):
    """A swarm was ended by a mistake in the user's own algorithm or protocol."""
