"""A record of individual messages between users, with a bounded size."""

from collections.abc import Iterable

import msgspec

from .node import Kind


class Entry(msgspec.Struct, array_like=True, gc=False):
    """One copy of a message, sent at `time` in seconds.

    arrival: the time at which it arrives, or None if the link dropped it.
    kind, message: the names of its `Kind` and of its type.
    fate: `delivered`, `in_flight`, or the cause of its loss.
    """

    time: float
    arrival: float | None
    sender: int
    receiver: int
    kind: str
    message: str
    bytes: int
    fate: str


class Journal(msgspec.Struct):
    """Up to `limit` entries, from the start if `whole`, or else from the first data message.

    `cut` is True if a message was left out because the journal was full.
    """

    limit: int
    whole: bool
    entries: list[Entry] = msgspec.field(default_factory=list)
    cut: bool = False

    def admits(self, kind: int) -> bool:
        """Return True if a message of this `Kind` is to be recorded. If full, set `cut`."""
        if len(self.entries) >= self.limit:
            self.cut = True
            return False
        return self.whole or kind == Kind.DATA or bool(self.entries)

    def merged(self, parts: Iterable["Journal"]) -> "Journal":
        """Merge the journals of several processes, up to the time that all of them cover."""
        parts = list(parts)
        entries = sorted((e for part in parts for e in part.entries), key=lambda e: e.time)
        if ends := [part.entries[-1].time for part in parts if part.cut and part.entries]:
            entries = [entry for entry in entries if entry.time <= min(ends)]
        cut = self.cut or bool(ends) or len(entries) > self.limit
        return Journal(self.limit, self.whole, entries[: self.limit], cut)
