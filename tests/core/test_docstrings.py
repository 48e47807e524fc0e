import doctest

import pytest

import graphcore


@pytest.mark.parametrize("name", graphcore.__all__)
def test_a_public_name_has_a_docstring_whose_examples_run(name):
    thing = getattr(graphcore, name)
    members = [member for key, member in vars(thing).items() if callable(member) and not key.startswith("_")]
    assert all(item.__doc__ and not item.__doc__.startswith(f"{name}(") for item in [thing, *members])
    runner = doctest.DocTestRunner()
    for examples in doctest.DocTestFinder().find(thing, globs=vars(graphcore)):
        assert runner.run(examples).failed == 0
