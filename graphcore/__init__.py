"""Linear-time graph algorithms, for one graph or for a table of millions."""

from graphcore.analysis import Results, analyze
from graphcore.errors import GraphcoreError, InputError
from graphcore.planar import is_planar

__version__ = "0.1.0"
__all__ = ["GraphcoreError", "InputError", "Results", "analyze", "is_planar"]
