"""The receiving ends of links, where faults are applied and the journal is written.

Faults act at this end so that every message that is counted as sent has really been carried.
"""

from collections.abc import Iterable, Mapping, Sequence
from heapq import heappush

from .. import counters as cell
from ..counters import COLUMNS, DELAY_NS, DELAYED, Counters
from ..counts import KINDS, MEDIUM_CAUSES
from ..faults.link_model import Fate, LinkModel, SimpleLinkModel, link_model
from ..faults.netem import Netem
from ..journal import Entry, Journal
from ..medium.messages import Outcome
from ..orders import Link
from ..wire import HEADER_SIZE, Codec, Envelope, with_flipped_bit
from .interface import Agenda, Interface

# Even a perfect link takes this long, in seconds, or emulated time could stand still.
HOP = 1e-4

_PERFECT = Netem()
_REORDERED, _CORRUPTED = Fate.REORDERED, Fate.CORRUPTED
_DROPS = {
    Fate.LOST: (cell.LOST, "loss"),
    Fate.OVER_LIMIT: (cell.OVER_LIMIT, "limit"),
    Fate.CORRUPTED: (cell.CORRUPTED, "corrupt"),
}
_LOST_ON_AIR = MEDIUM_CAUSES | {"cut": cell.CUT}
_SEED_STEP = 0x9E3779B97F4A7C15  # so that changed faults draw from a stream of their own


class IncomingLink:
    """The receiving end of one link.

    base: the index of the link's first counter.
    model: the link's faults, or None if it is perfect.
    plain: True if messages can take the fastest path, with no faults, cut or journal.
    simple: the model, if it is a simple one and there is no cut or journal.
    """

    __slots__ = (
        *("base", "cut", "delivered", "journaled", "model"),
        *("netem", "plain", "receiver", "row", "simple"),
    )

    def __init__(self, link: Link, receiver: Interface) -> None:
        self.row, self.journaled, self.receiver = link.row, link.journaled, receiver
        self.base = link.row * COLUMNS
        self.delivered = self.base + cell.DELIVERED
        self.cut = False
        self.netem = _PERFECT
        self.model: LinkModel | SimpleLinkModel | None = None
        self.plain = False
        self.simple: SimpleLinkModel | None = None

    def update(self) -> None:
        """Choose the path of messages, after a change to the faults, the cut or the journaling."""
        model, is_watched = self.model, self.cut or self.journaled
        self.plain = model is None and not is_watched
        self.simple = model if isinstance(model, SimpleLinkModel) and not is_watched else None


