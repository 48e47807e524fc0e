"""Split the rows that were read into those to analyse, by window, and those to reject."""

import dataclasses
from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.results.rejects import LATE_ROW, MALFORMED_ROW, NULL_TIME, first_reasons, missing_values, reject_rows
from graphcore.tables.attributes import edge_schema
from graphcore.tables.id_types import IdTypes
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
    """Split a table into edges by window, and rejects. A row is late if its window starts before `closed_before`."""
    starts = window_starts(table[TIME], options.window) if options.window else None
    usable = table["graph_id"].is_valid()
    # A malformed row has no ends. Its graph id, which may be from the path, does not count.
    reasons = {MALFORMED_ROW: table[MALFORMED]} if MALFORMED in table.column_names else {}
    reasons |= missing_values(table)
    if starts is not None:
        reasons[NULL_TIME] = pc.and_(usable, starts.is_null())
        if closed_before is not None:
            reasons[LATE_ROW] = pc.and_(usable, pc.less(starts, closed_before).fill_null(False))
    rejects = []
    for reason, unusable in first_reasons(reasons):
        usable = pc.and_not(usable, unusable)
        rows = reject_rows(reason, table, unusable, ids, options, path, first_row)
        rejects.append(with_window(rows, None if starts is None else starts.filter(unusable), options.window))
    edges = table.select(edge_schema(ids, table.column_names).names)
    edges = edges.filter(usable) if rejects or table["graph_id"].null_count else edges
    totals = Counter(rows_read=len(table), rows_skipped=len(table) - len(edges) - sum(map(len, rejects)))
    if starts is None:
        return Screened({None: edges}, rejects, totals)
    return Screened(dict(split_by(edges, starts.filter(usable).to_numpy())), rejects, totals)
