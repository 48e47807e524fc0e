"""The kernels as sources and as builds."""

import importlib
import importlib.util
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from graphs import K33, near_planar

import graphcore.kernels
from graphcore.kernels.planarity.pq_tree import Tree
from graphcore.options import GraphOptions
from graphcore.results.registry import TABLES

KERNELS = Path(graphcore.kernels.__file__).parent


def found_in(offsets, src, dst, recorder="structure.VerdictRecorder"):
    """A driver that is ready to run, and its one recorder, from the kernels as they are imported now."""
    module, name = recorder.split(".")
    analyses, drivers, recorders = (
        importlib.import_module(f"graphcore.kernels.{one}") for one in ("analysis", "driver", f"recorders.{module}")
    )
    given = analyses.Input(np.asarray(offsets), src, dst, np.zeros(len(offsets), np.int64), {})
    recorder = getattr(recorders, name)(analysis := analyses.Analysis(given, GraphOptions()))
    return drivers.Driver(analysis, [recorder]), recorder


@pytest.fixture
def uncompiled(monkeypatch):
    """Kernels are imported from their sources while the test lasts."""
    sources = {
        ".".join(types.relative_to(KERNELS.parents[1]).with_suffix("").parts): types.with_suffix(".py")
        for types in KERNELS.rglob("*.pxd")
    }

    class FromSource:
        @staticmethod
        def find_spec(name, path=None, target=None):
            return importlib.util.spec_from_file_location(name, sources[name]) if name in sources else None

    for name in sources:
        monkeypatch.setattr(name, importlib.import_module(name))
    for name in sources:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setattr(sys, "meta_path", [FromSource, *sys.meta_path])


def test_near_planar_graphs_reach_every_template(uncompiled):
    """Run as plain Python, where a profiler sees which templates match."""
    matched = set()

    def record(frame, event, value):
        if event == "return" and frame.f_code.co_name.startswith("_template_") and value is not False and value != -1:
            matched.add(frame.f_code.co_name.removeprefix("_template_"))

    rng = random.Random(1)
    for _ in range(25):
        edges = near_planar(rng, 25)
        driver, found = found_in([0, len(edges)], *np.array(edges).T)
        sys.setprofile(record)
        try:
            driver.run()
        finally:
            sys.setprofile(None)
        assert found.rows.values("is_planar")[0] == nx.is_planar(nx.Graph(edges))
    assert matched == {"p1", "p2", "p3", "p4", "p5", "p6", "q1", "q2", "q3"}


@pytest.fixture
def by_the_tree(uncompiled, monkeypatch):
    """No block is small enough for the shortcuts of dense ones."""
    monkeypatch.setattr(importlib.import_module("graphcore.kernels.planarity.dense"), "MOST_VERTICES", 0)


def test_a_witness_that_fails_the_check_fails_loudly(by_the_tree, monkeypatch):
    obstruction = importlib.import_module("graphcore.kernels.planarity.kuratowski").Obstruction
    monkeypatch.setattr(obstruction, "_link_up", lambda *_: None)
    driver, recorder = found_in([0, 8, 17], *np.array([*K33[1:], *K33]).T, "proofs.WitnessRecorder")
    driver.run()
    with pytest.raises(graphcore.GraphcoreError, match="block 0 of graph 'utilities'"):
        TABLES["witnesses"].finish(recorder, SimpleNamespace(graph_ids=pa.array(["fine", "utilities"])))


@pytest.mark.parametrize(
    ("edges", "step"),
    [
        ("41 45 42 31 35 32 01 05 02", "_alternating"),
        ("53 51 50 23 21 20 43 41 40 10", "_alternating"),
        ("23 24 21 20 34 31 30 41 40 10", "_three_corners"),
        ("46 42 45 43 65 63 25 23 53 61 12 31 10 03", "_three_corners"),
        ("23 21 24 03 04 63 61 64 05 51 41 67 70", "_three_corners"),
        ("52 51 53 42 41 43 02 01 03 50 26 63", "_three_corners"),
        ("52 53 51 02 03 01 42 43 41 21 40", "_three_corners"),
        ("07 06 03 76 61 63 13 74 43 02 21 75 51 14", "_three_corners"),
        ("63 64 53 51 54 03 01 04 67 71 42 21 56", "_three_corners"),
        ("34 36 35 24 26 25 04 06 05 41 15", "_three_branches"),
        ("71 74 70 51 54 50 61 64 60 13 35 03 42 21", "_three_branches"),
        ("17 14 80 87 84 20 27 24 16 60 65 58 23 31", "_three_branches"),  # the hub's own cycle must be turned
    ],
)
def test_each_kind_of_obstruction(by_the_tree, edges, step):
    ends = np.array([list(map(int, edge)) for edge in edges.split()])
    (driver, found), called = found_in([0, len(ends)], *ends.T, "proofs.WitnessRecorder"), set()
    sys.setprofile(lambda frame, *_: called.add(frame.f_code.co_name))
    try:
        driver.run()
    finally:
        sys.setprofile(None)
    assert (step in called, found.unproven_graph, found.rows.size) == (True, -1, 1)


def test_uncompiled_kernels_are_refused(tmp_path):
    shutil.copytree(KERNELS.parent, tmp_path / "graphcore", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    attempt = subprocess.run([sys.executable, "-c", "import graphcore"], cwd=tmp_path, capture_output=True, text=True)
    assert attempt.returncode == 1
    assert "is not compiled" in attempt.stderr


if os.environ.get("GRAPHCORE_CHECKED"):

    def test_the_checked_build_checks(monkeypatch):
        faults = []
        monkeypatch.setattr(sys, "unraisablehook", lambda report: faults.append(report.exc_type))
        Tree(4).select(1000)
        assert faults == [IndexError]


def test_a_full_column_is_an_error_and_no_write_past_its_end():
    """The kernels are told of one row in all, and given a graph of a thousand."""
    offsets, ends = np.array([0, 1000, 1]), np.arange(2000)
    driver, found = found_in(offsets, ends[:1000], ends[1000:], "structure.EdgeRecorder")
    offsets[-1] = offsets[-2]
    driver.run()
    with pytest.raises(graphcore.GraphcoreError, match="for 2 values was given more"):
        found.rows.values("src")
