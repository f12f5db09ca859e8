"""Prints each dependency that users install, pinned to the lowest version that we declare."""

import re
import sys
import tomllib
from pathlib import Path

# These are for working on crswarm, and come with no promise of a floor.
OWN_EXTRAS = ("dev", "docs", "peers", "test")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [
    needs for name, needs in project["optional-dependencies"].items() if name not in OWN_EXTRAS
]
for requirement in sorted(set(project["dependencies"]).union(*extras)):
    floor = re.fullmatch(r"([\w.\[\],-]+)>=([\d.]+)(,<[\d.]+)?", requirement)
    if floor is None:
        sys.exit(f"pyproject.toml: write {requirement!r} as NAME>=VERSION.")
    print(f"{floor[1]}=={floor[2]}")
