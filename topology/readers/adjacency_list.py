"""Adjacency lists: on each row a node, and then its neighbours."""

from ..errors import TopologyError
from ..limits import require_links
from .draft import Draft, draft_links
from .table import Table


def draft_adjacency_list(table: Table) -> Draft:
    """Every row counts, since a title could not be told from a node with neighbours."""
    require_links(sum(sum(map(bool, row.cells[1:])) for row in table.rows), "the file")
    nodes, links = [], []
    for row in table.rows:
        node, *neighbours = row.cells
        node = node.removesuffix(":")
        if not node:
            raise TopologyError(f"{row} does not start with a node.")
        nodes.append(node)
        links += [(node, other, {}) for other in neighbours if other and other != ":"]
    return draft_links("adjacency-list", links, [], nodes)
