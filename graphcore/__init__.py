"""Linear-time graph algorithms, for one graph or for a table of millions. Only these names are public."""

from graphcore.analysis import Results, analyze
from graphcore.annotation import annotate
from graphcore.biconnected import PathPartition, st_numbering
from graphcore.connectivity import (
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
from graphcore.errors import GraphcoreError, InputError
from graphcore.orders import PQTree, consecutive_ones
from graphcore.planar import Embedding, Witness, is_planar, kuratowski_witness, planar_embedding
from graphcore.spqr import SpqrNode, spqr_tree
from graphcore.subgraphs import planar_subgraph, pmfg

__version__ = "0.2.0"
__all__ = [
    "BlockCutTree",
    "Condensation",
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
    "is_planar",
    "kuratowski_witness",
    "planar_embedding",
    "planar_subgraph",
    "pmfg",
    "spqr_tree",
    "st_numbering",
    "strong_components",
]
