"""The user-defined algorithms and protocols of a sweep. The plan holds only their names."""

from collections.abc import Iterable, Mapping
from typing import Any

from ....agents.algorithms.builtin import BUILT_IN
from ....agents.user_code import Code
from ...errors import InputError
from ...scenario.parameters import fields_of
from ...scenario.settings.keys import KEYS
from ...scenario.settings.scenario import OWN, Scenario
from ...scenario.user_code import (
    SETTINGS,
    Choice,
    code_of,
    goal_of,
    load_choice,
    name_of,
    name_of_goal,
    record_of,
)


class OwnClasses(dict[str, type]):
    """The user-defined classes, by the name that stands for them in a scenario."""

    def named(self, role: str, choices: Iterable[Choice], timeout: float) -> list[str]:
        """Return the name of each choice, and load those that are not built in.

        `role` is "algorithm" or "protocol". Raises InputError.
        """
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

    def chosen_by(self, settings: Mapping[str, object] | Scenario) -> dict[str, Any]:
        """Return the arguments `algorithm` and `protocol` for a Session with these settings."""
        if isinstance(settings, Scenario):
            settings = {key: KEYS[key].of(settings) for key in SETTINGS.values()}
        return {role: self.get(str(settings.get(key))) for role, key in SETTINGS.items()}

    def parameters_of(self, algorithm: str) -> set[str]:
        """Return the settings that are parameters of this algorithm."""
        kind = self.get(algorithm) or BUILT_IN.get(algorithm)
        return set() if kind is None else set(fields_of(kind))

    def goal_in(self, scenario: Scenario) -> str:
        """Return the name of the goal that will judge a run of the scenario."""
        if scenario.has_game and scenario.game.goal:
            return scenario.game.goal
        kind = self.get(scenario.algorithm.name) or BUILT_IN.get(scenario.algorithm.name)
        return "equilibrium" if kind is None else name_of_goal(goal_of(kind))

    def records(self) -> dict[str, dict[str, str | None]]:
        """Return the class name, the file and the source digest of each class, for the plan."""
        return {name: record_of(kind) for name, kind in self.items()}

    def code(self) -> dict[str, Code] | None:
        """Return what another process needs to load the classes.

        Return None if one of them is defined in a script, a notebook or a function.
        """
        found = {name: code for name, kind in self.items() if (code := code_of(kind))}
        return found if len(found) == len(self) else None


def short_names(names: Iterable[str]) -> dict[str, str]:
    """Map each name to the bare class name for tables, or keep the files if two would be equal."""
    short = {name: name.rpartition(":")[2].rpartition(".")[2] for name in names}
    is_clear = len(set(short.values())) == len(short)
    return short if is_clear else {name: name.removeprefix(OWN) for name in short}
