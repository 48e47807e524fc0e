"""Folders without the table `blocks`: what writes them, and what reads them."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphs import K5, K33, assorted, edge_table
from jobs import graphcore_main, manifest_of, one_line_error, results_in, results_of, run, timed, write
from streams import FIRST, Stream

pytestmark = [pytest.mark.usefixtures("without_beam"), pytest.mark.filterwarnings("ignore:.* of the ")]


def verify(edges, output):
    return graphcore_main("verify", "--input", edges, "--output", output)


@pytest.mark.parametrize("tables", ["verdicts", "all", "witnesses", "embeddings", "bridges", "removed_edges"])
def test_a_run_has_the_other_tables_rows_and_verifies(tmp_path, tables):
    edges = write(table := edge_table(assorted(3, 80)), tmp_path / "edges.parquet")
    assert run(edges, tmp_path / "out", "--no-blocks", "--tables", tables, "--buckets=3") == 0
    expected = results_of(table, tables=tables)
    assert manifest_of(tmp_path / "out")["totals"]["blocks"] == len(expected.pop("blocks"))
    assert results_in(tmp_path / "out") == expected
    assert not (tmp_path / "out" / "blocks").exists()
    assert verify(edges, tmp_path / "out") == 0


@pytest.mark.parametrize("column", ["num_blocks", "num_bridges", "is_planar"])
def test_verify_finds_a_wrong_verdict(tmp_path, column):
    edges = write(edge_table({0: K5, 1: [(0, 1), (1, 2)]}), tmp_path / "edges.parquet")
    assert run(edges, tmp_path / "out", "--no-blocks") == 0
    (shard,) = (tmp_path / "out" / "verdicts").glob("*.parquet")
    verdicts = pq.read_table(shard)
    swapped = verdicts[column].take([1, 0])
    place = verdicts.column_names.index(column)
    pq.write_table(verdicts.set_column(place, verdicts.field(place), swapped), shard)
    assert verify(edges, tmp_path / "out") == 1


def test_summary_leaves_out_the_sizes_of_blocks(tmp_path, capsys):
    edges = write(edge_table({0: K5, 1: [(0, 1), (1, 2)]}), tmp_path / "edges.parquet")
    assert run(edges, tmp_path / "out", "--no-blocks") == 0
    capsys.readouterr()
    assert graphcore_main("summary", tmp_path / "out", "--html", tmp_path / "page.html") == 0
    assert "3 blocks" in capsys.readouterr().out
    page = (tmp_path / "page.html").read_text()
    assert ("Planar share" in page, "Block sizes" in page, "Largest blocks" in page) == (True, False, False)


def test_a_backfill_and_its_present_state(tmp_path):
    table = pa.concat_tables([timed({0: K5[:6], 1: K33}, 0), timed({0: K5[6:]}, 70)])
    edges = write(table, tmp_path / "edges.parquet")
    assert run(edges, tmp_path / "out", "--no-blocks", "--window=1m", "--time-column=time", "--cumulative") == 0
    assert verify(edges, tmp_path / "out") == graphcore_main("summary", tmp_path / "out") == 0
    assert graphcore_main("latest", tmp_path / "out", "--output", tmp_path / "now") == 0
    assert results_in(tmp_path / "now") == results_of(table.drop_columns("time"), no_blocks=True)


def test_components_are_verified_by_their_vertices(tmp_path, capsys):
    edges = write(edge_table({0: [*K5, (7, 8)]}).drop_columns("graph_id"), tmp_path / "edges.parquet")
    flags = ["--no-blocks", "--split-components", "--overwrite"]
    assert run(edges, tmp_path / "out", *flags, "--tables=vertices") == verify(edges, tmp_path / "out") == 0
    assert run(edges, tmp_path / "out", *flags) == 0
    capsys.readouterr()
    assert verify(edges, tmp_path / "out") == 2
    assert "run with --tables vertices" in one_line_error(capsys)


def test_a_stream(tmp_path):
    stream = Stream(tmp_path, no_blocks=True)
    stream.drop("a.parquet", pa.concat_tables([timed({0: K5}, 0), timed({1: K33}, 200)]))
    stream.poll()
    assert stream.poll() == {FIRST: [10]}
    assert set(results_in(stream.out / FIRST)) == {"verdicts", "rejects"}
    assert graphcore_main("verify", "--output", stream.out) == graphcore_main("summary", stream.out) == 0
