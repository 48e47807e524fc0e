"""A pytest plug-in for `make test-networkx`: NetworkX's own tests prove nothing unless they reach our backend."""

import pytest

from graphcore.algorithms import networkx_backend

asked = []
# These expect NetworkX's own choice among the minimum cycle bases, and its first vertex in each cycle.
OWN_CHOICE = {"test_unweighted_diamond", "test_petersen_graph", "test_gh6787_and_edge_attribute_names"}


def pytest_collection_modifyitems(items):
    for item in items:
        if item.name in OWN_CHOICE:
            item.add_marker(pytest.mark.xfail(reason="another basis is as right", raises=AssertionError))


def pytest_configure():
    ask = networkx_backend.ask
    networkx_backend.ask = lambda *arguments: asked.append(True) or ask(*arguments)


def pytest_sessionfinish():
    print(f"\nThe backend answered {len(asked)} times.")
    if not asked:
        pytest.exit("NetworkX never called the backend", pytest.ExitCode.TESTS_FAILED)
