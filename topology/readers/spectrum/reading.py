"""Reading a recording into the carriers that are busy in each time slot."""

from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from ...errors import TopologyError, counted
from ...limits import MEBIBYTE, require_array_bytes
from ..text.decoding import naming
from ..text.table import MOST_HEADINGS
from .clock import slot_boundaries
from .rows import Progress, Row, read_rows
from .sweeps import Sweeps, band_column
from .table import BitTable

_FIRST_ROWS = 3 * MOST_HEADINGS
_LEVELS_FOR_THE_FLOOR = 1_000_000
_LEAST_MARGIN, _MOST_MARGIN = 6.0, 10.0  # dB above the noise floor

# A command sets this to show a progress bar for a recording that a run reads as it prepares.
DEFAULT_PROGRESS = ContextVar[Progress]("DEFAULT_PROGRESS", default=lambda _: None)


@dataclass(frozen=True)
class Recording:
    """Which carriers were busy at which times, and how that was read from a file.

    busy: (slots, carriers) booleans.
    times: (slots + 1,), the boundaries of the slots in seconds from 0. It is None if neither the
        file nor the caller says how long a slot lasts.
    format: `rtl_power`, `hackrf_sweep`, `soapy_power` or `table`.
    threshold_db: the level above which a carrier is busy, or None for a table.
    bins: the number of bins in the file, before they were pooled into carriers.
    edges_hz: (carriers, 2), the low and high end of each carrier, or None for a table.
    notes: what was assumed or left out.
    """

    busy: np.ndarray
    times: np.ndarray | None
    format: str
    threshold_db: float | None
    bins: int
    edges_hz: np.ndarray | None
    notes: list[str]


def read_recording(
    path: Path,
    *,
    pool: int = 1,
    threshold_db: float | None = None,
    busy: int = 1,
    slot: float | None = None,
    progress: Progress | None = None,
) -> Recording:
    """Read the sweeps of an SDR, or a table of 0 and 1, as a stream. The file may be gzipped.

    pool: how many adjacent bins make one carrier, by their mean power. In a table, a carrier is
        busy if any of its bins is.
    threshold_db: the level above which a carrier is busy. None works it out from the noise floor.
    busy: the value that means busy in a table.
    slot: the seconds for which a sweep or a row lasts. None takes the file's own times.
    progress: is called now and then with the share of the file that has been read.

    Raise TopologyError, with the cause, for a file that is not a recording.
    """
    notes: list[str] = []
    with naming(path), path.open("rb") as file:
        source = _source(read_rows(file, notes, progress or DEFAULT_PROGRESS.get()), notes)
        bins = len(source.edges) if isinstance(source, Sweeps) else source.bins
        starts = np.arange(0, bins, min(pool, bins))
        if isinstance(source, Sweeps):
            states, threshold_db = _above_threshold(source, starts, threshold_db, notes)
            edges = np.minimum.reduceat(source.edges, starts)
            edges[:, 1] = np.maximum.reduceat(source.edges[:, 1], starts)
            kind = source.format
            if busy != 1:
                notes.append("primaries.busy is for tables of 0 and 1, and has no effect here.")
        else:
            states = _stacked(np.logical_or.reduceat(bits == busy, starts) for bits in source)
            if threshold_db is not None:
                notes.append("primaries.threshold has no effect on a table of 0 and 1.")
            kind, threshold_db, edges = "table", None, None
    if bins % pool:
        notes.append(f"The last carrier has {counted(bins % pool, 'bin')}, and not {pool}.")
    if slot is None:
        times = slot_boundaries(source.stamps, notes)
    else:
        times = slot * np.arange(len(states) + 1)
    return Recording(states, times, kind, threshold_db, bins, edges, notes)


