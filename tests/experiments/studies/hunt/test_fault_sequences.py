"""The random sequences of faults that a hunt plays."""

import itertools
from collections import Counter

from crswarm.experiments.scenario.load import load_scenario, with_overrides
from crswarm.experiments.scenario.write import changed_values
from crswarm.experiments.studies.hunt.faults import KINDS, LINKS, Case, Fault, Target
from crswarm.transport.faults.parser import parse_netem

BASE = load_scenario(None, {"radio.users": 4, "faults.measurement": "delay 1ms rate 1mbit"})
TARGET = Target(4, LINKS, lambda _: list(itertools.permutations(range(4), 2)), patience=30)
SEQUENCES = [TARGET.draw(seed) for seed in range(200)]


def test_every_sequence_ends_with_all_users_back_and_the_usual_links():
    for faults in SEQUENCES:
        down, paused, cut = set(), set(), set()
        links = usual = {link: getattr(BASE.faults, link) for link in LINKS}
        for event in Case(BASE, 0.1, faults).scenario().faults.events:
            users = set(event.users)
            match event.action:
                case "crash" | "leave":
                    down |= users
                case "restart":
                    down, paused = down - users, paused - users
                case "pause" | "resume":
                    paused = paused | users if event.action == "pause" else paused - users
                case "cut":
                    cut.add(event.users)
                case "partition":
                    cut |= {arc for arc in TARGET.arcs(0) if len(users & set(arc)) == 1}
                case "heal":
                    cut = {arc for arc in cut if users.isdisjoint(arc)}
                case _:
                    links = {link: getattr(event, link) or links[link] for link in LINKS}
        assert (down, paused, cut, links) == (set(), set(), set(), usual)


def test_a_sequence_can_be_written_and_read_back():
    for faults in SEQUENCES[:30]:
        scenario = Case(BASE, 0.03, faults).scenario()
        assert with_overrides(BASE, changed_values(scenario)) == scenario


def test_each_run_has_some_of_the_kinds_and_any_two_come_in_either_order():
    assert {len({fault.kind for fault in faults}) for faults in SEQUENCES} >= set(range(1, 9))
    ordered = Counter(
        pair
        for faults in SEQUENCES[:100]
        for pair in {(a.kind, b.kind) for a in faults for b in faults if a.end < b.start}
    )
    assert set(itertools.permutations(KINDS, 2)) <= ordered.keys()


def test_link_faults_that_overlap_add_up_and_keep_the_rest_of_the_link():
    loss = Fault("loss", 1, 4, link="measurement", strength=0.6)
    case = Case(BASE, 0.1, (loss, Fault("delay", 2, 9, link="measurement", strength=2)))
    assert [parse_netem(event.measurement) for event in case.scenario().faults.events] == [
        parse_netem(f"{words} rate 1mbit")
        for words in ("delay 1ms loss 60%", "delay 200ms loss 60%", "delay 200ms", "delay 1ms")
    ]
