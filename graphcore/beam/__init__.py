"""The analysis in users' own Beam pipelines. Nothing else in `graphcore` imports Beam."""

from graphcore.beam.transform import AnalyzeGraphs

__all__ = ["AnalyzeGraphs"]
