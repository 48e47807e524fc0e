"""Imports run one way, as docs/architecture.md draws it."""

import ast
import re
import subprocess
import sys

from graphs import ROOT

SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for package in ("graphcore", "pipeline")
    for path in (ROOT / package).rglob("*.py")
}


def depths():
    """Each name's depth, from the table under the heading Parts."""
    section = (ROOT / "docs" / "architecture.md").read_text().partition("## Parts")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| `(\w+)/` \| (.*?) \|", section, re.MULTILINE)
    return {
        f"{package}.{name.replace('/', '.')}": depth
        for depth, (package, names) in enumerate(rows)
        for name in re.findall(r"`([\w/]+?)/?`", names)
    }


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def part_of(name):
    if name.startswith("pipeline.runtime.beam_internals"):
        return "pipeline.runtime.beam_internals"
    package, _, rest = name.partition(".")
    part = f"{package}.{rest.partition('.')[0]}"
    return part if part in SOURCES or f"{part}.__init__" in SOURCES else f"{package}.__init__"


def test_the_table_has_all_the_parts():
    assert depths().keys() == set(map(part_of, SOURCES))


def test_a_part_imports_only_from_lower_rows():
    depth = depths()
    upward = [
        (module, imported)
        for module, path in SOURCES.items()
        for imported in imports_of(path)
        if imported.partition(".")[0] in ("graphcore", "pipeline")
        and part_of(imported) != part_of(module)
        and depth[part_of(imported)] <= depth[part_of(module)]
    ]
    assert upward == []


def test_the_library_works_without_importing_beam():
    importers = {name for name, path in SOURCES.items() if any("apache_beam" in one for one in imports_of(path))}
    assert {part_of(name) for name in importers if name.startswith("graphcore")} == {"graphcore.beam"}
    subprocess.run([sys.executable, "-c", "import graphcore, sys; sys.exit('apache_beam' in sys.modules)"], check=True)


def test_private_names_of_beam_and_of_wntr_are_each_used_in_one_module():
    def uses_private(path):
        nodes = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Attribute)]
        names = {node.attr for node in nodes if ast.unparse(node.value) not in ("self", "cls", "super()")}
        names |= {part for imported in imports_of(path) for part in imported.split(".")}
        return any(re.fullmatch("_[a-zA-Z].*", name) for name in names - {"_asdict", "_replace", "_joined"})

    found = {module for module, path in SOURCES.items() if uses_private(path)}
    assert found == {"pipeline.runtime.beam_internals", "graphcore.networks.epanet_start"}


def test_each_package_has_few_loose_modules():
    for package in ("graphcore", "pipeline"):
        assert len(list((ROOT / package).glob("*.py"))) <= 6


def test_the_folders_of_the_tests_are_those_of_the_source():
    for tests, package in [("core", "graphcore"), ("job", "pipeline")]:
        folders = {
            path.parent.relative_to(ROOT / "tests" / tests) for path in (ROOT / "tests" / tests).rglob("test_*.py")
        }
        assert [folder for folder in folders if not (ROOT / package / folder).is_dir()] == []
