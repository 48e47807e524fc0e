import gc
import os
import pickle
import signal
from collections import defaultdict

import grpc._server
import pytest
from graphs import SHARED_DATA

from pipeline.engine import runners
from pipeline.engine.elements import Chunk

gc.set_threshold(200_000)  # as in the command: Beam's many objects would be gone through over and over
# A background job ignores Ctrl-C, and so would the tests that send it and the commands that they start.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def servers_on_loopback(monkeypatch):
    """With several workers, Beam's embedded runner would listen on every interface."""
    listen = grpc._server._Server.add_insecure_port
    monkeypatch.setattr(
        grpc._server._Server,
        "add_insecure_port",
        lambda server, address: listen(server, address.replace("[::]", "localhost")),
    )


@pytest.fixture
def without_beam(monkeypatch):
    """Batch jobs run as plain loops. Beam's start takes far longer than a test that is not about it."""

    def execute(job, *_):
        reports, elements = [], pickle.loads(pickle.dumps(job.sources))
        for step in filter(None, [job.read, job.between, job.work]):
            buckets = defaultdict(list)
            for item in (item for element in elements for item in step(element)):
                buckets[item.key].append(item.data) if isinstance(item, Chunk) else reports.append(item)
            elements = buckets.items()
        job.finish(reports)

    monkeypatch.setattr(runners, "execute", execute)


def _lacks_shared(report):
    return "../shared" in report.longrepr[2] and not SHARED_DATA.is_dir()


def pytest_ignore_collect(collection_path, config):
    """These tests need libraries that only their own environments have."""
    name = collection_path.name
    return True if name in ("clouds", "real_networks") and name not in str(config.args) else None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has everything that a test may need, except perhaps ../shared, so there any other skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("GRAPHCORE_NO_SKIPS") and not _lacks_shared(report):
        report.outcome = "failed"
        report.longrepr = f"skipped under GRAPHCORE_NO_SKIPS: {report.longrepr[2]}"
    return report
