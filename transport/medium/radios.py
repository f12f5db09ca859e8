"""How long a frame is on the air, and what the radio draws. docs/medium.md has the sources."""

import math

import msgspec


class Transceiver(msgspec.Struct, frozen=True, kw_only=True, tag=True):
    """header: bytes that the MAC adds to each frame. max_payload: bytes in one frame, without them.

    duty_cycle: the share of the time for which it may send. The rest is in volts and amperes.
    """

    header: int
    max_payload: int
    voltage: float
    send_current: float
    receive_current: float
    idle_current: float
    duty_cycle: float = 1.0

    def frame_time(self, payload: int) -> float:
        """Seconds on the air for one frame with that many bytes of MAC payload."""
        raise NotImplementedError

    def frames(self, size: int) -> list[tuple[int, float]]:
        """The payload and the airtime of each frame of a message of that many bytes."""
        full, rest = divmod(size, self.max_payload)
        payloads = [self.max_payload] * full + [rest] * (rest > 0 or not full)
        return [(payload, self.frame_time(payload)) for payload in payloads]

    def airtime(self, size: int) -> float:
        """Seconds on the air for all frames of a message."""
        return sum(seconds for _, seconds in self.frames(size))

    def energy(self, sending: float, receiving: float) -> float:
        """Joules for that many seconds of each."""
        return self.voltage * (self.send_current * sending + self.receive_current * receiving)


class Wifi(Transceiver, frozen=True, kw_only=True):
    """802.11a: 20 µs of preamble and SIGNAL, then symbols of 4 µs for 16 + 8 L + 6 bits."""

    rate: float

    def frame_time(self, payload: int) -> float:
        symbols = math.ceil((22 + 8 * (payload + self.header)) * 250_000 / self.rate)
        return (20 + 4 * symbols) / 1e6


class LowRateWpan(Transceiver, frozen=True, kw_only=True):
    """802.15.4: 6 bytes of preamble, delimiter and length go before the MAC's frame."""

    rate: float

    def frame_time(self, payload: int) -> float:
        return 8 * (6 + self.header + payload) / self.rate


class Lora(Transceiver, frozen=True, kw_only=True):
    """At 125 kHz and code rate 4/5, with a preamble of 8 symbols, an explicit header and a CRC.

    Symbols of 2^SF / 125 kHz: 12.25 + 8 + 5 ⌈(8 L − 4 SF + 44) / (4 (SF − 2 DE))⌉, where DE is 1
    for symbols over 16 ms.
    """

    spreading_factor: int

    def frame_time(self, payload: int) -> float:
        factor = self.spreading_factor
        bits = 8 * (payload + self.header) - 4 * factor + 44
        blocks = max(math.ceil(bits / (4 * (factor - 2 * (factor >= 11)))), 0)
        return (20.25 + 5 * blocks) * 2**factor / 125e3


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
        header=9,
        max_payload=118,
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
