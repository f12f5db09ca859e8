"""Example 2: throughput against a common sensing time, and the time that the penalty leads to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from ...game.model.feasibility import feasibility
from ...game.model.profile import Profile, miss_probabilities
from ..results.reports.charts import Chart
from ..results.reports.style import INK, drawing, log_scale
from ..results.result import Result, Row
from ..results.wording import duration, number, percent
from .example import Claim, ExampleRunner, Findings, holds_if, throughput_of
from .plots import curve, grouped, legend, series

TITLE = "The best sensing time"
VARIES = ("radio.local_limit", "game.sensing_time")

TIGHTNESS_DB = (30, 40, 50, 60)  # the power budget over the interference limit, P/I^max
COARSE_TIMES, FINE_TIMES = 37, 12
_COMPARABLE = 0.01  # Throughputs that differ by less than this share count as equal.


@dataclass(frozen=True)
class _Search:
    """The games that search for the best common sensing time at one limit.

    tightness: P/I^max in dB.
    grid: the games at fixed common times, with the shortest time first.
    agreed: the game under `common` sensing, which finds the best time more exactly than the grid.
    penalised: the game in which each user chooses its own time, under the penalty.
    """

    tightness: int
    grid: Sequence[Result]
    agreed: Result
    penalised: Result

    @property
    def best(self) -> Result:
        """Return the game on the grid that has the highest sum throughput."""
        return max(self.grid, key=throughput_of)

    @property
    def games(self) -> list[Result]:
        """Return all games at this limit: the grid, then `agreed`, then `penalised`."""
        return [*self.grid, self.agreed, self.penalised]

    def shortfall(self, game: Result) -> float:
        """Return the share by which the game's sum throughput is below the best on the grid."""
        return 1 - throughput_of(game) / throughput_of(self.best)

    def regret(self) -> float:
        """Return the largest share that a user loses at the best time, against its own best."""
        own_best = np.max([game.solution["throughput"] for game in self.grid], axis=0)
        return float((1 - self.best.solution["throughput"] / own_best).max())


def reproduce(runner: ExampleRunner) -> Findings:
    """Search for the best common sensing time at every limit, and test the paper's claims."""
    searches = [_search(runner, tightness) for tightness in TIGHTNESS_DB]
    setting = (
        f"The users of Example 1 play at {COARSE_TIMES} fixed common times across all that are "
        f"allowed, and at {FINE_TIMES} more around the best. They then choose their own times "
        f"under the penalty c = {searches[0].penalised.setup.rules.penalty:g}. Lists run from the "
        f"loosest limit, P/Imax = {TIGHTNESS_DB[0]} dB, to the tightest, {TIGHTNESS_DB[-1]} dB."
    )
    return Findings(setting, chart(_rows(searches)), list(_claims(searches)))


def _search(runner: ExampleRunner, tightness: int) -> _Search:
    limit = {"radio.local_limit": f"{-tightness} dB"}
    label = f"limit {-tightness} dB"

    def play_at(time: float) -> Result:
        fixed = {"game.sensing": "fixed", "game.sensing_time": f"{time!r} s"}
        return runner.play(f"{label}, sensing for {duration(time)}", limit | fixed)

    agreed = runner.play(f"{label}, common time", limit | {"game.sensing": "common"})
    allowed = feasibility(agreed.setup.instance, agreed.setup.rules)
    times = _log_spaced(allowed.shortest.max(), allowed.longest.min(), COARSE_TIMES)
    grid = list(map(play_at, times))
    peak = int(np.argmax(list(map(throughput_of, grid))))
    around = times[max(peak - 1, 0) : peak + 2]
    grid += map(play_at, _log_spaced(around[0], around[-1], FINE_TIMES + 2)[1:-1])
    penalised = runner.play(f"{label}, penalty", limit)
    return _Search(tightness, sorted(grid, key=_time), agreed, penalised)


def _log_spaced(first: float, last: float, count: int) -> list[float]:
    """Return times in equal ratios, clipped so that rounding takes none beyond the bounds."""
    return np.geomspace(first, last, count).clip(first, last).tolist()


def _time(game: Result) -> float:
    return float(game.solution["sensing_time"].mean())


def _false_alarm(game: Result) -> float:
    return float(game.solution["false_alarm"].mean())


def _miss(game: Result) -> float:
    setup = game.setup
    return float(miss_probabilities(setup.instance, setup.rules, Profile.of(game.solution)).mean())


