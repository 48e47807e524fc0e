"""Faces, the dual, rings and classes."""

import random
from collections import Counter, defaultdict
from itertools import pairwise

import igraph
import networkx as nx
import numpy as np
import planarity
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
import workloads
from graphs import (
    COLLECTIONS,
    K5,
    SHARED_DATA,
    assorted,
    edge_table,
    needs_collections,
    needs_nauty,
    nested,
    rows_of,
    shuffled,
    untidy,
)
from oracle import by_graph, simple_graph

import graphcore

TABLES = "faces,dual,rings,classes,vertices,edges"
# A hexagon with two chords. Most of its embeddings have faces of 3, 3, 5 and 5 vertices.
THREE_RINGS = [(0, 2), (2, 1), (1, 3), (3, 4), (4, 5), (5, 0), (0, 1), (1, 4)]


def steps(walk):
    return list(pairwise(walk + walk[:1])) if len(walk) > 1 else []


def is_outerplanar(graph):
    """By the C suite: the graph stays planar when one more vertex is joined to all."""
    number = {vertex: index for index, vertex in enumerate(graph, 1)}
    edges = [(number[u], number[v]) for u, v in graph.edges] + [(0, index) for index in number.values()]
    return len(graph) < 4 or planarity.is_planar(edges)


def is_series_parallel(graph):
    """Nothing is left after removing, one by one, vertices of degree at most 2, and joining their neighbours."""
    graph, waiting = nx.Graph(graph), list(graph)
    while waiting:
        if (vertex := waiting.pop()) in graph and len(neighbors := list(graph[vertex])) <= 2:
            graph.remove_node(vertex)
            graph.add_edges_from(pairwise(neighbors))
            waiting += neighbors
    return not graph


def assert_rings(graph, rings):
    assert sorted(map(len, rings)) == sorted(map(len, igraph.Graph.from_networkx(graph).minimum_cycle_basis()))
    bits = {frozenset(edge): 1 << index for index, edge in enumerate(graph.edges)}
    by_highest_bit = {}
    for ring in rings:
        assert len(set(ring)) == len(ring)
        vector = sum(bits[frozenset(step)] for step in steps(ring))
        while vector.bit_length() in by_highest_bit:
            vector ^= by_highest_bit[vector.bit_length()]
        assert vector
        by_highest_bit[vector.bit_length()] = vector


def assert_faces(graph, lines, faces, dual):
    """`lines` has the ends of each line, the lesser first, and its id."""
    assert sorted(face["face_id"] for face in faces) == list(range(len(faces)))
    assert Counter((row["src"], row["dst"], row.get("edge_id")) for row in dual) == Counter(lines)
    darts = Counter()
    for face in faces:
        walk = steps(face["vertices"])
        darts.update(zip(walk, face.get("edge_ids", [None] * len(walk)), [face["face_id"]] * len(walk), strict=True))
    left = Counter(((row["src"], row["dst"]), row.get("edge_id"), row["left_face"]) for row in dual)
    assert darts == left + Counter(((row["dst"], row["src"]), row.get("edge_id"), row["right_face"]) for row in dual)
    by_component = defaultdict(list)
    for face in faces:
        by_component[face["component_id"]].append(face)
    assert len(by_component) == nx.number_connected_components(graph)
    for own in by_component.values():
        vertices = nx.node_connected_component(graph, own[0]["vertices"][0])
        assert len(vertices) - sum(line[0] in vertices for line in lines) + len(own) == 2
        [outer] = [face["vertices"] for face in own if face["is_outer"]]
        assert len(outer) == max(len(face["vertices"]) for face in own)
        assert (set(outer) == vertices) == is_outerplanar(nx.Graph(graph.edges(vertices)))


