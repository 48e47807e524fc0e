"""Find in the network what the --outage flags name."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from graphcore.errors import InputError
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

    def found_in(self, network: Network) -> Failures:
        vertices = [_vertex(network, text, "--outage-vertex") for text in self.vertices]
        lines = [line for text in self.edge_ids for line in _with_id(network, text, "--outage-edge-id")]
        lines += [line for texts in self.pairs for line in _between(network, texts, "--outage-between")]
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
