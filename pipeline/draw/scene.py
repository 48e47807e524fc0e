"""What a picture shows, apart from how it is rendered."""

import dataclasses

import networkx as nx

from pipeline.draw.layout import Places

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
BLOCK_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"]
WITNESS_COLOUR, PLAIN_COLOUR = "#d55e00", "#8c8c8c"
REMOVED_COLOUR = "#222222"
FAILURE_COLOUR, LOST_COLOUR = "#ff6b6b", "#fbe9a7"
ALL_NAMED_UP_TO = 60


@dataclasses.dataclass
class Scene:
    """A graph to draw, with its vertices' places and the text around it.

    A vertex may have a `role`, which is a key of the legend, a `label` in place of its id, and a `remark`.
    An edge has a `colour`, and may be `bold`, `dashed` or `parallel`, and have a `label`.
    In an outage, a vertex may be marked `is_lost`, and an edge has its `failure` to name it by.
    """

    graph: nx.Graph
    places: Places
    verdict: str
    edge_legend: dict[str, str]
    note: str = ""
    beside: "Scene | None" = None
