"""The requests that a page can make, and the encoding of the answers. Both are JSON."""

from typing import Annotated

import msgspec
from msgspec import Meta, Struct

Json = dict[str, object]  # Arrays and bytes may stand in it too; see `encode_answer`.
Index = Annotated[int, Meta(ge=0)]


class _Request(Struct, frozen=True, tag_field="ask", tag=str.lower, forbid_unknown_fields=True):
    pass


class Next(_Request, frozen=True):
    """Send one more frame when there is news. A page asks again after it has drawn the frame."""


class Seek(_Request, frozen=True):
    """Send the frame of one moment of a finished run."""

    moment: Index


class Inject(_Request, frozen=True):
    """Let an event of `faults.events` happen now, to these users."""

    action: str
    users: tuple[Index, ...] = ()


class Loss(_Request, frozen=True):
    """Set the loss on the links between users."""

    percent: Annotated[int, Meta(ge=0, le=100)]


class Pause(_Request, frozen=True):
    """Stop or restart the virtual clock."""

    paused: bool


class Step(_Request, frozen=True):
    """Play one more iteration, and then pause."""


class Speed(_Request, frozen=True):
    """Set the emulated seconds per real second. None is as fast as the machine allows."""

    speed: Annotated[float, Meta(ge=1e-6, le=1e6)] | None


class Finish(_Request, frozen=True):
    """Play on to the end at full speed, and save."""


Request = Next | Seek | Inject | Loss | Pause | Step | Speed | Finish

decode_request = msgspec.json.Decoder(Request).decode
# NaN and infinities become null, and bytes base64.
encode_answer = msgspec.json.Encoder(enc_hook=lambda array: array.tolist()).encode


def notice(words: object) -> Json:
    """Make an answer that shows a line of text on the page."""
    return {"notice": text(words)}


def text(words: object) -> str:
    """Make text fit for JSON, which cannot carry the surrogates of an undecodable file name."""
    return str(words).encode(errors="replace").decode()
