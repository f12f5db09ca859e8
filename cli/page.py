"""The live page, as `run --live` and `view` open it."""

import contextlib
import importlib.util
import sys
from collections.abc import Callable, Iterator, Mapping
from subprocess import DEVNULL, Popen
from typing import TYPE_CHECKING, Any

from ..experiments.errors import InputError
from ..portability.processes import has_screen
from .output import Output

if TYPE_CHECKING:
    from ..experiments.live.server import Server
    from ..experiments.results.result import Result

_NEEDS = ("aiohttp", "plotly")


@contextlib.contextmanager
def live_page(
    output: Output,
    live: bool,
    port: int | None,
    no_browser: bool,
    settings: tuple[str | None, Mapping[str, object]],
) -> Iterator[Callable[..., "Result"]]:
    """Yield the function that finishes a Session: on a live page if `live`, else plainly.

    Options that do not fit the page are refused before the run is prepared.
    """
    from ..experiments.runtime.session import Session
    from ..experiments.scenario.load import load_scenario

    if not live:
        if port is not None or no_browser:
            raise InputError("--port and --no-browser belong to the live page. Add --live.")
        yield Session.finish
        return
    if not load_scenario(*settings).engine_traits.has_network:
        raise InputError(
            '--live: engine = "direct" has no network and no clock. Use "sim" or "zmq", or look '
            "at the finished run with `crswarm view`."
        )
    with open_server("--live", port) as server:
        from ..experiments.live.running import LiveRun

        def finish(session: Session, **arguments: Any) -> "Result":
            run = LiveRun(session, server, output.status)
            announce(output, server, no_browser)
            return run.finish(**arguments)

        yield finish


def open_server(asked_by: str, port: int | None) -> "Server":
    """Take a port for the page. `asked_by` names the option or command, for an error message."""
    if missing := [name for name in _NEEDS if importlib.util.find_spec(name) is None]:
        raise InputError(
            f"{asked_by} needs {' and '.join(missing)}. Install the extra `live`: in a clone of "
            'crswarm, pip install ".[live]"'
        )
    from ..experiments.live.server import Server

    return Server(port or 0)


def announce(output: Output, server: "Server", no_browser: bool) -> None:
    """Print the page's address, and open it in a browser if there is a screen."""
    output.status(f"The page is at {server.address}")
    # Without a screen, Python would pick a text browser.
    if has_screen() and not no_browser:
        # The browser gets its own session, so that it neither prints here nor ends on Ctrl-C.
        opener = [sys.executable, "-I", "-m", "webbrowser", "-t", server.single_use_address()]
        Popen(opener, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL, start_new_session=True)
