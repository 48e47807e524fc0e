"""The rings of one graph: its shortest independent cycles."""

from graphcore.convert.workspaces import Edges, ask
from graphcore.errors import InputError
from graphcore.kernels.workspace import Vertex
from graphcore.options import DEFAULT_MAX_RINGS, GraphOptions


def rings(edges: Edges, max_rings: int = DEFAULT_MAX_RINGS) -> list[list[Vertex]]:
    """Return a minimum cycle basis, which chemists call the smallest set of smallest rings.

    Each ring lists its vertices in order. Where cycles tie, the basis is not unique, but its lengths are.

    Args:
        edges: A graph, planar or not, in any form that `is_planar` takes. Loops and repeated pairs are ignored.
        max_rings: The most rings in a block that is not outerplanar, since those take more than linear time.

    Raises:
        InputError: If such a block has more rings, or the graph is in no form that can be read.

    >>> sorted(map(sorted, rings([(1, 2), (2, 3), (3, 4), (4, 5), (5, 1), (1, 3)])))
    [[1, 2, 3], [1, 3, 4, 5]]
    """
    limit = max_rings if max_rings is DEFAULT_MAX_RINGS else GraphOptions.parse({"max_rings": max_rings}).max_rings
    found = ask(edges, lambda graph: graph.rings(limit))
    if found is None:
        raise InputError(f"a block that is not outerplanar has more than {limit:,} rings: raise max_rings")
    return found
