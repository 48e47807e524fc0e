"""Find the graphs that lie wholly within one read, and so need no shuffle.

Each read's graph ids lie in a range, which paths or Parquet's statistics give. An id in no other read's range is the
read's own. Of a key of several columns only the first is looked at. Statistics may be wrong, so each read checks its
ids against its range. If all the checks pass, no graph was analysed in part.
"""

import dataclasses
import functools
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.batches.chunks import stable_hash
from graphcore.edges.columns import ONE_GRAPH, POSITION
from graphcore.edges.id_types import IdTypes, is_text
from graphcore.errors import InputError
from graphcore.support.arrays import Array
from pipeline.read.plan import Plan, size_of
from pipeline.read.reading import constant_as, read_graph_ids
from pipeline.read.source import ROWS_PER_READ, Bounds, Part, Read, Source, Whole

# A read's own rows are held all at once, and analysed by one thread. A larger read is better spread by the shuffle.
MAX_ROWS_HELD = 8 * ROWS_PER_READ
MAX_IDS_COMPARED = 50_000_000


@dataclasses.dataclass(frozen=True)
class OwnGraphs:
    """The range of graph ids that no other task can have rows of. Strings are bytes here, and None is no bound."""

    claimed: Bounds | None = None  # the stated range of the read's ids, if there is one to check
    has_own: bool = False
    above: Any = None  # its own ids are those above this one
    below: Any = None  # and below this one
    by_table: bool = False  # each table that is read holds whole graphs

    def split(self, edges: pa.Table, path: str) -> tuple[pa.Table, pa.Table]:
        """Split an edge table into the read's own rows and the others. It must have no null graph ids."""
        if self.claimed is None or not len(edges):
            return (edges, edges[:0]) if self.has_own else (edges[:0], edges)
        ids = _comparable(edges["graph_id"])
        least, greatest = (value.as_py() for value in pc.min_max(ids).values())
        if not self.claimed or least < min(self.claimed) or greatest > max(self.claimed):
            raise InputError(
                f"{path} has graph ids outside the range that its statistics state: "
                "write it again, or add --buckets N to shuffle every row"
            )
        if not self.has_own:
            return edges[:0], edges
        tests = []
        if self.above is not None and self.above >= least:
            tests.append(pc.greater(ids, pa.scalar(min(self.above, greatest), ids.type)))
        if self.below is not None and self.below <= greatest:
            tests.append(pc.less(ids, pa.scalar(max(self.below, least), ids.type)))
        if not tests:
            return edges, edges[:0]
        is_own = functools.reduce(pc.and_, tests)
        start, count = max(pc.index(is_own, True).as_py(), 0), pc.sum(is_own).as_py()
        if pc.all(is_own.slice(start, count), min_count=0).as_py():  # as when the rows are sorted: nothing is copied
            return edges.slice(start, count), pa.concat_tables([edges[:start], edges[start + count :]])
        return edges.filter(is_own), edges.filter(pc.invert(is_own))


def own_graphs_of(plan: Plan) -> list[OwnGraphs]:
    """Return for each task of the plan the graphs that lie wholly within it, and so need no shuffle."""
    fits = [size_of(read) <= MAX_ROWS_HELD for read in plan.reads]
    whole = min(map(_where_whole, plan.sources), default=Whole.NOWHERE)
    if whole is Whole.IN_ONE_TABLE or _has_one_row_for_each_id(plan):
        return [OwnGraphs(has_own=True, by_table=True)] * len(plan.reads)
    if whole is Whole.IN_ONE_PART:
        return [OwnGraphs(has_own=fit) for fit in fits]
    nothing_known = [OwnGraphs()] * len(plan.reads)
    ranges = []
    for read in plan.reads:
        if (bounds := _range_of(read, plan.ids)) is None:
            return nothing_known
        ranges.append(bounds)
    found = [OwnGraphs(bounds) for bounds in ranges]
    order = sorted((number for number, bounds in enumerate(ranges) if bounds), key=ranges.__getitem__)
    above = None  # the greatest id of the reads that begin earlier
    for place, number in enumerate(order):
        least, greatest = ranges[number]
        below = ranges[order[place + 1]][0] if place + 1 < len(order) else None
        if fits[number] and (above is None or above < greatest) and (below is None or least < below):
            found[number] = OwnGraphs(ranges[number], has_own=True, above=above, below=below)
        above = greatest if above is None else max(above, greatest)
    return found if any(one.has_own for one in found) else nothing_known


def _where_whole(source: Source) -> Whole:
    if ONE_GRAPH in source.columns.graph:
        return Whole.NOWHERE
    return Whole.IN_ONE_TABLE if POSITION in source.columns.graph else source.reader.whole


def _has_one_row_for_each_id(plan: Plan) -> bool:
    """Tell whether every row is a whole graph, and no id repeats.

    The ids are then a small part of the input, so the launcher can compare them all.
    """
    if sum(source.num_rows for source in plan.sources) > MAX_IDS_COMPARED or not all(
        source.columns.lists
        and source.reader.is_columnar
        and POSITION not in source.columns.graph
        and source.columns.graph[0] not in source.constants
        for source in plan.sources
    ):
        return False

    def hashes_of(read: Read) -> list[Array]:
        columns = (
            column
            for source, part in read
            for column in read_graph_ids(source, part._replace(num_edges=None), plan.ids)
        )
        return [stable_hash(column.drop_null().cast(plan.ids.graph).combine_chunks()) for column in columns]

    with ThreadPoolExecutor(8) as pool:
        hashes = np.concatenate(
            [np.empty(0, np.uint64), *(one for found in pool.map(hashes_of, plan.reads) for one in found)]
        )
    hashes.sort()
    return bool((hashes[1:] != hashes[:-1]).all())


def _range_of(read: Read, ids: IdTypes) -> Bounds | None:
    """Return a read's least and greatest graph id. The list is empty if all are null, and None if they are unknown."""
    kind = ids.graph[0].type if pa.types.is_struct(ids.graph) else ids.graph
    if not (pa.types.is_integer(kind) or is_text(kind)):
        return None
    values = []
    for source, part in read:
        bounds = _bounds_of(source, part, kind)
        if bounds is None or not all(type(value) is (bytes if is_text(kind) else int) for value in bounds):
            return None
        values += bounds
    return values and [min(values), max(values)]


def _bounds_of(source: Source, part: Part, kind: pa.DataType) -> Bounds | None:
    name = source.columns.graph[0]
    if name in source.constants:
        return list(_comparable(constant_as(source, name, kind)).drop_null().to_pylist())
    return None if name == POSITION else source.reader.bounds(part, name)


def _comparable(ids: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return the ids, or a key's first column, in a type that sorts as Parquet's statistics do."""
    ids = ids.flatten()[0] if pa.types.is_struct(ids.type) else ids
    return ids if pa.types.is_integer(ids.type) else ids.cast(pa.large_binary())
