"""An algorithm's parameters: its typed class attributes, which become settings."""

import inspect
import sys
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

import msgspec

from ....agents.algorithms.algorithm import Algorithm
from ...errors import InputError
from ..settings.keys import is_parameter, shown, suggestion, with_values
from ..settings.scenario import Scenario
from ..settings.units import from_percent
from .user_code import has_goal_parameter

_TAKEN = set(dir(Algorithm)) - {"access", "report"}  # Older classes may have those as parameters.


class Field(NamedTuple):
    """One parameter: the name of its attribute, its type and its default."""

    attribute: str
    annotation: Any
    default: Any


def fields_of(kind: type[Algorithm]) -> dict[str, Field]:
    """Return the class attributes with a default and a type that TOML has, by setting name."""
    found = {}
    for owner in reversed(kind.__mro__):
        for name, written in inspect.get_annotations(owner).items():
            if name[0] == "_" or not hasattr(kind, name) or (owner is Algorithm and name in _TAKEN):
                continue
            if _is_plain(annotation := _evaluated(written, owner)):
                found[f"algorithm.{name.lower()}"] = Field(name, annotation, getattr(kind, name))
    goal = found.get("algorithm.goal") if has_goal_parameter(kind) else None
    found = {key: field for key, field in found.items() if field.attribute not in _TAKEN}
    for key, field in found.items():
        if not is_parameter(key) or field.attribute in inspect.get_annotations(Algorithm):
            raise InputError(
                f"{kind.__name__}.{field.attribute} cannot be a parameter: crswarm uses that name, "
                "or it has letters that are not ASCII. Rename it."
            )
    return found | ({"algorithm.goal": goal} if goal else {})


def with_defaults(scenario: Scenario, kind: type[Algorithm]) -> Scenario:
    """Return the scenario with a value for each parameter of the class, and for no other."""
    fields, given = fields_of(kind), arguments(scenario, kind)
    values = {key: given.get(field.attribute, field.default) for key, field in fields.items()}
    return with_values(scenario, {key: "none" if v is None else v for key, v in values.items()})


def arguments(scenario: Scenario, kind: type[Algorithm]) -> dict[str, Any]:
    """Return the parameters that the scenario gives, converted to their types, by attribute."""
    fields, found = fields_of(kind), {}
    for name, value in scenario.algorithm.parameters:
        if (field := fields.get(key := f"algorithm.{name}")) is None:
            known = [*fields, "algorithm.name", "algorithm.timeout"]
            raise InputError(
                f"Unknown setting {key}: {kind.__name__} has {', '.join(fields) or 'no parameter'}"
                f"{suggestion(key, known) or '.'}"
            )
        found[field.attribute] = _typed(key, value, field)
    return found


def _typed(key: str, value: Any, field: Field) -> Any:
    if value == "none" and (field.default is None or NoneType in get_args(field.annotation)):
        return None
    if isinstance(value, str) and float in (field.annotation, *get_args(field.annotation)):
        value = from_percent(value)
    try:
        value = str(value) if field.annotation is str else value
        return msgspec.convert(value, field.annotation, strict=False)
    except msgspec.ValidationError as error:
        if "Meta(" in repr(field.annotation):  # The message then names the bound that is broken.
            raise InputError(
                f"{key} = {shown(value)}: {str(error).replace('`', '').lower()}."
            ) from None
        wanted = inspect.formatannotation(field.annotation)
        raise InputError(f"{key} = {shown(value)}: expected {wanted}.") from None


def _evaluated(annotation: Any, owner: type) -> Any:
    """Evaluate an annotation that is written as text. Return None if it names something absent."""
    if not isinstance(annotation, str):
        return annotation
    try:
        return eval(annotation, vars(sys.modules[owner.__module__]))
    except Exception:
        return None


def _is_plain(annotation: Any) -> bool:
    if get_origin(annotation) is Annotated:
        plain, *marks = get_args(annotation)
        return _is_plain(plain) and all(isinstance(mark, msgspec.Meta) for mark in marks)
    if get_origin(annotation) in (Union, UnionType):
        return all(map(_is_plain, get_args(annotation)))
    return get_origin(annotation) is Literal or annotation in (bool, int, float, str, NoneType)
