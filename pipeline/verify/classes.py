"""Check `classes`, and find out for the other checks which blocks are outerplanar."""

from collections import defaultdict

import numpy as np

from pipeline.verify.claims import BucketTables
from pipeline.verify.searches import Array


def _classify(src: Array, dst: Array) -> tuple[bool, bool]:
    """Return whether the block with these edges is series-parallel, and whether it is outerplanar.

    Each step cuts off a triangle: it removes a vertex of degree 2, and joins its neighbours. The block is
    series-parallel if a single edge remains. It is outerplanar if, besides, no edge was in more than two triangles.
    """
    triangles: dict[int, dict[int, int]] = defaultdict(dict)  # For each edge, by its ends in either order.
    for u, v in zip(src.tolist(), dst.tolist(), strict=True):
        triangles[u][v] = triangles[v][u] = 0
    waiting, most = list(triangles), 0
    for vertex in waiting:
        if len(triangles.get(vertex, ())) == 2:
            u, v = triangles.pop(vertex)
            most = max(most, triangles[u].pop(vertex), triangles[v].pop(vertex), before := triangles[u].get(v, 0))
            triangles[u][v] = triangles[v][u] = before + 1
            waiting += u, v
    return len(triangles) == 2, len(triangles) == 2 and most < 2


def classify_blocks(bucket: BucketTables) -> None:
    """Define `block_classes`, with the columns of `blocks`, and num_rings, is_series_parallel and is_outerplanar."""
    if "block_classes" in bucket.tables:
        return
    # An edge or a cycle is in both classes, and a block with over 2n - 3 edges is in neither.
    blocks = bucket.fetch("""
        SELECT graph, block_id, list(src) AS src, list(dst) AS dst FROM block_edges
        GROUP BY graph, block_id, size HAVING count(*) BETWEEN size + 1 AND 2 * size - 3
    """)
    found = np.fromiter(map(_classify, blocks.pop("src"), blocks.pop("dst")), (bool, 2))
    bucket.add("reduced", blocks | {"is_reduced": found[:, 0], "is_outer": found[:, 1]})
    bucket.define(
        block_classes="""
            SELECT blocks.*, num_edges - num_vertices + 1 AS num_rings,
                coalesce(is_reduced, num_rings < 2) AS is_series_parallel,
                coalesce(is_outer, num_rings < 2) AS is_outerplanar
            FROM blocks LEFT JOIN reduced USING (graph, block_id)
        """
    )


def check_classes(bucket: BucketTables) -> None:
    """Check that `classes` has a row for each graph, with the classes that follow from its blocks.

    A triconnected graph must be one block in which each vertex has three neighbours or more. Whether such a graph is
    triconnected is checked only against its SPQR tree, if the run wrote that.
    """
    classify_blocks(bucket)
    expected = """
        SELECT graph, coalesce(bool_and(is_outerplanar), true) AS is_outerplanar,
            coalesce(bool_and(is_series_parallel), true) AS is_series_parallel
        FROM input_graphs LEFT JOIN block_classes USING (graph) GROUP BY graph
    """
    bucket.expect("classes", "a row", "graph", expected)
    is_whole = "is_triconnected"
    if "triconnected" in bucket.tables:
        is_whole = "graph NOT IN (SELECT graph FROM triconnected WHERE node_id > 0)"
    expected = f"""
        WITH ends AS (SELECT unnest([src, dst]) AS vertex FROM input_edges),
        degrees AS (SELECT vertex, count(*) AS degree FROM ends GROUP BY vertex),
        candidates AS (
            SELECT graph FROM blocks_at LEFT JOIN degrees USING (vertex)
            GROUP BY graph HAVING bool_and(num_blocks = 1 AND degree > 2) AND count(DISTINCT component) = 1
        )
        SELECT graph, graph IN (FROM candidates) AND {is_whole} AS is_triconnected FROM classes
    """
    bucket.expect_values("classes", "graph", expected)
