"""What one user knows of an instance."""

import msgspec

from .arrays import Array


class Radio(msgspec.Struct, frozen=True, eq=False, kw_only=True):
    """One user's own parameters, for N carriers and M primaries, in linear SI units.

    It holds no gains from others: a user measures the interference. A limit of `inf` is no limit.

    user: the number of this user, from 0.
    direct_gain: (N,), the power gain from its transmitter to its own receiver.
    noise: (N,) watts, the noise at its receiver.
    mask: (N,) watts, the most power that it may send on each carrier.
    budget: watts, the most power that it may send on all carriers together.
    weight: (M, N), the power gain that it assumes from its transmitter to each primary.
    local_limit: (M,) watts, the most mean interference that it may cause at each primary.
    global_limit: (M,) watts, the most mean interference that all users together may cause.
    detection_snr: (N,), the SNR of a primary's signal at its energy detector, as a ratio.
    max_miss: (N,), the largest allowed probability α of missing a primary.
    sample_rate: hertz, the rate f at which its detector takes samples.
    frame: seconds, the length T of a frame, in which it first senses and then sends.
    min_time, max_time: seconds, the bounds on its sensing time.
    max_false_alarm: the largest allowed false-alarm probability β.
    local_carrier_limit, global_carrier_limit: (M, N) watts, or None. These limit the interference
        on each carrier, in addition to `local_limit` and `global_limit`.
    sinr_target: the SINR that it should have on every carrier under `sinr-targets`, as a ratio.
    outgoing_gains: what `outgoing` returns, or None if the gains are not measured.
    """

    user: int
    direct_gain: Array
    noise: Array
    mask: Array
    budget: float
    weight: Array
    local_limit: Array
    global_limit: Array
    detection_snr: Array
    max_miss: Array
    sample_rate: float
    frame: float
    min_time: float
    max_time: float
    max_false_alarm: float
    local_carrier_limit: Array | None = None
    global_carrier_limit: Array | None = None
    sinr_target: float = 1.0
    outgoing_gains: dict[int, Array] | None = None

    def __getitem__(self, name: str) -> Array | float | None:
        """Return an attribute by its name, as in `radio["budget"]`."""
        return getattr(self, name)

    @property
    def gain(self) -> Array:
        """Another name for `direct_gain`, the only part of the instance's `gain` that it knows."""
        return self.direct_gain

    gain_direct = gain

    @property
    def outgoing(self) -> dict[int, Array]:
        """The (N,) gains from this transmitter to the receiver of each user that it has heard."""
        if self.outgoing_gains is None:
            raise AttributeError(
                "radio.outgoing is measured only for an Algorithm whose code is seen to use it; "
                "write uses_outgoing = True in your class"
            )
        return self.outgoing_gains

    def __dir__(self) -> list[str]:
        """List `outgoing` only if it is measured, so that every listed attribute can be read."""
        hidden = {"outgoing"} if self.outgoing_gains is None else set()
        return sorted(set(object.__dir__(self)) - hidden)

    @property
    def carriers(self) -> int:
        """The number of carriers, N."""
        return len(self.direct_gain)

    @property
    def primaries(self) -> int:
        """The number of primary users, M."""
        return len(self.weight)
