"""Check the tables that prove something about one block: `paths`, `embeddings` and `witnesses`."""

from pipeline.verify.claims import BucketTables


def check_paths(bucket: BucketTables) -> None:
    """Check that each block's rows in `paths` are an open ear decomposition of the block.

    The first path must be the edge {s, t}, which joins the first and the last vertex of the block's st-order.
    """
    bucket.expect_row_numbers("paths", "path_id", "graph, block_id")
    bucket.forbid("a path has no edge", "SELECT graph FROM paths WHERE len(vertices) < 2")
    bucket.expect_rows(
        "paths",
        "an edge",
        """
        SELECT graph, block_id, edge_of(u, v)
        FROM (SELECT graph, block_id, unnest(vertices[:-2]) AS u, unnest(vertices[2:]) AS v FROM paths)
        """,
        "SELECT graph, block_id, edge FROM block_edges",
    )
    bucket.forbid(
        "path 0 is not the edge {s, t}",
        """
        SELECT graph FROM paths JOIN (FROM block_edges WHERE later - earlier = size - 1) USING (graph, block_id)
        WHERE path_id = 0 AND (len(vertices) > 2 OR edge_of(vertices[1], vertices[2]) <> edge)
        """,
    )
    bucket.define(
        first_visits="""
            SELECT graph, block_id, path_id AS since, unnest(if(path_id = 0, vertices, vertices[2:-2])) AS vertex
            FROM paths
        """
    )
    bucket.expect_rows(
        "paths",
        "a first visit of a vertex",
        "SELECT graph, block_id, vertex FROM first_visits",
        "SELECT graph, block_id, vertex FROM block_vertices",
    )
    bucket.forbid(
        "a path does not join two old vertices",
        """
        WITH ends AS (
            SELECT graph, block_id, path_id, vertices[1] = vertices[-1] AS is_closed,
                unnest([vertices[1], vertices[-1]]) AS vertex
            FROM paths WHERE path_id > 0
        )
        SELECT graph FROM ends JOIN first_visits USING (graph, block_id, vertex) WHERE since >= path_id OR is_closed
        """,
    )


def check_embeddings(bucket: BucketTables) -> None:
    """Check that `embeddings` has a planar embedding of each block that the output calls planar.

    Each vertex must have a cyclic order of its neighbours, and the faces that these orders give must satisfy Euler's
    formula.

    A *corner* is the angle at a vertex between one neighbour and the next.
    """
    planar = "SEMI JOIN (FROM blocks WHERE is_planar) USING (graph, block_id)"
    bucket.expect_rows(
        "embeddings",
        "a row",
        "SELECT graph, block_id, vertex FROM embeddings",
        f"SELECT graph, block_id, vertex FROM block_vertices {planar}",
    )
    bucket.define(
        corners="""
            SELECT *, row_number() OVER () AS corner FROM (
                SELECT graph, block_id, vertex, unnest(neighbors) AS neighbor,
                    unnest(neighbors[2:] || neighbors[:1]) AS next_neighbor
                FROM embeddings
            )
        """
    )
    bucket.expect_rows(
        "embeddings",
        "a neighbour",
        "SELECT graph, block_id, vertex, neighbor FROM corners",
        f"SELECT graph, block_id, unnest([src, dst]), unnest([dst, src]) FROM block_edges {planar}",
    )
    # A walk around a face leaves a corner for its next neighbour, and arrives at the corner that follows that edge.
    bucket.define_parts(
        "corners",
        """
        SELECT here.graph, here.block_id, here.corner AS node, there.corner AS other
        FROM corners AS here JOIN corners AS there ON there.vertex = here.next_neighbor AND there.neighbor = here.vertex
        """,
    )
    bucket.forbid(
        "an embedding breaks Euler's formula",
        """
        SELECT graph FROM corners JOIN blocks USING (graph, block_id)
        GROUP BY graph, block_id, num_vertices, num_edges HAVING num_vertices - num_edges + count(DISTINCT part) <> 2
        """,
    )


def check_witnesses(bucket: BucketTables) -> None:
    """Check that each block that is not planar has a subdivision of K5 or K3,3 among its edges."""
    bucket.expect("witnesses", "a row", "graph, block_id", "SELECT graph, block_id FROM blocks WHERE NOT is_planar")
    bucket.forbid(
        "a witness's kind and branch vertices do not fit",
        """
        SELECT graph FROM witnesses
        WHERE len(branch_vertices) <> CASE kind WHEN 'K5' THEN 5 WHEN 'K3,3' THEN 6 ELSE -1 END OR edges = []
        """,
    )
    # Each edge of a witness has a number, and a row for each of its ends.
    bucket.define(
        witness_ends="""
            WITH listed AS (SELECT graph, block_id, kind, branch_vertices, unnest(edges) AS e FROM witnesses),
            numbered AS (SELECT *, edge_of(e.src, e.dst) AS edge, row_number() OVER () AS number FROM listed),
            ends AS (SELECT *, unnest([e.src, e.dst]) AS vertex FROM numbered)
            SELECT graph, block_id, kind, edge, number, vertex, vertex IN branch_vertices AS is_branch FROM ends
        """
    )
    bucket.forbid(
        "a witness has an edge that is not in its block",
        "SELECT graph FROM witness_ends ANTI JOIN block_edges USING (graph, block_id, edge)",
    )
    bucket.forbid(
        "a witness repeats an edge", "SELECT graph FROM witness_ends GROUP BY graph, edge HAVING count(*) > 2"
    )
    bucket.forbid(
        "a witness has a vertex of the wrong degree",
        """
        SELECT graph FROM witness_ends GROUP BY graph, block_id, kind, vertex, is_branch
        HAVING count(*) <> CASE WHEN NOT is_branch THEN 2 WHEN kind = 'K5' THEN 4 ELSE 3 END
        """,
    )
    # Edges that meet at a vertex of degree 2 form a chain, which must join two branch vertices.
    bucket.define_parts(
        "chain_ends",
        """
        SELECT graph, block_id, vertex, is_branch, number AS node,
            if(is_branch, number, min(number) OVER (PARTITION BY block_id, vertex)) AS other
        FROM witness_ends
        """,
    )
    bucket.define(
        chains="""
            SELECT graph, block_id, min(vertex) FILTER (is_branch) AS u, max(vertex) FILTER (is_branch) AS v
            FROM chain_ends GROUP BY graph, block_id, part
        """
    )
    bucket.forbid(
        "a witness has a chain that joins no two branch vertices",
        "SELECT graph FROM chains WHERE u IS NOT DISTINCT FROM v",
    )
    # With these degrees and no two chains alike, five vertices are K5. Six are K3,3 unless they have a triangle.
    bucket.forbid(
        "a witness is no subdivision of its kind",
        """
        SELECT graph FROM chains JOIN witnesses USING (graph, block_id)
        GROUP BY graph, block_id, kind HAVING count(DISTINCT edge_of(u, v)) <> if(kind = 'K5', 10, 9)
        UNION ALL
        SELECT one.graph FROM chains AS one
        SEMI JOIN (FROM witnesses WHERE kind = 'K3,3') USING (graph, block_id)
        JOIN chains AS two ON two.block_id = one.block_id AND two.u = one.v
        JOIN chains AS three ON three.block_id = one.block_id AND three.u = one.u AND three.v = two.v
        """,
    )
