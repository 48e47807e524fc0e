"""One graph in the user's own labels: from Python objects to the kernels and back, in a workspace that is reused."""

from collections.abc import Hashable
from typing import Any

import cython
import numpy as np

from graphcore.errors import InputError
from graphcore.kernels.blocks.blocks import Blocks
from graphcore.kernels.blocks.gabow import PathBasedSearch
from graphcore.kernels.cycles.basis import CycleBasis
from graphcore.kernels.graph.adjacency import Graph
from graphcore.kernels.graph.relabel import Relabeling
from graphcore.kernels.planarity.embedding import Rotations
from graphcore.kernels.planarity.kuratowski import Obstruction, unproven
from graphcore.kernels.planarity.shortening import Shortening
from graphcore.kernels.planarity.subdivision import Subdivision
from graphcore.kernels.planarity.vertex_addition import Planarity
from graphcore.support.arrays import Array, int64s

Vertex = Hashable
Edge = tuple[Vertex, Vertex]


def _as_dict(neighbors: Any) -> dict[Vertex, Any]:
    """Return a NetworkX vertex's neighbours as a plain dict.

    A graph view gives another type of mapping, and some subclasses of graphs give a set.
    """
    return dict(neighbors) if hasattr(neighbors, "keys") else dict.fromkeys(neighbors)


