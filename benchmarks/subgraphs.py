"""Planar subgraphs: `pmfg` beside the loop over a planarity test, hubs at two sizes, and Rome beside OGDF."""

import ctypes
import functools
import subprocess
import sys
from collections.abc import Callable
from typing import Any

import networkx
import numpy as np
import peers
import pyarrow as pa
import real
import workloads
from measuring import HERE, SCRATCH, Contender, Result, compare, print_table, timed

import graphcore

Pairs = list[Any]
HUB_EDGES = 20_000


def of_pmfg(matrix: Any) -> Contender:
    return lambda: Result(timed(lambda: graphcore.pmfg(matrix))[0])


def of_loop(matrix: Any, prepare: Callable[[Pairs], Callable[[Any], bool]], samples: int) -> Contender:
    """The loop tests each pair until 3n - 6 are kept. An even sample of those tests is timed, and checked."""
    rows, columns = np.triu_indices(len(matrix), 1)
    order = np.argsort(-matrix[rows, columns], kind="stable")
    pairs, kept = list(zip(rows[order].tolist(), columns[order].tolist(), strict=True)), graphcore.pmfg(matrix)
    turn_of = {pair: turn for turn, pair in enumerate(pairs)}
    turns = [turn_of[pair] for pair in kept]

    def run() -> Result:
        total = 0.0
        for turn in np.linspace(0, turns[-1], samples).astype(int).tolist():
            fits = prepare(kept[: np.searchsorted(turns, turn)])
            seconds, verdict = timed(functools.partial(fits, pairs[turn]))
            total += seconds
            if verdict != (turn in turns):
                sys.exit("pmfg disagrees with the loop")
        return Result(total / samples * (turns[-1] + 1))

    return run


def with_our_test(kept: Pairs) -> Callable[[Any], bool]:
    """From an array, which is its fastest form."""
    edges = np.array([*kept, (0, 0)])

    def fits(pair: Any) -> bool:
        edges[-1] = pair
        return graphcore.is_planar(edges)

    return fits


def with_networkx(kept: Pairs) -> Callable[[Any], bool]:
    graph = networkx.Graph(kept)

    def fits(pair: Any) -> bool:
        graph.add_edge(*pair)
        return bool(networkx.is_planar(graph))

    return fits


def filtering() -> None:
    matrix = workloads.correlations(1000)
    contenders = {
        "pmfg": of_pmfg(matrix),
        "the loop over graphcore.is_planar, sampled": of_loop(matrix, with_our_test, 2000),
        "the loop over NetworkX's, sampled": of_loop(matrix, with_networkx, 40),
        "pmfg of 5,000 series": of_pmfg(workloads.correlations(5000)),
    }
    results = compare(contenders, same_graphs=False)
    rows = (
        [name, f"{one.seconds:,.2f}", f"{one.seconds / results['pmfg'].seconds:,.0f}"] for name, one in results.items()
    )
    print_table("The PMFG of 1,000 series", ["", "seconds", "over pmfg"], rows)


HUB_FORMS = [("no", False), ("no", True), ("equal", False), ("random", True)]


def of_hubs(ends: workloads.Pairs, weights: str, is_shuffled: bool) -> Contender:
    random = np.random.default_rng(1)
    ends = random.permutation(ends.max() + 1)[ends] if is_shuffled else ends
    edges = pa.table({"src": ends[:, 0], "dst": ends[:, 1], "weight": random.random(len(ends)) * (weights == "random")})
    options: dict[str, Any] = {"tables": "removed_edges", "one_graph": True, "threads": 1}
    options |= {"weight_column": None if weights == "no" else "weight", "max_subgraph_vertices": len(ends)}
    return lambda: Result(timed(lambda: graphcore.analyze(edges, **options))[0])


def growth(shape: Callable[[int], workloads.Pairs], weights: str, is_shuffled: bool) -> str:
    size = HUB_EDGES * 1000 // len(shape(1000))
    contenders = {str(scale): of_hubs(shape(scale * size), weights, is_shuffled) for scale in (1, 10)}
    usual, large = compare(contenders, same_graphs=False).values()
    return f"{large.seconds / usual.seconds:.0f} ({usual.seconds:.2f} s)"


def hubs() -> None:
    title = f"Hubs: the time for {10 * HUB_EDGES:,} edges over the time for {HUB_EDGES:,}, with the latter in brackets"
    header = ["", *(f"{weights} weights{', shuffled ids' * is_shuffled}" for weights, is_shuffled in HUB_FORMS)]
    rows = ([name, *(growth(shape, *form) for form in HUB_FORMS)] for name, shape in workloads.HUBS.items())
    print_table(title, header, rows)


def with_ogdf(table: pa.Table) -> Callable[[], int]:
    """`ogdf-wheel` installs its headers and libraries into the environment."""
    library, include, folder = SCRATCH / "peer_ogdf.so", f"{sys.prefix}/include", f"{sys.prefix}/lib"
    flags = [f"-I{include}", f"-I{include}/ogdf-release", f"-L{folder}", f"-Wl,-rpath,{folder}", "-lOGDF", "-lCOIN"]
    subprocess.check_call(
        ["c++", "-O3", "-std=c++17", "-shared", "-fPIC", HERE / "peer_ogdf.cpp", *flags, "-o", library]
    )
    count_removed, graphs = ctypes.CDLL(str(library)).count_removed, peers.graphs_of(table)
    offsets, ends = np.cumsum([0, *map(len, graphs)]), np.concatenate(graphs).astype(np.int32)
    sizes = np.array([edges.max() + 1 for edges in graphs], np.int32)
    return lambda: int(count_removed(ctypes.c_int64(len(graphs)), offsets.ctypes, sizes.ctypes, ends.ctypes))


def rome() -> None:
    table = real.form_of("rome", 0)
    table = table.filter(np.asarray(table["graph_id"]) < len(real.published("rome")["graph_id"].unique()))

    def ours() -> int:
        return len(graphcore.analyze(table, tables="removed_edges", threads=1).removed_edges or [])

    removed = {}

    def counting(name: str, count: Callable[[], int]) -> Result:
        seconds, removed[name] = timed(count)
        return Result(seconds)

    counts = {"graphcore": ours, "OGDF's MaximalPlanarSubgraphSimple": with_ogdf(table)}
    results = compare({name: functools.partial(counting, name, count) for name, count in counts.items()}, False)
    first = results["graphcore"].seconds
    rows = (
        [name, f"{removed[name]:,}", f"{one.seconds:.1f}", f"{one.seconds / first:.1f}"]
        for name, one in results.items()
    )
    print_table("Maximal planar subgraphs of rome, on one core", ["", "edges removed", "seconds", "over ours"], rows)


def main() -> None:
    filtering()
    if (real.SHARED / "data").is_dir():
        rome()
