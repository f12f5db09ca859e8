"""Example 1: the game with sensing, against two designs that always send and never sense."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import FuncFormatter

from ...game.analysis.baselines import Allocation, maximise_sum_rate, water_filling_game
from ...game.model.arrays import Array, Flags
from ..results.reports.charts import Chart
from ..results.reports.style import GREY, INK, drawing, log_scale
from ..results.result import Result, Row
from ..results.wording import number, percent
from .example import Claim, ExampleRunner, Findings, holds_if, throughput_of
from .plots import DASHED, SOLID, curve, grouped, legend, series

TITLE = "Against designs without sensing"
VARIES = ("radio.local_limit", "radio.detection_snr")

TIGHTNESS_DB = np.arange(10, 61, 5)  # the power budget over the interference limit, P/I^max
DETECTION_SNR_DB = (0, -10, -15)
# The designs without sensing, each with the style of its curve.
BASELINES = {
    "water-filling game": {"color": GREY, "linewidth": 2.6},
    "centralised design": {"color": INK, "linestyle": "--", "linewidth": 1},
}
_BINDING_LOAD = 0.999  # A user is at a limit once it causes this share of it.
_LARGE_GAIN = 0.2
_ROUNDING = 1e-4  # A smaller fall in the gain counts as a numerical error.


@dataclass(frozen=True)
class _Comparison:
    """The sum throughputs at L limits, for S detection SNRs and for B baselines, in bit/s/Hz.

    sensing, sensing_converged: (S, L), for the game with sensing.
    baseline, baseline_converged: (B, L), for the designs without sensing.
    share_at_limit: (L,), the share of users that are at a limit in the water-filling game.
    """

    sensing: Array
    sensing_converged: Flags
    baseline: Array
    baseline_converged: Flags
    share_at_limit: Array

    @property
    def gain(self) -> Array:
        """Return how much more sensing yields, as a share of each baseline. Shape: (B, S, L)."""
        return self.sensing / self.baseline[:, None] - 1

    @property
    def converged(self) -> Flags:
        """Return where both the game and the baseline converged. Shape: (B, S, L)."""
        return self.sensing_converged & self.baseline_converged[:, None]


def reproduce(runner: ExampleRunner) -> Findings:
    """Play the game and both baselines at every limit, and test the paper's claims."""
    levels = TIGHTNESS_DB.tolist()
    designs = list(zip(*(_baselines(runner, level) for level in levels), strict=True))
    games = [[_play(runner, level, snr) for level in levels] for snr in DETECTION_SNR_DB]
    rows = _rows(games, designs)
    setting = (
        "Each user has its own sensing time and a local limit at each primary. The designs "
        "without sensing use the whole frame, and all their power counts against the limits. The "
        "centralised one climbs from the water-filling equilibrium to a stationary sum rate. "
        "Throughput counts frames in which the primaries are silent."
    )
    return Findings(setting, chart(rows), list(_claims(_comparison_in(rows))))


def _play(runner: ExampleRunner, tightness: int, snr: int) -> Result:
    settings = {"radio.local_limit": f"{-tightness} dB", "radio.detection_snr": f"{snr} dB"}
    return runner.play(f"limit {-tightness} dB, detection SNR {snr} dB", settings)


def _baselines(runner: ExampleRunner, tightness: int) -> tuple[Allocation, Allocation]:
    """Solve the two designs without sensing, in the order of `BASELINES`."""
    label = f"limit {-tightness} dB"
    runner.show(f"{label}, without sensing")
    instance = runner.prepare({"radio.local_limit": f"{-tightness} dB"}).instance
    selfish = water_filling_game(instance)
    designs = selfish, maximise_sum_rate(instance, selfish.power)
    for name, design in zip(BASELINES, designs, strict=True):
        runner.record(f"{label}, {name}", design.converged)
    return designs


def _claims(found: _Comparison) -> Iterator[Claim]:
    binding = found.share_at_limit >= 0.5
    for name, gain, converged in zip(BASELINES, found.gain, found.converged, strict=True):
        tested = gain[:, binding]
        yield Claim(
            f"Sensing yields more than the {name}.",
            "A gain at every detection SNR, wherever the limits hold back half the users or more.",
            _gains_in_words(gain, binding),
            holds_if((tested > 0).all(), tested.size and converged[:, binding].all()),
        )
    tightest = found.gain[:, :, -1]
    yield Claim(
        "Under tight limits the gain is large.",
        f"At least {percent(_LARGE_GAIN)} over both designs at the tightest limit.",
        f"{_percent_range(tightest)} at P/Imax = {TIGHTNESS_DB[-1]} dB.",
        holds_if(tightest.min() >= _LARGE_GAIN, found.converged[:, :, -1].all()),
    )
    steps = np.diff(found.gain, axis=2)
    yield Claim(
        "The tighter the limits, the larger the gain.",
        f"No curve falls by more than {percent(_ROUNDING)} from one limit to the next.",
        f"{(steps < -_ROUNDING).sum()} of {steps.size} steps fall.",
        holds_if(steps.min() >= -_ROUNDING, found.converged.all()),
    )


