"""What is too large for this machine is refused before its memory is taken."""

import subprocess
import sys

import numpy as np
import pytest
from commands import command_line

from crswarm.experiments.errors import InputError
from crswarm.experiments.scenario.load import load_scenario
from crswarm.experiments.scenario.memory import memory_needs, require_memory
from crswarm.experiments.scenario.setup import prepare
from crswarm.topology import memory as machine

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's limits")

HUGE = {"radio.users": 8, "radio.carriers": 1_000_000}
PEAK = """
import crswarm, crswarm.experiments.runtime.session, re, sys
def kibibytes(name):
    return int(re.search(name + r":\\s+(\\d+)", open("/proc/self/status").read())[1])
before = kibibytes("VmRSS")
assert crswarm.run(None, {settings!r}, out=sys.argv[1]).summary["proven"]
print(1024 * (kibibytes("VmHWM") - before))
"""


@pytest.fixture
def control_group(tmp_path, monkeypatch):
    read_afresh = machine._lasting_limits.__wrapped__

    def join(line, files):
        for name, text in {"own": line, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
        monkeypatch.setattr(machine, "_GROUPS", tmp_path)
        monkeypatch.setattr(machine, "_lasting_limits", read_afresh)

    return join


@pytest.mark.slow
@pytest.mark.parametrize(("option", "engine"), [("-d", "zmq"), ("-v", "sim"), ("-v", "direct")])
def test_a_million_carriers_under_a_limit_of_4_gib(option, engine, tmp_path):
    settings = [f"{name}={value}" for name, value in (HUGE | {"engine": engine}).items()]
    line = command_line("run", "--out", tmp_path / "run", settings=settings)
    limited = ["sh", "-c", f'ulimit {option} {4 * 2**20} && exec "$@"', "sh", *line]
    ended = subprocess.run(limited, capture_output=True, text=True)
    said = " ".join(ended.stderr.split())
    assert ended.returncode == 2 and not (tmp_path / "run").exists()
    assert "would need about" in said and f"(ulimit {option})" in said
    assert "Use fewer users or carriers" in said


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/job/step", {"job/memory.max": 2**32, "job/step/memory.max": "max"}),
        ("0::/", {"memory.max": 2**32}),
        ("5:cpu:/\n4:memory:/job/step", {"memory/job/step/memory.limit_in_bytes": 2**32}),
        ("4:memory:/outside/the/container", {"memory/memory.limit_in_bytes": 2**32}),
    ],
)
def test_the_limit_of_a_control_group_or_its_parent(control_group, line, files):
    control_group(line, files)
    require_memory(load_scenario())
    with pytest.raises(InputError, match="cgroup"):
        require_memory(load_scenario(None, HUGE))


def test_a_file_that_would_not_fit_is_refused_unread(control_group, tmp_path):
    np.lib.format.open_memmap(tmp_path / "gains.npy", "w+", shape=(10, 10, 1_000_000))
    control_group("0::/", {"memory.max": 2**30})
    with pytest.raises(InputError, match=r"gains\.npy: the array would take 762 MiB.*cgroup"):
        prepare(load_scenario(None, {"radio.gains": tmp_path / "gains.npy"}))


@pytest.mark.slow
def test_the_estimate_is_near_the_peak_of_a_run_that_ends_in_a_proof(tmp_path):
    settings = {"engine": "direct", "radio.users": 6, "radio.carriers": 100_000}
    script = PEAK.format(settings=settings)
    peak = int(subprocess.check_output([sys.executable, "-P", "-c", script, tmp_path]))
    estimate = sum(memory_needs(load_scenario(None, settings), pairs=30).values())
    assert 0.95 < estimate / peak < 3 / 2
