import os

import grpc._server
import pytest


@pytest.fixture(autouse=True)
def servers_on_loopback(monkeypatch):
    """With several workers, Beam's embedded runner would listen on every interface."""
    listen = grpc._server._Server.add_insecure_port
    monkeypatch.setattr(
        grpc._server._Server,
        "add_insecure_port",
        lambda server, address: listen(server, address.replace("[::]", "localhost")),
    )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has everything that a test may need, so there a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("GRAPHCORE_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped under GRAPHCORE_NO_SKIPS: {report.longrepr[2]}"
    return report
