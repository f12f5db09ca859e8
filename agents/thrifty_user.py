"""The user of a large swarm, which saves the work that would change nothing."""

from ..game.dynamics.player import Player
from .messages import Measurement
from .user import AsyncUser

# A user passes at most this many turns in a row, so iterations go on even if no sums ever come.
_MOST_PASSES = 20


class ThriftyUser(AsyncUser):
    """An asynchronous user that differs in two ways when it plays `best-response`.

    While it waits for sums, it passes its turn if the interference has hardly moved. And it
    responds to new prices before it contributes, because prices do not step on stale sums.
    """

    _passes = 0  # turns passed since the last response
    # The last measured power and its movement. Most measurements of a waiting user are equal.
    _judged: tuple[bytes, float] | None = None

    @property
    def _player(self) -> Player | None:
        """The player, unless permits need a response in every turn."""
        return None if self._permits else self._algorithm.player

    @property
    def _is_behind(self) -> bool:
        return (player := self._player) is not None and player.is_behind

    def _begin_average(self) -> None:
        if not self._is_behind:
            super()._begin_average()

    def _proceed(self) -> None:
        if self._passes and self._playing and self._is_behind:
            self._take_turn()  # It makes up for a turn that it has passed.
        super()._proceed()

    def _begin_response(self, measurement: Measurement) -> None:
        if self._passes < _MOST_PASSES and self._passes_on(measurement):
            self._passes += 1
        else:
            self._passes, self._judged = 0, None
            super()._begin_response(measurement)

    def _passes_on(self, measurement: Measurement) -> bool:
        player, waits = self._player, self._consensus and not self._consensus.ready
        # A `Sounding` also brings new gains.
        if not (player and waits) or measurement.quiet or type(measurement) is not Measurement:
            return False
        power = measurement.power.tobytes()
        if self._judged is None or self._judged[0] != power:
            self._judged = power, player.movement(self._noise + measurement.power)
        return player.passes(self._judged[1], measurement is not self._used)
