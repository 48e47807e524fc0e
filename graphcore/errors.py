"""The exceptions that graphcore raises. Each message gives the cause and what the user can do about it."""

import importlib
from types import ModuleType


class GraphcoreError(Exception):
    """The base class of graphcore's exceptions: a job failed, with a message for the user. The command exits 1.

    >>> issubclass(InputError, GraphcoreError)
    True
    """


class InputError(GraphcoreError, ValueError):
    """The input or an option cannot be used as given. The command exits 2.

    >>> import graphcore
    >>> graphcore.blocks([(1, 2)], method="guess")
    Traceback (most recent call last):
    graphcore.errors.InputError: method must be 'hopcroft-tarjan' or 'gabow', not 'guess'
    """


NEEDED_FOR = {
    "matplotlib": "drawings (the extra 'plot')",
    "deltalake": "Delta tables (the extra 'delta')",
    "pyiceberg": "Iceberg tables (the extra 'iceberg')",
}


def require_extra(package: str) -> ModuleType:
    """Import an optional dependency. If it is missing, raise InputError that says how to install it."""
    try:
        return importlib.import_module(package)
    except ImportError:
        raise InputError(f"the package {package} is needed for {NEEDED_FOR[package]}: pip install {package}") from None
