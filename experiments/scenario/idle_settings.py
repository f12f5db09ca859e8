"""The settings that a scenario does not use, each with the reason."""

from collections.abc import Iterator
from functools import cache

from ...agents.algorithms.builtin import BUILT_IN
from ...agents.consensus.protocols import PROTOCOLS
from .primaries.rules import idle_primary_settings
from .settings.keys import KEYS
from .settings.scenario import OWN, ConsensusSettings, Scenario

Rule = tuple[bool, str, str]  # whether it applies, the reason, and the settings or their tables

# The settings that only some protocols read, in the order in which they are declared.
_LORA_SETTINGS = "medium.spreading_factor medium.bandwidth medium.coding_rate medium.preamble"
_PROTOCOL_SETTINGS = [
    name
    for name in ConsensusSettings.__struct_fields__
    if any(name in protocol.settings for protocol in PROTOCOLS.values())
]
_SIZE_AND_TIME = ("radio.users", "radio.frame", "radio.gains")
_GENERATED = "topology.kind topology.degree topology.threshold topology.radius topology.directed"


def idle_settings(scenario: Scenario) -> dict[str, str]:
    """Return the settings that have no effect on this scenario, each with the reason."""
    idle = {}
    # Of two reasons the later stands, so the wider ones come last.
    for applies, reason, patterns in (*_idle_rules(scenario), *_wide_rules(scenario)):
        if applies:
            idle |= dict.fromkeys(_named(patterns), reason)
    idle.pop("radio.instance", None)
    if _has_targets(scenario):  # They also apply to a given instance.
        idle.pop("radio.sinr_target", None)
    return idle


def _has_targets(scenario: Scenario) -> bool:
    """Return True if the goal or the algorithm may read `radio.sinr_target`."""
    kind = BUILT_IN.get(scenario.algorithm.name)
    return kind is None or "sinr-targets" in (scenario.game.goal, kind.goal)


@cache
def _named(patterns: str) -> list[str]:
    prefixes = tuple(f"{pattern}." for pattern in patterns.split())
    return [name for name in KEYS if f"{name}.".startswith(prefixes)]


def _idle_rules(scenario: Scenario) -> Iterator[Rule]:
    yield from _game_rules(scenario)
    yield from _topology_rules(scenario)
    yield from _world_rules(scenario)
    yield from idle_primary_settings(scenario)
    radio, protocol = scenario.radio, scenario.consensus.protocol
    yield radio.noise is not None, "radio.noise gives the noise", "radio.snr"
    yield radio.gains is not None, "radio.gains gives the gains", "radio.cutoff"
    reading = "radio.axes radio.sample radio.variable radio.gains_unit"
    yield radio.gains is None, "there is no radio.gains", reading
    yield radio.weights != "poisson", 'radio.weights is not "poisson"', "radio.confidence"
    yield radio.fading == "equal-taps", 'radio.fading is "equal-taps"', "radio.bandwidth"
    for name in _PROTOCOL_SETTINGS:
        unread = name not in scenario.consensus.traits.settings
        yield unread, f'consensus.protocol is "{protocol}"', f"consensus.{name}"
    named = f'medium.radio is "{scenario.medium.radio}"'
    yield scenario.medium.radio == "lora", named, "medium.rate"
    yield scenario.medium.radio != "lora", named, _LORA_SETTINGS
    cannot_collide = scenario.medium.access in ("ideal", "tdma")
    yield cannot_collide, f'medium.access is "{scenario.medium.access}"', "medium.capture"
    yield scenario.medium.radio == "none", named, "medium"
    algorithm, papers = scenario.algorithm.name, "pricing proximal_gain relaxation damping"
    yield (
        algorithm != "best-response",
        f'algorithm.name is "{algorithm}"',
        " ".join(f"game.{name}" for name in papers.split()),
    )
    is_own = algorithm.startswith(OWN) or protocol.startswith(OWN)
    yield not is_own, "no code of your own is played", "algorithm.timeout"
    yield scenario.faults.churn.mean_up is None, "there is no churn", "faults.churn.until"
    yield not scenario.journal.enabled, "journal.enabled is false", "journal.limit"
    yield not scenario.real_sensing.frames, "real_sensing.frames is 0", "real_sensing.activity"
    yield scenario.engine_traits.has_virtual_time, 'engine "sim" stays in one process', "workers"
    yield (
        not scenario.engine_traits.has_processes,
        'only engine "zmq" runs in real time',
        "time_scale",
    )


