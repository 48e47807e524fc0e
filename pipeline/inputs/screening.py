"""Part the rows that were read into those to analyse, by window, and those to reject."""

import dataclasses
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.id_types import IdTypes
from graphcore.results.rejects import LATE_ROW, MALFORMED_ROW, NULL_GRAPH_ID, NULL_TIME, lacks_graph_id, reject_rows
from pipeline.inputs.source import MALFORMED
from pipeline.settings import ResultOptions
from pipeline.windows import TIME, split_by, window_starts, with_window


@dataclasses.dataclass(frozen=True)
class Screened:
    edges: dict[int | None, pa.Table]  # by window, or under None if there are no windows
    rejects: list[pa.Table]
    totals: Counter[str]


def screen(
    table: pa.Table, path: str, first_row: int, ids: IdTypes, options: ResultOptions, closed_before: int | None = None
) -> Screened:
    """A row is late if its window starts before `closed_before`."""
    starts = window_starts(table[TIME], options.window) if options.window else None
    has_id = table["graph_id"].is_valid()
    # No row has two reasons: a malformed row has no ends, and its graph id, which may be from the path, does not count.
    reasons = {NULL_GRAPH_ID: lacks_graph_id(table)} if table["graph_id"].null_count else {}
    if MALFORMED in table.column_names:
        reasons[MALFORMED_ROW] = table[MALFORMED]
        has_id = pc.and_not(has_id, table[MALFORMED])
    if starts is not None:
        reasons[NULL_TIME] = pc.and_(has_id, starts.is_null())
        if closed_before is not None:
            reasons[LATE_ROW] = pc.and_(has_id, pc.less(starts, closed_before).fill_null(False))
    usable, rejects = has_id, []
    for reason, unusable in reasons.items():
        if pc.any(unusable).as_py():
            usable = pc.and_not(usable, unusable)
            rows = reject_rows(reason, table, np.asarray(unusable), ids, options, path, first_row)
            rejects.append(with_window(rows, None if starts is None else starts.filter(unusable), options.window))
    edges = table.select(["graph_id", "src", "dst"])
    edges = edges.filter(usable) if reasons else edges
    totals = Counter(rows_read=len(table), rows_skipped=len(table) - len(edges) - sum(map(len, rejects)))
    if starts is None:
        return Screened({None: edges}, rejects, totals)
    return Screened(dict(split_by(edges, starts.filter(usable).to_numpy())), rejects, totals)