def assert_tables(table, **options):
    """Check all four tables of each graph that is not rejected, and return the results."""
    results = graphcore.analyze(table, tables=TABLES, **options)
    found = {name: by_graph(rows) for name, rows in vars(results).items() if rows is not None}
    for graph_id, rows in by_graph(table).items():
        if not found["verdicts"][graph_id]:
            continue
        graph = simple_graph([(row["src"], row["dst"]) for row in rows])
        [classes], rings = found["classes"][graph_id], found["rings"][graph_id]
        assert (classes["is_outerplanar"], classes["is_series_parallel"]) == (
            is_outerplanar(graph),
            is_series_parallel(graph),
        )
        could_be = len(graph) > 3 and min(degree for _, degree in graph.degree) > 2
        assert classes["is_triconnected"] == (could_be and igraph.Graph.from_networkx(graph).vertex_connectivity() > 2)
        assert_rings(graph, [ring["vertices"] for ring in rings])
        assert [ring["ring_id"] for ring in rings] == list(range(len(rings)))
        blocks = {(edge["src"], edge["dst"]): edge["block_id"] for edge in found["edges"][graph_id]}
        assert all(blocks[tuple(sorted(ring["vertices"][:2]))] == ring["block_id"] for ring in rings)
        faces, dual = found["faces"][graph_id], found["dual"][graph_id]
        if not found["verdicts"][graph_id][0]["is_planar"]:
            assert faces == dual == []
            continue
        edges = [row for row in rows if graph.has_edge(row["src"], row["dst"])]
        lines = [(*sorted([row["src"], row["dst"]]), row.get("edge_id")) for row in edges]
        assert_faces(graph, lines if options.get("multigraph") else set(lines), faces, dual)
        components = {row["vertex"]: row["component_id"] for row in found["vertices"][graph_id]}
        assert all(components[face["vertices"][0]] == face["component_id"] for face in faces)
        if classes["is_outerplanar"]:
            inner = [face["vertices"] for face in faces if not face["is_outer"] and len(face["vertices"]) > 2]
            assert sorted(map(sorted, inner)) == sorted(sorted(ring["vertices"]) for ring in rings)
    return results


def outerplanar(rng):
    """Paths are put beside edges of the outer face, or hung from vertices."""
    edges, outside, size = [(0, 1)], [(0, 1), (1, 0)], 2
    for _ in range(rng.randint(1, 30)):
        if rng.random() < 0.2:
            path = [rng.randrange(size), size]
            outside.append((size, path[0]))
        else:
            u, v = outside.pop(rng.randrange(len(outside)))
            path = [u, *range(size, size + rng.randint(1, 4)), v]
        edges += pairwise(path)
        outside += pairwise(path)
        size = max(path) + 1
    return edges + [tuple(rng.sample(range(size), 2)) for _ in range(rng.choice([0, 0, 1]))]


def subdivided(rng):
    """Long chains of many lengths, and more rings than a word has bits."""
    edges, size = [], 60
    for u, v in nx.gnm_random_graph(size, rng.randint(70, 220), seed=rng.getrandbits(32)).edges:
        inner = range(size, size := size + rng.choice([0, 0, 1, 2, 9]))
        edges += pairwise([u, *inner, v])
    return edges


def mixed(seed):
    rng = random.Random(seed)
    graphs = [*(outerplanar(rng) for _ in range(40)), *(nested(rng, 8) for _ in range(20)), subdivided(rng)]
    graphs += [workloads.on_hubs(size, 2).tolist() for size in (3, 70)]
    return edge_table(assorted(seed, 40) | {index: untidy(rng, edges) for index, edges in enumerate(graphs, 100)})


@pytest.mark.filterwarnings("ignore:.*both ways")
@pytest.mark.parametrize("options", [{}, {"multigraph": True}, {"edge_id_column": "edge_id"}], ids=str)
def test_the_tables_meet_their_definitions_in_any_order_of_rows(options):
    table = mixed(len(str(options)))
    if "edge_id_column" in options:
        table = pa.concat_tables([table, table.take(np.arange(0, len(table), 3))])
        lacks_end = np.asarray(pc.or_(table["src"].is_null(), table["dst"].is_null()))
        ids = np.random.default_rng(0).integers(3, size=len(table))
        table = table.append_column("edge_id", pa.array(ids, mask=lacks_end))
    results, again = assert_tables(table, **options), graphcore.analyze(shuffled(table), tables=TABLES, **options)
    assert len(results.classes.group_by(results.classes.column_names[1:]).aggregate([])) == 4
    for name in TABLES.split(","):
        assert rows_of(vars(results)[name]) == rows_of(vars(again)[name])


@needs_nauty
@pytest.mark.parametrize("size", [2, 3, 4, 5, 6, 7, pytest.param(8, marks=pytest.mark.slow)])
def test_all_connected_graphs(size):
    graph, ends = workloads.census(size, "-c")
    assert_tables(pa.table({"graph_id": graph, "src": ends[:, 0], "dst": ends[:, 1]}))


