"""The user of the algorithm `average`: it plays no game, and averages one number with the rest."""

from ..transport.node import Outbox
from .consensus.protocols import OwnProtocol, new_consensus
from .observations import Estimated, GoOn, Group, Grouped, Instruction, Leave, Persist, Woke
from .plans import AveragerPlan


class Averager:
    """A node that runs consensus `repeat` times in each new group, and then rests."""

    def __init__(self, out: Outbox, plan: AveragerPlan, incarnation: int, own: OwnProtocol) -> None:
        self._out = out
        self._plan = plan
        self._identity = plan.consensus.user, incarnation
        self._consensus = new_consensus(out, plan.consensus, incarnation, self, own)
        self._resting = self._persisting = False
        self.receive = self._consensus.receive

    def start(self) -> None:
        """Start looking for the other members of the group."""
        self._consensus.start()

    def obey(self, instruction: Instruction) -> None:
        """Leave the swarm, or average again, as the launcher asks."""
        match instruction:
            case Leave():
                self._consensus.leave()
            case Persist(on):
                self._persisting = on
                if on:
                    self._begin_run()
            case GoOn():
                self._begin_run()

    def regrouped(self, group: Group) -> None:
        """Average again, since a new group has another mean."""
        self._out.observe(Grouped(*self._identity, self._out.now))
        self._begin_run()

    def asked(self) -> None:
        """Join the consensus run that a neighbour has begun."""
        self._begin_run()

    def summed(self, sums: list[float], rounds: int) -> None:
        """Report the mean that a consensus run has given, and begin the next run if one is due."""
        plan, group, index = self._plan, self._consensus.group, self._consensus.finished
        assert group is not None
        self._resting = index >= plan.repeat and not self._persisting
        # Reports of repeated runs would slow the emulator down, so user 0 makes them for everyone.
        is_repeat = group.members == plan.users and 1 < index < plan.repeat
        if not is_repeat or plan.consensus.user == 0:
            run = group, index, rounds, self._resting
            mean, users = sums[0] / group.members * plan.unit, plan.users if is_repeat else 1
            self._out.observe(Estimated(*self._identity, self._out.now, *run, mean, users))
        if not self._resting:
            self._begin_run()

    def _begin_run(self) -> None:
        if not self._consensus.ready:
            return
        if self._resting:
            self._resting = False
            self._out.observe(Woke(*self._identity, self._out.now))
        self._consensus.begin([self._plan.value / self._plan.unit])
