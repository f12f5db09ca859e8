"""The user-defined algorithms and protocols of a sweep. The plan holds only their names."""

from collections.abc import Iterable, Mapping
from typing import Any, cast

from ....agents.algorithms.builtin import BUILT_IN
from ....agents.user_code import Code
from ...errors import InputError
from ...scenario.players.deviants import DeviantChoices, load_deviants, names_by_user, with_entries
from ...scenario.players.parameters import fields_of
from ...scenario.players.user_code import (
    SETTINGS,
    Choice,
    code_of,
    goal_of,
    load_choice,
    name_of,
    name_of_goal,
    record_of,
)
from ...scenario.settings.faults import Deviants
from ...scenario.settings.keys import KEYS
from ...scenario.settings.scenario import OWN, Scenario

_DEVIANTS = "faults.deviants"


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

    def with_deviants(
        self, overrides: Mapping[str, object], deviants: DeviantChoices | None
    ) -> dict[str, Any]:
        """Load the deviants' classes, and return the overrides with `faults.deviants` added."""
        loaded = load_deviants(deviants, Scenario().algorithm.timeout)
        self.update({name_of(kind): kind for kind in loaded.values() if isinstance(kind, type)})
        entries = with_entries(deviants_in(overrides), loaded)
        return dict(overrides) | ({_DEVIANTS: KEYS[_DEVIANTS].write(entries)} if loaded else {})

    def chosen_by(self, settings: Mapping[str, object] | Scenario) -> dict[str, Any]:
        """Return the arguments that give a Session with these settings its classes."""
        if isinstance(settings, Scenario):
            names = (*SETTINGS.values(), _DEVIANTS)
            settings = {name: KEYS[name].write(KEYS[name].of(settings)) for name in names}
        chosen = {role: self.get(str(settings.get(key))) for role, key in SETTINGS.items()}
        named = names_by_user(deviants_in(settings)).items()
        return chosen | {"deviants": {user: self[name] for user, name in named if name in self}}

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


def deviants_in(settings: Mapping[str, object]) -> tuple[Deviants, ...]:
    """Return the entries of `faults.deviants` among settings that are written as in a file."""
    return cast(tuple[Deviants, ...], KEYS[_DEVIANTS].parse(settings.get(_DEVIANTS)))


def short_names(names: Iterable[str]) -> dict[str, str]:
    """Map each name to the bare class name for tables, or keep the files if two would be equal."""
    short = {name: name.rpartition(":")[2].rpartition(".")[2] for name in names}
    is_clear = len(set(short.values())) == len(short)
    return short if is_clear else {name: name.removeprefix(OWN) for name in short}
