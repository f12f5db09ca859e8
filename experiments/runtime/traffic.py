"""The message counts of a run: in total, for each user and for each link."""

from typing import cast

import msgspec
import numpy as np

from ...transport.counts import MEDIUM_CAUSES, MessageCounts
from ..results.result import Row
from ..results.summary import Counts, FaultsFired
from ..scenario.links import Links
from ..scenario.settings.faults import FaultSettings
from .airtime import add_costs, user_costs
from .engines.engine import Traffic


def totals(
    traffic: Traffic, links: Links, users: int, iterations: int, averages: int
) -> tuple[Counts, Counts]:
    """Return the counts of the links between users, and those of the links to the channel."""

    def total(counts: MessageCounts, rejected: np.ndarray) -> Counts:
        extra = {"rejected": int(rejected.sum()), "complete": traffic.complete}
        return cast(Counts, {**counts.totals(iterations, averages), **extra})

    signaling = total(traffic.counts[: len(links)], traffic.rejected[:users])
    add_costs(signaling, traffic.usage, iterations, averages)
    return signaling, total(traffic.counts[len(links) :], traffic.rejected[users:])


def faults_fired(traffic: Traffic, links: Links, faults: FaultSettings) -> dict[str, FaultsFired]:
    """Return what the faults did on the links between users, and on those to the channel."""
    in_radios = sum(traffic.usage.queued.values()) if traffic.usage else 0
    control = traffic.counts[: len(links)].faults_fired(in_radios)
    measurement = traffic.counts[len(links) :].faults_fired()
    return {
        "control": cast(FaultsFired, {"configured": faults.control, **control}),
        "measurement": cast(FaultsFired, {"configured": faults.measurement, **measurement}),
    }


def link_rows(traffic: Traffic, links: Links) -> list[Row]:
    """Return the rows of `links.csv`."""
    counts = _by_link(traffic.counts[: len(links)])
    if traffic.usage is None:
        counts = {name: column for name, column in counts.items() if name not in MEDIUM_CAUSES}
    rows = np.column_stack(list(counts.values())).tolist()
    words = {link: str(link) for link in set(links.values())}
    return [
        {"sender": sender, "receiver": receiver}
        | dict(zip(counts, row, strict=True))
        | {"netem": words[link]}
        for ((sender, receiver), link), row in zip(links.items(), rows, strict=True)
    ]


def user_counts(traffic: Traffic, links: Links, users: int) -> list[Row]:
    """Return for each user what it sent, by fate and by kind, and what it received."""
    between = traffic.counts[: len(links)]
    sender, receiver = np.reshape(list(links), (-1, 2)).astype(int).T
    by_link = _by_link(between) | {"broadcasts": between.broadcasts()}
    causes = between.causes()
    columns = {
        name: np.bincount(sender, it, users) for name, it in by_link.items() if name not in causes
    }
    columns["received"] = np.bincount(receiver, by_link["delivered"], users)
    columns["rejected"] = traffic.rejected[:users]
    columns = {name: column.astype(np.int64) for name, column in columns.items()}
    columns |= user_costs(traffic.usage) if traffic.usage else {}
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _by_link(counts: MessageCounts) -> dict[str, np.ndarray]:
    """Return the columns of a table. Only a run with sensing reports has a column for them."""
    return {name: it for name, it in counts.by_link().items() if name != "sensing" or it.any()}


def journal_rows(traffic: Traffic) -> list[Row]:
    """Return the rows of `journal.csv`."""
    return [msgspec.structs.asdict(entry) for entry in traffic.journal.entries]
