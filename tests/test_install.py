"""The package works where its checkout is not."""

import shutil
import subprocess
import sys

import pytest
from graphs import K5, ROOT, edge_table
from jobs import results_in, results_of, write

pytestmark = pytest.mark.install


@pytest.mark.parametrize("form", ["wheel", "sdist", "git"])
def test_the_installed_command_runs_the_job(tmp_path, form):
    def call(*arguments, cwd=tmp_path):
        return subprocess.run(arguments, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout

    if form == "git":
        package = f"git+{ROOT.as_uri()}"
    else:
        for name in call("git", "ls-files", cwd=ROOT).splitlines():
            (tmp_path / "source" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, tmp_path / "source" / name)
        call(sys.executable, "-m", "build", f"--{form}", "--outdir", "dist", "source")
        [package] = (tmp_path / "dist").iterdir()
        shutil.rmtree(tmp_path / "source")
    call(sys.executable, "-m", "venv", "venv")
    call("venv/bin/pip", "install", "--quiet", "--no-compile", package)
    table = edge_table({"k5": K5, "almost": K5[1:]})
    call("venv/bin/graphcore", "run", "--input", write(table, tmp_path / "edges.parquet"), "--output", "out")
    assert results_in(tmp_path / "out") == results_of(table)
    assert len(list((tmp_path / "venv").glob("lib/*/site-packages/graphcore/py.typed"))) == 1
