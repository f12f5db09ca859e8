"""Both drivers under the same small nodes, and the zmq one against a count at its sockets."""

import contextlib
from collections import Counter

import msgspec
import numpy as np
import pytest
from commands import ON_WINDOWS, wait_until
from hypothesis import given
from hypothesis import strategies as st

from crswarm.agents.messages import AnyMessage, Measurement, Round
from crswarm.transport.counters import Counters, ListCounters
from crswarm.transport.counts import MessageCounts
from crswarm.transport.drivers import zeromq
from crswarm.transport.drivers.driver import Driver, LocalNetwork
from crswarm.transport.drivers.sockets import Sockets
from crswarm.transport.faults.parser import parse_netem
from crswarm.transport.journal import Journal
from crswarm.transport.node import Kind, Timer
from crswarm.transport.orders import Crash, Link, Pause, Restart, Resume, Sever
from crswarm.transport.packing import pack
from crswarm.transport.wire import Codec, with_flipped_bit

CODEC = Codec(AnyMessage, run=5, max_frame=2**16)
FAULTY = "delay 3ms 2ms loss 20% duplicate 10% corrupt 5%"


class Chatter:
    """Broadcasts `count` messages, one a millisecond, and keeps what it hears."""

    def __init__(self, out, others, count):
        self.out, self.others, self.left, self.heard = out, others, count, []
        self.timer = Timer(out, self.start)

    def start(self):
        if self.left:
            self.left -= 1
            self.out.send(
                Round(0, self.left, [self.left] * (self.left % 5)), self.others, Kind.DATA
            )
            self.timer.set(1e-3)
        else:
            self.out.observe("done")

    def receive(self, sender, incarnation, message):
        self.heard.append((sender, message.index))


def network(netem, nodes, addresses=(0, 1, 2), counters=None, count=200, limit=10**6):
    arcs = [(s, r) for s in range(3) for r in range(3) if s != r]
    wires = [Link(row, *arc, parse_netem(netem), True) for row, arc in enumerate(arcs)]

    def build(address, out, _incarnation):
        nodes[address] = Chatter(out, [other for other in range(3) if other != address], count)
        return nodes[address]

    journal = Journal(limit, whole=True)
    return LocalNetwork(addresses, wires, 0, build, CODEC, counters or Counters(6, 3), journal)


def counts_of(counters, drivers):
    waiting = sum((Counter(driver.in_flight()) for driver in drivers), Counter())
    in_flight = np.array([waiting[row] for row in range(6)])
    return MessageCounts(counters.table, in_flight, np.zeros(6, bool))


def started(netem, nodes, **options):
    driver = Driver(network(netem, nodes, **options))
    for node in range(3):
        driver.apply(Restart(node, 0), 0.0)
    return driver


def run_until(driver, time):
    while not driver.run(time, 1000):
        pass


def test_every_copy_crosses_a_socket_and_fares_as_in_virtual_time(tmp_path_factory, monkeypatch):
    seen, receive = Counter(), zeromq._receive

    def counted(socket, *flags):
        data = receive(socket, *flags)
        frame, _, receivers, _ = msgspec.msgpack.decode(data)
        size = len(frame) + 9 * (CODEC.decode(frame) is None)  # inproc goes without the header
        seen.update(copies=len(receivers), bytes=len(receivers) * size)
        return data

    monkeypatch.setattr(zeromq, "_receive", counted)
    nodes, counters = {}, Counters(6, 3)
    place = "tcp://127.0.0.1" if ON_WINDOWS else f"ipc://{tmp_path_factory.mktemp('s')}"
    with contextlib.ExitStack() as stack:
        drivers = [
            zeromq.SocketDriver(
                network(FAULTY, nodes, addresses, counters),
                stack.enter_context(contextlib.closing(Sockets(None))),
                place,
            )
            for addresses in ((0, 1), (2,))
        ]
        for driver in drivers:
            driver.connect({n: d.endpoint for d in drivers for n in d.interfaces}, strictly=True)
            wait_until(driver.connected, "the sockets are connected")
            for node in driver.interfaces:
                driver.apply(Restart(node, 0), 0.0)
            run_until(driver, 1)
        wait_until(lambda: all(d.read() for d in drivers) and seen["copies"] == 1200, "all came")
        for driver in drivers:
            run_until(driver, 2)
    counts = counts_of(counters, drivers)
    totals = counts.totals(1, 1)
    assert counts.balanced
    assert (totals["sent"], totals["bytes"], totals["broadcasts"]) == (1200, seen["bytes"], 600)
    assert totals["delivered"] == sum(len(node.heard) for node in nodes.values())

    # The faults of a link follow from the seed alone, so virtual time loses the same messages.
    simulated = started(FAULTY, {})
    run_until(simulated, 1)
    assert counts_of(simulated.counters, []).totals(1, 1) == totals


