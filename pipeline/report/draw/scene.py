"""What a picture shows, apart from how it is rendered."""

import dataclasses
from typing import NamedTuple

import networkx as nx

from graphcore.algorithms.drawing.layout import Places

# The colours are Okabe and Ito's, which readers with any colour vision can tell apart.
BLOCK_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"]
WITNESS_COLOUR, FAILURE_COLOUR, LOST_COLOUR, DARK = "#d55e00", "#ff6b6b", "#fbe9a7", "#222222"
ALL_NAMED_UP_TO = 60


class Pen(NamedTuple):
    """The style of an edge, as keywords of matplotlib's `plot`. A label gives the style an entry in the legend."""

    label: str = ""
    color: str = "#8c8c8c"
    linewidth: float = 1.5
    linestyle: str = "-"
    zorder: float = 2


@dataclasses.dataclass
class Scene:
    """A graph to draw, with the positions of its vertices and the text above it.

    The graph's attributes say how it looks. All are optional but `pen`.

    - A vertex has a `role`, which is a key of MARKERS; a `label` in place of its id; a `remark` in brackets after the
      name; and `is_lost`, if an outage cuts it off.
    - An edge has a `pen`; a `label`; `parallel`, to be drawn double; `arrows`, the ends that arrowheads point to; and
      `fails`, to be crossed out.
    """

    graph: nx.Graph
    verdict: str = "Planar"
    notes: list[str] = dataclasses.field(default_factory=list)
    places: Places = dataclasses.field(default_factory=dict)
    beside: "Scene | None" = None  # A second panel, on the right.
