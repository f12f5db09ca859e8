"""The largest input that is accepted. All limits lie well above real use."""

from .errors import TopologyError
from .memory import rooms

MEBIBYTE = 2**20

MAX_NODES = 100_000
MAX_LINKS = 1_000_000
MAX_LINES = MAX_LINKS + 1000
MAX_CELLS = 10_000_000
MAX_NESTING = 64
MAX_TEXT_BYTES = 128 * MEBIBYTE
MAX_TRACE_BYTES = 4096 * MEBIBYTE
MAX_ARRAY_BYTES = 2048 * MEBIBYTE


def require_nodes(count: int, where: str) -> None:
    """Refuse more than `MAX_NODES` nodes. `where` is the message's subject, such as "the file"."""
    if count > MAX_NODES:
        raise TopologyError(
            f"{where} has {count:,} nodes, and the limit is {MAX_NODES:,}. Use a part of it."
        )


def require_links(count: int, where: str) -> None:
    """Refuse more than `MAX_LINKS` links. `where` is the message's subject, such as "the file"."""
    if count > MAX_LINKS:
        raise TopologyError(
            f"{where} has {count:,} links, and the limit is {MAX_LINKS:,}. Use a sparser network."
        )


def require_network_size(nodes: int, links: int, where: str) -> None:
    """Refuse a network that has too many nodes or too many links."""
    require_nodes(nodes, where)
    require_links(links, where)


def require_array_bytes(count: int, where: str, cure: str) -> None:
    """Refuse an array of `count` bytes that exceeds the fixed limit or the available memory."""
    if count > MAX_ARRAY_BYTES:
        raise TopologyError(
            f"{where} would take {count // MEBIBYTE:,} MiB of memory, and the limit is "
            f"{MAX_ARRAY_BYTES // MEBIBYTE:,} MiB. {cure}"
        )
    # An array is copied at least once on its way into a game.
    if count > MEBIBYTE and 2 * count > (room := min(rooms())).size:
        raise TopologyError(
            f"{where} would take {count // MEBIBYTE:,} MiB of memory, and as much again as a copy, "
            f"and {room}. {cure}"
        )
