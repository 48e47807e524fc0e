"""Random graphs, written as CSV by the usual programs, are read back as the rows of the clean table."""

import csv
import gzip
import io
import itertools
import random
import tempfile
from pathlib import Path
from unittest import mock

import pyarrow as pa
import pyarrow.csv
import pytest
from cases.csv_files import NAMES, NUMBERS, text_of
from graphs import assorted, edge_table, shuffled
from hypothesis import HealthCheck, Phase, example, given, settings
from hypothesis import strategies as st
from jobs import refusal, results_in, results_of, run, table_in, text_file

from graphcore import InputError
from pipeline.read.formats import csv_rows as reader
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
@example(seed=0, middle=None, notes=['\\"\n'], delimiter=",", block=1)
@given(
    seed=st.integers(0, 999),
    middle=st.none() | awkward,
    notes=st.lists(st.lists(st.sampled_from([*'a,\n"\\ ', "\r\n"]), max_size=9).map("".join), max_size=4),
    delimiter=st.sampled_from(",\t;|"),
    block=st.sampled_from([1, 150, 4000, 10**6]),
)
@pytest.mark.slow
def test_the_rows_come_back(writer, seed, middle, notes, delimiter, block):
    clean = small_graphs(seed, 2, int if middle is None else lambda number: f"v{middle}{number}")[: 12 + block]
    table = clean.add_column(1, "note", pa.array(random.Random(seed).choices(notes, k=len(clean)))) if notes else clean
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(reader, "BLOCK_BYTES", block),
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


@pytest.mark.parametrize("quote", ['"', "'", "`", "none"])
@pytest.mark.parametrize("delimiter", [",", "\t", "#", "^", "]", "\\", ":", "\x01", "§", "-"])
def test_names_with_any_marks_come_back_as_pythons_writer_had_them(tmp_path, delimiter, quote):
    rng, letters = random.Random(0), "ab,;'`\"^]:§- " + delimiter
    letters = letters.replace(delimiter, "") if quote == "none" else letters
    names = sorted({f"x{''.join(rng.choices(letters, k=3))}y" for _ in range(40)})
    style = {"quoting": csv.QUOTE_NONE, "quotechar": None} if quote == "none" else {"quotechar": quote}
    pairs = list(itertools.pairwise(names))
    csv.writer(text := io.StringIO(), delimiter=delimiter, **style).writerows([("src", "dst"), *pairs])
    path = text_file(tmp_path / "e.txt", text.getvalue())
    flags = ["--tables=edges", "--one-graph", f"--delimiter={delimiter}", f"--quote={quote}"]
    assert run(path, tmp_path / "out", *flags) == 0
    assert table_in(tmp_path / "out", "edges", "src", "dst") == pairs


@pytest.mark.slow
def test_fuzzed_csv_gives_rows_or_a_clear_error(tmp_path):
    rng, options, outcomes = random.Random(0), JobOptions(), set()
    path = tmp_path / "edges.csv"
    for _ in range(400):
        data = bytearray(text_of(rng.choice([NUMBERS, NAMES])).encode())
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


@pytest.mark.parametrize(("suffix", "start"), [(".csv", ""), (".csv", "src,dst\n"), (".g6", ""), (".panek", "3 1(")])
def test_an_endless_line_is_refused_before_its_end(tmp_path, monkeypatch, capsys, suffix, start):
    monkeypatch.setattr("pipeline.read.formats.text_files.MAX_LINE_BYTES", 1 << 20)
    (path := tmp_path / f"e{suffix}").write_bytes(gzip.compress(start.encode() + b"A" * 2**24)[:-20])
    assert "a line of more than 1 MB" in refusal(capsys, path, tmp_path / "out", "--one-graph")
