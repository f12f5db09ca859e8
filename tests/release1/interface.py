"""All that a program can see of crswarm, found through public names and commands alone.

`interface.json` holds what release 1 showed. Never write it again: later releases only add to it.
"""

import contextlib
import csv
import inspect
import io
import json
import re
import tempfile
from importlib.metadata import entry_points
from pathlib import Path
from unittest import mock

import numpy as np

import crswarm

SMALL = ("radio.users=3", "radio.carriers=8")
EVENTFUL = (
    *SMALL,
    *("engine=sim", "game.constraints=both", "radio.global_carrier_limit=-30 dB"),
    *("real_sensing.frames=20", "faults.events=[{iteration=2, action='crash', users=[2]}]"),
)
STUDY = ("--seeds", "2", "--protocols", "tree", "--jobs", "1")
# By name: the words of a command, and its settings.
COMMANDS = {
    "run": (("run", "--out", "run"), EVENTFUL),
    "run on sockets": (("run",), SMALL),
    "run without a network": (("run",), (*SMALL, "engine=direct")),
    "consensus": (("consensus",), (*SMALL, "engine=sim")),
    "check": (("check",), SMALL),
    "topology": (("topology", "path.edges"), ()),
    "sweep": (("sweep", "--vary", "radio.snr=0dB,3dB", "--seeds", "2", "--out", "sweep"), SMALL),
    "stress": (("stress", *STUDY, "--losses", "0,20", "--out", "stress"), SMALL),
    "signaling": (("signaling", *STUDY, "--users", "3", "--out", "signaling"), SMALL),
    "reproduce": (("reproduce", "4", "--out", "reproduce"), (*SMALL, "engine=sim")),
    "report": (("report", "run"), ()),
}
FOLDERS = ("run", "sweep", "stress", "signaling", "reproduce")


def command(*words, settings=()):
    """The exit status, standard output and standard error of the installed command."""
    line = ["crswarm", *map(str, words), *(word for s in settings for word in ("--set", s))]
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with mock.patch.multiple("sys", argv=line, stdout=out, stderr=err):
        try:
            entry_points(group="console_scripts")["crswarm"].load()()
        except SystemExit as stop:
            return stop.code, out.buffer.getvalue().decode(), err.buffer.getvalue().decode()
    raise AssertionError("the command did not exit")


def python_names():
    found = {}
    for name in crswarm.__all__:
        value = getattr(crswarm, name)
        found[name] = "class" if inspect.isclass(value) else "function"
        found[f"{name} is awaitable"] = inspect.iscoroutinefunction(value)
        if inspect.isclass(value):
            found |= {f"{name} is a {base.__name__}": True for base in value.__mro__[1:]}
            members = [*vars(value), *getattr(value, "__annotations__", ())]
            found |= {f"{name}.{member}": True for member in members if member[0] != "_"}
        if not inspect.isclass(value) or not issubclass(value, Exception):
            for place, parameter in enumerate(inspect.signature(value).parameters.values()):
                where = place if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else "keyword"
                default = "required" if parameter.default is parameter.empty else parameter.default
                found[f"{name}({parameter.name})"] = [where, default]
    return found


def flags():
    """Each with the default that its help names."""
    found = {}
    for name in ("", "init", *{words[0] for words, _ in COMMANDS.values()}):
        options = command(*name.split(), "--help")[1].partition("Options:")[2]
        for entry in re.split(r"\n  (?=-)", options.partition("Commands:")[0]):
            default = re.search(r"\[default:\s*([^;\]]+)", entry)
            for flag in re.findall(r"(?<!\w)--?[a-z][a-z-]*", entry.partition("  ")[0]):
                found[f"{name} {flag}"] = default and "".join(default[1].split())
    return found


def settings():
    found = {}
    for preset in ("default", "example1", "example2", "example3", "example4", "large"):
        values = json.loads(command("init", preset, "--json")[1])
        found |= {f"{preset} {name}": value for name, value in values.items()}
    table = comment = ""
    for line in command("init")[1].splitlines():
        table = line.strip("[]") + "." if line.startswith("[") else table
        words = re.findall("`(.+?)`", comment.partition("One of")[2])
        if not line.startswith("#"):
            found |= {f"{table}{line.partition(' ')[0]} takes {word}": True for word in words}
        comment = comment + line[1:] if line.startswith("#") else ""
    return found


def outputs():
    """The keys of each command's JSON, and the files, columns and arrays of each folder."""
    found = {}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        Path("path.edges").write_text("a b\nb c\n")
        for name, (words, chosen) in COMMANDS.items():
            status, printed, said = command(*words, "--json", settings=chosen)
            assert status == 0, said
            found |= _keys(f"{name}:", json.loads(printed))
        for path in (path for folder in FOLDERS for path in Path(folder).rglob("[!.]*.*")):
            found |= {str(path): True} | _contents(path)
    return found


def _keys(path, value):
    """The type of each value. One that is null here may be anything."""
    if isinstance(value, dict):
        inner = (_keys(f"{path}.{key}", member) for key, member in value.items())
    elif isinstance(value, list):
        inner = (_keys(f"{path}[]", member) for member in value if not isinstance(member, str))
    else:
        kinds = {str: "text", bool: "flag", int: "number", float: "number"}
        return {path: True} | ({} if value is None else {f"{path} is {kinds[type(value)]}": True})
    return {path: True} | {key: kind for keys in inner for key, kind in keys.items()}


def _contents(path):
    if path.suffix == ".csv":
        with path.open(encoding="utf-8") as file:
            return {f"{path} {column}": True for column in next(csv.reader(file))}
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            return {f"{path} {name}": [a.ndim, a.dtype.kind] for name, a in arrays.items()}
    if path.name in ("summary.json", "network.json"):
        return _keys(f"{path}:", json.loads(path.read_text()))
    return {}


PARTS = {part.__name__: part for part in (python_names, flags, settings, outputs)}