def _gains_in_words(gain: Array, binding: Flags) -> str:
    if not binding.any():
        return "No limit holds back half the users."
    return (
        f"The gain is {_percent_range(gain[:, binding])} from P/Imax = {TIGHTNESS_DB[binding][0]} "
        f"dB on. At detection SNRs of {', '.join(map(str, DETECTION_SNR_DB))} dB, sensing wins "
        f"{', '.join(map(_wins_from, gain))}."
    )


def _wins_from(gain: Array) -> str:
    """Say from which limit onwards the gain stays above 0."""
    lasting = np.minimum.accumulate(gain[::-1])[::-1] > 0
    return f"from {TIGHTNESS_DB[lasting][0]} dB" if lasting.any() else "at no limit"


def _percent_range(gain: Array) -> str:
    return f"{percent(gain.min())} to {percent(gain.max())}"


def _comparison_in(rows: Sequence[Row]) -> _Comparison:
    """Read the arrays from rows that `_rows` made.

    Folders of release 1 have only the column `converged`, for the game and the baseline together.
    """
    shape = (len(BASELINES), len(grouped(rows, "detection_snr_db")), -1)

    def column(name: str, older: str = "") -> np.ndarray:
        return np.reshape([row[name if name in row else older or name] for row in rows], shape)

    return _Comparison(
        sensing=column("sum_throughput")[0].astype(float),
        sensing_converged=np.asarray(column("sensing_converged", "converged").any(axis=0)),
        baseline=column("baseline_sum_rate")[:, 0].astype(float),
        baseline_converged=np.asarray(column("baseline_converged", "converged").any(axis=1)),
        share_at_limit=column("share_held_back")[0, 0],
    )


def chart(rows: Sequence[Row]) -> Chart:
    """Draw the example's figure from its rows of data, which may come from a stored folder."""
    found = _comparison_in(rows)
    limits, levels = (list(grouped(rows, n)) for n in ("budget_over_limit_db", "detection_snr_db"))
    with drawing(1, 2, height=3.0) as (figure, (ratio, total)):
        ratio.set_yscale("symlog", linthresh=10, linscale=0.6)
        for index, style in enumerate(BASELINES.values()):
            curve(total, limits, found.baseline[index], found.baseline_converged[index], style)
        for row in range(len(levels)):
            curve(total, limits, found.sensing[row], found.sensing_converged[row], series(row))
            for index, style in enumerate((SOLID, DASHED)):
                gain, converged = found.gain[index, row], found.converged[index, row]
                curve(ratio, limits, 100 * gain, converged, series(row) | style)
        ratio.axhline(0, color=INK, linewidth=0.6)
        ratio.yaxis.set_major_formatter(FuncFormatter(lambda y, _: number(y).replace("-", "−")))
        ratio.set(title="(a) Gain from sensing", ylabel="Gain in sum throughput (%)")
        total.set(title="(b) Sum throughput", ylabel="Sum throughput (bit/s/Hz)")
        log_scale(total)
        for axes in (ratio, total):
            axes.set_xlabel("Budget over interference limit, P/Imax (dB)")
        snrs = {f"SNRd {snr} dB".replace("-", "−"): series(row) for row, snr in enumerate(levels)}
        legend(figure, snrs | BASELINES, rows, 5)
    caption = (
        "The game with sensing, at three detection SNRs, beside two designs without. In (a), "
        "filled markers are the gain over the water-filling game and open ones over the "
        "centralised design; the scale is linear within ±10%."
    )
    return Chart("example1", caption, figure, rows)


def _rows(games: Sequence[Sequence[Result]], designs: Sequence[Sequence[Allocation]]) -> list[Row]:
    """Return a row for each baseline, detection SNR and limit.

    games: by detection SNR, then by limit. designs: by baseline, then by limit.
    """
    return [
        {
            "baseline": name,
            "detection_snr_db": snr,
            "budget_over_limit_db": TIGHTNESS_DB[limit],
            "sum_throughput": throughput_of(game),
            "baseline_sum_rate": design.rate.sum(),
            "gain_percent": 100 * (throughput_of(game) / design.rate.sum() - 1),
            "share_held_back": (designs[0][limit].load >= _BINDING_LOAD).mean(),
            "converged": game.converged and design.converged,
            "sensing_converged": game.converged,
            "baseline_converged": design.converged,
        }
        for name, baseline in zip(BASELINES, designs, strict=True)
        for snr, sensing in zip(DETECTION_SNR_DB, games, strict=True)
        for limit, (game, design) in enumerate(zip(sensing, baseline, strict=True))
    ]
