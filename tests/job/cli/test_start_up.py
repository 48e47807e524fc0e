"""A local run does without the parts of Beam that it never uses."""

import subprocess
import sys

import pyarrow as pa
import pytest
from jobs import command, run, table_in, write

PROGRAM = """
import sys
from pipeline.cli import main
assert main(sys.argv[1:], owns_process=True) == 0
print(sorted({"pandas", "pymongo"} & sys.modules.keys()))
import pandas, pyarrow
print(pyarrow.table({"a": [1]}).to_pandas().shape)
"""


@pytest.mark.parametrize(("flags", "loaded"), [([], []), (["--runner=DirectRunner"], ["pandas", "pymongo"])])
def test_what_a_run_imports(tmp_path, flags, loaded):
    """Times in nanoseconds are what pyarrow treats otherwise without pandas."""
    times = pa.array([1, 1, 2], pa.timestamp("ns"))
    edges = write(pa.table({"graph_id": times, "src": [1, 2, 1], "dst": [2, 3, 2]}), tmp_path / "edges.parquet")
    arguments = ["run", "--input", edges, "--output", tmp_path / "out", "--where=graph_id>1970-01-01", *flags]
    done = subprocess.run([sys.executable, "-c", PROGRAM, *arguments], capture_output=True, text=True)
    assert done.stdout.splitlines()[-2:] == [str(loaded), "(1, 1)"], done.stderr
    assert table_in(tmp_path / "out", "verdicts", "num_edges") == [(1,), (2,)]


def test_diff_names_nanoseconds_without_pandas(tmp_path):
    for name, dst in [("old", [2, 3, 1]), ("new", [2, 3, 4])]:
        columns = {"graph_id": [7] * 3, "src": [1, 2, 3], "dst": dst}
        edges = pa.table({column: pa.array(ids, pa.timestamp("ns")) for column, ids in columns.items()})
        assert run(write(edges, tmp_path / f"{name}.parquet"), tmp_path / name, "--tables=bridges") == 0
    done = command("diff", tmp_path / "old", tmp_path / "new")
    assert "00:00:00.000000007" in done.stdout, done.stderr
