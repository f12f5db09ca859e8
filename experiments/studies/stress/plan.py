"""The plan of `crswarm stress`: each protocol under more and more loss, against one deadline."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from msgspec.structs import replace

from ....topology.graphs import arcs
from ....transport.faults.netem import GilbertElliott
from ....transport.faults.parser import parse_netem
from ...errors import InputError
from ...results.columns import row_of
from ...results.result import Row
from ...results.wording import duration
from ...runtime.session import Session
from ...scenario.load import Source, with_overrides
from ...scenario.settings.keys import KEYS
from ...scenario.settings.scenario import Scenario
from ...scenario.setup import Setup
from .. import base_scenario
from ..base_scenario import NO_CONSENSUS, NO_SIGNALING
from ..options import StressChoices, options_of
from ..sweep.plan import Case, Plan, Values, make_plan, seed_range
from ..sweep.trial import failure
from ..sweep.user_classes import OwnClasses, short_names

PATTERNS = ("independent", "bursty")
NO_LOSS = "none"  # The pattern of the case without loss, at which both curves begin.
_LINK_SETTINGS = ("faults.control", "faults.measurement", "faults.links")
_DEADLINE_FACTOR = 4
_SEEDS_TRIED = 3
_LEAST_DEADLINE = 10.0  # Seconds. Otherwise a quick swarm would get a stricter deadline.


def plan_stress(
    source: Source,
    overrides: Values,
    choices: StressChoices,
    own: OwnClasses,
    show: Callable[[str], None] = lambda _: None,
    begun: Plan | None = None,
) -> Plan:
    """Plan a case for each protocol, pattern and loss. Raises InputError.

    Unless `stop.timeout` gives the deadline, this plays one run of each protocol to set it, and
    passes the progress to `show`. A study that was `begun` earlier keeps its deadline.
    """
    losses = base_scenario.parse_numbers("--losses", choices.losses, 0, 99)
    base = base_scenario.load_base("stress", source, overrides, choices.algorithm, own)
    protocols = base_scenario.protocols_of(choices, base, own)
    setup = base_scenario.survey(base, own)
    notes = [*setup.notes, *_notes_on_faults(setup, choices.burst)]
    if setup.uses_consensus:
        protocols = base_scenario.fitting_protocols(protocols, setup, notes)
    elif base.algorithm.name != "best-response" or base.sends_reports:
        protocols = [NO_CONSENSUS]
        notes.append(base_scenario.no_consensus_note(setup))
    else:
        protocols = [NO_SIGNALING]
        notes.append(
            "This game needs no signaling, so no protocol is compared, and the loss strikes only "
            "the links to the channel. With --set game.constraints=global the users signal."
        )
    conditions = [(NO_LOSS, 0)] if 0 in losses else []
    conditions += [(pattern, loss) for pattern in PATTERNS for loss in losses if loss]
    seeds = seed_range(base, choices.seeds, len(protocols) * len(conditions))
    deadline = None  # Where primaries switch, a run lasts for its duration.
    if not setup.activity and (deadline := base.stop.timeout or _worked_out(begun)) is None:
        deadline = _deadline(partial(_pilots, base, setup, protocols, own, show), seeds, notes)
    cases = [
        _case(setup, protocol, label, (pattern, loss), choices.burst, deadline)
        for protocol, label in short_names(protocols).items()
        for pattern, loss in conditions
    ]
    notes += base_scenario.unused_notes(base, cases, _LINK_SETTINGS)
    return make_plan("stress", base, cases, seeds, options_of(choices), notes, own)


def with_loss(netem: str, percent: int, burst: int) -> str:
    """Return the link's faults with this loss in place of their own.

    Losses come in bursts that are `burst` times as long as the 1/(1 − loss) messages that
    independent losses run to. Bursts of one fixed length would be no bursts at all at high loss.
    """
    link = parse_netem(netem).with_measured(percent / 100, None)
    if percent and burst > 1:
        to_bad, to_good = (round(share / 100 / burst, 8) for share in (percent, 100 - percent))
        link = replace(link, loss=0.0, gemodel=GilbertElliott(to_bad, to_good))
    return str(link)


def _case(
    setup: Setup,
    protocol: str,
    label: str,
    condition: tuple[str, int],
    burst: int,
    limit: float | None,
) -> Case:
    pattern, loss = condition
    labels = {"protocol": label, "pattern": pattern, "loss_percent": loss, "deadline_s": limit}
    changes = _changes(setup, protocol, loss, burst if pattern == "bursty" else 1)
    timeout = {} if limit is None else {"stop.timeout": KEYS["stop.timeout"].write(limit)}
    return Case(labels, changes | timeout)


def _changes(setup: Setup, protocol: str, percent: int, burst: int) -> Values:
    faults = setup.scenario.faults
    links = [replace(link, netem=with_loss(link.netem, percent, burst)) for link in faults.links]
    changes: Values = {
        "faults.control": with_loss(faults.control, percent, burst),
        "faults.measurement": with_loss(faults.measurement, percent, burst),
        "faults.links": KEYS["faults.links"].write(tuple(links)),
    }
    if not setup.scenario.has_game:  # Nobody measures.
        del changes["faults.measurement"]
    if setup.scenario.sends_reports:
        del changes["faults.measurement"]
    if _has_measured_loss(setup):
        changes["faults.measured"] = False
    return base_scenario.protocol_setting(protocol) | changes


def _has_measured_loss(setup: Setup) -> bool:
    measured = any("loss" in link for link in arcs(setup.graph).values())
    return measured and setup.scenario.faults.measured


def _worked_out(begun: Plan | None) -> float | None:
    """Return the deadline that a begun study worked out, which another version might change."""
    if begun is None or begun.kind != "stress" or "stop.timeout" in begun.settings:
        return None
    return begun.cases[0].labels["deadline_s"]


def _pilots(
    base: Scenario,
    setup: Setup,
    protocols: Sequence[str],
    own: OwnClasses,
    show: Callable[[str], None],
    seed: int,
) -> Iterator[Row]:
    """Play each protocol once without loss, to learn how long it needs, and yield the rows."""
    for protocol in protocols:

        def progress(row: Row, protocol: str = protocol) -> None:
            show(f"Timing a run without loss ({protocol}): iteration {row['iteration']}")

        changes = _changes(setup, protocol, 0, 1) | {"engine": "sim", "seed": seed}
        loss_free = with_overrides(base, changes)
        try:
            row = row_of(Session(loss_free, **own.chosen_by(loss_free)).finish(progress=progress))
        except InputError:
            raise
        except Exception as error:
            row = failure(f"{type(error).__name__}: {error}.")
        if row.get("in_own_code"):
            raise InputError(row["reason"])
        yield row


def _deadline(
    pilots_at: Callable[[int], Iterator[Row]], seeds: Sequence[int], notes: list[str]
) -> float:
    """Return one deadline for all protocols, from the slowest pilot run, and add a note on it.

    The pilots are those of the first seed at which any of them meets the goal.
    """
    reasons = []
    for seed in seeds[:_SEEDS_TRIED]:
        pilots = list(pilots_at(seed))
        if times := [pilot["time_s"] for pilot in pilots if pilot["status"] == "converged"]:
            slowest = "the slowest protocol" if len(pilots) > 1 else "the swarm"
            notes.append(
                f"The deadline is {_DEADLINE_FACTOR} times the {duration(max(times))} that "
                f"{slowest} needs without loss at seed {seed}, but at least "
                f"{duration(_LEAST_DEADLINE)}. --deadline sets another."
            )
            return max(float(f"{_DEADLINE_FACTOR * max(times):.2g}"), _LEAST_DEADLINE)
        reasons.append(pilots[0]["reason"])
    raise InputError(
        f"Even without loss this scenario misses its goal. {reasons[0]} Make it converge in "
        "`crswarm run` first, or give a --deadline to study it anyway."
    )


def _notes_on_faults(setup: Setup, burst: int) -> Iterator[str]:
    links = ", between users and to the channel" * setup.scenario.has_game
    links = " between users" if setup.scenario.sends_reports else links
    yield (
        f"The study's loss replaces the scenario's on every link{links}; "
        f"all other faults stay. Bursts are {burst} times as long as the runs of losses that "
        "chance gives at the same rate (Gilbert–Elliott)."
    )
    if setup.scenario.sends_reports:
        yield (
            "faults.measurement stays as it is. Loss there would keep users from starting to "
            "send, and so make the collision probability look too good."
        )
    if _has_measured_loss(setup):
        yield (
            "The losses measured in topology.file would override the study's, so its measured "
            "losses and delays are ignored here (faults.measured = false). `crswarm run` and "
            "`crswarm signaling` use them."
        )
