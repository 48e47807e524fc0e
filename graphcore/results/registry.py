"""Look up the output tables by name, define the options that choose them, and count a run's totals from their rows."""

import dataclasses
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.id_types import IdTypes
from graphcore.errors import InputError
from graphcore.options import (
    FEED_OPTIONS,
    MAX_GRAPH_EDGES,
    GraphOptions,
    Group,
    count_up_to,
    option,
    seconds,
    switch,
    texts,
)
from graphcore.results.rejects import REJECTS
from graphcore.results.tables import DECLARED_TABLES

TABLES = {table.name: table for table in [*DECLARED_TABLES, REJECTS]}
# If `latest` merges folders that have different tables, `verdicts` gets a boolean column for each such table, named
# with this prefix. It says whether the graph was analysed with that table.
HAS_TABLE = "has_table_"
ALERTS = ("nonplanar", "disconnected", "bridge", "cut_vertex", "outage", "missing", "supply")  # see `alerts.py`
OPTIONAL_TABLES = tuple(name for name, table in TABLES.items() if table.on_request)


def _table_list(value: object) -> tuple[str, ...]:
    """Parse the option `tables`, whose values may each be several names joined by commas."""
    names = {name.strip() for item in texts(value) for name in item.split(",")}
    if not names <= {*TABLES, "all", ""}:
        raise ValueError(f"among {', '.join(OPTIONAL_TABLES)}, or all")
    return tuple(name for name in (*OPTIONAL_TABLES, "all") if name in names)


