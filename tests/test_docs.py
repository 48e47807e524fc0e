"""The docs' examples run as written."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from graphs import K5, ROOT
from jobs import graphcore_main, timed, write

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def after_demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "configs", "configs")
    subprocess.run([sys.executable, ROOT / "examples" / "named_graphs.py", "build/demo/edges.parquet"], check=True)
    subprocess.run([sys.executable, ROOT / "examples" / "changing_graphs.py", "build/demo/changes"], check=True)
    assert graphcore_main("run", "--config", "configs/local.toml") == 0


def test_the_librarys_examples():
    outcome = doctest.testfile(str(ROOT / "docs" / "library.md"), module_relative=False)
    assert (outcome.failed, outcome.attempted > 10) == (0, True)
    assert doctest.testfile(str(ROOT / "docs" / "outages.md"), module_relative=False) == (0, 5)
    assert doctest.testfile(str(ROOT / "README.md"), module_relative=False) == (0, 3)


def test_the_recipes(after_demo):
    recipes = blocks(ROOT / "docs" / "recipes.md", "python")
    assert len(recipes) == 13
    [stream] = [block for block in blocks(ROOT / "README.md", "sh") if "graphcore stream" in block]
    for command in stream.replace("\\\n", "").splitlines():
        assert graphcore_main(*command.split()[1:]) == 0
    exec("\n".join(recipes), {"__name__": "recipes"})


@pytest.mark.slow
def test_the_commands(after_demo, tmp_path):
    """All but the stream that never ends."""
    write(timed({"k5": K5}, 0), tmp_path / "inbox" / "edges.parquet")
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.replace("\\\n", "").splitlines()]
    commands = [line for line in lines if re.search(r"graphcore (?!stream)|--once", line)]
    assert len(commands) >= 6
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for command in commands:
        subprocess.run(command, shell=True, check=True, env=os.environ | {"PATH": path})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]+)(?:#([^)]*))?\)", page.read_text()):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
            assert anchor in [re.sub("[?,']", "", heading.lower()).replace(" ", "-") for heading in headings]
