"""The errors that are the user's to mend. Their messages give the cause and the cure, as for a missing extra."""

import importlib
from types import ModuleType


class GraphcoreError(Exception):
    """The work could not be done. The base of all our errors.

    >>> issubclass(InputError, GraphcoreError)
    True
    """


class InputError(GraphcoreError, ValueError):
    """The input or an option cannot be used as given.

    >>> import graphcore
    >>> graphcore.blocks([(1, 2)], method="guess")
    Traceback (most recent call last):
    graphcore.errors.InputError: method must be 'hopcroft-tarjan' or 'gabow', not 'guess'
    """


NEEDED_FOR = {
    "matplotlib": "drawings (the extra 'plot')",
    "pygraphviz": "drawings (the extra 'plot')",
    "deltalake": "Delta tables (the extra 'delta')",
    "pyiceberg": "Iceberg tables (the extra 'iceberg')",
}


def require_extra(package: str) -> ModuleType:
    try:
        return importlib.import_module(package)
    except ImportError:
        raise InputError(f"the package {package} is needed for {NEEDED_FOR[package]}: pip install {package}") from None
