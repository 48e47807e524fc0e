"""`graphcore.analyze` beside the C suite on real collections, which are read from ../shared."""

import runpy
import statistics
from typing import Any

import numpy as np
import peers
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from kernel import ours
from measuring import HERE, compare, print_table, stored

import graphcore

SHARED = HERE.parent.parent / "shared"
COLLECTIONS = ["rome", "nci1", "pglib-opf", "iscas"]


def published(name: str) -> pa.Table:
    return pq.read_table(SHARED / "data" / f"{name}.parquet")


def form_of(name: str, index: int) -> pa.Table:
    """About two million rows of copies: with dense integer ids, or with the published ids as strings."""
    real_forms = runpy.run_path(str(SHARED / "tools" / "workloads.py"))["real_forms"]
    return pq.read_table(stored(f"{name}-form-{index}", lambda: real_forms(published(name))[index]))


def speeds(name: str) -> list[float]:
    """Ours over the suite's: bare, with proofs, and with strings."""
    dense, strings = form_of(name, 0), form_of(name, 1)
    contenders = {
        "C suite": peers.with_c_suite(peers.graphs_of(dense)),
        "bare": ours(dense),
        "with proofs": ours(dense, tables="embeddings,witnesses"),
        "with strings": ours(strings),
    }
    suite, *others = compare(contenders, turns=11).values()
    return [suite.seconds / result.seconds for result in others]


def allocations(name: str) -> list[str]:
    """The bytes for each edge that Arrow's pool hands out, and the bytes that are returned, in the same three cases."""

    def measure(table: pa.Table, **options: Any) -> str:
        before = pa.default_memory_pool().total_bytes_allocated()
        results = graphcore.analyze(table, threads=1, **options)
        allocated = pa.default_memory_pool().total_bytes_allocated() - before
        returned = sum(found.nbytes for found in vars(results).values() if found is not None)
        return f"{allocated / len(table):.0f} for {returned / len(table):.0f}: {allocated / returned:.1f}"

    dense, strings = form_of(name, 0), form_of(name, 1)
    return [name, measure(dense), measure(dense, tables="embeddings,witnesses"), measure(strings)]


def witness_sizes(name: str) -> list[object]:
    witnesses = graphcore.analyze(published(name), tables="witnesses").witnesses
    assert witnesses is not None
    sizes = pc.list_value_length(witnesses["edges"]).to_pylist()
    return [name, len(sizes), statistics.median(sizes), max(sizes)]


def molecules(copies: int) -> tuple[pa.Table, pa.Table]:
    """`nci1` with each graph's vertices numbered from 0: as an edge table, and as `edge_index` with `num_nodes`."""
    edges: list[dict[str, int | None]] = []
    rows: list[dict[str, object]] = []
    lists = published("nci1").group_by("graph_id", use_threads=False).aggregate([("src", "list"), ("dst", "list")])
    for graph in lists.to_pylist():
        src, dst = graph["src_list"], graph["dst_list"]
        number = {vertex: place for place, vertex in enumerate(sorted({*src, *dst} - {None}))}
        pairs = [(number[u], number.get(v)) for u, v in zip(src, dst, strict=True)]
        edges += [{"graph_id": len(rows), "src": u, "dst": v} for u, v in pairs]
        index = np.transpose([pair for pair in pairs if None not in pair])
        rows.append({"edge_index": index.tolist(), "num_nodes": len(number)})
    flat = pa.Table.from_pylist(edges)
    flats = [flat.set_column(0, "graph_id", pc.add(flat["graph_id"], copy * len(rows))) for copy in range(copies)]
    return pa.concat_tables(flats).combine_chunks(), pa.Table.from_pylist(rows * copies)


def edge_index() -> None:
    if not (SHARED / "data").is_dir():
        print(f"\nRows of edge_index are not measured: there is no {SHARED / 'data'}")
        return
    rows = []
    for edges, graphs in map(molecules, (1, 8)):
        flat, listed = compare({"edge table": ours(edges), "edge_index": ours(graphs)}, turns=31).values()
        rows.append([f"{len(edges):,}", f"{1000 * flat.seconds:.1f}", f"{listed.seconds / flat.seconds:.2f}"])
    header = ["rows of the edge table", "its milliseconds", "edge_index with num_nodes, time over that"]
    print_table("nci1 as rows of whole graphs, on one thread", header, rows)


def main() -> None:
    if not (SHARED / "data").is_dir():
        print(f"\nThe real collections are not measured: there is no {SHARED / 'data'}")
        return
    rows = {name: speeds(name) for name in COLLECTIONS}
    rows["geometric mean"] = list(map(statistics.geometric_mean, zip(*rows.values(), strict=True)))
    header = ["", "dense integers", "with embeddings and witnesses", "ids as strings, no proofs"]
    print_table("Our speed over the C suite's", header, ([name, *map("{:.2f}".format, rows[name])] for name in rows))
    print_table("Bytes allocated for each edge, for bytes returned", header, map(allocations, COLLECTIONS))
    sizes = map(witness_sizes, ["rome", "pglib-opf", "iscas"])
    print_table("Edges of a witness", ["", "witnesses", "median", "most"], sizes)