class OneGraph:
    """A reusable workspace that runs the kernels on a single graph whose vertices are Python objects (*labels*).

    Call `clear`, then one of the `read_` methods with up to `capacity` edges, and then any methods that return results.
    An isolated vertex is stored as a loop, and so counts as an edge towards the capacity.

    codes  the integer for each label, in order of first appearance. `read_array` needs none: its vertices are integers
    """

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.src = int64s(capacity)
        self.dst = int64s(capacity)
        self.rows = Relabeling(self.src, self.dst, capacity)
        self.graph = Graph(2 * capacity, capacity, self.rows)
        self.parts = Blocks(self.graph, 2 * capacity, capacity, False)
        self.planarity = Planarity(self.parts, 2 * capacity, capacity)
        self.arcs = Graph(2 * capacity, capacity, self.rows, directed=True)
        self.strong = PathBasedSearch(self.arcs, 2 * capacity)
        self.rotations = Rotations(self.planarity, 2 * capacity, capacity)
        self.witness = Subdivision(2 * capacity)
        self.obstruction = Obstruction(self.planarity, self.witness, 2 * capacity)
        self.shortening = Shortening(self.parts, self.witness, 2 * capacity)
        self.basis: CycleBasis | None = None  # It is large, and so is made at its first use.
        self.clear()

    def clear(self) -> None:
        self.codes: dict[Vertex, int] = {}
        self.labels: list[Vertex] = []  # the vertex for each code; only `read_adjacency` fills it
        self.num_rows = 0
        self.has_labels = True
        self.is_searched = self.parts.multigraph = False

    # Reading

    def read_pairs(self, pairs: list[Any]) -> bool:
        """Read an edge list in its usual form: pairs whose ends are integers, strings or tuples.

        Return True on success. If any item has another form, leave the workspace empty and return False, so that the
        caller can convert the input in a slower way.
        """
        for pair in pairs:
            if not ((type(pair) is tuple or type(pair) is list) and len(pair) == 2):
                break
            tail, head = pair
            if not (type(tail) is int or type(tail) is str or type(tail) is tuple):
                break
            if not (type(head) is int or type(head) is str or type(head) is tuple):
                break
            self._add_row(self._code(tail), self._code(head))
        else:
            return True
        self.clear()
        return False

    def read_ends(self, ends: list[Vertex]) -> None:
        """Read edges from a flat list of their ends: `[tail, head, tail, head, ...]`.

        If one end of a pair is None, the other is added as a vertex without an edge. A pair of two Nones is skipped.
        """
        for index in range(0, len(ends), 2):
            tail = ends[index]
            head = ends[index + 1]
            if tail is not None or head is not None:
                self._add_row(self._code(head if tail is None else tail), self._code(tail if head is None else head))

    def read_adjacency(self, vertices: list[Vertex], adjacent: list[Any], both_ways: bool, repeats: bool) -> None:
        """Read a NetworkX graph from its adjacency: `adjacent[i]` is the dict of the neighbours of `vertices[i]`.

        `both_ways` says that each edge is listed at both ends, as in an undirected graph, and is to be read only once.
        `repeats` says that this is a multigraph, where each neighbour maps to the keys of the parallel edges. Parallel
        edges are then read as two rows, however many there are.
        """
        self.labels = vertices
        are_numbered = True  # whether the vertices are 0, 1, 2 and so on, and so can be their own codes
        for tail in range(len(vertices)):
            are_numbered = are_numbered and type(vertices[tail]) is int and vertices[tail] == tail
        if not are_numbered:
            for vertex in vertices:
                self._code(vertex)
        for tail in range(len(vertices)):
            neighbors = adjacent[tail] if type(adjacent[tail]) is dict else _as_dict(adjacent[tail])
            if not neighbors:
                self._add_row(tail, tail)
            for neighbor in neighbors:
                head = hash(neighbor) if are_numbered else self.codes[neighbor]  # 1.0 may stand for the vertex 1
                if head >= tail or not both_ways:
                    self._add_row(tail, head)
                    if repeats and len(neighbors[neighbor]) > 1:
                        self._add_row(tail, head)

    def read_array(self, ends: Array) -> None:
        self.has_labels = False
        self.num_rows = len(ends)
        np.asarray(self.src)[: len(ends)], np.asarray(self.dst)[: len(ends)] = ends.T

    def _code(self, label: Vertex) -> int:
        code = self.codes.get(label)
        if code is None:
            code = self.codes[label] = len(self.codes)
        return code

    def _add_row(self, tail: int, head: int) -> int:
        if self.num_rows == self.capacity:
            raise InputError("the graph grew while it was read: do not change it in another thread")
        self.src[self.num_rows] = tail
        self.dst[self.num_rows] = head
        self.num_rows += 1
        return 0

    # Connectivity

    def components(self) -> list[set[Vertex]]:
        self._search()
        labels = self._labels()
        by_point = [labels[self.parts.search.vertex[point]] for point in range(len(labels))]
        return self._sets(by_point, self.parts.num_components, self.parts.component)

    def cut_vertices(self) -> list[Vertex]:
        self._search()
        labels = self._labels()
        return [labels[vertex] for vertex in range(len(labels)) if self.parts.is_cut[self.parts.search.point[vertex]]]

    def edges(self) -> list[Edge]:
        """Return each distinct undirected edge once, without loops, sorted by the internal numbers of its ends."""
        self._search()
        self.graph.list_edges()
        labels = self._labels()
        return [(labels[self.graph.tail[edge]], labels[self.graph.head[edge]]) for edge in range(self.graph.num_edges)]

    def bridges(self, multigraph: bool) -> list[Edge]:
        self.parts.multigraph = multigraph
        self.is_searched = False
        self._search()
        labels = self._labels()
        found = []
        for block in range(self.parts.num_blocks):
            if self.parts.is_bridge[block]:
                s = self.parts.vertex[self.parts.first_slot[block]]
                t = self.parts.vertex[self.parts.first_slot[block] + 1]
                found.append((labels[min(s, t)], labels[max(s, t)]))
        return found

    def block_vertices(self) -> list[list[Vertex]]:
        """Return each block's vertices, in st-order."""
        self._search()
        labels = self._labels()
        slots = [labels[self.parts.vertex[slot]] for slot in range(self.parts.first_slot[self.parts.num_blocks])]
        return [
            slots[self.parts.first_slot[block] : self.parts.first_slot[block + 1]]
            for block in range(self.parts.num_blocks)
        ]

    def block_edges(self) -> list[list[Edge]]:
        self._search()
        self.graph.list_edges()
        for edge in range(self.graph.num_edges):  # `arcs.tail` is free, and serves as scratch space
            self.arcs.tail[edge] = self.parts.block_of_edge(edge)
        return self._edges_by(self.parts.num_blocks, self.arcs.tail)

    def block_edges_by_gabow(self) -> list[list[Edge]]:
        self._search()
        self.graph.link()
        search = PathBasedSearch(self.graph, self.graph.num_vertices)
        search.find_blocks()
        for edge in range(self.graph.num_edges):
            one = search.component_of(self.graph.tail[edge])
            self.arcs.tail[edge] = min(one, search.component_of(self.graph.head[edge]))
        return self._edges_by(search.num_components, self.arcs.tail)

    def strong_components(self) -> list[set[Vertex]]:
        with cython.nogil:
            self.rows.load(0, self.num_rows)
            self.arcs.load()
            self.strong.find_strong_components()
            for vertex in range(self.arcs.num_vertices):  # the search is over, so `parent` serves as scratch space
                self.strong.parent[vertex] = self.strong.component_of(vertex)
        return self._sets(self._labels(), self.strong.num_components, self.strong.parent)

    def arcs_between_components(self) -> set[tuple[int, int]]:
        """Return the pairs (a, b) of different strongly connected components such that an arc leads from a to b.

        Call `strong_components` first: a and b are indices into the list that it returns.
        """
        found = set()
        for arc in range(self.arcs.num_edges):
            tail = self.strong.component_of(self.arcs.tail[arc])
            head = self.strong.component_of(self.arcs.head[arc])
            if tail != head:
                found.add((tail, head))
        return found

    # Planarity

    def is_planar(self) -> bool:
        return self._first_nonplanar(False) < 0

    def rotation(self) -> dict[Vertex, list[Vertex]] | None:
        """Return a planar embedding, as each vertex's neighbours in cyclic order, or None if the graph is not planar.

        Each block is embedded on its own. A cut vertex lists its neighbours in one block, then those in the next.
        """
        self._search()
        labels = self._labels()
        rings: list[list[Vertex]] = [[] for _ in labels]
        for block in range(self.parts.num_blocks):
            if not self.planarity.prove(block):
                return None
            self.rotations.embed(block)
            start = self.parts.first_slot[block]
            for number in range(self.parts.first_slot[block + 1] - start):
                ring = rings[self.parts.vertex[start + number]]
                for place in range(self.rotations.first_neighbor[number], self.rotations.first_neighbor[number + 1]):
                    ring.append(labels[self.parts.vertex[start + self.rotations.rotation[place]]])
        return dict(zip(labels, rings, strict=True))

    def subdivision(self) -> tuple[list[Vertex], list[Edge]] | None:
        """Return a subdivision of K5 or K3,3 from the first block that is not planar, or None if the graph is planar.

        The result is the subdivision's five or six branch vertices, and all of its edges.
        """
        block = self._first_nonplanar(True)
        if block < 0:
            return None
        if not (self.obstruction.find(block) and self.shortening.shorten(block)):
            raise unproven(block, "the graph")
        labels = self._labels()
        start = self.parts.first_slot[block]
        branches = []
        for branch in range(self.witness.num_branches):
            branches.append(labels[self.parts.vertex[start + self.witness.branch[branch]]])
        edges = []
        for path in range(self.witness.num_paths):
            for step in range(self.witness.first_step[path] + 1, self.witness.first_step[path + 1]):
                one = self.parts.vertex[start + self.witness.steps[step - 1]]
                edges.append((labels[one], labels[self.parts.vertex[start + self.witness.steps[step]]]))
        return branches, edges

    def _first_nonplanar(self, embed: bool) -> int:
        self._search()
        block = 0
        with cython.nogil:
            while block < self.parts.num_blocks and (
                self.planarity.prove(block) if embed else self.planarity.is_planar(block)
            ):
                block += 1
        return block if block < self.parts.num_blocks else -1

    def is_outerplanar(self) -> bool:
        self._search()
        return self.planarity.outerplanarity.holds_above(0)

    def rings(self, max_rings: int) -> list[list[Vertex]] | None:
        """Return a minimum cycle basis, or None if a block that is not outerplanar has more than `max_rings` rings."""
        self._search()
        if not self.planarity.outerplanarity.holds_above(max_rings):
            return None
        if self.basis is None or self.basis.max_rings < min(max_rings, self.capacity):
            self.basis = CycleBasis(self.planarity, 2 * self.capacity, self.capacity, max_rings)
        labels = self._labels()
        rings = []
        for block in range(self.parts.num_blocks):
            start = self.parts.first_slot[block]
            for _ in range(self.basis.start(block)):
                length = self.basis.find_next()
                rings.append([labels[self.parts.vertex[start + self.basis.ring[step]]] for step in range(length)])
        return rings

    # Shared steps

    def _search(self) -> None:
        if not self.is_searched:
            with cython.nogil:
                self.rows.load(0, self.num_rows)
                self.graph.load()
                self.parts.find()
            self.is_searched = True

    def _labels(self) -> list[Vertex]:
        """Return a list of the user's vertices (the labels), indexed by the vertex numbers that the kernels use.

        The codes that reading gave to the labels have no gaps, so the kernels' numbers are the same as the codes.
        """
        if self.has_labels:
            return self.labels or list(self.codes)
        return [self.rows.ids[vertex] for vertex in range(self.rows.num_vertices)]

    def _sets(self, labels: list[Vertex], count: int, numbers: Array) -> list[set[Vertex]]:
        sets: list[set[Vertex]] = [set() for _ in range(count)]
        for index in range(len(labels)):
            part = sets[numbers[index]]
            part.add(labels[index])
        return sets

    def _edges_by(self, count: int, numbers: Array) -> list[list[Edge]]:
        labels = self._labels()
        groups: list[list[Edge]] = [[] for _ in range(count)]
        for edge in range(self.graph.num_edges):
            groups[numbers[edge]].append((labels[self.graph.tail[edge]], labels[self.graph.head[edge]]))
        return groups
