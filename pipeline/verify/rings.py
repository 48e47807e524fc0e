"""Check that `rings` has a cycle basis of each block."""

from pipeline.verify.claims import BucketTables
from pipeline.verify.classes import classify_blocks
from pipeline.verify.searches import Array


def check_rings(bucket: BucketTables) -> None:
    """Check that each block has as many rings as its cycle rank, and that they are independent simple cycles of it.

    That they are the shortest is checked only for an outerplanar block, where they must be as long as its inner faces.
    """
    classify_blocks(bucket)
    bucket.expect_row_numbers("rings", "ring_id", "graph")
    bucket.expect_rows(
        "rings",
        "a ring",
        "SELECT graph, block_id FROM rings",
        "SELECT graph, block_id FROM (SELECT graph, block_id, unnest(range(num_rings)) FROM block_classes)",
    )
    bucket.forbid(
        "a ring is no simple cycle", "SELECT graph FROM rings WHERE list_unique(vertices) < greatest(3, len(vertices))"
    )
    bucket.define(
        ring_edges="""
            SELECT graph, block_id, (graph << 32) + ring_id AS ring, edge_of(u, v) AS edge FROM (
                SELECT graph, block_id, ring_id, unnest(vertices) AS u, unnest(vertices[2:] || vertices[:1]) AS v
                FROM rings
            )
        """
    )
    bucket.forbid(
        "a ring has an edge that is not in its block",
        "SELECT graph FROM ring_edges ANTI JOIN block_edges USING (graph, block_id, edge)",
    )
    # A set of rings whose sum is empty cannot have the only ring of an edge, and has both or neither of an edge's two
    # rings. So no ring that is linked to the node -1 is in such a set. That settles all the faces of a planar block.
    bucket.define_parts(
        "links",
        """
        SELECT graph, min(ring) AS node, if(count(*) = 1, -1, max(ring)) AS other
        FROM ring_edges GROUP BY graph, edge HAVING count(*) <= 2
        """,
    )
    blocks = bucket.fetch("""
        WITH settled AS (
            SELECT unnest([node, other]) AS ring FROM links SEMI JOIN (FROM links WHERE other = -1) USING (part)
        ), bits AS (
            SELECT graph, block_id, ring, dense_rank() OVER (PARTITION BY graph, block_id ORDER BY edge) AS bit
            FROM ring_edges ANTI JOIN settled USING (ring)
        )
        SELECT graph, list(bits) AS rings FROM (SELECT graph, block_id, ring, list(bit) AS bits FROM bits GROUP BY ALL)
        GROUP BY graph, block_id
    """)
    bucket.blame("the rings are not independent", blocks["graph"][list(map(_are_dependent, blocks["rings"]))])
    bucket.forbid(
        "the rings of an outerplanar block are not the shortest",
        """
        SELECT graph FROM ring_edges JOIN (FROM block_classes WHERE is_outerplanar) USING (graph, block_id)
        GROUP BY graph, block_id, num_edges, num_vertices HAVING count(*) > 2 * num_edges - num_vertices
        """,
    )


def _are_dependent(rings: Array) -> bool:
    """Return whether some rings, each an array of edge numbers, are dependent over GF(2), by Gaussian elimination."""
    by_last_edge: dict[int, int] = {}
    for ring in rings:
        bits = sum(1 << edge for edge in ring.tolist())
        while pivot := by_last_edge.get(bits.bit_length()):
            bits ^= pivot
        if not bits:
            return True
        by_last_edge[bits.bit_length()] = bits
    return False
