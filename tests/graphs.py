"""Graphs and edge tables for tests."""

import random
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
import workloads

ROOT = Path(__file__).parent.parent
SHARED_DATA = ROOT.parent / "shared" / "data"
COLLECTIONS = ["rome", "north", "nci1", "topology-zoo", "pglib-opf", "iscas"]
K5 = list(combinations(range(5), 2))
K33 = [(u, v) for u in range(3) for v in range(3, 6)]

needs_nauty = pytest.mark.skipif(not workloads.nauty("geng"), reason="needs nauty's geng (Debian package nauty)")
needs_collections = pytest.mark.skipif(not SHARED_DATA.is_dir(), reason="needs the collections in ../shared/data")


def edge_table(graphs):
    """From a dict of graph id -> list of pairs."""
    rows = [(graph_id, u, v) for graph_id, edges in graphs.items() for u, v in edges]
    return pa.table(dict(zip(["graph_id", "src", "dst"], map(list, zip(*rows, strict=True)), strict=True)))


def near_planar(rng, max_size=40):
    size = rng.randint(5, max_size)
    edges = workloads.delaunay(size, np.random.default_rng(rng.getrandbits(32))).tolist()
    edges = edges[: int(len(edges) * rng.uniform(0.55, 1.1))]
    return [tuple(edge) for edge in edges] + [
        tuple(rng.sample(range(size), 2)) for _ in range(rng.choice([0, 0, 1, 2]))
    ]


def sparse(rng):
    size = rng.randint(2, 14)
    return list(nx.gnm_random_graph(size, rng.randint(1, 2 * size + 2), seed=rng.getrandbits(32)).edges)


def glued(rng):
    """Several graphs, each apart from the others or sharing a vertex with one."""
    edges = []
    for part in range(rng.randint(2, 5)):
        shift = 100 * part
        new = [(u + shift, v + shift) for u, v in rng.choice([sparse(rng), near_planar(rng, 12), K5, K33])]
        if edges and rng.random() < 0.6:
            old, joint = rng.choice(edges)[0], rng.choice(new)[0]
            new = [tuple(old if end == joint else end for end in edge) for edge in new]
        edges += new
    return edges


def nested(rng, steps):
    """A biconnected graph with many separating pairs: pieces go beside an edge or in its place, with a few chords."""
    graph = nx.cycle_graph(3)
    for _ in range(steps):
        piece = rng.choice([*[nx.cycle_graph(3).edges] * 6, nx.complete_graph(4).edges, nx.wheel_graph(6).edges, K33])
        (first, *others), ends = rng.sample(list(piece), len(piece)), rng.choice(list(graph.edges))
        if rng.random() < 0.5:
            graph.remove_edge(*ends)
        name, start = dict(zip(first, ends, strict=True)), max(graph) + 1
        graph.add_edges_from([name.get(end, start + end) for end in edge] for edge in others)
    graph.add_edges_from(rng.sample(list(graph), 2) for _ in range(rng.choice([0, 0, 1, 3])))
    return list(graph.edges)


def untidy(rng, edges):
    """Relabelled, turned and shuffled, with repeats, loops and declared vertices."""
    vertices = sorted({end for edge in edges for end in edge})
    spread = rng.choice([len(vertices) + 3, 3 * len(vertices), 10**6, 2**62])
    labels = rng.sample(range(-spread + 1, spread), len(vertices) + 2)
    label = dict(zip(vertices, labels, strict=False))
    rows = [(label[u], label[v]) for u, v in edges]
    if rng.random() < 0.5:
        rows += rng.choices(rows, k=3) + [(vertex, vertex) for vertex in rng.choices(labels, k=2)]
        rows += [(rng.choice(labels), None), (None, None)]
    rng.shuffle(rows)
    return [row if rng.random() < 0.5 else row[::-1] for row in rows]


def assorted(seed, count):
    rng = random.Random(seed)
    return {index: untidy(rng, rng.choice([near_planar, near_planar, sparse, glued])(rng)) for index in range(count)}


def with_string_ids(graphs):
    def name(vertex):
        return None if vertex is None else f"v{vertex}"

    return {f"graph {key}": [(name(u), name(v)) for u, v in edges] for key, edges in graphs.items()}


def shuffled(table, seed=0):
    return table.take(np.random.default_rng(seed).permutation(len(table)))


def rows_of(table):
    """The rows in an order of their own, for comparing."""
    return sorted(table.to_pylist(), key=repr)


# (number of vertices, edges): with isolated vertices, no edges, no vertices, a loop and a repeat.
NUMBERED = [(7, K5), (2, []), (0, []), (6, K33), (4, [(3, 1), (1, 3), (1, 1)])]


def numbered_edges(graphs, ids=None):
    rows = [[*edges, *((vertex, None) for vertex in range(size)), (None, None)] for size, edges in graphs]
    return edge_table(dict(zip(ids or range(len(rows)), rows, strict=True)))


def _graph_rows(**columns):
    return lambda graphs: {
        "num_nodes": [size for size, _ in graphs],
        **{name: [make(edges) for _, edges in graphs] for name, make in columns.items()},
    }


GRAPH_ROWS = {
    "index": _graph_rows(edge_index=lambda edges: [[u for u, _ in edges], [v for _, v in edges]]),
    "lists": _graph_rows(src=lambda edges: [u for u, _ in edges], dst=lambda edges: [v for _, v in edges]),
    "pairs": _graph_rows(edges=lambda edges: list(map(list, edges))),
    "structs": _graph_rows(edges=lambda edges: [{"weight": 0.5, "source": u, "target": v} for u, v in edges]),
}
