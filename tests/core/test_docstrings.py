import doctest
import inspect
import re

import pyarrow as pa
import pytest

import graphcore
from graphcore.beam import AnalyzeGraphs

PUBLIC = {name: getattr(graphcore, name) for name in graphcore.__all__} | {"AnalyzeGraphs": AnalyzeGraphs}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_a_docstring_whose_examples_run(name):
    thing = PUBLIC[name]
    members = [member for key, member in vars(thing).items() if callable(member) and not key.startswith("_")]
    members = members if name in graphcore.__all__ else [thing.schemas]  # the rest is Beam's
    assert ">>>" in thing.__doc__
    assert all(item.__doc__ and not item.__doc__.startswith(f"{name}(") for item in [thing, *members])
    runner = doctest.DocTestRunner()
    for examples in doctest.DocTestFinder().find(thing, globs=PUBLIC | {"pa": pa}):
        assert runner.run(examples).failed == 0


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if inspect.isfunction(thing)])
def test_a_functions_docstring_gives_its_parameters_and_errors(name):
    parameters, errors = PUBLIC[name].__doc__.split("Args:")[1].split("Raises:")
    parameters += graphcore.analyze.__doc__ * ("Those of `analyze`" in parameters)
    assert all(re.search(rf"\b{one}[:,`]", parameters) for one in inspect.signature(PUBLIC[name]).parameters)
    assert "InputError" in errors
