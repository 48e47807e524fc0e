"""Other libraries' bare verdicts. Each gets its graphs in its own form beforehand, and that is not timed."""

import ctypes
import subprocess
import sys
from typing import Any

import networkx
import numpy as np
import pyarrow as pa
import rustworkx
from measuring import HERE, SCRATCH, Contender, Result, timed
from workloads import Pairs, nauty

NETWORKX_EDGES = 100_000


def graphs_of(table: pa.Table) -> list[Pairs]:
    """From a table that is sorted by graph."""
    ends = np.stack([table["src"].to_numpy(), table["dst"].to_numpy()], axis=1)
    return np.split(ends, np.flatnonzero(np.diff(table["graph_id"].to_numpy())) + 1)


def with_c_suite(graphs: list[Pairs], test: bool = True) -> Contender:
    """The test destroys its graph, so loading the edges is part of every call. Without `test`, that is all it does."""
    library = SCRATCH / "peer_suite.so"
    if not library.exists() and subprocess.call(
        ["cc", "-O3", "-shared", "-fPIC", HERE / "peer_suite.c", "-lplanarity", "-o", library]
    ):
        sys.exit("the benchmark needs the Debian package libplanarity-dev")
    verdicts = ctypes.CDLL(str(library)).verdicts
    offsets = np.cumsum([0, *map(len, graphs)])
    sizes = np.array([edges.max() + 1 for edges in graphs], np.int32)
    ends = np.concatenate(graphs).astype(np.int32)

    def run() -> Result:
        found = np.empty(len(graphs), np.int8)
        arguments = [
            ctypes.c_int64(len(graphs)),
            offsets.ctypes,
            sizes.ctypes,
            2_000_000,
            ends.ctypes,
            test,
            found.ctypes,
        ]
        seconds, failed = timed(lambda: verdicts(*arguments))
        if failed:
            sys.exit("the C suite failed")
        return Result(seconds, found if test else None)

    return run


def with_planarg(graphs: list[Pairs]) -> Contender:
    """A program of its own, so its time includes parsing sparse6 and printing the planar graphs."""
    text = "".join(f"n={edges.max() + 1} g {' '.join(f'{u}:{v}' for u, v in edges.tolist())}.\n" for edges in graphs)
    source = SCRATCH / "graphs.s6"
    source.write_bytes(subprocess.check_output([nauty("dretog") or "nauty-dretog", "-q", "-s"], input=text.encode()))

    def run() -> Result:
        seconds, output = timed(lambda: subprocess.check_output([nauty("planarg") or "nauty-planarg", "-q", source]))
        planar = set(output.split())
        return Result(seconds, np.array([line in planar for line in source.read_bytes().split()], np.int8))

    return run


def with_rustworkx(graphs: list[Pairs]) -> Contender:
    built: list[Any] = [rustworkx.PyGraph() for _ in graphs]
    for graph, edges in zip(built, graphs, strict=True):
        graph.extend_from_edge_list(list(map(tuple, edges.tolist())))

    def run() -> Result:
        seconds, verdicts = timed(lambda: list(map(rustworkx.is_planar, built)))
        return Result(seconds, np.array(verdicts, np.int8))

    return run


def with_networkx(graphs: list[Pairs]) -> Contender:
    """On an even sample of the graphs, scaled up by edges."""
    total = sum(map(len, graphs))
    sample = np.s_[:: total // NETWORKX_EDGES | 1]
    built = [networkx.Graph(edges.tolist()) for edges in graphs[sample]]

    def run() -> Result:
        verdicts = np.full(len(graphs), -1, np.int8)
        seconds, verdicts[sample] = timed(lambda: list(map(networkx.is_planar, built)))
        return Result(seconds * total / sum(map(len, graphs[sample])), verdicts)

    return run
