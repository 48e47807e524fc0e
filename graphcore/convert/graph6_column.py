"""Read a table that has a whole graph in each row, as a string of graph6 or sparse6."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.columns import COUNT_NAME, EDGE_LIST_NAMES, END_NAMES, plain
from graphcore.errors import InputError
from graphcore.kernels.graph.graph6 import FAULTS, Decoder
from graphcore.options import GraphOptions, vertex_allowance
from graphcore.support.arrays import int64s

NAMES = ("graph6", "sparse6")


def graph6_column(names: Iterable[str], options: GraphOptions) -> str | None:
    """Return the name of the column of graph6 or sparse6, unless the table has none, or has other columns of edges."""
    spelled = {plain(name): name for name in names}
    has_edges = spelled.keys() & EDGE_LIST_NAMES or any(spelled.keys() >= set(pair) for pair in END_NAMES)
    found = [spelled[name] for name in NAMES if name in spelled]
    if not found or has_edges or options.src_column or options.dst_column:
        return None
    if len(found) > 1:
        raise InputError(f"the table could have its graphs in {' or '.join(found)}: drop one")
    return found[0]


def as_edge_lists(column: pa.ChunkedArray, where: str) -> dict[str, pa.Array]:
    """Decode the strings into the columns `src`, `dst` and `num_nodes`, with a row for each graph."""
    try:
        texts = column.cast(pa.large_binary()).combine_chunks().fill_null(b"")
    except pa.ArrowException:
        raise InputError(f"{where} has the type {column.type}: give it one string for each graph") from None
    if pc.any(pc.starts_with(texts, ">>")).as_py():  # NetworkX writes a header before each graph.
        texts = pc.replace_substring_regex(texts, "^>>(graph|sparse)6<<", "")
    _, offsets, data = texts.buffers()
    first_rows, sizes, room = int64s(len(texts) + 1), int64s(len(texts)), 0
    for _ in range(2):  # The first pass only counts the edges.
        decoder = Decoder(np.frombuffer(data, np.uint8), room, vertex_allowance(len(data)), 0, lists_isolated=False)
        decoder.run_strings(np.frombuffer(offsets, np.int64)[texts.offset :][: len(texts) + 1], first_rows, sizes)
        if decoder.fault:
            raise InputError(f"row {decoder.num_lines} of {where}: {FAULTS[decoder.fault]}")
        room = decoder.num_rows
    src, dst = (pa.LargeListArray.from_arrays(first_rows, np.asarray(ends)) for ends in (decoder.src, decoder.dst))
    return {"src": src, "dst": dst, COUNT_NAME: pa.array(sizes)}
