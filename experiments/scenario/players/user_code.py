"""The algorithm and the protocol of a run, where they are classes that the user passes in.

A scenario or a folder only names such a class. Neither ever causes code to be loaded.
"""

import hashlib
import inspect
import sys
import tokenize
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ....agents import user_code
from ....agents.algorithms.algorithm import Algorithm
from ....agents.algorithms.builtin import BUILT_IN, PLAYABLE
from ....agents.consensus.rounds import RoundProtocol
from ....agents.guard import CodeError
from ....agents.user_code import DEVIANT, Classes, Code
from ....game.goals.builtin import GOALS
from ....game.goals.goal import Goal
from ...errors import InputError
from ..settings.keys import KEYS, shown, suggestion, with_values
from ..settings.scenario import OWN, Scenario

# A class, the name of one that is built in, or FILE.py:Class.
Choice = type | str | None

SETTINGS = {"protocol": "consensus.protocol", "algorithm": "algorithm.name"}
_PLAYER = Algorithm, "respond"
_BASES = {"protocol": (RoundProtocol, "total"), "algorithm": _PLAYER, "deviant": _PLAYER}


def with_classes(
    scenario: Scenario, protocol: Choice = None, algorithm: Choice = None
) -> tuple[Scenario, Classes]:
    """Return the scenario with the chosen names in it, and the classes that are not built in."""
    if user_code.loading:
        raise InputError(
            f"{user_code.loading[-1]} starts a run as it is loaded. Put that under "
            '`if __name__ == "__main__":`'
        )
    classes = {}
    for role, choice in {"protocol": protocol, "algorithm": algorithm}.items():
        found = load_choice(role, choice, scenario.algorithm.timeout)
        if isinstance(found, type):
            classes[role], found = found, name_of(found)
        elif found is None and (named := KEYS[SETTINGS[role]].of(scenario)).startswith(OWN):
            raise InputError(
                f"{SETTINGS[role]} = {shown(named)} names a class of your own, and settings never "
                f"load code. Give the class as --{role} FILE.py:Class, or to crswarm.run as "
                f"{role}=."
            )
        scenario = with_values(scenario, {SETTINGS[role]: found} if found else {})
    return scenario, Classes(**classes)


def load_choice(role: str, choice: Choice, timeout: float) -> type | str | None:
    """Return a class of the user's own, or the name of a built-in. Raise InputError if neither."""
    known = KEYS[SETTINGS[role]].choices if role in SETTINGS else tuple(PLAYABLE)
    base, method = _BASES[role]
    if choice is None:
        return None
    if isinstance(choice, str):
        if (name := choice.strip().lower()) in known:
            return name
        if name in PLAYABLE and role == "algorithm":
            raise InputError(f"Only some users can play {name}, as in --deviant 0,3={name}.")
        file, _, name = choice.rpartition(":")
        if not (file and name.replace(".", "_").isidentifier()):
            raise InputError(
                f"--{role} {shown(choice)}: expected FILE.py:Class, or one of {', '.join(known)}"
                f"{suggestion(choice, known) or '.'}"
            )
        choice = _load_file(Path(file).expanduser().absolute(), name, timeout)
    is_subclass = isinstance(choice, type) and issubclass(choice, base)
    if not is_subclass or getattr(choice, method) is getattr(base, method):
        raise InputError(
            f"{role} must be a subclass of crswarm.{base.__name__} that defines {method}, and "
            f"{getattr(choice, '__name__', shown(choice))} is not."
        )
    if base is Algorithm:
        _require_both_or_neither(choice)
        goal_of(choice)
    return next((name for name, kind in (BUILT_IN | PLAYABLE).items() if kind is choice), choice)


def _require_both_or_neither(kind: Any) -> None:
    if (kind.contribute is Algorithm.contribute) != (kind.absorb is Algorithm.absorb):
        raise InputError(f"{kind.__name__} defines only one of contribute and absorb. Define both.")


def goal_of(kind: type[Algorithm]) -> type[Goal]:
    """Return the goal that an algorithm declares. Raise InputError if it is none."""
    goal = Algorithm.goal if has_goal_parameter(kind) else kind.goal
    known = [name for name, built_in in GOALS.items() if built_in.terms.has_game]
    if isinstance(goal, str) and (goal in known or kind in BUILT_IN.values()):
        return GOALS[goal]
    if isinstance(goal, type) and issubclass(goal, Goal) and goal.gap is not Goal.gap:
        return goal
    if checking_goal_of(kind):
        return GOALS["equilibrium"]
    raise InputError(
        f"{kind.__name__}.goal is {getattr(goal, '__name__', shown(goal))}. It must be a subclass "
        f"of crswarm.Goal that defines gap, or one of {', '.join(known)}"
        f"{suggestion(str(goal), known) or '.'}"
    )


