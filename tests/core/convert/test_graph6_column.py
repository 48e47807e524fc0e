"""Tables with a string of graph6 or sparse6 in each row."""

import networkx as nx
import pyarrow as pa
import pytest

from graphcore import InputError, analyze, annotate

GRAPHS = [nx.petersen_graph(), nx.empty_graph(0), nx.empty_graph(3), nx.path_graph(70), nx.gnm_random_graph(9, 6, 1)]
TEXTS = [nx.to_graph6_bytes(graph, header=False).decode().strip() for graph in GRAPHS]
FORMS = {
    "dict": lambda: {"graph6": TEXTS},
    "records": lambda: [{"name": "a", "Graph6": text} for text in TEXTS],
    "NetworkX's bytes, with headers": lambda: {"graph6": list(map(nx.to_graph6_bytes, GRAPHS))},
    "sparse6": lambda: {"sparse6": list(map(nx.to_sparse6_bytes, GRAPHS))},
    "slice": lambda: pa.table({"graph6": pa.array(["A_", *TEXTS, "A_"], pa.large_binary())}).slice(1, len(TEXTS)),
    "chunks": lambda: pa.table({"graph6": pa.chunked_array([TEXTS[:2], TEXTS[2:]]), "source": ["a"] * len(TEXTS)}),
    "dictionary": lambda: pa.table({"graph6": pa.array(TEXTS).dictionary_encode()}),
    "views": lambda: pa.table({"graph6": pa.array(TEXTS, pa.string_view())}),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_results_are_those_of_the_graphs(form):
    assert analyze(FORMS[form](), tables="vertices,edges") == analyze(GRAPHS, tables="vertices,edges")


@pytest.mark.writers
@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_frames(library):
    frame = pytest.importorskip(library).DataFrame({"graph6": TEXTS, "label": range(len(TEXTS))})
    assert analyze(frame) == analyze(GRAPHS)
    assert len(annotate(frame)) == len(TEXTS)


def test_graph_ids_and_conditions():
    table = pa.table({"graph_id": list("abcde"), "graph6": TEXTS, "year": range(5)})
    assert analyze(table) == analyze(dict(zip("abcde", GRAPHS, strict=True)))
    assert analyze(table, where="year>=3").verdicts["graph_id"].to_pylist() == ["d", "e"]
    assert analyze({"graph6": ["D~{", "C~"]}, graph_column="graph6").verdicts["graph_id"].to_pylist() == ["D~{", "C~"]
    assert len(analyze(table.slice(0, 0)).verdicts) == 0


def test_columns_of_edges_come_first():
    assert analyze({"graph_id": [0], "graph6": ["C~"], "src": [1], "dst": [2]}) == analyze([[(1, 2)]])


def test_annotate_lists_the_edges_in_the_order_of_the_string():
    triangle_with_tail = pa.table({"graph6": ["Cx"]})
    assert annotate(triangle_with_tail)["is_bridge"].to_pylist() == [[False, False, False, True]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [(None, "null"), (" ", "empty"), ("D~", "too short"), ("C~\nC~", "neither"), (":~~~~~~~~", "too many vertices")],
)
def test_a_bad_string_names_its_row(text, cause):
    with pytest.raises(InputError, match=f"row 2 of column 'graph6' of the table: .*{cause}"):
        analyze({"graph6": ["C~", "C~", text, "C~"]})


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"graph6": [1]}, "has the type int64"),
        ({"graph6": [None]}, "row 0"),
        ({"graph6": ["C~"], "sparse6": [":An"]}, "drop one"),
    ],
)
def test_refusals(table, message):
    with pytest.raises(InputError, match=message):
        analyze(pa.table(table))
