"""SUMO's floating car data as XML, which `sumo --fcd-output` writes.

<fcd-export><timestep time="0.00"><vehicle id="a" x="5.10" y="498.35"/></timestep></fcd-export>
"""

import re
from collections.abc import Iterator
from itertools import islice
from xml.parsers import expat

from ....errors import TopologyError, quoted
from ...text.text_file import TextFile, finite_number
from ...text.times import time_reader
from ..records import Fix, Movement, look_like_degrees
from .graphml import refuse_entity

SUMO_DEGREES = "SUMO's x and y are longitude and latitude here, as with --fcd-output.geo."

_PLACE = re.compile(r' x="([^"]*)" y="([^"]*)"')
_GEO = re.compile(r'<fcd-output\.geo value="true"')


def matches(file: TextFile) -> bool:
    """Return True for XML whose root is `fcd-export`. A long comment may stand above it."""
    return file.start.startswith("<") and "<fcd-export" in file.start


def read_movement(file: TextFile) -> Movement:
    """Return the positions of the vehicles and persons. Containers carry no radio."""
    places = (place for piece in file.pieces() for place in _PLACE.findall(piece))
    in_degrees = bool(_GEO.search(file.start)) or look_like_degrees(islice(places, 500))
    file.notes += [SUMO_DEGREES] * in_degrees
    return Movement("SUMO's floating car data", _fixes(file), in_degrees, is_from_sumo=True)


def _fixes(file: TextFile) -> Iterator[Fix]:
    found: list[Fix] = []
    time = 0.0
    kinds: dict[str, str] = {}

    def enter(tag: str, at: dict[str, str]) -> None:
        nonlocal time
        if tag == "timestep":
            time = time_reader("", at["time"], (), [])(at["time"])
        elif tag in ("vehicle", "person"):
            # A person may have the same id as a vehicle.
            node = at["id"] if kinds.setdefault(at["id"], tag) == tag else f"{tag} {at['id']}"
            x, y, z = map(finite_number, (at["x"], at["y"], at.get("z", "0")))
            found.append(Fix(node, time, x, y, z))

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = enter, refuse_entity
    try:
        for index, piece in enumerate(file.pieces()):
            parser.Parse(piece if index else piece.lstrip("\ufeff \n"))
            yield from found
            found.clear()
        parser.Parse("", True)
    except TopologyError:
        raise
    except expat.ExpatError as error:
        raise TopologyError(
            f"this is not valid XML: {error}. If SUMO was stopped early, end the file after its "
            "last whole timestep with </fcd-export>."
        ) from None
    except (KeyError, ValueError) as error:
        raise TopologyError(
            f"line {parser.CurrentLineNumber} of this floating car data lacks a usable time, id, x "
            f"or y ({quoted(error.args[0])}). Export it again with these attributes."
        ) from None
