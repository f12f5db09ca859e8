"""A bounded record of single messages between users."""

from collections.abc import Iterable

import msgspec

from .node import Kind


class Entry(msgspec.Struct, array_like=True, gc=False):
    """One copy of a message. `arrival` is None if it never left; `fate` may be `in_flight`."""

    time: float
    arrival: float | None
    sender: int
    receiver: int
    kind: str
    message: str
    bytes: int
    fate: str


class Journal(msgspec.Struct):
    """Up to `limit` entries: from the start if `whole`, else from the first data message on."""

    limit: int
    whole: bool
    entries: list[Entry] = msgspec.field(default_factory=list)
    cut: bool = False

    def admits(self, kind: int) -> bool:
        if len(self.entries) >= self.limit:
            self.cut = True
            return False
        return self.whole or kind == Kind.DATA or bool(self.entries)

    def merged(self, parts: Iterable["Journal"]) -> "Journal":
        """The journals of several processes as one, over the time that all of them cover."""
        parts = list(parts)
        entries = sorted((e for part in parts for e in part.entries), key=lambda e: e.time)
        if ends := [part.entries[-1].time for part in parts if part.cut]:
            entries = [entry for entry in entries if entry.time <= min(ends)]
        cut = self.cut or bool(ends) or len(entries) > self.limit
        return Journal(self.limit, self.whole, entries[: self.limit], cut)
