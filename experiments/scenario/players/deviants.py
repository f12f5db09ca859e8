"""Users that do not play along: they have another algorithm, and the others are not told."""

import re
from collections.abc import Iterable, Mapping
from numbers import Integral

from ....agents.algorithms.algorithm import Algorithm
from ....agents.algorithms.builtin import PLAYABLE
from ....game.model.rules import Rules
from ...errors import InputError
from ..settings.faults import Deviants
from ..settings.keys import shown, suggestion, with_values
from ..settings.scenario import OWN, Scenario
from .user_code import Choice, load_choice, name_of

# The argument `deviants`: an algorithm for each of some users.
DeviantChoices = Mapping[int, Choice]


def parse_deviants(texts: Iterable[str]) -> dict[int, Choice]:
    """Read the values of --deviant, such as "0,3=jammer". Raise InputError if one is malformed."""
    chosen: dict[int, Choice] = {}
    for text in texts:
        if not (found := re.fullmatch(r"((?:\s*[0-9]{1,9}\s*,)*\s*[0-9]{1,9}\s*)=(.+)", text)):
            raise InputError(
                f"--deviant {shown(text)}: expected USERS=ALGORITHM, such as 0,3=jammer or "
                "2=mine.py:Liar."
            )
        for user in map(int, found[1].split(",")):
            if user in chosen:
                raise InputError(f"--deviant names user {user} twice. Give each one algorithm.")
            chosen[user] = found[2].strip()
    return chosen


def load_deviants(chosen: DeviantChoices | None, timeout: float) -> dict[int, type | str]:
    """Return each user's class, or the name of its built-in algorithm. Raise InputError if bad."""
    is_valid = isinstance(chosen, Mapping | None) and all(
        isinstance(user, Integral) and int(user) >= 0 and choice is not None
        for user, choice in (chosen or {}).items()
    )
    if not is_valid:
        raise InputError(
            f'deviants = {shown(chosen)}: expected algorithms by user, such as {{2: "jammer"}}.'
        )
    loaded = {int(u): load_choice("deviant", it, timeout) for u, it in (chosen or {}).items()}
    return {user: found for user, found in loaded.items() if found is not None}


def names_by_user(entries: Iterable[Deviants]) -> dict[int, str]:
    """Return the name of each deviant's algorithm. Of two entries for a user, the later stands."""
    return {user: entry.algorithm for entry in entries for user in entry.users}


def with_entries(
    entries: Iterable[Deviants], loaded: Mapping[int, type | str]
) -> tuple[Deviants, ...]:
    """Return the value of `faults.deviants` with these users added, grouped by algorithm."""
    names = names_by_user(entries)
    names |= {user: it if isinstance(it, str) else name_of(it) for user, it in loaded.items()}
    return tuple(
        Deviants(tuple(user for user in sorted(names) if names[user] == name), name)
        for name in sorted(set(names.values()))
    )


def with_deviants(
    scenario: Scenario, chosen: DeviantChoices | None
) -> tuple[Scenario, dict[int, type[Algorithm]]]:
    """Return the scenario with the chosen deviants, and the classes that are not built in."""
    loaded = load_deviants(chosen, scenario.algorithm.timeout)
    own = {user: kind for user, kind in sorted(loaded.items()) if isinstance(kind, type)}
    entries = with_entries(scenario.faults.deviants, loaded)
    for user, name in names_by_user(entries).items():
        if name.startswith(OWN) and user not in own:
            raise InputError(
                f"faults.deviants names {shown(name)}, and settings never load code. Give it as "
                f"--deviant {user}=FILE.py:Class, or to crswarm.run as deviants=."
            )
        if name not in PLAYABLE and user not in own:
            raise InputError(
                f"faults.deviants names the algorithm {shown(name)}: expected one of "
                f"{', '.join(PLAYABLE)}{suggestion(name, PLAYABLE) or '.'}"
            )
    if entries and not (scenario.has_game and scenario.engine_traits.has_network):
        raise InputError(
            'Deviants need a game that is played over a network. Use engine = "sim" or "zmq", and '
            'an algorithm other than "average".'
        )
    return with_values(scenario, {"faults.deviants": entries}), own


def takes_part(deviant: type[Algorithm], honest: type[Algorithm], rules: Rules) -> bool:
    """Return True if a deviant signals with the others. If not, they take it to have crashed."""
    if honest.uses_consensus(rules) or rules.uses_permits:
        return honest.uses_consensus(rules) and deviant.uses_consensus(rules)
    return deviant.receive is honest.receive is not Algorithm.receive


def require_deviants_fit(
    deviants: Mapping[int, type[Algorithm]], honest: type[Algorithm], rules: Rules, users: int
) -> None:
    """Raise InputError if the deviants do not exist, or could not be understood by the others."""
    if max(deviants, default=0) >= users:
        raise InputError(
            f"--deviant names user {max(deviants)}, but the users are 0 to {users - 1}."
        )
    if len(deviants) == users:
        raise InputError(
            "All users are deviants, but the goal is judged on the users that are not. To give "
            "all users an algorithm, use --algorithm."
        )
    for deviant in set(deviants.values()) - {honest}:
        are_built_in = {deviant, honest} <= set(PLAYABLE.values())
        both_sum = deviant.uses_consensus(rules) and honest.uses_consensus(rules)
        receivers = {kind.receive for kind in (deviant, honest) if kind.sends_messages(rules)}
        differ = both_sum or len(receivers - {Algorithm.receive}) == 2
        if (are_built_in and differ) or (both_sum and deviant.scales_sums != honest.scales_sums):
            raise InputError(
                f"The deviant {deviant.__name__} and the others' {honest.__name__} would misread "
                "each other's messages. Derive the deviant from the others' class, or choose one "
                "that sends nothing, such as jammer or water-filling."
            )
