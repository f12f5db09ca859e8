"""The arguments and options that commands share."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ..experiments.scenario.settings.scenario import Scenario


def option(usage: str, help: str, **details: Any) -> Any:
    """Declare an option by its usage, such as "--jobs N" or "--live", and its help."""
    flag, _, value = usage.partition(" ")
    return typer.Option(flag, metavar=value or None, help=help, **details)


def argument(name: str, help: str) -> Any:
    """Declare a positional argument by its name in the usage line, and its help."""
    return typer.Argument(metavar=name, help=help, show_default=False)


Source = Annotated[
    str | None,
    argument(
        "SCENARIO",
        "The name of a preset, a TOML file, or the folder of an earlier run. By default the preset "
        "`default`, unless the text above names another.",
    ),
]
Set = Annotated[
    list[str] | None,
    option(
        "--set KEY=VALUE",
        "Change a setting, as in radio.users=30. May be repeated. `crswarm init` lists them all.",
    ),
]
Json = Annotated[
    bool, option("--json", "Print the result as JSON, and everything else on standard error.")
]
Out = Annotated[
    Path | None, option("--out DIR", "The folder for the results. By default one under runs/.")
]
OptionalOut = Annotated[
    Path | None, option("--out DIR", "Save the results in this folder. By default none are saved.")
]
Scheduler = Annotated[
    str | None,
    option("--scheduler ADDRESS", "Use this running Dask cluster in place of this machine."),
]
Seeds = Annotated[
    int, option("--seeds K", "Run each case with K seeds, from the scenario's seed on.", min=1)
]
Jobs = Annotated[
    int | None,
    option("--jobs N", "Play N runs at a time. By default one per core, or 1 under zmq.", min=1),
]
Protocols = Annotated[str, option("--protocols A,B,…", "The consensus protocols to compare.")]
Algorithm = Annotated[
    str | None,
    option(
        "--algorithm NAME|FILE.py:CLASS",
        "A built-in algorithm, such as gossip, or a class of your own. By default algorithm.name.",
    ),
]
Algorithms = Annotated[
    list[str] | None,
    option(
        "--algorithm NAME|FILE.py:CLASS",
        "A built-in algorithm, such as gossip, or a class of your own. Repeat it to play several.",
    ),
]
Deviants = Annotated[
    list[str] | None,
    option(
        "--deviant USERS=ALGORITHM",
        "Give some users another algorithm, as in 0,3=jammer or 2=mine.py:Liar. May be repeated.",
    ),
]
Protocol = Annotated[
    str | None,
    option("--protocol FILE.py:CLASS", "Your own protocol, in place of consensus.protocol."),
]
OwnProtocols = Annotated[
    list[str] | None,
    option("--protocol FILE.py:CLASS", "A consensus protocol of your own. May be repeated."),
]
Port = Annotated[
    int | None,
    option("--port N", "The port of the page. By default a free one.", min=0, max=65535),
]
NoBrowser = Annotated[
    bool, option("--no-browser", "Only print the page's address, and do not open a browser.")
]


def overrides_of(assignments: list[str] | None) -> dict[str, object]:
    """Return the settings of the --set options, by dotted key."""
    from ..experiments.scenario.load import parse_assignments

    return parse_assignments(assignments or ())


def as_settings(table: str, context: typer.Context) -> dict[str, object]:
    """Return the command's own options that were given, as the settings of the same names."""
    own = context.params.keys() - {"assignments", "as_json"}
    return {f"{table}.{k}": v for k, v in context.params.items() if k in own and v is not None}


def expanded(path: Path) -> Path:
    """Replace a leading ~ by the home folder. Path.expanduser would raise an error on ~nobody."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def read_scenario(
    source: str | None, assignments: list[str] | None, overrides: Mapping[str, object] | None = None
) -> "Scenario":
    """Load the scenario of a command line. `overrides` take precedence over --set."""
    from ..experiments.scenario.load import load_scenario

    return load_scenario(source, overrides_of(assignments) | dict(overrides or {}))
