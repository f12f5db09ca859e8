"""The numbers that define one game, and the checks on their names, types, shapes and ranges."""

import difflib
from collections.abc import Callable, Mapping

import msgspec
import numpy as np

from .arrays import Array, Flags, Indices
from .errors import GameError
from .gains import Gains
from .radio import Radio

# Up to this many numbers (32 MB), `gain` is stored as the plain Q × Q × N array.
DENSE_LIMIT = 2**22

# The axes of each array: Q users, N carriers and M primaries.
SHAPES = {
    "noise": "QN",
    "mask": "QN",
    "budget": "Q",
    "weight": "MQN",
    "local_limit": "MQ",
    "global_limit": "M",
    "detection_snr": "QN",
    "max_miss": "QN",
    "sample_rate": "Q",
    "frame": "Q",
    "min_time": "Q",
    "max_time": "Q",
    "max_false_alarm": "Q",
    "local_carrier_limit": "MQN",
    "global_carrier_limit": "MN",
    "sinr_target": "Q",
}
_CARRIER_LIMITS = ("local_carrier_limit", "global_carrier_limit")
OPTIONAL = (*_CARRIER_LIMITS, "sinr_target")
SPARSE_GAIN = ("gain_direct", "gain_receiver", "gain_transmitter", "gain_cross")

Range = tuple[Callable[[Array], Flags], str]
_POSITIVE: Range = (lambda x: (x > 0) & (x < np.inf), "finite and above 0")
_NON_NEGATIVE: Range = (lambda x: (x >= 0) & (x < np.inf), "finite and at least 0")
_LIMIT: Range = (lambda x: x > 0, "above 0, or inf for no limit")
_PROBABILITY: Range = (lambda x: (x > 0) & (x <= 0.5), "above 0 and at most 0.5")
_RANGES: dict[str, Range] = {
    **dict.fromkeys(("gain", *SPARSE_GAIN, "weight", "detection_snr", "min_time"), _NON_NEGATIVE),
    **dict.fromkeys(("noise", "sample_rate", "frame", "sinr_target"), _POSITIVE),
    **dict.fromkeys(
        ("budget", "max_time", "local_limit", "global_limit", *_CARRIER_LIMITS), _LIMIT
    ),
    **dict.fromkeys(("max_miss", "max_false_alarm"), _PROBABILITY),
    "mask": (lambda x: x >= 0, "at least 0, or inf for no limit"),
}


class Instance(msgspec.Struct, frozen=True, eq=False, kw_only=True):
    """A game of Q users on N carriers beside M primaries, in linear SI units.

    `Radio` gives the meaning of each array, and `SHAPES` its axes. A limit of `inf` means no limit.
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
    sinr_target: Array | None = None

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, object]) -> "Instance":
        """Check the named arrays and broadcast them to full shape, or raise GameError."""
        given = {name: value for name, value in arrays.items() if value is not None}
        _check_names(given)
        numbers = {name: _numbers(name, value) for name, value in given.items()}
        gains = _dense_gains(numbers["gain"]) if "gain" in numbers else _sparse_gains(numbers)
        users, carriers = gains.direct.shape
        numbers["weight"] = _weight(numbers["weight"], users, carriers)
        sizes = {"Q": users, "N": carriers, "M": len(numbers["weight"])}
        full = {name: _broadcast(name, numbers[name], sizes) for name in SHAPES if name in numbers}
        _check_times(full)
        return cls(gains=gains, **full)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return the named arrays from which `from_arrays` builds this instance again."""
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
        """The number of secondary users, Q."""
        return self.noise.shape[0]

    @property
    def carriers(self) -> int:
        """The number of carriers, N."""
        return self.noise.shape[1]

    @property
    def primaries(self) -> int:
        """The number of primary users, M."""
        return self.weight.shape[0]

    @property
    def targets(self) -> Array:
        """The users' SINR targets, (Q,) ratios. They are 1 unless `sinr_target` is given."""
        return np.ones(self.users) if self.sinr_target is None else self.sinr_target

    def among(self, users: Indices) -> "Instance":
        """Return the game of these users alone. `users` must be in ascending order."""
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
        """Return what one user knows of the instance, which does not include cross gains."""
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
            sinr_target=1.0 if self.sinr_target is None else float(self.sinr_target[user]),
        )


