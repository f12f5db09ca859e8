"""The `crswarm` command: its subcommands, and how their failures become exit statuses."""

import contextlib
import functools
import importlib
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, NoReturn

import typer

from ..experiments.errors import EmulatorError, InputError, OwnCodeError
from ..experiments.system.atomic import FileInUseWarning
from ..experiments.system.standby import Standby
from ..experiments.system.version import VERSION
from ..game.model.errors import GameError
from ..topology.errors import TopologyError
from .output import ExitStatus, Output, visible

# Each is the function `command` in commands/NAME.py. Those modules import what is heavy
# inside the function, so that --help is quick.
COMMANDS = (
    *("run", "view", "consensus", "check", "optimum", "topology", "occupancy"),
    *("sweep", "stress", "hunt", "signaling", "compare", "reproduce", "report", "export", "init"),
)

TRACEBACK_VARIABLE = "CRSWARM_TRACEBACK"


def execute(words: list[str], standby: Standby) -> NoReturn:
    """Run one command line, and exit with its status. A command finds `standby` in its context."""
    try:
        # Building only the command that is asked for saves a fiftieth of a second.
        app = application([name for name in words[:1] if name in COMMANDS] or COMMANDS)
        typer.main.get_command(app).main(words or ["--help"], prog_name="crswarm", obj=standby)
    except (Exception, KeyboardInterrupt) as error:
        sys.exit(_explain(error))
    sys.exit(ExitStatus.DONE)


def application(commands: Sequence[str] = COMMANDS) -> typer.Typer:
    """Build the typer application with these subcommands."""
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for name in commands:
        module = importlib.import_module(f".commands.{name}", __package__)
        # Without a short help of its own, the list of commands would cut the sentence off.
        summary = (module.command.__doc__ or "").partition("\n")[0]
        app.command(name, short_help=summary)(_explained(module.command))
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        Output().say(f"crswarm {VERSION}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """An asynchronous multi-agent network emulator for cognitive radio.

    Start with `crswarm run`. `crswarm COMMAND --help` explains a command.

    The exit status is 0 on success, 1 if the run missed its goal, 2 for bad or infeasible input,
    3 if the emulator itself failed, and 130 after an interruption.
    """


def _explained(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that its errors get our exit statuses, and not typer's status 1."""

    @functools.wraps(command)
    def guarded(**options: object) -> None:
        try:
            with _warnings_as_notes():
                command(**options)
        except (typer.Exit, typer.BadParameter):
            raise
        except (Exception, KeyboardInterrupt) as error:
            raise typer.Exit(_explain(error)) from None

    return guarded


@contextlib.contextmanager
def _warnings_as_notes() -> Iterator[None]:
    """Print each warning about a file that is in use as a note, once."""
    show, shown = warnings.showwarning, set[str]()

    def note(message: Warning | str, *details: Any) -> None:
        if not isinstance(message, FileInUseWarning):
            show(message, *details)
        elif str(message) not in shown:
            shown.add(str(message))
            Output().notes([str(message)])

    with warnings.catch_warnings(action="always", category=FileInUseWarning):
        warnings.showwarning = note
        yield


def _explain(error: BaseException) -> ExitStatus:
    """Print an error without its traceback, and return its exit status."""
    output = Output()
    if os.environ.get(TRACEBACK_VARIABLE):
        for line in "".join(traceback.format_exception(error)).splitlines():
            print(visible(line), file=sys.stderr)
    match error:
        case KeyboardInterrupt():
            output.status("Interrupted.")
            return ExitStatus.INTERRUPTED
        case InputError() | OwnCodeError() | TopologyError() | GameError():
            output.error(str(error))
            return ExitStatus.BAD_INPUT
        case EmulatorError():
            output.error(str(error))
        case MemoryError():
            output.error("Out of memory. Use fewer users, carriers or workers.")
        case _:
            output.error(
                f"crswarm itself failed: {type(error).__name__}: {error}. "
                f"Set {TRACEBACK_VARIABLE}=1 to see where."
            )
    return ExitStatus.FAILED
