"""`crswarm view`: a finished run on the live page."""

from pathlib import Path
from typing import Annotated

from .. import options
from ..output import Output
from ..page import announce, open_server


def command(
    folder: Annotated[Path, options.argument("DIR", "The folder of a run.")],
    port: options.Port = None,
    no_browser: options.NoBrowser = False,
    as_json: options.Json = False,
) -> None:
    """Show a finished run in a browser, with a slider for time."""
    from ...experiments.results.folder import load
    from ...experiments.system.interrupts import interruptible

    output = Output(as_json)
    with open_server("crswarm view", port) as server:
        from ...experiments.live.replay import Replay

        replay = Replay(load(folder), server)
        with interruptible() as interrupted:
            announce(output, server, no_browser)
            output.document({"address": server.address})
            output.status("Press Ctrl-C to stop.")
            replay.serve(interrupted)
