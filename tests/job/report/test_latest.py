"""`latest` over ordinary folders."""

import json
import random

import pyarrow as pa
import pytest
from graphs import K5, K33, edge_table, near_planar
from jobs import graphcore_main, one_line_error, results_in, results_of, run, timed, write

pytestmark = pytest.mark.usefixtures("without_beam")
TABLES = "bridges,cut_vertices,vertices"


def deliver(lake, day, graphs):
    import deltalake

    rows = edge_table(graphs)
    deltalake.write_deltalake(
        lake, rows.append_column("day", pa.repeat(day, len(rows))), partition_by=["day"], mode="append"
    )


@pytest.mark.writers
def test_a_week_of_deliveries_is_each_graphs_last(tmp_path):
    rng, present, lake = random.Random(7), {}, tmp_path / "lake"
    for day in (f"2026-03-0{number}" for number in range(1, 8)):
        delivery = {f"g{number}": near_planar(rng) for number in rng.sample(range(12), 4 * (day[-1] != "4"))}
        if delivery:
            deliver(lake, day, delivery)
        present |= delivery
        flags = ["--where=day={date}", "--date", day, "--tables", TABLES, "--min-graphs=0"]
        assert run(lake, tmp_path / "results" / "{date}", *flags) == 0
        before = sorted(tmp_path.glob("state/*"))[-1:]
        assert graphcore_main("latest", *before, tmp_path / "results" / day, "--output", tmp_path / "state" / day) == 0
        assert results_in(tmp_path / "state" / day) == results_of(edge_table(present), tables=TABLES)
    assert graphcore_main("latest", tmp_path / "results" / "*", "--output", tmp_path / "all") == 0
    assert results_in(tmp_path / "all") == results_of(edge_table(present), tables=TABLES)


def test_the_order_given_decides_and_windows_go_by_time(tmp_path):
    first, second = {"a": K5, "b": K5}, {"a": K33}
    rows = write(pa.concat_tables([timed(first, 0), timed(second, 60)]), tmp_path / "timed.parquet")
    assert run(rows, tmp_path / "windows", "--window=60s", "--time-column=time") == 0
    assert run(write(edge_table({"b": K33, "c": K5}), tmp_path / "in.parquet"), tmp_path / "plain") == 0
    for names, wanted in [
        (["windows"], first | second),
        (["windows", "plain"], {"a": K33, "b": K33, "c": K5}),
        (["plain", "windows"], {"a": K33, "b": K5, "c": K5}),
    ]:
        assert (
            graphcore_main("latest", *(tmp_path / name for name in names), "--output", tmp_path / "now", "--overwrite")
            == 0
        )
        assert results_in(tmp_path / "now") == results_of(edge_table(wanted))


@pytest.mark.parametrize(
    ("graphs", "flags", "message"), [({1: K5}, [], "types"), ({"b": K5}, ["--directed"], "different options")]
)
def test_folders_that_do_not_fit_are_named(tmp_path, capsys, graphs, flags, message):
    assert run(write(edge_table({"a": K5}), tmp_path / "a.parquet"), one := tmp_path / "one") == 0
    assert run(write(edge_table(graphs), tmp_path / "b.parquet"), two := tmp_path / "two", *flags) == 0
    capsys.readouterr()
    assert graphcore_main("latest", one, two, "--output", tmp_path / "now") == 2
    error = one_line_error(capsys)
    assert all(str(text) in error for text in (one, two, message))


def test_a_flushed_stream_and_a_summary_as_json(tmp_path, capsys):
    write(timed({"a": K5, "b": K33[1:]}, 0), tmp_path / "in" / "1.parquet")
    flags = [
        "--input",
        tmp_path / "in",
        "--output",
        tmp_path / "out",
        "--window=1d",
        "--time-column=time",
        "--once",
        "--json",
    ]
    for more, open_windows, graphs in [([], 1, []), (["--flush"], 0, [2]), (["--flush"], 0, [])]:
        assert graphcore_main("stream", *flags, *more) == 0
        told = json.loads(capsys.readouterr().out)
        assert (told["open_windows"], [window["graphs"] for window in told["windows"]]) == (open_windows, graphs)
    assert graphcore_main("summary", tmp_path / "out", "--json") == 0
    assert json.loads(capsys.readouterr().out)["graphs"] == 2


def test_a_pattern_does_not_pass_over_an_unfinished_run(tmp_path, capsys):
    for day, graph in enumerate([K33[1:], K5]):
        assert run(write(edge_table({"a": graph}), tmp_path / "in.parquet"), tmp_path / "results" / str(day)) == 0
    write(edge_table({"a": K5}), tmp_path / "results" / "exports" / "a.parquet")
    latest = ["latest", tmp_path / "results" / "*", "--output", tmp_path / "now", "--overwrite"]
    assert graphcore_main(*latest) == 0
    assert "exports, which is no output folder" in capsys.readouterr().err
    (tmp_path / "results" / "1" / "_SUCCESS").unlink()
    assert graphcore_main(*latest) == 2
    assert "results/1 holds no finished run" in one_line_error(capsys)
    assert results_in(tmp_path / "now") == results_of(edge_table({"a": K5}))


@pytest.mark.parametrize("table", ["faces", "dual", "edge_cuts"])
def test_the_type_of_edge_ids_is_found_in_any_table(tmp_path, table):
    rows = edge_table({"ring": [(1, 2), (2, 3), (3, 1)]}).append_column("line", pa.array(["a", "b", "c"]))
    assert run(write(rows, tmp_path / "in.parquet"), tmp_path / "run", "--edge-id-column=line", "--tables", table) == 0
    assert graphcore_main("latest", tmp_path / "run", "--output", tmp_path / "state") == 0
    assert results_in(tmp_path / "state") == results_in(tmp_path / "run")


@pytest.mark.parametrize(
    ("lenient", "strict"),
    [
        ([], ["--tables=rings", "--max-rings=5"]),
        (["--tables=rings"], ["--tables=rings", "--max-rings=5"]),
        (["--tables=planar_edges"], ["--tables=planar_edges", "--max-subgraph-vertices=4"]),
        ([], ["--max-graph-edges=9"]),
    ],
)
@pytest.mark.parametrize("kind", [[], ["--split-components", "--tables=vertices"]], ids=["graphs", "components"])
def test_runs_with_different_limits_can_be_merged_and_verified(tmp_path, capsys, lenient, strict, kind):
    for name, first, flags in [("a", 10, lenient), ("b", 20, strict)]:
        rows = edge_table({first: [(first + u, first + v) for u, v in K5], first + 8: [(first + 8, first + 9)]})
        edges = write(rows.drop_columns(["graph_id"] if kind else []), tmp_path / "in" / f"{name}.parquet")
        assert run(edges, tmp_path / name, *flags, *kind) == 0
    for *sources, merged in ["abc", "bad", "ce"]:
        assert graphcore_main("latest", *(tmp_path / one for one in sources), "--output", tmp_path / merged) == 0
        capsys.readouterr()
        assert graphcore_main("verify", "--input", tmp_path / "in", "--output", tmp_path / merged) == 0
        said = capsys.readouterr().out
        assert said.startswith("verified 3 graphs")
        assert "not checked: which graphs are too large" in said

    # The rejected graph must still be in the input, with as many rows as its reject says.
    write(rows.drop_columns(["graph_id"] if kind else [])[1:], edges)
    assert graphcore_main("verify", "--input", tmp_path / "in", "--output", tmp_path / "c") == 1
