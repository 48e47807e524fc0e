"""CSV, graph6, sparse6 and Panek's format give the clean table's results, or a message that settles the matter."""

import bz2
import csv
import gzip
import io
import random
import subprocess

import networkx as nx
import pytest
import workloads
from graphs import K5, edge_table, needs_nauty
from jobs import one_line_error, results_in, results_of, run, write

from graphcore import InputError
from pipeline.read.listing import list_inputs
from pipeline.read.plan import make_plan
from pipeline.read.reading import read_part
from pipeline.settings import JobOptions

pytestmark = pytest.mark.usefixtures("without_beam")

NUMBERS = edge_table({1: K5, 2: [(10, 2), (2, -3), (4, None)]})
NAMES = edge_table(
    {"Zürich": [("007", "7"), ("7", "NA"), ("NA", 'é, "x"'), ("null", None), ("x", "7")], "7.0": [("7.5", "x")]}
)


def csv_text(table, delimiter=","):
    text = io.StringIO()
    rows = [table.column_names, *(row.values() for row in table.to_pylist())]
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()


@pytest.fixture
def job(tmp_path):
    def run_on(content, *flags, name="edges.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        status = run(tmp_path / name, tmp_path / "out", "--overwrite", *flags)
        return results_in(tmp_path / "out") if status == 0 else status

    return run_on


def on_rows(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


@pytest.mark.parametrize("table", [NUMBERS, NAMES], ids=["numbers", "names"])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text,
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: gzip.compress(text.encode("utf-16")),
        lambda text: bz2.compress(text.encode(), 1),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.rstrip(),
        lambda text: text.replace("\n", "\n\n,,\n", 3),
        lambda text: text.replace("\n", "\n  \n", 2),
        lambda text: "Edges, as of May\n\n" + text,
        lambda text: 'The "big one,,\n' + text,
        lambda text: text + text.splitlines()[0],
        on_rows(lambda line: " " + line.replace(",", " , ", 2) + " "),
        on_rows(lambda line: line + ",,"),
        on_rows(lambda line: line + ("," if "src" not in line else "")),
        on_rows(lambda line: line + (",note" if "src" in line else ',"two\nlines"')),
        on_rows(lambda line: line + (",note" if "src" in line else "")),
    ],
)
def test_csv_as_spreadsheets_save_it(job, table, change):
    assert job(change(csv_text(table))) == results_of(table)


@pytest.mark.parametrize(("delimiter", "name"), [(";", "a.csv"), ("\t", "a.tsv"), ("\t", "a.txt"), ("|", "part-0")])
def test_delimiters(job, delimiter, name):
    assert job(f"sep={delimiter}\n" + csv_text(NAMES, delimiter), name=name) == results_of(NAMES)


@pytest.mark.writers
def test_csv_from_pandas_and_duckdb(job, tmp_path):
    import duckdb

    assert "4.0" in NUMBERS.to_pandas().to_csv()
    assert job(NUMBERS.to_pandas().to_csv()) == results_of(NUMBERS)
    duckdb.from_arrow(NAMES).write_csv(str(tmp_path / "duck.csv.gz"))
    assert job((tmp_path / "duck.csv.gz").read_bytes(), name="duck.csv.gz") == results_of(NAMES)


def test_a_code_page_is_asked_for_only_if_an_id_needs_it(job, capsys):
    assert job(csv_text(NAMES).encode("cp1252")) == 2
    assert "line 2: b'Z\\xfcrich' in column 'graph_id' is not UTF-8" in one_line_error(capsys)
    assert job(csv_text(NAMES).encode("cp1252"), "--encoding", "cp1252") == results_of(NAMES)
    assert job(("Straßen\n" + csv_text(NUMBERS)).encode("cp1252")) == results_of(NUMBERS)


def test_one_string_anywhere_makes_all_ids_strings(tmp_path, monkeypatch):
    monkeypatch.setattr("pipeline.read.formats.csv.reader.BLOCK_BYTES", 64)
    (tmp_path / "a.csv").write_text("graph_id,src,dst\n" + "1,7,8\n")
    (tmp_path / "b.csv").write_text("graph_id,src,dst\n" + "1,8,9\n" * 50 + "1,007,7\n")
    assert run(tmp_path / "*.csv", tmp_path / "out") == 0
    assert results_in(tmp_path / "out") == results_of(edge_table({1: [("7", "8"), *[("8", "9")] * 50, ("007", "7")]}))


def test_csv_and_parquet_together(tmp_path):
    write(NUMBERS[:6], tmp_path / "in" / "a.parquet")
    (tmp_path / "in" / "b.csv").write_text(csv_text(NUMBERS[6:]))
    assert run(tmp_path / "in", tmp_path / "out") == 0
    assert results_in(tmp_path / "out") == results_of(NUMBERS)


def test_text_ids(job):
    assert job("graph_id,src,dst\n1,2,1.2E+15\n", "--text-ids") == results_of(edge_table({"1": [("2", "1.2E+15")]}))


