"""Work out what an edge feed leaves, by sorting its rows."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.operations import STANDING
from pipeline.settings import ResultOptions
from pipeline.verify.chunks import EDGES, opened
from pipeline.verify.ids import find, number, number_column, number_rows, plain
from pipeline.verify.joins import Array, tally, whole

SINCE, TOUCHED = "(since)", "(touched)"  # the window of a row's arrival, and the last one with a row of its graph


def changes_in(chunks: Iterable[bytes]) -> list[pa.Table]:
    """Return the input's rows among these chunks, without dictionaries."""
    return [pa.table(list(map(plain, batch.columns)), batch.schema.names) for _, batch in opened(chunks, [EDGES])]


def _ranked_ends(rows: pa.Table) -> Array:
    """Return each row's two ends as ranks from 1, and 0 for null."""
    ids, ends = number([whole(rows["src"]), whole(rows["dst"])])
    ranks = pc.rank(ids).to_numpy().astype(np.int64)
    return np.append(ranks, 0)[ends].reshape(2, -1)


def byte_ranks(column: pa.ChunkedArray) -> Array:
    """Return each value's rank. Null counts as no bytes."""
    distinct, of = number_column(column.fill_null(b""))
    return np.asarray(pc.rank(distinct).to_numpy().astype(np.int64)[of])


def deciding(rows: pa.Table, directed: bool) -> pa.Table:
    """Return the last row of each edge and vertex, in the contract's order. Rows that name nothing count as one."""
    ends = _ranked_ends(rows)
    num_ends = (ends > 0).sum(axis=0)
    is_vertex = num_ends == 1
    one, other = np.where(directed & ~is_vertex, ends, np.sort(ends, axis=0))
    names = [one, other]
    if "edge_id" in rows.column_names:
        names = [np.where(is_vertex, 0, 2 + number_column(rows["edge_id"]).of), other * is_vertex]
    thing = number_rows([number_column(rows["graph_id"]).of, *names]).of

    def values(name: str, counts: Array | bool = True) -> Array:
        return (
            np.asarray(rows[name].fill_null(0).to_numpy() * counts)
            if name in rows.column_names
            else np.zeros(len(rows), np.int8)
        )

    is_add, is_standing = values("op") >= 0, values("op") == STANDING
    row = [num_ends * is_add, one * is_add, other * is_add, values("weight", is_add & ~is_vertex)]
    row += [values("load", is_add & is_vertex), values("supply", is_add & is_vertex), values(SINCE)]
    position = [values("sequence"), values("sequence_fraction"), byte_ranks(rows["sequence_rest"])]
    order = np.lexsort([thing, ~is_standing, *position, is_add, *row][::-1])
    lasts = order[np.diff(thing[order], append=-1) != 0]
    decides = is_standing[lasts][thing]
    decides[lasts] = True
    return rows.filter(decides)


def _exists(rows: pa.Table) -> Array:
    return np.asarray(
        pc.and_(pc.greater(rows["op"], 0).fill_null(False), pc.or_(rows["src"].is_valid(), rows["dst"].is_valid())),
        bool,
    )


def existing(changes: Sequence[pa.Table], directed: bool) -> list[pa.Table]:
    """Return the edges and vertices that exist, and a row without ends for each graph that has none."""
    if not changes:
        return []
    rows = deciding(pa.concat_tables(changes), directed)
    exists, (graph_ids, graph) = _exists(rows), number_column(rows["graph_id"])
    empty = pa.table({"graph_id": graph_ids.filter(tally(graph[exists], len(graph_ids)) == 0)})
    return [pa.concat_tables([rows.filter(exists), empty], promote_options="default")]


class FeedSoFar:
    """A bucket's deciding rows, taken from one window to the next."""

    def __init__(self, options: ResultOptions) -> None:
        self._options = options
        self._rows: pa.Table | None = None

    def after(self, start: int, chunks: Iterable[bytes]) -> list[pa.Table]:
        """Take a window's changes, and return the deciding rows of the graphs that they touch."""
        if not (changes := changes_in(chunks)):
            return []
        new, options = pa.concat_tables(changes), self._options
        new = new.append_column(SINCE, pa.repeat(start, len(new))).append_column(TOUCHED, pa.repeat(start, len(new)))
        old = new[:0] if self._rows is None else self._rows
        age, idle = (start - (options.window or 0) - old[name].to_numpy() for name in (SINCE, TOUCHED))
        old = old.filter(
            (idle < (options.expire or np.inf)) & (_exists(old) | (age < (options.forget_removals or np.inf)))
        )
        is_touched = find(whole(old["graph_id"]), number_column(new["graph_id"]).distinct) >= 0
        rows = deciding(pa.concat_tables([old.filter(is_touched), new]), bool(options.arc_option)).drop_columns(TOUCHED)
        self._rows = pa.concat_tables(
            [old.filter(~is_touched), rows.append_column(TOUCHED, pa.repeat(start, len(rows)))]
        )
        return [rows.drop_columns(SINCE)]
