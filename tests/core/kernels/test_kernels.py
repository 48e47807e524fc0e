"""The kernels as sources and as builds."""

import importlib
import importlib.util
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from graphs import K5, K33, edge_table, near_planar

import graphcore.kernels
from graphcore.kernels.batch import BatchAnalysis
from graphcore.kernels.pq_tree import Tree
from graphcore.results import building

KERNELS = Path(graphcore.kernels.__file__).parent


@pytest.fixture
def uncompiled(monkeypatch):
    """Kernels are imported from their sources while the test lasts."""

    class FromSource:
        @staticmethod
        def find_spec(name, path=None, target=None):
            if name.startswith("graphcore.kernels."):
                return importlib.util.spec_from_file_location(name, KERNELS / f"{name.rpartition('.')[2]}.py")
            return None

    monkeypatch.setattr(sys, "meta_path", [FromSource, *sys.meta_path])
    for types in KERNELS.glob("*.pxd"):
        name = f"graphcore.kernels.{types.stem}"
        monkeypatch.setattr(graphcore.kernels, types.stem, importlib.import_module(name))
    for types in KERNELS.glob("*.pxd"):
        monkeypatch.delitem(sys.modules, f"graphcore.kernels.{types.stem}")


def test_near_planar_graphs_reach_every_template(uncompiled):
    """Run as plain Python, where a profiler sees which templates match."""
    analysis = importlib.import_module("graphcore.kernels.batch").BatchAnalysis
    matched = set()

    def record(frame, event, value):
        if event == "return" and frame.f_code.co_name.startswith("_template_") and value is not False and value != -1:
            matched.add(frame.f_code.co_name.removeprefix("_template_"))

    rng = random.Random(1)
    for _ in range(25):
        edges = near_planar(rng, 25)
        found = analysis(np.array([0, len(edges)]), *np.array(edges).T, (), False, False)
        sys.setprofile(record)
        try:
            found.run()
        finally:
            sys.setprofile(None)
        assert (found.verdicts.num_nonplanar_blocks.values()[0] == 0) == nx.is_planar(nx.Graph(edges))
    assert matched == {"p1", "p2", "p3", "p4", "p5", "p6", "q1", "q2", "q3"}


def test_a_witness_that_fails_the_check_fails_loudly(uncompiled, monkeypatch):
    obstruction = importlib.import_module("graphcore.kernels.kuratowski").Obstruction
    monkeypatch.setattr(obstruction, "_link_up", lambda *_: None)
    monkeypatch.setattr(building, "BatchAnalysis", importlib.import_module("graphcore.kernels.batch").BatchAnalysis)
    with pytest.raises(graphcore.GraphcoreError, match="block 0 of graph 'utilities'"):
        graphcore.analyze(edge_table({"fine": K33[1:], "utilities": K33}), tables="witnesses")


def test_near_planar_graphs_reach_every_obstruction(uncompiled):
    analysis = importlib.import_module("graphcore.kernels.batch").BatchAnalysis
    reached = set()

    def record(frame, event, value):
        if event == "return" and value is True:
            reached.add(frame.f_code.co_name)

    rng = random.Random(1)
    split = [edge for middle, (u, v) in enumerate(K33, 6) for edge in [(u, middle), (middle, v)]]
    numberings = [np.random.default_rng(seed).permutation(15)[split] for seed in range(20)]
    for edges in [K5, *numberings, *(near_planar(rng, 12) for _ in range(30))]:
        found = analysis(np.array([0, len(edges)]), *np.array(edges).T, ["witnesses"], False, False)
        sys.setprofile(record)
        try:
            found.run()
        finally:
            sys.setprofile(None)
        assert found.unproven_graph == -1
    assert {"_three_branches", "_alternating", "_three_corners"} <= reached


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
    """The kernels are told of one row, and given a thousand graphs' worth."""
    offsets, ends = np.append(np.arange(1001), 1), np.arange(2000)
    found = BatchAnalysis(offsets, ends[:1000], ends[1000:], ["edges"], False, False)
    offsets[-1] = offsets[-2]
    found.run()
    with pytest.raises(graphcore.GraphcoreError, match="for 1 values was given more"):
        found.edges.src.values()
