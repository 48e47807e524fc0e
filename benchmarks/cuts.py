"""What the tables of cuts cost, and the SPQR trees beside Sage's. Sage is under the GPL: a peer, never a dependency."""

import importlib
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import workloads
from kernel import ours
from measuring import Result, compare, print_table, timed, workload
from real import COLLECTIONS, SHARED, form_of, published

import graphcore

Block = tuple[object, int]
Node = tuple[Block, str, frozenset[object], frozenset[frozenset[object]]]  # with its kind, vertices and real edges
SAGE_KINDS = {"Polygon": "cycle", "Bond": "bond", "Triconnected": "rigid"}
DEEP_SHAPES = {"cycle": workloads.ring, "ladder": workloads.ladder, "wheel": workloads.SHAPES["wheel"]}


def cost(name: str, table: pa.Table) -> list[str]:
    contenders = {tables: ours(table, tables=tables) for tables in ("verdicts", "cut_vertices,bridges", "triconnected")}
    bare, *others = compare(contenders, turns=11).values()
    return [name, *(f"{result.seconds / bare.seconds:.2f}" for result in others)]


def node(block: Block, kind: str, vertices: Iterable[object], edges: Iterable[Iterable[object]]) -> Node:
    return block, kind, frozenset(vertices), frozenset(map(frozenset, edges))


def our_nodes(table: pa.Table) -> Counter[Node]:
    nodes = graphcore.analyze(table, tables="triconnected").triconnected
    assert nodes is not None
    return Counter(
        node((row["graph_id"], row["block_id"]), row["kind"], row["vertices"], map(dict.values, row["edges"]))
        for row in nodes.to_pylist()
    )


def sage_graphs(table: pa.Table) -> dict[Block, Any]:
    edges, blocks = graphcore.analyze(table, tables="edges").edges, defaultdict(list)
    assert edges is not None
    for row in edges.to_pylist():
        blocks[row["graph_id"], row["block_id"]].append((row["src"], row["dst"]))
    importlib.import_module("passagemath_graphs")
    graph = importlib.import_module("sage.graphs.graph").Graph
    return {block: graph(pairs, format="list_of_edges") for block, pairs in blocks.items() if len(pairs) > 1}


def against_sage(name: str) -> list[str]:
    """Sage gets the blocks ready-made, and is not timed on giving out its results."""
    table, found = published(name), {}
    graphs, split = sage_graphs(table), importlib.import_module("sage.graphs.connectivity").TriconnectivitySPQR

    def sage() -> Result:
        return Result(timed(lambda: found.update({key: split(one, check=False) for key, one in graphs.items()}))[0])

    theirs, mine = compare({"Sage": sage, "ours": ours(table, tables="triconnected")}, same_graphs=False).values()
    expected = Counter(
        node(block, SAGE_KINDS[kind], (v for e in edges for v in e[:2]), (e[:2] for e in edges if e[2] is None))
        for block, tree in found.items()
        for kind, edges in tree.get_triconnected_components()
    )
    if not expected == our_nodes(table) == our_nodes(table.take(np.random.default_rng(0).permutation(len(table)))):
        sys.exit(f"Sage has other trees for {name}")
    return [name, f"{len(graphs):,}", f"{expected.total():,}", f"{theirs.seconds / mine.seconds:.0f}"]


def scaling(name: str) -> list[str]:
    tables = (pa.table(list(DEEP_SHAPES[name](size).T.copy()), ["src", "dst"]) for size in (100_000, 1_000_000))
    contenders = {str(len(table)): ours(table, tables="triconnected,edge_cuts") for table in tables}
    small, large = compare(contenders, turns=5).values()
    return [name, f"{large.seconds:.2f}", f"{large.seconds / small.seconds:.1f}"]


def main() -> None:
    has_collections = (SHARED / "data").is_dir()
    tables = {name: form_of(name, 0) for name in COLLECTIONS if has_collections}
    tables["medium"] = pq.read_table(workload("medium"))
    header = ["", "with cut_vertices and bridges", "with triconnected"]
    print_table("Time over that of the bare analysis", header, map(cost, tables, tables.values()))
    print_table("Trees of a million vertices", ["", "seconds", "over a tenth as many"], map(scaling, DEEP_SHAPES))
    if has_collections:
        header = ["", "blocks", "nodes, all as Sage's", "our speed over Sage's"]
        print_table("SPQR trees", header, map(against_sage, ["rome", "pglib-opf"]))
