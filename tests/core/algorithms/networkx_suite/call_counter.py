"""A pytest plug-in for `make test-networkx`: NetworkX's own tests prove nothing unless they reach our backend."""

import pytest

from graphcore.algorithms import networkx_backend

asked = []


def pytest_configure():
    ask = networkx_backend.ask
    networkx_backend.ask = lambda *arguments: asked.append(True) or ask(*arguments)


def pytest_sessionfinish():
    print(f"\nThe backend answered {len(asked)} times.")
    if not asked:
        pytest.exit("NetworkX never called the backend", pytest.ExitCode.TESTS_FAILED)
