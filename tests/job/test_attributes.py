"""Edge ids and weights, on every way from a reader to the tables."""

import json
import random
import uuid
from decimal import Decimal

import apache_beam as beam
import networkx as nx
import pyarrow as pa
import pyarrow.csv
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
from apache_beam.testing.util import assert_that, equal_to
from graphs import assorted, edge_table, rows_of, shuffled
from jobs import NEW_YEAR, graphcore_main, one_line_error, refusal, results_in, results_of, run, write
from streams import FIRST, SECOND, Stream

import graphcore
from graphcore.beam import AnalyzeGraphs

pytestmark = pytest.mark.filterwarnings("ignore:.* went to `rejects`")

OPTIONS = {"edge_id_column": "line", "weight_column": "rating", "tables": "all"}
FLAGS = ["--edge-id-column=line", "--weight-column=rating", "--tables=all"]
NAMES = {"integers": int, "strings": "line {}".format, "decimals": Decimal, "uuids": lambda n: uuid.UUID(int=n).bytes}


def network(seed=0, name=int, count=25):
    """Lines come twice, in parallel, as loops, and beside rows that declare vertices."""
    rng = random.Random(seed)
    rows = edge_table(assorted(seed, count)).to_pylist()
    rows += rng.choices(rows, k=len(rows) // 4)
    for row in rows:
        is_edge = None not in row.values()
        row |= (
            {"line": name(rng.randrange(3) * 5), "rating": rng.randrange(9) / 2}
            if is_edge
            else {"line": None, "rating": None}
        )
    return pa.Table.from_pylist(rows)


def verify(edges, output):
    return graphcore_main("verify", "--input", edges, "--output", output)


@pytest.mark.parametrize("name", NAMES.values(), ids=NAMES)
def test_each_id_is_a_line_with_its_greatest_weight(name):
    table, weights = network(1, name), {}
    for graph, src, dst, line, rating in (row.values() for row in table.to_pylist()):
        if line is not None and src != dst:
            key = (graph, min(src, dst), max(src, dst), line)
            weights[key] = max(rating, weights.get(key, rating))
    found = graphcore.analyze(table, **OPTIONS)
    assert {tuple(row.values())[:4]: row["weight"] for row in found.edges.to_pylist()} == weights
    assert len(found.edges) == len(weights)
    graph = nx.MultiGraph([((graph, src), (graph, dst)) for graph, src, dst, _ in weights])
    bridges = {(u[0], *sorted([u[1], v[1]])) for u, v in nx.bridges(graph)}
    assert {tuple(row.values())[:4] for row in found.bridges.to_pylist()} == {
        key for key in weights if key[:3] in bridges
    }
    assert results_of(shuffled(table), **OPTIONS) == results_of(table, **OPTIONS)


def test_two_lines_of_one_pair_are_a_cut_and_one_line_twice_is_a_bridge():
    rows = {"src": [1, 2, 2, 3], "dst": [2, 1, 3, 2], "line": ["b", "a", "c", "c"]}
    found = graphcore.analyze(rows, edge_id_column="line", tables="bridges,edge_cuts")
    assert [edge["edge_id"] for edge in found.edge_cuts["edges"][0].as_py()] == ["a", "b"]
    assert found.bridges["edge_id"].to_pylist() == ["c"]
    assert found.verdicts["num_edges"].to_pylist() == [2]
    assert graphcore.annotate(rows, edge_id_column="line")["is_bridge"].to_pylist() == [False, False, True, True]


def test_no_column_appears_unasked():
    table = network().rename_columns(["graph_id", "src", "dst", "edge_id", "weight"])
    assert results_of(table, tables="all") == results_of(table.select([0, 1, 2]), tables="all")


def write_json(table, path):
    path.write_text("".join(json.dumps(row).replace(".0", "") + "\n" for row in table.to_pylist()))


WRITERS = {
    "parquet": pq.write_table,
    "csv": pyarrow.csv.write_csv,
    "arrow": pyarrow.feather.write_feather,
    "jsonl": write_json,
}


@pytest.mark.usefixtures("without_beam")
@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("name", [int, NAMES["strings"]], ids=["integers", "strings"])
def test_every_tabular_reader_and_the_shuffle(tmp_path, suffix, name):
    table = shuffled(network(2, name))
    (inputs := tmp_path / "in").mkdir()
    WRITERS[suffix](table[:300], inputs / f"a.{suffix}")
    WRITERS[suffix](table[300:], inputs / f"b.{suffix}")
    assert run(inputs, tmp_path / "out", *FLAGS, "--buckets=3") == 0
    assert results_in(tmp_path / "out") == results_of(table, **OPTIONS)
    assert verify(inputs, tmp_path / "out") == 0


@pytest.mark.usefixtures("without_beam")
def test_rows_that_hold_whole_graphs(tmp_path):
    edges = [{"src": 0, "dst": 1, "line": "a", "rating": 2}, {"src": 0, "dst": 1, "line": "b", "rating": 3}]
    path = write(pa.table({"edges": [edges, [], edges[1:]], "num_nodes": [3, 1, 2]}), tmp_path / "e.parquet")
    assert (
        run(path, tmp_path / "out", "--edge-id-column=edges.line", "--weight-column=edges.rating", "--tables=edges")
        == 0
    )
    rows = results_in(tmp_path / "out")["edges"]
    assert [(row["graph_id"], row["edge_id"], row["weight"]) for row in rows] == [(0, "a", 2), (0, "b", 3), (2, "b", 3)]
    assert verify(path, tmp_path / "out") == 0


def test_the_transform_takes_records_and_tables_of_other_widths():
    table = network(3, count=6)
    narrow = table[:40].set_column(3, "line", table["line"][:40].cast(pa.int8()))
    records = [{key: value for key, value in row.items() if value is not None} for row in table[40:].to_pylist()]
    with beam.Pipeline("FnApiRunner") as pipeline:
        tables = pipeline | beam.Create([narrow, *records]) | AnalyzeGraphs(buckets=2, **OPTIONS)
        assert_that(tables["edges"] | beam.FlatMap(pa.Table.to_pylist), equal_to(results_of(table, **OPTIONS)["edges"]))
    schemas = AnalyzeGraphs(**OPTIONS).schemas(pa.int64(), pa.int64(), edge_id=pa.int64())
    assert schemas["edges"] == graphcore.analyze(table, **OPTIONS).edges.schema


@pytest.mark.usefixtures("without_beam")
def test_a_cumulative_stream_remembers_them_as_their_types_widen(tmp_path):
    table = shuffled(network(4, count=3))
    stream = Stream(
        tmp_path, cumulative=True, delay=0, edge_id_column="line", weight_column="rating", tables=("edges",)
    )
    narrow = table[:50].set_column(3, "line", table["line"][:50].cast(pa.int8()))
    for minute, rows in enumerate([narrow, table[50:], table[:1]]):
        stream.drop(
            f"{minute}.parquet", rows.append_column("time", pa.repeat(NEW_YEAR.replace(minute=minute), len(rows)))
        )
        stream.step()
        stream.restart()
    for window, rows in [(FIRST, table[:50]), (SECOND, table)]:
        found = pq.read_table(stream.out / window / "edges").drop_columns(["window_start", "window_end"])
        assert rows_of(found) == results_of(rows, **OPTIONS)["edges"]
    assert graphcore_main("verify", "--output", stream.out) == 0


@pytest.mark.usefixtures("without_beam")
def test_an_edge_without_an_id_or_a_weight_is_rejected(tmp_path):
    (path := tmp_path / "e.csv").write_text(
        "graph,src,dst,line,rating\n1,1,2,,\n1,2,3,x,NaN\n1,3,,,\n,1,2,,\n1,4,5,y,-0.0\n"
    )
    assert run(path, tmp_path / "out", *FLAGS, "--skip-bad-rows") == 0
    found = results_in(tmp_path / "out")
    assert {row["row"]: row["reason"] for row in found["rejects"]} == {
        0: "null_edge_id",
        1: "null_weight",
        3: "null_graph_id",
    }
    assert [repr(row["weight"]) for row in found["edges"]] == ["0.0"]
    assert verify(path, tmp_path / "out") == 0


@pytest.mark.usefixtures("without_beam")
@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("graph;src;dst;line;rating\n1;1;2;a;2\n1;2;3;b;1,5\n", "has the value '1,5', which is no number"),
        ("graph,src,dst,line\n1,1,2,a\n", "has no column 'rating': name one with --weight-column"),
    ],
)
def test_bad_values_are_refused_by_name(tmp_path, capsys, text, said):
    (path := tmp_path / "e.csv").write_text(text)
    message = refusal(capsys, path, tmp_path / "out", *FLAGS)
    assert said in message
    assert str(path) in message


@pytest.mark.usefixtures("without_beam")
@pytest.mark.parametrize(("table", "column"), [("edges", "weight"), ("edges", "edge_id"), ("bridges", "edge_id")])
def test_verify_finds_a_wrong_attribute(tmp_path, capsys, table, column):
    path = write(network(5), tmp_path / "e.parquet")
    assert run(path, tmp_path / "out", *FLAGS) == 0
    shard = max((tmp_path / "out" / table).iterdir(), key=lambda one: one.stat().st_size)
    rows = pq.read_table(shard)
    first, *others = rows.to_pylist()
    pq.write_table(pa.Table.from_pylist([first | {column: first[column] + 1}, *others], rows.schema), shard)
    capsys.readouterr()
    assert verify(path, tmp_path / "out") == 1
    assert f"graph {first['graph_id']}" in one_line_error(capsys)
