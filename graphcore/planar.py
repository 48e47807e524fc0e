"""The planarity of one graph."""

from graphcore.one_graph import Edges, OneGraph


def is_planar(edges: Edges) -> bool:
    """Whether the graph can be drawn in the plane without crossings.

    `edges` is an iterable of pairs, an (m, 2) array or a NetworkX graph. Loops and repeated edges do not matter.

    >>> is_planar([(house, well) for house in "abc" for well in "xyz"])
    False
    """
    return not OneGraph.of(edges).analyze().verdicts.num_nonplanar_blocks.values()[0]
