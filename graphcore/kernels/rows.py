"""The rows of a table, as a kernel writes them."""

from collections import defaultdict

import cython
import numpy as np
from numpy.typing import DTypeLike

from graphcore.errors import GraphcoreError
from graphcore.support.arrays import Array, empty, int32s, trimmed

if not cython.compiled:
    NONE = -1

SAMPLE_ROWS = 1 << 14
MARGIN = 1.1
MOST_ROWS = 2**31 - 2


class Room:
    """Sizes the output tables of a batch, so that little is allocated that is not returned.

    The most rows that a table could get is many times what real graphs give. So a batch is analysed in *passes*, each
    with tables of its own. The first has room for a sample of the graphs. A later one has room for all the remaining
    graphs, if they fill its tables no faster than earlier graphs did. A pass ends when the next graph might not fit.

    spare_rows  each table has room for the worst case of this many input rows, besides what is expected
    tables      the `Rows` of this pass, in the order in which they were made, which is the same in each pass
    rates       for each table: the most rows that it has got for each input row, on average over a pass
    """

    def __init__(self, offsets: Array, max_rows: int) -> None:
        self.offsets = offsets
        self.first_graph = 0
        self.num_graphs = len(offsets) - 1
        self.num_rows = self.offsets[self.num_graphs]
        self.spare_rows = max(max_rows, SAMPLE_ROWS)
        if self.num_rows <= 8 * self.spare_rows:  # a second pass would cost more than it saves
            self.spare_rows = self.num_rows
        self.tables: list[Rows] = []
        self.first: Rows | None = None
        self.rates: defaultdict[int, float] = defaultdict(float)

    def admit(self, rows: "Rows") -> int:
        """Add a table to this pass, and return its capacity."""
        expected = MARGIN * self.rates[len(self.tables)] * self.num_rows + rows.per_row * self.spare_rows
        if self.tables:
            self.tables[len(self.tables) - 1].following = rows
        else:
            self.first = rows
        self.tables.append(rows)
        if not rows.per_row:
            return self.num_graphs
        return int(min(expected, rows.per_row * self.num_rows, MOST_ROWS - 1)) + 1

    def fits(self, graph: int) -> bool:
        """Return whether all the tables have room for the most that this graph could give."""
        return self.first is None or self.first.all_fit(self.offsets[graph + 1] - self.offsets[graph])

    def end_pass(self, stop: int) -> None:
        """Learn from the tables of this pass, and let the next one start at the graph `stop`."""
        num_rows = self.offsets[stop] - self.offsets[self.first_graph]
        for index, rows in enumerate(self.tables):
            self.rates[index] = max(self.rates[index], rows.size / max(num_rows, 1))
        self.num_rows -= num_rows
        self.num_graphs -= stop - self.first_graph
        self.first_graph, self.tables, self.first = stop, [], None


class Rows:
    """The rows that a kernel writes for one table, as named columns of equal length and fixed capacity.

    A kernel cannot raise an exception. So adding too many rows only sets `is_overfull`, and `values` raises later.

    per_row  the most rows that the table can get for each input row, or 0 if it gets one for each graph
    lists    for each column whose values are lists: a child `Rows` with the entries of all those lists, end to end
    ends     in such a child: the list of the parent's row r is the entries from `ends[r]` up to `ends[r + 1]`
    """

    def __init__(self, room: Room, per_row: float, num_lists: int = 0) -> None:
        self.room = room
        self.per_row = per_row
        self.following: Rows | None = None
        self.capacity = room.admit(self)
        self.size = 0
        self.is_overfull = False
        self.columns: dict[str, Array] = {}
        self.lists: dict[str, Rows] = {}
        self.ends = int32s(num_lists + 2)
        self.ends[0] = 0

    def all_fit(self, num_rows: int) -> bool:
        """Return whether this table and all that were made after it have room for so many more input rows."""
        if self.size + self.per_row * num_rows > self.capacity:
            return False
        return self.following is None or self.following.all_fit(num_rows)

    def column(self, name: str, kind: DTypeLike = np.int64) -> Array:
        """Add a column of NumPy type `kind`, and return its array for the kernel to fill.

        The array has one entry more than the capacity, where writes land harmlessly if the table overflows.
        """
        self.columns[name] = empty(self.capacity + 1, kind)
        return self.columns[name]

    def list_column(self, name: str, per_row: float) -> "Rows":
        """Add a column of lists, with at most `per_row` entries for each input row. Return the entries' `Rows`."""
        self.lists[name] = Rows(self.room, per_row, self.capacity)
        return self.lists[name]

    def add(self) -> int:
        """Add a row, and return its index in the columns.

        If the table is full, set `is_overfull` and return the index of a spare entry, which is safe to write to.
        """
        if self.size == self.capacity:
            self.is_overfull = True
            return self.size
        self.size += 1
        return self.size - 1

    def claim(self, count: int) -> int:
        """Add `count` rows, and return the index of the first.

        If they do not fit, set `is_overfull` and return NONE.
        """
        if count > self.capacity - self.size:
            self.is_overfull = True
            return NONE
        self.size += count
        return self.size - count

    def end_list(self, row: int) -> None:
        """Close the list for row `row` of the parent table: it holds the entries added here since the last call.

        This is called on the child `Rows` that holds the entries of a column of lists.
        """
        self.ends[row + 1] = self.size

    def values(self, name: str) -> Array:
        """Return the named column, cut to the rows that were added. Raise an error if the table has overflowed."""
        if self.is_overfull:
            raise GraphcoreError(f"a column for {self.capacity:,} values was given more: please report this")
        self.columns[name] = trimmed(self.columns[name], self.size)
        return self.columns[name]
