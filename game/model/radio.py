"""All that one user knows of an instance."""

from typing import Any

import msgspec

from .arrays import Array


class Radio(msgspec.Struct, frozen=True, eq=False, kw_only=True):
    """One user's own parameters, in linear SI units. It measures the interference itself.

    direct_gain, noise, mask, detection_snr, max_miss: (N,).
    weight and the per-carrier limits: (M, N).
    local_limit, global_limit: (M,).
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

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)

    @property
    def gain(self) -> Array:
        """Of its row of the instance's `gain`, a user knows only its own link."""
        return self.direct_gain

    gain_direct = gain

    @property
    def carriers(self) -> int:
        return len(self.direct_gain)

    @property
    def primaries(self) -> int:
        return len(self.weight)
