"""The docs' examples run."""

import doctest

from graphs import ROOT


def test_the_librarys_examples():
    outcome = doctest.testfile(str(ROOT / "docs" / "library.md"), module_relative=False)
    assert (outcome.failed, outcome.attempted > 10) == (0, True)
