"""Builds the primaries' activity for a run, from random times or from a recording."""

import zipfile
import zlib
from functools import lru_cache
from pathlib import Path

import numpy as np

from ....game.model.instance import Instance
from ....topology.activity import ActivityPlan, RandomActivity, RecordedActivity
from ....topology.readers.spectrum.reading import Recording, read_recording
from ...errors import InputError
from ..settings.keys import KEYS, with_values
from ..settings.primaries import PrimarySettings
from ..settings.radio import MAX_CARRIERS
from ..settings.scenario import Scenario
from ..settings.world import DEFAULT_DURATION

# The run folder's copy of a recording. It holds the arrays of a RecordedActivity.
PLAYED_FILE = "spectrum.npz"
# These say how to read a recording, and do not apply to that copy.
READING_KEYS = ("primaries.pool", "primaries.threshold", "primaries.busy", "primaries.slot")

_WAITS_PER_FRAME = 20
_MOST_CYCLES_PER_FRAME = 100
_LONGEST_DEFAULT = 120.0  # seconds of a recording that are played without a stop.duration


def plan_activity(
    scenario: Scenario, instance: Instance | None, notes: list[str]
) -> tuple[Scenario, ActivityPlan | None]:
    """Return the activity, and the scenario with its duration, wait and carriers filled in.

    `instance` is the user's own, if any. Raise InputError if the settings do not fit it.
    """
    if not scenario.primaries.switch:
        return scenario, None
    frame = _common_frame(scenario, instance)
    if scenario.primaries.file is None:
        plan, duration = _random(scenario, frame), scenario.stop.duration or DEFAULT_DURATION
        chosen: dict[str, object] = {"stop.duration": duration}
    else:
        plan, duration = _played(scenario, frame, notes)
        _require_carriers_fit(plan.busy.shape[1], instance)
        chosen = {"stop.duration": duration, "radio.carriers": plan.busy.shape[1]}
    if scenario.stop.warm_up > max(duration - frame, 0):
        raise InputError(
            f"stop.warm_up leaves no whole frame of the run's {duration:g} s to judge. Lower it."
        )
    if scenario.sends_reports:
        chosen["fusion.wait"] = _wait(scenario, frame)
    return with_values(scenario, chosen), plan


def _common_frame(scenario: Scenario, instance: Instance | None) -> float:
    frames = np.unique(scenario.radio.frame if instance is None else instance.frame)
    if len(frames) > 1:
        raise InputError(
            f"Primaries that switch need frames that all users share, but radio.frame ranges from "
            f"{frames[0]:g} s to {frames[-1]:g} s. Give one frame."
        )
    return float(frames[0])


def _wait(scenario: Scenario, frame: float) -> float:
    if (wait := scenario.fusion.wait) is None:
        return float(f"{frame / _WAITS_PER_FRAME:.12g}")
    if wait >= frame:
        raise InputError(f"fusion.wait leaves no time to send in a frame of {frame:g} s. Lower it.")
    return wait


def _random(scenario: Scenario, frame: float) -> RandomActivity:
    count, carriers = scenario.radio.primaries, scenario.radio.carriers
    if not count:
        raise InputError(
            "primaries.mean_on needs a primary that can switch. Raise radio.primaries."
        )
    on, off = (_per_primary(scenario, f"primaries.{name}") for name in ("mean_on", "mean_off"))
    if frame > _MOST_CYCLES_PER_FRAME * (on + off).min():
        raise InputError(
            f"A primary would switch on more than {_MOST_CYCLES_PER_FRAME} times in a frame. Raise "
            "primaries.mean_on or primaries.mean_off."
        )
    covers = np.ones((count, carriers), bool)
    if scenario.primaries.bands == "split":
        if count > carriers:
            raise InputError(
                f'primaries.bands = "split" needs a carrier for each of the {count} primaries, and '
                f'there are {carriers}. Lower radio.primaries, or use "all".'
            )
        sizes = [len(block) for block in np.array_split(range(carriers), count)]
        covers = np.repeat(np.eye(count, dtype=bool), sizes, axis=1)
    return RandomActivity(frame, scenario.seed, on, off, covers)


