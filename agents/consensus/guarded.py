"""Runs a user's own RoundProtocol, and reports its mistakes with the method and the line."""

from collections.abc import Callable

import numpy as np

from ...transport.packing import pack
from ..guard import Guard
from .rounds import RoundProtocol, Rounds, SpoiledSumError, T
from .view import View


class Guarded(RoundProtocol):
    """Wraps a user's protocol: limits the time of each call, and checks what it produces."""

    def __init__(self, view: View, kind: type[RoundProtocol], guard: Guard) -> None:
        super().__init__(view)
        self._guard = guard
        with guard.running("__init__"):
            self._protocol = kind(view)

    def set_up(self) -> Rounds[None]:
        """Run the set-up of the user's protocol under the guard."""
        return self._guarded("set_up", self._protocol.set_up, lambda _: None)

    def total(self, values: list[float]) -> Rounds[list[float]]:
        """Run the user's `total`, which must return one finite number for each value."""

        def checked(sums: object) -> list[float]:
            array = np.array(sums, dtype=np.float64)
            if array.shape != (len(values),) or not np.isfinite(array).all():
                raise ValueError(f"total returned {sums!r:.80}, not {len(values)} finite numbers")
            return array.tolist()

        return self._guarded("total", lambda: self._protocol.total(values[:]), checked)

    def _guarded(
        self, method: str, begin: Callable[[], Rounds[object]], checked: Callable[[object], T]
    ) -> Rounds[T]:
        """Step through the generator that `begin` makes, and return its checked result."""
        rounds, heard = None, None
        while True:
            with self._guard.running(method):
                rounds = rounds or begin()
                try:
                    pack(value := rounds.send(heard))  # type: ignore
                except StopIteration as end:
                    return checked(end.value)
                except SpoiledSumError:
                    break
            heard = yield value
        raise SpoiledSumError
