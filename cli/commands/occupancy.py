"""`crswarm occupancy`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...topology.errors import counted
from .. import options
from ..options import argument, option
from ..output import Output
from ..progress import bar, reading_bar

if TYPE_CHECKING:
    from ...topology.readers.spectrum.reading import Recording

_MOST_BANDS = 32


def command(
    context: typer.Context,
    file: Annotated[Path, argument("FILE", "The recording. It may be gzipped.")],
    threshold: Annotated[
        str | None,
        option("--threshold LEVEL", "Busy above this, as in -20dB. By default from the noise."),
    ] = None,
    pool: Annotated[str | None, option("--pool K", "The bins per carrier. By default 1.")] = None,
    busy: Annotated[
        str | None, option("--busy 0|1", "The value that means busy in a table. By default 1.")
    ] = None,
    slot: Annotated[
        str | None,
        option("--slot DURATION", "How long a row lasts, as in 100ms. By default the file says."),
    ] = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Show how a spectrum recording is read, and how busy its carriers are.

    The file is the CSV of rtl_power, hackrf_sweep or soapy_power, or a table of 0 and 1. Each
    option is short for a setting: --pool 4 means --set primaries.pool=4.
    """
    from ...experiments.scenario.primaries.activity import recording_of

    given = options.as_settings("primaries", context)
    settings = options.read_scenario(None, assignments, given).primaries
    output = Output(as_json)
    with reading_bar(output):
        recording = recording_of(settings)
    _show(output, recording)


def _show(output: Output, recording: "Recording") -> None:
    sweeps, carriers = recording.busy.shape
    shares, edges = recording.busy.mean(axis=0), recording.edges_hz
    duration = None if recording.times is None else float(recording.times[-1])
    lasting = "each one frame long" if duration is None else f"{duration:,.6g} s in all"
    facts = {
        "Read as": recording.format,
        "Time slots": f"{sweeps:,}, {lasting}",
        "Bins": f"{recording.bins:,}, as {counted(carriers, 'carrier')}",
    }
    if recording.threshold_db is not None:
        facts["Threshold"] = f"{recording.threshold_db:g} dB"
    output.facts(facts | {"Occupancy": f"{shares.mean():.1%}"})
    output.say()
    output.table(["Carriers", "MHz" * (edges is not None), "  Busy", ""], _bands(recording))
    output.notes(recording.notes)
    output.document(
        {
            "format": recording.format,
            "sweeps": sweeps,
            "bins": recording.bins,
            "carriers": carriers,
            "duration_s": duration,
            "threshold_db": recording.threshold_db,
            "occupancy": float(shares.mean()),
            "occupancy_by_carrier": shares.tolist(),
            "frequency_hz": None if edges is None else edges.mean(axis=1).tolist(),
            "notes": recording.notes,
        }
    )


def _bands(recording: "Recording") -> list[list[str]]:
    """Return a row for each band of adjacent carriers, so that the table fits on a screen."""
    carriers, edges = recording.busy.shape[1], recording.edges_hz
    width, rows = -(-carriers // _MOST_BANDS), []
    for first in range(0, carriers, width):
        last = min(first + width, carriers) - 1
        share = float(recording.busy[:, first : last + 1].mean())
        band = "" if edges is None else f"{edges[first, 0] / 1e6:.3f}–{edges[last, 1] / 1e6:.3f}"
        rows.append(
            [f"{first}–{last}" if last > first else str(first), band, f"{share:6.1%}", bar(share)]
        )
    return rows
