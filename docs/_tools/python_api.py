"""The reference of the Python API. A name that lacks its description gives a warning."""

import inspect
import re
from collections.abc import Callable, Iterator
from functools import cached_property

from docstrings import code, escaped, read, table
from sphinx.util import logging

import crswarm
from crswarm.experiments.learning.environment import Environment
from crswarm.experiments.studies.hunt.answer import HuntResult
from crswarm.game.model.radio import Radio
from crswarm.game.model.rules import Rules

# Classes that programs are handed, and never import.
_HANDED_OVER = {
    Radio: "An algorithm has it as `self.radio`.",
    Rules: "An algorithm has it as `self.rules`.",
    Environment: "`crswarm.parallel_env` returns it.",
    HuntResult: "`crswarm.hunt` returns it.",
}
# Each attribute of these must be described.
_SEEN_BY_ALGORITHMS = (
    crswarm.Algorithm,
    crswarm.Seen,
    crswarm.Strategy,
    crswarm.View,
    Radio,
    Rules,
)
_PRIVATE = "not public API"
_warn = logging.getLogger(__name__).warning


def python_api() -> Iterator[str]:
    """Yield a section for each name in `crswarm.__all__`, and each class that is handed over."""
    for name in sorted(crswarm.__all__, key=lambda name: (name[0].isupper(), name)):
        public, title = getattr(crswarm, name), f"crswarm.{name}"
        yield f"## {title}"
        yield _class(title, public) if inspect.isclass(public) else _function(title, public)
    for kind, origin in _HANDED_OVER.items():
        yield from (f"## {kind.__name__}", origin, _class(kind.__name__, kind))


def _class(title: str, kind: type) -> str:
    own = [base for base in kind.__mro__ if base.__module__.startswith("crswarm")]
    members = {name: it for base in reversed(own) for name, it in vars(base).items()}
    attributes = [name for name in inspect.get_annotations(kind) if name[0] != "_"]
    is_made_by_users = title.startswith("crswarm.") and not issubclass(kind, Exception)
    signature = inspect.signature(kind) if is_made_by_users else inspect.Signature()
    assigned = re.findall(r"self\.(\w+)", inspect.getsource(kind))
    doc = read(kind, [*attributes, *signature.parameters, *members, *assigned])
    if not doc.prose:
        _warn("%s has no docstring.", title)
    for name in attributes:
        if not doc.about(name) and (comment := _comment_above(kind, name)):
            doc.fields[name,] = comment
        elif not doc.about(name) and kind in _SEEN_BY_ALGORITHMS:
            _warn("The docstring of %s does not describe `%s`.", title, name)
    parts = [doc.markdown()]
    properties = []
    for name, member in members.items():
        function = getattr(member, "__func__", member)
        if name[0] == "_" or _PRIVATE in " ".join((function.__doc__ or "").split()):
            continue
        if isinstance(member, property | cached_property):
            meaning = " ".join(_described(f"{title}.{name}", member, ()).split())
            properties.append((code(name), meaning))
        elif inspect.isfunction(function):
            parts.append(_function(f"{title}.{name}", function, "method"))
    parts.insert(1, table(("Property", "Meaning"), properties))
    head = title + (_written(signature) if signature.parameters else "")
    return _directive("class", head, "\n\n".join(parts), fence=6)


def _function(title: str, function: Callable[..., object], role: str = "function") -> str:
    signature = inspect.signature(function)
    name = title.rpartition(".")[2] if role == "method" else title
    body = _described(title, function, tuple(signature.parameters))
    options = ":async:\n" * inspect.iscoroutinefunction(function)
    return _directive(role, name + _written(signature), body, options=options)


def _described(title: str, documented: object, names: tuple[str, ...]) -> str:
    if not documented.__doc__:
        _warn("%s has no docstring.", title)
    return read(documented, names).markdown().strip()


def _written(signature: inspect.Signature) -> str:
    """Write a signature without `self`, and without types, as most are private aliases."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name not in ("self", "cls")
    ]
    return str(inspect.Signature(parameters))


def _comment_above(kind: type, attribute: str) -> str:
    found = re.search(rf"((?:^ *#.*\n)+) *{attribute}:", inspect.getsource(kind), re.MULTILINE)
    return escaped(re.sub(r"(?m)^ *#", "", found[1])) if found else ""


def _directive(role: str, head: str, body: str, options: str = "", fence: int = 4) -> str:
    return f"{'`' * fence}{{py:{role}}} {head}\n{options}\n{body}\n{'`' * fence}"
