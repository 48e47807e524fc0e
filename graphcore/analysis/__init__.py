"""The library's functions for whole tables: `analyze`, and `diff` on its results."""

from graphcore.analysis.analyzing import Results, analyze, analyze_edges
from graphcore.analysis.comparing import Differences, diff

__all__ = ["Differences", "Results", "analyze", "analyze_edges", "diff"]
