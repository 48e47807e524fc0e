"""Compute the totals of a summary, by streaming an output folder's tables through DuckDB."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from graphcore.results.sql import Database, load
from pipeline.report.present import Present, Source
from pipeline.report.summary.worst import worst_rows
from pipeline.settings import ResultOptions
from pipeline.windows.fixed import folder_of

# Sizes go in classes, each from a power of two up to the next.
SIZE = "CASE WHEN num_vertices > 0 THEN 1::BIGINT << floor(log2(num_vertices))::INT ELSE 0 END AS size"
# The columns that are read of a table, and what is counted in each batch. The counts are kept under the table's name.
COUNTS = {
    "verdicts": ("num_vertices is_planar num_blocks num_cut_vertices num_bridges", f"""
        {SIZE}, count(*) AS graphs, count_if(is_planar::BOOL) AS planar, sum(num_blocks) AS blocks,
        sum(num_cut_vertices) AS cut_vertices, sum(num_bridges) AS bridges"""),
    "blocks": ("num_vertices", f"{SIZE}, count(*) AS count"),
    "rejects": ("reason num_rows", "reason, count(*) AS count, sum(num_rows) AS num_rows"),
    "scenarios": ("num_unsupplied load_failed", """
        num_unsupplied = 0 AND coalesce(load_failed, 0) = 0 AS harmless, count(*) AS count"""),
    "supply": ("num_unsupplied load_total", "count(load_total) AS graphs, sum(load_total) AS total"),
}  # fmt: skip
TOTALS = """
SELECT coalesce(COLUMNS(*), 0)::BIGINT FROM
    (SELECT sum(graphs) AS graphs, sum(planar) AS planar_graphs, sum(graphs - planar) AS nonplanar_graphs,
        sum(blocks) AS blocks, sum(cut_vertices) AS cut_vertices, sum(bridges) AS bridges FROM verdicts),
    (SELECT sum(count) AS rejects, sum(num_rows) AS rows_rejected FROM rejects)
"""
SCENARIOS = """
SELECT coalesce(COLUMNS(*), 0)::BIGINT
FROM (SELECT sum(count) AS scenarios, sum(count) FILTER (harmless) AS harmless_scenarios FROM scenarios)
"""
REASONS = "SELECT reason, sum(count) FROM rejects GROUP BY reason ORDER BY sum(count) DESC, reason"
# Use the manifest's total load if it covers all the graphs. A folder of `latest` has none, so `supply` is summed.
TOTAL_LOAD = """
SELECT coalesce($1::DOUBLE, CASE WHEN sum(graphs) = (SELECT sum(graphs) FROM verdicts) THEN sum(total) END)
AS total_load FROM supply
"""
# The tables whose worst rows are listed, in this order, and the columns that are read of them, unless all are.
LISTED = {
    "supply": "",
    "scenarios": "",
    "outages": "",
    "double_outages": "",
    "cut_vertices": "graph_id vertex num_cut_off window_start",
    "bridges": "graph_id edge_id src dst num_cut_off window_start",
    "blocks": "graph_id block_id num_vertices num_edges is_planar window_start",
}
ONCE = ", and each graph counts once, as in the latest window that has it"
# A loss of all the load may differ from the total by this fraction, since it is summed in another order.
ROUNDING = 1e-9


def tally(db: Database, source: Source) -> dict[str, Any]:
    """Count the results in an output folder and pick its worst rows. Return the dict that `summary --json` prints.

    The counts are also left in tables of `db`, from which the HTML page's charts are made.
    """
    folders = source.beside + source.layers
    manifest: Any = source.layers[-1].manifest if source.layers else {}
    options = ResultOptions.stored(manifest.get("options", {}))
    present = Present(db, [source], source.ids) if options.cumulative else None
    schemas = {table: folder.schema for folder in folders for table in folder.tables}  # The last has the widest types.

    def read(table: str, columns: str) -> tuple[pa.Schema, Iterator[pa.Table]]:
        fields = schemas[table](table) if table in schemas else []
        schema = pa.schema(field for field in fields if not columns or field.name in columns.split())
        every = (rows for folder in folders for rows in folder.batches(table, schema.names))
        return schema, present.batches(table, schema.names) if present else every

    def row_of(query: str, *values: object) -> Any:
        return db.sql(query, params=values or None).to_arrow_table().to_pylist()[0]

    for table, (columns, counts) in COUNTS.items():
        load(db, table, *read(table, columns), f"SELECT {counts} FROM batch GROUP BY ALL", columns.split())
    found = {"output": source.path, **row_of(TOTALS), **(row_of(SCENARIOS) if options.scenarios else {})}
    found |= {
        "partial_tables": manifest.get("partial_tables"),
        "never_supplied": None if source.windows else manifest.get("never_supplied"),
        "rejects_by_reason": dict(db.execute(REASONS).fetchall()),
        "windows": len(source.windows),
        "window_note": options.window_note + ONCE * options.cumulative if source.windows else None,
        "worst": {table: worst_rows(db, table, *read(table, LISTED[table])) for table in LISTED if table in schemas},
    }
    if len(source.windows) > 1 and not present:
        found["total_load"] = manifest.get("total_load")
        found["window_loads"] = {one.manifest["window"]: one.manifest.get("total_load") for one in source.layers}
    else:
        is_of_all = manifest and manifest["totals"]["graphs"] == found["graphs"]
        found |= row_of(TOTAL_LOAD, manifest.get("total_load") if is_of_all else None)
    if found["total_load"] is not None:
        _add_shares(found)
    return {name: value for name, value in found.items() if value is not None}


def _add_shares(found: dict[str, Any]) -> None:
    """Add `share_unsupplied` and `share_failed` to the worst rows in a summary: their loads as fractions of the total.

    If negative loads make the fractions meaningless, add only an explanation, under `no_shares` in `found`.
    """
    by_window = found.get("window_loads")
    losses = [
        (row, name, by_window[folder_of(row["window_start"].timestamp())] if by_window else found["total_load"])
        for rows in found["worst"].values()
        for row in rows
        for name in ("load_unsupplied", "load_failed")
        if name in row
    ]
    if any(whole is not None and max(row[name], 0) > whole * (1 + ROUNDING) for row, name, whole in losses):
        found["no_shares"] = "negative loads bring the total below a loss, or below zero"
        return
    for row, name, whole in losses:
        row[name.replace("load", "share")] = min(row[name] / whole, 1.0) if whole and row[name] >= 0 else None
