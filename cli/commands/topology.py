"""`crswarm topology`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from ...topology.readers.options import Format, Weight
from .. import options
from ..options import argument, option
from ..output import Output

if TYPE_CHECKING:
    from ...topology.readers.networks.reading import Reading

_LABELS_SHOWN = 6


def command(
    context: typer.Context,
    file: Annotated[Path, argument("FILE", "The network file. It may be gzipped.")],
    radius: Annotated[
        str | None, option("--radius DISTANCE", "Link the positions that are within this distance.")
    ] = None,
    threshold: Annotated[
        str | None, option("--threshold GAIN", "The least TOSSIM gain of a link, as in -90dB.")
    ] = None,
    format: Annotated[
        str | None, option("--format NAME", f"The file's format: {', '.join(get_args(Format))}.")
    ] = None,
    weight: Annotated[
        str | None,
        option("--weight MEANING", f"What a link's number means: {', '.join(get_args(Weight))}."),
    ] = None,
    directed: Annotated[
        bool | None, option("--directed/--two-way", "Take the links to be one-way, or two-way.")
    ] = None,
    encoding: Annotated[str | None, option("--encoding NAME", "A code page, as in cp1252.")] = None,
    variable: Annotated[str | None, option("--variable NAME", "The array or sheet to use.")] = None,
    component: Annotated[
        str | None, option("--component WHICH", "Keep `all` (the default), or the `largest` one.")
    ] = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Show how a network file is read: its format, nodes, links and components.

    By default the file's content decides how it is read. Each option is short for a setting:
    --radius 6 means --set topology.radius=6.
    """
    from ...experiments.scenario.networks import read_given_network

    given = options.as_settings("topology", context)
    settings = options.read_scenario(None, assignments, given).topology
    reading = read_given_network(settings)
    if settings.component == "largest":
        reading = reading.connected(largest=True)
    _show(Output(as_json), reading)


def _show(output: Output, reading: "Reading") -> None:
    from ...topology.errors import quoted
    from ...topology.graphs import components, is_directed, link_count
    from ...topology.readers.networks.reading import listed_sizes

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
