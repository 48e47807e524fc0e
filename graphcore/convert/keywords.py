"""The keywords of `analyze`, `annotate` and `AnalyzeGraphs`, for editors and type checkers.

These classes repeat the names of the options in `options.py`, and a test checks that both agree.
"""

import datetime
import inspect
from collections.abc import Callable, Iterable
from typing import Any, Literal, TypedDict, TypeVar, get_args

Function = TypeVar("Function", bound=Callable[..., Any])


class Keywords(TypedDict, total=False):
    """The keywords that `analyze`, `annotate` and `AnalyzeGraphs` all take."""

    graph_column: str | Iterable[str] | None
    src_column: str | None
    dst_column: str | None
    edge_id_column: str | None
    weight_column: str | None
    min_weight: float | None
    where: str | Iterable[str] | None
    one_graph: bool | None
    split_components: bool | None
    vertices: Any
    vertex_column: str | None
    load_column: str | None
    supply_column: str | None
    one_way: bool | None
    one_way_column: str | None
    scenarios: Any
    feed: Literal["debezium", "delta", "none"] | None
    partial_feed: bool | None
    key_column: str | Iterable[str] | None
    op_column: str | None
    remove_value: str | int | Iterable[str | int] | None
    removed_column: str | None
    sequence_column: str | Iterable[str] | None
    directed: bool | None
    multigraph: bool | None
    text_ids: bool | None
    skip_bad_rows: bool | None
    strict: bool | None
    max_graph_edges: int | None
    tables: str | Iterable[str] | None
    no_blocks: bool | None
    max_subgraph_vertices: int | None
    max_rings: int | None


class ThreadedKeywords(Keywords, total=False):
    """The keywords of `analyze` and `annotate`."""

    threads: int | None


class CumulativeKeywords(Keywords, total=False):
    """The keywords of `AnalyzeGraphs`."""

    cumulative: bool | None
    expire: str | int | datetime.timedelta | None
    forget_removals: str | int | datetime.timedelta | None


def spelled_out(function: Function) -> Function:
    """Decorate a function so that `help` and notebooks show each keyword of its `**options: Unpack[...]`."""
    signature = inspect.signature(function)
    *own, options = signature.parameters.values()
    keywords = get_args(options.annotation)[0].__annotations__.items()
    own += (inspect.Parameter(name, options.KEYWORD_ONLY, default=None, annotation=hint) for name, hint in keywords)
    vars(function)["__signature__"] = signature.replace(parameters=own)
    return function
