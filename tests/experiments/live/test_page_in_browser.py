"""The page in headless Chromium, used as a person would."""

import json
import re
import shutil
import signal
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from commands import serving, summary_of
from playwright.sync_api import expect, sync_playwright

import crswarm

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
RELEASE_1 = Path(__file__).parents[1] / "results" / "format-1"
NAMES = ["<script>", "<img src=x onerror=alert(1)>", "</title>&amp;", "{{ 7 * 7 }}", "e"]

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH"),
]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=[only_loopback])


@pytest.fixture
def page(browser):
    """It fails the test on an error, a dialog, or a request beyond loopback."""
    page, troubles, addresses = browser.new_page(viewport={"width": 1366, "height": 768}), [], []
    page.set_default_timeout(60_000)
    page.on("console", lambda said: said.type in ("error", "warning") and troubles.append(said))
    for event in ("pageerror", "dialog"):
        page.on(event, lambda trouble: troubles.append(trouble))
    for event in ("request", "websocket"):
        page.on(event, lambda request: addresses.append(urlsplit(request.url)))
    yield page
    page.close()
    assert not troubles
    assert {it.hostname for it in addresses if it.scheme != "data"} == {"127.0.0.1"}


def ring_of_names(folder):
    nodes = [{"id": name} for name in NAMES]
    links = [{"source": name, "target": NAMES[index - 1]} for index, name in enumerate(NAMES)]
    (file := folder / "ring.json").write_text(json.dumps({"nodes": nodes, "links": links}))
    return file


def press(page, control, key="Enter"):
    page.locator(control).press(key)


def test_faults_by_hand_show_on_the_page_and_repeat_from_the_folder(page, tmp_path):
    settings = ["engine=sim", "radio.carriers=8", "game.constraints=global"]
    settings += [f"topology.file={ring_of_names(tmp_path)}"]
    with serving("run", "--live", "--out", tmp_path / "run", settings=settings) as (run, address):
        page.goto(address)
        expect(page.locator("#tally")).to_contain_text("5 playing")
        assert page.locator("#user option").all_text_contents() == NAMES
        expect(page.locator('[data-user="0"] text')).to_have_text("<script>")
        assert (page.locator("body script").count(), page.locator("img").count()) == (0, 0)

        page.locator('[data-user="2"] .marker').click()
        page.click("#crash")
        expect(page.locator('[data-user="2"] .crashed')).to_be_visible()
        page.select_option("#speed", label="fastest")
        expect(page.locator("#details")).to_have_text(
            f"User {NAMES[2]}: crashed · suspected by {NAMES[1]}, {NAMES[3]}"
        )
        expect(page.locator("#status")).to_have_text("Certified equilibrium")

        press(page, "#pause")
        expect(page.locator("#pause")).to_have_text("Resume")
        press(page, "#loss", "PageUp")
        expect(page.locator("#faults")).to_contain_text("delay 2ms 1ms loss 15%")
        press(page, "#user", "Home")
        press(page, "#cut")
        expect(page.locator("#events")).to_contain_text(f"cut <script> → {NAMES[1]}")
        expect(page.locator("#network .link.cut")).to_have_count(1)
        press(page, "#heal")
        expect(page.locator("#network .link.cut")).to_have_count(0)
        page.select_option("#user", "2")
        press(page, "#restart")
        expect(page.locator("#tally")).to_contain_text("5 playing")
        expect(page.locator("#status")).to_have_text("Paused")
        paused_at = int(page.inner_text("#clock").split()[-1])
        press(page, "#step")
        expect(page.locator("#clock")).to_have_text(re.compile(f"iteration {paused_at + 1}$"))

        press(page, "#finish")
        summary = summary_of(run)
    expect(page.locator("#notice")).to_contain_text(f"Saved in {tmp_path / 'run'}")
    expect(page.locator("#counts dd").first).to_have_text(f"{summary['signaling']['sent']:,}")
    assert (run.returncode, summary["status"]) == (0, "converged")
    done = [(event["action"], event["users"]) for event in summary["events"]]
    cuts = [("cut", [0, 1]), ("cut", [1, 0]), ("heal", [])]
    assert done == [("crash", [2]), ("faults", []), *cuts, ("restart", [2])]

    watched, repeated = crswarm.load(tmp_path / "run"), crswarm.run(tmp_path / "run")
    for name in ("events", "signaling", "iterations", "nash_gap", "membership"):
        assert repeated.summary[name] == summary[name]
    np.testing.assert_equal(repeated.solution, watched.solution)
    np.testing.assert_equal(repeated.history, watched.history)


def test_a_run_of_release_1_is_shown_with_a_slider(page):
    result = crswarm.load(RELEASE_1)
    with serving("view", RELEASE_1) as (view, address):
        page.goto(address)
        expect(page.locator("#status")).to_have_text("Certified equilibrium")
        expect(page.locator("#tally")).to_contain_text("2 playing · 1 left")
        expect(page.locator("#crash")).to_be_hidden()
        expect(page.locator("#spectra image")).to_be_visible()
        drawn = page.evaluate("document.getElementById('throughput').data[0].y")
        assert drawn == [row["sum_throughput"] for row in result.iterations]

        press(page, "#time", "Home")
        expect(page.locator("#clock")).to_have_text(re.compile("iteration 1$"))
        expect(page.locator("#tally")).to_contain_text("3 playing")
        expect(page.locator("#spectra-value")).to_contain_text("not recorded")
        press(page, "#play")
        expect(page.locator("#status")).to_have_text("Certified equilibrium")
        expect(page.locator("#spectra image")).to_be_visible()

        view.send_signal(signal.SIGINT)
        assert summary_of(view) == {"address": address}
    assert view.returncode == 0
    expect(page.locator("#status")).to_have_text("Disconnected")


def test_the_waterfall_follows_the_slider_of_the_replay(page, tmp_path):
    cells = "document.getElementById('waterfall').data?.[0].z"
    options = {"out": tmp_path / "run", "report": False}
    result = crswarm.Session("opportunistic", {"stop.duration": "3 s"}, **options).finish()
    share = result.summary["access"]["collision_probability"]
    with serving("view", tmp_path / "run") as (view, address):
        page.goto(address)
        expect(page.locator("#waterfall-value")).to_contain_text(f"{100 * share:.3g}%")
        recorded = result.history["access_waterfall"]
        assert page.evaluate(cells) == recorded.T.tolist()
        page.locator("#time").fill("9")
        expect(page.locator("#waterfall-value")).not_to_contain_text(f"{100 * share:.3g}%")
        shown = page.evaluate(cells)
        assert 0 < len(shown[0]) < 15
        assert shown == recorded[: len(shown[0])].T.tolist()
        view.send_signal(signal.SIGINT)


def test_a_game_without_primaries_shows_no_interference_and_no_prices(page, tmp_path):
    settings = {"radio.users": 4, "algorithm.name": "wmmse"}
    crswarm.Session("power-control", settings, out=tmp_path / "run", report=False).finish()
    with serving("view", tmp_path / "run") as (view, address):
        page.goto(address)
        expect(page.locator("#throughput-value")).to_contain_text("bit/s/Hz in all")
        expect(page.locator("#spectra .heatmaplayer image")).to_be_visible()
        expect(page.locator("#interference")).to_be_hidden()
        expect(page.locator("#price")).to_be_hidden()
        view.send_signal(signal.SIGINT)
