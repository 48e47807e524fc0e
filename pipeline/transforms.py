"""The transform, under the name that it was first released with."""

from graphcore.beam import AnalyzeGraphs

__all__ = ["AnalyzeGraphs"]
