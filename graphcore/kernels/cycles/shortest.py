"""A minimum cycle basis of any block, by taking again and again a shortest cycle that is no sum of those before.

Horton showed that such a cycle consists of two shortest paths from any one of its vertices, the *root*, and an edge
between their ends. We take its highest junction as the root, so a search never passes a higher one (Vismara).

As in de Pina's method, no cycle is compared with the earlier ones. Each chain has a *label*, a vector over GF(2), such
that a cycle's labels add up to zero just if the cycle is a sum of those already taken.
"""

import cython
import numpy as np

from graphcore.kernels.cycles.chains import Chains
from graphcore.kernels.cycles.heap import Heap
from graphcore.support.arrays import empty, int32s

if not cython.compiled:
    from graphcore.kernels.bits import WORD, bit, highest_bit

    NONE = -1
    NEVER = 2**31 - 1


class ShortestCycles:
    """Finds the rings of a contracted block one by one, from the shortest to the longest.

    Each root waits in `roots` with a lower bound on the length of the next ring through it. Only the root with the
    least bound is searched, which either gives a ring of just that length, or raises the bound. So for r rings there
    are r searches that succeed, and at most one that fails for each root and length. A search takes O(r * r / 64).

    dimension    the bits in a label, which is the number of rings still to be found
    labels       a row of `stride` words for each number in `chains.cotree`. Row 0, for the spanning tree, is zero
    closing      the arc between the ends of the two paths of the last ring
    by junction  distance from the root; came_by, the last arc of that path; branch, its first junction after the root;
                 sums, a row with the sum of its labels; reached and settled, the number of the last search that did so
    """

    def __init__(self, chains: Chains, max_rings: int) -> None:
        self.chains = chains
        self.roots = Heap(2 * max_rings + 1)
        self.queue = Heap(6 * max_rings + 2)
        self.dimension = self.stride = self.num_words = self.num_searches = self.closing = 0
        self.labels = empty((max_rings + 1) * (max_rings // WORD + 1), np.uint64)
        self.sums = empty(2 * max_rings * (max_rings // WORD + 1), np.uint64)
        self.cycle = empty(max_rings // WORD + 1, np.uint64)
        self.distance = int32s(2 * max_rings)
        self.came_by = int32s(2 * max_rings)
        self.branch = int32s(2 * max_rings)
        self.reached = int32s(2 * max_rings)
        self.settled = int32s(2 * max_rings)

    def start(self) -> None:
        """Begin with the block that `chains` has contracted. Each chain outside the tree gets a bit of its own."""
        self.dimension = self.chains.num_cotree
        self.stride = self.num_words = (self.dimension + WORD - 1) // WORD
        for word in range((self.dimension + 1) * self.stride):
            self.labels[word] = 0
        for index in range(self.dimension):
            self.labels[(index + 1) * self.stride + index // WORD] = bit(index % WORD)
        self.roots.size = self.num_searches = 0
        for junction in range(self.chains.num_junctions):
            self.reached[junction] = self.settled[junction] = 0
            self.roots.push(3, junction)

    def find_next(self) -> None:
        """Find the next ring: the arc `closing`, and the paths by `came_by` from its ends back to the root."""
        while True:
            least, root = self.roots.least_key(), self.roots.least_item()
            bound = self._search(root, least)
            if bound == least:
                self._take_cycle()
                return
            self.roots.pop()
            self.roots.push(bound, root)

    # Dijkstra's search

    def _search(self, root: int, least: int) -> int:
        """Return a lower bound on the length of a new ring whose highest junction is `root`.

        No ring is shorter than `least`. The result is `least` only if such a ring was found, which ends the search.
        A cycle that the search has not met is at least twice as long as the distance that it has reached.
        """
        self.num_searches += 1
        self.queue.size = 0
        self._reach(root, 0, NONE)
        best = NEVER
        while self.queue.size:
            distance, junction = self.queue.least_key(), self.queue.least_item()
            self.queue.pop()
            if 2 * distance >= best or distance > least:
                return min(best, 2 * distance)
            if distance > self.distance[junction]:
                continue
            self._settle(junction, root)
            arc = self.chains.first_arc[junction]
            while arc != NONE:
                other = self.chains.head[arc]
                further = distance + self.chains.length[arc >> 1]
                if self.settled[other] != self.num_searches:
                    if other < root and (self.reached[other] != self.num_searches or further < self.distance[other]):
                        self._reach(other, further, arc)
                elif further + self.distance[other] < best and self._closes_new_cycle(junction, arc):
                    best = further + self.distance[other]
                    if best == least:
                        self.closing = arc
                        return least
                arc = self.chains.next_arc[arc]
        return best

    def _reach(self, junction: int, distance: int, arc: int) -> None:
        self.reached[junction] = self.num_searches
        self.distance[junction] = distance
        self.came_by[junction] = arc
        self.queue.push(distance, junction)

    def _settle(self, junction: int, root: int) -> None:
        """Record that the junction's shortest path is known, and add up the labels along it."""
        self.settled[junction] = self.num_searches
        row = junction * self.stride
        if junction == root:
            self.branch[junction] = root
            for word in range(self.num_words):
                self.sums[row + word] = 0
            return
        arc = self.came_by[junction]
        parent = self.chains.head[arc ^ 1]
        self.branch[junction] = junction if parent == root else self.branch[parent]
        above, label = parent * self.stride, self.chains.cotree[arc >> 1] * self.stride
        for word in range(self.num_words):
            self.sums[row + word] = self.sums[above + word] ^ self.labels[label + word]

    # Labels

    def _closes_new_cycle(self, junction: int, arc: int) -> bool:
        """Return whether an arc from `junction` closes a cycle through the root that is no sum of earlier rings.

        The sum of the cycle's labels is left in `cycle`.
        """
        other = self.chains.head[arc]
        if self.branch[junction] == self.branch[other]:
            return False
        here, there, label = junction * self.stride, other * self.stride, self.chains.cotree[arc >> 1] * self.stride
        bits = 0
        for word in range(self.num_words):
            self.cycle[word] = self.sums[here + word] ^ self.sums[there + word] ^ self.labels[label + word]
            bits |= self.cycle[word]
        return bool(bits != 0)

    def _take_cycle(self) -> None:
        """Change the labels so that `cycle` adds up to zero, by a step of Gaussian elimination.

        That clears one bit, the pivot, in all labels. The last bit then moves there, so that the labels get shorter.
        """
        pivot_word = self.num_words - 1
        while self.cycle[pivot_word] == 0:
            pivot_word -= 1
        pivot = bit(highest_bit(self.cycle[pivot_word]))
        self.dimension -= 1
        last_word, last = self.dimension // WORD, bit(self.dimension % WORD)
        for index in range(1, self.chains.num_cotree + 1):
            row = index * self.stride
            if self.labels[row + pivot_word] & pivot:
                for word in range(pivot_word + 1):
                    self.labels[row + word] ^= self.cycle[word]
            if self.labels[row + last_word] & last:
                self.labels[row + last_word] ^= last
                self.labels[row + pivot_word] |= pivot
        self.num_words = (self.dimension + WORD - 1) // WORD