@needs_nauty
@pytest.mark.parametrize(("size", "counts"), [(5, (3, 2)), (6, (17, 7)), (8, (2388, 257)), (9, (80890, 2606))])
def test_the_counts_of_triconnected_graphs_are_the_published_ones(size, counts):
    graph, ends = workloads.census(size, "-c")
    found = graphcore.analyze({"graph_id": graph, "src": ends[:, 0], "dst": ends[:, 1]}, tables="classes")
    are_planar = found.verdicts["is_planar"].filter(found.classes["is_triconnected"])
    assert (len(are_planar), pc.sum(are_planar).as_py()) == counts


@needs_collections
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", COLLECTIONS)
def test_real_graphs(name):
    table = pq.read_table(SHARED_DATA / f"{name}.parquet")
    assert len(assert_tables(table, multigraph=name == "topology-zoo", max_rings=500).rings) > 1000


def test_an_outerplanar_blocks_faces_are_its_rings_in_every_embedding():
    found = graphcore.analyze([THREE_RINGS], tables="faces,embeddings")
    assert sorted((len(row["vertices"]), row["is_outer"]) for row in found.faces.to_pylist())[2:] == [(4, 0), (6, 1)]
    rotation = {row["vertex"]: row["neighbors"] for row in found.embeddings.to_pylist()}
    for embedding in (graphcore.Embedding(rotation), graphcore.planar_embedding(THREE_RINGS)):
        assert sorted(map(len, embedding.faces())) == [3, 3, 4, 6]


def test_faces_are_those_of_the_embeddings_when_both_are_asked_for():
    edges = workloads.delaunay(200, np.random.default_rng(0))
    found = graphcore.analyze([edges], tables="faces,embeddings")
    faces = graphcore.Embedding({row["vertex"]: row["neighbors"] for row in found.embeddings.to_pylist()}).faces()
    assert set(map(frozenset, map(steps, faces))) == set(
        map(frozenset, map(steps, found.faces["vertices"].to_pylist()))
    )


def test_a_row_below_the_least_weight_leaves_two_lone_faces():
    rows = {"src": [1], "dst": [2], "w": [0.1], "id": ["a"]}
    found = graphcore.analyze(
        rows, one_graph=True, weight_column="w", min_weight=1, edge_id_column="id", tables="faces"
    )
    assert found.faces.select(["vertices", "edge_ids"]).to_pydict() == {"vertices": [[1], [2]], "edge_ids": [[], []]}


def test_the_limit_is_on_one_block_that_is_not_outerplanar():
    two_blocks = K5 + [(u + 4, v + 4) for u, v in K5]
    graphs = {"fan": workloads.SHAPES["wheel"](40)[1:], "two": two_blocks, "wheel": workloads.SHAPES["wheel"](7)}
    with pytest.warns(UserWarning, match="14 of the rows.*too_many_rings"):
        found = graphcore.analyze(graphs, tables="rings", max_rings=6)
    assert found.rejects["graph_id"].to_pylist() == ["wheel"]
    assert Counter(found.rings["graph_id"].to_pylist()) == {"fan": 39, "two": 12}
    assert found.verdicts["graph_id"].to_pylist() == ["fan", "two"]
    with pytest.raises(graphcore.GraphcoreError, match="graph 'wheel' is rejected"):
        graphcore.analyze(graphs, tables="rings", max_rings=6, strict=True)
    with pytest.raises(graphcore.InputError, match="more than 6 rings: raise max_rings"):
        graphcore.rings(graphs["wheel"], max_rings=6)
    assert len(graphcore.rings(graphs["wheel"], max_rings=7)) == 7
    with pytest.raises(graphcore.InputError, match="max_rings"):
        graphcore.rings(K5, max_rings=10**9)


def test_one_graph_in_its_own_labels():
    rng = random.Random(0)
    for make in [outerplanar] * 20 + [subdivided] * 5:
        graph = nx.Graph([(str(u), str(v)) for u, v in make(rng)])
        assert graphcore.is_outerplanar(graph) == is_outerplanar(graph)
        assert_rings(graph, graphcore.rings(list(graph.edges)))
    assert (graphcore.rings([]), graphcore.is_outerplanar([])) == ([], True)
