"""All the output tables, and the option that asks for them."""

import dataclasses

import pyarrow as pa

from graphcore.errors import InputError
from graphcore.options import MAX_GRAPH_EDGES, GraphOptions, count_up_to, option, switch, texts
from graphcore.results.cuts import BRIDGES, CUT_VERTICES
from graphcore.results.outages import DOUBLE_OUTAGES, OUTAGES
from graphcore.results.proofs import EMBEDDINGS, PATHS, WITNESSES
from graphcore.results.rejects import REJECTS
from graphcore.results.structure import BLOCKS, EDGES, VERDICTS, VERTICES
from graphcore.results.subgraph import PLANAR_EDGES, REMOVED_EDGES
from graphcore.results.triconnected import EDGE_CUTS, TRICONNECTED
from graphcore.tables.id_types import IdTypes

# A new table goes just before REJECTS: streams rely on `all` growing only at its end.
_IN_ORDER = [
    VERDICTS, BLOCKS, VERTICES, EDGES, PATHS, EMBEDDINGS, WITNESSES, CUT_VERTICES, BRIDGES, EDGE_CUTS, TRICONNECTED,
    OUTAGES, DOUBLE_OUTAGES, PLANAR_EDGES, REMOVED_EDGES, REJECTS,
]  # fmt: skip
TABLES = {table.name: table for table in _IN_ORDER}
OPTIONAL_TABLES = tuple(name for name, table in TABLES.items() if table.on_request)


def _table_list(value: object) -> tuple[str, ...]:
    names = {name.strip() for item in texts(value) for name in item.split(",")}
    if not names <= {*TABLES, "all", ""}:
        raise ValueError(f"among {', '.join(OPTIONAL_TABLES)}, or all")
    return tuple(name for name in (*OPTIONAL_TABLES, "all") if name in names)


@dataclasses.dataclass(frozen=True)
class Options(GraphOptions):
    """All the options of an analysis."""

    tables: tuple[str, ...] = option(
        (), _table_list, f"further tables to write: any of {','.join(OPTIONAL_TABLES)}, or all",
        action="append", metavar="NAMES",
    )  # fmt: skip
    no_blocks: bool = switch("leave out the table blocks, which is faster")
    max_subgraph_vertices: int = option(
        200_000,
        count_up_to(MAX_GRAPH_EDGES // 10),
        "with planar_edges or removed_edges, reject a graph with more vertices than this (default: 200,000)",
        metavar="N",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        wanted = {*self.tables, *(self.all_tables if "all" in self.tables else ())}
        object.__setattr__(self, "tables", tuple(name for name in OPTIONAL_TABLES if name in wanted))
        for name in self.tables:
            if (needed := TABLES[name].needs) and not self.is_given(needed):
                raise InputError(f"the table {name} needs {self.spelled(needed)}: add that, or leave the table out")

    @property
    def all_tables(self) -> tuple[str, ...]:
        """What `all` stands for: the tables of linear cost that these options allow."""
        linear = (TABLES[name] for name in OPTIONAL_TABLES if TABLES[name].is_linear)
        return tuple(table.name for table in linear if not table.needs or self.is_given(table.needs))

    @property
    def vertex_limit(self) -> int | None:
        return None if all(TABLES[name].is_linear for name in self.tables) else self.max_subgraph_vertices


@dataclasses.dataclass(frozen=True)
class ThreadedOptions(Options):
    """The options of work that is shared among the threads of one machine."""

    threads: int | None = option(None, count_up_to(4096), "threads of a local run (default: all cores)", metavar="N")


def table_names(options: Options) -> tuple[str, ...]:
    names = (name for name, table in TABLES.items() if not table.on_request or name in options.tables)
    return tuple(name for name in names if name != BLOCKS.name or not options.no_blocks)


def schema(table: str, ids: IdTypes, options: GraphOptions) -> pa.Schema:
    return TABLES[table].schema(ids, options)
