"""Check `planar_edges` and `removed_edges`.

Neither holds a proof, so the library is asked for one: an embedding of the kept edges, and a witness for some of the
removed ones. It is not trusted, since each of its proofs is checked like those of a run.
"""

import numpy as np
import pyarrow as pa

from graphcore.analysis import analyze
from pipeline.verify.claims import Graphs, Refuted, Rows, require
from pipeline.verify.edges import Edges
from pipeline.verify.ids import find
from pipeline.verify.joins import Array, offsets_of, tally, whole
from pipeline.verify.proofs import check_embeddings, check_witnesses
from pipeline.verify.structure import CheckedBlocks, check_verdicts

SAMPLE_SIZE = 8  # of each graph's removed edges


def check_subgraph(rows: Rows, blocks: CheckedBlocks) -> None:
    """Check either table. It settles what the other must have, so the second is only compared with the first."""
    graphs, line = rows.graphs, rows.line()
    is_named = tally(graphs.edge_of_line[line], graphs.edges.size) > 0
    rows.once_each(line, graphs.of_edge[graphs.edge_of_line], "an edge", wanted=is_named[graphs.edge_of_line])
    if "weight" in rows.table.column_names:
        rows.expect("weight", graphs.weights()[line])
    rank = graphs.ranks()
    require(rank[rows.vertex("src")] < rank[rows.vertex("dst")], rows.graph, f"{rows.name} has the greater end first")
    is_kept = is_named == (rows.name == "planar_edges")
    if blocks.is_kept is not None:
        require(is_kept == blocks.is_kept, graphs.of_edge, "planar_edges and removed_edges do not divide the edges")
        return
    blocks.is_kept = is_kept
    kept = np.flatnonzero(is_kept)
    _require_verdicts(True, graphs, kept, graphs.of_edge[kept], "the edges that are kept are not planar")
    _check_sample(blocks, kept, np.flatnonzero(~is_kept))


def _check_sample(blocks: CheckedBlocks, kept: Array, removed: Array) -> None:
    """Check that a removed edge does not fit beside its block's kept edges or, with weights, those that come before."""
    graphs = blocks.graphs
    removed = np.random.default_rng(0).permutation(removed)
    removed = removed[np.argsort(graphs.of_edge[removed], kind="stable")]
    first_of_graph = offsets_of(graphs.count(graphs.of_edge[removed]))[graphs.of_edge[removed]]
    sample = removed[np.arange(len(removed)) - first_of_graph < SAMPLE_SIZE]
    first_of_block = blocks.of_edge * (graphs.edges.size + 1)
    place = first_of_block + _turns(graphs)
    kept = kept[np.argsort(place[kept])]
    starts = np.searchsorted(place[kept], first_of_block[sample])
    sizes = np.searchsorted(place[kept], place[sample], "right") - starts
    trial = np.repeat(np.arange(len(sample)), sizes)
    edges = kept[np.arange(len(trial)) - offsets_of(sizes)[trial] + starts[trial]]
    trials = np.append(trial, np.arange(len(sample)))
    _require_verdicts(False, graphs, np.append(edges, sample), trials, "an edge was removed that fits")


def _turns(graphs: Graphs) -> Array:
    """Return each edge's place in the greedy order. Without weights there is no order, and all have the same."""
    turn = np.zeros(graphs.edges.size, np.int64)
    if "weight" in graphs.of_arcs:
        weight = np.full(graphs.edges.size, -np.inf)
        np.maximum.at(weight, graphs.edge_of_line, graphs.weights())
        lesser, greater = np.sort(graphs.ranks()[np.array(graphs.ends)], axis=0)
        turn[np.lexsort([greater, lesser, -weight])] = np.arange(len(turn))
    return turn


def _require_verdicts(is_planar: bool, graphs: Graphs, edges: Array, trial: Array, fault: str) -> None:
    """Check that each *trial*, a subgraph that has the edges with its number, is proven to have this verdict."""
    if not len(edges):
        return
    table = pa.record_batch({"graph_id": trial, "src": graphs.ends[0][edges], "dst": graphs.ends[1][edges]})
    proof, check = ("embeddings", check_embeddings) if is_planar else ("witnesses", check_witnesses)
    results, given = vars(analyze(table, tables=proof, text_ids=True, threads=1)), Edges.of([table])
    graph_of_trial = np.empty(trial.max() + 1, np.int64)
    graph_of_trial[trial] = graphs.of_edge[edges]
    trials = Graphs(given)

    def rows(name: str) -> Rows:
        return Rows(name, results[name], find(whole(results[name]["graph_id"]), given.graph_ids), trials)

    try:
        blocks = CheckedBlocks(rows("blocks"), multigraph=False)
        check_verdicts(verdicts := rows("verdicts"), blocks)
        check(rows(proof), blocks)
        require(verdicts["is_planar"] == is_planar, verdicts.graph, fault)
    except Refuted as refuted:
        raise Refuted(graph_of_trial[given.graph_ids.to_numpy()[refuted.graphs]], str(refuted)) from None
