"""The conversion of a file's numbers into linear power gains, with warnings about their unit."""

from collections.abc import Callable

import numpy as np

from ...errors import TopologyError
from ..options import GainUnit

# Path losses in dB usually lie in this range, and linear gains seldom do.
_LEAST_LOSS, _MOST_LOSS = 10, 300
_WIDEST_RATIO_OF_LOSSES = 4
_TO_POWER: dict[GainUnit, Callable[[np.ndarray], np.ndarray]] = {
    "linear": lambda values: values,
    "amplitude": np.square,
    "dB": lambda values: 10 ** (values / 10),
    "loss-dB": lambda values: 10 ** (values / -10),
}


def linear_gains(values: np.ndarray, unit: GainUnit, notes: list[str]) -> np.ndarray:
    """Convert values in `unit` into linear power gains, and refuse impossible gains.

    Both arrays are (Q, Q, N), by receiver, transmitter and carrier. Complex values are amplitudes,
    and give the gain |h|².
    """
    if values.dtype.kind not in "iufc":
        raise TopologyError(f"the array holds {values.dtype.name} values, where numbers belong.")
    with np.errstate(over="ignore", invalid="ignore"):
        if values.dtype.kind == "c":
            gain = _squared(values, unit, notes)
        else:
            values = values.astype(np.float64, order="C")
            gain = _TO_POWER[unit](values)
    _require_gains(gain, values, unit)
    if values.dtype.kind != "c" and (doubt := _unit_warning(values, unit)):
        notes.append(doubt)
    return gain


def _squared(amplitudes: np.ndarray, unit: GainUnit, notes: list[str]) -> np.ndarray:
    if "dB" in unit:
        raise TopologyError(
            f'complex numbers are amplitudes, with no unit "{unit}". Leave radio.gains_unit out.'
        )
    notes.append("The gains are complex, so they are amplitudes: their magnitude was squared.")
    return np.abs(amplitudes.astype(np.complex128, order="C")) ** 2


def _require_gains(gain: np.ndarray, values: np.ndarray, unit: GainUnit) -> None:
    if (wrong := ~np.isfinite(gain)).any():
        raise TopologyError(
            f"{_first(wrong, values)}, which is no finite gain. A pair that is not heard has "
            f"{ {'dB': '-inf', 'loss-dB': 'inf'}.get(unit, '0') }."
            + ' If these are dB, set radio.gains_unit = "dB".'
            * (-np.inf in gain)
        )
    if (wrong := gain < 0).any():
        raise TopologyError(
            f"{_first(wrong, values)}, and a power gain is never negative. If these are dB, set "
            'radio.gains_unit = "dB". If they are real amplitudes, set it to "amplitude".'
        )
    if not (heard := np.diagonal(gain).any(axis=0)).all():
        raise TopologyError(
            f"user {np.argmin(heard)} has no gain to its own receiver. The direct gains belong on "
            "the diagonal; check that, radio.axes and radio.gains_unit."
        )


def _first(wrong: np.ndarray, values: np.ndarray) -> str:
    """Describe the first value that `wrong` marks, for a message."""
    receiver, transmitter, carrier = np.unravel_index(np.argmax(wrong), wrong.shape)
    on = f" on carrier {carrier}" * (wrong.shape[2] > 1)
    value = values[receiver, transmitter, carrier]
    return f"the value from transmitter {transmitter} to receiver {receiver}{on} is {value:g}"


def _unit_warning(values: np.ndarray, unit: GainUnit) -> str | None:
    """Return a warning if the values seem to be in another unit than the stated one."""
    if unit != "loss-dB":
        cross = values[~np.eye(len(values), dtype=bool)]
        if sign := sign_of_losses(np.diagonal(values), cross):
            return f'The gains {sign}. If so, set radio.gains_unit = "loss-dB".'
    if unit == "amplitude" and values.max() <= 0:
        return 'No amplitude is positive. Is radio.gains_unit "dB", not "amplitude"?'
    if "dB" in unit and values.min() >= 0 and values.max() <= 1:
        return f'The gains all lie between 0 and 1 dB. Is radio.gains_unit "linear", not "{unit}"?'
    if unit == "loss-dB" and values.max() < 0:
        return 'The losses are all negative. Is radio.gains_unit "dB", not "loss-dB"?'
    return None


def sign_of_losses(direct: np.ndarray, cross: np.ndarray) -> str | None:
    """Return the reason why these gains look like path losses in dB, or None if they do not.

    The reason completes a sentence that begins with "The gains".
    """
    direct, cross = (part[(part != 0) & np.isfinite(part)] for part in (direct, cross))
    if not direct.size or direct.min() < _LEAST_LOSS:
        return None
    least, most = cross.min(initial=direct.min()), cross.max(initial=direct.max())
    are_smallest = bool(cross.size) and direct.mean() < cross.mean()
    are_alike = most < _WIDEST_RATIO_OF_LOSSES * least
    if least < _LEAST_LOSS or most > _MOST_LOSS or not (are_smallest or are_alike):
        return None
    smallest = ", and the direct ones are the smallest" * bool(are_smallest)
    return f"look like path losses in dB: all lie between {least:.4g} and {most:.4g}{smallest}"
