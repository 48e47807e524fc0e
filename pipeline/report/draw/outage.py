"""Find what fails in a picture and which vertices lose supply, describe that in words, and mark it in a scene."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import networkx as nx
import pyarrow as pa

from graphcore.errors import InputError
from graphcore.support.notices import load_text
from pipeline.console import counted, printable
from pipeline.report.draw.network import Line, Network
from pipeline.report.draw.scene import ALL_NAMED_UP_TO
from pipeline.report.draw.scenes import vertices_text

# A failure is a dict with any of `vertex`, `edge_id`, `src` and `dst`, and the error to raise if it names nothing.
Failure = tuple[dict[str, Any], str]
MOST_NAMED = 8  # More supplies or failures than this are only counted.


def worst_failure(outages: pa.Table) -> Iterator[Failure]:
    """Yield the row of the table `outages` that cuts off the most load.

    Among rows of equal load, or if there are no loads, it is the one that cuts off the most vertices. If those tie too,
    an edge is chosen before a vertex. The row is paired with an empty error message, as a `Failure`. Nothing is
    yielded if the table is empty.
    """
    if rows := outages.to_pylist():
        yield (
            max(rows, key=lambda row: (row.get("load_unsupplied", 0), row["num_unsupplied"], row["vertex"] is None)),
            "",
        )


class Outage:
    """Vertices and lines that fail together, and the vertices that lose supply because of it."""

    def __init__(self, network: Network, failures: Iterable[Failure]) -> None:
        failed: dict[Any, None] = {}
        for failure, error in failures:
            if not (elements := network.elements_named(failure)):
                raise InputError(error)
            failed |= dict.fromkeys(elements)
        self._network, self._failed = network, failed
        self._lines = [element for element in failed if isinstance(element, Line)]
        self._vertices = [element for element in failed if not isinstance(element, Line)]
        self._are_named = len(failed) <= MOST_NAMED
        self._supplied_before = network.supplied()
        self._lost = self._supplied_before.difference(network.supplied(failed), failed)

    def describe(self, subject: str | None, has_loads: bool) -> str:
        """Return sentences for the picture's caption that say what fails, and how many vertices lose supply.

        `subject` has the first words, such as "The outage of". It is None if the user named no failure, so that the
        worst outage is shown. With `has_loads`, the lost load is given too.
        """
        supplies = self._network.supplies
        if not (subject or self._failed):
            return "No single failure cuts off a vertex." if supplies else "It has no supply."
        names = [*(f"vertex {vertex}" for vertex in self._vertices), *map(str, self._lines)]
        if not self._are_named:
            counts = [vertices_text(len(self._vertices)), counted(len(self._lines), "edge")]
            names = [count for count in counts if not count.startswith("0")]
        text = f"{subject or 'The worst outage is'} {' and '.join(names)}: it cuts off {vertices_text(len(self._lost))}"
        if has_loads:
            text += f", with a load of {load_text(self._load_of(self._lost))}"
        if own_load := self._load_of(self._supplied_before.intersection(self._vertices)):
            text += f". What fails has a load of {load_text(own_load)} itself"
        return printable(f"{text}." if supplies else f"{text}. The graph has no supply.")

    def _load_of(self, vertices: Iterable[Hashable]) -> float:
        return math.fsum(self._network.loads[vertex] for vertex in vertices)

    def mark(self, graph: nx.Graph) -> None:
        """Set the drawing attributes that show the supply vertices, what fails, and the vertices that lose supply.

        Earlier remarks beside the vertices' names, such as how much a cut vertex splits off, are removed.
        """
        supplies = self._network.supplies
        names_supplies = len(supplies) <= MOST_NAMED and len(graph) > ALL_NAMED_UP_TO
        nx.set_node_attributes(graph, None, "remark")
        graph.add_nodes_from(self._lost, is_lost=True)
        graph.add_nodes_from(supplies, role="supply", remark="supply" if names_supplies else None)
        graph.add_nodes_from(self._vertices, role="failed", remark="fails" if self._are_named else None)
        by_pair = defaultdict(list)
        for line in self._lines:
            if graph.has_edge(line.src, line.dst):
                by_pair[line.src, line.dst].append(line)
        for pair, lines in by_pair.items():
            graph.edges[pair]["fails"] = True
            if self._are_named:
                name = lines[0] if lines[0].edge_id is None else ", ".join(f"edge {line.edge_id}" for line in lines)
                graph.edges[pair]["label"] = printable(f"{name} ({'fails' if len(lines) == 1 else 'fail'})")
