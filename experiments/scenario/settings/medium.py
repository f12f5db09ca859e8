"""The settings of the shared radio medium."""

from typing import Annotated, Literal

from msgspec import Meta

from ....transport.medium.radios import CodingRate
from .fields import About, Count, NonNegative, Positive, Section
from .units import BIT_RATE, CURRENT, FREQUENCY, VOLTAGE


class MediumSettings(Section, frozen=True):
    """The radio channel that carries the messages between users. Auto is the radio's own value."""

    radio: Annotated[
        Literal["none", "802.11a", "802.15.4", "lora"],
        About("What gives a message its airtime and energy; with none, links are independent."),
    ] = "none"
    access: Annotated[
        Literal["ideal", "csma", "aloha", "tdma"],
        About("How radios take turns; `ideal` has airtime, but no contention."),
    ] = "ideal"
    rate: Annotated[
        Annotated[float, Meta(ge=1, le=1e12)] | None,
        About("The bit rate of `802.11a` or `802.15.4`.", BIT_RATE),
    ] = None
    spreading_factor: Annotated[
        Annotated[int, Meta(ge=7, le=12)] | None, About("The spreading factor of `lora`.")
    ] = None
    bandwidth: Annotated[
        Annotated[float, Meta(ge=7.8e3, le=500e3)] | None,
        About("The bandwidth of `lora`.", FREQUENCY),
    ] = None
    coding_rate: Annotated[CodingRate | None, About("The coding rate of `lora`.")] = None
    preamble: Annotated[
        Annotated[int, Meta(ge=6, le=65_535)] | None, About("The preamble of `lora`, in symbols.")
    ] = None
    capture: Annotated[
        bool | None,
        About("Whether a receiver can keep the first of overlapping frames; only on `802.15.4`."),
    ] = None
    header: Annotated[
        Annotated[int, Meta(ge=0, le=65_535)] | None, About("Bytes that the MAC adds to a frame.")
    ] = None
    max_payload: Annotated[
        Annotated[int, Meta(ge=1, le=65_535)] | None,
        About("The most bytes of a message in one frame. Such a frame is a slot of `tdma`."),
    ] = None
    duty_cycle: Annotated[
        Annotated[float, Meta(ge=1e-6, le=1)] | None,
        About("The share of the time for which a radio may send."),
    ] = None
    queue: Annotated[Count, About("The messages that a radio can hold.")] = 64
    voltage: Annotated[Positive | None, About("The radio's supply.", VOLTAGE)] = None
    send_current: Annotated[NonNegative | None, About("While it sends.", CURRENT)] = None
    receive_current: Annotated[NonNegative | None, About("While it hears a frame.", CURRENT)] = None
    idle_current: Annotated[
        NonNegative | None, About("While it listens to an idle channel.", CURRENT)
    ] = None
