"""Find in the network what the --outage flags name."""

import shlex
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import pyarrow as pa

from graphcore.errors import InputError
from pipeline.console import printable, warn
from pipeline.report.draw.finding import parse_id
from pipeline.report.draw.network import Line, Network


class Failures(NamedTuple):
    """What fails together, each once."""

    vertices: list[Hashable]
    lines: list[Line]
    scenario: str | None = None


class TypedFailures(NamedTuple):
    """What fails, as the user typed it."""

    vertices: Sequence[str] = ()
    edge_ids: Sequence[str] = ()
    pairs: Sequence[Sequence[str]] = ()
    edges: Sequence[Sequence[str]] = ()  # each is one id, or two ends

    def found_in(self, network: Network) -> Failures:
        vertices = [_vertex(network, text, "--outage-vertex") for text in self.vertices]
        lines = [line for text in self.edge_ids for line in _with_id(network, text, "--outage-edge-id")]
        lines += [line for texts in self.pairs for line in _between(network, texts, "--outage-between")]
        lines += [line for texts in self.edges for line in _by_id_or_ends(network, texts)]
        return Failures(list(dict.fromkeys(vertices)), list(dict.fromkeys(lines)))


def _vertex(network: Network, text: str, flag: str) -> Hashable:
    vertex: Hashable = parse_id(text, network.ids.vertex, flag)[0].as_py()
    if vertex not in network.vertices:
        raise InputError(f"the graph has no vertex {text!r}: check {flag}")
    return vertex


def _with_id(network: Network, text: str, flag: str) -> list[Line]:
    if not (lines := network.lines_with_id(parse_id(text, network.ids.edge, flag)[0].as_py())):
        raise InputError(
            f"the graph has no edge with the id {text!r}: check {flag}, or give two ends to --outage-between"
        )
    return lines


def _between(network: Network, texts: Sequence[str], flag: str) -> list[Line]:
    if not (lines := network.lines_between(*(_vertex(network, text, flag) for text in texts))):
        raise InputError(f"the graph has no edge between {texts[0]!r} and {texts[1]!r}: check {flag}")
    return lines


def _are_edge_ids(network: Network, texts: Sequence[str]) -> bool:
    try:
        return network.ids.edge != pa.null() and all(_with_id(network, text, "") for text in texts)
    except InputError:
        return False


def _by_id_or_ends(network: Network, texts: Sequence[str]) -> list[Line]:
    """Read one --outage-edge. Two values are ends, on which scripts rely, but not in silence if they are ids too."""
    if len(texts) == 1 and network.ids.edge != pa.null():
        return _with_id(network, texts[0], "--outage-edge")
    typed, are_ids = printable(shlex.join(texts)), _are_edge_ids(network, texts)
    as_ids = f"for the edges with these ids, write --outage-edge-id {typed}"
    if len(texts) != 2:
        cure = as_ids if are_ids else "give both ends" if len(texts) == 1 else "repeat it for each edge"
        raise InputError(f"--outage-edge takes one edge's two ends or, with --edge-id-column, its id: {cure}")
    try:
        lines = _between(network, texts, "--outage-edge")
    except InputError:
        if are_ids:
            raise InputError(
                f"--outage-edge {typed} names two ends, and no edge joins such vertices: {as_ids}"
            ) from None
        raise
    if are_ids:
        warn(
            f"--outage-edge {typed} is read as two ends, but both are also ids of edges: {as_ids}; "
            f"for the ends, --outage-between {typed}"
        )
    return lines