def _game_rules(scenario: Scenario) -> Iterator[Rule]:
    game = scenario.game
    sensing = f'game.sensing is "{game.sensing}"'
    yield game.sensing != "fixed", sensing, "game.sensing_time"
    yield game.sensing != "penalty", sensing, "game.penalty"
    yield (
        game.sensing == "none",
        sensing,
        "radio.detection_snr radio.sample_rate radio.min_time radio.max_time radio.max_miss "
        "radio.max_false_alarm game.signal game.noise_uncertainty",
    )
    yield True, 'the goal is not "sinr-targets"', "radio.sinr_target"
    placed = "radio.separation radio.path_loss_exponent radio.cutoff radio.fading radio.bandwidth"
    yield scenario.radio.layout == "none", 'radio.layout is "none"', placed
    constraints = f'game.constraints is "{game.constraints}"'
    proximal = "game.proximal_gain game.relaxation"
    yield game.constraints != "local", constraints, "game.price"
    own_goal = BUILT_IN.get(scenario.algorithm.name, BUILT_IN["best-response"]).goal
    is_unpriced = "equilibrium" not in (game.goal, own_goal)
    yield is_unpriced, f"{scenario.algorithm.name} pays no price to primaries", "game.price"
    yield game.constraints == "global", constraints, "radio.local_limit radio.local_carrier_limit"
    yield game.pricing == "scaled", 'pricing is "scaled"', proximal
    yield (
        game.constraints == "local",
        constraints,
        f"radio.global_limit radio.global_carrier_limit game.pricing game.silent {proximal}",
    )
    yield scenario.schedule.kind == "async", 'schedule.kind is "async"', "game.damping"
    yield (
        scenario.radio.instance is None and not scenario.radio.primaries,
        "there is no primary",
        "radio.local_limit radio.global_limit radio.local_carrier_limit radio.weights "
        f"radio.global_carrier_limit radio.confidence game.price game.silent {proximal}",
    )


def _world_rules(scenario: Scenario) -> Iterator[Rule]:
    world = scenario.world
    yield not world.users_move, "no user moves", "world.link_length"
    yield not world.gains_change, "no gain changes", "world.frame"
    yield not world.contacts and world.movement is None, "no file is replayed", "world.start"
    yield world.movement is None, "there is no world.movement", "world.presence"
    timed = scenario.has_game and scenario.has_duration
    yield not timed, "there is no stop.duration", "stop.samples stop.warm_up"
    endings = "stop.max_iterations stop.timeout stop.after_events stop.proof"
    yield timed, "stop.duration ends the run", endings
    yield world.movement is not None, "world.movement gives the users", "radio.users"


def _topology_rules(scenario: Scenario) -> Iterator[Rule]:
    topology = scenario.topology
    reading = "topology.format topology.variable topology.encoding"
    if topology.file is not None:
        yield True, "topology.file gives the network", "topology.kind topology.degree"
        yield not isinstance(topology.file, str), "topology.file is a graph, not a file", reading
        return
    if scenario.world.movement is not None:
        reading = ""
    of_files = f"topology.component topology.weight faults.measured {reading}"
    yield True, "there is no topology.file", of_files
    kind, named = topology.kind, f'topology.kind is "{topology.kind}"'
    if scenario.world.users_move:
        kind, named = "geometric", "the users' positions decide the links"
        yield True, named, "topology.kind topology.directed"
    yield kind != "geometric", named, "topology.radius"
    yield kind != "interference", named, "topology.threshold"
    yield kind in ("ring", "path", "star", "grid", "complete"), named, "topology.degree"
    by_threshold = kind == "interference" and topology.threshold_db is not None
    yield by_threshold, "topology.threshold decides the links", "topology.degree"
    by_radius = kind == "geometric" and topology.radius is not None
    yield by_radius, "topology.radius decides the links", "topology.degree"


def _wide_rules(scenario: Scenario) -> Iterator[Rule]:
    yield scenario.radio.instance is not None, "radio.instance gives the arrays", "radio"
    averaging = "consensus.values consensus.repeat stop.accept_inexact"
    yield scenario.has_game, 'algorithm.name is not "average"', averaging
    if not scenario.has_game:
        radio = (name for name in KEYS if name.startswith("radio.") and name not in _SIZE_AND_TIME)
        is_drawn = scenario.topology.kind in ("interference", "geometric")
        yield not is_drawn, "a plain consensus run has no channels", " ".join(radio)
        yield (
            True,
            "a plain consensus run has no game",
            "game real_sensing schedule.kind schedule.compute_time stop.duration stop.samples "
            "stop.warm_up stop.proof world faults.measurement faults.noise faults.slow "
            "primaries fusion",
        )
        return
    # A file's network still decides the number of users, and where they stand.
    generated = _GENERATED * (scenario.topology.file is None)
    signaling = f"consensus medium journal faults.control faults.measured {generated}"
    rules = scenario.rules
    if (name := scenario.algorithm.name) in BUILT_IN:
        sums = BUILT_IN[name].uses_consensus(rules) or rules.uses_permits
        yield not sums, f"{name} runs no consensus", "consensus"
        talks = sums or BUILT_IN[name].sends_messages(rules)
        why = (
            f"{name} sends no message" if rules.needs_signaling else "this game needs no signaling"
        )
        yield not (talks or scenario.sends_reports), why, signaling
    yield (
        not scenario.engine_traits.has_network,
        'engine "direct" has no network',
        f"{signaling} faults workers schedule.period schedule.compute_time game.silent "
        "stop.after_events",
    )
