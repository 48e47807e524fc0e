import os

import pytest


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has everything that a test may need, so there a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("GRAPHCORE_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped under GRAPHCORE_NO_SKIPS: {report.longrepr[2]}"
    return report
