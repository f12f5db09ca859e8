"""The earlier run that a scenario was read from."""

import json
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..system.version import UNRECORDED, VERSION
from .load import SCENARIO_FILE, Source, find_scenario, flattened
from .settings.scenario import Scenario

SUMMARY_FILE = "summary.json"


@dataclass(frozen=True)
class Origin:
    """What is known about the earlier run whose folder a scenario was loaded from.

    Attributes:
        version: The version of crswarm that made the run.
        automatic: The (setting, written value) pairs that the run chose by itself.
        code: The record of each of the user's own classes, by role.
    """

    version: str = VERSION
    automatic: frozenset[tuple[str, str]] = frozenset()
    code: Mapping[str, Any] = field(default_factory=dict)

    def code_notes(self, now: Mapping[str, Any]) -> list[str]:
        """Return a note for each of the user's classes whose record in `now` has changed."""
        return [
            f"The source of {record['class']} is not the one that made this folder."
            for role, record in now.items()
            if role in self.code and self.code[role] != record | {"file": self.code[role]["file"]}
        ]

    @property
    def notes(self) -> list[str]:
        """A note if the run was made by another version of crswarm, and otherwise nothing."""
        if self.version == VERSION:
            return []
        return [
            f"crswarm {self.version} made this folder, and this is another version, {VERSION}. "
            "The counts of messages and iterations may differ from the folder's."
        ]


def origin_of(source: Source) -> Origin:
    """Return the origin of a source that has already been loaded.

    Anything but a run folder with a readable summary has the default origin.
    """
    if isinstance(source, Scenario) or (path := find_scenario(source)).name != SCENARIO_FILE:
        return Origin()
    try:
        summary = json.loads(path.with_name(SUMMARY_FILE).read_bytes())
        automatic = flattened(tomllib.loads(path.read_text("utf-8-sig")).get("automatic", {}))
        values = frozenset((name, str(value)) for name, value in automatic)
        code = {role: {"file": None} | record for role, record in summary.get("code", {}).items()}
        return Origin(str(summary.get("version", UNRECORDED)), values, code)
    except (OSError, ValueError, AttributeError, TypeError, RecursionError):
        return Origin()
