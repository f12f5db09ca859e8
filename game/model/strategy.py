"""The strategy of one user."""

import msgspec

from .arrays import Array


class Strategy(msgspec.Struct, frozen=True, eq=False):
    """What one user chooses: its powers, and the setting of its energy detector.

    power: (N,) watts, the transmit power on each carrier.
    sensing_time: seconds, the time τ for which it senses at the start of each frame.
    false_alarm: the probability P_fa of finding an idle carrier busy. It is one number for all
        carriers, and sets the detector's thresholds.

    Under `game.sensing = "none"` the power is enough, and the other two are ignored.
    """

    power: Array
    sensing_time: float = 0.0
    false_alarm: float = 0.0
