"""Example 1: sensing, against two designs that send all the time under deterministic limits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import FuncFormatter

from ...game.analysis.baselines import Allocation, maximise_sum_rate, water_filling_game
from ...game.model.arrays import Array, Flags
from ..results.reports.charts import Chart
from ..results.reports.style import GREY, INK, drawing, log_scale
from ..results.result import Row
from ..results.wording import number, percent
from .example import Claim, ExampleRunner, Findings, in_decibels, judged, throughput_of
from .plots import curve, grouped, legend, series

TITLE = "Against designs without sensing"
VARIES = ("radio.local_limit", "radio.detection_snr")

TIGHTNESS_DB = np.arange(10, 61, 5)  # P/I^max
DETECTION_SNR_DB = (0, -10, -15)
BASELINES = ("water-filling game", "centralised design")
_BINDING_LOAD = 0.999
_CONSIDERABLE = 0.2
_ROUNDING = 1e-4


@dataclass(frozen=True)
class _Comparison:
    """At L limits and S detection SNRs, beside B baselines, in bit/s/Hz summed over the users.

    sensing, certified: (S, L). baseline, settled: (B, L).
    held_back: (L,), the share of users at a limit in the water-filling game.
    """

    sensing: Array
    certified: Flags
    baseline: Array
    settled: Flags
    held_back: Array

    @property
    def gain(self) -> Array:
        """(B, S, L): how much more sensing yields, as a share of the baseline."""
        return self.sensing / self.baseline[:, None] - 1

    @property
    def converged(self) -> Flags:
        """(B, S, L)."""
        return self.certified & self.settled[:, None]


def reproduce(runner: ExampleRunner) -> Findings:
    limits = [{"radio.local_limit": in_decibels(-level)} for level in TIGHTNESS_DB.tolist()]
    designs = list(zip(*(_baselines(runner, limit) for limit in limits), strict=True))
    games = [
        [
            runner.play(
                f"limit {limit['radio.local_limit']}, detection SNR {snr} dB",
                limit | {"radio.detection_snr": in_decibels(snr)},
            )
            for limit in limits
        ]
        for snr in DETECTION_SNR_DB
    ]
    found = _Comparison(
        sensing=np.array([[throughput_of(game) for game in row] for row in games]),
        certified=np.array([[game.converged for game in row] for row in games]),
        baseline=np.array([[point.rate.sum() for point in row] for row in designs]),
        settled=np.array([[point.converged for point in row] for row in designs]),
        held_back=np.array([(point.load >= _BINDING_LOAD).mean() for point in designs[0]]),
    )
    setting = (
        "Each user has its own sensing time and a local limit at each primary. The designs "
        "without sensing use the whole frame, and all their power counts against the limits. The "
        "centralised one climbs from the water-filling equilibrium to a stationary sum rate. "
        "Throughput counts frames in which the primaries are silent."
    )
    return Findings(setting, chart(_rows(found)), list(_claims(found)))


def _baselines(runner: ExampleRunner, limit: dict[str, str]) -> tuple[Allocation, Allocation]:
    label = f"limit {limit['radio.local_limit']}"
    runner.show(f"{label}, without sensing")
    instance = runner.prepare(limit).instance
    selfish = water_filling_game(instance)
    designs = selfish, maximise_sum_rate(instance, selfish.power)
    for name, design in zip(BASELINES, designs, strict=True):
        runner.record(f"{label}, {name}", design.converged)
    return designs


def _claims(found: _Comparison) -> Iterator[Claim]:
    binding = found.held_back >= 0.5
    for name, gain, converged in zip(BASELINES, found.gain, found.converged, strict=True):
        tested = gain[:, binding]
        yield Claim(
            f"Sensing yields more than the {name}.",
            "A gain at every detection SNR, wherever the limits hold back half the users or more.",
            _gains_in_words(gain, binding),
            judged((tested > 0).all(), tested.size and converged[:, binding].all()),
        )
    tightest = found.gain[:, :, -1]
    yield Claim(
        "Under tight limits the gain is large.",
        f"At least {percent(_CONSIDERABLE)} over both designs at the tightest limit.",
        f"{_span(tightest)} at P/Imax = {TIGHTNESS_DB[-1]} dB.",
        judged(tightest.min() >= _CONSIDERABLE, found.converged[:, :, -1].all()),
    )
    steps = np.diff(found.gain, axis=2)
    yield Claim(
        "The tighter the limits, the larger the gain.",
        f"No curve falls by more than {percent(_ROUNDING)} from one limit to the next.",
        f"{(steps < -_ROUNDING).sum()} of {steps.size} steps fall.",
        judged(steps.min() >= -_ROUNDING, found.converged.all()),
    )


def _gains_in_words(gain: Array, binding: Flags) -> str:
    if not binding.any():
        return "No limit holds back half the users."
    return (
        f"The gain is {_span(gain[:, binding])} from P/Imax = {TIGHTNESS_DB[binding][0]} dB on. "
        f"At detection SNRs of {', '.join(map(str, DETECTION_SNR_DB))} dB, sensing wins "
        f"{', '.join(map(_onset, gain))}."
    )


def _onset(gain: Array) -> str:
    """From which limit on the gain stays above 0."""
    lasting = np.minimum.accumulate(gain[::-1])[::-1] > 0
    return f"from {TIGHTNESS_DB[lasting][0]} dB" if lasting.any() else "at no limit"


def _span(gain: Array) -> str:
    return f"{percent(gain.min())} to {percent(gain.max())}"


def _comparison_in(rows: Sequence[Row]) -> _Comparison:
    """The inverse of `_rows`. Folders of release 1 say only whether both sides converged."""
    shape = (len(BASELINES), len(grouped(rows, "detection_snr_db")), -1)

    def column(name: str, older: str = "") -> np.ndarray:
        return np.reshape([row[name if name in row else older or name] for row in rows], shape)

    return _Comparison(
        sensing=column("sum_throughput")[0].astype(float),
        certified=np.asarray(column("sensing_converged", "converged").any(axis=0)),
        baseline=column("baseline_sum_rate")[:, 0].astype(float),
        settled=np.asarray(column("baseline_converged", "converged").any(axis=1)),
        held_back=column("share_held_back")[0, 0],
    )


def chart(rows: Sequence[Row]) -> Chart:
    found = _comparison_in(rows)
    limits, levels = (list(grouped(rows, n)) for n in ("budget_over_limit_db", "detection_snr_db"))
    designs = [{"linestyle": "-"}, {"linestyle": "--", "markerfacecolor": "none", "markersize": 7}]
    alone = [{"color": GREY, "linewidth": 2.6}, {"color": INK, "linestyle": "--", "linewidth": 1}]
    with drawing(1, 2, height=3.0) as (figure, (ratio, total)):
        ratio.set_yscale("symlog", linthresh=10, linscale=0.6)
        for rate, settled, look in zip(found.baseline, found.settled, alone, strict=True):
            curve(total, limits, rate, settled, **look)
        for row in range(len(levels)):
            curve(total, limits, found.sensing[row], found.certified[row], **series(row))
            for gain, converged, look in zip(found.gain, found.converged, designs, strict=True):
                curve(ratio, limits, 100 * gain[row], converged[row], **series(row) | look)
        ratio.axhline(0, color=INK, linewidth=0.6)
        ratio.yaxis.set_major_formatter(FuncFormatter(lambda y, _: number(y).replace("-", "−")))
        ratio.set(title="(a) Gain from sensing", ylabel="Gain in sum throughput (%)")
        total.set(title="(b) Sum throughput", ylabel="Sum throughput (bit/s/Hz)")
        log_scale(total)
        for axes in (ratio, total):
            axes.set_xlabel("Budget over interference limit, P/Imax (dB)")
        snrs = [f"SNRd {snr} dB".replace("-", "−") for snr in levels]
        looks = {label: series(row) for row, label in enumerate(snrs)}
        legend(figure, looks | dict(zip(BASELINES, alone, strict=True)), found.converged.all(), 5)
    caption = (
        "The game with sensing, at three detection SNRs, beside two designs without. In (a), "
        "filled markers are the gain over the water-filling game and open ones over the "
        "centralised design; the scale is linear within ±10%."
    )
    return Chart("example1", caption, figure, rows)


def _rows(found: _Comparison) -> list[Row]:
    return [
        {
            "baseline": BASELINES[design],
            "detection_snr_db": DETECTION_SNR_DB[snr],
            "budget_over_limit_db": TIGHTNESS_DB[limit],
            "sum_throughput": found.sensing[snr, limit],
            "baseline_sum_rate": found.baseline[design, limit],
            "gain_percent": 100 * gain,
            "share_held_back": found.held_back[limit],
            "converged": found.converged[design, snr, limit],
            "sensing_converged": found.certified[snr, limit],
            "baseline_converged": found.settled[design, limit],
        }
        for (design, snr, limit), gain in np.ndenumerate(found.gain)
    ]
