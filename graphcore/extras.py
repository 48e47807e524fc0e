"""Packages that only some features need."""

import importlib
from types import ModuleType

from graphcore.errors import InputError

NEEDED_FOR = {
    "networkx": "NetworkX's graphs and formats (the extra 'networkx'), and for drawings (the extra 'plot')",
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
