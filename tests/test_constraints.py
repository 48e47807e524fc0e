import tomllib

from graphs import ROOT
from packaging.requirements import Requirement
from packaging.version import Version


def versions(lines, operator):
    """Of each requirement, which must have the operator."""
    found = {}
    for requirement in map(Requirement, lines):
        [found[requirement.name]] = [
            Version(one.version).release for one in requirement.specifier if one.operator == operator
        ]
    return found


def test_the_oldest_versions_that_are_tested_are_the_stated_lower_bounds():
    stated = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    pinned = [line for line in (ROOT / "constraints-oldest.txt").read_text().splitlines() if not line.startswith("#")]
    bounds, pins = versions(stated, ">="), versions(pinned, "==")
    assert pins.keys() == bounds.keys()
    assert {name: pins[name][: len(bound)] for name, bound in bounds.items()} == bounds
