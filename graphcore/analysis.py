"""Analyse a whole edge table in memory."""

import dataclasses
import warnings

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.batch import batches_of
from graphcore.edges.buckets import Gathered
from graphcore.edges.table import to_edge_table
from graphcore.results.building import build_tables
from graphcore.results.registry import Options, schema, table_names
from graphcore.results.rejects import without_null_ids
from graphcore.results.table import no_rows


@dataclasses.dataclass(frozen=True, kw_only=True)
class Results:
    """The tables of an analysis, as in an output folder. A table that was not asked for is None."""

    verdicts: pa.Table
    blocks: pa.Table
    rejects: pa.Table
    vertices: pa.Table | None = None
    edges: pa.Table | None = None
    paths: pa.Table | None = None
    embeddings: pa.Table | None = None
    witnesses: pa.Table | None = None


def analyze(table: object, **options: object) -> Results:
    """Analyse every graph of an edge table, on one core and without holding the GIL.

    `table` is a pyarrow table, a pandas or Polars frame, a DuckDB relation, a dict of columns, or anything else
    that `pyarrow.table` takes. The options are the command's: `graph_column`, `src_column`, `dst_column`, `tables`,
    `directed`, `multigraph`, `strict` and `max_graph_edges`. Graphs come out in the order they first appear.
    Rows that cannot be analysed go to `rejects`, with a warning.

    >>> triangle_with_tail = {"graph_id": ["g"] * 4, "src": [1, 2, 3, 3], "dst": [2, 3, 1, 4]}
    >>> analyze(triangle_with_tail).blocks["st_order"].to_pylist()
    [[1, 3, 2], [3, 4]]
    """
    settings = Options.parse(options)
    edges, ids = to_edge_table(table, settings)
    edges, rejects = without_null_ids(edges, ids, settings)
    found = [{"rejects": rejects}]
    for batch in batches_of(edges, ids):
        found += build_tables(Gathered.within_limit(batch, settings.max_graph_edges), settings)

    def whole(name: str) -> pa.Table:
        parts = [tables[name] for tables in found if name in tables]
        return pa.concat_tables(parts) if parts else no_rows(schema(name, ids, settings))

    results = Results(**{name: whole(name) for name in table_names(settings)})
    if rejected := pc.sum(results.rejects["num_rows"]).as_py():
        reasons = ", ".join(results.rejects["reason"].unique().to_pylist())
        warnings.warn(f"{rejected:,} of the rows went to `rejects` ({reasons}) and were not analysed", stacklevel=2)
    return results
