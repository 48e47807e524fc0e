"""The Beam job and the command line."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.transforms import AnalyzeGraphs

__all__ = ["AnalyzeGraphs"]


def __getattr__(name: str) -> Any:
    # Importing Beam takes seconds, which `graphcore --help` must not wait for.
    if name == "AnalyzeGraphs":
        from pipeline.transforms import AnalyzeGraphs

        return AnalyzeGraphs
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
