"""A finished run on the page."""

import threading

from ..errors import InputError
from ..results.result import Result
from .curves import curves_of
from .frames import frame_at, scene_of
from .messages import Seek, notice
from .recording import Recording
from .server import Server

_POLL = 0.2


class Replay:
    """Shows any moment of a finished run. Raises InputError if its files contradict each other."""

    def __init__(self, result: Result, server: Server) -> None:
        try:
            self._server, self._recording = server, Recording.of_result(result)
            moments = self._recording.moments
            whole = {"moments": len(moments), "curves": curves_of(self._recording)}
            for time in (moments[0], *moments[-2:]):
                frame_at(self._recording, time)
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"The files in {result.folder} do not fit together ({error!r}). Restore them, or "
                "repeat the run with `crswarm run` and this folder."
            ) from None
        server.start(scene_of(result.setup, self._recording.history["links"].tolist()) | whole)

    def serve(self, interrupted: threading.Event) -> None:
        """Answer the pages' requests until `interrupted` is set."""
        moments = self._recording.moments
        while not interrupted.is_set():
            for page, request in self._server.requests(_POLL):
                if isinstance(request, Seek) and request.moment < len(moments):
                    page.send({"frame": frame_at(self._recording, moments[request.moment])})
                else:
                    page.send(notice(f"This run is over. Its moments are 0 to {len(moments) - 1}."))
