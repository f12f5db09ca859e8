"""Example 4: a global limit that is met by prices, against equal local shares of that limit."""

import math
from collections.abc import Iterator, Sequence

from ..results.reports.charts import Chart
from ..results.reports.style import GREY, INK, drawing, log_scale
from ..results.result import Result, Row
from ..results.wording import number, percent
from . import plots
from .example import Claim, ExampleRunner, Findings, holds_if, iterations_of, throughput_of

TITLE = "Convergence under a global limit"
VARIES = ("radio.local_limit", "game.pricing")


def reproduce(runner: ExampleRunner) -> Findings:
    """Play under both pricing rules and under local limits, and test the paper's claims."""
    priced = runner.play("proximal prices")
    scaled = runner.play("scaled prices", {"game.pricing": "scaled"})
    scenario = priced.setup.scenario
    share = scenario.radio.global_limit_db - 10 * math.log10(priced.setup.instance.users)
    local = {"game.constraints": "local", "radio.local_limit": f"{share} dB"}
    split = runner.play("local limits", local)
    setting = (
        f"The users of Example 3 run Algorithm 4 on the {scenario.engine} engine, with one price "
        "for each primary. Inner and outer iterations count alike. For comparison they also play "
        "with scaled prices, and with an equal share of the limit as a local limit for each."
    )
    claims = list(_claims(priced, scaled, split))
    runs = {"proximal prices": priced, "scaled prices": scaled, "local limits": split}
    return Findings(setting, chart(plots.history_rows(runs)), claims)


def _claims(priced: Result, scaled: Result, split: Result) -> Iterator[Claim]:
    loads = [row["interference"] for row in priced.iterations]
    yield Claim(
        "The prices lead the users to an equilibrium within the global limits.",
        "The run is certified, which covers the limits and the clearing of the prices.",
        f"{'Certified' if priced.converged else 'Not converged'} after {iterations_of(priced)} "
        f"iterations, with the worst primary at {loads[-1]:.5f} times its limit; on the way, up "
        f"to {number(max(loads))} times.",
        priced.converged,
    )
    converged = priced.converged and split.converged
    aside = f" Scaled prices take {iterations_of(scaled)}." * scaled.converged
    yield Claim(
        "A global limit takes more iterations than local ones.",
        "Algorithm 4 takes more than Algorithm 1 does on equal shares.",
        f"{iterations_of(priced)} against {iterations_of(split)}.{aside}",
        holds_if(iterations_of(priced) > iterations_of(split), converged),
    )
    gain = throughput_of(priced) / throughput_of(split) - 1
    winners = priced.solution["throughput"] > split.solution["throughput"]
    yield Claim(
        "A global limit yields more throughput than local ones.",
        "The sum is larger than on equal shares.",
        f"{throughput_of(priced):.4f} against {throughput_of(split):.4f} bit/s/Hz, a gain of "
        f"{percent(gain)}; {winners.sum()} of {len(winners)} users gain.",
        holds_if(gain > 0, converged),
    )
    more, fewer = (run.summary["signaling"] for run in (priced, split))
    yield Claim(
        "A global limit costs more signaling than local ones.",
        "The whole run sends more messages, and more bytes, than on equal shares.",
        f"{more['sent']:,} messages against {fewer['sent']:,}, and {more['bytes']:,} bytes "
        f"against {fewer['bytes']:,}.",
        holds_if(all(more[n] > fewer[n] for n in ("sent", "bytes")), converged and more["sent"]),
    )


def chart(rows: Sequence[Row]) -> Chart:
    """Draw the example's figure from its rows of data, which may come from a stored folder."""
    runs = plots.histories(rows)
    priced, split = runs["proximal prices"], runs["local limits"]
    users = priced.users_to_show(4)
    lines = {
        "proximal prices": {"color": INK},
        "scaled prices": {"color": INK, "linestyle": "--", "linewidth": 1},
        "local limits": {"color": GREY, "linewidth": 2},
    }
    with drawing(2, 2, height=4.6) as (figure, panels):
        rates, gains, loads, distances = panels
        for index, user in enumerate(users):
            rate = priced.throughput_from_start(user)
            priced.draw(rates, rate, plots.series(index))
            gain = rate[1:] / split.final_throughput()[user] - 1
            priced.draw(gains, 100 * gain, plots.series(index))
        for name, run in runs.items():
            load = run.of_swarm("interference")
            run.draw(loads, load, lines[name])
            if run is not split:
                run.draw(distances, [abs(value - 1) or math.nan for value in load], lines[name])
        for axes, level in ((gains, 0), (loads, 1)):
            axes.axhline(level, color=INK, linewidth=0.6, linestyle=":")
        rates.set(title="(a) Throughput", ylabel=plots.THROUGHPUT)
        gains.set(title="(b) Against local limits", ylabel="Gain in throughput (%)")
        loads.set(title="(c) Interference at the worst primary", ylabel="I/Imax")
        distances.set(title="(d) Its distance from the limit", ylabel="|I/Imax − 1|")
        log_scale(loads)
        log_scale(distances)
        for axes in panels:
            axes.set_xlabel("Iteration")
        plots.legend(figure, plots.user_styles(users) | lines, rows, 4)
    caption = (
        "Above, four users under proximal prices, from the most throughput to the least. Below, "
        "the average interference at the primary that is nearest to its limit, or furthest over it."
    )
    return Chart("example4", caption, figure, rows)