def _check_names(arrays: Mapping[str, object]) -> None:
    for name in arrays:
        if name not in _RANGES:
            near = difflib.get_close_matches(str(name), _RANGES, n=1)
            cure = f"did you mean {near[0]}?" if near else f"the names are {', '.join(_RANGES)}"
            raise GameError(f"the instance has an unknown array {name!r}; {cure}")
    sparse = any(name in arrays for name in SPARSE_GAIN)
    if sparse and "gain" in arrays:
        raise GameError(f"the instance has both gain and {', '.join(SPARSE_GAIN)}; keep one form")
    needed = (*(SPARSE_GAIN if sparse else ("gain",)), *SHAPES)
    if missing := [name for name in needed if name not in arrays and name not in OPTIONAL]:
        raise GameError(
            f"the instance lacks {', '.join(missing)}; any array but gain and weight may be "
            "a single number, and inf means no limit"
        )


def _numbers(name: str, value: object) -> Array:
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        raise GameError(f"{name} must be an array whose rows have equal lengths") from None
    if array.dtype.kind == "c":
        raise GameError(f"{name} is complex; give powers, such as abs(h)**2, not amplitudes")
    if array.dtype.kind not in "iuf":
        raise GameError(f"{name} must hold real numbers only")
    array = array.astype(np.float64, copy=False)
    allowed, wording = _RANGES[name]
    if not (fine := allowed(array)).all():
        index = np.unravel_index(np.argmin(fine), array.shape)
        place = f"[{', '.join(map(str, index))}]" if index else ""
        shown = "NaN" if np.isnan(array[index]) else f"{array[index]:g}"
        raise GameError(f"{name}{place} is {shown}; it must be {wording} (linear SI units, not dB)")
    return array


def _dense_gains(gain: Array) -> Gains:
    if gain.ndim != 3 or gain.shape[0] != gain.shape[1] or gain.size == 0:
        raise GameError(
            f"gain has shape {gain.shape}; it must be (Q, Q, N): receiver, transmitter, carrier"
        )
    return Gains.from_dense(gain)


def _sparse_gains(numbers: Mapping[str, Array]) -> Gains:
    direct, receiver, transmitter, cross = (numbers[name] for name in SPARSE_GAIN)
    if direct.ndim != 2 or direct.size == 0:
        raise GameError(f"gain_direct has shape {direct.shape}; it must be (Q, N)")
    users, carriers = direct.shape
    receiver, transmitter = receiver.ravel(), transmitter.ravel()
    pairs = len(receiver)
    if len(transmitter) != pairs or (cross.shape != (pairs, carriers) and (pairs or cross.size)):
        raise GameError(
            f"gain_receiver lists {pairs} pairs, so gain_transmitter must have shape ({pairs},) "
            f"and gain_cross ({pairs}, {carriers}), not {transmitter.shape} and {cross.shape}"
        )
    for name, ends in (("gain_receiver", receiver), ("gain_transmitter", transmitter)):
        if ((ends % 1 != 0) | (ends >= users)).any():
            raise GameError(f"{name} must hold user numbers from 0 to {users - 1}")
    if (receiver == transmitter).any() or len(np.unique(receiver * users + transmitter)) < pairs:
        raise GameError(
            "gain_receiver and gain_transmitter must list each pair once and no user with itself; "
            "a user's own gain goes into gain_direct"
        )
    return Gains.from_pairs(direct, receiver, transmitter, cross)


def _weight(weight: Array, users: int, carriers: int) -> Array:
    if weight.ndim and len(weight) == 0:  # No primaries: a JSON list cannot keep the other axes.
        return np.zeros((0, users, carriers))
    if weight.shape[1:] != (users, carriers):
        raise GameError(
            f"weight has shape {weight.shape}; it must be (M, {users}, {carriers}): "
            "primary, user, carrier"
        )
    return weight


def _broadcast(name: str, array: Array, sizes: Mapping[str, int]) -> Array:
    shape = tuple(sizes[axis] for axis in SHAPES[name])
    if array.size == 0 and 0 in shape:
        return np.zeros(shape)
    if len(shape) == 1 and array.ndim == 2 and 1 in array.shape:  # MATLAB has no flat vectors.
        array = array.ravel()
    try:
        return np.array(np.broadcast_to(array, shape), order="C")
    except ValueError:
        raise GameError(
            f"{name} has shape {array.shape}, which does not broadcast to "
            f"({', '.join(SHAPES[name])}) = {shape}"
        ) from None


def _check_times(full: Mapping[str, Array]) -> None:
    shortest = full["min_time"]
    for name, wrong in (
        ("max_time", shortest > full["max_time"]),
        ("frame", shortest >= full["frame"]),
    ):
        if wrong.any():
            user = int(np.argmax(wrong))
            raise GameError(
                f"user {user} has min_time {shortest[user]:g} s and {name} {full[name][user]:g} s; "
                f"min_time must be less than {name}"
            )
