"""Run the command, and read what it wrote."""

import datetime
import json
import subprocess
import sys
import warnings
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from graphs import edge_table, rows_of

import graphcore
from pipeline.cli import main

COMMAND = [sys.executable, "-m", "pipeline"]
NEW_YEAR = datetime.datetime(2026, 1, 1, tzinfo=datetime.UTC)


def graphcore_main(*arguments):
    return main([str(argument) for argument in arguments])


def run(inputs, output, *flags):
    """`graphcore run` in this process. Returns the exit status."""
    inputs = inputs if isinstance(inputs, list) else [inputs]
    return graphcore_main("run", "--input", *inputs, "--output", output, *flags)


def command(*arguments, **settings):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, **settings)


def write(table, path, **settings):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(table, path, **settings)
    return path


def timed(graphs, seconds):
    """An edge table whose rows all have the time `seconds` after NEW_YEAR."""
    table = edge_table(graphs)
    return table.append_column("time", pa.repeat(NEW_YEAR + datetime.timedelta(seconds=seconds), len(table)))


def manifest_of(output):
    return json.loads((Path(output) / "_manifest.json").read_text())


def results_in(output):
    """The rows of each table, in a canonical order."""
    assert (Path(output) / "_SUCCESS").exists()
    tables = manifest_of(output)["tables"]
    return {name: rows_of(pq.read_table(Path(output) / name, partitioning=None)) for name in tables}


def results_of(table, **options):
    """The same, from the library."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* went to `rejects`")
        tables = vars(graphcore.analyze(table, **options))
    return {name: rows_of(table) for name, table in tables.items() if table is not None}


def one_line_error(capsys):
    captured = capsys.readouterr()
    assert captured.out == ""
    *warnings, error = captured.err.splitlines(keepends=True)
    assert all(line.startswith("graphcore: warning: ") for line in warnings), captured.err
    return error


def assert_reads_as(edges, inputs, output, *flags):
    """The run gives the rows of this edge table, and verifies."""
    inputs = inputs if isinstance(inputs, list) else [inputs]
    assert run(inputs, output, "--overwrite", "--tables", "edges,vertices", *flags) == 0
    assert results_in(output) == results_of(edges, tables="edges,vertices")
    assert graphcore_main("verify", "--input", *inputs, "--output", output) == 0


def refusal(capsys, inputs, output, *flags):
    capsys.readouterr()
    assert run(inputs, output, *flags) == 2
    return one_line_error(capsys)


def warnings_of(capsys, inputs, output, *flags):
    capsys.readouterr()
    assert run(inputs, output, "--overwrite", *flags) == 0
    return capsys.readouterr().err.splitlines()


def text_file(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def table_in(output, name, *columns):
    """The sorted rows of one table, as tuples of these columns."""
    return sorted(tuple(row[column] for column in columns) for row in results_in(output)[name])
