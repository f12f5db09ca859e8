"""All that a program can see of crswarm, found through public names and commands alone.

The `interface.json` in each folder `tests/releaseN` holds what that release showed, and no earlier
one did. Never write such a file again: later releases only add to the interface.
"""

import contextlib
import csv
import functools
import inspect
import io
import json
import re
import shutil
import tempfile
from importlib.metadata import entry_points
from pathlib import Path
from unittest import mock

import numpy as np

import crswarm

RELEASE_2 = Path(__file__).parents[1] / "release2"
SMALL = ("radio.users=3", "radio.carriers=8")
EVENTFUL = (
    *SMALL,
    *("engine=sim", "game.constraints=both", "radio.global_carrier_limit=-30 dB"),
    *("real_sensing.frames=20", "faults.events=[{iteration=2, action='crash', users=[2]}]"),
)
SIM = (*SMALL, "engine=sim")
MEDIUM = ("medium.radio=802.11a", "medium.access=csma")
MOVING = ("world.doppler=1Hz", "world.speed=5m/s", "topology.radius=100", "stop.duration=2s")
PRICED = ("game.constraints=global", "game.sensing=free")
DROPOUTS = (
    "faults.events=[{time='1s', action='crash', users=[2]}, {time='6s', action='restart', "
    "users=[2]}, {time='8s', action='faults', control='loss 20%'}]"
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
    "report": (("report", "medium"), ()),
    # Release 2 added the rest.
    "run of an own algorithm": (
        ("run", "--algorithm", "priced.py:Priced", "--out", "priced"),
        (*SIM, *PRICED),
    ),
    "run on a medium": (("run", "--out", "on-medium"), (*SIM, *MEDIUM)),
    "run in a moving world": (("run", "--out", "moving"), (*SIM, *MOVING, "stop.samples=4")),
    "run with permits and dropouts": (
        ("run",),
        (*SIM, *PRICED, "game.protection=always", DROPOUTS),
    ),
    "run on given gains": (("run", "--out", "gains"), ("engine=direct", "radio.gains=gains.npy")),
    "consensus on sockets": (("consensus", "--repeat", "2", "--values", "values.txt"), SMALL),
    "consensus on a medium": (("consensus",), (*SIM, *MEDIUM)),
    "consensus that is inexact": (("consensus",), (*SIM, "consensus.protocol=metropolis")),
    "check of global limits": (("check", "--local"), (*SMALL, *PRICED)),
    "optimum": (("optimum", "--starts", "1", "--out", "optimum"), (*SMALL, *PRICED)),
    "compare": (("compare", "--seeds", "2", "--jobs", "1", "--out", "compare"), SMALL),
    "report of a sweep": (("report", "comparison"), ()),
    "report side by side": (("report", "medium", "own-algorithm", "--out", "both"), ()),
}
_ORDER = " has its columns in the order"
PRESETS = ("default", "example1", "example2", "example3", "example4", "large", "crowded")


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
    """Return the public names, with their base classes, members and arguments."""
    found = {}
    for name in crswarm.__all__:
        value = getattr(crswarm, name)
        found[name] = "class" if inspect.isclass(value) else "function"
        found[f"{name} is awaitable"] = inspect.iscoroutinefunction(value)
        if inspect.isclass(value):
            found |= {f"{name} is a {base.__name__}": True for base in value.__mro__[1:]}
            found |= _members(name, value)
        if not inspect.isclass(value) or not issubclass(value, Exception):
            found |= _arguments(name, value)
    return found


def _members(name, kind):
    found = {}
    for base in reversed(kind.__mro__):
        members = vars(base)
        for member in (m for m in [*members, *inspect.get_annotations(base)] if m[0] != "_"):
            if base.__module__.startswith("crswarm"):
                found[f"{name}.{member}"] = True
            if inspect.isfunction(members.get(member)):
                found |= _arguments(f"{name}.{member}", members[member])
    return found


def _arguments(name, function):
    found = {}
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = place if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else "keyword"
        default = "required" if parameter.default is parameter.empty else parameter.default
        found[f"{name}({parameter.name})"] = [where, default]
    return found


def python_objects():
    """Return the attributes and keys of the objects that a program is handed."""
    found = {}

    class Watching(crswarm.Algorithm):
        def respond(self, seen):
            strategy = self.best_response(seen.heard)
            handed = {"self": self, "self.radio": self.radio, "self.rules": self.rules}
            for name, value in (handed | {"seen": seen, "strategy": strategy}).items():
                found.update(_attributes(name, value))
            return strategy

    settings = dict(setting.split("=") for setting in (*SIM, *PRICED))
    with crswarm.Session(None, settings, algorithm=Watching) as session:
        session.advance(iterations=2)
        session.inject("crash", users=[2])
        session.advance(seconds=0.2)
        found |= _keys("snapshot:", session.snapshot()) | _keys("so_far:", session.so_far())
    found |= _attributes("session", session) | _attributes("result", session.result)
    with crswarm.Session(None, dict(setting.split("=") for setting in (*SIM, *MOVING))) as session:
        session.advance(seconds=3)
        found |= _keys("so_far at the end of a moving world:", session.so_far())

    env = crswarm.parallel_env(None, dict(setting.split("=") for setting in (*SMALL, *PRICED)))
    env.reset(seed=0)
    step = env.step(dict.fromkeys(env.agents, np.full(env.action_space("user_0").shape, 0.5)))
    found |= _members("env", type(env)) | _attributes("env", env)
    return found | _keys("env.step:", list(step)) | _keys("env.evaluate:", env.evaluate())


