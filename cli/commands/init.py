"""`crswarm init`."""

from typing import Annotated

from .. import options
from ..output import Output

_HEADING = (
    "A crswarm scenario. Run it with `crswarm run FILE`. A setting that you delete takes its "
    "default. Paths are relative to this file's folder."
)


def command(
    preset: Annotated[
        str | None,
        options.argument("PRESET", "The preset or scenario to start from. By default `default`."),
    ] = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Print a scenario file with every setting and its description.

    Save it with `crswarm init > my.toml`, edit it, and play it with `crswarm run my.toml`.
    """
    from ...experiments.scenario.ineffective_settings import warnings
    from ...experiments.scenario.load import PRESETS
    from ...experiments.scenario.write import to_toml, written_values

    scenario = options.read_scenario(preset, assignments)
    output = Output(as_json)
    output.notes(warnings(scenario))
    if as_json:
        output.document(written_values(scenario))
    else:
        output.verbatim(to_toml(scenario, _HEADING, named=scenario.name not in PRESETS))