@dataclasses.dataclass(frozen=True)
class Options(GraphOptions):
    """The options of an analysis: how to read the graphs, and which output tables to build."""

    tables: tuple[str, ...] = option(
        Group.OUTPUT, (), _table_list,
        f"tables to write beside verdicts, blocks and rejects: any of {', '.join(OPTIONAL_TABLES)}, or all",
        action="append", metavar="NAMES",
    )  # fmt: skip
    no_blocks: bool = switch(Group.OUTPUT, "leave out the table blocks, which is faster")
    max_subgraph_vertices: int = option(
        Group.LIMITS, 200_000, count_up_to(MAX_GRAPH_EDGES // 10),
        "with planar_edges or removed_edges, reject a graph with more vertices than this (default: 200,000)",
        metavar="N",
    )  # fmt: skip

    def __post_init__(self) -> None:
        super().__post_init__()
        wanted = set(self.tables)
        if "all" in wanted:
            wanted.update(self.all_tables)
        if self.scenarios:
            wanted.add("scenarios")
        if self.one_way_option and "double_outages" in wanted:
            raise InputError(
                f"the table double_outages cannot follow one-way edges: leave out it or "
                f"{self.spelled(self.one_way_option)}, or list the pairs that matter in {self.spelled('scenarios')}"
            )
        object.__setattr__(self, "tables", tuple(name for name in OPTIONAL_TABLES if name in wanted))
        for name in self.tables:
            if (needed := TABLES[name].needs) and not self.is_given(needed):
                raise InputError(f"the table {name} needs {self.spelled(needed)}: add that, or leave the table out")
        if self.directed and self.supply_column and self.one_way is None and not self.one_way_column:
            raise InputError(
                f"{self.spelled('directed')} does not say how supply flows: add {self.switched('one_way')} if it "
                f"passes only from src to dst, or {self.switched('one_way', False)} if it passes both ways"
            )

    @property
    def all_tables(self) -> tuple[str, ...]:
        """The optional tables that `--tables all` stands for, without those that the other options rule out."""
        tables = (TABLES[name] for name in OPTIONAL_TABLES if TABLES[name].is_in_all)
        names = (table.name for table in tables if not table.needs or self.is_given(table.needs))
        return tuple(name for name in names if name != "double_outages" or not self.one_way_option)

    @property
    def has_outages(self) -> bool:
        """Whether a table about failures was asked for: outages, double_outages, dependencies or scenarios."""
        return any(TABLES[name].needs for name in self.tables)

    @property
    def follows_supply(self) -> bool:
        """Whether a requested table needs to know which vertices are reached from a supply. That holds for the tables
        about failures and for `vertices`, if `supply_column` is given.
        """
        return bool(self.supply_column) and (self.has_outages or "vertices" in self.tables)

    @property
    def uses_weights(self) -> bool:
        return super().uses_weights or bool(self.vertex_limit) or "edges" in self.tables

    def idle_options(self) -> dict[str, str]:
        """Return a dict from the name of each option that would have no effect, given the other options, to a text for
        the warning. The text says why, or what to add.
        """
        idle, tables = super().idle_options(), self.spelled("tables")
        if not self.supply_column:
            cure = f"it bears only on the tables of who has supply, so add {self.spelled('supply_column')}"
            idle |= dict.fromkeys(["load_column", "one_way", "one_way_column"], cure)
        if not self.vertex_limit:
            idle["max_subgraph_vertices"] = "it is for the tables planar_edges and removed_edges"
        if not self.ring_limit:
            idle["max_rings"] = "it is for the table rings"
        if not self.uses_weights:
            idle["weight_column"] = f"add {self.spelled('min_weight')}, or edges or planar_edges to {tables}"
        return idle

    @property
    def vertex_limit(self) -> int | None:
        """The number of vertices above which a graph is rejected, or None for no limit. There is a limit only if a
        requested table, such as `planar_edges`, takes more than linear time.
        """
        return None if all(TABLES[name].is_linear for name in self.tables) else self.max_subgraph_vertices

    @property
    def ring_limit(self) -> int | None:
        """The most rings in a block that is not outerplanar, or None if the table `rings` was not asked for."""
        return self.max_rings if "rings" in self.tables else None


@dataclasses.dataclass(frozen=True)
class ThreadedOptions(Options):
    """The options of an analysis, and the number of threads to run it on."""

    threads: int | None = option(
        Group.RUNNING, None, count_up_to(4096), "threads of a local run (default: all cores)", metavar="N"
    )


@dataclasses.dataclass(frozen=True)
class CumulativeOptions(Options):
    """The options of an analysis in time windows, which may carry each graph's rows over to later windows."""

    cumulative: bool = switch(Group.WINDOWS, "analyse each graph that has a row in a window over all its rows so far")
    expire: int | None = option(
        Group.WINDOWS, None, seconds(1),
        "with --cumulative, forget a graph that has had no row for this long", metavar="LENGTH",
    )  # fmt: skip
    forget_removals: int | None = option(
        Group.WINDOWS, None, seconds(1),
        "with a change feed, forget a removal after this long (default: never)", metavar="LENGTH",
    )  # fmt: skip

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_with("forget_removals", *FEED_OPTIONS)
        self.require_with("forget_removals", "cumulative")
        self.check_expiry()

    def check_expiry(self) -> None:
        if self.expire and not self.cumulative:
            raise InputError(
                f"{self.spelled('expire')} needs {self.spelled('cumulative')}: or else no window remembers a graph"
            )


def table_names(options: Options) -> tuple[str, ...]:
    """Return the names of all the tables that these options produce, in their standard order."""
    names = (name for name, table in TABLES.items() if not table.on_request or name in options.tables)
    is_left_out = {"blocks": options.no_blocks, "supply": not options.supply_column}
    return tuple(name for name in names if not is_left_out.get(name))


def schema(table: str, ids: IdTypes, options: GraphOptions) -> pa.Schema:
    return TABLES[table].schema(ids, options)


TOTALS = (
    "rows_read",
    "rows_analyzed",
    "rows_rejected",
    "rows_skipped",
    "graphs",
    "planar_graphs",
    "nonplanar_graphs",
    "blocks",
    "rejects",
)


def graphs_with_edges(verdicts: pa.Table) -> int:
    return int(np.count_nonzero(verdicts["num_edges"].to_numpy()))


def totals_of(name: str, table: pa.Table) -> Counter[str]:
    """Count what these rows of the output table `name` add to the totals of a run. Rows of `verdicts` give the numbers
    of graphs, planar graphs, blocks and so on. Rows of `rejects` give the numbers of rejects and of rejected input
    rows. Other tables add nothing.
    """
    if name == "verdicts" and "is_planar" in table.column_names:  # The verdicts of a diff have other columns.
        planar = pc.sum(table["is_planar"], min_count=0).as_py()
        return Counter(
            graphs=len(table),
            graphs_with_edges=graphs_with_edges(table),
            planar_graphs=planar,
            nonplanar_graphs=len(table) - planar,
            blocks=pc.sum(table["num_blocks"], min_count=0).as_py(),
        )
    if name == "rejects":
        return Counter(rejects=len(table), rows_rejected=pc.sum(table["num_rows"], min_count=0).as_py())
    return Counter()