def test_rows_of_the_wrong_length_are_rejected(job):
    text = "graph_id,src,dst\n1,1,2\n1,2\n\n1,2,3,4\nTotal: 3\n"
    results = job(text, "--skip-bad-rows")
    assert results["verdicts"] == results_of(edge_table({1: [(1, 2)]}))["verdicts"]
    assert [(row["reason"], row["row"]) for row in results["rejects"]] == [("malformed_row", row) for row in (1, 3, 4)]
    assert job(text, "--strict", "--skip-bad-rows") == 1


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "graph_id,src,dst\n1,1,2\n1,2", "truncated"),
        ("a.csv.gz", gzip.compress(csv_text(NUMBERS).encode(), mtime=0)[:-12], "truncated"),
        ("a.csv", csv_text(NUMBERS).encode("utf-16")[:-1], "truncated"),
        ("a.csv", 'graph_id,src,dst,note\n1,1,2,"oops\n1,2,3,\n', "line 2: a quote is never closed"),
        ("a.csv", 'graph_id,src,dst\n1,1,"2\n1,2,3"\n', "line 2: column 'dst'"),
        ("a.csv", "graph_id,src,dst\n1,2,1.23457E+15\n", "--text-ids"),
        ("a.csv", "graph_id;src;dst\n1;2;3\n1;3;1.000\n", "'1.000', which looks like a number"),
        ("a.csv", "1,1,2\n1,2,3\n", "--columns graph_id,src,dst"),
        ("a.g6", "D~{\nD~\n", "line 2: the line is too short"),
        ("a.g6", "&DI?AO?\n", "line 1: this is neither graph6 nor sparse6"),
        ("a.g6", "~~~~~~~~\n", "too many vertices"),
        ("a.s6", ":~~?@????\n", "too many vertices"),
        ("a.panek", "2000000000 1(2).", "too many vertices"),
        ("a.panek", "9000000;" * 9 + "1.", "too many vertices"),
    ],
)
def test_faulty_text_names_the_file_and_the_cause(job, capsys, name, content, message):
    assert job(content, name=name) == 2
    said = one_line_error(capsys)
    assert name in said
    assert message in said


def rows_for(graph):
    return [*graph.edges(), *((vertex, None) for vertex in nx.isolates(graph))] or [(None, None)]


@pytest.mark.parametrize("name", ["graphs.g6", "graphs.txt"])
@pytest.mark.parametrize("encode", [nx.to_graph6_bytes, nx.to_sparse6_bytes])
def test_graph6_and_sparse6(job, encode, name):
    graphs = [nx.gnm_random_graph(size, size + 2, size) for size in (0, 1, 2, 4, 8, 9, 16, 62, 63, 64, 200)]
    content = b"".join(encode(graph, header=index == 0) for index, graph in enumerate(graphs))
    expected = results_of(edge_table(dict(enumerate(map(rows_for, graphs)))))
    assert job(content, name=name) == expected
    assert job(content.decode().replace("\n", "\r\n").encode("utf-16"), name=name) == expected


@needs_nauty
@pytest.mark.parametrize("flags", ["-qc", "-qcs"])
def test_nautys_output_as_it_is(job, flags, monkeypatch):
    monkeypatch.setattr("pipeline.read.formats.graph_lists.BLOCK_BYTES", 1000)
    verdicts = job(subprocess.check_output([workloads.nauty("geng"), flags, "8"]), name="census")["verdicts"]
    assert (len(verdicts), sum(row["is_planar"] for row in verdicts)) == (11_117, 5_974)
    assert not any(row["num_self_loops"] or row["num_duplicate_edges"] for row in verdicts)


@pytest.mark.parametrize("name", ["graphs.panek", "graphs.txt"])
def test_paneks_format(job, name):
    expected = edge_table({0: [(1, 2), (1, 3), (2, 3), (4, None)], 1: [(None, None)], 2: [(1, 2)]})
    assert job("4 1(2 3)\n2(3); 0; 2 1(2).", name=name) == results_of(expected)


def test_graphs_of_different_files_stay_apart(tmp_path):
    for name in ("a.g6", "b.g6"):
        (tmp_path / name).write_text("D~{\n")
    assert run(tmp_path / "*.g6", tmp_path / "out") == 0
    assert results_in(tmp_path / "out") == results_of(edge_table({"a.g6:0": K5, "b.g6:0": K5}))


@pytest.mark.slow
def test_fuzzed_csv_gives_rows_or_a_clear_error(tmp_path):
    rng, options, outcomes = random.Random(0), JobOptions(), set()
    path = tmp_path / "edges.csv"
    for _ in range(400):
        data = bytearray(csv_text(rng.choice([NUMBERS, NAMES])).encode())
        for _ in range(rng.randint(1, 4)):
            place = rng.randrange(len(data))
            data[place : place + rng.randint(0, 3)] = rng.choices(b'",;\n\r\t \0\xff\xc3-.e0', k=rng.randint(0, 3))
        path.write_bytes(data)
        try:
            plan = make_plan(list_inputs([str(path)]), options)
            rows = sum(len(table) for source, part in plan.reads[0] for table, _ in read_part(source, part, plan.ids))
            outcomes.add(rows == plan.num_rows)
        except InputError as error:
            outcomes.add("edges.csv" in str(error) and "error")
    assert outcomes == {True, "error"}
