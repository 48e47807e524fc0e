"""Whether a new edge keeps a graph planar, read off the graph's atlas (Di Battista and Tamassia, 1996).

The edge follows the one path of blocks and nodes between its ends. It fits exactly if, in each node on that path, the
site where it enters and the site where it leaves lie on a common face.

The atlas stays useful while edges are added. An edge that did not fit never will. And edges that share no way fit
together, since each then settles only those flips and orders that the others leave open.
"""

import cython

from graphcore.kernels.subgraph.atlas import Atlas
from graphcore.support.arrays import flags, int32s, int64s

if not cython.compiled:
    BLOCKED, FITS, UNKNOWN = range(3)


class Router:
    """Answers for one edge at a time. The cost is the degrees of the sites on its path, which is at most O(n).

    route     the ways that the last edge needs
    is_taken  by way: whether an edge that was added since the survey uses it
    seen      by face: the value of `now` when it was last on the first of two sites
    """

    def __init__(self, atlas: Atlas) -> None:
        self.atlas = atlas
        self.route = int32s(atlas.max_ways)
        self.is_taken = flags(atlas.max_ways)
        self.seen = int64s(atlas.max_ways)
        self.length = self.now = 0
        self.knows_all_edges = False

    def survey(self) -> None:
        """Bring the atlas up to date. Until an edge is added, no answer is UNKNOWN."""
        self.atlas.survey()
        for way in range(self.atlas.num_ways):
            self.is_taken[way] = self.seen[way] = 0
        self.knows_all_edges = True

    def ask(self, one: int, other: int) -> int:
        """Return whether an edge between two vertices FITS or is BLOCKED, or UNKNOWN if that takes a new survey."""
        self.length = 0
        if not self._cross_blocks(one, other):
            return BLOCKED
        for step in range(self.length):
            if self.is_taken[self.route[step]]:
                return UNKNOWN
        return FITS if self.knows_all_edges else UNKNOWN

    def take_route(self) -> None:
        """Note that the edge which was just found to fit has been added."""
        for step in range(self.length):
            self.is_taken[self.route[step]] = True

    def _cross_blocks(self, one: int, other: int) -> bool:
        """Climb from both ends, always from the later block, until they are in the same one."""
        while self.atlas.vertices[one].block != self.atlas.vertices[other].block:
            if self.atlas.vertices[one].block < self.atlas.vertices[other].block:
                one, other = other, one
            top = self.atlas.vertices[one].top
            if not self._cross_nodes(one, top):
                return False
            if top == other:
                return True
            self._use(top)
            one = top
        return self._cross_nodes(one, other)

    def _cross_nodes(self, one: int, other: int) -> bool:
        """Climb likewise from the homes of two vertices of a block, until a node has both sides' sites."""
        node, site = self.atlas.vertices[one].home, self.atlas.vertices[one].site
        other_node, other_site = self.atlas.vertices[other].home, self.atlas.vertices[other].site
        while node != other_node:
            if node < other_node:
                one, other = other, one
                node, other_node = other_node, node
                site, other_site = other_site, site
            if self.atlas.nodes[node].first == other:
                return self._cross_face(site, self.atlas.nodes[node].first_site)
            if self.atlas.nodes[node].second == other:
                return self._cross_face(site, self.atlas.nodes[node].second_site)
            if not self._cross_face(site, self.atlas.nodes[node].link_site):
                return False
            self._use(self.atlas.nodes[node].link)
            site = self.atlas.nodes[node].site_above
            node = self.atlas.nodes[node].parent
        return self._cross_face(site, other_site)

    def _cross_face(self, site: int, other_site: int) -> bool:
        """Use a face that two sites have in common, if there is one."""
        self.now += 1
        for place in range(self.atlas.first_face[site], self.atlas.first_face[site + 1]):
            self.seen[self.atlas.faces[place]] = self.now
        for place in range(self.atlas.first_face[other_site], self.atlas.first_face[other_site + 1]):
            if self.seen[self.atlas.faces[place]] == self.now:
                self._use(self.atlas.faces[place])
                return True
        return False

    def _use(self, way: int) -> None:
        self.route[self.length] = way
        self.length += 1
