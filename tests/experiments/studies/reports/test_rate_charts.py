"""The figures that papers on power control print, and the faults that they must not have."""

import numpy as np
import pytest
from planning import plan_sweep, reported

from crswarm.experiments.results.reports.charts import Chart
from crswarm.experiments.results.reports.cost_charts import cost_chart
from crswarm.experiments.results.reports.style import drawing, log_scale, paper_style
from crswarm.experiments.studies.reports.varied_axis import VariedAxis

SMALL = {"radio.users": 2, "radio.carriers": 2}


def test_the_sum_rate_has_a_line_per_algorithm_along_the_loss(tmp_path):
    varied = ["algorithm.name=gossip,gradient,best-response,water-filling"]
    varied.append("faults.control=loss 90%,none,loss 30%")
    rows = [
        {"sum_throughput": 3.0 * run, "per_user": {"throughput": [run, 2.0 * run]}}
        | ({"status": "not_converged"} if run % 2 else {})
        for run in range(24)
    ]
    found = reported(plan_sweep(None, SMALL, varied, 2), tmp_path, rows)
    blocks = [block for section in found.page.sections for block in section.blocks]
    charts = {block.name: block for block in blocks if isinstance(block, Chart)}
    [axes] = charts["sum_rate"].figure.axes
    assert (axes.get_xlabel(), len(axes.lines)) == ("Message loss (%)", 4)
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["0", "30", "90"]
    across, rates = axes.lines[0].get_data()
    assert np.diff(across) == pytest.approx([1 / 3, 2 / 3])
    assert list(rates) == [7.5, 13.5, 1.5]
    steps = [row for row in charts["user_rates"].data if row["faults.control"] == "none"][:4]
    assert [(row["throughput"], row["share_at_most"]) for row in steps] == [
        (2, 0.25),
        (3, 0.5),
        (4, 0.75),
        (6, 1),
    ]


@pytest.mark.parametrize(
    ("key", "values", "title", "positions"),
    [
        ("radio.snr", ["1dB", "10 dB", "19dB", "37dB"], "SNR (dB)", [0, 0.25, 0.5, 1]),
        ("radio.users", [2, 20, 200], "Users", [0, 0.5, 1]),
        ("schedule.period", ["500ms", "1s", "2.5s"], "schedule.period", [0, 0.25, 1]),
        ("faults.control", ["delay 2ms", "delay 2ms loss 5%"], "Message loss (%)", [0, 1]),
        (
            "faults.measurement",
            ["none", "delay 1s", "delay 250ms"],
            "Measurement delay (ms)",
            [0, 1, 0.25],
        ),
    ],
)
def test_numbers_stand_where_they_belong(key, values, title, positions):
    axis = VariedAxis.of(key, values)
    assert (axis.title, list(axis.positions)) == (title, pytest.approx(positions))


@pytest.mark.parametrize("limits", [(1.1, 1.3), (11, 19), (6, 14), (3, 90), (0.2, 300), (1e-12, 9)])
@pytest.mark.parametrize("most", [4, 7])
def test_a_logarithmic_axis_has_at_least_two_ticks(limits, most):
    with drawing() as (_, [axes]):
        log_scale(axes, most_ticks=most)
        axes.set_ylim(limits)
        ticks = [tick for tick in axes.get_yticks() if limits[0] <= tick <= limits[1]]
    assert 2 <= len(set(axes.yaxis.get_major_formatter().format_ticks(ticks))) <= most


@pytest.mark.parametrize("high", [12, 40, 300, 2900, 4e4, 3e5])
@pytest.mark.parametrize("low", [0.7, 1.2, 4])
def test_the_ticks_of_a_logarithmic_axis_do_not_crowd(low, high):
    with drawing() as (_, [axes]):
        log_scale(axes, "x", most_ticks=4)
        axes.set_xlim(low, high)
        steps = np.diff(np.log(axes.get_xticks())) / np.log(high / low)
    assert steps.min() > 0.15


def test_eighteen_cases_are_all_drawn_and_their_legend_fits():
    curves = {"iteration": [1, 2], "sum_throughput": [1.0, 2.0]}
    names = [f"best-response, control delay 20ms 5ms loss {loss}%" for loss in range(18)]
    figure = cost_chart("rates", dict.fromkeys(names, (curves,)), ["sum_throughput"]).figure
    with paper_style():
        figure.draw_without_rendering()
        [legend], [axes] = figure.legends, figure.axes
        box = legend.get_window_extent()
    assert [text.get_text() for text in legend.get_texts()] == names
    assert len(axes.lines) == 18
    assert 0 <= box.x0 < box.x1 <= figure.bbox.x1
    assert box.y0 >= axes.bbox.y1 > figure.dpi