def _source(rows: Iterator[Row], notes: list[str]) -> Sweeps | BitTable:
    """Tell sweeps from a table by the first rows."""
    head: list[Row] = []
    for row in rows:
        if (column := band_column(row.cells)) and len(head) <= MOST_HEADINGS:
            notes += [f"Skipped line {above.line}, above the first sweep." for above in head]
            return Sweeps(chain([row], rows), column, notes)
        head.append(row)
        if len(head) == _FIRST_ROWS:
            break
    if not head:
        raise TopologyError("the file is empty, or holds only comments.")
    return BitTable(head, rows, notes)


def _above_threshold(
    sweeps: Sweeps, starts: np.ndarray, threshold_db: float | None, notes: list[str]
) -> tuple[np.ndarray, float]:
    """Return which carriers are busy in each sweep, and the threshold that was taken."""
    carriers = _pooled(sweeps, starts, notes)
    if threshold_db is not None:
        return _stacked(levels > np.float32(threshold_db) for levels in carriers), threshold_db
    levels = _stacked(carriers)
    floor, margin = noise_floor(levels)
    threshold_db = round(floor + margin, 2)
    notes.append(
        f"Took {threshold_db:g} dB for the threshold, which is {margin:.1f} dB above the noise "
        f"floor of {floor:.1f} dB. Set primaries.threshold to choose another."
    )
    return levels > np.float32(threshold_db), threshold_db


def _pooled(sweeps: Sweeps, starts: np.ndarray, notes: list[str]) -> Iterator[np.ndarray]:
    """Yield each sweep's (carriers,) mean powers in dB. A level of NaN is left out of the mean."""
    unknown = 0
    for levels in sweeps:
        known = ~np.isnan(levels)
        unknown += len(levels) - np.count_nonzero(known)
        if len(starts) < len(levels):
            with np.errstate(all="ignore"):
                power = np.add.reduceat(
                    np.where(known, 10 ** (levels.astype(float) / 10), 0), starts
                )
                levels = (10 * np.log10(power / np.add.reduceat(known, starts))).astype(np.float32)
        yield levels
    if unknown:
        notes.append(f"Found {counted(int(unknown), 'level')} of NaN, which never count as busy.")


def _stacked(rows: Iterable[np.ndarray]) -> np.ndarray:
    """Join rows into one array. A growing buffer needs half the memory of `numpy.stack`."""
    data, row, checked = bytearray(), None, 0
    for row in rows:
        data += row.data
        if len(data) > checked + 64 * MEBIBYTE:
            checked = len(data)
            cure = "Set primaries.threshold, raise primaries.pool, or use a part of the file."
            require_array_bytes(checked, "the recording", cure)
    if row is None:
        raise TopologyError("the file has no whole row of 0 and 1.")
    return np.frombuffer(data, row.dtype).reshape(-1, len(row))


def noise_floor(levels: np.ndarray) -> tuple[float, float]:
    """Return the noise floor of these levels, and the margin above it for a threshold, in dB.

    The floor is the median of the levels below the threshold. The margin is four standard
    deviations of the noise, kept within 6 to 10 dB. Noise that is not averaged at all exceeds its
    median by 10 dB once in 1,000 times. The search starts from the lowest tenth of the levels, so
    it also finds the floor of a band that is mostly busy.
    """
    sample = levels.ravel()
    if len(sample) > _LEVELS_FOR_THE_FLOOR:
        sample = np.random.default_rng(0).choice(sample, _LEVELS_FOR_THE_FLOOR)
    sample = np.sort(sample[np.isfinite(sample)])
    if not len(sample):
        raise TopologyError("no level is a finite number. Check the receiver, and record again.")
    floor, margin, count = float(sample[len(sample) // 10]), _LEAST_MARGIN, 0
    while (below := int(np.searchsorted(sample, np.float32(floor + margin), "right"))) > count:
        count, floor = below, float(sample[below // 2])
        # The deviation is measured below the median, where no weak signal adds to it.
        deviation = floor - float(sample[int(0.16 * below)])
        margin = min(max(4 * deviation, _LEAST_MARGIN), _MOST_MARGIN)
    return floor, margin
