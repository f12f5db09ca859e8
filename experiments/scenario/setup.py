"""From settings to everything a run needs. Bad input is refused here, before any process starts."""

from dataclasses import dataclass, field, replace

import networkx as nx
import numpy as np

from ...agents.algorithms.algorithm import Algorithm
from ...agents.algorithms.builtin import BUILT_IN, PLAYABLE
from ...agents.consensus.protocols import protocol_traits
from ...agents.user_code import Classes
from ...game.goals.builtin import GOALS
from ...game.goals.goal import Goal
from ...game.model.arrays import Array
from ...game.model.feasibility import require_feasible
from ...game.model.instance import Instance
from ...game.model.rules import Rules
from ...topology.activity import ActivityPlan
from ...topology.placement import Placement
from ...topology.readers.networks.draft import LINKED_THROUGHOUT
from ...topology.readers.networks.reading import Reading
from ..errors import InputError
from .averaging import empty_game, for_averaging, values_to_average
from .consistency import as_input_error
from .gains import instance_with_gains
from .ineffective_settings import no_effect, overridden, warnings
from .instances import cutoff, generate_instance, given_instance, place, true_weights, with_targets
from .medium import bits_of
from .memory import require_memory
from .networks import (
    cost_notes,
    generate_network,
    read_given_network,
    require_faults_fit,
    require_protocol_fits,
)
from .origin import Origin
from .players.deviants import (
    DeviantChoices,
    names_by_user,
    require_deviants_fit,
    takes_part,
    with_deviants,
)
from .players.parameters import with_defaults
from .players.user_code import Choice, goal_of, name_of_goal, records_of, with_classes
from .primaries.activity import plan_activity
from .primaries.rules import unused_method_notes
from .settings.keys import KEYS, Key, is_parameter, keys_in, with_values
from .settings.scenario import Scenario
from .timers import resolve
from .world import Motion, first_network, place_on_paths, read_motion, set_in_motion


@dataclass(frozen=True)
class Setup:
    """A scenario with every setting resolved, and the things that it describes.

    instance, graph, placement: the game, the network and the radios' positions at time 0. There
        is no placement for an instance or gains that the user gave.
    automatic: the names of the settings that were worked out, and not given.
    classes: the user's own algorithm and protocol. motion: what changes after time 0.
    goal_name: the name of a built-in goal, or "own:" and then the name of a class.
    values: (Q,), what the users average under the algorithm `average`. In a game it is empty.
    true_weight: (M, Q, N), the real gains to the primaries, if the users only assume theirs.
    activity: when the primaries are on, if they switch.
    """

    scenario: Scenario
    instance: Instance
    rules: Rules
    graph: nx.Graph
    notes: list[str] = field(default_factory=list)
    placement: Placement | None = None
    automatic: tuple[str, ...] = ()
    classes: Classes = field(default_factory=Classes)
    motion: Motion = field(default_factory=Motion)
    goal_name: str = "equilibrium"
    values: Array = field(default_factory=lambda: np.zeros(0))
    true_weight: Array | None = None
    activity: ActivityPlan | None = None

    @property
    def all_links(self) -> nx.Graph:
        """The graph, with every link that comes up later."""
        return self.graph if self.motion.all_links is None else self.motion.all_links

    @property
    def algorithm(self) -> type[Algorithm]:
        """The algorithm's class. A set-up that was loaded from a folder lacks a user's own."""
        return self.classes.algorithm or BUILT_IN[self.scenario.algorithm.name]

    @property
    def deviants(self) -> dict[int, type[Algorithm]]:
        """The algorithms of the users that deviate. A loaded set-up lacks a user's own."""
        names = names_by_user(self.scenario.faults.deviants).items()
        return {user: self.classes.deviants.get(user) or PLAYABLE[name] for user, name in names}

    @property
    def silent_deviants(self) -> set[int]:
        """The deviants that take no part in the others' signaling."""
        kinds = self.deviants.items()
        return {user for user, kind in kinds if not takes_part(kind, self.algorithm, self.rules)}

    @property
    def goal(self) -> type[Goal]:
        """The goal's class. A set-up that was loaded from a folder lacks a user's own."""
        return GOALS.get(self.goal_name) or goal_of(self.algorithm)

    @property
    def uses_consensus(self) -> bool:
        """Whether the users run consensus, for their algorithm or for their permits."""
        sums = self.algorithm.uses_consensus(self.rules) or self.rules.uses_permits
        return sums and self.scenario.engine_traits.has_network

    @property
    def has_exact_sums(self) -> bool:
        """Whether the protocol hands all members of a group the same sums."""
        return protocol_traits(self.scenario.consensus.protocol, self.classes.protocol).exact

    @property
    def averages_inexactly(self) -> bool:
        """Whether this is consensus alone, with settings that ask for an approximate mean."""
        scenario, consensus = self.scenario, self.scenario.consensus
        stops_early = "tolerance" in consensus.traits.settings
        stops_early &= 10 * consensus.tolerance > scenario.stop.tolerance
        is_inexact = not self.has_exact_sums or bool(bits_of(scenario)) or stops_early
        return is_inexact and not scenario.has_game


