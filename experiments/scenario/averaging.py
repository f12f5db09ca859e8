"""From settings to the network and the numbers of a swarm that only averages."""

from pathlib import Path

import networkx as nx
import numpy as np

from ...agents.consensus.protocols import OwnProtocol
from ...topology.readers.values import read_values
from ..errors import InputError
from .consistency import as_input_error
from .settings.keys import KEYS, with_values
from .settings.scenario import Scenario
from .setup import prepare_network
from .user_code import Choice, with_classes


def prepare_averaging(
    scenario: Scenario, file: Path | None, protocol: Choice, notes: list[str]
) -> tuple[Scenario, nx.Graph, list[float], OwnProtocol]:
    """Adds to `notes`. A file of values sets the number of users, unless something else does."""
    if not scenario.engine_traits.has_network:
        raise InputError('Consensus needs a network. Set engine = "sim" or "zmq".')
    scenario, classes = with_classes(scenario, protocol, "best-response")
    with as_input_error():
        values = None if file is None else read_values(file)
    if values is not None and scenario.radio.users == KEYS["radio.users"].default:
        scenario = with_values(scenario, {"radio.users": len(values)})
        notes.append(f"{file} gives {len(values)} numbers, one for each user.")
    graph = prepare_network(scenario, notes)
    if values is None:
        values = np.random.default_rng(scenario.seed).random(len(graph)).tolist()
    if len(values) != len(graph):
        raise InputError(
            f"{file} holds {len(values)} numbers, but the network has {len(graph)} users. "
            "Give one number for each."
        )
    return scenario, graph, values, classes.protocol