def _per_primary(scenario: Scenario, name: str) -> np.ndarray:
    means, count = np.array(KEYS[name].of(scenario), float), scenario.radio.primaries
    if means.ndim and len(means) != count:
        raise InputError(
            f"{name} has {len(means)} values, and radio.primaries is {count}. Give one value, or "
            "one for each primary."
        )
    return np.broadcast_to(means, count).copy()


def _played(scenario: Scenario, frame: float, notes: list[str]) -> tuple[RecordedActivity, float]:
    """Return the part of the recording that the run plays, and the run's duration."""
    path, wanted = Path(scenario.primaries.file), scenario.stop.duration
    if path.suffix == Path(PLAYED_FILE).suffix:
        edges, busy = _read_played(path, scenario)
    else:
        version = (path.stat().st_mtime_ns, path.stat().st_size) if path.is_file() else None
        recording = _read_once(scenario.primaries, version)
        edges, busy = recording.times, recording.busy
        edges = frame * np.arange(len(busy) + 1) if edges is None else edges
        notes += [f"{path.name}: {note}" for note in recording.notes]
    length = float(f"{edges[-1]:.12g}")
    duration = min(wanted or _LONGEST_DEFAULT, length)
    if wanted and length < wanted:
        notes.append(f"stop.duration is cut to {length:g} s, where primaries.file ends.")
    elif not wanted and duration < length:
        notes.append(
            f"The run plays the first {duration:g} s of the {length:,g} s in primaries.file. Set "
            "stop.duration to play more."
        )
    slots = int(np.searchsorted(edges[:-1], duration))
    return RecordedActivity(frame, edges[: slots + 1].copy(), busy[:slots].copy()), duration


@lru_cache(1)
def _read_once(settings: PrimarySettings, _version: object) -> Recording:
    """Read a recording. The runs of a sweep share it, unless the file changes meanwhile."""
    return recording_of(settings)


def recording_of(settings: PrimarySettings) -> Recording:
    """Read the recording in `primaries.file`. Raises TopologyError."""
    options = {name: getattr(settings, name) for name in ("pool", "threshold_db", "busy", "slot")}
    return read_recording(Path(settings.file), **options)


def _read_played(path: Path, scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    cure = "Set primaries.file to the original recording."
    if given := [name for name in READING_KEYS if KEYS[name].of(scenario) != KEYS[name].default]:
        raise InputError(
            f"{path} is a run's processed copy of a recording, so {given[0]} cannot change it. "
            f"{cure}"
        )
    try:
        with np.load(path, allow_pickle=False) as arrays:
            edges, busy = arrays["edges"].astype(float), arrays["busy"]
        is_whole = busy.dtype == bool and busy.ndim == 2 and edges.shape == (len(busy) + 1,)
        if is_whole and busy.size and edges[0] == 0 and (np.diff(edges) > 0).all():
            return edges, busy
    except FileNotFoundError:
        raise InputError(f"{path} is missing. {cure}") from None
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        pass
    raise InputError(f"{path} is damaged, or is not the {PLAYED_FILE} of a run folder. {cure}")


def _require_carriers_fit(carriers: int, instance: Instance | None) -> None:
    if instance is not None and carriers != instance.carriers:
        raise InputError(
            f"primaries.file gives {carriers:,} carriers, but the given gains have "
            f"{instance.carriers:,}. They must be the same. Set primaries.pool to join several "
            "bins into one carrier."
        )
    if carriers > MAX_CARRIERS:
        raise InputError(
            f"primaries.file gives {carriers:,} carriers, and a run takes at most "
            f"{MAX_CARRIERS:,}. Raise primaries.pool."
        )
