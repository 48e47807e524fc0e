"""Show a network's supplies, and what an outage leaves without any."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import networkx as nx
import pyarrow as pa

from graphcore.analysis import Results
from graphcore.errors import InputError
from graphcore.results.registry import Options
from graphcore.support.doubts import load_text
from pipeline.console import printable
from pipeline.report.draw.finding import parse_id
from pipeline.report.draw.rendering import ALL_NAMED_UP_TO, Scene

MOST_SUPPLIES_NAMED = 8
Line = tuple[Hashable, Hashable, Hashable]  # its ends and its id


class Failures(NamedTuple):
    """What fails, as the user typed it. An edge is given by its id, or by its two ends."""

    vertices: Sequence[str] = ()
    edges: Sequence[Sequence[str]] = ()


class Outage:
    """The named failures, or else the worst single one. `results` has `vertices`, `edges` and `outages`."""

    def __init__(self, rows: pa.Table, results: Results, options: Options, named: Failures) -> None:
        assert results.vertices is not None
        assert results.edges is not None
        assert results.outages is not None
        self._graph = nx.MultiGraph()
        self._graph.add_nodes_from(results.vertices["vertex"].to_pylist())
        self._graph.add_edges_from(map(_line, results.edges.to_pylist()))
        self._schema, self._has_loads = results.edges.schema, bool(options.load_column)
        self.supplies: set[Hashable] = set()
        self._loads: dict[Hashable, float] = Counter()  # type: ignore[assignment]
        for row in rows.to_pylist():
            if (row["src"] is None) != (row["dst"] is None):
                vertex = row["dst"] if row["src"] is None else row["src"]
                self._loads[vertex] += row.get("load") or 0
                self.supplies.update([vertex] if row["supply"] else [])
        self.vertices = [self._vertex(text, "--outage-vertex") for text in named.vertices]
        self.lines = [line for texts in named.edges for line in self._lines(texts)]
        self._is_named = any(named)
        if not self._is_named and len(results.outages):
            worst = max(
                results.outages.to_pylist(),
                key=lambda row: (row.get("load_unsupplied", 0), row["num_unsupplied"], row["vertex"] is None),
            )
            self.vertices, self.lines = ([], [_line(worst)]) if worst["vertex"] is None else ([worst["vertex"]], [])
        rest = nx.restricted_view(self._graph, self.vertices, self.lines)
        self.lost = self._supplied(self._graph) - self._supplied(rest) - set(self.vertices)

    def _supplied(self, graph: nx.Graph) -> set[Hashable]:
        return set().union(*(part for part in nx.connected_components(graph) if part & self.supplies))

    def _vertex(self, text: str, flag: str) -> Hashable:
        vertex: Hashable = parse_id(text, self._schema.field("src").type, flag)[0].as_py()
        if vertex not in self._graph:
            raise InputError(f"the graph has no vertex {text!r}: check {flag}")
        return vertex

    def _lines(self, texts: Sequence[str]) -> list[Line]:
        """Two ends stand for all the lines between them."""
        if len(texts) == 2:
            one, other = (self._vertex(text, "--outage-edge") for text in texts)
            lines = [(one, other, key) for key in self._graph[one].get(other, ())]
        elif len(texts) == 1 and "edge_id" in self._schema.names:
            wanted = parse_id(texts[0], self._schema.field("edge_id").type, "--outage-edge")[0].as_py()
            lines = [line for line in self._graph.edges(keys=True) if line[2] == wanted]
        else:
            raise InputError("--outage-edge takes an edge's two ends or, with --edge-id-column, its id")
        if not lines:
            raise InputError(f"the graph has no edge {' - '.join(texts)!r}: check --outage-edge")
        return lines

    def _name(self, line: Line) -> str:
        return f"edge {line[2]}" if "edge_id" in self._schema.names else f"edge {line[0]} - {line[1]}"

    @property
    def text(self) -> str:
        if not (self.vertices or self.lines):
            return "No single failure cuts off a vertex." if self.supplies else "It has no supply."
        names = " and ".join([*(f"vertex {vertex}" for vertex in self.vertices), *map(self._name, self.lines)])
        lost = f"{len(self.lost):,} {'vertex' if len(self.lost) == 1 else 'vertices'}"
        if self._has_loads:
            lost += f", with a load of {load_text(sum(map(self._loads.__getitem__, self.lost)))}"
        return printable(f"{'The outage of' if self._is_named else 'The worst outage is'} {names}: it cuts off {lost}.")

    def mark(self, scene: Scene) -> None:
        """Mark a scene of the whole graph. The supplies and the failures are named in place of the cut vertices."""
        is_named = len(self.supplies) <= MOST_SUPPLIES_NAMED and len(scene.graph) > ALL_NAMED_UP_TO
        for vertex, look in scene.graph.nodes(data=True):
            look.update(remark=None, is_lost=vertex in self.lost)
            if vertex in self.supplies:
                look.update(role="supply", remark="supply" if is_named else None)
        for vertex in self.vertices:
            scene.graph.nodes[vertex].update(role="failed", remark="fails")
        for line in self.lines:
            scene.graph.edges[line[:2]]["failure"] = printable(f"{self._name(line)} (fails)")


def _line(row: dict[str, Any]) -> Line:
    return row["src"], row["dst"], row.get("edge_id", 0)