def prepare(
    scenario: Scenario,
    protocol: Choice = None,
    scheduler: str | None = None,
    *,
    algorithm: Choice = None,
    deviants: DeviantChoices | None = None,
    refuse_infeasible: bool = True,
    origin: Origin | None = None,
) -> Setup:
    """Read or draw all that the scenario describes. Raise InputError if it cannot be played.

    With a `scheduler`, the users will live in the memory of other machines.
    """
    if scheduler is not None and not scenario.engine_traits.has_processes:
        raise InputError(
            f'A run with engine = "{scenario.engine}" stays in one process. Leave the scheduler '
            'out, or use engine = "zmq".'
        )
    origin = origin or Origin()
    scenario, classes = _with_classes(scenario, protocol, algorithm, origin)
    scenario, own_deviants = with_deviants(scenario, deviants)
    classes = classes._replace(deviants=own_deviants)
    notes = origin.notes + origin.code_notes(records_of(classes))
    notes += warnings(scenario, origin.automatic)
    with as_input_error():
        if scenario.has_game:
            complete = with_defaults(
                scenario, classes.algorithm or BUILT_IN[scenario.algorithm.name]
            )
            setup = _prepare_game(complete, notes, remote=scheduler is not None)
            frame = float(setup.instance.frame.max())
            if refuse_infeasible:
                require_feasible(setup.instance, setup.rules)
        else:
            setup, frame = _prepare_averaging(scenario, notes), float(np.max(scenario.radio.frame))
    has_layout = scenario.radio.layout != "none"
    setup = replace(setup, classes=classes, placement=setup.placement if has_layout else None)
    require_deviants_fit(setup.deviants, setup.algorithm, setup.rules, setup.instance.users)
    _check_signaling(setup)
    resolved = resolve(setup.scenario, setup.all_links, frame)
    automatic = tuple(key.name for key in keys_in(resolved) if _differs(key, scenario, resolved))
    goal_name = resolved.game.goal or name_of_goal(goal_of(setup.algorithm))
    setup = replace(setup, scenario=resolved, automatic=automatic, goal_name=goal_name)
    _check_goal(setup)
    return setup


def _check_goal(setup: Setup) -> None:
    """Refuse a game that the goal cannot judge, or that a built-in algorithm cannot play."""
    game, name = (setup.instance, setup.rules), setup.scenario.algorithm.name
    for played in (name, *(entry.algorithm for entry in setup.scenario.faults.deviants)):
        if played in BUILT_IN and (needs := goal_of(BUILT_IN[played]).refusal(*game)):
            raise InputError(f"The algorithm {played} {needs}.")
    if needs := setup.goal.refusal(*game):
        raise InputError(f"The goal {setup.goal_name} {needs}.")
    if name == "water-filling" and setup.rules.senses and not setup.instance.primaries:
        setup.notes.append(
            "There is no primary to listen for, yet water-filling spends a part of each frame on "
            'sensing. game.sensing = "none" gives it the whole frame.'
        )


def _prepare_game(scenario: Scenario, notes: list[str], remote: bool) -> Setup:
    network = _read_network(scenario, notes, replays=scenario.world.contacts)
    sized, motion = read_motion(scenario, network, notes)
    graph = network and network.graph
    sized, instance = _sized(sized, graph, notes)
    sized, activity = plan_activity(sized, instance, notes)
    pairs = None if instance is None else len(instance.gains.transmitter)
    require_memory(sized, pairs, remote=remote)
    placement = None
    if instance is None:
        sized = with_values(sized, {"radio.cutoff": cutoff(sized.radio)})
        placement = place_on_paths(sized, motion.paths) if motion.paths else place(sized, graph)
        instance = generate_instance(sized, placement)
        if sized.world.gains_change:
            sized, placement = set_in_motion(sized, motion, instance, placement)
    true_weight = true_weights(sized, placement, graph, notes)
    if motion.link_changes is not None:
        graph = first_network(motion, graph, placement)
    elif graph is None:
        graph = generate_network(sized, instance, placement)
    instance = with_targets(instance, sized.radio)
    setup = Setup(sized, instance, sized.rules, graph, notes, placement, motion=motion)
    return replace(setup, activity=activity, true_weight=true_weight)


