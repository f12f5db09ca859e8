"""Replaces a line such as `<!-- generated: settings -->` in a page by Markdown from the code."""

import inspect
import re
import typing
from collections.abc import Iterator
from functools import reduce
from itertools import groupby

import typer
from docstrings import code, escaped, read, table
from msgspec import structs
from python_api import python_api
from sphinx.application import Sphinx
from sphinx.util import logging

from crswarm.cli.application import application
from crswarm.experiments.results.columns import row_of
from crswarm.experiments.results.metrics import METRICS
from crswarm.experiments.results.summary import Summary
from crswarm.experiments.scenario.settings.fields import descriptions
from crswarm.experiments.scenario.settings.keys import KEYS, Key
from crswarm.experiments.scenario.settings.scenario import Scenario
from crswarm.experiments.scenario.write import description, toml_value

_MARK = re.compile(r"^<!-- generated: (\w+) -->$", re.MULTILINE)
_JSON_TYPES = {"str": "text", "int": "integer", "float": "number", "bool": "boolean"}
_warn = logging.getLogger(__name__).warning


def setup(app: Sphinx) -> None:
    app.connect("source-read", _fill)


def _fill(_app: Sphinx, _page: str, source: list[str]) -> None:
    parts = {it.__name__: it for it in (python_api, commands, settings, columns, summary)}
    source[0] = _MARK.sub(lambda mark: "\n\n".join(parts[mark[1]]()), source[0])


def commands() -> Iterator[str]:
    """Yield a section for each command, with what its `--help` says."""
    group = typer.main.get_command(application())
    root = group.context_class(group, info_name="crswarm")
    yield _help(group.help)
    for name, command in group.commands.items():
        context = group.context_class(command, root, name, show_default=True)
        usage = " ".join(["crswarm", name, *command.collect_usage_pieces(context)])
        usage = re.sub("[{}]", "", usage)
        records = filter(None, (option.get_help_record(context) for option in command.params))
        yield from (f"## crswarm {name}", f"```\n{usage}\n```", _help(command.help))
        rows = ((code(a.partition(" <")[0]), escaped(_with_range(b))) for a, b in records)
        yield table(("Option", "Meaning"), rows)


def _with_range(help: str) -> str:
    """Write typer's ranges, such as "x>=1", in words."""
    return re.sub(r"(\d+)<=x<=(\d+)", r"\1 to \2", help).replace("x>=", "at least ")


def _help(text: str) -> str:
    """Return the paragraphs of a command's help as Markdown."""
    return "\n\n".join(map(escaped, inspect.cleandoc(text).replace("\b", "").split("\n\n")))


def settings() -> Iterator[str]:
    """Yield a section for each table of a scenario file."""
    for name, group in groupby(KEYS.values(), lambda key: key.name.rpartition(".")[0]):
        keys = list(group)
        yield f"## {name or 'General'}"
        if name:
            section = reduce(getattr, keys[0].attributes[:-1], Scenario())
            yield escaped(descriptions(type(section))[""])
        yield table(("Setting", "Default", "Meaning"), map(_setting, keys))
        for record in filter(None, (key.record for key in keys)):
            fields = [field.encode_name for field in structs.fields(record)]
            yield read(record, fields).markdown()
            yield f"Its keys are {', '.join(map(code, fields))}."


def _setting(key: Key) -> tuple[str, str, str]:
    return code(key.name), code(toml_value(key.write(key.default))), escaped(description(key))


def columns() -> Iterator[str]:
    """Yield the table of the columns of results.csv."""
    rows, own = [], read(row_of, METRICS)
    for it in METRICS.values():
        source = it.source or it.key
        stored = code(source) * (source.partition(".")[0] in Summary.__annotations__)
        if not (meaning := own.about(it.key) or _meaning_in_summary(source)):
            _warn("The column `%s` has no description. Add one to `row_of`.", it.key)
        text = f"**{escaped(it.label)}.** {meaning}"
        rows.append((code(it.key), text, it.unit, stored, "yes" * it.averaged))
    yield table(("Column", "Meaning", "Unit", "Key in `summary.json`", "Averaged"), rows)


def _meaning_in_summary(path: str) -> str:
    """Return the description of the innermost key of the path that has one."""
    kind, meaning = Summary, ""
    for name in path.split("."):
        if kind is None or name not in (hints := typing.get_type_hints(kind)):
            break
        kind, meaning = _section_in(hints[name]), read(kind, hints).about(name)
    return meaning


def summary(kind: type = Summary, paths: tuple[str, ...] = ()) -> Iterator[str]:
    """Yield the keys of summary.json, and then a section for each type of object within it."""
    hints = typing.get_type_hints(kind)
    doc = read(kind, hints)
    prefix = f"{paths[0]}." if paths else ""
    inner: dict[type, list[str]] = {}
    for name, hint in hints.items():
        if section := _section_in(hint):
            inner.setdefault(section, []).append(prefix + name)
    rows = []
    for names in dict.fromkeys(next((n for n in doc.fields if key in n), (key,)) for key in hints):
        if not (meaning := doc.about(names[0])):
            _warn("The docstring of %s does not describe `%s`.", kind.__name__, names[0])
        if section := _section_in(hints[names[0]]):
            meaning += f" See [{inner[section][0]}](#{inner[section][0].replace('.', '')})."
        types = "; ".join(dict.fromkeys(_json_type(hints[name]) for name in names))
        rows.append((", ".join(map(code, names)), types, meaning))
    if paths:
        yield f"## {paths[0]}"
        yield "".join(f"{code(path)} has the same keys. " for path in paths[1:]) + doc.prose
    yield table(("Key", "Type", "Meaning"), rows)
    for section, names in inner.items():
        yield from summary(section, tuple(names))


def _section_in(hint: object) -> type | None:
    if typing.is_typeddict(hint):
        return hint
    return next(filter(None, map(_section_in, typing.get_args(hint))), None)


def _json_type(hint: object) -> str:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if typing.is_typeddict(hint) or origin is dict:
        return "object"
    if origin is list:
        return "list"
    if origin is typing.Literal:
        return " or ".join(map(code, arguments))
    if arguments:
        return " or ".join(map(_json_type, arguments))
    return "null" if hint is type(None) else _JSON_TYPES.get(hint.__name__, hint.__name__)
