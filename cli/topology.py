"""`crswarm topology`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from ..topology.readers.options import Format, Weight
from . import options
from .output import Output

if TYPE_CHECKING:
    from ..topology.readers.networks.reading import Reading

_LABELS_SHOWN = 6


def _setting(metavar: str, description: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=description)


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A network file, gzipped or not.")],
    radius: Annotated[str | None, _setting("DISTANCE", "Link positions this close.")] = None,
    threshold: Annotated[
        str | None, _setting("GAIN", "Link TOSSIM gains of at least this, such as -90dB.")
    ] = None,
    format: Annotated[str | None, _setting("NAME", f"{', '.join(get_args(Format))}.")] = None,
    weight: Annotated[str | None, _setting("MEANING", f"{', '.join(get_args(Weight))}.")] = None,
    directed: Annotated[
        bool | None, typer.Option("--directed/--two-way", help="Overrule the file.")
    ] = None,
    encoding: Annotated[str | None, _setting("NAME", "A code page, such as cp1252.")] = None,
    variable: Annotated[str | None, _setting("NAME", "The array of a .mat or .npz.")] = None,
    component: Annotated[str | None, _setting("WHICH", "all or largest.")] = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Say how a network file is read.

    Each option is the topology setting of its name: --radius 6 is --set topology.radius=6.
    """
    from ..experiments.scenario.networks import read_given_network

    chosen = {
        "file": file,
        "radius": radius,
        "threshold": threshold,
        "format": format,
        "weight": weight,
        "directed": directed,
        "encoding": encoding,
        "variable": variable,
        "component": component,
    }
    given = {f"topology.{name}": value for name, value in chosen.items() if value is not None}
    settings = options.read_scenario(None, assignments, given).topology
    reading = read_given_network(settings)
    if settings.component == "largest":
        reading = reading.connected(largest=True)
    _show(Output(as_json), reading)


def _show(output: Output, reading: "Reading") -> None:
    from ..topology.errors import quoted
    from ..topology.graphs import components, is_directed, link_count
    from ..topology.readers.networks.reading import listed_sizes

    graph = reading.graph
    sizes = [len(group) for group in components(graph)]
    labels = [graph.nodes[node]["label"] for node in graph]
    network = {
        "format": reading.format,
        "nodes": len(graph),
        "links": link_count(graph),
        "directed": is_directed(graph),
        "components": sizes,
        "positions": sum("pos" in graph.nodes[node] for node in graph),
        "labels": labels,
        "notes": reading.notes + ([reading.disconnection()] if len(sizes) > 1 else []),
    }
    users = [f"{user} = {quoted(label)}" for user, label in enumerate(labels[:_LABELS_SHOWN])]
    output.facts(
        {
            "Read as": network["format"],
            "Nodes": f"{network['nodes']:,}, of which {network['positions']:,} have a position",
            "Links": f"{network['links']:,} {'directed' if network['directed'] else 'two-way'}",
            "Components": f"{len(sizes):,}, of {listed_sizes(sizes)} nodes",
            "Users": ", ".join(users) + (", ..." if len(labels) > len(users) else ""),
        }
    )
    for note in network["notes"]:
        output.say(f"- {note}")
    output.document(network)
