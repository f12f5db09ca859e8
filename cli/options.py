"""The arguments and options that commands share."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ..experiments.scenario.settings.scenario import Scenario

Source = Annotated[
    str | None,
    typer.Argument(
        metavar="[SCENARIO]",
        help="A preset's name, a TOML file or an earlier run's folder.",
        show_default=False,
    ),
]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a setting, as in radio.users=30; repeatable. `crswarm init` lists them.",
    ),
]
Json = Annotated[
    bool,
    typer.Option(
        "--json", help="One JSON document on standard output, all else on standard error."
    ),
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="The folder for the results.")
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on this existing Dask cluster."),
]
Seeds = Annotated[
    int,
    typer.Option(
        "--seeds", metavar="K", min=1, help="Runs of each case, from the scenario's seed."
    ),
]
Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs", metavar="N", min=1, help="Runs at a time; by default one a core, or 1 under zmq."
    ),
]
Protocols = Annotated[
    str, typer.Option("--protocols", metavar="A,B,…", help="The consensus protocols to compare.")
]

Algorithm = Annotated[
    str | None,
    typer.Option(
        "--algorithm",
        metavar="NAME|FILE.py:CLASS",
        help="A built-in, such as best-response (the paper's), gossip or average, or your own.",
    ),
]
Deviants = Annotated[
    list[str] | None,
    typer.Option(
        "--deviant",
        metavar="USERS=ALGORITHM",
        help="Give some users another algorithm, as in 0,3=jammer or 2=mine.py:Liar; repeatable.",
    ),
]
Protocol = Annotated[
    str | None,
    typer.Option("--protocol", metavar="FILE.py:CLASS", help="A consensus protocol of your own."),
]
Algorithms = Annotated[
    list[str] | None,
    typer.Option(
        "--algorithm",
        metavar="NAME|FILE.py:CLASS",
        help="A built-in, such as best-response, gossip or pricing, or your own; repeatable.",
    ),
]
OwnProtocols = Annotated[
    list[str] | None,
    typer.Option(
        "--protocol", metavar="FILE.py:CLASS", help="A consensus protocol of your own; repeatable."
    ),
]
Vary = Annotated[
    list[str] | None,
    typer.Option(
        "--vary",
        metavar="KEY=A,B,…",
        help="A setting and its values; repeatable. Every combination is a case.",
    ),
]
Port = Annotated[
    int | None,
    typer.Option(
        "--port", metavar="N", min=0, max=65535, help="The page's port; by default a free one."
    ),
]
NoBrowser = Annotated[
    bool, typer.Option("--no-browser", help="Only print the page's address, and open nothing.")
]


def read_scenario(
    source: str | None, assignments: list[str] | None, overrides: Mapping[str, object] | None = None
) -> "Scenario":
    """Load the scenario of a command line. `overrides` take precedence over --set."""
    from ..experiments.scenario.load import load_scenario, parse_assignments

    return load_scenario(source, parse_assignments(assignments or ()) | dict(overrides or {}))
