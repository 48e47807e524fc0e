r"""Outerplanarity of a block, and its rings, from its st-order.

An outerplanar block is a cycle through all its vertices, with chords that do not cross. Without s and t it falls into
one or two paths, and the st-order lists each from s to t. So the st-order gives the only cycle that could be the outer
one, and it remains to check the chords.

    st-order  s a b c d t          a - b
                                  /     \
    cycle     s a b t d c        s ----- t
                                  \     /
                                   c - d
"""

import cython

from graphcore.kernels.blocks.blocks import Blocks
from graphcore.support.arrays import int32s

if not cython.compiled:
    NONE = -1


class Outerplanarity:
    """Tests whether a block can be drawn with all its vertices on the outer face, in O(m).

    A *place* is a position on the outer cycle, counted from s. The *rings* are the inner faces. A ring's first and last
    vertices are the ends of a chord, except in the last ring, where they are at the first and the last place.

    holds       the result of the last test
    turn        the st-number at which the first path from s to t ends
    rings       the st-numbers of one ring's vertices after another; ring r starts at `first_in_ring[r]`
    by edge     low, high: its ends, first as st-numbers and then as places; next_chord, with the same lower end
    by place    first_chord that starts there; wanted_by: the lowest place so far that has a chord to it;
                visible: the next place that no chord so far covers
    """

    def __init__(self, blocks: Blocks, max_vertices: int, max_edges: int) -> None:
        self.blocks = blocks
        self.holds = False
        self.size = self.turn = self.num_rings = 0
        self.rings = int32s(2 * max_edges)
        self.first_in_ring = int32s(max_edges + 1)
        self.low = int32s(max_edges)
        self.high = int32s(max_edges)
        self.next_chord = int32s(max_edges)
        self.first_chord = int32s(max_vertices)
        self.wanted_by = int32s(max_vertices)
        self.visible = int32s(max_vertices)

    def test(self, block: int) -> bool:
        """Return whether a block is outerplanar. If it is, and has a chord, `rings` then lists its rings."""
        self.size = self.blocks.first_slot[block + 1] - self.blocks.first_slot[block]
        num_edges = self.blocks.num_edges[block]
        self.holds = num_edges <= self.size or (
            num_edges <= 2 * self.size - 3
            and self._find_turn(block)
            and self._list_chords(num_edges)
            and self._close_rings()
        )
        return bool(self.holds)

    def holds_above(self, num_rings: int) -> bool:
        """Return whether every block that has more than `num_rings` rings is outerplanar."""
        for block in range(self.blocks.num_blocks):
            if self.blocks.count_rings(block) > num_rings and not self.test(block):
                return False
        return True

    def number_at(self, place: int) -> int:
        """Return the st-number of the vertex at a place on the outer cycle. This also maps st-numbers to places."""
        return place if place <= self.turn else int(self.size + self.turn - place)

    def _find_turn(self, block: int) -> bool:
        """List the edges, and find the vertex that is not adjacent to the next one. Return False if there are two."""
        self.blocks.order()
        self.turn = self.size - 2
        edge = 0
        for number in range(self.size - 1):
            has_next = False
            for index in range(self.blocks.list_higher(block, number)):
                self.low[edge] = number
                self.high[edge] = self.blocks.higher[index]
                has_next |= self.high[edge] == number + 1
                edge += 1
            if not has_next:
                if self.turn < number:
                    return False
                self.turn = number
        return True

    def _list_chords(self, num_edges: int) -> bool:
        """Link the chords by their lower places. Return whether the other edges join each place to the next."""
        for place in range(self.size):
            self.first_chord[place] = self.wanted_by[place] = NONE
        num_steps = 0
        for edge in range(num_edges):
            one, other = self.number_at(self.low[edge]), self.number_at(self.high[edge])
            low, high = min(one, other), max(one, other)
            if high == low + 1:
                num_steps += 1
            else:
                self.high[edge] = high
                self.next_chord[edge] = self.first_chord[low]
                self.first_chord[low] = edge
        return bool(num_steps == self.size - 1)

    def _close_rings(self) -> bool:
        """Add the chords from the last place to the first, each closing a ring. Return False if two cross."""
        self.num_rings = self.first_in_ring[0] = 0
        for low in range(self.size - 2, -1, -1):
            self.visible[low] = low + 1
            num_chords = 0
            chord = self.first_chord[low]
            while chord != NONE:
                self.wanted_by[self.high[chord]] = low
                num_chords += 1
                chord = self.next_chord[chord]
            for _ in range(num_chords):
                if not self._close_ring(low):
                    return False
        return True

    def _close_ring(self, low: int) -> bool:
        """Follow the visible places from `low` to the end of its next chord. Return False if that end is covered."""
        count = self.first_in_ring[self.num_rings] + 2
        place = self.visible[low]
        self.rings[count - 2] = self.number_at(low)
        self.rings[count - 1] = self.number_at(place)
        while place < self.size - 1:
            place = self.visible[place]
            self.rings[count] = self.number_at(place)
            count += 1
            if self.wanted_by[place] == low:
                self.visible[low] = place
                self.num_rings += 1
                self.first_in_ring[self.num_rings] = count
                return True
        return False
