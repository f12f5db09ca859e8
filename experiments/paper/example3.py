"""Example 3: sequential and simultaneous best responses on the swarm, under local limits."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...game.analysis.conditions import sufficient_conditions
from ..results.reports.charts import Chart
from ..results.reports.style import INK, drawing, log_scale
from ..results.result import Result, Row
from ..results.wording import duration, number, percent
from . import plots
from .example import Claim, ExampleRunner, Findings, holds_if, iterations_of, throughput_of

TITLE = "Convergence under local limits"
VARIES = ("schedule.kind",)

SCHEDULES = {"sequential": "sequential", "simultaneous": "jacobi"}
OTHER_CHANNELS = 20
_A_FEW = 10  # the most iterations that count as the paper's "a few"
_SAME = 0.01  # Sensing times within this share of their mean count as equal.
_LINES = {"sequential": plots.SOLID, "simultaneous": plots.DASHED}


def reproduce(runner: ExampleRunner) -> Findings:
    """Play both schedules, on the swarm and on other channels, and test the paper's claims."""
    runs = {name: runner.play(name, {"schedule.kind": kind}) for name, kind in SCHEDULES.items()}
    scenario = runs["simultaneous"].setup.scenario
    exact = runner.play("exactly equal times", {"game.sensing": "common"})
    others = [
        runner.play(
            f"{name}, seed {seed}", {"schedule.kind": kind, "seed": seed, "engine": "direct"}
        )
        for seed in range(scenario.seed + 1, scenario.seed + 1 + OTHER_CHANNELS)
        for name, kind in SCHEDULES.items()
    ]
    setting = (
        f"The users run Algorithm 1 on the {scenario.engine} engine, with the penalty c = "
        f"{scenario.game.penalty:g}. In an iteration every user responds once. That takes one "
        "update slot if they respond together, and a slot each if they take turns. The other "
        "channels are solved without a network."
    )
    claims = [*_speed_claims(runs, others), *_outcome_claims(runs, exact)]
    return Findings(setting, chart(plots.history_rows(runs)), claims)


def _time_spread(result: Result) -> float:
    """Return the longest sensing time less the shortest, as a share of the mean."""
    times = result.solution["sensing_time"]
    return float(np.ptp(times) / times.mean())


def _is_quick(result: Result) -> bool:
    return result.converged and iterations_of(result) <= _A_FEW


def _speed_claims(runs: Mapping[str, Result], others: Sequence[Result]) -> Iterator[Claim]:
    outcomes = [
        f"{name}: {iterations_of(run)}{', not converged' * (not run.converged)}"
        for name, run in runs.items()
    ]
    yield Claim(
        "Both schedules converge in a few iterations.",
        f"Each is certified within {_A_FEW}.",
        "; ".join(outcomes) + ".",
        all(map(_is_quick, runs.values())),
    )
    counts = list(map(iterations_of, others))
    yield Claim(
        "They do so on other channels too.",
        f"On each of the next {OTHER_CHANNELS} seeds, both are certified within {_A_FEW}.",
        f"{sum(map(_is_quick, others))} of {len(others)} runs are, and they take "
        f"{min(counts)} to {max(counts)} iterations.",
        all(map(_is_quick, others)),
    )
    # A sequential iteration takes one update slot per user, and a simultaneous one takes one.
    in_turn = iterations_of(runs["sequential"]) * runs["sequential"].setup.instance.users
    together = iterations_of(runs["simultaneous"])
    yield Claim(
        "Taking turns is slower than responding together.",
        "It needs more update slots.",
        f"{in_turn} slots against {together}.",
        holds_if(in_turn > together, all(run.converged for run in runs.values())),
    )


def _outcome_claims(runs: Mapping[str, Result], exact: Result) -> Iterator[Claim]:
    converged = all(run.converged for run in runs.values())
    widest = max(runs.values(), key=_time_spread)
    times = widest.solution["sensing_time"]
    cost = 1 - throughput_of(exact) / throughput_of(widest)
    remedy = (
        f' With game.sensing = "common" they end {percent(_time_spread(exact))} apart after '
        f"{iterations_of(exact)} iterations, for {percent(cost)} less throughput."
    )
    yield Claim(
        "The penalty brings all users to one sensing time.",
        f"The longest and the shortest differ by at most {percent(_SAME)} of the mean.",
        f"They end {percent(_time_spread(widest))} apart, from {duration(times.min())} to "
        f"{duration(times.max())}.{remedy * exact.converged}",
        holds_if(_time_spread(widest) <= _SAME, converged),
    )
    margin = sufficient_conditions(widest.setup.instance, widest.setup.rules).convergence
    gaps = " and ".join(number(run.summary["nash_gap"]) for run in runs.values())
    yield Claim(
        "Where the sufficient conditions fail, the users still come to rest at an equilibrium.",
        "Both runs are certified, although the condition for convergence fails.",
        f"The condition's margin is {number(margin)} decades, and the Nash gaps are {gaps} nats.",
        holds_if(converged, testable=margin <= 0),
    )


def chart(rows: Sequence[Row]) -> Chart:
    """Draw the example's figure from its rows of data, which may come from a stored folder."""
    runs = plots.histories(rows)
    has_frame = "frame" in rows[0]  # Folders of release 1 lack this column.
    users = runs["simultaneous"].users_to_show(3)
    lines = {name: style | {"color": INK, "marker": "o"} for name, style in _LINES.items()}
    with drawing(1, 3, height=2.7) as (figure, (rates, times, steps)):
        for name, run in runs.items():
            scale = 100 / run.of_users("frame") if has_frame else 1000
            sensing = scale * run.of_users("sensing_time")
            for index, user in enumerate(users):
                style = plots.series(index) | _LINES[name]
                run.draw(rates, run.throughput_from_start(user), style)
                run.draw(times, sensing[:, user], style)
            residuals = [residual or np.nan for residual in run.of_swarm("residual")]
            run.draw(steps, residuals, lines[name], run.users if name == "sequential" else 1)
        rates.set(title="(a) Throughput", xlabel="Iteration", ylabel=plots.THROUGHPUT)
        unit = "Share of frame, τ/T (%)" if has_frame else "τ (ms)"
        times.set(title="(b) Sensing time", xlabel="Iteration", ylabel=unit)
        steps.set(title="(c) Speed", xlabel="Update slot", ylabel="Largest relative step")
        log_scale(steps)
        plots.legend(figure, plots.user_styles(users) | lines, rows)
    caption = (
        "The users with the most, the median and the least throughput, after each iteration of "
        "sequential and of simultaneous best responses; and in (c), the steps of all users."
    )
    return Chart("example3", caption, figure, rows)
