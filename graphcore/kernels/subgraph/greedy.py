"""The greedy planar subgraph: go through the edges in a given order, and keep each that leaves the kept ones planar.

Testing the kept edges again for each candidate would give the same result. Three things spare nearly all such tests:

- An edge that joins two components is always kept, and bars no earlier one. So those are taken first, as a tree.
- The `Router` decides most of the others from a survey that is some edges old.
- Where edge after edge fits, the PQ-tree tests a whole run of them at once.
"""

import cython

from graphcore.kernels.blocks.blocks import Blocks
from graphcore.kernels.graph.adjacency import Graph
from graphcore.kernels.graph.forest import Forest
from graphcore.kernels.planarity.vertex_addition import Planarity
from graphcore.kernels.subgraph.atlas import Atlas
from graphcore.kernels.subgraph.routing import Router
from graphcore.support.arrays import flags, int32s
from graphcore.support.threads import check_for_stop

if not cython.compiled:
    from graphcore.kernels.subgraph.routing import BLOCKED, FITS

    LONG_STREAK = 16
    STEPS_BETWEEN_CHECKS = 1 << 17


class Greedy:
    """Chooses among the edges of one connected, simple graph at a time. The caller fills `tail` and `head`, in order.

    Fewer than 3n edges are kept, and each costs at most a survey or a few tests, which are O(n).

    by candidate  is_kept
    kept          the subgraph so far
    candidate_of  by edge of `kept`
    next          the first candidate that is not decided
    interruption  what `check_for_stop` raised. From then on nothing is chosen, and the caller must raise it
    """

    def __init__(self, max_vertices: int, max_candidates: int) -> None:
        max_edges = min(max_candidates, 3 * max_vertices)
        self.tail = int32s(max_candidates)
        self.head = int32s(max_candidates)
        self.is_kept = flags(max_candidates)
        self.forest = Forest(max_vertices)
        self.kept = Graph(max_vertices, max_edges)
        self.candidate_of = int32s(max_edges)
        self.blocks = Blocks(self.kept, max_vertices, max_edges, False)
        self.planarity = Planarity(self.blocks, max_vertices, max_edges)
        self.router = Router(Atlas(self.blocks, max_vertices, max_edges))
        self.num_candidates = self.most_edges = self.next = self.steps = 0
        self.is_stopped = False
        self.interruption: BaseException | None = None

    def choose(self, num_vertices: int, num_candidates: int) -> None:
        """Fill `is_kept`, for a graph of three or more vertices."""
        self.num_candidates = num_candidates
        self.most_edges = 3 * num_vertices - 6
        self.next = 0
        self._keep_spanning_tree(num_vertices)
        self._survey()
        streak = 0  # the candidates that were kept since the last that was not
        while self.next < num_candidates and self.kept.num_edges < self.most_edges and not self.is_stopped:
            self._count_steps(1)
            if self.is_kept[self.next]:
                self.next += 1
                continue
            answer = self.router.ask(self.tail[self.next], self.head[self.next])
            if answer == BLOCKED:
                self.next += 1
                streak = 0
            elif answer == FITS:
                self.router.take_route()
                self._keep(self.next)
                streak += 1
            elif streak >= LONG_STREAK:
                self._keep_longest_run(streak)
                streak = 0
            else:
                self._survey()

    def choose_without_gil(self, num_vertices: int, num_candidates: int) -> None:
        with cython.nogil:
            self.choose(num_vertices, num_candidates)

    def _keep_spanning_tree(self, num_vertices: int) -> None:
        self.kept.clear(num_vertices)
        self.forest.clear(num_vertices)
        for candidate in range(self.num_candidates):
            self.is_kept[candidate] = False
            if self.kept.num_edges < num_vertices - 1 and self.forest.join(self.tail[candidate], self.head[candidate]):
                self._keep(candidate)

    def _keep(self, candidate: int) -> None:
        self.is_kept[candidate] = True
        self.candidate_of[self.kept.num_edges] = candidate
        self.kept.add_edge(self.tail[candidate], self.head[candidate])

    def _survey(self) -> None:
        self.router.survey()
        self._count_steps(self.kept.num_edges)

    # Runs. Their members are the *open* candidates: those that are neither kept already, nor known to be blocked.

    def _keep_longest_run(self, size: int) -> None:
        """Keep the open candidates up to the first that does not fit, and pass that. It takes O(log m) tests."""
        while self._keep_run(size):
            if self._next_open(self.next) == self.num_candidates or self.is_stopped:
                return
            size *= 2
        while size > 1 and not self.is_stopped:  # the next so many do not fit together
            half = size // 2
            size = size - half if self._keep_run(half) else half
        self.next = self._next_open(self.next) + 1

    def _keep_run(self, size: int) -> bool:
        """Keep the next so many open candidates, or all that are left, if they fit together."""
        before = self.kept.num_edges
        candidate = self._next_open(self.next)
        while candidate < self.num_candidates and self.kept.num_edges < min(before + size, self.most_edges):
            self._keep(candidate)
            candidate = self._next_open(candidate)
        is_whole = candidate == self.num_candidates or self.kept.num_edges == before + size
        if is_whole and self._is_planar():
            self.next = candidate
            self.router.knows_all_edges = False
            return True
        for edge in range(before, self.kept.num_edges):
            self.is_kept[self.candidate_of[edge]] = False
        self.kept.num_edges = before
        return False

    def _next_open(self, candidate: int) -> int:
        while candidate < self.num_candidates and not self.is_stopped:
            if not self.is_kept[candidate] and self.router.ask(self.tail[candidate], self.head[candidate]) != BLOCKED:
                return candidate
            self._count_steps(1)
            candidate += 1
        return int(self.num_candidates)

    def _is_planar(self) -> bool:
        self._count_steps(self.kept.num_edges)
        self.kept.link()
        self.blocks.find()
        block = 0
        while block < self.blocks.num_blocks and self.planarity.is_planar(block):
            block += 1
        return bool(block == self.blocks.num_blocks)

    # Ctrl-C

    def _count_steps(self, count: int) -> None:
        self.steps += count + self.router.length
        if self.steps >= STEPS_BETWEEN_CHECKS:
            self.steps = 0
            self._check_for_stop()

    def _check_for_stop(self) -> None:
        try:
            check_for_stop()
        except BaseException as interruption:
            self.interruption = interruption
            self.is_stopped = True
