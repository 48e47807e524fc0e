"""Linear-time graph algorithms, for one graph or for a table of millions of graphs.

Functions such as `is_planar` and `bridges` take one graph and answer with its own vertices. `analyze` takes a table
with the edges of many graphs and returns Arrow tables, and `annotate` adds such results to the caller's rows. Both
convert their input to an edge table, encode it as batches of integers, and run the compiled kernels on those. The
public names are those listed here, the Beam transform in `graphcore.beam`, and the adapters in `graphcore.networks`.
"""

from graphcore.algorithms.biconnected import PathPartition, st_numbering
from graphcore.algorithms.connectivity import (
    BlockCutTree,
    Condensation,
    block_cut_tree,
    blocks,
    bridges,
    condensation,
    connected_components,
    cut_vertices,
    strong_components,
)
from graphcore.algorithms.cycles import rings
from graphcore.algorithms.orders import PQTree, consecutive_ones
from graphcore.algorithms.planar import (
    Embedding,
    Witness,
    is_outerplanar,
    is_planar,
    kuratowski_witness,
    planar_embedding,
    planar_layout,
)
from graphcore.algorithms.spqr import SpqrNode, spqr_tree
from graphcore.algorithms.subgraphs import planar_subgraph, pmfg
from graphcore.analysis import Differences, Results, analyze, diff, read_results
from graphcore.annotation import annotate
from graphcore.errors import GraphcoreError, InputError

__version__ = "0.3.0"
__all__ = [
    "BlockCutTree",
    "Condensation",
    "Differences",
    "Embedding",
    "GraphcoreError",
    "InputError",
    "PQTree",
    "PathPartition",
    "Results",
    "SpqrNode",
    "Witness",
    "analyze",
    "annotate",
    "block_cut_tree",
    "blocks",
    "bridges",
    "condensation",
    "connected_components",
    "consecutive_ones",
    "cut_vertices",
    "diff",
    "is_outerplanar",
    "is_planar",
    "kuratowski_witness",
    "planar_embedding",
    "planar_layout",
    "planar_subgraph",
    "pmfg",
    "read_results",
    "rings",
    "spqr_tree",
    "st_numbering",
    "strong_components",
]
