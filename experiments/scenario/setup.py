"""From settings to everything a run needs. Bad input is refused here, before any process starts."""

from dataclasses import dataclass, field

import networkx as nx

from ...agents.algorithms.algorithm import Algorithm
from ...agents.algorithms.builtin import BUILT_IN
from ...agents.own_code import Classes
from ...game.model.feasibility import require_feasible
from ...game.model.instance import Instance
from ...game.model.rules import Rules
from ...topology.placement import Placement
from ..errors import InputError
from .consistency import as_input_error
from .gains import instance_with_gains
from .instances import cutoff, generate_instance, given_instance, place, rules_of
from .keys import KEYS, Key, is_parameter, keys_in, with_values
from .memory import require_memory
from .networks import (
    cost_notes,
    generate_network,
    read_given_network,
    require_faults_fit,
    require_protocol_fits,
)
from .origin import Origin
from .own_code import Choice, records_of, with_classes
from .parameters import with_defaults
from .settings import Scenario
from .timers import resolve
from .unused import no_effect, overridden, warnings


@dataclass(frozen=True)
class Setup:
    """A scenario with every setting resolved, and what it describes.

    placement: where the radios stand; None for an instance or gains that the user gave.
    automatic: the settings that were worked out, not given. classes: those of the user's own.
    """

    scenario: Scenario
    instance: Instance
    rules: Rules
    graph: nx.Graph
    notes: list[str] = field(default_factory=list)
    placement: Placement | None = None
    automatic: tuple[str, ...] = ()
    classes: Classes = field(default_factory=Classes)

    @property
    def algorithm(self) -> type[Algorithm]:
        """Not for a set-up that was loaded from a folder, which has no class of the user's own."""
        return self.classes.algorithm or BUILT_IN[self.scenario.algorithm.name]

    @property
    def uses_consensus(self) -> bool:
        return self.scenario.engine != "direct" and self.algorithm.uses_consensus(self.rules)

    @property
    def has_exact_sums(self) -> bool:
        own = self.classes.protocol
        return own.exact if own else self.scenario.consensus.protocol != "metropolis"


def prepare(
    scenario: Scenario,
    protocol: Choice = None,
    scheduler: str | None = None,
    *,
    algorithm: Choice = None,
    refuse_infeasible: bool = True,
    origin: Origin | None = None,
) -> Setup:
    """Raises InputError. With a `scheduler`, the users will live in other machines' memory."""
    if scheduler is not None and scenario.engine != "zmq":
        raise InputError(
            f'A run with engine = "{scenario.engine}" stays in one process. Leave the scheduler '
            'out, or use engine = "zmq".'
        )
    origin = origin or Origin()
    scenario, classes = _with_classes(scenario, protocol, algorithm, origin)
    kind = classes.algorithm or BUILT_IN[scenario.algorithm.name]
    complete = with_defaults(scenario, kind)
    notes = origin.notes + origin.code_notes(records_of(classes))
    notes += warnings(scenario, origin.automatic)
    with as_input_error():
        sized, instance, graph = _read_inputs(complete, notes)
        pairs = None if instance is None else len(instance.gains.transmitter)
        require_memory(sized, pairs, remote=scheduler is not None)
        placement = None
        if instance is None:
            sized = with_values(sized, {"radio.cutoff": cutoff(sized.radio)})
            placement = place(sized, graph)
            instance = generate_instance(sized, placement)
        if graph is None:
            graph = generate_network(sized, instance, placement)
        rules = rules_of(scenario)
        if refuse_infeasible:
            require_feasible(instance, rules)
    require_faults_fit(scenario.faults, graph)
    notes += overridden(scenario, graph)
    if scenario.engine != "direct" and kind.uses_consensus(rules):
        require_protocol_fits(scenario.consensus.protocol, graph)
        notes += cost_notes(scenario.consensus.protocol, graph)
    elif classes.algorithm:
        idle = [name for name in KEYS if name.startswith("consensus.")]
        notes += no_effect(scenario, dict.fromkeys(idle, f"{kind.__name__} contributes to no sum"))
    resolved = resolve(sized, graph, float(instance.frame.max()))
    automatic = tuple(key.name for key in keys_in(resolved) if _differs(key, scenario, resolved))
    return Setup(resolved, instance, rules, graph, notes, placement, automatic, classes)


def _with_classes(
    given: Scenario, protocol: Choice, algorithm: Choice, origin: Origin
) -> tuple[Scenario, Classes]:
    scenario, classes = with_classes(given, protocol, algorithm)
    if scenario.engine == "direct" and scenario.algorithm.name != "best-response":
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


def prepare_network(scenario: Scenario, notes: list[str] | None = None) -> nx.Graph:
    """The graph that `prepare` would give, without the game. Adds its remarks to `notes`."""
    notes = [] if notes is None else notes
    notes += warnings(scenario, plays=False)
    with as_input_error():
        sized, instance, graph = _read_inputs(scenario, notes)
        kind = sized.topology.kind if graph is None and instance is None else None
        if kind == "interference":
            require_memory(sized)
        placement = place(sized, None) if kind in ("interference", "geometric") else None
        if placement is not None and kind == "interference":
            instance = generate_instance(sized, placement)
        if graph is None:
            graph = generate_network(sized, instance, placement)
    require_faults_fit(scenario.faults, graph)
    notes += overridden(scenario, graph, plays=False)
    require_protocol_fits(scenario.consensus.protocol, graph)
    notes += cost_notes(scenario.consensus.protocol, graph)
    return graph


def _read_inputs(
    scenario: Scenario, notes: list[str]
) -> tuple[Scenario, Instance | None, nx.Graph | None]:
    """The user's own instance and network, if any, and the scenario with their sizes."""
    instance, graph, sizes = None, None, {"radio.users": scenario.radio.users}
    if scenario.topology.file is not None:
        largest = scenario.topology.component == "largest"
        reading = read_given_network(scenario.topology).connected(largest)
        graph = reading.graph
        notes += reading.notes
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
        if scenario.engine == "zmq":
            notes.append(f"workers is cut to {sizes['workers']}, one for each user.")
    return with_values(scenario, sizes), instance, graph


def _differs(key: Key, asked: Scenario, resolved: Scenario) -> bool:
    if is_parameter(key.name):
        return key.of(asked) is key.default
    given = key.about.path or key.name == "workers"  # That is only cut to the number of users.
    return not given and key.of(asked) != key.of(resolved)
