"""Hold the tables of cuts against brute force, and an SPQR tree against its definition, which only one tree meets."""

from collections import Counter
from itertools import combinations, pairwise

import networkx as nx


def sizes_without(graph, vertex):
    rest = graph.subgraph(nx.node_connected_component(graph, vertex) - {vertex})
    return sorted(map(len, nx.connected_components(nx.Graph(rest))), reverse=True)


def assert_cut_vertices(graph, rows):
    parts = {vertex: sizes for vertex in graph if len(sizes := sizes_without(graph, vertex)) > 1}
    assert sorted(map(tuple, (row.values() for row in rows))) == sorted((v, s, sum(s[1:])) for v, s in parts.items())


def assert_bridges(graph, bridges, rows):
    assert Counter(frozenset([row["src"], row["dst"]]) for row in rows) == Counter(bridges)
    for row in rows:
        rest = nx.restricted_view(graph, [], [ends := (row["src"], row["dst"])])
        assert row["num_cut_off"] == min(len(nx.node_connected_component(rest, end)) for end in ends)


def edges_of(row):
    return [(edge["src"], edge["dst"]) for edge in row["edges"]]


def assert_edge_cuts(block, counts, rows):
    """`counts` has the number of parallel edges of each pair."""
    lines = [tuple(sorted(edge)) for edge in block.edges for _ in range(counts[frozenset(edge)])]
    cuts = []
    for gone in combinations(range(len(lines)), 2):
        rest = nx.Graph(line for index, line in enumerate(lines) if index not in gone)
        if len(rest) < len(block) or not nx.is_connected(rest):
            cuts.append(sorted(lines[index] for index in gone))
    assert sorted(sorted(pair) for row in rows for pair in combinations(edges_of(row), 2)) == sorted(cuts)
    assert sorted(row["cut_id"] for row in rows) == list(range(len(rows)))
    assert all(len(row["edges"]) > 1 for row in rows)


def assert_spqr_tree(block, nodes):
    assert [node["node_id"] for node in nodes] == list(range(len(nodes)))
    assert sorted(edge for node in nodes for edge in edges_of(node)) == sorted(map(tuple, map(sorted, block.edges)))
    assert (nodes[0]["parent_id"], nodes[0]["pair"]) == (None, None)
    skeletons, seen = [nx.MultiGraph(edges_of(node)) for node in nodes], set(nodes[0]["vertices"])
    for node in nodes[1:]:
        parent = nodes[node["parent_id"]]
        assert parent["node_id"] < node["node_id"]
        assert node["kind"] == "rigid" or node["kind"] != parent["kind"]
        assert seen & set(node["vertices"]) == set(node["pair"]) <= set(parent["vertices"])
        seen.update(node["vertices"])
        for one in (node, parent):
            skeletons[one["node_id"]].add_edge(*node["pair"])
    for node, skeleton in zip(nodes, skeletons, strict=True):
        vertices, simple = node["vertices"], nx.Graph(skeleton)
        assert sorted(vertices) == sorted(skeleton)
        assert node["is_planar"] == nx.is_planar(simple)
        if node["kind"] == "bond":
            assert len(vertices) == 2 < skeleton.size()
        elif node["kind"] == "cycle":
            assert nx.utils.edges_equal(skeleton.edges(), list(pairwise(vertices + vertices[:1])))
            assert len(vertices) >= 3
        else:
            assert (node["kind"], simple.size()) == ("rigid", skeleton.size())
            assert len(vertices) >= 4
            assert all(nx.is_biconnected(nx.Graph(e for e in simple.edges if gone not in e)) for gone in vertices)
