"""Sums of the message counters, which obey sent + duplicated = delivered + dropped + in_flight."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import counters as cell
from .node import Kind

KINDS = tuple(kind.name.lower() for kind in Kind)
MEDIUM_CAUSES = {"collision": cell.COLLIDED, "queue": cell.UNQUEUED, "busy": cell.CHANNEL_BUSY}


@dataclass(frozen=True)
class MessageCounts:
    """The message counts of L directed links. Indexing selects some of the links.

    table: (L, COLUMNS), the rows of the counters.
    in_flight: (L,), the messages that were found in the queues.
    killed: (L,), True for links with an end in a process that was killed. The messages lost in its
        sockets and queues cannot be counted, so on these links alone they are inferred from the
        other counts.
    """

    table: np.ndarray
    in_flight: np.ndarray
    killed: np.ndarray

    def __getitem__(self, links: slice | list[int] | np.ndarray) -> "MessageCounts":
        return MessageCounts(self.table[links], self.in_flight[links], self.killed[links])

    @property
    def balanced(self) -> bool:
        """True if every message is accounted for, on all links that no kill has affected."""
        return not self._unaccounted()[~self.killed].any()

    def with_remainder_in_flight(self) -> "MessageCounts":
        """Return a copy that counts all unaccounted messages as in flight.

        This serves a swarm that is still running, whose queues cannot be inspected.
        """
        return replace(self, in_flight=np.maximum(self._unaccounted(), 0))

    def by_link(self) -> dict[str, np.ndarray]:
        """Return each count by its name, as an (L,) array."""
        causes = self.causes()
        return {
            "sent": self.sent(),
            "delivered": self.table[:, cell.DELIVERED],
            "dropped": np.sum(list(causes.values()), axis=0),
            "in_flight": self.in_flight,
            "duplicated": self.table[:, cell.DUPLICATED],
            "bytes": self.table[:, cell.BYTES] + self.table[:, cell.SETUP_BYTES],
            **dict(zip(KINDS, self.table.T, strict=False)),
            **causes,
        }

    def sent(self) -> np.ndarray:
        """Return the number of messages of all kinds that were sent, (L,)."""
        return self.table[:, : len(Kind)].sum(axis=1)

    def broadcasts(self) -> np.ndarray:
        """Return the number of transmissions, (L,).

        Each is counted on only one of its links, so only sums over a sender's links are meaningful.
        """
        return self.table[:, cell.BROADCASTS] + self.table[:, cell.SETUP_BROADCASTS]

    def causes(self) -> dict[str, np.ndarray]:
        """Return the dropped messages by cause, each as an (L,) array.

        `overflow` is not a configured fault: it means that a socket's buffer was full.
        """
        causes = self._counted_causes()
        if not np.count_nonzero(self.killed):
            return causes | {"killed": np.zeros(len(self.table), np.int64)}
        # A socket's buffer also fills up once its peer is dead, which counts as `killed`.
        died = np.where(self.killed, self._unaccounted() + causes["overflow"], 0)
        overflow = np.where(self.killed, 0, causes["overflow"])
        return causes | {"overflow": overflow, "killed": np.maximum(died, 0)}

    def totals(self, iterations: int, averages: int) -> dict[str, Any]:
        """Return the sums over all links, and the costs per iteration and per consensus run."""
        by_link = self.by_link()
        total = dict(zip(by_link, np.sum(list(by_link.values()), axis=1).tolist(), strict=True))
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
        """Return what the configured faults did to the copies that reached them.

        `in_radios` copies still wait in the radios' queues, and do not count towards the loss rate.
        """
        total = self.table.sum(axis=0).tolist()
        bypassed = sum(total[it] for it in (cell.CUT, cell.UNREACHABLE, *MEDIUM_CAUSES.values()))
        bypassed += int(self.causes()["overflow"].sum())
        offered = sum(total[: len(Kind)]) + total[cell.DUPLICATED] - bypassed - in_radios
        return {
            "loss_rate": ratio(total[cell.LOST], offered),
            "lost": total[cell.LOST],
            "duplicated": total[cell.DUPLICATED],
            "corrupted": total[cell.CORRUPTED],
            "reordered": total[cell.REORDERED],
            "over_limit": total[cell.OVER_LIMIT],
            "mean_delay_s": ratio(total[cell.DELAY_NS] / 1e9, total[cell.DELAYED]),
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
        dropped = sum(self._counted_causes().values())
        found = self.table[:, cell.DELIVERED] + self.in_flight + dropped
        return self.sent() + self.table[:, cell.DUPLICATED] - found

    def _sum(self, column: int) -> int:
        return int(self.table[:, column].sum())


def sent_so_far(total: list[int]) -> dict[str, int]:
    """Return the totals of all that has been sent, from the sums of the counters' columns."""
    return {
        "messages": sum(total[: len(Kind)]),
        "broadcasts": total[cell.BROADCASTS] + total[cell.SETUP_BROADCASTS],
        "bytes": total[cell.BYTES] + total[cell.SETUP_BYTES],
        **dict(zip(KINDS, total, strict=False)),
    }


def ratio(count: float, per: float) -> float | None:
    """Return `count / per`, or None if `per` is 0."""
    return count / per if per else None
