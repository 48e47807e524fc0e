"""Hold results against NetworkX. Certificates are checked, never compared with a stored answer."""

from collections import Counter, defaultdict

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
    assert tables["verdicts"] == [expected]
    assert sorted(row["block_id"] for row in tables["blocks"]) == list(range(len(blocks)))
    assert {frozenset(row["st_order"]) for row in tables["blocks"]} == blocks.keys()
    component_ids = {}
    for row in tables["blocks"]:
        key = frozenset(row["st_order"])
        assert (row["num_vertices"], row["num_edges"], row["is_planar"]) == (len(key), blocks[key].size(), planar[key])
        assert_st_order(blocks[key], row["st_order"])
        component = frozenset(nx.node_connected_component(graph, row["st_order"][0]))
        assert component_ids.setdefault(component, row["component_id"]) == row["component_id"] < components
    assert len(set(component_ids.values())) == len(component_ids)
