"""The ways in which a command fails."""

from collections.abc import Mapping


class InputError(ValueError):
    """Bad or infeasible input. The message says what is wrong, and how to correct it."""


def other_format(path: object, found: object, known: int) -> InputError:
    """Return the error for a file that a later version has written."""
    return InputError(
        f"{path} has format {found}, and this crswarm reads format {known}. Upgrade crswarm."
    )


def refuse_first(refusals: Mapping[str, object]) -> None:
    """Raise InputError with the first of the messages whose value is true."""
    for message in filter(refusals.get, refusals):
        raise InputError(message)


class EmulatorError(RuntimeError):
    """The emulator itself failed, as when a process died or a file could not be written."""


class OwnCodeError(EmulatorError):
    """A swarm was ended by a mistake in the user's own algorithm or protocol."""
