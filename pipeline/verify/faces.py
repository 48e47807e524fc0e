"""Check `faces` and `dual`.

Take a disc for each face's closed walk, and glue the discs together along the lines. If those of a component make one
surface, and V - E + F = 2, then the surface is a sphere, and the walks make a single rotation at each vertex.
"""

from pipeline.verify.claims import BucketTables
from pipeline.verify.classes import classify_blocks

PLANAR = "ANTI JOIN (FROM blocks WHERE NOT is_planar) USING (graph)"
BOTH_WAYS = "unnest([src, dst]) AS u, unnest([dst, src]) AS v"


def check_faces(bucket: BucketTables) -> None:
    """Check that `faces` has the faces of an embedding of each planar graph.

    This defines the table `steps`, with face_id, u, v and edge_id for each step of a walk.
    """
    bucket.expect_row_numbers("faces", "face_id", "graph")
    ids = "edge_ids" if "edge_ids" in bucket.columns("faces") else "repeat([0], if(size = 1, 0, size))"
    faces = f"(SELECT *, len(vertices) AS size, {ids} AS ids FROM faces)"
    bucket.forbid(
        "a face has no vertex, or not an edge id for each step",
        f"SELECT graph FROM {faces} WHERE size = 0 OR len(ids) <> if(size = 1, 0, size)",
    )
    bucket.expect_rows(
        "faces",
        "a lone vertex",
        "SELECT graph, vertices[1] FROM faces WHERE len(vertices) = 1",
        f"SELECT graph, vertex FROM blocks_at {PLANAR} WHERE num_blocks = 0",
    )
    bucket.define(
        steps=f"""
            SELECT graph, face_id, size = 2 AND NOT is_outer AS is_between_lines,
                unnest(vertices) AS u, unnest(vertices[2:] || vertices[:1]) AS v, unnest(ids) AS edge_id
            FROM {faces} WHERE size > 1
        """
    )
    lines = f"SELECT graph, {BOTH_WAYS}, edge_id FROM input_lines {PLANAR}"
    bucket.expect_rows("faces", "a step", "SELECT graph, u, v, edge_id FROM steps", lines)
    # Parallel lines without ids cannot be told apart, so the faces between them are put side by side in order of id.
    _check_spheres(
        bucket,
        """(
            SELECT graph, max(face_id) FILTER (u < v) AS left_face, max(face_id) FILTER (u > v) AS right_face FROM (
                SELECT *, row_number() OVER parallel AS n FROM steps
                WINDOW parallel AS (PARTITION BY u, v, edge_id ORDER BY is_between_lines = (u < v), face_id)
            )
            GROUP BY graph, edge_of(u, v), edge_id, n
        )""",
    )
    _check_outer_faces(bucket)


def _check_outer_faces(bucket: BucketTables) -> None:
    """Check each face's `component_id`, and that each component has one outer face, chosen by the rules."""
    classify_blocks(bucket)
    bucket.define(
        placed="""
            SELECT faces.graph, face_id, component_id, is_outer, vertex, component, len(vertices) AS size,
                if(is_outer, list_unique(vertices), 0) AS num_outside
            FROM faces JOIN input_vertices ON vertex = vertices[1]
        """
    )
    bucket.expect_part_numbers("faces", "component_id", "component", "placed")
    bucket.forbid(
        "a component has not exactly one outer face, or has a longer face",
        """
        SELECT graph FROM placed GROUP BY graph, component
        HAVING countif(is_outer) <> 1 OR max(size) FILTER (is_outer) < max(size)
        """,
    )
    numbers = "vertices" if "vertices" in bucket.tables else "(FROM block_vertices JOIN blocks USING (graph, block_id))"
    expected = f"SELECT own.graph, face_id, own.component_id FROM placed JOIN {numbers} AS own USING (vertex)"
    bucket.expect_values("faces", "graph, face_id", f"{expected} WHERE is_outer")
    bucket.forbid(
        "an outerplanar component has a vertex that is not on its outer face",
        """
        SELECT graph FROM placed
        JOIN (SELECT component, count(*) AS num_vertices FROM input_vertices GROUP BY ALL) USING (component)
        ANTI JOIN (FROM block_classes WHERE NOT is_outerplanar) USING (graph, component_id)
        WHERE is_outer AND num_outside < num_vertices
        """,
    )


def check_dual(bucket: BucketTables) -> None:
    """Check that `dual` is the dual of an embedding of each planar graph: that in `faces`, if the run wrote it."""
    bucket.expect_rows(
        "dual",
        "a line",
        "SELECT graph, src, dst, edge_id FROM dual",
        f"SELECT graph, src, dst, edge_id FROM input_lines {PLANAR}",
    )
    sides = f"SELECT graph, unnest([left_face, right_face]) AS face_id, {BOTH_WAYS}, edge_id FROM dual"
    if "faces" in bucket.tables:
        bucket.expect_rows("dual", "a side of a face", sides, "SELECT graph, face_id, u, v, edge_id FROM steps")
    else:
        bucket.forbid(
            "dual has a face id that is out of range",
            f"""
            WITH euler AS (SELECT graph, 2 * count(DISTINCT component) - count(*) AS rest FROM blocks_at GROUP BY graph)
            SELECT graph FROM ({sides}) JOIN euler USING (graph)
            GROUP BY graph, rest HAVING min(face_id) < 0 OR max(face_id) >= count(*) // 2 + rest
            """,
        )
        # Steps make one closed walk if they are connected, and leave each vertex as often as they reach it.
        bucket.define_parts(
            "walks", f"SELECT *, (u << 32) + face_id AS node, (v << 32) + face_id AS other FROM ({sides})"
        )
        bucket.forbid(
            "a face in dual is not one closed walk",
            """
            SELECT graph FROM walks GROUP BY graph, face_id
            HAVING min(part) < max(part) OR list(u ORDER BY u) <> list(v ORDER BY v)
            """,
        )
    _check_spheres(bucket, "dual")


def _check_spheres(bucket: BucketTables, lines: str) -> None:
    """Check that each component's faces make a sphere. The table `lines` has each line's left_face and right_face."""
    bucket.define_parts(
        "surfaces", f"SELECT graph, (graph << 32) + left_face AS node, (graph << 32) + right_face AS other FROM {lines}"
    )
    counts = """
        SELECT graph FROM (
            SELECT graph, count(DISTINCT part) AS num_surfaces, count(*) // 2 AS num_lines,
                count(DISTINCT face) AS num_faces
            FROM (SELECT graph, part, unnest([node, other]) AS face FROM surfaces) GROUP BY graph
        ) JOIN (
            SELECT graph, count(DISTINCT component) AS num_components, count(*) AS num_vertices
            FROM blocks_at WHERE num_blocks > 0 GROUP BY graph
        ) USING (graph)
    """
    bucket.forbid("the faces of a component do not hang together", f"{counts} WHERE num_surfaces <> num_components")
    bucket.forbid(
        "the faces break Euler's formula", f"{counts} WHERE num_vertices - num_lines + num_faces <> 2 * num_components"
    )