def test_the_counts_balance_at_every_moment_and_the_journal_tells_the_same():
    nodes = {}
    driver = started(FAULTY, nodes)
    orders = [Pause(0), Sever(frozenset({(1, 2)})), Resume(0), Crash(1), Restart(1, 1)]
    for step, order in enumerate(orders, 1):
        run_until(driver, 0.03 * step)
        driver.apply(order, 0.03 * step)
        assert counts_of(driver.counters, [driver]).balanced
    assert not counts_of(driver.counters, []).balanced
    totals = counts_of(driver.counters, [driver]).totals(1, 1)
    fates = Counter(entry.fate for entry in driver.journal.entries)
    counted = totals["dropped_by"] | {name: totals[name] for name in ("delivered", "in_flight")}
    assert fates == +Counter(counted)
    assert {"loss", "corrupt", "cut", "offline", "in_flight"} < fates.keys()


def test_a_journal_says_when_it_was_cut():
    driver = started("none", {}, limit=50)
    run_until(driver, 1)
    assert (len(driver.journal.entries), driver.journal.cut) == (50, True)


def test_a_timer_rings_once_at_its_latest_setting():
    driver, rings = started("none", {}, count=0), []
    out = driver.interfaces[0]
    timer, cancelled = Timer(out, lambda: rings.append(out.now)), Timer(out, rings.clear)
    for delay in (0.5, 0.1, 0.3):
        timer.set(delay)
    cancelled.set(0.4)
    cancelled.cancel()
    run_until(driver, 1)
    assert rings == [pytest.approx(0.3)]


FRAME = CODEC.frame(pack((1, 0, Kind.DATA, Measurement(np.arange(4.0), False, 1.5, 2, 3))))


def test_arrays_cross_the_wire_unchanged():
    sender, _, kind, message = CODEC.decode(FRAME)
    assert (sender, kind, message.power.tolist()) == (1, Kind.DATA, [0, 1, 2, 3])


def test_every_flipped_bit_and_every_truncation_is_caught():
    assert all(CODEC.decode(with_flipped_bit(FRAME, bit)) is None for bit in range(8 * len(FRAME)))
    assert all(CODEC.decode(FRAME[:size]) is None for size in range(len(FRAME)))


def test_an_oversize_message_is_refused_by_its_sender():
    with pytest.raises(ValueError, match="exceeds the largest frame"):
        started("none", {}).interfaces[1].send(Round(0, 0, [bytes(2**16)]), [0], Kind.DATA)


@given(st.binary(max_size=40), st.integers(0, len(FRAME) - 9), st.integers(0, 8))
def test_a_damaged_body_under_a_good_checksum_decodes_or_is_dropped(noise, at, cut):
    body = FRAME[9:][:at] + noise + FRAME[9:][at + cut :]
    envelope = CODEC.decode(CODEC.frame(body))
    assert envelope is None or isinstance(envelope[3], AnyMessage)


@pytest.mark.parametrize("netem", ["none", "delay 3ms 2ms loss 20%", FAULTY])
def test_the_short_paths_count_and_deliver_as_the_long_ones_do(netem):
    """A journal sends every message the long way."""
    outcomes = []
    for options in ({"counters": ListCounters(6, 3), "limit": 0}, {}):
        driver = started(netem, nodes := {}, **options)
        run_until(driver, 1)
        heard = [node.heard for node in nodes.values()]
        outcomes.append((driver.counters.table.tolist(), driver.counters.sent(4), heard))
    assert outcomes[0] == outcomes[1]
    assert outcomes[0][1][Kind.DATA] == 4 * 200


def test_thousands_of_timers_fire_in_order_of_time_and_then_of_setting():
    driver, fired = started("none", {}, count=0), []
    out, random = driver.interfaces[0], np.random.default_rng(0)
    wanted = []

    def set_timer(time, follows):
        def ring():
            fired.append((out.now, ticket))
            if follows:
                set_timer(out.now + random.choice([0, 1e-4, 0.3]), False)

        wanted.append((time + 1e-9, ticket := len(wanted)))
        out.call_at(time, ring)

    # Many are equal, and fall on the very start of a millisecond's slot.
    for time in [*random.uniform(0, 1, 2000), *(random.integers(1, 50, 2000) / 1024 - 1e-9)]:
        set_timer(float(time), True)
    run_until(driver, 0.5)
    assert fired == [timer for timer in sorted(wanted) if timer[0] <= 0.5]
    run_until(driver, 2)
    assert (fired, len(fired)) == (sorted(wanted), 8000)


@pytest.mark.parametrize("data", [b"", b"\1\2\0\0\0" + bytes(8), b"\1\1\0\0\0" + bytes(9)])
def test_a_vector_whose_length_is_wrong_is_refused(data):
    def framed(content):
        power = msgspec.msgpack.Ext(0, content)
        return CODEC.frame(pack((0, 0, 1, Measurement(power, False, 0.0, 0, 0))))

    assert CODEC.decode(framed(b"\1\1\0\0\0" + bytes(8)))[3].power.tolist() == [0.0]
    assert CODEC.decode(framed(data)) is None
