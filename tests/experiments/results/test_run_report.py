import html
import json
import os
import re
import shutil
import subprocess
import threading

import networkx as nx
import numpy as np
import pytest

import crswarm
from crswarm.cli.commands import report
from crswarm.experiments.errors import InputError
from crswarm.experiments.results.folder import load, save
from crswarm.experiments.results.reports.run import write_run_report
from crswarm.experiments.results.reports.run_progress import convergence_chart
from crswarm.experiments.results.reports.run_tables import local_limits_text
from crswarm.experiments.results.tables import read_table
from crswarm.experiments.scenario.load import load_scenario, parse_assignments
from crswarm.experiments.scenario.setup import prepare
from crswarm.portability.shell import split_command

NAMES = ["<script>document.title='hacked'</script>", "$x^{$", "=1+1", "<img src=x>"]
EVENTS = [
    {"iteration": 2, "action": "crash", "users": [1]},
    {"iteration": 6, "action": "restart", "users": [1]},
]
EVERY_CHART = {"convergence", "interference", "spectra", "network", "dropouts"}
EVERY_CHART |= {"signaling", "sequence", "course"}


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    settings = {
        "engine": "sim",
        "radio.carriers": 8,
        "game.constraints": "global",
        "topology.file": nx.cycle_graph(NAMES),
        "faults.events": EVENTS,
        "real_sensing.frames": 20,
    }
    return crswarm.run(None, settings, out=tmp_path_factory.mktemp("eventful"))


def page_of(folder):
    return (folder / "report.html").read_text("utf-8")


def charts_in(folder):
    return set(re.findall(r'<figure id="(\w+)"', page_of(folder)))


def commands_in(folder):
    commands = re.findall("<code>(.*?)</code>", page_of(folder))
    return [split_command(html.unescape(command)) for command in commands]


@pytest.mark.slow
def test_the_page_leads_with_the_verdict_and_the_command(eventful):
    page = page_of(eventful.folder)
    assert page.index("<h1>Certified equilibrium") < page.index("<code>") < page.index("<figure")
    assert commands_in(eventful.folder) == [["crswarm", "run", str(eventful.folder)]]
    assert f">{eventful.summary['signaling']['sent']:,}</td>" in page
    for words in ("The counts balance", "Configured and fired", "20 frames played", "restart"):
        assert words in page


def test_every_chart_has_its_files_and_no_link_leaves_the_folder(eventful):
    assert charts_in(eventful.folder) == EVERY_CHART
    targets = set(re.findall(r'(?:href|src)="(?!data:|#)([^"]*)"', page_of(eventful.folder)))
    files = {f"figures/{name}.{kind}" for name in EVERY_CHART for kind in ("pdf", "png", "csv")}
    assert targets == files | {"figures/course.svg"}
    assert all((eventful.folder / target).stat().st_size for target in targets)


def test_the_charts_data_are_the_runs_own(eventful):
    def data(name):
        return read_table(eventful.folder / "figures" / f"{name}.csv")

    for name, column in (("convergence", "residual"), ("signaling", "retransmission")):
        assert [row[column] for row in data(name)] == [row[column] for row in eventful.iterations]
    assert [row["power_2"] for row in data("spectra")] == list(eventful.solution["power"][2])
    assert all(row in eventful.journal for row in data("sequence"))
    link = eventful.links[0]
    assert data("network")[0]["dropped_share"] == link["dropped"] / (
        link["sent"] - link["in_flight"]
    )


BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"""
# The report allows no script, so a page around it looks in and tells what the browser made of it.
PROBE = """<meta charset="utf-8"><pre></pre><iframe width="400" src="%s" onload="
const page = this.contentDocument;
document.querySelector('pre').textContent = JSON.stringify({
  title: page.title,
  scripts: page.scripts.length,
  pictures: [...page.images].map(image => image.naturalWidth > 0),
  cells: [...page.querySelectorAll('td')].map(cell => cell.textContent),
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
})"></iframe>"""


