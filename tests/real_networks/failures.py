"""Hold a network's outages and scenarios to an answer that is found by other means.

That answer is a function `dark(vertices, edge_ids)`, which gives the vertices without supply once these fail.
"""

import itertools
import random
from collections import defaultdict

import pandas as pd
import pytest

import graphcore


def assert_every_outage(network, dark):
    outages = graphcore.analyze(network, tables="outages").outages.to_pylist()
    found = {(row["vertex"], row["edge_id"]): (row["num_unsupplied"], row["load_unsupplied"]) for row in outages}
    assert len(found) == len(outages)
    loads, before = _loads(network), dark([], [])
    for vertex in loads:
        assert found.pop((vertex, None), (0, 0)) == _loss(dark([vertex], []) - before - {vertex}, loads), vertex
    annotated = graphcore.annotate(network)
    for edge_id, *on_its_row in annotated[["edge_id", "num_unsupplied", "load_unsupplied"]].itertuples(index=False):
        expected = _loss(dark([], [edge_id]) - before, loads)
        assert found.pop((None, edge_id), (0, 0)) == tuple(on_its_row) == expected, edge_id
    assert found == {}


def assert_every_dependency(network, dark):
    """A star point has no position, so only the number of its dependents is checked."""
    rows, before = graphcore.analyze(network, tables="dependencies").dependencies.to_pylist(), dark([], [])
    in_order = [row["vertex"] for row in rows if row["position"] is not None]
    assert [row["position"] for row in rows if row["vertex"] in in_order] == list(range(len(in_order)))
    assert set(in_order) == set(_loads(network)) - before - set(network.star_points)
    for row in rows:
        lost = dark([row["vertex"]], []) - before - {row["vertex"]}
        assert row["num_dependents"] == len(lost)
        if row["position"] is not None:
            assert set(in_order[row["position"] + 1 :][: len(lost)]) == lost


def assert_every_double_outage(network, dark):
    rows, before = graphcore.analyze(network, tables="double_outages").double_outages.to_pylist(), dark([], [])
    for one, other in itertools.combinations(rows, 2):
        if one["cut_id"] == other["cut_id"]:
            lost = dark([], [one["edge_id"], other["edge_id"]]) - before
            assert abs(one["num_before"] - other["num_before"]) == len(lost)


def assert_random_scenarios(network, dark, count=200):
    """Most have a few edges and vertices, and some are storms that take a tenth of the edges. Some name idle ones."""
    rng, loads = random.Random(0), _loads(network) | dict.fromkeys(network.idle_vertices, 0)
    edge_ids = [*network.edges["edge_id"], *network.idle_edges["edge_id"]]
    sizes = [1, 2, 3, 4, 5, len(edge_ids) // 10 + 1]
    failures = [
        (rng.sample(list(loads), rng.choice([0, 0, 1, 2])), rng.sample(edge_ids, min(rng.choice(sizes), len(edge_ids))))
        for _ in range(count)
    ]
    rows = [
        row
        for number, (vertices, edges) in enumerate(failures)
        for row in [*((number, one, None) for one in vertices), *((number, None, one) for one in edges)]
    ]
    scenarios = pd.DataFrame(rows, columns=["scenario", "vertex", "edge_id"], dtype=object)
    found = graphcore.analyze(network, scenarios=scenarios, tables="unsupplied")
    named, before = defaultdict(set), dark([], [])
    for row in found.unsupplied.to_pylist():
        named[row["scenario"]].add(row["vertex"])
    assert (len(found.scenarios), len(found.rejects)) == (count, 0)
    for row in found.scenarios.to_pylist():
        vertices, edges = failures[row["scenario"]]
        lost = dark(vertices, edges) - before - set(vertices)
        assert named[row["scenario"]] == lost
        assert (row["num_unsupplied"], row["load_unsupplied"]) == _loss(lost, loads)
        assert row["load_failed"] == _loss(set(vertices) - before, loads)[1]


def _loads(network):
    return dict(zip(network.vertices["vertex"].tolist(), network.vertices["load"].tolist(), strict=True))


def _loss(vertices, loads):
    return len(vertices), pytest.approx(sum(map(loads.get, vertices)), abs=1e-9)
