"""Access to the settings by dotted key, and conversion between written and typed values."""

import difflib
import math
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any, TypeVar, get_args, get_type_hints

import msgspec
from msgspec import Struct, inspect
from msgspec.structs import fields, replace

from ....topology.errors import quoted as shown
from ...errors import InputError
from .fields import About, Section, descriptions
from .scenario import Scenario
from .units import from_percent

_PARAMETERS = "algorithm.parameters"

SomeSection = TypeVar("SomeSection", bound=Struct)


@dataclass(frozen=True, eq=False)
class GivenArray:
    """Wraps an array that is a setting's value, so that scenarios can still be compared with ==."""

    values: object


@dataclass(frozen=True)
class Key:
    """One setting.

    Attributes:
        name: The dotted name that users write, such as "radio.snr".
        attributes: The path to its value in a Scenario, such as ("radio", "snr_db").
        annotation: Its type, with its allowed range.
        text: Its description.
    """

    name: str
    attributes: tuple[str, ...]
    annotation: Any
    about: About
    default: object
    text: str = ""

    def of(self, settings: Struct) -> Any:
        """Return this setting's value in `settings`."""
        return self._getter(settings)

    @cached_property
    def _getter(self) -> Callable[[Struct], object]:
        return attrgetter(".".join(self.attributes))

    @cached_property
    def forms(self) -> tuple[inspect.Type, ...]:
        """The alternative types that the value may have."""
        info = inspect.type_info(self.annotation)
        return info.types if isinstance(info, inspect.UnionType) else (info,)

    @property
    def choices(self) -> tuple[str, ...]:
        """The words that the setting accepts, or nothing if it is not a choice."""
        literals = [form for form in self.forms if isinstance(form, inspect.LiteralType)]
        allowed = [str(value) for form in literals for value in form.values]
        return self.about.choices or tuple(allowed)

    @property
    def record(self) -> type[Struct] | None:
        """The type of each entry if the value is a list of tables, and otherwise None."""
        match self.forms[0]:
            case inspect.VarTupleType(item_type=inspect.StructType(cls=record)):
                return record
        return None

    @property
    def is_share(self) -> bool:
        """Whether the value may be written as a percentage. All that are at most 1 may be."""
        forms = (getattr(form, "item_type", form) for form in self.forms)
        bounds = (form.le or form.lt for form in forms if isinstance(form, inspect.FloatType))
        return self.about.share or any(bound is not None and bound <= 1 for bound in bounds)

    def takes(self, kind: type[inspect.Type]) -> bool:
        """Return whether the value may be of this kind."""
        return any(isinstance(form, kind) for form in self.forms)

    def parse(self, written: object) -> object:
        """Return the typed value. Raise InputError that shows what was written and expected."""
        if self.record is not None:
            return _parse_records(self.name, self.record, written)
        try:
            return self._parse(written)
        except msgspec.ValidationError:
            expected = " or ".join(self._describe(form) for form in self.forms)
            cause = f"expected {expected}{suggestion(str(written), self.choices) or '.'}"
        except ValueError as error:
            unset = f', or "{self.about.unset}"' if self.takes(inspect.NoneType) else ""
            cause = f"{error}{unset}."
        raise InputError(f"{self.name} = {shown(written)}: {cause}")

    def _parse(self, written: object) -> object:
        value = written if self.about.path else plain(written)
        word = value.strip().lower() if isinstance(value, str) else None
        may_be_unset = self.about.path or self.takes(inspect.NoneType)
        if may_be_unset and (value is None or word in (self.about.unset, "")):
            return None
        if self.about.unlimited and (word in ("none", "inf") or _is_infinity(value)):
            return math.inf
        if self.about.array and not isinstance(value, str | os.PathLike | int | float):
            return value if isinstance(value, GivenArray) else GivenArray(value)
        if self.about.path:
            return _as_path(value)
        if chosen := [choice for choice in self.choices if choice.lower() == word]:
            return chosen[0]
        if self.takes(inspect.StrType) and type(value) in (int, float):
            value = str(value)
        if self.takes(inspect.VarTupleType):
            value = self._as_list(value)
        if isinstance(value, list | tuple):
            value = [self._number(item) for item in value]
        else:
            value = self._number(value)
        return msgspec.convert(value, self.annotation, strict=False)

    def _as_list(self, value: object) -> object:
        """Accept `[50ms, 100ms]` without inner quotes, and a single user without brackets."""
        if isinstance(value, str) and value.startswith("[") and value.endswith("]"):
            return [item.strip(" '\"") for item in value[1:-1].split(",")]
        if isinstance(value, range | set):
            return sorted(value)
        return [value] if len(self.forms) == 1 and type(value) is int else value

    def _number(self, value: object) -> object:
        value = plain(value)
        if self.about.unit is not None:
            value = self.about.unit.parse(value)
        elif isinstance(value, str) and not self.takes(inspect.StrType):
            value = _as_number(value)
            if isinstance(value, str) and self.is_share:
                value = from_percent(value)
        infinite = isinstance(value, float) and not math.isfinite(value)
        if infinite and not (self.about.unlimited and _is_infinity(value)):
            raise ValueError("expected a finite number")
        return value

    def _describe(self, form: inspect.Type) -> str:
        match form:
            case inspect.IntType():
                return "a whole number" + self._bounds(form)
            case inspect.FloatType():
                unit = self.about.unit
                return (unit.noun if unit else "a number") + self._bounds(form)
            case inspect.LiteralType() | inspect.StrType() if self.choices:
                return "one of " + ", ".join(self.choices)
            case inspect.VarTupleType():
                return f"a list (each {self._describe(form.item_type)})"
            case inspect.NoneType():
                return f'"{self.about.unset}"'
            case inspect.BoolType():
                return "true or false"
        return "text"

    def _bounds(self, form: inspect.IntType | inspect.FloatType) -> str:
        bounds = {"above": form.gt, "at least": form.ge, "below": form.lt, "at most": form.le}
        show = self.about.unit.format if self.about.unit else "{:,}".format
        parts = [f"{words} {show(bound)}" for words, bound in bounds.items() if bound is not None]
        return ", " + " and ".join(parts) if parts else ""

    def write(self, value: Any) -> Any:
        """Return the plain value that `parse` turns back into this typed one."""
        if value is None:
            return self.about.unset
        if value == math.inf:
            return "none"
        if isinstance(value, tuple):
            return [self.write(item) for item in value]
        if isinstance(value, Struct):
            present = [key for key in keys_of(type(value)) if key.of(value) is not None]
            return {key.name: key.write(key.of(value)) for key in present}
        return self.about.unit.format(value) if self.about.unit else value


