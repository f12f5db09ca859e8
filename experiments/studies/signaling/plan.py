"""The plan of `crswarm signaling`: what each protocol and each game costs in messages."""

import math
from collections.abc import Iterator, Sequence

from ....topology.limits import MAX_NODES
from ...errors import InputError
from ...scenario.load import Source
from ...scenario.settings.keys import KEYS
from ...scenario.settings.scenario import Scenario
from ...scenario.setup import Setup
from .. import base_scenario
from ..options import SignalingChoices, options_of
from ..sweep.plan import Case, Plan, Values, make_plan, seed_range
from ..sweep.user_classes import OwnClasses, short_names

# The study has three parts: each protocol at each size in the paper's setting, each protocol under
# the scenario's own schedule and faults, and each game in the paper's setting.
SIZES, OWN, GAMES = "sizes", "scenario", "games"

# The paper's setting, where an iteration has one consensus run and nothing is sent twice.
_IDEAL: Values = {
    "schedule.kind": "jacobi",
    "consensus.early_finish": False,
    "faults.control": "none",
    "faults.measurement": "none",
    "faults.noise": "0 dB",
    "faults.churn.mean_up": "none",
    "faults.churn.mean_down": "none",
    **{f"faults.{name}": [] for name in ("links", "slow", "events")},
}
_PER_USER = (
    "radio.budget",
    "radio.detection_snr",
    "radio.sample_rate",
    "radio.frame",
    "radio.sinr_target",
)


def plan_signaling(
    source: Source, overrides: Values, choices: SignalingChoices, own: OwnClasses
) -> Plan:
    """Plan the cases of the study's three parts. Raises InputError."""
    base = base_scenario.load_base("signaling", source, overrides, choices.algorithm, own)
    base_scenario.require_game(base, "signaling")
    protocols = base_scenario.protocols_of(choices, base, own)
    setup = base_scenario.survey(base, own)
    users, notes = setup.instance.users, list(setup.notes)
    protocols = base_scenario.fitting_protocols(protocols, setup, notes)
    sizes = _sizes(setup, choices, notes)
    ideal = _IDEAL | ({} if base.topology.file is None else {"faults.measured": False})
    signals: Values = {}
    if base.algorithm.name != "best-response":
        if not setup.uses_consensus:
            protocols = [base_scenario.NO_CONSENSUS]
            notes.append(base_scenario.no_consensus_note(setup))
    elif not setup.uses_consensus:
        signals = {"game.sensing": "penalty"}
        notes.append(
            "This game needs no signaling. The protocols are compared on the nearest one that "
            'does, with game.sensing = "penalty".'
        )
    cases = [
        _case(SIZES, protocol, size, base, signals | ideal | {"radio.users": size})
        for protocol in protocols
        for size in sizes
    ]
    cases += [_case(OWN, protocol, users, base, signals) for protocol in protocols]
    usual = base.consensus.protocol if base.consensus.protocol in protocols else protocols[0]
    cases += [_case(GAMES, usual, users, base, ideal | game) for game in _games(base, users)]
    short = short_names(protocols)
    cases = [Case(c.labels | {"protocol": short[c.labels["protocol"]]}, c.changes) for c in cases]
    notes += base_scenario.unused_notes(base, cases)
    seeds = seed_range(base, choices.seeds, len(cases))
    return make_plan("signaling", base, cases, seeds, options_of(choices), notes, own)


def _case(part: str, protocol: str, users: int, base: Scenario, changes: Values) -> Case:
    constraints = changes.get("game.constraints", base.game.constraints)
    game = f"{constraints}, {changes.get('game.sensing', base.game.sensing)}"
    labels = {"part": part, "protocol": protocol, "game": game, "size": users}
    return Case(labels, base_scenario.protocol_setting(protocol) | changes)


def _sizes(setup: Setup, choices: SignalingChoices, notes: list[str]) -> Sequence[int]:
    """Return the numbers of users to study. A file or a value per user allows only one."""
    scenario, users = setup.scenario, setup.instance.users
    sizes = base_scenario.parse_numbers("--users", choices.users, 2, MAX_NODES)
    if users < 2:
        raise InputError("A single user has nobody to signal to. Set radio.users to 2 or more.")
    files = ("topology.file", "radio.instance", "radio.gains")
    fixing = [name for name in files if KEYS[name].of(scenario)]
    fixing += [name for name in _PER_USER if isinstance(KEYS[name].of(scenario), tuple)]
    if not fixing:
        return sorted({*sizes, users})
    if choices.users != SignalingChoices().users:
        raise InputError(f"{fixing[0]} sets the number of users. Leave out either it or --users.")
    notes.append(f"{fixing[0]} sets the number of users, so no other sizes are tried.")
    return [users]


def _games(base: Scenario, users: int) -> Iterator[Values]:
    """Yield the settings of each game that is compared.

    The global limit is the sum of the local ones, so that the primaries are protected equally.
    """
    radio = base.radio
    local = {"limit": radio.local_limit_db, "carrier_limit": radio.local_carrier_limit_db}
    pooled = {
        f"radio.global_{name}": f"{level + 10 * math.log10(users):.6f} dB"
        if level < math.inf
        else "none"
        for name, level in local.items()
        if radio.instance is None
    }
    sensings = ["free", "penalty", "common", *["fixed"] * (base.game.sensing_time is not None)]
    if not base.rules.senses:
        sensings = [base.game.sensing]
    elif base.algorithm.name != "best-response":  # It may know nothing of the group's sensing time.
        sensings = list(dict.fromkeys(["free", base.game.sensing]))
    for constraints, limits in (("local", {}), ("global", pooled)):
        for sensing in sensings:
            yield {"game.constraints": constraints, "game.sensing": sensing} | limits