def _attributes(name, value):
    """Return the public attributes that hold data, each with its type if that is a plain one."""
    found = {}
    for member in (member for member in dir(value) if member[0] != "_"):
        held = getattr(value, member)
        if not callable(held):
            is_plain = isinstance(held, str | int | float | np.ndarray)
            found |= _keys(f"{name}.{member}", held if is_plain else None)
    return found


def flags():
    """Return the flags of every command, each with the default that its help names."""
    found = {}
    for name in ("", "init", "view", *{words[0] for words, _ in COMMANDS.values()}):
        options = command(*name.split(), "--help")[1].partition("Options:")[2]
        for entry in re.split(r"\n  (?=-)", options.partition("Commands:")[0]):
            default = re.search(r"\[default:\s*([^;\]]+)", entry)
            for flag in re.findall(r"(?<!\w)--?[a-z][a-z-]*", entry.partition("  ")[0]):
                found[f"{name} {flag}"] = default and "".join(default[1].split())
    return found


def settings():
    """Return each setting's value in each preset, and the words that each setting takes."""
    found = {}
    for preset in PRESETS:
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


@functools.cache
def outputs_of(name):
    """Return the keys of one command's JSON, and the files, columns and arrays of its folder."""
    words, chosen = COMMANDS[name]
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        _write_inputs()
        status, printed, said = command(*words, "--json", settings=chosen)
        assert status == 0, said
        found = _keys(f"{name}:", json.loads(printed))
        if "--out" in words:
            for path in sorted(Path(words[words.index("--out") + 1]).rglob("[!.]*.*")):
                found |= {path.as_posix(): True} | _contents(path)
    return found


def _write_inputs():
    Path("path.edges").write_text("a b\nb c\n")
    Path("values.txt").write_text("1\n2\n6\n")
    np.save("gains.npy", np.eye(3) + 0.01)
    shutil.copy(RELEASE_2 / "programs" / "priced.py", ".")
    for folder in ("medium", "own-algorithm", "comparison"):
        shutil.copytree(RELEASE_2 / "folders" / folder, folder)


def _keys(path, value):
    """Return the type of each value. One that is null here may be anything."""
    if isinstance(value, dict):
        inner = (_keys(f"{path}.{key}", member) for key, member in value.items())
    elif isinstance(value, list):
        inner = (_keys(f"{path}[]", member) for member in value if not isinstance(member, str))
    elif isinstance(value, np.ndarray):
        return {path: True, f"{path} is an array": [value.ndim, value.dtype.kind]}
    else:
        kinds = {str: "text", bool: "flag", int | float | np.number: "number"}
        kind = next((word for types, word in kinds.items() if isinstance(value, types)), None)
        return {path: True} | ({} if value is None else {f"{path} is {kind}": True})
    return {path: True} | {key: kind for keys in inner for key, kind in keys.items()}


def _contents(path):
    name = path.as_posix()
    if path.suffix == ".csv":
        with path.open(encoding="utf-8") as file:
            columns = next(csv.reader(file))
        return {f"{name} {column}": True for column in columns} | {name + _ORDER: columns}
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            return {f"{name} {key}": [a.ndim, a.dtype.kind] for key, a in arrays.items()}
    if path.name in ("summary.json", "network.json"):
        return _keys(f"{name}:", json.loads(path.read_text()))
    return {}


def look_at(part):
    """Return what one part of the interface shows today: a key of `COMMANDS`, or of `PARTS`."""
    return json.loads(json.dumps(outputs_of(part) if part in COMMANDS else PARTS[part]()))


def changes(pinned, found):
    """Return what has gone or changed, as pairs of the old and the new. Additions do not count."""
    changed = {}
    for name, old in pinned.items():
        new = found.get(name, "gone")
        if name.endswith(_ORDER) and name in found:
            new = [column for column in new if column in old]
        elif isinstance(old, list) and old[1:] == ["required"]:
            new = [new[0], "required"]  # An argument may gain a default.
        if new != old:
            changed[name] = (old, new)
    return changed


def _first_outputs():
    """Return the outputs of the commands of release 1, which end with `report`."""
    names = list(COMMANDS)[: list(COMMANDS).index("report") + 1]
    return {key: value for name in names for key, value in outputs_of(name).items()}


PARTS = {part.__name__: part for part in (python_names, python_objects, flags, settings)}
PARTS["outputs"] = _first_outputs