def _prepare_averaging(scenario: Scenario, notes: list[str]) -> Setup:
    """Build the network that a game would have. Channels are drawn only if it depends on them."""
    scenario, values = for_averaging(scenario, notes)
    network = _read_network(scenario, notes)
    graph = network and network.graph
    sized, given = _sized(scenario, graph, notes)
    instance, placement = given, None
    if graph is None:
        if given is None and sized.topology.kind in ("interference", "geometric"):
            placement = place(sized, None)
        if placement is not None and sized.topology.kind == "interference":
            require_memory(sized)
            instance = generate_instance(sized, placement)
        graph = generate_network(sized, instance, placement)
    values, game = values_to_average(sized, values, len(graph)), given or empty_game(len(graph))
    return Setup(sized, game, sized.rules, graph, notes, placement, values=values)


def _check_signaling(setup: Setup) -> None:
    """Refuse faults and protocols that do not suit the network, and add to the notes."""
    scenario, graph, notes = setup.scenario, setup.all_links, setup.notes
    require_faults_fit(scenario.faults, graph)
    notes += overridden(scenario, graph)
    for kind in dict.fromkeys((setup.algorithm, *setup.deviants.values())):
        notes += unused_method_notes(scenario, kind)
    if setup.rules.uses_permits:
        _require_permits_fit(setup)
    if setup.uses_consensus:
        require_protocol_fits(scenario.consensus.protocol, graph)
        notes += cost_notes(scenario.consensus.protocol, graph)
    elif own := setup.classes.algorithm:
        idle = [name for name in KEYS if name.startswith("consensus.")]
        notes += no_effect(scenario, dict.fromkeys(idle, f"{own.__name__} contributes to no sum"))


def _require_permits_fit(setup: Setup) -> None:
    always = 'game.protection = "always"'
    if not setup.has_exact_sums:
        raise InputError(
            f"{always} needs exact sums, which {setup.scenario.consensus.protocol} does not give. "
            'Use "finite-time", "tree" or "ratio".'
        )
    if setup.instance.global_carrier_limit is not None:
        raise InputError(
            f"{always} can enforce a global limit for each primary, but not for each carrier. "
            "Leave radio.global_carrier_limit out."
        )


def _with_classes(
    given: Scenario, protocol: Choice, algorithm: Choice, origin: Origin
) -> tuple[Scenario, Classes]:
    scenario, classes = with_classes(given, protocol, algorithm)
    if not (scenario.engine_traits.has_network or scenario.has_game):
        raise InputError('Consensus needs a network. Set engine = "sim" or "zmq".')
    if not scenario.engine_traits.has_network and scenario.algorithm.name != "best-response":
        raise InputError(
            'engine = "direct" plays only the paper\'s algorithm. For another, use "sim" or "zmq".'
        )
    if scenario.algorithm.name != given.algorithm.name:  # The old one's defaults are void.
        stale = [
            KEYS[name]
            for name, value in origin.automatic
            if is_parameter(name) and value == str(KEYS[name].of(scenario))
        ]
        scenario = with_values(scenario, {key.name: key.default for key in stale})
    return scenario, classes


def _read_network(scenario: Scenario, notes: list[str], *, replays: bool = False) -> Reading | None:
    """Read `topology.file`, if there is one. A contact trace that is replayed may be in parts."""
    if scenario.topology.file is None:
        return None
    reading = read_given_network(scenario.topology)
    largest = scenario.topology.component == "largest"
    if largest or not replays:
        reading = reading.connected(largest)
    notes += [note.removesuffix(LINKED_THROUGHOUT * replays) for note in reading.notes]
    return reading


def _sized(
    scenario: Scenario, graph: nx.Graph | None, notes: list[str]
) -> tuple[Scenario, Instance | None]:
    """Return the scenario with the sizes that the user's files give, and any given instance."""
    instance, sizes = None, {"radio.users": scenario.radio.users}
    if graph is not None:
        if scenario.radio.users not in (len(graph), KEYS["radio.users"].default):
            notes.append(f"topology.file gives {len(graph)} users, in place of radio.users.")
        sizes["radio.users"] = len(graph)
    if scenario.radio.instance is not None:
        instance, remarks = given_instance(scenario.radio.instance)
        notes += remarks
        if graph is not None and len(graph) != instance.users:
            raise InputError(
                f"radio.instance has {instance.users} users, but topology.file has {len(graph)} "
                "nodes. They must be the same, in the same order."
            )
    elif scenario.radio.gains is not None:
        instance = instance_with_gains(scenario, graph, notes)
    if instance is not None:
        sizes = {
            "radio.users": instance.users,
            "radio.carriers": instance.carriers,
            "radio.primaries": instance.primaries,
        }
    if scenario.workers is not None and scenario.workers > sizes["radio.users"]:
        sizes["workers"] = sizes["radio.users"]
        if scenario.engine_traits.has_processes:
            notes.append(f"workers is cut to {sizes['workers']}, one for each user.")
    return with_values(scenario, sizes), instance


def _differs(key: Key, asked: Scenario, resolved: Scenario) -> bool:
    if is_parameter(key.name):
        return key.of(asked) is key.default
    given = key.about.path or key.name == "workers"  # That is only cut to the number of users.
    return not given and key.of(asked) != key.of(resolved)
