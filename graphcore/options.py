"""The options of an analysis. Each is declared here once, for the library, the flag and the job file."""

import contextlib
import dataclasses
import difflib
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Self

from graphcore.errors import InputError

# The limit comes from the PQ-tree, which has up to 8 ports for each edge and numbers them in 32 bits.
MAX_GRAPH_EDGES = 250_000_000


def vertex_allowance(file_size: int) -> int:
    """Return the most vertices that a file of this size may claim.

    Isolated vertices take memory, but no room in a list of graphs, so a few bytes must not claim billions.
    """
    return 10_000_000 + 8 * file_size


def option(default: object, parse: Callable[[object], object], help: str, **argparse_settings: str) -> Any:
    """Declare an option. `parse` takes its value from any source, and raises ValueError with what it must be."""
    return dataclasses.field(default=default, metadata={"parse": parse, "help": help, "argparse": argparse_settings})


def switch(help: str) -> Any:
    return option(default=False, parse=boolean, help=help)


def boolean(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError("true or false")
    return value


def text(value: object) -> str:
    if not isinstance(value, str) or not value:
        raise ValueError("a non-empty string")
    return value


def texts(value: object) -> tuple[str, ...]:
    values = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not all(isinstance(item, str) and item for item in values):
        raise ValueError("a non-empty string or a list of them")
    return tuple(dict.fromkeys(map(str, values)))


def number(value: object) -> float:
    with contextlib.suppress(TypeError, ValueError):
        if not isinstance(value, bool) and math.isfinite(parsed := float(str(value))):
            return parsed
    raise ValueError("a number, such as 0.95")


def count_up_to(limit: int) -> Callable[[object], int]:
    def parse(value: object) -> int:
        digits = str(value).replace("_", "")
        if not (digits.isascii() and digits.isdigit() and 1 <= int(digits) <= limit):
            raise ValueError(f"a whole number from 1 to {limit:,}")
        return int(digits)

    return parse


def suggestion(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" (did you mean {close[0]}?)" if close else ""


@dataclasses.dataclass(frozen=True)
class GraphOptions:
    """How rows make graphs. `results.registry.Options` adds the choice of tables."""

    graph_column: tuple[str, ...] = option(
        (), texts, "the graph id's column (default: graph_id); repeat it for a key of several columns",
        action="append", metavar="NAME",
    )  # fmt: skip
    src_column: str | None = option(None, text, "the column of an edge's first end (default: src)", metavar="NAME")
    dst_column: str | None = option(None, text, "the column of an edge's other end (default: dst)", metavar="NAME")
    edge_id_column: str | None = option(
        None, text, "the column that names each edge; rows with other ids are parallel edges", metavar="NAME"
    )
    weight_column: str | None = option(None, text, "the column of each edge's weight", metavar="NAME")
    min_weight: float | None = option(None, number, "a row of less weight only declares its ends", metavar="X")
    one_graph: bool = switch("take all rows as one graph, with the id 0")
    split_components: bool = switch("take each connected component as a graph, with its least vertex as its id")
    vertices: tuple[str, ...] = option(
        (),
        texts,
        "tables with a row for each vertex: files, folders or patterns",
        nargs="+",
        action="extend",
        metavar="PATH",
    )
    vertex_column: str | None = option(
        None, text, "the vertex's column in those tables (default: vertex)", metavar="NAME"
    )
    load_column: str | None = option(None, text, "the column of each vertex's load", metavar="NAME")
    supply_column: str | None = option(
        None, text, "the column that is true or not zero where the network is fed", metavar="NAME"
    )
    op_column: str | None = option(None, text, "the column that says whether a row adds or removes", metavar="NAME")
    sequence_column: str | None = option(
        None,
        text,
        "the column of the number or time that orders the changes (default: the time column)",
        metavar="NAME",
    )
    directed: bool = switch("also take each row as an arc, and find the strong components")
    multigraph: bool = switch("take a repeated pair as a parallel edge, which is no bridge")
    strict: bool = switch("fail if any row or graph would go to rejects")
    max_graph_edges: int = option(
        100_000_000, count_up_to(MAX_GRAPH_EDGES), "reject a graph with more rows than this (default: 100 million)",
        metavar="N",
    )  # fmt: skip

    WITHOUT_GRAPH_COLUMN: ClassVar[str] = (
        ", or add one_graph=True or split_components=True"  # what else an error may advise
    )

    def __post_init__(self) -> None:
        if self.edge_id_column:
            object.__setattr__(self, "multigraph", True)
        self.require_with("min_weight", "weight_column")
        self.require_with("vertex_column", "vertices")
        self.require_with("sequence_column", "op_column")
        if self.op_column and not self.sequence_column:
            raise InputError(
                f"{self.spelled('op_column')} has nothing to order the changes by: "
                f"name a column of numbers or times with {self.spelled('sequence_column')}"
            )
        self.refuse_together("one_graph", "graph_column")
        self.refuse_together("split_components", "graph_column", "op_column")

    def is_given(self, name: str) -> bool:
        value = vars(self)[name]
        return bool(value) or isinstance(value, float)

    def require_with(self, name: str, needed: str) -> None:
        if self.is_given(name) and not self.is_given(needed):
            raise InputError(f"{self.spelled(name)} needs {self.spelled(needed)}: add that, or leave it out")

    def refuse_together(self, name: str, *others: str) -> None:
        for other in others:
            if self.is_given(name) and self.is_given(other):
                raise InputError(f"{self.spelled(name, other)} exclude each other: leave one out")

    @property
    def reads_no_graph_ids(self) -> bool:
        return self.one_graph or self.split_components

    @property
    def has_vertex_rows(self) -> bool:
        """Whether rows that declare vertices are expected to describe those of the edges."""
        return bool(self.vertices or self.load_column or self.supply_column)

    @staticmethod
    def spelling_of(name: str) -> str:
        """Return an option's name as the user types it: here a keyword, and in the command a flag."""
        return f"{name}="

    def spelled(self, *names: str) -> str:
        *others, last = map(self.spelling_of, names)
        return f"{', '.join(others)} and {last}" if others else last

    @classmethod
    def parse(cls, values: Mapping[str, object]) -> Self:
        return cls(**cls.check(values))

    @classmethod
    def check(cls, values: Mapping[str, object]) -> dict[str, Any]:
        """Check and convert each value. None stands for an option's default."""
        fields = {field.name: field for field in dataclasses.fields(cls)}
        parsed = {}
        for name, value in values.items():
            if name not in fields:
                raise InputError(f"there is no option {name!r}{suggestion(name, fields)}")
            try:
                if value is not None:
                    parsed[name] = fields[name].metadata["parse"](value)
            except ValueError as error:
                raise InputError(f"{name} must be {error}, not {value!r}") from None
        return parsed
