"""Writes a Scenario as a commented TOML file, or as the shell command that runs it."""

import json
import re
import textwrap
from collections.abc import Collection, Mapping
from functools import reduce
from itertools import chain, groupby

from ...portability.shell import join_command
from .load import parse_value
from .settings.fields import descriptions
from .settings.keys import Key, keys_in
from .settings.scenario import FORMAT, Scenario

_WIDTH = 96
_AUTOMATIC = """
# Values that the run worked out for itself. With --set they are worked out afresh, unless you
# have changed them above.
[automatic]"""


def written_values(scenario: Scenario) -> dict[str, object]:
    """Return every setting by dotted key, in the form that a file would hold."""
    return {key.name: key.write(key.of(scenario)) for key in keys_in(scenario)}


def changed_values(scenario: Scenario) -> dict[str, object]:
    """Return the written values of the settings that differ from the defaults, except `name`."""
    values = written_values(scenario)
    changed = [key.name for key in keys_in(scenario) if key.of(scenario) != key.default]
    return {name: values[name] for name in changed if name != "name"}


def to_toml(
    scenario: Scenario, heading: str, automatic: Collection[str] = (), *, named: bool = True
) -> str:
    """Return a scenario file that lists every setting below its description.

    `automatic` names the settings that a run chose by itself. If `named` is False, the setting
    `name` is commented out, so that the scenario takes the name of its file.
    """
    values = written_values(scenario)
    lines = [*_comment(heading), "", f"format = {FORMAT}"]
    for table, keys in groupby(keys_in(scenario), lambda key: key.name.rpartition(".")[0]):
        if table:
            section = reduce(getattr, table.split("."), scenario)
            lines += ["", "", *_comment(descriptions(type(section))[""]), f"[{table}]"]
        for key in keys:
            line = f"{key.name.rpartition('.')[2]} = {toml_value(values[key.name])}"
            is_disabled = key.name == "name" and not named
            lines += ["", *_comment(description(key)), f"# {line}" if is_disabled else line]
    if automatic:
        lines += ["", _AUTOMATIC, *(f"{name} = {toml_value(values[name])}" for name in automatic)]
    return "\n".join(lines) + "\n"


def description(key: Key) -> str:
    """Return the text that explains a setting, followed by its choices if it has any."""
    choices = ", ".join(f"`{choice}`" for choice in key.choices)
    return f"{key.text} One of {choices}." if choices else key.text


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(text, _WIDTH, break_on_hyphens=False)]


def toml_value(value: object) -> str:
    """Return a value as TOML on a single line, which tomli-w does not guarantee."""
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name} = {toml_value(v)}" for name, v in value.items()) + "}"
    # JSON's numbers, booleans and strings are valid TOML, except for raw control characters.
    text = json.dumps(value, ensure_ascii=False)
    return re.sub(r"[\x7f-\x9f]", lambda match: f"\\u{ord(match[0]):04x}", text)


def bare_value(value: object) -> str:
    """Return a value as `--set` takes it. Text has no quotes if it reads back the same without."""
    if isinstance(value, str) and value.isprintable() and parse_value(value) == value:
        return value
    return toml_value(value)


def command_line(command: str, values: Mapping[str, object], *options: str) -> str:
    """Return a `crswarm` shell command that sets these written values, followed by `options`."""
    settings = [("--set", f"{name}={bare_value(value)}") for name, value in values.items()]
    return join_command(["crswarm", command, *chain(*settings), *options])