def plain(value: Any) -> Any:
    """Convert a NumPy number or array to a Python number or list. Return anything else as it is."""
    return value.tolist() if hasattr(value, "tolist") else value


def _is_infinity(value: object) -> bool:
    return isinstance(value, float) and value == math.inf


def _as_path(value: object) -> object:
    """Return a path as text. A graph or a dict of arrays from Python is returned unchanged."""
    if isinstance(value, int | float | list | tuple) or (isinstance(value, str) and "\0" in value):
        raise ValueError("expected the path of a file, in quotes")
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _as_number(text: str) -> int | float | str:
    """Read numbers such as `.5` and `007`, which TOML refuses. Return other text unchanged."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def keys_of(
    section: type[Struct], prefix: str = "", attributes: tuple[str, ...] = ()
) -> Iterator[Key]:
    """Yield the keys of a table and of its subtables, in the order of their declaration."""
    hints, texts = get_type_hints(section, include_extras=True), descriptions(section)
    for field in fields(section):
        name, reach = prefix + field.encode_name, (*attributes, field.name)
        hint = hints[field.name]
        if isinstance(field.default, Section):
            yield from keys_of(hint, f"{name}.", reach)
        elif name != _PARAMETERS:
            about = next((part for part in get_args(hint) if isinstance(part, About)), About())
            yield Key(name, reach, hint, about, field.default, texts.get(field.encode_name, ""))


class Parameter(Key):
    """A setting that an algorithm's class declares. Its type is checked when the class is known."""

    def of(self, settings: Any) -> Any:
        """Return the parameter's value in a scenario, or `msgspec.NODEFAULT` if it has none."""
        return dict(settings.algorithm.parameters).get(self.attributes[-1], self.default)

    def parse(self, written: object) -> object:
        """Accept any number, flag or text. Raise InputError for anything else."""
        value = plain(written)
        if not isinstance(value, bool | int | float | str | None):
            raise InputError(f"{self.name} = {shown(written)}: expected a number, a flag or text.")
        return self.write(value)

    def write(self, value: object) -> object:
        """Return the value unchanged, but with "none" for None."""
        return "none" if value is None else value


