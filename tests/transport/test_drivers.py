"""Both drivers under the same small nodes, and the zmq one against a count at its sockets."""

import asyncio
import contextlib
import threading
import time
from collections import Counter

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crswarm.agents.messages import AnyMessage, Measurement, Round
from crswarm.transport.counters import Counters
from crswarm.transport.counts import MessageCounts
from crswarm.transport.drivers import zeromq
from crswarm.transport.drivers.driver import LocalNetwork, queued
from crswarm.transport.drivers.sockets import Sockets
from crswarm.transport.drivers.virtual import VirtualDriver
from crswarm.transport.faults.parser import parse_netem
from crswarm.transport.journal import Journal
from crswarm.transport.node import Kind, Timer
from crswarm.transport.orders import Crash, Link, Pause, Restart, Resume, Sever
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


def counts_of(counters, agendas):
    waiting = queued(agendas)
    return MessageCounts(
        counters.table, np.array([waiting[row] for row in range(6)]), np.zeros(6, bool)
    )


def started(netem, nodes, **options):
    driver = VirtualDriver(network(netem, nodes, **options))
    for node in range(3):
        driver.apply(Restart(node, 0))
    return driver


def run_until(driver, time):
    while driver.clock() < time:
        driver.advance(time)


@contextlib.asynccontextmanager
async def socket_drivers(networks, folder):
    """Each with a context of its own, so that their messages cross real ipc sockets."""
    contexts = [Sockets(None) for _ in networks]
    drivers = [
        zeromq.SocketDriver(e, s, f"ipc://{folder}")
        for e, s in zip(networks, contexts, strict=True)
    ]
    for driver in drivers:
        driver.connect({node: at for other in drivers for node, at in other.endpoints.items()})
    tasks = [asyncio.create_task(driver.run()) for driver in drivers]
    await until(lambda: all(driver.connected() for driver in drivers))
    for driver in drivers:
        driver.release(time.time())
        for node in driver.interfaces:
            driver.apply(Restart(node, 0))
    try:
        yield drivers
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        for context in contexts:
            context.close()


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.002)


async def test_a_count_at_the_sockets_agrees_with_the_counters(tmp_path_factory, monkeypatch):
    seen, receive = Counter(), zeromq._receive

    def counted(socket, flags):
        frame = receive(socket, flags)
        seen.update(frames=1, bytes=len(frame))
        return frame

    monkeypatch.setattr(zeromq, "_receive", counted)
    nodes, counters = {}, Counters(6, 3)
    parts = [network(FAULTY, nodes, addresses, counters) for addresses in ((0, 1), (2,))]
    async with socket_drivers(parts, tmp_path_factory.mktemp("s")) as drivers:
        await until(lambda: sum(len(driver.observations) for driver in drivers) == 3)
        await until(lambda: seen["frames"] == 1200)
        for driver in drivers:
            driver.hold()
        counts = counts_of(
            counters, [s.agenda for driver in drivers for s in driver.interfaces.values()]
        )
        totals = counts.totals(1, 1)
    assert counts.balanced
    assert (totals["sent"], totals["bytes"], totals["broadcasts"]) == (1200, seen["bytes"], 600)
    assert totals["delivered"] == sum(len(node.heard) for node in nodes.values())

    # The faults of a link follow from the seed alone, so virtual time loses the same messages.
    simulated = started(FAULTY, {})
    run_until(simulated, 1)
    assert counts_of(simulated.counters, []).totals(1, 1)["dropped_by"] == totals["dropped_by"]


async def test_a_slow_job_does_not_silence_the_others_in_its_process(tmp_path_factory):
    nodes, answers, gate = {}, [], threading.Event()
    async with socket_drivers([network("none", nodes)], tmp_path_factory.mktemp("s")) as (driver,):
        driver.interfaces[0].compute(lambda: gate.wait(60), answers.append, 0.0)
        await until(lambda: len(nodes[1].heard) == 400)
        assert not answers
        gate.set()
        await until(lambda: answers == [True])


def test_the_books_balance_at_every_moment_and_the_journal_tells_the_same():
    nodes = {}
    driver = started(FAULTY, nodes)
    orders = [Pause(0), Sever(frozenset({(1, 2)})), Resume(0), Crash(1), Restart(1, 1)]
    for step, order in enumerate(orders, 1):
        run_until(driver, 0.03 * step)
        driver.apply(order)
        assert counts_of(driver.counters, [driver.agenda]).balanced
    assert not counts_of(driver.counters, []).balanced
    totals = counts_of(driver.counters, [driver.agenda]).totals(1, 1)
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


FRAME = CODEC.encode((1, 0, Kind.DATA, Measurement(np.arange(4.0), False, 1.5, 2, 3)))


def test_arrays_cross_the_wire_unchanged():
    sender, _, kind, message = CODEC.decode(FRAME)
    assert (sender, kind, message.power.tolist()) == (1, Kind.DATA, [0, 1, 2, 3])


def test_every_flipped_bit_and_every_truncation_is_caught():
    assert all(CODEC.decode(with_flipped_bit(FRAME, bit)) is None for bit in range(8 * len(FRAME)))
    assert all(CODEC.decode(FRAME[:size]) is None for size in range(len(FRAME)))


def test_an_oversize_message_is_refused_by_its_sender():
    with pytest.raises(ValueError, match="exceeds the largest frame"):
        CODEC.encode((1, 0, Kind.DATA, Round(0, 0, [bytes(2**16)])))


@given(st.binary(max_size=40), st.integers(0, len(FRAME) - 9), st.integers(0, 8))
def test_a_damaged_body_under_a_good_checksum_decodes_or_is_dropped(noise, at, cut):
    body = FRAME[9:][:at] + noise + FRAME[9:][at + cut :]
    envelope = CODEC.decode(CODEC.encode(msgspec.Raw(body)))
    assert envelope is None or isinstance(envelope[3], AnyMessage)
