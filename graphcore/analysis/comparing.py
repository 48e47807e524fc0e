"""Compare two results."""

import dataclasses

import pyarrow as pa

from graphcore.analysis.analyzing import OF_COMPONENTS, Results
from graphcore.errors import InputError
from graphcore.results.differences import (
    CLUSTERS,
    COMPARED,
    alerts_in,
    changed_clusters,
    common_schema,
    differences,
    shared_vertices,
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Differences:
    """What `diff` returns: the rows that differ, each with its `change`, as pyarrow tables.

    Attributes:
        verdicts: Always there.
        bridges, cut_vertices, outages: None, unless both results have that table.
        clusters: None, unless both were made with `split_components` and have `vertices`.
        alerts: How many cases there are of each thing that got worse, by its name in `graphcore diff --fail-on`.

    >>> from graphcore import analyze
    >>> diff(analyze([(1, 2), (2, 3)]), analyze([(1, 2), (3, 4)])).alerts
    {'nonplanar': 0, 'disconnected': 1, 'missing': 0}
    """

    verdicts: pa.Table
    bridges: pa.Table | None = None
    cut_vertices: pa.Table | None = None
    outages: pa.Table | None = None
    clusters: pa.Table | None = None

    @property
    def alerts(self) -> dict[str, int]:
        tables = {name: table for name, table in vars(self).items() if table is not None}
        return {name: len(rows) for name, rows in alerts_in(tables).items()}


def diff(old: Results, new: Results) -> Differences:
    """Find the rows that were added, removed or changed from one result of `analyze` to another.

    Rows are matched by their graph, vertex and edge ids. Their values come twice, as `old_*` and `new_*`.

    Args:
        old: The earlier result.
        new: The later one.

    Raises:
        InputError: If an argument is no `Results`, or their ids are of types that cannot be compared.

    >>> from graphcore import analyze
    >>> ring = analyze([(1, 2), (2, 3), (3, 1)], tables="cut_vertices")
    >>> path = analyze([(1, 2), (2, 3)], tables="cut_vertices")
    >>> diff(ring, path).cut_vertices["vertex"].to_pylist()
    [2]
    """
    for given in (given for given in (old, new) if not isinstance(given, Results)):
        raise InputError(
            f"diff takes two results of analyze, not a {type(given).__name__}: for folders, use `graphcore diff`"
        )
    has_rows, found = [len(old.verdicts) > 0, len(new.verdicts) > 0], {}
    for name in (*COMPARED, "vertices"):
        if (one := vars(old)[name]) is None or (other := vars(new)[name]) is None:
            continue
        if name in COMPARED:
            found[name] = differences(one, other, common_schema(one.schema, other.schema, has_rows))
        elif one.schema.metadata == other.schema.metadata == OF_COMPONENTS:
            one, other = one.select(["graph_id", "vertex"]), other.select(["graph_id", "vertex"])
            found[CLUSTERS] = changed_clusters(
                shared_vertices(one, other, common_schema(one.schema, other.schema, has_rows))
            )
    return Differences(**found)
