"""Random graphs, written as CSV by the usual programs, are read back as the rows of the clean table."""

import csv
import random
import tempfile
from pathlib import Path
from unittest import mock

import pyarrow as pa
import pyarrow.csv
import pytest
from graphs import assorted, edge_table, shuffled
from hypothesis import HealthCheck, Phase, example, given, settings
from hypothesis import strategies as st
from jobs import results_in, results_of, run

from pipeline.read.formats.csv import reader
from pipeline.read.listing import list_inputs
from pipeline.read.plan import make_plan
from pipeline.read.reading import read_part
from pipeline.settings import JobOptions

pytestmark = pytest.mark.usefixtures("without_beam")

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
awkward = st.text(alphabet="ab ,;|\t\"\\#%é漢'.0", max_size=6)


def with_pyarrow(table, path, delimiter):
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(delimiter=delimiter))


def with_csv(table, path, delimiter):
    with open(path, "w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows([table.column_names, *map(dict.values, table.to_pylist())])


def with_pandas(table, path, delimiter):
    """A piece at a time, so that only some pieces have their integers as floats."""
    for index, piece in enumerate(table.to_batches(len(table) // 7 + 1)):
        piece.to_pandas().to_csv(path, sep=delimiter, mode="a", header=index == 0)


def with_polars(table, path, delimiter):
    import polars

    polars.from_arrow(table).write_csv(path, separator=delimiter)


def with_duckdb(table, path, delimiter):
    import duckdb

    duckdb.connect().from_arrow(table).write_csv(str(path), sep=delimiter)


WRITERS = [
    with_pyarrow,
    with_csv,
    *(pytest.param(writer, marks=pytest.mark.writers) for writer in (with_pandas, with_polars, with_duckdb)),
]


def small_graphs(seed, count, name):
    """Ids are numbered anew, since a float cannot hold the largest."""
    numbers = {}

    def label(value):
        return None if value is None else name(numbers.setdefault(value, len(numbers) - 20))

    graphs = assorted(seed, count)
    return shuffled(edge_table({name(key): [tuple(map(label, row)) for row in rows] for key, rows in graphs.items()}))


@pytest.mark.parametrize("writer", WRITERS)
@seeded
@example(seed=0, middle=None, notes=['\\"\n'], delimiter=",", block=1, sample=1)
@given(
    seed=st.integers(0, 999),
    middle=st.none() | awkward,
    notes=st.lists(st.lists(st.sampled_from([*'a,\n"\\ ', "\r\n"]), max_size=9).map("".join), max_size=4),
    delimiter=st.sampled_from(",\t;|"),
    block=st.sampled_from([1, 150, 4000, 10**6]),
    sample=st.sampled_from([1, 90, 10**6]),
)
@pytest.mark.slow
def test_the_rows_come_back(writer, seed, middle, notes, delimiter, block, sample):
    clean = small_graphs(seed, 2, int if middle is None else lambda number: f"v{middle}{number}")[: 12 + block]
    table = clean.add_column(1, "note", pa.array(random.Random(seed).choices(notes, k=len(clean)))) if notes else clean
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.multiple(reader, BLOCK_BYTES=block, SAMPLE_BYTES=sample),
    ):
        writer(table, path := Path(folder, "edges.csv"), delimiter)
        plan = make_plan(list_inputs([str(path)]), JobOptions())
        tables = [table for task in plan.reads for part in task for table, _ in read_part(*part, plan.ids)]
    assert [row for table in tables for row in table.to_pylist()] == clean.to_pylist()


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.slow
def test_a_file_of_several_real_blocks(tmp_path, writer):
    clean = small_graphs(1, 30, lambda number: f'a "long", long name {number:060}')
    clean = pa.concat_tables([clean] * (2 * reader.BLOCK_BYTES // (240 * len(clean)) + 2))
    writer(clean, tmp_path / "edges.csv", ",")
    assert (tmp_path / "edges.csv").stat().st_size > 2 * reader.BLOCK_BYTES
    assert run(tmp_path / "edges.csv", tmp_path / "out") == 0
    assert results_in(tmp_path / "out") == results_of(clean)


@seeded
@given(
    rows=st.lists(st.lists(awkward.map("x{}x".format) | st.just(""), max_size=6), max_size=12),
    block=st.sampled_from([1, 40, 10**6]),
)
@pytest.mark.slow
def test_uneven_rows_are_read_or_rejected_one_by_one(rows, block):
    rows = [["g", "a", "b", ""]] * 13 + rows
    with tempfile.TemporaryDirectory() as folder, mock.patch.object(reader, "BLOCK_BYTES", block):
        with open(path := Path(folder, "edges.csv"), "w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([["graph_id", "src", "dst", "note"], *rows])
        plan = make_plan(list_inputs([str(path)]), JobOptions())
        found = [row for table, _ in read_part(*plan.reads[0][0], plan.ids) for row in table.to_pylist()]
    for row, read in zip(rows, found, strict=True):
        malformed = any(row[4:]) or (any(row) and len(row) < 3)
        assert read.pop("(malformed)", False) == malformed
        assert list(read.values()) == [value or None for value in [*([] if malformed else row), "", "", ""][:3]]
