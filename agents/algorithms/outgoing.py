"""`self.radio.outgoing`: which algorithms need it, and which gains a user may see.

The gains are computed and sent only for algorithms that read them.
"""

import contextlib
import inspect
import sys
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, partial
from types import CodeType, FunctionType, ModuleType

import numpy as np

from ...game.model.arrays import Array
from .algorithm import Algorithm

_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "msgspec", "torch", "jax", "tensorflow"}


class OutgoingGains:
    """The gains from one transmitter to the receivers of the users that it has heard.

    A user learns such a gain from the other's messages, as from pilots on a reciprocal channel.

    visible: the (N,) gains by user, which the algorithm sees as `self.radio.outgoing`.
    """

    def __init__(self, gains: Mapping[int, Array], heard: Iterable[int], carriers: int) -> None:
        self.visible = dict.fromkeys(heard, np.zeros(carriers))
        self._carriers = carriers
        self.update(gains)

    def update(self, gains: Mapping[int, Array]) -> None:
        """Take the present gains by user. Those that are left out are 0."""
        self._gains = gains
        self.visible |= {user: self._gain_to(user) for user in self.visible}

    def hear(self, user: int) -> None:
        """Make the gain to this user visible from now on."""
        self.visible[user] = self._gain_to(user)

    def _gain_to(self, user: int) -> Array:
        return self._gains[user].copy() if user in self._gains else np.zeros(self._carriers)


@cache
def uses_outgoing(kind: type[Algorithm]) -> bool:
    """Return what the class declares, or else whether any code that it refers to has the name."""
    if kind.uses_outgoing is not None:
        return kind.uses_outgoing
    visited: dict[int, object] = {}
    pending: list[object] = [kind]
    while pending:
        if id(item := pending.pop()) in visited or _is_of_library(item):
            continue
        visited[id(item)] = item
        if isinstance(item, FunctionType) and "outgoing" in _names_in(item.__code__):
            return True
        pending += _referred_to(item)
    return False


def _is_of_library(item: object) -> bool:
    is_code = isinstance(item, type | FunctionType) and not hasattr(item, "__wrapped__")
    return is_code and str(item.__module__).partition(".")[0] in _LIBRARIES


def _referred_to(item: object) -> Iterator[object]:
    """Yield the members and bases of a class, or the globals and the closure of a function."""
    if isinstance(item, type):
        yield from (*item.__bases__, *vars(item).values())
    elif isinstance(item, FunctionType):
        names = _names_in(item.__code__)
        used = [item.__globals__.get(name) for name in names]
        for cell in item.__closure__ or ():
            with contextlib.suppress(ValueError):  # The cell may be empty.
                used.append(cell.cell_contents)
        modules = [vars(value) for value in used if isinstance(value, ModuleType)]
        yield from (*used, *(module.get(name) for module in modules for name in names))
    elif isinstance(item, property | partial | staticmethod | classmethod):
        yield from (getattr(item, name, None) for name in ("fget", "func", "__func__"))
    elif callable(item):
        yield inspect.getattr_static(item, "__wrapped__", type(item))


def _names_in(code: CodeType) -> set[str]:
    """Return the attributes, globals and texts that the code and its inner functions use."""
    names = {*code.co_names, *(text for text in code.co_consts if isinstance(text, str))}
    return names.union(*(_names_in(inner) for inner in code.co_consts if type(inner) is CodeType))