class IncomingLinks:
    """All links that end at the given interfaces."""

    def __init__(
        self,
        interfaces: Mapping[int, Interface],
        agenda: Agenda,
        counters: Counters,
        codec: Codec,
        journal: Journal,
    ) -> None:
        self._interfaces, self._agenda, self._codec = interfaces, agenda, codec
        self._cells, self._unpack, self._journal = counters.cells, codec.unpack, journal
        self._by_sender: dict[int, dict[int, IncomingLink]] = {}

    def set_faults(self, links: Iterable[Link], seed: int, change: int) -> None:
        """Give the links these faults, which do not affect messages that are under way.

        Each value of `change` selects different random streams.
        """
        seed += change * _SEED_STEP
        for link in links:
            if (receiver := self._interfaces.get(link.receiver)) is None:
                continue
            ends = self._by_sender.setdefault(link.sender, {})
            end = ends.setdefault(link.receiver, IncomingLink(link, receiver))
            if (netem := link.netem) != end.netem:
                end.netem, end.model = netem, link_model(netem, seed, link.sender, link.receiver)
            end.update()

    def sever(self, cut: frozenset[tuple[int, int]]) -> None:
        """Cut exactly these (sender, receiver) links, and restore all others."""
        for sender, ends in self._by_sender.items():
            for receiver, end in ends.items():
                end.cut = (sender, receiver) in cut
                end.update()

    def take(self, body: bytes, sender: int, receivers: Sequence[int], sent: float) -> None:
        """Accept a frame from a driver. Each link decides whether and when its copy arrives."""
        envelope, ends, now = self._unpack(body), self._by_sender[sender], sent + HOP
        agenda, cells, together = self._agenda, self._cells, []
        for receiver in receivers:
            end = ends[receiver]
            if (model := end.simple) is not None:  # A short form of `_carry`, for the usual link.
                if (arrival := model.arrival(now)) < 0.0:
                    cells[end.base + _DROPS[Fate(-arrival)][0]] += 1
                    continue
                cells[end.base + DELAYED] += 1
                cells[end.base + DELAY_NS] += round((arrival - now) * 1e9)
                heappush(agenda.heap, (arrival, agenda.ticket(), (end,), envelope, None))
            elif end.plain:
                together.append(end)
            else:
                self._carry(end, body, envelope, now, HEADER_SIZE + len(body), now)
        if together:
            event = (now, agenda.ticket(), together, envelope, None)
            if agenda.queue and now < agenda.queue[-1][0]:
                heappush(agenda.heap, event)
            else:
                agenda.queue.append(event)

    def hear(self, outcome: Outcome) -> None:
        """Accept a datagram from the medium. Count its losses, and apply faults to the rest."""
        datagram, lost, now = outcome.datagram, outcome.lost, outcome.time + HOP
        body, size, sent = datagram.body, datagram.size, datagram.time + HOP
        envelope, ends = self._unpack(body), self._by_sender[datagram.sender]
        together = []
        for receiver in datagram.receivers:
            if (end := ends.get(receiver)) is None:  # It is in another process.
                continue
            if receiver in lost:
                cause = lost[receiver]
                self._cells[end.base + _LOST_ON_AIR[cause]] += 1
                self._record(end.journaled, end, envelope, size, sent, None, cause)
            elif end.plain:
                together.append(end)
            else:
                self._carry(end, body, envelope, now, size, sent)
        if together:
            heappush(self._agenda.heap, (now, self._agenda.ticket(), together, envelope, None))

    def expects(self, sender: int, receivers: Sequence[int]) -> bool:
        """Return True if a link from the sender to each of these receivers ends here."""
        return all(receiver in self._by_sender.get(sender, ()) for receiver in receivers)

    def _carry(
        self, end: IncomingLink, body: bytes, envelope: Envelope, now: float, size: int, sent: float
    ) -> None:
        """Apply one link's cut and faults. `now` is later than `sent` by the time in the medium."""
        cells, base, model = self._cells, end.base, end.model
        journaling = end.journaled
        if journaling and not self._journal.admits(envelope[2]):
            journaling, end.journaled = False, not self._journal.cut
            end.update()
        if end.cut:
            cells[base + cell.CUT] += 1
            self._record(journaling, end, envelope, size, sent, None, "cut")
            return
        copies = [(now, Fate.ON_TIME)] if model is None else model.carry(now, size)
        if len(copies) > 1:
            cells[base + cell.DUPLICATED] += len(copies) - 1
        for arrival, fate in copies:
            if fate > _REORDERED:
                if fate is _CORRUPTED:
                    self._require_caught(body, int(arrival * 1e9))
                column, cause = _DROPS[fate]
                cells[base + column] += 1
                self._record(journaling, end, envelope, size, sent, None, cause)
                continue
            if fate:
                cells[base + cell.REORDERED] += 1
            if model is not None:
                cells[base + DELAYED] += 1
                cells[base + DELAY_NS] += round((arrival - now) * 1e9)
            entry = None
            if journaling:
                entry = self._record(journaling, end, envelope, size, sent, arrival, "in_flight")
            heappush(self._agenda.heap, (arrival, self._agenda.ticket(), (end,), envelope, entry))

    def _require_caught(self, body: bytes, bit: int) -> None:
        if self._codec.decode(with_flipped_bit(self._codec.frame(body), bit)):
            raise RuntimeError("the checksum let a corrupted frame through")

    def _record(
        self,
        journaling: bool,
        end: IncomingLink,
        envelope: Envelope,
        size: int,
        now: float,
        arrival: float | None,
        fate: str,
    ) -> Entry | None:
        sender, _, kind, message = envelope
        if not (journaling and self._journal.admits(kind)):
            return None
        name = type(getattr(message, "body", message)).__name__
        entry = Entry(now, arrival, sender, end.receiver.address, KINDS[kind], name, size, fate)
        self._journal.entries.append(entry)
        return entry
