"""What the studies say of a medium."""

import pytest

from crswarm.experiments.studies.reports.airtime import fit_sentence

pytestmark = pytest.mark.slow

SMALL = "--set radio.users=3 --set radio.carriers=4 --seeds 1 --jobs 1 --out study"


def test_a_protocol_fits_up_to_the_first_size_that_does_not():
    times = {"a": (0.01, 0.1, 0.09), "b": (0.05, 0.2, 0.05), "c": (None, 0.3, 0.4)}
    rows = [
        {"protocol": name, "size": size, "iteration_s": time, "frame_s": 0.1}
        for name, own in times.items()
        for size, time in zip((4, 8, 16), own, strict=True)
    ]
    assert fit_sentence(rows, "lora", "tdma") == (
        "In a frame of 100 ms on lora (tdma), a fits up to 16 users (the most tried); "
        "b fits up to 4 users (not 8); c does not fit with 4 users"
    )


def test_signaling_says_what_fits_in_a_frame(cli):
    # Each user but the root sends its sums and an ack, and gets an ack: 3 (Q − 1) frames of 1 ms.
    medium = "--set medium.radio=802.15.4 --set topology.kind=complete --set radio.frame=20ms"
    status, found, _ = cli(f"signaling {SMALL} {medium} --protocols tree --users 12")
    assert status == 0
    assert found["verdict"].endswith("tree fits up to 3 users (not 12)")


def test_compare_gives_the_costs_on_the_air(cli, tmp_path):
    medium = "--set medium.radio=802.11a --set medium.access=aloha --set stop.max_iterations=30"
    _, rows, said = cli(f"compare {SMALL} {medium} --algorithm gossip --algorithm water-filling")
    talking, silent = rows
    for name in ("airtime_s", "channel_use", "energy_per_user_j"):
        assert talking[name] > silent[name] == 0
    assert "Collisions" in said
    assert "Cost on the air" in (tmp_path / "study/report.html").read_text()
