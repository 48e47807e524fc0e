"""One graph as a network that carries supply: its lines with their directions, its supplies and its loads."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from graphcore.results.registry import Options
from graphcore.results.rejects import usable_rows
from pipeline.report.draw.finding import ids_of
from pipeline.report.draw.rendering import Scene


class Line(NamedTuple):
    """Its ends are in order of id. Without edge ids, one line stands for all between them."""

    src: Any
    dst: Any
    edge_id: Hashable = None

    @classmethod
    def of(cls, row: dict[str, Any]) -> "Line":
        return cls(min(row["src"], row["dst"]), max(row["src"], row["dst"]), row.get("edge_id"))

    @property
    def name(self) -> str:
        ends = f"{self.src} - {self.dst}"
        return f"edge {ends}" if self.edge_id is None else f"edge {self.edge_id} ({ends})"


class Network:
    def __init__(self, rows: pa.Table, options: Options) -> None:
        self.ids = ids_of(rows)
        self.vertices: set[Hashable] = set()
        self.supplies: set[Hashable] = set()
        self.loads: dict[Hashable, float] = defaultdict(float)
        self._heads: dict[Line, set[Hashable]] = defaultdict(set)  # the ends to which a line carries supply
        self._one_way_rows: set[tuple[Line, Hashable]] = set()
        self._is_each_row_a_line = options.multigraph and not options.edge_id_column
        for batch in usable_rows(rows, self.ids, options)[0].to_batches(1 << 16):
            for row in batch.to_pylist():
                self._add(row, options)
        self._between: dict[frozenset[Hashable], list[Line]] = defaultdict(list)
        self._with_id: dict[Hashable, list[Line]] = defaultdict(list)
        for line in self._heads:
            self._between[frozenset(line[:2])].append(line)
            self._with_id[line.edge_id].append(line)

    def _add(self, row: dict[str, Any], options: Options) -> None:
        ends = [end for end in (row["src"], row["dst"]) if end is not None]
        self.vertices.update(ends)
        if len(ends) == 1:
            self.loads[ends[0]] += row.get("load") or 0
            self.supplies.update(ends if row.get("supply") else [])
        elif ends and (options.min_weight is None or row["weight"] >= options.min_weight):
            line, is_one_way = Line.of(row), options.one_way or row.get("one_way")
            self._heads[line].update(ends[1:] if is_one_way else ends)
            self._one_way_rows.update([(line, row["dst"])] if is_one_way else [])

    def lines_between(self, one: Hashable, other: Hashable) -> list[Line]:
        return sorted(self._between.get(frozenset([one, other]), []))

    def lines_with_id(self, edge_id: Hashable) -> list[Line]:
        return sorted(self._with_id.get(edge_id, []))

    def supplied(
        self, failed_vertices: Collection[Hashable] = (), failed_lines: Collection[Line] = ()
    ) -> set[Hashable]:
        """Return the vertices that supply reaches without these."""
        onward, without = defaultdict(list), set(failed_lines)
        for line, heads in self._heads.items():
            for head in heads if line not in without else ():
                onward[line.src if head == line.dst else line.dst].append(head)
        seen = self.supplies | set(failed_vertices)
        waiting = list(self.supplies.difference(failed_vertices))
        while waiting:
            new = set(onward[waiting.pop()]) - seen
            seen |= new
            waiting += new
        return seen.difference(failed_vertices)

    def _arrows(self) -> Iterator[tuple[Line, Hashable]]:
        """Yield each one-way line with its head. Two opposite rows of one line make it two-way."""
        for line, head in self._one_way_rows:
            if self._is_each_row_a_line or len(self._heads[line]) == 1:
                yield line, head

    def mark_arrows(self, scene: Scene) -> None:
        for line, head in self._arrows():
            if scene.graph.has_edge(line.src, line.dst):
                look = scene.graph.edges[line.src, line.dst]
                look["arrows"] = [end for end in line[:2] if end == head or end in look.get("arrows", ())]
