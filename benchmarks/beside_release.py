"""Whole commands beside release 2: python benchmarks/beside_release.py [--turns K] [CASE ...]

The cases are proof, small-run, sweep and large. The two versions take turns, and each time is the
median of the turns. Both run from compiled bytecode, as an installed package does.
"""

import argparse
import compileall
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from measuring import print_table

RELEASE = "65dfb17"
ROOT = Path(__file__).resolve().parents[1]
SMALL = "--set engine=sim --set radio.users=6 --set radio.carriers=8"


class Timing(NamedTuple):
    """The seconds of a whole command, those of all its processes on the CPU, and its JSON."""

    seconds: float
    cpu: float
    document: dict | list


class Bench:
    """Copies of release 2 (`old`) and of the working tree (`new`), in a scratch folder."""

    def __init__(self, folder: Path, turns: int) -> None:
        self.folder, self.turns = folder, turns
        archive = folder / "release.zip"
        packing = ["git", "archive", "--prefix=crswarm/", "-o", str(archive), RELEASE]
        subprocess.run(packing, cwd=ROOT, check=True)
        shutil.unpack_archive(archive, folder / "old")
        skipped = shutil.ignore_patterns(".*", "__pycache__", "tests", "docs", "runs", "site")
        shutil.copytree(ROOT, folder / "new/crswarm", ignore=skipped)
        shutil.rmtree(folder / "old/crswarm/tests")
        compileall.compile_dir(folder, quiet=2)

    def run(self, version: str, line: str) -> Timing:
        """Time one command, which must end with status 0. It leaves its results in out/."""
        shutil.rmtree(self.folder / "out", ignore_errors=True)
        command = [sys.executable, "-m", "crswarm", *line.split(), "--json", "--out", "out"]
        environment = os.environ | {"PYTHONPATH": str(self.folder / version)}
        began, spent = time.perf_counter(), sum(os.times()[2:4])
        ended = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True)
        seconds, cpu = time.perf_counter() - began, sum(os.times()[2:4]) - spent
        if ended.returncode:
            sys.exit(f"{version}: crswarm {line} failed:\n{ended.stderr.decode()}")
        print(f"{version}: {seconds:.2f} s for crswarm {line}", file=sys.stderr)
        return Timing(seconds, cpu, json.loads(ended.stdout))

    def in_turns(self, line: str, *further: str) -> list[list[Timing]]:
        """Time `line` under release 2, then today, and then today's `further` commands."""
        commands = [("old", line), *(("new", each) for each in (line, *further))]
        turns = [[self.run(*command) for command in commands] for _ in range(self.turns)]
        return [list(timings) for timings in zip(*turns, strict=True)]


def row(name: str, wanted: float, old: list[Timing], new: list[Timing]) -> list[str]:
    before, now = (median(it.seconds for it in timings) for timings in (old, new))
    cpu = [median(it.cpu for it in timings) for timings in (old, new)]
    figures = f"{before:.2f}", f"{now:.2f}", f"{before / now:.2f}", f"{wanted:g}"
    return [name, *figures, f"{cpu[0] / cpu[1]:.2f}" if all(cpu) else ""]


def proof(bench: Bench) -> Iterator[list[str]]:
    """The default instance, with a detection SNR of −5 ± 2 dB for each user and carrier."""
    game = "--set engine=direct --set schedule.kind=jacobi --set game.sensing=free"
    bench.run("old", f"run {game} --set stop.proof=false")
    arrays = dict(np.load(bench.folder / "out/instance.npz"))
    for draw in range(3):
        levels = np.random.default_rng(draw).normal(-5, 2, arrays["detection_snr"].shape)
        np.savez(bench.folder / "uneven.npz", **arrays | {"detection_snr": 10 ** (levels / 10)})
        line = f"run {game} --set radio.instance=uneven.npz"
        old, new = bench.in_turns(line)
        if not all(it.document["proven"] for it in old + new):
            sys.exit("A run was not proven.")
        yield row(f"Uneven detection SNRs, draw {draw}, proven", 2, old, new)
        alone = []
        for version, timings in (("old", old), ("new", new)):
            play = bench.run(version, f"{line} --set stop.proof=false").document["timing"]["wall_s"]
            alone.append([Timing(it.document["timing"]["wall_s"] - play, 0, {}) for it in timings])
        yield row("Its proof alone", 4, *alone)


def small_run(bench: Bench) -> Iterator[list[str]]:
    old, new, bare = bench.in_turns(f"run {SMALL}", f"run {SMALL} --no-report")
    yield row("6 users on 8 carriers, with the report", 1.5, old, new)
    yield row("The same with `--no-report`", 2.5, old, bare)


def sweep(bench: Bench) -> Iterator[list[str]]:
    old, new = bench.in_turns(f"sweep {SMALL} --seeds 300")
    before, now = (sum(bool(run["proven"]) for run in it[0].document) for it in (old, new))
    if now < before:
        sys.exit(f"Release 2 proves {before} of the runs, and this version only {now}.")
    yield row("A sweep of 300 such runs", 1.7, old, new)


def large(bench: Bench) -> Iterator[list[str]]:
    yield row("`large` under `sim`", 1.7, *bench.in_turns("run large --set engine=sim"))


CASES: dict[str, Callable[[Bench], Iterator[list[str]]]] = {
    "proof": proof,
    "small-run": small_run,
    "sweep": sweep,
    "large": large,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", default=list(CASES))
    parser.add_argument("--turns", type=int, default=3)
    chosen = parser.parse_args()
    if unknown := set(chosen.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()}; choose from {', '.join(CASES)}")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), chosen.turns)
        rows = [row for name in chosen.cases for row in CASES[name](bench)]
    header = ["Whole command", "Release 2 (s)", "Now (s)", "Times faster", "Aim", "In CPU time"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
