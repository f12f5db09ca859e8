"""The ways in which a command fails."""


class InputError(ValueError):
    """Bad or infeasible input. The message says what is wrong, and how to correct it."""


class EmulatorError(RuntimeError):
    """The emulator itself failed, as when a process died or a file could not be written."""


class OwnCodeError(EmulatorError):
    """A swarm was ended by a mistake in the user's own algorithm or protocol."""