@pytest.mark.slow
@pytest.mark.skipif(BROWSER is None, reason="Chromium is not on PATH")
def test_a_browser_shows_every_picture_and_names_as_text(eventful, tmp_path):
    probe = tmp_path / "probe.html"
    probe.write_text(PROBE % (eventful.folder / "report.html").as_uri())
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    options = [*OFFLINE.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}"]
    dump = subprocess.run([BROWSER, *options, probe.as_uri()], capture_output=True, timeout=120)
    seen = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dump.stdout.decode())[1]))
    assert seen["title"].startswith("Certified equilibrium")
    assert (seen["scripts"], seen["overflow"]) == (0, 0)
    assert seen["pictures"] == [True] * len(EVERY_CHART)
    assert set(NAMES) <= set(seen["cells"])


def test_a_curve_stays_level_while_the_users_rest():
    events = [EVENTS[0], {"time": "20 s", "action": "restart", "users": [1]}]
    small = {"engine": "sim", "radio.users": 4, "radio.carriers": 8}
    result = crswarm.run(None, small | {"faults.events": events})
    curve = convergence_chart(result).figure.axes[0].lines[0]
    rested = [row["sum_throughput"] for row in result.iterations if row["time"] < 20][-1]
    assert np.interp(19.5, *curve.get_data()) == rested < result.summary["sum_throughput"]


@pytest.mark.slow
def test_one_user_alone_and_the_command_that_rebuilds_its_report(tmp_path, capsys):
    settings = {"engine": "direct", "radio.users": 1, "radio.carriers": 1, "radio.primaries": 0}
    result = crswarm.run(None, settings, out=tmp_path)
    assert charts_in(tmp_path) == {"convergence", "course", "spectra"}
    assert "The counts" not in page_of(tmp_path)
    _, _, *options = commands_in(tmp_path)[1]
    repeated = prepare(load_scenario(None, parse_assignments(options[1::2])))
    assert repeated.scenario == result.setup.scenario

    original = page_of(tmp_path)
    (tmp_path / "report.html").unlink()
    report.command([tmp_path], as_json=True)
    assert json.loads(capsys.readouterr().out) == {"report": str(tmp_path / "report.html")}
    assert page_of(tmp_path) == original


@pytest.mark.parametrize(("limit", "bound"), [("-70 dB", 3), ("0 dB", 0)])
def test_binding_local_limits_are_counted(limit, bound):
    settings = {"engine": "direct", "radio.users": 3, "radio.carriers": 4}
    result = crswarm.run(None, settings | {"radio.local_limit": limit})
    assert f"binds for {bound} of 3 users" in local_limits_text(result)


def test_the_command_refuses_a_folder_without_a_run(tmp_path):
    with pytest.raises(InputError, match="not a run folder"):
        report.command([tmp_path])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("status", "verdict"), [("interrupted", "Interrupted"), ("failed", "failed")]
)
def test_a_run_that_never_began_has_a_report(tmp_path, status, verdict):
    at_once = threading.Event()
    at_once.set()
    settings = {"engine": "sim", "radio.users": 3, "radio.carriers": 4}
    empty = crswarm.Session(None, settings).finish(interrupted=at_once)
    assert (empty.status, empty.iterations) == ("interrupted", [])
    empty.summary |= {"status": status, "reason": "Stopped early."}
    save(empty, tmp_path)
    write_run_report(load(tmp_path), tmp_path)
    assert f"{verdict}</h1>" in page_of(tmp_path)
    assert "Stopped early." in page_of(tmp_path)
    assert charts_in(tmp_path) == {"network"}


@pytest.mark.slow
def test_a_large_swarm_that_gave_up_is_shown_by_samples(tmp_path):
    settings = {"engine": "sim", "radio.users": 160, "radio.carriers": 2, "topology.kind": "ring"}
    settings |= {"game.sensing": "free", "stop.max_iterations": 1, "stop.tolerance": 1e-12}
    crswarm.run(None, settings, out=tmp_path)
    page = page_of(tmp_path)
    for words in ("No certified equilibrium", "16 of the 160 users", "The first 100 of 160"):
        assert words in page
    places = read_table(tmp_path / "figures" / "network.csv")
    radii = [np.hypot(row["sender_x"], row["sender_y"]) for row in places]
    assert min(radii) > 0.8 * max(radii)  # a ring is drawn as one
