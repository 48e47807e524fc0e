import gc
import os
import pickle
import signal
from collections import defaultdict

import grpc._server
import pytest
from graphs import SHARED_DATA

from pipeline.runtime.elements import Chunk
from pipeline.runtime.launcher import Launcher
from pipeline.runtime.steps import FinalStep, GroupStep

pytest.register_assert_rewrite("buses")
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

    def run(launcher, job, *_, **__):
        items = pickle.loads(pickle.dumps(job.steps[0].tasks))
        reports, buckets = [], {}
        for step in job.steps:
            if isinstance(step, GroupStep):
                items = buckets.items()
            elif isinstance(step, FinalStep):
                step.function(reports)
            else:
                buckets = defaultdict(list)
                for made in (made for item in items for made in step.function(item)):
                    buckets[made.key].append(made.data) if isinstance(made, Chunk) else reports.append(made)

    monkeypatch.setattr(Launcher, "run", run)


def _lacks_shared(report):
    return "../shared" in report.longrepr[2] and not SHARED_DATA.is_dir()


def pytest_ignore_collect(collection_path, config):
    """These tests need libraries that only their own environments have."""
    name = collection_path.name
    is_special = name in ("clouds", "real_networks", "real_feeds", "real_kafka")
    return True if is_special and name not in str(config.args) else None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has everything that a test may need, except perhaps ../shared, so there any other skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("GRAPHCORE_NO_SKIPS") and not _lacks_shared(report):
        report.outcome = "failed"
        report.longrepr = f"skipped under GRAPHCORE_NO_SKIPS: {report.longrepr[2]}"
    return report
