"""The numbers that define one game: channels, budgets, limits and detectors."""

from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np

from .arrays import Array, Indices
from .gains import Gains
from .radio import Radio
from .validation import SHAPES, checked_arrays

# Up to this many numbers (32 MB), `gain` is stored as the plain Q × Q × N array.
DENSE_LIMIT = 2**22


class Instance(msgspec.Struct, frozen=True, eq=False, kw_only=True):
    """Q users on N carriers beside M primaries, in linear SI units; `inf` means no limit.

    noise, mask, detection_snr, max_miss: (Q, N).
    budget, sample_rate, frame, min_time, max_time, max_false_alarm: (Q,).
    weight: (M, Q, N). local_limit: (M, Q). global_limit: (M,).
    local_carrier_limit: (M, Q, N) and global_carrier_limit: (M, N); they hold in addition.
    """

    gains: Gains
    noise: Array
    mask: Array
    budget: Array
    weight: Array
    local_limit: Array
    global_limit: Array
    detection_snr: Array
    max_miss: Array
    sample_rate: Array
    frame: Array
    min_time: Array
    max_time: Array
    max_false_alarm: Array
    local_carrier_limit: Array | None = None
    global_carrier_limit: Array | None = None

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "Instance":
        """Check named arrays and broadcast them to full shape. Raises GameError."""
        gains, checked = checked_arrays(arrays)
        return cls(gains=gains, **checked)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """The named arrays that `from_arrays` turns back into this instance."""
        present = {name: array for name in SHAPES if (array := getattr(self, name)) is not None}
        if self.users**2 * self.carriers <= DENSE_LIMIT:
            return {"gain": self.gains.dense(), **present}
        return {
            "gain_direct": self.gains.direct,
            "gain_receiver": self.gains.receiver,
            "gain_transmitter": self.gains.transmitter,
            "gain_cross": self.gains.cross,
            **present,
        }

    @property
    def users(self) -> int:
        return self.noise.shape[0]

    @property
    def carriers(self) -> int:
        return self.noise.shape[1]

    @property
    def primaries(self) -> int:
        return self.weight.shape[0]

    def among(self, users: Indices) -> "Instance":
        """The game of these users alone, who are in rising order."""
        gains = self.gains
        kept = np.isin(gains.receiver, users) & np.isin(gains.transmitter, users)
        ends = (np.searchsorted(users, end[kept]) for end in (gains.receiver, gains.transmitter))
        rows = {
            name: array.take(users, axis=SHAPES[name].index("Q"))
            for name in SHAPES
            if "Q" in SHAPES[name] and (array := getattr(self, name)) is not None
        }
        among = Gains.from_pairs(gains.direct[users], next(ends), next(ends), gains.cross[kept])
        return msgspec.structs.replace(self, gains=among, **rows)

    def radio(self, user: int) -> Radio:
        """All that one user knows: neither the cross gains nor the noise, which it measures."""
        per_carrier = self.local_carrier_limit
        return Radio(
            user=int(user),
            noise=self.noise[user],
            direct_gain=self.gains.direct[user],
            mask=self.mask[user],
            budget=float(self.budget[user]),
            weight=self.weight[:, user].copy(),
            local_limit=self.local_limit[:, user].copy(),
            global_limit=self.global_limit,
            detection_snr=self.detection_snr[user],
            max_miss=self.max_miss[user],
            sample_rate=float(self.sample_rate[user]),
            frame=float(self.frame[user]),
            min_time=float(self.min_time[user]),
            max_time=float(self.max_time[user]),
            max_false_alarm=float(self.max_false_alarm[user]),
            local_carrier_limit=None if per_carrier is None else per_carrier[:, user].copy(),
            global_carrier_limit=self.global_carrier_limit,
        )
