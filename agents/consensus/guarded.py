"""A protocol of a researcher's own, with its mistakes named."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...transport.packing import pack
from ..guard import Guard
from .rounds import RoundProtocol, Rounds, SpoiledSumError
from .view import View


class Guarded(RoundProtocol):
    def __init__(self, view: View, kind: type[RoundProtocol], guard: Guard) -> None:
        super().__init__(view)
        self._guard = guard
        with guard.running("__init__"):
            self._protocol = kind(view)

    def set_up(self) -> Rounds[None]:
        yield from self._play("set_up", self._protocol.set_up, lambda _: None)

    def total(self, values: list[float]) -> Rounds[list[float]]:
        def checked(sums: Any) -> list[float]:
            array = np.array(sums, dtype=np.float64)
            if array.shape != (len(values),) or not np.isfinite(array).all():
                raise ValueError(f"total returned {sums!r:.80}, not {len(values)} finite numbers")
            return array.tolist()

        return (yield from self._play("total", lambda: self._protocol.total(values[:]), checked))

    def _play(
        self, method: str, begin: Callable[[], Rounds[Any]], checked: Callable[[Any], Any]
    ) -> Rounds[Any]:
        play, heard = None, None
        while True:
            with self._guard.running(method):
                play = play or begin()
                try:
                    pack(value := play.send(heard))  # type: ignore
                except StopIteration as end:
                    return checked(end.value)
                except SpoiledSumError:
                    break
            heard = yield value
        raise SpoiledSumError