def _claims(searches: Sequence[_Search]) -> Iterator[Claim]:
    converged = all(game.converged for search in searches for game in search.games)
    ends = [search.shortfall(search.grid[end]) for search in searches for end in (0, -1)]
    yield Claim(
        "Some common sensing time is best, so it pays to look for it.",
        f"At every limit, both the shortest and the longest time lose over {percent(_COMPARABLE)}.",
        f"They lose {percent(min(ends))} to {percent(max(ends))} of the best sum throughput.",
        holds_if(min(ends) > _COMPARABLE, converged),
    )
    regret = max(search.regret() for search in searches)
    yield Claim(
        "That time is the best for each user.",
        f"No user gets {percent(_COMPARABLE)} more at any other common time.",
        f"A user could gain {percent(regret)} at most.",
        holds_if(regret < _COMPARABLE, converged),
    )
    trends = (
        ("a longer best sensing time", _time, duration, "rises"),
        ("fewer missed detections", _miss, number, "falls"),
        ("fewer false alarms", _false_alarm, number, "falls"),
    )
    for outcome, measure, in_words, direction in trends:
        values = [measure(search.agreed) for search in searches]
        steps = np.diff(values) * (1 if direction == "rises" else -1)
        yield Claim(
            f"Tighter limits bring {outcome}.",
            f"At the best common time, the users' mean {direction} with every tighter limit.",
            ", ".join(map(in_words, values)) + ".",
            holds_if((steps > 0).all(), converged),
        )
    shortfall = max(search.shortfall(search.penalised) for search in searches)
    yield Claim(
        "The penalty does about as well as a central search for the common time.",
        f"At every limit, its sum throughput is at most {percent(_COMPARABLE)} below the grid's.",
        f"At worst it is {percent(abs(shortfall))} {'below' if shortfall > 0 else 'above'}.",
        holds_if(shortfall <= _COMPARABLE, converged),
    )


def chart(rows: Sequence[Row]) -> Chart:
    """Draw the example's figure from its rows of data, which may come from a stored folder."""
    limits = grouped(rows, "budget_over_limit_db")
    searches = {tightness: grouped(games, "sensing") for tightness, games in limits.items()}
    bests = [max(each["fixed"], key=itemgetter("sum_throughput")) for each in searches.values()]
    top = max(game["sum_throughput"] for game in bests)
    square = {"marker": "s", "markersize": 6.5, "markeredgecolor": INK, "linestyle": "none"}
    dashes = ("-", "--", "-.", ":")
    styles = {}
    with drawing(1, 2, height=2.8) as (figure, (whole, peak)):
        for index, (tightness, search) in enumerate(searches.items()):
            colour = {"color": series(index)["color"]}
            line = styles[f"P/Imax = {tightness} dB"] = colour | {"linestyle": dashes[index]}
            for axes in (whole, peak):
                for games, style in ((search["fixed"], line), (search["penalty"], colour | square)):
                    curve(axes, *_points(games, top), [game["converged"] for game in games], style)
        shares, heights = _points(bests + grouped(rows, "sensing")["penalty"], top)
        room = max(float(np.ptp(heights)), 2e-3)
        peak.set_xlim(min(shares) / 2, max(shares) * 2)
        peak.set_ylim(min(heights) - room, max(heights) + room / 4)
        for axes, title in ((whole, "(a) All allowed times"), (peak, "(b) Around the peaks")):
            axes.set(title=title, xlabel="Common sensing time over frame, τ/T")
            log_scale(axes, "x")
        whole.set_ylabel("Normalised sum throughput")
        styles["penalty"] = square | {"color": "white"}
        legend(figure, styles, rows)
    caption = (
        "Sum throughput, over the largest found, when all users sense for the same fixed time. "
        "Squares are the equilibria under the penalty, at the users' mean time."
    )
    return Chart("example2", caption, figure, rows)


def _points(games: Sequence[Row], top: float) -> tuple[list[float], list[float]]:
    """Return the games' sensing times as shares of the frame, and their throughputs over `top`."""
    heights = [game["sum_throughput"] / top for game in games]
    return [game["share_of_frame"] for game in games], heights


def _rows(searches: Sequence[_Search]) -> list[Row]:
    return [
        {
            "budget_over_limit_db": search.tightness,
            "sensing": game.setup.rules.sensing,
            "sensing_time": _time(game),
            "share_of_frame": (game.solution["sensing_time"] / game.setup.instance.frame).mean(),
            "sum_throughput": throughput_of(game),
            "false_alarm": _false_alarm(game),
            "miss": _miss(game),
            "converged": game.converged,
        }
        for search in searches
        for game in search.games
    ]
