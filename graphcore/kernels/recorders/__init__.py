"""For each output table, the kernel that writes its rows.

Each is a `Recorder`, which the driver calls for every graph of a batch. `structure` copies out the verdicts, blocks,
vertices and edges; `cuts` writes the cut vertices and bridges; `proofs` the embeddings, witnesses and paths;
`triconnected` the SPQR trees and edge cuts; `cycles` the faces, dual, rings and classes; `subgraph` the planar
subgraphs; and `outages` and `dependencies` what failures leave without supply.
A *point* is a vertex under its preorder number in a depth-first search.
"""
