"""The report's section on users that did not play along."""

from collections.abc import Iterator

import numpy as np

from ..metrics import METRICS, KeyFigure
from ..result import Result
from .charts import Chart
from .outcome import deviants_text
from .run_progress import Timeline
from .style import BLUE, INK, RED, drawing


def deviant_figures(result: Result) -> Iterator[KeyFigure]:
    """Yield what the honest users got, and what they could have had."""
    summary = result.summary
    if summary["deviants"]:
        yield METRICS["honest_throughput"].figure(summary, "the sum over the users that are judged")
    if summary["honest_throughput_at_goal"] is not None:
        yield METRICS["honest_throughput_at_goal"].figure(summary, "computed centrally")


def deviants_sentence(result: Result) -> str | None:
    """Say who deviated, and what that cost the others."""
    return (text := deviants_text(result)) and f"Deviants: {text}."


def throughput_chart(result: Result) -> Chart | None:
    """Draw the throughput of the honest users and that of the deviants, over the run."""
    if not ((deviants := result.summary["deviants"]) and result.iterations):
        return None
    line, each = Timeline.of(result), np.nan_to_num(result.history["throughput"])
    sums = {"honest": np.delete(each, deviants, axis=1).sum(1), "deviant": each[:, deviants].sum(1)}
    with drawing(height=2.4) as (figure, (axes,)):
        line.plot(axes, sums["honest"], color=BLUE, label="The honest users")
        line.plot(axes, sums["deviant"], color=RED, label="The deviants")
        if (at_goal := result.summary["honest_throughput_at_goal"]) is not None:
            axes.axhline(
                at_goal, color=INK, linestyle="--", label="The honest users if nobody deviated"
            )
        line.label(axes, METRICS["sum_throughput"].heading)
        axes.set_ylim(bottom=0)
        figure.legend(loc="outside upper center", ncols=3)
    caption = "The throughput of the users that play along, beside that of the deviants."
    return Chart("deviants", caption, figure, line.data(**sums))
