"""The SQL tables on which one bucket is checked, and the assertions that a check can make about them."""

import contextlib
import functools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphcore.results.sql import Database, connect
from pipeline.settings import ResultOptions
from pipeline.verify.graphs import Graphs
from pipeline.verify.numbering import Numbering
from pipeline.verify.searches import Array, components

# Where no check in linear time is known, this many cases of each graph are drawn at random and searched.
SEARCHES = 32
# The columns of the output that may be null.
NULLABLE = {
    "triconnected": ("parent_id", "pair"),
    "outages": ("vertex", "src", "dst", "edge_id"),
    "dependencies": ("upstream", "src", "dst", "edge_id"),
    "supply": ("load_unsupplied", "load_total"),
}


class Fault(NamedTuple):
    """The ids of some graphs whose output is wrong, and a sentence that says what is wrong."""

    graph_ids: pa.ChunkedArray
    reason: str


@functools.cache
def _database() -> Database:
    """Return this process's DuckDB database. It is shared, since opening one is slower than a small bucket's checks.

    It writes nothing to disk. Most of its optimizers are off, since they take longer than they save. In particular,
    tables are joined in the order in which a query names them. The queries take linear time in that order, and
    another order could pair all the vertices of a block with each other.
    """
    db = connect(temp_directory="")
    unwanted = db.execute("""
        SELECT string_agg(name, ',') FROM duckdb_optimizers()
        WHERE name NOT IN
            ('filter_pushdown', 'unused_columns', 'column_lifetime', 'cte_inlining', 'build_side_probe_side')
    """).fetchall()[0]
    db.execute("SET disabled_optimizers = ?", unwanted)
    db.execute("""
        -- One integer for the edge between two vertices, in either direction.
        CREATE MACRO edge_of(u, v) AS least(u, v) * 4294967296 + greatest(u, v);
    """)
    return db


