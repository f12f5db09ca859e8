"""A Scenario as a commented TOML file, or as the command that runs it."""

import itertools
import json
import re
import shlex
import textwrap
from collections.abc import Collection, Iterator, Mapping
from functools import reduce
from typing import Any

from .load import parse_value
from .settings.keys import Key, keys_in
from .settings.scenario import FORMAT, Scenario

_WIDTH = 96
_AUTOMATIC = """
# Values that the run worked out for itself. With --set they are worked out afresh, unless you
# have changed them above.
[automatic]"""


def written_values(scenario: Scenario) -> dict[str, Any]:
    """Every setting by dotted key, as a file would hold it."""
    return {key.name: key.write(key.of(scenario)) for key in keys_in(scenario)}


def changed_values(scenario: Scenario) -> dict[str, Any]:
    """The written settings that differ from the defaults."""
    values = written_values(scenario)
    changed = [key.name for key in keys_in(scenario) if key.of(scenario) != key.default]
    return {name: values[name] for name in changed if name != "name"}


def to_toml(
    scenario: Scenario, heading: str, automatic: Collection[str] = (), *, named: bool = True
) -> str:
    """Every setting under its description. Unless `named`, the file will go by its own name."""
    values = written_values(scenario)
    lines = [*_comment(heading), "", f"format = {FORMAT}"]
    for table, keys in itertools.groupby(
        keys_in(scenario), lambda key: key.name.rpartition(".")[0]
    ):
        if table:
            section = reduce(getattr, table.split("."), scenario)
            lines += ["", "", *_comment(section.__doc__ or ""), f"[{table}]"]
        for key in keys:
            lines += ["", *_setting(key, values[key.name])]
            if key.name == "name" and not named:
                lines[-1] = f"# {lines[-1]}"
    if automatic:
        lines += ["", _AUTOMATIC, *(f"{name} = {toml_value(values[name])}" for name in automatic)]
    return "\n".join(lines) + "\n"


def description(key: Key) -> str:
    choices = ", ".join(f"`{choice}`" for choice in key.choices)
    return f"{key.about.text} One of {choices}." if choices else key.about.text


def _setting(key: Key, value: Any) -> Iterator[str]:
    yield from _comment(description(key))
    yield f"{key.name.rpartition('.')[2]} = {toml_value(value)}"


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(text, _WIDTH, break_on_hyphens=False)]


def toml_value(value: Any) -> str:
    """A value on one line, which tomli-w cannot promise."""
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name} = {toml_value(v)}" for name, v in value.items()) + "}"
    # JSON's numbers, booleans and strings are TOML's too, but for raw control characters.
    text = json.dumps(value, ensure_ascii=False)
    return re.sub(r"[\x7f-\x9f]", lambda match: f"\\u{ord(match[0]):04x}", text)


def bare_value(value: Any) -> str:
    """A value as `--set` takes it: text goes without quotes where that reads back the same."""
    bare = isinstance(value, str) and value.isprintable() and parse_value(value) == value
    return value if bare else toml_value(value)


def command_line(command: str, values: Mapping[str, Any], *options: str) -> str:
    """A shell command that sets these written values."""
    settings = [("--set", f"{name}={bare_value(value)}") for name, value in values.items()]
    return shlex.join(["crswarm", command, *itertools.chain(*settings), *options])
