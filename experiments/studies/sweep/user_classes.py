"""The user's own algorithms and protocols in a study. Its plan only names them."""

from collections.abc import Iterable, Mapping
from typing import Any

from ....agents.algorithms.builtin import BUILT_IN
from ....agents.user_code import Code
from ...errors import InputError
from ...scenario.parameters import fields_of
from ...scenario.settings.keys import KEYS
from ...scenario.settings.scenario import OWN, Scenario
from ...scenario.user_code import SETTINGS, Choice, code_of, load_choice, name_of, record_of


class OwnClasses(dict[str, type]):
    """By the name that a scenario gives them."""

    def named(self, role: str, choices: Iterable[Choice], timeout: float) -> list[str]:
        """Loads those that are not built in. Raises InputError."""
        names = []
        for choice in choices:
            found = load_choice(role, choice, timeout)
            name = name_of(found) if isinstance(found, type) else str(found)
            if name in names:
                raise InputError(f"The {role} {name.removeprefix(OWN)} is given twice. Rename one.")
            if isinstance(found, type):
                self[name] = found
            names.append(name)
        return names

    def chosen_by(self, settings: Mapping[str, Any] | Scenario) -> dict[str, Any]:
        """The `algorithm` and the `protocol` for a Session with these settings."""
        if isinstance(settings, Scenario):
            settings = {key: KEYS[key].of(settings) for key in SETTINGS.values()}
        return {role: self.get(settings.get(key, "")) for role, key in SETTINGS.items()}

    def parameters_of(self, algorithm: str) -> set[str]:
        kind: Any = self.get(algorithm) or BUILT_IN.get(algorithm)
        return set() if kind is None else set(fields_of(kind))

    def records(self) -> dict[str, dict[str, str | None]]:
        return {name: record_of(kind) for name, kind in self.items()}

    def code(self) -> dict[str, Code] | None:
        """For other processes. None if a class is in a script, a notebook or a function."""
        found = {name: code for name, kind in self.items() if (code := code_of(kind))}
        return found if len(found) == len(self) else None


def short_names(names: Iterable[str]) -> dict[str, str]:
    """For tables and legends: a class by its own name, unless two share one."""
    short = {name: name.rpartition(":")[2].rpartition(".")[2] for name in names}
    is_clear = len(set(short.values())) == len(short)
    return short if is_clear else {name: name.removeprefix(OWN) for name in short}
