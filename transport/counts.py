"""The counters added up: sent + duplicated = delivered + dropped + in_flight."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import counters as cell
from .node import Kind

KINDS = tuple(kind.name.lower() for kind in Kind)
MEDIUM_CAUSES = {"collision": cell.COLLIDED, "queue": cell.UNQUEUED, "busy": cell.CHANNEL_BUSY}


@dataclass(frozen=True)
class MessageCounts:
    """The counts on L directed links.

    table: (L, COLUMNS), from the counters.
    in_flight: (L,), the messages found in the queues.
    killed: (L,) bool, links with an end in a process that was killed. What died in its sockets and
        queues cannot be counted, so on these links alone it is the remainder.
    """

    table: np.ndarray
    in_flight: np.ndarray
    killed: np.ndarray

    def __getitem__(self, links: Any) -> "MessageCounts":
        return MessageCounts(self.table[links], self.in_flight[links], self.killed[links])

    @property
    def balanced(self) -> bool:
        return not self._unaccounted()[~self.killed].any()

    def with_remainder_in_flight(self) -> "MessageCounts":
        """For a swarm that runs on, so that its queues cannot be counted."""
        return replace(self, in_flight=np.maximum(self._unaccounted(), 0))

    def by_link(self) -> dict[str, np.ndarray]:
        causes = self.causes()
        return {
            "sent": self._sent(),
            "delivered": self.table[:, cell.DELIVERED],
            "dropped": np.sum(list(causes.values()), axis=0),
            "in_flight": self.in_flight,
            "duplicated": self.table[:, cell.DUPLICATED],
            "bytes": self.table[:, cell.BYTES] + self.table[:, cell.SETUP_BYTES],
            **dict(zip(KINDS, self.table.T, strict=False)),
            **causes,
        }

    def broadcasts(self) -> np.ndarray:
        """Each is counted on one of its links, so only sums over a sender's links mean anything."""
        return self.table[:, cell.BROADCASTS] + self.table[:, cell.SETUP_BROADCASTS]

    def causes(self) -> dict[str, np.ndarray]:
        """Drops by cause. `overflow` is loss that nobody asked for: a socket had no room."""
        causes = self._counted_causes()
        # A socket also has no room once its peer is dead.
        died = np.where(self.killed, self._unaccounted() + causes["overflow"], 0)
        overflow = np.where(self.killed, 0, causes["overflow"])
        return causes | {"overflow": overflow, "killed": np.maximum(died, 0)}

    def totals(self, iterations: int, averages: int) -> dict[str, Any]:
        total = {name: int(counts.sum()) for name, counts in self.by_link().items()}
        running = {
            "sent": total["sent"] - total["setup"],
            "broadcasts": self._sum(cell.BROADCASTS),
            "bytes": self._sum(cell.BYTES),
        }
        headline = ("sent", "delivered", "dropped", "in_flight", "duplicated")
        return {
            **{name: total[name] for name in headline},
            "broadcasts": int(self.broadcasts().sum()),
            "bytes": total["bytes"],
            "by_kind": {kind: total[kind] for kind in KINDS},
            "dropped_by": {cause: total[cause] for cause in self.causes()},
            "per_iteration": {name: ratio(n, iterations) for name, n in running.items()},
            "per_average": {name: ratio(n, averages) for name, n in running.items()},
        }

    def faults_fired(self, in_radios: int = 0) -> dict[str, Any]:
        """What the fault models did to the copies that they were handed: not those `in_radios`."""
        counts, lost = self.by_link(), self._sum(cell.LOST)
        bypassed = counts["cut"] + counts["overflow"] + self.table[:, cell.UNREACHABLE]
        bypassed += sum(counts[cause] for cause in MEDIUM_CAUSES)
        offered = int((counts["sent"] + counts["duplicated"] - bypassed).sum()) - in_radios
        return {
            "loss_rate": ratio(lost, offered),
            "lost": lost,
            "duplicated": self._sum(cell.DUPLICATED),
            "corrupted": self._sum(cell.CORRUPTED),
            "reordered": self._sum(cell.REORDERED),
            "over_limit": self._sum(cell.OVER_LIMIT),
            "mean_delay_s": ratio(self._sum(cell.DELAY_NS) / 1e9, self._sum(cell.DELAYED)),
        }

    def _counted_causes(self) -> dict[str, np.ndarray]:
        table = self.table
        return {
            "loss": table[:, cell.LOST],
            "corrupt": table[:, cell.CORRUPTED],
            "limit": table[:, cell.OVER_LIMIT],
            "cut": table[:, cell.CUT],
            "offline": table[:, cell.OFFLINE] + table[:, cell.UNREACHABLE],
            "overflow": table[:, cell.OVERFLOW],
            **{cause: table[:, column] for cause, column in MEDIUM_CAUSES.items()},
        }

    def _unaccounted(self) -> np.ndarray:
        found = (
            self.table[:, cell.DELIVERED] + self.in_flight + sum(self._counted_causes().values())
        )
        return self._sent() + self.table[:, cell.DUPLICATED] - found

    def _sent(self) -> np.ndarray:
        return self.table[:, : len(Kind)].sum(axis=1)

    def _sum(self, column: int) -> int:
        return int(self.table[:, column].sum())


def sent_so_far(table: np.ndarray) -> dict[str, int]:
    """Running totals of what left the senders, from rows of the counters."""
    total = table.sum(axis=0).tolist()
    return {
        "messages": sum(total[: len(Kind)]),
        "broadcasts": total[cell.BROADCASTS] + total[cell.SETUP_BROADCASTS],
        "bytes": total[cell.BYTES] + total[cell.SETUP_BYTES],
        **dict(zip(KINDS, total, strict=False)),
    }


def ratio(count: float, per: float) -> float | None:
    return count / per if per else None
