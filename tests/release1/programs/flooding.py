"""A consensus protocol of one's own: everybody passes on all that it knows."""

import math
from collections.abc import Generator

import crswarm

Known = dict[int, list[float]]


class Flooding(crswarm.RoundProtocol):
    def total(self, values: list[float]) -> Generator[Known, dict[int, Known], list[float]]:
        known = {self.view.user: values}
        for _ in range(self.view.diameter):
            heard = yield known
            for theirs in heard.values():
                known = known | theirs
        # fsum does not depend on the order, so all users get the very same bits.
        return [math.fsum(column) for column in zip(*known.values(), strict=True)]
