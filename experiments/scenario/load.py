"""Reads a Scenario from a preset, a TOML file or a run folder, and applies overrides."""

import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path

from ...topology.limits import MAX_NESTING, MEBIBYTE
from ...topology.readers.text.decoding import read_text, require_shallow
from ..errors import InputError, other_format
from .consistency import as_input_error, require_consistent
from .settings.keys import KEYS, find_key, shown, suggestion, with_values
from .settings.scenario import FORMAT, Scenario, ScenarioOfEmptyFile

Source = str | os.PathLike[str] | Scenario | None

SCENARIO_FILE = "scenario.toml"
MAX_SCENARIO_BYTES = 8 * MEBIBYTE
PRESETS = {path.stem: path for path in sorted(Path(__file__).with_name("presets").glob("*.toml"))}

_NOT_UTF8 = "\ufffd"
_DEEP_KEY = re.compile(rf"""(?:\.[ \t]*+[\w"'-]++[ \t]*+){{{MAX_NESTING}}}""")


def load_scenario(source: Source = None, overrides: Mapping[str, object] | None = None) -> Scenario:
    """Return the scenario that `source` names, with `overrides` applied by dotted key.

    The source is a preset's name, a TOML file, a run folder, a Scenario, or None for the default
    preset. Settings that it leaves out keep their defaults. Raise InputError for bad settings.
    """
    if isinstance(source, Scenario):
        return with_overrides(source, overrides or {})
    path = find_scenario(source)
    document = dict(_read_preset(path)) if path in PRESETS.values() else _read_document(path)
    automatic = document.pop("automatic", {})
    try:
        written = _parse(document, path.parent)
        values = {"name": path.stem} | written
        if overrides:
            # The automatic values of an earlier run may not suit the new settings.
            stale = _parse(automatic, path.parent) if isinstance(automatic, dict) else {}
            values = {name: v for name, v in values.items() if (name, v) not in stale.items()}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    defaults = Scenario() if written or path in PRESETS.values() else ScenarioOfEmptyFile()
    return with_overrides(with_values(defaults, values), overrides or {})


def with_overrides(scenario: Scenario, overrides: Mapping[str, object]) -> Scenario:
    """Return a checked copy of the scenario with these values, written as in a file.

    Relative paths start from the current directory.
    """
    changed = with_values(scenario, _parse(overrides, Path.cwd()))
    require_consistent(changed)
    return changed


def parse_assignments(assignments: Iterable[str]) -> dict[str, object]:
    """Return the overrides in `--set KEY=VALUE` options. If a key is repeated, the last wins."""
    overrides = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {shown(assignment)}: write KEY=VALUE, as in radio.users=30.")
        name, parsed = name.strip().lower(), parse_value(value)
        # A file or a run may be named 1.10, which must not become the number 1.1.
        is_text = name == "name" or (name in KEYS and KEYS[name].about.path)
        overrides[name] = value.strip() if is_text and not isinstance(parsed, str) else parsed
    return overrides


def parse_value(text: str) -> object:
    """Return the value that the text means in TOML, or the text itself if it is not TOML."""
    try:
        document = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text.strip()
    value = document["value"]
    plain = len(document) == 1 and isinstance(value, str | int | float | list | dict)
    return value if plain else text.strip()


def find_scenario(source: Source) -> Path:
    """Return the TOML file that a preset's name, a path or a run folder refers to."""
    if source is None:
        return PRESETS["default"]
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"The scenario must be a preset's name or a path, not {shown(source)}. Pass settings "
            "as the second argument, `overrides`."
        )
    if source in PRESETS:
        return PRESETS[str(source)]
    path = Path(source).expanduser()
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        if not (path / SCENARIO_FILE).exists():
            raise InputError(f"{path} is not a run folder: it has no {SCENARIO_FILE}.")
        return path / SCENARIO_FILE
    if not os.path.lexists(path):
        raise InputError(
            f"There is no preset, file or run folder {shown(str(source))}. The presets are "
            f"{', '.join(PRESETS)}{suggestion(str(source), PRESETS) or '.'}"
        )
    return path


def _read_document(path: Path) -> dict[str, object]:
    with as_input_error():
        text = read_text(path, MAX_SCENARIO_BYTES)
    with as_input_error(f"{path}: "):
        require_shallow(text)
    if _DEEP_KEY.search(text):  # tomllib's time grows with the square of a key's parts.
        raise InputError(f"{path}: a dotted key nests deeper than the limit of {MAX_NESTING}.")
    try:
        document = tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_syntax_cure(text, error)}") from None
    if _NOT_UTF8 in repr(document):  # Undecodable bytes are harmless inside comments.
        raise InputError(
            f"{path} is not UTF-8 text, so one of its settings cannot be read. Save it as UTF-8."
        )
    version = document.pop("format", FORMAT)
    if version != FORMAT:
        raise other_format(path, shown(version), FORMAT)
    return document


_read_preset = cache(_read_document)


def _syntax_cure(text: str, error: ValueError) -> str:
    """Return sentences that quote the line with a TOML error, and suggest the likely cure."""
    _, found, place = str(error).rpartition("(at line ")
    lines = text.rstrip().split("\n")
    line = lines[min(int(place.split(",")[0]), len(lines)) - 1] if found else lines[-1]
    if _NOT_UTF8 in line.partition("#")[0]:
        cure = "Save the file as UTF-8."
    elif "\xa0" in line:
        cure = "Replace its no-break spaces with plain ones."
    elif "\\" in line:
        cure = "Put a Windows path in single quotes."
    elif any(quote in line for quote in "“”‘’„"):
        cure = "Use straight quotes."
    else:
        cure = 'Write key = value, with text and units in quotes ("5 ms") and decimal points.'
    return f" The line is {shown(line.strip())}. {cure}"


def _parse(written: Mapping[str, object], base: Path) -> dict[str, object]:
    """Return typed values by dotted key. Relative paths are resolved against `base`."""
    values = {}
    for name, value in flattened(written):
        key = find_key(name)
        if key.name in values:
            raise InputError(f"{key.name} is set twice.")
        parsed = key.parse(value)
        if key.about.path and isinstance(parsed, str):
            parsed = _locate(parsed, base)
        values[key.name] = parsed
    return values


def _locate(written: str, base: Path) -> str:
    path = base / os.path.expanduser(written)  # noqa: PTH111 (Path.expanduser raises on ~nobody)
    if not os.path.lexists(path):  # A scenario saved on Windows has backslashes.
        path = base / written.replace("\\", "/") if "\\" in written else path
    return os.path.join(os.path.realpath(path.parent), path.name)  # noqa: PTH118


def flattened(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Yield the (dotted key, value) pairs of nested tables."""
    for name, value in table.items():
        dotted = f"{prefix}{name}"
        may_nest = dotted.lower() not in KEYS and dotted.count(".") < MAX_NESTING
        if isinstance(value, Mapping) and may_nest:
            yield from flattened(value, f"{dotted}.")
        else:
            yield dotted, value
