"""Makes a failing case smaller, for as long as it fails in the same way.

The method is that of Hypothesis: each pass proposes simpler cases, a proposal counts only if it
is smaller in one fixed order, and the passes are repeated until none helps. Hypothesis's own
shrinker plays one case at a time and expects hundreds of quick ones, while each of ours is a run.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from ...scenario.settings.faults import Deviants
from ...scenario.settings.keys import KEYS
from ...scenario.write import changed_values
from ..sweep.plan import files_of
from .faults import KINDS, OF_LINKS, QUIET, Case, Fault
from .player import Failure, Player

_ROUND = (1, 2, 5, 10, 20, 50, 100)
_FEW_ITERATIONS = 200
_OTHER_SEEDS = 3


class Shrinker:
    """Shrinks a failing case, and calls `improved` whenever the case or its failure changes."""

    def __init__(
        self,
        player: Player,
        case: Case,
        failure: Failure,
        improved: Callable[[Case, Failure], None],
    ) -> None:
        self._player, self._improved, self._tried = player, improved, set[str]()
        self._keep(case, failure)

    def shrink(self) -> None:
        """Shrink the case until no pass makes it smaller."""
        first, limit = (self.case, self.failure), self.case.base.stop.max_iterations
        # A run that never settles plays all its iterations, so try with few, and confirm with all.
        brief = self.case.changed({"stop.max_iterations": _FEW_ITERATIONS})
        if self.failure.kind == "goal" and limit > _FEW_ITERATIONS and self._adopt([brief]):
            self._repeat_passes()
            self._tried.clear()
            if self._adopt([self.case.changed({"stop.max_iterations": limit})]):
                return
            self._keep(*first)
        self._repeat_passes()

    def _keep(self, case: Case, failure: Failure) -> None:
        self.case, self.failure = case, failure
        self._improved(case, failure)

    def _repeat_passes(self) -> None:
        before = None
        while before != self.case:
            before = self.case
            for propose in _PASSES:
                while self._adopt(c for c in propose(self.case) if _size(c) < _size(self.case)):
                    pass

    def _adopt(self, cases: Iterable[Case]) -> bool:
        """Take the first case that fails in the same way. Return False if there is none."""
        untried = {repr(case): case for case in cases if repr(case) not in self._tried}
        with contextlib.closing(self._player.play_all(untried.values())) as outcomes:
            for case, failure in outcomes:
                self._tried.add(repr(case))
                if failure and failure.is_like(self.failure) and self._has_same_cause(case):
                    self._keep(case, failure)
                    return True
        return False

    def _has_same_cause(self, case: Case) -> bool:
        """Return False if the case fails without its faults too, as another game well may."""
        if case.base == self.case.base or not case.faults:
            return True
        return not self.failure.is_like(self._player.play(case.without_faults()))


def _size(case: Case) -> tuple[float, ...]:
    """Return the key by which cases are ordered. Its earlier entries matter more."""
    base, faults = case.base, case.faults
    times = [time for fault in faults for time in (fault.start, fault.length) if time]
    return (
        len(faults),
        base.radio.users,
        base.radio.carriers,
        sum(KINDS.index(fault.kind) + len(fault.users) + fault.strength for fault in faults),
        len(case.usual_faults) + len(base.faults.deviants),
        sum((time not in _ROUND) + (time != round(time)) for time in times),
        case.length + sum(times),
        sum(sum(fault.users) for fault in faults),
    )


def _fewer_faults(case: Case) -> Iterator[Case]:
    """Drop half of the faults, then a quarter, and so on down to one. The last one stays."""
    faults, chunk = case.faults, len(case.faults)
    while chunk > 1:
        chunk = (chunk + 1) // 2
        for first in reversed(range(0, len(faults), chunk)):
            yield replace(case, faults=faults[:first] + faults[first + chunk :])
    if not faults:
        yield replace(case, quiet=QUIET)


def _fewer_carriers(case: Case) -> Iterator[Case]:
    """Use fewer carriers, unless a file gives their number."""
    if case.base.has_game and files_of(changed_values(case.base)).keys() <= {"topology.file"}:
        for carriers in sorted({1, 2, 4, max(case.base.radio.carriers // 2, 1)}):
            yield case.changed({"radio.carriers": carriers})


def _fewer_users(case: Case) -> Iterator[Case]:
    """Use fewer users, unless a file gives their number."""
    if files_of(changed_values(case.base)):
        return
    old = case.base.radio.users
    for users in sorted({2, 3, max(old // 2, 2), max(old - 1, 2)}):
        for smaller in _with_users(case, users) if users < old else ():
            yield smaller
            # The new game has other channels, which may happen to hide the failure.
            for seed in range(_OTHER_SEEDS if users == 3 else 0):
                yield smaller.changed({"seed": seed})


def _with_users(case: Case, users: int) -> Iterator[Case]:
    """Yield the case with fewer users, for two ways to renumber those that the faults strike."""
    lists = {name: key.of(case.base) for name, key in KEYS.items() if name.startswith("radio.")}
    per_user = {name: it[:users] for name, it in lists.items() if isinstance(it, tuple)}
    smaller = case.changed(per_user | {"radio.users": users})
    named = *case.faults, *case.base.faults.deviants
    struck = sorted({user for entry in named for user in entry.users})
    yield _renumbered(smaller, {user: min(user, users - 1) for user in struck})
    yield _renumbered(smaller, {user: rank % users for rank, user in enumerate(struck)})


def _renumbered(case: Case, numbers: dict[int, int]) -> Case:
    def new(users: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(dict.fromkeys(numbers.get(user, user) for user in users))

    deviants = tuple(Deviants(new(it.users), it.algorithm) for it in case.base.faults.deviants)
    faults = tuple(replace(fault, users=new(fault.users)) for fault in case.faults)
    return replace(case.changed({"faults.deviants": deviants}), faults=faults)


def _milder_faults(case: Case) -> Iterator[Case]:
    """Drop the deviants and the scenario's own faults, and let each other fault do less."""
    yield case.changed({"faults.deviants": ()})
    yield case.changed(case.usual_faults)
    yield from (case.changed({name: off}) for name, off in case.usual_faults.items())
    for index, fault in enumerate(case.faults):
        milder = [replace(fault, strength=strength) for strength in OF_LINKS.get(fault.kind, ())]
        if fault.kind in ("crash", "leave"):
            milder += [Fault("restart", at, users=fault.users) for at in (fault.end, fault.start)]
            milder.append(replace(fault, kind="crash"))
        if fault.kind != "cut" and len(users := fault.users) > 1:
            milder += [replace(fault, users=(user,)) for user in users]
            milder += [replace(fault, users=users[:i] + users[i + 1 :]) for i in range(len(users))]
        yield from (_with_fault(case, index, new) for new in milder)
    for user in sorted({user for fault in case.faults for user in fault.users}):
        yield _renumbered(case, {user: 0, 0: user})


def _rounder_times(case: Case) -> Iterator[Case]:
    """Space all moments evenly in their order. Then round and lower one number at a time."""
    moments = sorted({moment for fault in case.faults for moment in (fault.start, fault.end)})
    for step in (1, 5, 10):
        new = {moment: step * (rank + 1) for rank, moment in enumerate(moments)}
        even = [
            replace(f, start=new[f.start], length=new[f.end] - new[f.start]) for f in case.faults
        ]
        yield replace(case, faults=tuple(even))
    for index, fault in enumerate(case.faults):
        for name, time in (("length", fault.length), ("start", fault.start)):
            for value in (*(value for value in _ROUND if value < 2.5 * time), round(time) or time):
                yield _with_fault(case, index, replace(fault, **{name: value}))


def _with_fault(case: Case, index: int, fault: Fault) -> Case:
    faults = [*case.faults[:index], fault, *case.faults[index + 1 :]]
    return replace(case, faults=tuple(sorted(faults, key=lambda fault: fault.start)))


_PASSES = (_fewer_carriers, _fewer_faults, _fewer_users, _milder_faults, _rounder_times)
