"""A researcher's own classes, and their way into another process: as source, never as a pickle."""

import hashlib
import importlib
import sys
from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import msgspec

from .algorithms.algorithm import Algorithm
from .consensus.rounds import RoundProtocol
from .guard import CodeError, describe, time_limit

FILE_MODULE = "crswarm_own_"
DEVIANT = "deviant "  # then the number of a user


class Classes(NamedTuple):
    """The classes of a researcher's own that a run plays. None stands for one that is built in.

    deviants: the algorithms of those deviant users that do not play a built-in one, by user.
    """

    protocol: type[RoundProtocol] | None = None
    algorithm: type[Algorithm] | None = None
    deviants: Mapping[int, type[Algorithm]] = {}

    def by_role(self) -> dict[str, type]:
        """Return the classes by their roles: "protocol", "algorithm", "deviant 3" and so on."""
        roles = {"protocol": self.protocol, "algorithm": self.algorithm}
        roles |= {f"{DEVIANT}{user}": kind for user, kind in self.deviants.items()}
        return {role: kind for role, kind in roles.items() if kind is not None}


class Code(msgspec.Struct, frozen=True):
    """Where a class is. Without its `source`, the module is imported along `search_path`."""

    module: str
    name: str
    path: str
    source: str | None
    search_path: list[str]

    @classmethod
    def of_file(cls, path: Path, source: str, name: str) -> "Code":
        """Describe a class in a file. Its module gets a name that no other module has."""
        digest = hashlib.sha256(f"{path}{source}".encode()).hexdigest()[:12]
        return cls(f"{FILE_MODULE}{digest}", name, str(path), source, [str(path.parent)])

    def load(self, timeout: float) -> type:
        """Import the class, within `timeout` real seconds. Raise CodeError if that fails."""
        sys.path += [entry for entry in self.search_path if entry not in sys.path]
        loading.append(self.path)
        try:
            with time_limit(timeout):
                module = sys.modules.get(self.module) or self._import()
        except SyntaxError as error:
            place = f"{Path(error.filename or self.path).name}, line {error.lineno}"
            raise CodeError(
                f"Loading {self.path} failed with SyntaxError: {error.msg} ({place})"
            ) from None
        except (Exception, SystemExit) as error:
            cause = describe(error, (self.path, 1))
            raise CodeError(f"Loading {self.path} failed with {cause}") from None
        finally:
            loading.pop()
        try:
            return reduce(getattr, self.name.split("."), module)  # type: ignore
        except AttributeError:
            own = [n for n, v in vars(module).items() if getattr(v, "__module__", 0) == self.module]
            raise CodeError(
                f"{self.path} has no class {self.name}. It defines: {', '.join(own) or 'nothing'}"
            ) from None

    def _import(self) -> ModuleType:
        if self.source is None:
            return importlib.import_module(self.module)
        module = sys.modules[self.module] = ModuleType(self.module)
        vars(module).update(__file__=self.path, __crswarm_source__=self.source)
        try:
            exec(compile(self.source, self.path, "exec"), vars(module))
        except BaseException:
            del sys.modules[self.module]
            raise
        return module


# The files that are being loaded. One that starts a run as it loads would do so in every worker.
loading: list[str] = []


def load_classes(code: dict[str, Code], timeout: float) -> Classes:
    """Import a researcher's classes, given where each one is, by its role."""
    loaded = {role: where.load(timeout) for role, where in code.items()}
    protocol, algorithm = loaded.pop("protocol", None), loaded.pop("algorithm", None)
    deviants = {int(role.removeprefix(DEVIANT)): kind for role, kind in loaded.items()}
    return Classes(protocol, algorithm, deviants)
