"""Edge tables to measure on.

small   every connected graph on 9 vertices, from nauty
medium  10,000 x scale thinned Delaunay triangulations of 30 to 300 vertices; every other one gets a random edge
giant   one Delaunay triangulation of 1,000,000 x scale vertices
linkage shuffled, scored pairs without graph ids, as record linkage gives them
SHAPES  one planar graph of 100,000 x scale vertices each, on which recursion or a rescan would show
"""

import math
import shutil
import subprocess
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay

Pairs = NDArray[Any]


def pairs(one: Any, other: Any) -> Pairs:
    return np.stack(np.broadcast_arrays(one, other), axis=-1).reshape(-1, 2)


def ring(size: int, start: int = 0) -> Pairs:
    vertices = np.arange(start, start + size)
    return pairs(vertices, np.roll(vertices, -1))


def spokes(size: int, hub: int) -> Pairs:
    return pairs(hub, np.arange(size))


def prism(size: int) -> Pairs:
    half = size // 2
    return np.concatenate([ring(half), ring(half, half), pairs(np.arange(half), np.arange(half, 2 * half))])


def ladder(size: int) -> Pairs:
    return np.delete(prism(size), [size // 2 - 1, size - 1], axis=0)


def chain_of_k4(size: int) -> Pairs:
    first = np.arange(0, size - 2, 3)[:, None]
    return pairs(first + np.array([0, 0, 0, 1, 1, 2]), first + np.array([1, 2, 3, 2, 3, 3]))


def grid(size: int) -> Pairs:
    side = math.isqrt(size)
    vertices = np.arange(side * side)
    has_right = vertices[vertices % side < side - 1]
    return np.concatenate([pairs(has_right, has_right + 1), pairs(vertices[:-side], vertices[side:])])


SHAPES: dict[str, Callable[[int], Pairs]] = {
    "path": lambda size: ring(size)[:-1],
    "star": lambda size: spokes(size, size),
    "wheel": lambda size: np.concatenate([ring(size), spokes(size, size)]),
    "bipyramid": lambda size: np.concatenate([ring(size), spokes(size, size), spokes(size, size + 1)]),
    "prism": prism,
    "cliques": chain_of_k4,
    "windmill": lambda size: np.concatenate([spokes(size, size), ring(size)[::2]]),
    "grid": grid,
}


def chords(size: int, count: int) -> Pairs:
    return np.random.default_rng(size).integers(size, size=(count, 2))


def on_hubs(size: int, num_hubs: int, *others: Pairs) -> Pairs:
    edges = np.concatenate([*others, *(spokes(size, size + hub) for hub in range(num_hubs))])
    edges = np.sort(edges[edges[:, 0] != edges[:, 1]])
    return np.asarray(edges[np.sort(np.unique(edges, axis=0, return_index=True)[1])])


# Two hubs are joined to all the vertices of the shape, unless its name says otherwise.
HUBS: dict[str, Callable[[int], Pairs]] = {
    "K3,n": lambda size: on_hubs(size, 3),
    "K5,n": lambda size: on_hubs(size, 5),
    "joined hubs on a ring": lambda size: on_hubs(size, 2, pairs(size, size + 1), ring(size)),
    "path with a few chords": lambda size: on_hubs(size, 2, ring(size)[:-1], chords(size, 5)),
    "ring with many chords": lambda size: on_hubs(size, 2, ring(size), chords(size, size)),
    "ring and lone vertices": lambda size: on_hubs(size, 2, ring(size // 2)),
    "sparse": lambda size: on_hubs(size, 2, chords(size, size)),
    "three hubs on a ring": lambda size: on_hubs(size, 3, ring(size)),
}


def delaunay(size: int, random: np.random.Generator) -> Pairs:
    """The edges of a triangulation of random points, in random order."""
    starts, neighbors = Delaunay(random.random((size, 2))).vertex_neighbor_vertices
    arcs = pairs(np.repeat(np.arange(size), np.diff(starts)), neighbors)
    return random.permutation(arcs[arcs[:, 0] < arcs[:, 1]])


def thinned(random: np.random.Generator, stray_edge: bool) -> Pairs:
    size = int(random.integers(30, 300))
    edges = delaunay(size, random)
    edges = edges[: int(random.uniform(0.5, 1) * len(edges))]
    stray = np.sort(random.choice(size, (1, 2), replace=False))
    return np.concatenate([edges, stray]) if stray_edge and (edges != stray).any(axis=1).all() else edges


def nauty(tool: str) -> str | None:
    """Debian puts a prefix on nauty's programs."""
    return shutil.which(f"nauty-{tool}") or shutil.which(tool)


def census(size: int, *flags: str) -> tuple[Pairs, Pairs]:
    """The graph number and the ends of each edge of the graphs that `geng` lists."""
    lines = subprocess.check_output([nauty("geng") or "nauty-geng", "-q", *flags, str(size)]).split()
    sextets = np.frombuffer(b"".join(lines), np.uint8).reshape(len(lines), -1)[:, 1:] - 63
    graph, bit = np.nonzero((sextets[:, :, None] >> np.arange(5, -1, -1) & 1).reshape(len(lines), -1))
    larger, smaller = np.tril_indices(size, -1)
    return graph, pairs(smaller[bit], larger[bit])


def make(name: str, scale: float = 1, shuffle: bool = False) -> pa.Table:
    random = np.random.default_rng(2026)
    if name == "small":
        graph, edges = census(9, "-c")
    else:
        if name == "medium":
            graphs = [thinned(random, index % 2 == 1) for index in range(round(10_000 * scale))]
        elif name == "giant":
            graphs = [delaunay(round(1_000_000 * scale), random)]
        else:
            graphs = [SHAPES[name](round(100_000 * scale))]
        graph, edges = np.repeat(np.arange(len(graphs)), list(map(len, graphs))), np.concatenate(graphs)
    order = random.permutation(len(graph)) if shuffle else slice(None)
    columns = {"graph_id": graph, "src": edges[:, 0], "dst": edges[:, 1]}
    return pa.table({name: column[order].astype(np.int64) for name, column in columns.items()})


def with_crossing(shape: str, scale: float) -> pa.Table:
    """A shape with one more edge, between two vertices that are far apart and on no common face."""
    table, size = make(shape, scale), round(100_000 * scale)
    ends = {
        "grid": (size // 4 + math.isqrt(size) // 3, 3 * size // 4 + math.isqrt(size) // 3),
        "prism": (0, 3 * size // 4),
    }
    src, dst = ends.get(shape, (0, size // 2))
    return pa.concat_tables([table, pa.table({"graph_id": [0], "src": [src], "dst": [dst]})])


def linkage(rows: int) -> pa.Table:
    """Pairs of scattered 48-bit ids. Cluster sizes follow Zipf's law from 2 to 2,000, with about two pairs a record."""
    random = np.random.default_rng(2026)
    sizes = (random.zipf(2.4, rows // 2) + 1).clip(max=2000)
    sizes = sizes[: np.searchsorted(np.cumsum(2 * sizes - 3), rows) + 1]
    first = np.repeat(np.cumsum(sizes) - sizes, sizes)
    rank = np.arange(len(first)) - first
    record = random.permutation(np.repeat(np.arange(len(first)), rank.clip(max=2))[:rows])
    partner = first[record] + random.integers(rank[record])
    src, dst = (end * 0x2545F4914F6CDD1D % 2**48 for end in (partner, record))
    return pa.table({"src": src, "dst": dst, "score": random.random(rows, np.float32)})


def with_component_ids(table: pa.Table) -> pa.Table:
    """Add each row's component as SciPy finds it, under its least vertex."""
    vertices, ends = np.unique(np.concatenate([table["src"], table["dst"]]), return_inverse=True)
    arcs = coo_array((np.ones(len(table), bool), tuple(np.split(ends, 2))), (len(vertices), len(vertices)))
    component = connected_components(arcs, directed=False)[1]
    least = vertices[np.unique(component, return_index=True)[1]]
    return table.add_column(0, "graph_id", pa.array(least[component[ends[: len(table)]]], table["src"].type))


def correlations(size: int) -> NDArray[Any]:
    """Of returns on 500 days. Each series follows the market, one of 11 sectors, and noise of its own."""
    random = np.random.default_rng(2026)
    exposures = np.zeros((size, 12))
    exposures[:, 0] = random.uniform(0.3, 1, size)
    exposures[np.arange(size), random.integers(1, 12, size)] = random.uniform(0.2, 1, size)
    return np.asarray(np.corrcoef(exposures @ random.standard_normal((12, 500)) + random.standard_normal((size, 500))))