class _Keys(dict[str, Key]):
    """The fixed settings by name. An algorithm's parameter can be looked up, but is not listed."""

    def __missing__(self, name: str) -> Key:
        if not is_parameter(name):
            raise KeyError(name)
        return Parameter(name, tuple(name.split(".")), Any, About(), msgspec.NODEFAULT)


KEYS = _Keys({key.name: key for key in keys_of(Scenario)})


def is_parameter(name: str) -> bool:
    """Return whether the name has the form `algorithm.x` and is not a fixed setting."""
    return name not in KEYS and bool(re.fullmatch(r"algorithm\.[a-z]\w*", name, re.ASCII))


def keys_in(scenario: Scenario) -> list[Key]:
    """Return the fixed settings, with the scenario's algorithm parameters inside their table."""
    keys, own = list(KEYS.values()), scenario.algorithm.parameters
    end = 1 + max(index for index, key in enumerate(keys) if key.attributes[0] == "algorithm")
    return [*keys[:end], *(KEYS[f"algorithm.{name}"] for name, _ in own), *keys[end:]]


def find_key(name: str) -> Key:
    """Return the setting of that name in any letter case, or raise InputError with a suggestion."""
    wanted = name.strip().lower()
    if wanted in KEYS or is_parameter(wanted):
        return KEYS[wanted]
    inside = [known for known in KEYS if known.startswith(f"{wanted}.")]
    if inside:
        raise InputError(f"{wanted} is a table of settings. Set one of {', '.join(inside)}.")
    misplaced = [known for known in KEYS if known.split(".")[-1] == wanted.split(".")[-1]]
    near = misplaced or difflib.get_close_matches(wanted, KEYS, n=1, cutoff=0.5)
    cure = f"Did you mean {' or '.join(near)}?" if near else "`crswarm init` lists them all."
    raise InputError(f"Unknown setting {shown(name)}. {cure}")


def with_values(scenario: Scenario, values: Mapping[str, object]) -> Scenario:
    """Return a copy of the scenario with these typed values, by dotted key. Nothing is checked."""
    for name, value in values.items():
        attributes = KEYS[name].attributes
        if is_parameter(name):
            own = dict(scenario.algorithm.parameters) | {attributes[-1]: value}
            attributes = tuple(_PARAMETERS.split("."))
            value = tuple(item for item in sorted(own.items()) if item[1] is not msgspec.NODEFAULT)
        scenario = _replaced(scenario, attributes, value)
    return scenario


def _replaced(section: SomeSection, attributes: tuple[str, ...], value: object) -> SomeSection:
    first, *rest = attributes
    inner = _replaced(getattr(section, first), tuple(rest), value) if rest else value
    return replace(section, **{first: inner})


def _parse_records(name: str, record: type[Struct], written: object) -> tuple[Struct, ...]:
    entries = [written] if isinstance(written, Mapping) else written
    if entries is None or (isinstance(entries, str) and entries.strip().lower() in ("none", "")):
        return ()
    if not isinstance(entries, list | tuple) or not all(isinstance(e, Mapping) for e in entries):
        raise InputError(
            f"{name} = {shown(written)}: expected a list of tables, with text in double quotes. "
            + KEYS[name].text
        )
    return tuple(_parse_record(f"{name}[{i}].", record, entry) for i, entry in enumerate(entries))


def _parse_record(prefix: str, record: type[Struct], entry: Mapping[str, object]) -> Struct:
    known = {key.attributes[0]: key for key in keys_of(record, prefix)}
    given = {str(name).lower(): value for name, value in entry.items()}
    for name in given.keys() - known.keys():
        raise InputError(
            f"Unknown setting {shown(prefix + name)}: expected {', '.join(known)}"
            f"{suggestion(name, known) or '.'}"
        )
    for name, key in known.items():
        if key.default is msgspec.NODEFAULT and name not in given:
            raise InputError(f"{key.name} is missing.")
    return record(**{name: known[name].parse(value) for name, value in given.items()})


def suggestion(written: str, known: Collection[str]) -> str:
    """Return "; did you mean …?" with the closest known word, or "" if none is close."""
    near = difflib.get_close_matches(written.lower(), known, n=1)
    return f"; did you mean {near[0]}?" if near else ""
