"""The README and the manual name only what exists, and their sessions print what they show."""

import re
import shlex
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest
import typer
from commands import command_line

from crswarm.cli.application import application
from crswarm.experiments.results.metrics import METRICS
from crswarm.experiments.scenario.load import parse_assignments
from crswarm.experiments.scenario.settings.keys import KEYS, find_key
from crswarm.experiments.studies.sweep.grid import parse_varied
from crswarm.experiments.system.version import VERSION

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
GENERATED = "<!-- generated:"
SECTIONS = {name.partition(".")[0] for name in KEYS if "." in name}
# Keys of summary.json and names of files that look like settings.
NO_SETTINGS = {"journal.cut", "journal.csv", "algorithm.NAME"} | {
    it.source for it in METRICS.values()
}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page):
    return page.read_text(encoding="utf-8")


def code_spans(page):
    return re.findall(r"`([^`]+)`", BLOCK.sub("", text_of(page)))


def command_lines(page):
    blocks = (body.replace("\\\n", " ") for _, body in BLOCK.findall(text_of(page)))
    lines = [line.removeprefix("$ ") for body in blocks for line in body.splitlines()]
    for line in [*lines, *code_spans(page)]:
        if re.match(r"crswarm [a-z]", line):
            line = re.sub(r"\$\(seq .*?\)", "0,1", line).partition(" > ")[0]
            yield shlex.split(line, comments=True)[1:]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_its_commands_have_those_options_and_take_those_values(page):
    commands = typer.main.get_command(application()).commands
    for name, *words in command_lines(page):
        options = {o for each in commands[name].params for o in (*each.opts, *each.secondary_opts)}
        assert {word for word in words if word.startswith("--")} <= options, words
        for option, value in pairwise(words):
            if option == "--set":
                [(key, written)] = parse_assignments([value]).items()
                if "$(" not in value:
                    find_key(key).parse(written)
            elif option == "--vary":
                assert parse_varied([value])


@each_page
def test_its_settings_exist_and_take_those_values(page):
    for span in code_spans(page):
        found = re.fullmatch(r"(\w+)((?:\.\w+)+)(?: = (.+))?", span)
        if found and found[1] in SECTIONS and span not in NO_SETTINGS:
            name = found[1] + found[2]
            assert name in KEYS or any(key.startswith(f"{name}.") for key in KEYS), span
            if found[3]:
                KEYS[name].parse(parse_assignments([f"{name}={found[3]}"])[name])


@each_page
def test_its_links_and_source_files_exist(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", BLOCK.sub("", text_of(page))):
        name, _, anchor = target.partition("#")
        linked = page.parent / name if name else page
        assert linked.exists(), target
        # `make docs` checks the anchors of the pages that it fills.
        assert not anchor or GENERATED in text_of(linked) or anchor in anchors(linked), target
    folders = "agents cli experiments game topology transport benchmarks examples tests"
    sources = [str(path) for folder in folders.split() for path in (ROOT / folder).rglob("*.py")]
    for span in code_spans(page):
        for name in re.findall(r"(?<![\w./])[a-z_]+/[a-z_0-9/]+\.py", span):
            assert any(source.endswith(f"/{name}") for source in sources), name


def test_the_readme_names_every_page():
    readme = text_of(PAGES[0])
    assert [
        page for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()}" not in readme
    ] == []


def test_the_citation_is_of_this_version():
    assert f"\nversion: {VERSION}\n" in text_of(ROOT / "CITATION.cff")


# The worked studies run with these options added, which make them small.
SMALL = {
    "message-loss": "--seeds 1 --losses 0,40",
    "signaling-cost": "--seeds 1 --users 4",
    "own-power-control": "--samples 2",
    "cooperative-sensing": "--seeds 1 --set stop.duration=0.5s --set stop.samples=1",
    "finding-a-bug": "",
}
FOLLOWED = ["tutorial", "algorithms", "goals", "deviants", "protection", *SMALL]


def test_every_worked_study_is_followed():
    assert {page.stem for page in PAGES if page.parent.name == "worked-studies"} == SMALL.keys()


@pytest.mark.slow
@pytest.mark.parametrize("name", FOLLOWED)
def test_a_page_can_be_followed_from_top_to_bottom(name, tmp_path):
    """A block after "Save this as" is a file. Each `$` line prints the lines shown below it."""
    [page] = [page for page in PAGES if page.stem == name]
    text, position, printed = text_of(page), 0, []
    for block in BLOCK.finditer(text):
        (language, body), before = block.groups(), text[position : block.start()]
        position = block.end()
        if saved := re.search(r"Save\s+this\s+as\s+`(.+?)`", before):
            (tmp_path / saved[1]).write_text(body, "utf-8")
        elif language == "python":
            assert output_of([sys.executable, "-c", body], tmp_path)
        elif language == "sh" and name in SMALL:
            words = shlex.split(body.replace("\\\n", " ") + SMALL[name])
            printed = output_of(command_line(*words[1:]), tmp_path)
        elif language == "console":
            for line in body.splitlines():
                if line.startswith("$ crswarm "):
                    words = shlex.split(line.replace("--runs 100", "--runs 3"))[2:]
                    printed = output_of(command_line(*words), tmp_path, may_fail="found" in words)
                else:
                    shown = ".*".join(map(re.escape, " ".join(line.split()).split("…")))
                    assert any(re.fullmatch(shown, said) for said in printed), (line, printed)
    assert printed
    for made in re.findall(r"`(\w+/[\w/-]+\.(?:html|csv|pdf|svg))`", text):
        assert (tmp_path / made).stat().st_size


def output_of(command, folder, may_fail=False):
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode in (0, may_fail), done.stderr
    return [" ".join(line.split()) for line in done.stdout.splitlines()]
