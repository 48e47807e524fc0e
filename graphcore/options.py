"""The helpers that declare and parse options, and `GraphOptions`, which says how input rows become graphs.

An option is one field of a dataclass. The field gives the library's keyword, the command's flag with its help, and the
key in a job file. `results/registry.py` adds the choice of tables, and `pipeline/settings.py` adds the options that
only the command has.
"""

import contextlib
import dataclasses
import datetime
import difflib
import enum
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, ClassVar, Self

from graphcore.errors import InputError

# The limit comes from the PQ-tree, which has up to 8 ports for each edge and numbers them in 32 bits.
MAX_GRAPH_EDGES = 250_000_000
DEFAULT_MAX_RINGS, MAX_RINGS = 5_000, 50_000  # The search for r rings needs up to 3 r * r bits.
DEBEZIUM, DELTA, NO_FEED = "debezium", "delta", "none"
CONDITION = re.compile(r"([^=<>!]+?)\s*(!=|<>|<=|>=|==|=|<|>)\s*(.*)", re.DOTALL)
NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
QUOTED = re.compile(r"""'([^']|'')*'|"([^"]|"")*\"""")
# A condition's value that matches this needs quotes: it looks like a list or a second condition, or has lost a quote.
UNCLEAR_VALUE = re.compile(r"""(?is)[,;|]|\s(and|or)\s|[^=<>!][!=<>]*[=<>][^=<>]|^['"]|^[(\[].*[)\]]$""")
SIGNS = {"==": "=", "<>": "!="}
UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
ROLES = {"source": "src", "target": "dst", "graph_id": "graph"}  # other libraries' keywords for our columns
FEED_OPTIONS = ("op_column", "removed_column", "feed")  # each of these says that the rows are changes


def vertex_allowance(file_size: int) -> int:
    """Return the largest number of vertices that a graph file of `file_size` bytes may declare.

    Formats such as sparse6 state a vertex count without listing the vertices. Each vertex takes memory, so without
    this limit a file of a few bytes could exhaust it.
    """
    return 10_000_000 + 8 * file_size


class Group(enum.Enum):
    """The headings under which `--help` lists the options, in this order."""

    INPUT = "input"
    OUTPUT = "output"
    COLUMNS = "how rows make graphs"
    FILES = "file formats"
    FEEDS = "change feeds"
    WINDOWS = "windows of time"
    WATCHING = "watching for files"
    LIMITS = "limits"
    RUNNING = "how the job runs"


def option(
    group: Group, default: object, parse: Callable[[object], object], help: str, metavar: str = "NAME", **settings: str
) -> Any:
    """Declare an option, as a field of a dataclass.

    `parse` converts a value from a flag, a job file or a keyword. For a bad value it raises ValueError with the words
    that follow "must be". `metavar` and `settings` go to argparse's `add_argument`. If the default is an empty tuple,
    the flag may be repeated.
    """
    for_argparse = {"action": "append" if default == () else "store", "help": help, "metavar": metavar} | settings
    return dataclasses.field(default=default, metadata={"group": group, "parse": parse, "argparse": for_argparse})


def switch(group: Group, help: str, default: bool | None = False) -> Any:
    """Declare an option that is on or off. A default of None means that the user has not chosen, and input whose
    results would depend on the choice is then refused.
    """
    return option(group, default, boolean, help)


def name_option(group: Group, help: str) -> Any:
    """Declare an option whose value is one name, such as a column's. It is None by default."""
    return option(group, None, text, help)


def paths_option(help: str) -> Any:
    """Declare an option whose flag is followed by one or more input paths."""
    return option(Group.INPUT, (), texts, help, "PATH", nargs="+", action="extend")