class BucketTables:
    """The input and output of some graphs, as SQL tables in which every id is an integer from `Numbering`.

    Every table has the column `graph`. An output table has its usual name and columns. A table with `src` and `dst`
    also has `edge`, which is `edge_of(src, dst)`, and `edge_id`, which is 0 without ids. These describe the input:

        input_graphs    unit, tolerance, can_overflow: how a claimed load is compared with an exact one
        input_vertices  vertex, component, strong_component, is_supply, is_supplied, load
        input_arcs      arc, src, dst, edge, edge_id, repeat, weight: each input row that is an edge or a loop
        input_lines     src < dst, edge, edge_id, weight: each of the parallel lines between two vertices
        input_edges     src < dst, edge, num_lines, weight: each pair of adjacent vertices

    `faults` has the first fault of each graph. A faulty graph's rows are deleted from all the tables, so a query
    may assume that the remaining graphs have passed every earlier check.
    """

    def __init__(
        self, db: Database, edges: pa.Table, options: ResultOptions, scenario_rows: pa.Table | None = None
    ) -> None:
        self._db = db
        self.options = options
        self.numbering = Numbering(edges, scenario_rows)
        self.graphs = Graphs(edges, self.numbering, options)
        self.tables: set[str] = set()
        self.faults: list[Fault] = []
        self._has_fault = np.zeros(self.graphs.num_graphs, bool)
        self.add("input_graphs", self.graphs.scales)
        self.add("input_vertices", self.graphs.vertices)
        self.add("input_arcs", self.graphs.arcs)
        self.define(
            input_lines="""
                SELECT graph, min(least(src, dst)) AS src, min(greatest(src, dst)) AS dst, edge, edge_id,
                    max(weight) AS weight
                FROM input_arcs WHERE src <> dst GROUP BY graph, edge, edge_id, repeat
            """,
            input_edges="""
                SELECT graph, src, dst, edge, count(*) AS num_lines, max(weight) AS weight FROM input_lines GROUP BY ALL
            """,
        )

    def define(self, **queries: str) -> None:
        """Create or replace a table for each keyword, from the rows of its query."""
        for name, query in queries.items():
            self._db.execute(f"CREATE OR REPLACE TEMP TABLE {name} AS {query}")
            self.tables.add(name)

    def add(self, name: str, columns: pa.Table | Mapping[str, Array]) -> None:
        """Create a table from an Arrow table or from NumPy arrays, whose ids are already integers."""
        rows = pa.table(columns)
        self._db.register("batch", rows)
        has_ends = "src" in rows.column_names and "edge" not in rows.column_names
        self.define(**{name: "SELECT *, edge_of(src, dst) AS edge FROM batch" if has_ends else "FROM batch"})
        self._db.unregister("batch")

    def define_parts(self, name: str, query: str) -> None:
        """Define a table from a query whose rows are the edges of a graph, between the integers `node` and `other`.

        The further column `part` has the number of each row's connected component.
        """
        rows = self.fetch(query)
        nodes, ends = np.unique(np.append(rows["node"], rows["other"]), return_inverse=True)
        node, other = np.split(ends, 2)
        self.add(name, rows | {"part": components(len(nodes) + 1, node, other)[node]})

    def add_output(self, name: str, table: pa.Table) -> None:
        """Load rows of the output table `name` into an SQL table of that name, with integers in place of the ids.

        A fault is recorded for a graph that is not in the input, and for a null in a column that must not have nulls.
        """
        graph = self.numbering.graphs(table)
        if (graph < 0).any():
            self.faults.append(Fault(table["graph_id"].filter(graph < 0)[:1], f"it is in {name}, but not in the input"))
            table, graph = table.filter(graph >= 0), graph[graph >= 0]
        for column in table.column_names:
            if table[column].null_count and column not in NULLABLE.get(name, ()):
                self.blame(f"{name} has a null {column}", graph[table[column].is_null()])
        self.add(name, self.numbering.apply(table, graph).filter(~self._has_fault[graph]))

    def draw(self, query: str, size: int) -> None:
        """Define the table `drawn`: a random sample of up to `size` of a query's rows in each graph.

        The further column `turn` numbers the sample of each graph from 0.
        """
        self.define(
            drawn=f"""
                SELECT * EXCLUDE lot, row_number() OVER (PARTITION BY graph ORDER BY lot) - 1 AS turn
                FROM (SELECT *, random() AS lot FROM ({query})) QUALIFY turn < {size}
            """
        )

    def fetch(self, query: str) -> dict[str, Array]:
        """Run a query, and return its columns as NumPy arrays by name."""
        return dict(self._db.execute(query).fetchnumpy())

    def columns(self, table: str) -> list[str]:
        """Return the names of a table's columns, some of which depend on the run's options."""
        return self._db.table(table).columns

    def blame(self, reason: str, graphs: Array) -> None:
        """Record `reason` as the fault of the graphs with these numbers, and delete their rows from all the tables.

        A graph that already has a fault is skipped, so only its first fault is reported.
        """
        graphs = np.unique(graphs[~self._has_fault[graphs]])
        if len(graphs):
            self.faults.append(Fault(self.numbering.graph_ids.take(graphs), reason))
            self._has_fault[graphs] = True
            self._db.register("faulty", pa.table({"graph": graphs}))
            for table in self.tables:
                self._db.execute(f"DELETE FROM {table} WHERE graph IN (FROM faulty)")

    def forbid(self, reason: str, query: str) -> None:
        """Run a query that should return no rows. Record `reason` as a fault of each graph in its column `graph`."""
        self.blame(reason, self.fetch(query)["graph"])

    def expect_rows(self, table: str, what: str, claimed: str, expected: str) -> None:
        """Record a fault for each graph in which two queries do not return the same rows, equally often.

        The query `claimed` reads the output, and `expected` gives the correct rows. `table` and `what` are only used in
        the message, as in "blocks lacks a vertex", where `what` is "a vertex".
        """
        wrong = self.fetch(f"""
            WITH signed AS (SELECT *, 1 AS sign FROM ({claimed}) UNION ALL SELECT *, -1 FROM ({expected}))
            SELECT graph, surplus FROM (SELECT * EXCLUDE sign, sum(sign) AS surplus FROM signed GROUP BY ALL)
            WHERE surplus <> 0
        """)
        self.blame(f"{table} has {what} too many", wrong["graph"][wrong["surplus"] > 0])
        self.blame(f"{table} lacks {what}", wrong["graph"])

    def expect_values(self, table: str, key: str, expected: str, complaint: str = "is wrong") -> None:
        """Record a fault for each graph in which a table's values differ from those of the query `expected`.

        Rows are matched on the columns that `key` lists, separated by ", ". Rows without a match are ignored. All other
        columns that both sides have are compared. `complaint` ends the message, as in "num_edges in blocks is wrong".

        In a column whose name starts with "load", the query gives exact integers in the graph's unit of load. The
        table's value may differ by the graph's rounding tolerance, and may be null if the sum of the graph's loads can
        overflow.
        """
        keys, columns = key.split(", "), self.columns(table)
        differs = {}
        for name in self._db.sql(expected).columns:
            if name in columns and name not in keys:
                is_near = f"coalesce(abs(claimed.{name} / unit - expected.{name}) <= tolerance, can_overflow)"
                is_equal = f"claimed.{name} IS NOT DISTINCT FROM expected.{name}"
                differs[name] = f"NOT ({is_near if name.startswith('load') else is_equal})"
        wrong = self.fetch(f"""
            SELECT claimed.graph, {", ".join(f"{test} AS {name}" for name, test in differs.items())}
            FROM {table} AS claimed
            JOIN ({expected}) AS expected
                ON {" AND ".join(f"claimed.{name} IS NOT DISTINCT FROM expected.{name}" for name in keys)}
            JOIN input_graphs ON input_graphs.graph = claimed.graph
            WHERE {" OR ".join(["false", *differs.values()])}
        """)
        for name in differs:
            self.blame(f"{name} in {table} {complaint}", wrong["graph"][wrong[name]])

    def expect(self, table: str, what: str, key: str, expected: str) -> None:
        """Record a fault for each graph in which a table does not have exactly the rows of the query `expected`.

        Both must have the same values of the `key` columns, and agree in the other columns that they share. `what`
        names one row in the message, as in "a vertex".
        """
        self.define(expected=expected)
        self.expect_rows(table, what, f"SELECT {key} FROM {table}", f"SELECT {key} FROM expected")
        self.expect_values(table, key, "FROM expected")

    def expect_row_numbers(self, table: str, column: str, group: str) -> None:
        """Record a fault unless `column` numbers the rows of each group from 0, without a gap or a repeat.

        `group` lists the columns by which the table's rows are grouped.
        """
        self.forbid(
            f"{column} in {table} has a gap or a repeat",
            f"""
            SELECT graph FROM {table} QUALIFY {column} <> row_number() OVER (PARTITION BY {group} ORDER BY {column}) - 1
            """,
        )

    def expect_part_numbers(self, table: str, column: str, part: str, source: str) -> None:
        """Record a fault unless `column` gives each part of a graph, such as a component, its own number from 0.

        `source` is a FROM clause that has both `column`, with the output's number, and the column `part`, which
        identifies the part that the row is truly in. `column` may be null for a part that the table does not list, such
        as a component without blocks. Such a part still counts towards the range of valid numbers. `table` is only used
        in the message.
        """
        self.forbid(
            f"{column} in {table} is wrong",
            f"""
            SELECT graph FROM (SELECT DISTINCT graph, {column} AS number, {part} AS part FROM {source})
            GROUP BY graph
            HAVING count(DISTINCT part) < count(*) OR count(DISTINCT number) < count(number)
                OR min(number) < 0 OR max(number) >= count(*)
            """,
        )


@contextlib.contextmanager
def open_bucket(
    edges: pa.Table, options: ResultOptions, scenario_rows: pa.Table | None = None
) -> Iterator[BucketTables]:
    """Load the graphs of an edge table into a `BucketTables`, for use in a `with` statement.

    Its SQL tables are temporary: other threads cannot see them, and they are dropped when the statement ends.
    """
    with _database().cursor() as db:
        try:
            db.execute("SET enable_progress_bar = false")
            yield BucketTables(db, edges, options, scenario_rows)
        except RuntimeError as error:
            if str(error) == "Query interrupted":  # This is how DuckDB passes on Ctrl-C.
                raise KeyboardInterrupt from None
            raise
