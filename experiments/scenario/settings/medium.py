"""The settings of the shared radio medium."""

from typing import Annotated, Literal

from msgspec import Meta

from ....transport.medium.radios import CodingRate
from .fields import About, Count, NonNegative, Positive, Section
from .units import BIT_RATE, CURRENT, FREQUENCY, VOLTAGE


class MediumSettings(Section, frozen=True):
    """The shared radio channel for signaling. "auto" takes the chosen radio's standard value.

    radio: The radio that gives each message its airtime and energy. With `none`, messages take no
        airtime and never collide.
    access: How radios share the channel. Under `ideal`, frames take airtime but never collide.
    rate: The bit rate of `802.11a` or `802.15.4`.
    spreading_factor: The spreading factor of `lora`, from 7 to 12.
    bandwidth: The bandwidth of `lora`.
    coding_rate: The coding rate of `lora`.
    preamble: The length of the preamble of `lora`, in symbols.
    capture: Whether a receiver can still decode the first of two overlapping frames. This is
        modelled only for `802.15.4`.
    header: The bytes that the MAC layer adds to each frame.
    max_payload: The most bytes of a message that one frame carries. A slot of `tdma` is as long as
        such a frame.
    duty_cycle: The largest share of the time for which a radio may send.
    queue: How many messages can wait in a radio. Further ones are dropped.
    voltage: The radio's supply voltage.
    send_current: The current that the radio draws while it sends.
    receive_current: The current that the radio draws while it hears a frame.
    idle_current: The current that the radio draws while it listens to an idle channel.
    """

    radio: Literal["none", "802.11a", "802.15.4", "lora"] = "none"
    access: Literal["ideal", "csma", "aloha", "tdma"] = "ideal"
    rate: Annotated[Annotated[float, Meta(ge=1, le=1e12)] | None, About(BIT_RATE)] = None
    spreading_factor: Annotated[int, Meta(ge=7, le=12)] | None = None
    bandwidth: Annotated[Annotated[float, Meta(ge=7.8e3, le=500e3)] | None, About(FREQUENCY)] = None
    coding_rate: CodingRate | None = None
    preamble: Annotated[int, Meta(ge=6, le=65_535)] | None = None
    capture: bool | None = None
    header: Annotated[int, Meta(ge=0, le=65_535)] | None = None
    max_payload: Annotated[int, Meta(ge=1, le=65_535)] | None = None
    duty_cycle: Annotated[float, Meta(ge=1e-6, le=1)] | None = None
    queue: Count = 64
    voltage: Annotated[Positive | None, About(VOLTAGE)] = None
    send_current: Annotated[NonNegative | None, About(CURRENT)] = None
    receive_current: Annotated[NonNegative | None, About(CURRENT)] = None
    idle_current: Annotated[NonNegative | None, About(CURRENT)] = None