def as_list(value: object) -> list[Any]:
    """Return the items of a collection, or a list of one item for a string or any other single value."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def boolean(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError("true or false")
    return value


def text(value: object) -> str:
    if not isinstance(value, str) or not value:
        raise ValueError("a non-empty string")
    return value


def texts(value: object) -> tuple[str, ...]:
    """Parse one non-empty string, or a list of them, into a tuple without duplicates."""
    values = as_list(value)
    if not all(isinstance(item, str) and item for item in values):
        raise ValueError("a non-empty string or a list of them")
    return tuple(dict.fromkeys(map(str, values)))


def one_or_several(value: object) -> str | tuple[str, ...]:
    """Parse an option that takes one name or several. Return a string for one name and a tuple for several, which is
    how manifests store `sequence_column`.
    """
    names = texts(value)
    return names[0] if len(names) == 1 else names


def values_as_text(value: object) -> tuple[str, ...]:
    """Parse an option's value, which is a string, an integer or a list of them, into a sorted tuple of lower-case
    strings, so that they can be compared with a column's values regardless of case.
    """
    values = [str(item).strip().lower() if isinstance(item, str | int) else "" for item in as_list(value)]
    return tuple(sorted(texts(values)))


def condition_parts(condition: str) -> tuple[str, str, str, bool]:
    """Split a condition such as `day>=3` into its column, operator and value, and whether the value was quoted."""
    match = CONDITION.fullmatch(condition.strip())
    if not match:
        raise ValueError("a column, one of = != < <= > >=, and a value, as in 'day=2026-01-31'")
    column, sign, value = match.groups()
    is_quoted = bool(QUOTED.fullmatch(value))
    if is_quoted:
        value = value[1:-1].replace(2 * value[0], value[0])
    return column, SIGNS.get(sign, sign), value, is_quoted


def normalized_condition(condition: str) -> str:
    """Return a `where` condition in the standard spelling that the manifest stores.

    Spaces around the operator are dropped, and the value is quoted only if the quotes change its meaning.
    """
    column, sign, value, is_quoted = condition_parts(condition)
    compares_digits_as_text = is_quoted and sign[0] in "<>" and re.match(NUMBER, value)
    if compares_digits_as_text or UNCLEAR_VALUE.search(value) or value != value.strip().lstrip("=<>"):
        value = "'" + value.replace("'", "''") + "'"
    return f"{column}{sign}{value}"


def conditions(value: object) -> tuple[str, ...]:
    """Parse the conditions of `where` into their sorted, normalised spellings."""
    for *_, operand, is_quoted in map(condition_parts, texts(value)):
        if UNCLEAR_VALUE.search(operand) and not is_quoted:
            raise ValueError(
                "given once for each condition, with one value; if that is one, quote it, as in name='a, b'"
            )
    return tuple(sorted(set(map(normalized_condition, texts(value)))))


def feed_name(value: object) -> str:
    if value not in (DEBEZIUM, DELTA, NO_FEED):
        raise ValueError(f"{DEBEZIUM} or {DELTA}, or {NO_FEED}")
    return str(value)


def number(value: object) -> float:
    """Parse a finite floating-point number."""
    with contextlib.suppress(ValueError):
        if math.isfinite(parsed := float(str(value))):
            return parsed
    raise ValueError("a number, such as 0.95")


def count_up_to(limit: int, least: int = 1) -> Callable[[object], int]:
    """Return a parser of whole numbers from `least` to `limit`."""

    def parse(value: object) -> int:
        digits = str(value).replace("_", "")
        if not (digits.isascii() and digits.isdigit() and least <= int(digits) <= limit):
            raise ValueError(f"a whole number from {least} to {limit:,}")
        return int(digits)

    return parse


def seconds(least: int) -> Callable[[object], int]:
    """Return a parser that turns a duration such as `15m` into seconds, and refuses one below `least` seconds."""

    def parse(value: object) -> int:
        value = int(value.total_seconds()) if isinstance(value, datetime.timedelta) else value
        match = re.fullmatch(r"([0-9]{1,9}) *([smhd]?)", str(value))
        total = int(match[1]) * UNITS[match[2] or "s"] if match else -1
        if not least <= total <= 10**9:
            raise ValueError("a duration such as 30s, 15m, 1h or 7d")
        return total

    return parse


def suggestion(word: str, known: Iterable[str], likeness: float = 0.6) -> str:
    """Return " (did you mean X?)", where X is the `known` word most like `word`.

    Return an empty string if no word reaches the similarity `likeness`, which is from 0 to 1.
    """
    close = difflib.get_close_matches(word, list(known), 1, likeness)
    return f" (did you mean {close[0]}?)" if close else ""


@dataclasses.dataclass(frozen=True)
class GraphOptions:
    """The options that say how input rows become graphs: which columns to use, which rows, and how to read a feed.

    Options that contradict each other raise InputError. `results.registry.Options` adds the choice of output tables.
    """

    graph_column: tuple[str, ...] = option(
        Group.COLUMNS, (), texts,
        "the graph id's column (default: graph_id); repeat it for a key of several columns"
    )  # fmt: skip
    src_column: str | None = name_option(Group.COLUMNS, "the column of an edge's first end (default: src)")
    dst_column: str | None = name_option(Group.COLUMNS, "the column of an edge's other end (default: dst)")
    edge_id_column: str | None = name_option(
        Group.COLUMNS, "the column that names each edge; rows with other ids are parallel edges"
    )
    weight_column: str | None = name_option(Group.COLUMNS, "the column of each edge's weight")
    min_weight: float | None = option(Group.COLUMNS, None, number, "a row of less weight only declares its ends", "X")
    where: tuple[str, ...] = option(
        Group.INPUT, (), conditions,
        "keep only the rows for which COLUMN=VALUE holds; also != < <= > >=; may be repeated", "CONDITION"
    )  # fmt: skip
    one_graph: bool = switch(Group.COLUMNS, "take all rows as one graph, with the id 0")
    split_components: bool = switch(
        Group.COLUMNS, "take each connected component as a graph, with its least vertex as its id"
    )
    vertices: tuple[str, ...] = paths_option("tables with a row for each vertex: files, folders or patterns")
    vertex_column: str | None = name_option(Group.COLUMNS, "the vertex's column in those tables (default: vertex)")
    load_column: str | None = name_option(Group.COLUMNS, "the column of each vertex's load")
    supply_column: str | None = name_option(
        Group.COLUMNS, "the column that is true or not zero where the network is fed"
    )
    one_way: bool | None = switch(
        Group.COLUMNS, "every edge carries supply only from src to dst; with --no-one-way, both ways", None
    )
    one_way_column: str | None = name_option(Group.COLUMNS, "the column that is true where an edge does so")
    scenarios: tuple[str, ...] = paths_option(
        "tables of graph_id, scenario, and what fails in it: vertex, edge_id, or src and dst"
    )
    feed: str | None = option(
        Group.FEEDS, None, feed_name,
        "the rows are a table's changes, as debezium or delta writes them; with none, they are plain edges"
    )  # fmt: skip
    partial_feed: bool = switch(Group.FEEDS, "the feed may remove rows that it never added, as a compacted topic does")
    key_column: tuple[str, ...] = option(
        Group.FEEDS, (), texts,
        "the table's primary key, by which a change finds its row; repeat it for several columns"
    )  # fmt: skip
    op_column: str | None = name_option(Group.FEEDS, "the column that says whether a row adds or removes")
    remove_value: tuple[str, ...] = option(
        Group.FEEDS, (), values_as_text,
        "a value of that column that removes, while all others add; may be repeated", "VALUE"
    )  # fmt: skip
    removed_column: str | None = name_option(Group.FEEDS, "a column that is true, or a time, in the rows that remove")
    sequence_column: str | tuple[str, ...] | None = option(
        Group.FEEDS, None, one_or_several,
        "the column of the number or time that orders the changes (default: the time column); repeat it to break ties",
        action="append"
    )  # fmt: skip
    directed: bool = switch(Group.OUTPUT, "also take each row as an arc, and find the strong components")
    multigraph: bool | None = switch(
        Group.COLUMNS,
        "take a repeated pair as a parallel edge, which is no bridge; with --no-multigraph, as the same",
        None,
    )
    text_ids: bool = switch(Group.COLUMNS, "take ids byte for byte, even if they look like numbers, or like each other")
    skip_bad_rows: bool = switch(
        Group.INPUT, "send the rows that cannot be used to rejects, and analyse their graphs without them"
    )
    strict: bool = switch(Group.OUTPUT, "fail if any row or graph would go to rejects")
    max_graph_edges: int = option(
        Group.LIMITS, 100_000_000, count_up_to(MAX_GRAPH_EDGES),
        "reject a graph with more rows than this (default: 100 million)", "N"
    )  # fmt: skip
    max_rings: int = option(
        Group.LIMITS, DEFAULT_MAX_RINGS, count_up_to(MAX_RINGS),
        "with rings, reject a graph if a block that is not outerplanar has more rings than this (default: 5,000)", "N"
    )  # fmt: skip

    # The end of the error message for a table that has no graph column.
    WITHOUT_GRAPH_COLUMN: ClassVar[str] = ", or add one_graph=True or split_components=True"

    def __post_init__(self) -> None:
        if self.edge_id_column:
            object.__setattr__(self, "multigraph", True)
        self.require_with("min_weight", "weight_column")
        self.require_with("vertex_column", "vertices")
        self.require_with("remove_value", "op_column")
        self.refuse_together("feed", "op_column", "removed_column")
        self.refuse_together("op_column", "removed_column")
        for name in ("sequence_column", "key_column", "partial_feed"):
            self.require_with(name, *FEED_OPTIONS)
        if self.operation_column and not self.sequence_column:
            raise InputError(
                f"{self.spelled('op_column' if self.op_column else 'removed_column')} has nothing to order the "
                f"changes by: name a column of numbers or times with {self.spelled('sequence_column')}"
            )
        self.refuse_together("one_graph", "graph_column")
        self.refuse_together("split_components", "graph_column", *FEED_OPTIONS)
        self.refuse_together("one_way", "one_way_column")
        self.require_with("scenarios", "supply_column")
        if self.scenarios and self.split_components:
            raise InputError(
                f"a scenario may span several components, so {self.spelled('scenarios', 'split_components')} exclude "
                f"each other: take the network as one graph, with {self.spelled('one_graph')}"
            )

    def is_given(self, name: str) -> bool:
        """Return whether the option `name` is turned on or has a value. `feed="none"` counts as not given."""
        value = self.producer if name == "feed" else vars(self)[name]
        return bool(value) or isinstance(value, float)

    def require_with(self, name: str, *needed: str) -> None:
        """Refuse the option `name` if it is given without at least one of the options `needed`."""
        if self.is_given(name) and not any(map(self.is_given, needed)):
            alternatives = ", or ".join(map(self.spelled, needed))
            raise InputError(f"{self.spelled(name)} needs {alternatives}: add that, or leave it out")

    def refuse_together(self, name: str, *others: str) -> None:
        """Refuse the option `name` if it is given together with any of the options `others`."""
        for other in others:
            if self.is_given(name) and self.is_given(other):
                raise InputError(f"{self.spelled(name, other)} exclude each other: leave one out")

    @property
    def producer(self) -> str | None:
        """The program that wrote the change feed, "debezium" or "delta", or None if the option `feed` names neither."""
        return None if self.feed == NO_FEED else self.feed

    @property
    def operation_column(self) -> str | None:
        """The column that says whether a change adds or removes, from `op_column` or `removed_column`."""
        return self.op_column or self.removed_column

    @property
    def sequence_columns(self) -> tuple[str, ...]:
        return (self.sequence_column,) if isinstance(self.sequence_column, str) else self.sequence_column or ()

    @property
    def is_feed(self) -> bool:
        """Whether the input is a change feed rather than a plain table of edges."""
        return bool(self.producer or self.operation_column)

    @property
    def is_table_feed(self) -> bool:
        """Whether the input is a change feed whose changes identify a row of a database table, by its primary key or by
        all its columns. That holds for Debezium and Delta, and for any feed with `key_column`.
        """
        return bool(self.producer or self.key_column)

    @property
    def is_edge_feed(self) -> bool:
        """Whether the input is a change feed without a primary key, whose changes name an edge or vertex of a graph."""
        return self.is_feed and not self.is_table_feed

    @property
    def may_remove_unknown_rows(self) -> bool:
        """Whether the change feed is allowed to remove a row that it never added.

        A table with a soft-delete column always may, since it holds only the last state of each row.
        """
        return bool(self.partial_feed or self.removed_column or vars(self).get("forget_removals"))

    def without_feed(self) -> Self:
        """Return a copy of the options with those for change feeds off, to analyse the rows that a feed leaves."""
        nothing: dict[str, Any] = dict.fromkeys([*FEED_OPTIONS, "sequence_column"])
        return dataclasses.replace(self, key_column=(), remove_value=(), partial_feed=False, **nothing)

    @property
    def reads_no_graph_ids(self) -> bool:
        """Whether graph ids are made up, by `one_graph` or `split_components`, rather than read from a column."""
        return self.one_graph or self.split_components

    @property
    def has_vertex_rows(self) -> bool:
        """Whether the options expect vertex data: a vertex table, a load column or a supply column."""
        return bool(self.vertices or self.load_column or self.supply_column)

    @property
    def one_way_option(self) -> str | None:
        """The name of the given option that makes edges one-way: "one_way", "one_way_column", or None."""
        return next(filter(self.is_given, ["one_way", "one_way_column"]), None)

    @property
    def arc_option(self) -> str | None:
        """The name of a given option that makes the direction of an edge matter, or None if edges are undirected."""
        return "directed" if self.directed else self.one_way_option

    @property
    def uses_weights(self) -> bool:
        """Whether any result depends on the edges' weights."""
        return self.min_weight is not None

    def idle_options(self) -> dict[str, str]:
        """Return the options that would have no effect, given the other options, as a dict from name to reason."""
        has_no_parallels = self.is_edge_feed and not (self.edge_id_column or self.arc_option)
        reason = f"a change feed names an edge by its ends, so parallel lines need {self.spelled('edge_id_column')}"
        return {"multigraph": reason} if has_no_parallels else {}

    def without_effect(self, given: Mapping[str, object]) -> Iterator[str]:
        """Yield a warning text for each option that the user set, but that has no effect given the other options.
        `given` maps the options' names to the user's values.
        """
        for name, reason in self.idle_options().items():
            if given.get(name) is not None and given[name] is not False:
                yield f"{self.spelled(name)} has no effect: {reason}"
        if self.edge_id_column and given.get("multigraph") is False:
            yield (
                f"turning {self.spelled('multigraph')} off has no effect: "
                f"with {self.spelled('edge_id_column')}, each id between two vertices is a line of its own"
            )

    @staticmethod
    def spelling_of(name: str) -> str:
        """Return an option's name as messages show it: `name=` here, and `--name` in the command's subclass."""
        return f"{name}="

    @staticmethod
    def switched(name: str, is_on: bool = True) -> str:
        """Return the text that turns the option `name` on or off, such as `strict=True`, for advice in messages."""
        return f"{name}={is_on}"

    def spelled(self, *names: str) -> str:
        """List the named options for a message, as the user types them: "a=, b= and c="."""
        *others, last = map(self.spelling_of, names)
        return f"{', '.join(others)} and {last}" if others else last

    @classmethod
    def parse(cls, values: Mapping[str, object]) -> Self:
        """Build the options from a dict of the user's values. Raise InputError for an unknown name or a bad value."""
        return cls(**cls.check(values))

    @classmethod
    def check(cls, values: Mapping[str, object]) -> dict[str, Any]:
        """Validate and convert each option's value on its own, and return the values by name. Values of None are left
        out. An unknown name or a bad value raises InputError, but combinations of options are not checked.
        """
        fields = {field.name: field.metadata["parse"] for field in dataclasses.fields(cls)}
        parsed = {}
        for name, value in values.items():
            if name not in fields:
                column = f"{ROLES.get(name, name)}_column"
                raise InputError(
                    f"there is no option {name!r}{suggestion(column if column in fields else name, fields, 0)}"
                )
            try:
                if value is not None:
                    parsed[name] = fields[name](value)
            except ValueError as error:
                raise InputError(f"{name} must be {error}, not {value!r}") from None
        return parsed
