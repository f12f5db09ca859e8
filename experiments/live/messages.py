"""What a page may ask for, and how it is answered. Both are JSON."""

from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

Index = Annotated[int, Meta(ge=0)]


class _Request(Struct, frozen=True, tag_field="ask", tag=str.lower, forbid_unknown_fields=True):
    pass


class Next(_Request, frozen=True):
    """One more frame, when there is news. A page asks again only once it has drawn that."""


class Seek(_Request, frozen=True):
    """The frame of one moment of a finished run."""

    moment: Index


class Inject(_Request, frozen=True):
    action: str
    users: tuple[Index, ...] = ()


class Loss(_Request, frozen=True):
    percent: Annotated[int, Meta(ge=0, le=100)]


class Pause(_Request, frozen=True):
    paused: bool


class Step(_Request, frozen=True):
    """One more iteration, and then a pause."""


class Speed(_Request, frozen=True):
    """Emulated seconds per real second. None is as fast as the machine allows."""

    speed: Annotated[float, Meta(ge=1e-6, le=1e6)] | None


class Finish(_Request, frozen=True):
    """Play on to the end at full speed, and save."""


Request = Next | Seek | Inject | Loss | Pause | Step | Speed | Finish

decode_request = msgspec.json.Decoder(Request).decode
# NaN and infinities become null, and bytes base64.
encode_answer = msgspec.json.Encoder(enc_hook=lambda array: array.tolist()).encode


def notice(words: object) -> dict[str, Any]:
    return {"notice": text(words)}


def text(words: object) -> str:
    """Without the half characters of an undecodable file name, which JSON cannot carry."""
    return str(words).encode(errors="replace").decode()
