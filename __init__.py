"""An asynchronous multi-agent network emulator for cognitive radio.

The names in `__all__` are the whole public API. They load on first use, so workers start fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .agents.algorithms.algorithm import Algorithm, Seen
    from .agents.consensus.rounds import RoundProtocol
    from .agents.consensus.view import View
    from .experiments.errors import EmulatorError, InputError
    from .experiments.learning.create import parallel_env
    from .experiments.results.result import Result
    from .experiments.runtime.session import Session, run, run_async
    from .experiments.scenario.networks import read_topology
    from .experiments.studies.api import Study, load, sweep
    from .experiments.studies.hunt.search import hunt
    from .game.goals.goal import Goal
    from .game.model.fusion import Sensed
    from .game.model.strategy import Strategy

__all__ = [
    "Algorithm",
    "EmulatorError",
    "Goal",
    "InputError",
    "Result",
    "RoundProtocol",
    "Seen",
    "Sensed",
    "Session",
    "Strategy",
    "Study",
    "View",
    "hunt",
    "load",
    "parallel_env",
    "read_topology",
    "run",
    "run_async",
    "sweep",
]

_MODULES = {
    "game.model.fusion": ("Sensed",),
    "agents.algorithms.algorithm": ("Algorithm", "Seen"),
    "game.goals.goal": ("Goal",),
    "game.model.strategy": ("Strategy",),
    "agents.consensus.rounds": ("RoundProtocol",),
    "agents.consensus.view": ("View",),
    "experiments.errors": ("EmulatorError", "InputError"),
    "experiments.studies.api": ("Study", "load", "sweep"),
    "experiments.studies.hunt.search": ("hunt",),
    "experiments.learning.create": ("parallel_env",),
    "experiments.results.result": ("Result",),
    "experiments.runtime.session": ("Session", "run", "run_async"),
    "experiments.scenario.networks": ("read_topology",),
}


def __getattr__(name: str) -> Any:
    for module in (module for module, names in _MODULES.items() if name in names):
        return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
