"""What one user chooses."""

import msgspec

from .arrays import Array


class Strategy(msgspec.Struct, frozen=True, eq=False):
    """power: (N,) watts. sensing_time: τ in seconds. false_alarm: P_fa, on every carrier."""

    power: Array
    sensing_time: float
    false_alarm: float