def checking_goal_of(kind: type[Algorithm]) -> type[Goal] | None:
    """Return the goal that an algorithm declares, if that goal defines `check`."""
    goal = kind.goal
    checks = isinstance(goal, type) and issubclass(goal, Goal) and goal.check is not Goal.check
    return goal if checks and isinstance(goal, type) else None


def has_goal_parameter(kind: type[Algorithm]) -> bool:
    """Return True if `goal` is a value of the algorithm's own, such as `goal: float = 2.0`.

    Algorithms could have such an attribute before `Algorithm.goal` existed.
    """
    owner = next(owner for owner in kind.__mro__ if "goal" in vars(owner))
    goal = vars(owner)["goal"]
    if isinstance(goal, str):
        return goal not in GOALS and "goal" in inspect.get_annotations(owner)
    return not isinstance(goal, type | Goal)


def name_of_goal(goal: type[Goal]) -> str:
    """Return the name that a summary gives the goal."""
    return next((name for name, kind in GOALS.items() if kind is goal), None) or name_of(goal)


def _load_file(path: Path, name: str, timeout: float) -> type:
    try:
        with tokenize.open(path) as file:
            source = file.read()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (SyntaxError, ValueError):
        raise InputError(f"{path} is not a Python source file in UTF-8.") from None
    try:
        return Code.of_file(path, source, name).load(timeout)
    except CodeError as error:
        raise InputError(f"{error}.") from None


def name_of(kind: type) -> str:
    """Return the name by which a scenario records a class of the user's own."""
    module = sys.modules.get(kind.__module__)
    is_file = kind.__module__.startswith(user_code.FILE_MODULE)
    place = Path(getattr(module, "__file__", "")).stem if is_file else kind.__module__
    return f"{OWN}{place}:{kind.__qualname__}"


def code_of(kind: type) -> Code | None:
    """Return where another process can import the class from, or None if it cannot."""
    module = sys.modules.get(kind.__module__)
    path = getattr(module, "__file__", None)
    if path is None or kind.__module__ == "__main__" or "<locals>" in kind.__qualname__:
        return None
    # A module of a package may need its siblings, so each process imports that one itself.
    source = None if getattr(module, "__package__", None) else _source_of(kind)
    return Code(kind.__module__, kind.__qualname__, path, source, [p or "." for p in sys.path])


def portable(classes: Classes) -> dict[str, Code]:
    """Return where worker processes can import each class from, by its role."""
    cure = 'use engine = "sim"'
    return {role: require_code(kind, cure) for role, kind in classes.by_role().items()}


def require_code(kind: type, other_cure: str) -> Code:
    """Return where workers can import a class from. Raise InputError if they cannot."""
    if (code := code_of(kind)) is None:
        raise InputError(
            f"Worker processes cannot import {kind.__name__} from a script, a notebook or a "
            f"function. Move it to the top level of a module of its own, or {other_cure}."
        )
    return code


def records_of(classes: Classes) -> dict[str, dict[str, str | None]]:
    """Return the summary's record of each of the user's own classes, by role."""
    return {role: record_of(kind) for role, kind in classes.by_role().items()}


def record_of(kind: type) -> dict[str, str | None]:
    """Return the name of a class, its file, and the SHA-256 of the source that defines it."""
    source, code = _source_of(kind), code_of(kind)
    digest = None if source is None else hashlib.sha256(source.encode()).hexdigest()
    return {"class": kind.__qualname__, "file": code and code.path, "sha256": digest}


def option_for(role: str, record: Mapping[str, Any]) -> list[str]:
    """Return the command-line option that loads a recorded class."""
    place = f"{record['file'] or 'FILE.py'}:{record['class']}"
    if role.startswith(DEVIANT):
        return ["--deviant", f"{role.removeprefix(DEVIANT)}={place}"]
    return [f"--{role}", place]


def _source_of(kind: type) -> str | None:
    """Return the source of the class's whole file, or else of its notebook cell."""
    module = sys.modules.get(kind.__module__)
    if (loaded := getattr(module, "__crswarm_source__", None)) is not None:
        return loaded
    for part in (module, *filter(inspect.isfunction, vars(kind).values())):
        try:
            return "".join(inspect.findsource(part)[0])  # type: ignore
        except (OSError, TypeError):
            continue
    return None
