"""All entry points read an object alike, and take the same keywords."""

import dataclasses
import inspect
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from graphs import ROOT

import graphcore
from graphcore import InputError
from graphcore.beam import AnalyzeGraphs
from graphcore.results.registry import CumulativeOptions, ThreadedOptions

PAIRS = [(5, 6), (5, 7), (6, 7), (6, 8)]
FORMS = {
    "neighbours": lambda: {5: [6, 7], 6: [7], 8: [6]},
    "named neighbours": lambda: {"p": ["q", "r"], "q": ["r"], "s": ["q"]},
    "sets of neighbours": lambda: {5: {6, 7}, 6: {7, 8}},
    "dict of dicts": lambda: nx.to_dict_of_dicts(nx.Graph(PAIRS)),
    "adjacency view": lambda: nx.Graph(PAIRS).adj,
    "edge view": lambda: nx.Graph(PAIRS).edges,
    "keys": lambda: dict.fromkeys(PAIRS, 1.5),
    "pairs": lambda: PAIRS,
    "lists": lambda: list(map(list, PAIRS)),
    "set": lambda: set(PAIRS),
    "iterator": lambda: iter(PAIRS),
    "array": lambda: np.array(PAIRS),
}


@pytest.mark.parametrize("form", FORMS)
def test_one_graph_is_the_same_for_every_entry_point(form):
    [vertices] = graphcore.connected_components(FORMS[form]())
    found = graphcore.analyze(FORMS[form](), tables="vertices")
    assert set(found.vertices["vertex"].to_pylist()) == vertices
    assert found.verdicts.select(["graph_id", "num_edges"]).to_pylist() == [{"graph_id": 0, "num_edges": 4}]
    with pytest.raises(InputError, match="this is a graph"):
        graphcore.annotate(FORMS[form]())


def test_columns_stay_columns():
    assert graphcore.analyze({"a": [5, 6], "b": [6, 7]}).verdicts["num_vertices"].to_pylist() == [3]
    for either in ({0: [5, 6], 1: [6, 7]}, {"a": ["a", "c"], "b": ["b", "d"]}, {1: [2, 3], 2: [3, 4]}):
        with pytest.raises(InputError, match="could be columns or lists of neighbours"):
            graphcore.analyze(either)
    with pytest.raises(InputError, match="no column"):
        graphcore.analyze({name: [1, 2] for name in "abcd"})


@pytest.mark.parametrize(
    ("entry", "kind"),
    [(graphcore.analyze, ThreadedOptions), (graphcore.annotate, ThreadedOptions), (AnalyzeGraphs, CumulativeOptions)],
)
def test_the_keywords_are_the_options(entry, kind):
    keywords = inspect.signature(entry).parameters.keys() - {"table", "buckets", "output", "id_types"}
    assert keywords == {field.name for field in dataclasses.fields(kind)}
    table = [] if entry is AnalyzeGraphs else [{"src": [1], "dst": [2]}]
    for given, meant in [
        ("load", "load"),
        ("src", "src"),
        ("weight", "weight"),
        ("target", "dst"),
        ("graph_id", "graph"),
    ]:
        with pytest.raises(InputError, match=f"did you mean {meant}_column"):
            entry(*table, **{given: "x"})
    with pytest.raises(InputError, match="tables must be among"):
        entry(*table, tables="nonsense")


@pytest.mark.slow
@pytest.mark.writers
def test_a_type_checker_sees_the_keywords():
    program = "import graphcore\ngraphcore.analyze([], directed='yes', tabels='all', threads=2)"
    command = [sys.executable, "-m", "mypy", "--config-file=", "--follow-imports=silent", "--command", program]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert 'did you mean "tables"' in said
    assert 'Argument "directed"' in said
    assert "Found 2 errors" in said
