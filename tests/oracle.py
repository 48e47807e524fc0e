"""Hold results against NetworkX. Certificates are checked, never compared with a stored answer."""

from collections import Counter, defaultdict
from itertools import pairwise

import networkx as nx


def simple_graph(rows):
    graph = nx.Graph([(u, v) for u, v in rows if None not in (u, v) and u != v])
    graph.add_nodes_from(end for row in rows for end in row if end is not None)
    return graph


def unordered(edges):
    return {frozenset(edge) for edge in edges}


def assert_st_order(graph, order):
    assert sorted(order, key=repr) == sorted(graph, key=repr)
    assert graph.has_edge(order[0], order[-1])
    place = {vertex: index for index, vertex in enumerate(order)}
    for vertex in order[1:-1]:
        assert {place[other] < place[vertex] for other in graph[vertex]} == {True, False}


def by_graph(table):
    groups = defaultdict(list)
    for row in table.to_pylist():
        groups[row.pop("graph_id")].append(row)
    return groups


def assert_results(graphs, results, multigraph=False):
    tables = {name: by_graph(table) for name, table in vars(results).items() if table is not None}
    assert tables["verdicts"].keys() == graphs.keys()
    for graph_id, rows in graphs.items():
        assert_graph(rows, {name: table[graph_id] for name, table in tables.items()}, multigraph)


def assert_graph(rows, tables, multigraph):
    graph = simple_graph(rows)
    counts = Counter(frozenset(row) for row in rows if None not in row)
    blocks = {frozenset(block): graph.subgraph(block) for block in nx.biconnected_components(graph)}
    planar = {key: nx.is_planar(block) for key, block in blocks.items()}
    bridges = {edge for edge in unordered(nx.bridges(graph)) if not (multigraph and counts[edge] > 1)}
    components = nx.number_connected_components(graph)
    expected = {
        "is_planar": all(planar.values()),
        "is_connected": components == 1,
        "is_biconnected": components == 1 and len(blocks) == 1,
        "num_vertices": len(graph),
        "num_edges": graph.size(),
        "num_self_loops": sum(count for edge, count in counts.items() if len(edge) == 1),
        "num_duplicate_edges": sum(count - 1 for edge, count in counts.items() if len(edge) == 2),
        "num_isolated_vertices": nx.number_of_isolates(graph),
        "num_components": components,
        "num_blocks": len(blocks),
        "num_nonplanar_blocks": list(planar.values()).count(False),
        "num_cut_vertices": len(set(nx.articulation_points(graph))),
        "num_bridges": len(bridges),
    }
    arcs = None
    if "num_strong_components" in tables["verdicts"][0]:
        arcs = nx.DiGraph([row for row in rows if None not in row])
        arcs.add_nodes_from(graph)
        expected["num_strong_components"] = nx.number_strongly_connected_components(arcs)
    assert tables["verdicts"] == [expected]
    if "vertices" in tables:
        assert_vertices(graph, arcs, tables["vertices"])
    assert sorted(row["block_id"] for row in tables["blocks"]) == list(range(len(blocks)))
    assert {frozenset(row["st_order"]) for row in tables["blocks"]} == blocks.keys()
    component_ids = {}
    for row in tables["blocks"]:
        key = frozenset(row["st_order"])
        assert (row["num_vertices"], row["num_edges"], row["is_planar"]) == (len(key), blocks[key].size(), planar[key])
        assert_st_order(blocks[key], row["st_order"])
        assert_block_tables(blocks[key], row, bridges, tables)
        component = frozenset(nx.node_connected_component(graph, row["st_order"][0]))
        assert component_ids.setdefault(component, row["component_id"]) == row["component_id"] < components
    assert len(set(component_ids.values())) == len(component_ids)


def assert_paths(block, paths):
    steps = [frozenset(step) for path in paths for step in pairwise(path)]
    assert len(steps) == block.size()
    assert set(steps) == unordered(block.edges)
    old = set(paths[0])
    for path in paths[1:]:
        assert len(set(path)) == len(path)
        assert old.intersection(path) == {path[0], path[-1]}
        old.update(path)


def assert_embedding(graph, rotation):
    assert {vertex: Counter(ring) for vertex, ring in rotation.items()} == {v: Counter(graph[v].keys()) for v in graph}
    embedding = nx.PlanarEmbedding()
    embedding.set_data(rotation)
    embedding.check_structure()


def assert_witness(graph, kind, branch_vertices, edges):
    assert unordered(edges) <= unordered(graph.edges)
    smoothed = nx.MultiGraph(edges)
    for vertex in set(smoothed) - set(branch_vertices):
        smoothed.add_edge(*smoothed[vertex])
        smoothed.remove_node(vertex)
    model = {"K5": nx.complete_graph(5), "K3,3": nx.complete_bipartite_graph(3, 3)}[kind]
    assert nx.is_isomorphic(smoothed, nx.MultiGraph(model))


def assert_block_tables(block, row, bridges, tables):
    """The optional tables' rows for one block."""
    own = {name: [r for r in rows if r.get("block_id") == row["block_id"]] for name, rows in tables.items()}
    if "edges" in own:
        listed = Counter((frozenset([edge["src"], edge["dst"]]), edge["is_bridge"]) for edge in own["edges"])
        assert listed == Counter((edge, edge in bridges) for edge in unordered(block.edges))
    if "paths" in own:
        paths = {path["path_id"]: path["vertices"] for path in own["paths"]}
        assert paths[0] == [row["st_order"][0], row["st_order"][-1]]
        assert_paths(block, [paths[number] for number in range(len(own["paths"]))])
    if "embeddings" in own:
        assert len(own["embeddings"]) == len(block) * row["is_planar"]
        if row["is_planar"]:
            assert_embedding(block, {entry["vertex"]: entry["neighbors"] for entry in own["embeddings"]})
    if "witnesses" in own:
        assert len(own["witnesses"]) == (not row["is_planar"])
        for found in own["witnesses"]:
            edges = [(edge["src"], edge["dst"]) for edge in found["edges"]]
            assert_witness(block, found["kind"], found["branch_vertices"], edges)


def classes(rows, column):
    return {frozenset(row["vertex"] for row in rows if row[column] == number) for number in {r[column] for r in rows}}


def assert_vertices(graph, arcs, rows):
    assert len(rows) == len(graph)
    assert classes(rows, "component_id") == unordered(nx.connected_components(graph))
    assert {row["vertex"] for row in rows if row["is_cut_vertex"]} == set(nx.articulation_points(graph))
    if arcs is not None:
        assert classes(rows, "strong_component_id") == unordered(nx.strongly_connected_components(arcs))
        number = {row["vertex"]: row["strong_component_id"] for row in rows}
        assert all(number[u] >= number[v] for u, v in arcs.edges)
