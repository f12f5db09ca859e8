"""The airtime and the energy use of each kind of radio. docs/guides/medium.md has the sources."""

import math
from typing import Literal

import msgspec

CodingRate = Literal["4/5", "4/6", "4/7", "4/8"]


class Transceiver(msgspec.Struct, frozen=True, kw_only=True, tag=True):
    """The constants of one kind of radio.

    header: the bytes that the MAC adds to each frame.
    max_payload: the most bytes in one frame, without the header.
    voltage: volts.
    send_current, receive_current, idle_current: amperes.
    duty_cycle: the share of the time for which the radio may send.
    """

    header: int
    max_payload: int
    voltage: float
    send_current: float
    receive_current: float
    idle_current: float
    duty_cycle: float = 1.0

    def frame_time(self, payload: int) -> float:
        """Return the seconds on the air of one frame with `payload` bytes of MAC payload."""
        raise NotImplementedError

    def frames(self, size: int) -> list[tuple[int, float]]:
        """Split a message of `size` bytes into frames, and return each payload and airtime."""
        full, rest = divmod(size, self.max_payload)
        payloads = [self.max_payload] * full + [rest] * (rest > 0 or not full)
        return [(payload, self.frame_time(payload)) for payload in payloads]

    def airtime(self, size: int) -> float:
        """Return the seconds on the air of all frames of a message of `size` bytes."""
        return sum(seconds for _, seconds in self.frames(size))

    def energy(self, sending: float, receiving: float) -> float:
        """Return the joules used in these seconds of sending and of receiving."""
        return self.voltage * (self.send_current * sending + self.receive_current * receiving)


class Wifi(Transceiver, frozen=True, kw_only=True):
    """An 802.11a radio that sends at `rate` bit/s."""

    rate: float

    def frame_time(self, payload: int) -> float:
        """Return 20 µs for preamble and SIGNAL, plus 4 µs symbols for 16 + 8 L + 6 bits."""
        symbols = math.ceil((22 + 8 * (payload + self.header)) * 250_000 / self.rate)
        return (20 + 4 * symbols) / 1e6


class LowRateWpan(Transceiver, frozen=True, kw_only=True):
    """An 802.15.4 radio that sends at `rate` bit/s.

    capture: whether its receiver can keep the first of several overlapping frames.
    """

    rate: float
    capture: bool = True

    @property
    def symbol_time(self) -> float:
        """The seconds of a symbol: one bit in BPSK, up to 40 kbit/s, and four bits in O-QPSK."""
        return (1 if self.rate <= 40e3 else 4) / self.rate

    def frame_time(self, payload: int) -> float:
        """Return the seconds for the MAC's frame and 6 bytes of preamble, delimiter and length."""
        return 8 * (6 + self.header + payload) / self.rate


class Lora(Transceiver, frozen=True, kw_only=True):
    """A LoRa radio with an explicit header and a CRC.

    bandwidth: Hz.
    preamble: symbols.
    """

    spreading_factor: int
    bandwidth: float = 125e3
    coding_rate: CodingRate = "4/5"
    preamble: int = 8

    def frame_time(self, payload: int) -> float:
        """Return the seconds for P + 4.25 + 8 + C ⌈(8 L − 4 SF + 44) / (4 (SF − 2 DE))⌉ symbols.

        P is the preamble, and 4/C the coding rate. A symbol lasts 2^SF / bandwidth, and DE is 1 if
        that is over 16 ms.
        """
        factor = self.spreading_factor
        symbol = 2**factor / self.bandwidth
        bits = 8 * (payload + self.header) - 4 * factor + 44
        blocks = max(math.ceil(bits / (4 * (factor - 2 * (symbol > 16e-3)))), 0)
        return (self.preamble + 12.25 + int(self.coding_rate[-1]) * blocks) * symbol


AnyTransceiver = Wifi | LowRateWpan | Lora

RADIOS: dict[str, AnyTransceiver] = {
    "802.11a": Wifi(
        rate=6e6,
        header=28,
        max_payload=2304,
        voltage=3.0,
        send_current=0.380,
        receive_current=0.313,
        idle_current=0.273,
    ),
    "802.15.4": LowRateWpan(
        rate=250e3,
        header=11,
        max_payload=116,
        voltage=3.0,
        send_current=17.4e-3,
        receive_current=18.8e-3,
        idle_current=18.8e-3,
    ),
    "lora": Lora(
        spreading_factor=7,
        header=0,
        max_payload=255,
        voltage=3.3,
        send_current=29e-3,
        receive_current=10.8e-3,
        idle_current=10.8e-3,
        duty_cycle=0.01,
    ),
}
