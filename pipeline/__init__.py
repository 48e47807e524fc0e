"""The Beam job and the command line."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from graphcore.beam import AnalyzeGraphs

__all__ = ["AnalyzeGraphs"]


def __getattr__(name: str) -> object:
    # Importing Beam takes seconds, which `graphcore --help` must not wait for.
    if name == "AnalyzeGraphs":
        from graphcore.beam import AnalyzeGraphs

        return AnalyzeGraphs
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
