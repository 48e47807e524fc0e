"""The PQ-tree, the planarity test on it, and the proofs of its verdicts.

`vertex_addition` tests one block (biconnected component) by adding its vertices in st-order to the tree of `pq_tree`.
`dense` is a shortcut for small blocks with many edges. For a planar block, `embedding` gives the order of the edges
around each vertex, with all the vertices on one face if `outerplanar` finds that possible.

For any other block, the proof is a *witness*: a subgraph that is a subdivision of K5 or K3,3. `bush` traces the outline
of the part that was added before the test failed, `kuratowski` builds a witness from that outline, `subdivision` stores
and checks the witness, and `shortening` makes its paths shorter.
"""
