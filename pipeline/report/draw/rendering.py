"""A *scene* is what a picture shows. It is rendered here as SVG or PNG, with sizes in points."""

import dataclasses
import io
import textwrap
from collections import Counter
from collections.abc import Hashable
from typing import Any

import matplotlib
import networkx as nx
import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import Normal, Stroke

from graphcore.support.arrays import Array
from pipeline.console import printable
from pipeline.report.draw.geometry import as_points
from pipeline.report.draw.layout import Places

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
BLOCK_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"]
WITNESS_COLOUR, PLAIN_COLOUR = "#d55e00", "#8c8c8c"
REMOVED_COLOUR = "#222222"
FAILURE_COLOUR, LOST_COLOUR = "#ff6b6b", "#fbe9a7"
ARROW_COLOUR, ARROWHEAD = "#333333", np.array([0.5, -0.5 + 0.38j, -0.5 - 0.38j])
ALL_NAMED_UP_TO = 60


@dataclasses.dataclass
class Scene:
    """A graph to draw, with its vertices' places and the text around it.

    A vertex may have a `role`, which is a key of the legend, a `label` in place of its id, and a `remark`.
    An edge has a `colour`, and may be `bold`, `dashed` or `parallel`, and have a `label`. Its `arrows` are the ends
    that they point to.
    In an outage, a vertex may be marked `is_lost`, and an edge that `fails` may have a `failure` to name it by.
    """

    graph: nx.Graph
    places: Places
    verdict: str
    edge_legend: dict[str, str]
    note: str = ""
    beside: "Scene | None" = None
    is_whole: bool = False  # it has the graph itself, not a part or a tree that stands for it
    is_map: bool = False


# Marker, fill and the colour of a name on it.
LOOKS = {
    None: ("o", "white", "black"),
    "cut vertex": ("D", "#222222", "white"),
    "without coordinates": ("s", "#cc79a7", "black"),
    "supply": ("^", "#009e73", "black"),
    "failed": ("X", FAILURE_COLOUR, "black"),
    "branch vertex": ("o", WITNESS_COLOUR, "white"),
    "branch vertex, one side": ("o", WITNESS_COLOUR, "white"),
    "branch vertex, other side": ("s", "#0072b2", "white"),
    "block, with its number of vertices": ("s", "#cfe6f5", "black"),
}
# Ids are text: a pair of dollar signs is no formula, and in SVG they can be searched for.
STYLE = {"text.parse_math": False, "text.usetex": False, "svg.fonttype": "none", "svg.hashsalt": "graphcore"}
INCH, MARGIN, HEAD, FOOT, BESIDE = 72, 40, 66, 40, 370
LEAST_WIDTH, MOST_WIDTH = 500, 1150
MOST_LARGE_MARKS = 30  # more supplies or failures than this would hide the network
LINE_STEP = 8  # names keep off a line by keeping off points along it


class Captions:
    """The names in one panel, measured in points. A box is its middle and half its diagonal, as complex numbers."""

    def __init__(self, axes: Any, obstacles: list[complex], corner: complex, size: complex) -> None:
        self._axes = axes
        self._obstacles = np.array(obstacles)
        self._panel = corner + size / 2, size / 2
        self._boxes: list[tuple[complex, complex]] = []

    def add(self, text: str, vertex: complex, radius: float) -> None:
        half = complex(len(text) * LETTER_WIDTH, LINE_HEIGHT) / 2
        distance, direction = (grid.ravel() for grid in np.meshgrid(DISTANCES, DIRECTIONS, indexing="ij"))
        to_rim = 1 / np.maximum(np.abs(direction.real) / half.real, np.abs(direction.imag) / half.imag)
        middles = vertex + (radius + distance + to_rim) * direction

        def within(offset: Any, reach: Any) -> Any:
            return (np.abs(offset.real) < reach.real) & (np.abs(offset.imag) < reach.imag)

        cost = distance / 12 + 2 * np.log1p(within(middles[:, None] - self._obstacles, half + 1.5 + 1.5j).sum(axis=1))
        cost += 100 * sum(within(middles - middle, half + other) for middle, other in self._boxes)
        cost += 50 * ~within(middles - self._panel[0], self._panel[1] - half)
        middle = middles[best := cost.argmin()]
        self._boxes.append((middle, half))
        if distance[best] > DISTANCES[0]:
            self._axes.plot([vertex.real, middle.real], [vertex.imag, middle.imag], color="black", lw=0.5, zorder=4.5)
        self._axes.text(
            middle.real, middle.imag, text, size=FONT_SIZE, ha="center", va="center", zorder=6, bbox=BACKING
        )


def render(scene: Scene, title: str, kind: str) -> bytes:
    with matplotlib.rc_context(STYLE):  # type: ignore[arg-type]
        extent = np.ptp(as_points(_places(scene)), axis=0) + 0.5
        width = float(np.clip(max(330 + 36 * np.sqrt(len(scene.graph)), 30 * extent[0]), LEAST_WIDTH, MOST_WIDTH))
        tallest = (1.3 if scene.is_map else 0.85) * width  # a map cannot be turned
        height = float(np.clip(width * extent[1] / extent[0], BESIDE if scene.beside else 150, tallest))
        lines = [
            line for text in [scene.verdict, *scene.note.split("\n")] for line in textwrap.wrap(text, int(width / 5.6))
        ]
        page = complex(width + (BESIDE if scene.beside else 0), height + HEAD + FOOT + 12 * max(len(lines) - 2, 0))
        figure = Figure(figsize=(page.real / INCH, page.imag / INCH))
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, page.real), ylim=(0, page.imag))
        axes.set_axis_off()
        heading: dict[str, Any] = {"x": page.real / 2, "ha": "center", "va": "top"}
        axes.text(y=page.imag - 8, s=textwrap.fill(printable(title), int(width / 9)), size=14, weight="bold", **heading)
        axes.text(y=page.imag - 42, s="\n".join(lines), size=10, **heading)
        _draw(axes, scene, complex(0, FOOT), complex(width, height))
        if scene.beside:
            corner = complex(width, FOOT + (height - BESIDE) / 2)
            _draw(axes, scene.beside, corner, complex(BESIDE, BESIDE))
            axes.text(width + BESIDE / 2, corner.imag + BESIDE, scene.beside.verdict, size=10, ha="center", va="top")
        if handles := _legend(scene):
            figure.legend(handles=handles, loc="lower center", ncols=int(page.real / 135), frameon=False, fontsize=9)
        picture = io.BytesIO()
        figure.savefig(picture, format=kind, dpi=110, metadata={"Date": None} if kind == "svg" else {"Software": None})
    return picture.getvalue()


def _places(scene: Scene) -> Array:
    return np.array(list(scene.places.values()) or [0j])


def _draw(axes: Any, scene: Scene, corner: complex, size: complex) -> None:
    points = as_points(_places(scene))
    middle, extent = complex(*(points.min(axis=0) + points.max(axis=0)) / 2), np.maximum(np.ptp(points, axis=0), 1)
    unit = min((size.real - 2 * MARGIN) / extent[0], (size.imag - 2 * MARGIN) / extent[1])
    at = {vertex: (place - middle) * unit + corner + size / 2 for vertex, place in scene.places.items()}
    fineness = float(np.clip(unit / 30, 0.4, 1))
    _draw_edges(axes, scene, at, fineness)
    _draw_arrows(axes, scene, at, fineness)
    obstacles = list(at.values())
    for u, v, is_bold in scene.graph.edges(data="bold"):
        if is_bold or len(at) <= ALL_NAMED_UP_TO:
            obstacles += np.linspace(at[u], at[v], int(abs(at[u] - at[v]) / LINE_STEP)).tolist()
    labels = Captions(axes, obstacles, corner, size)
    _draw_outage(axes, scene, at, fineness, labels)
    _draw_vertices(axes, scene, at, fineness, labels, _crowding(scene, unit))


def _crowding(scene: Scene, unit: float) -> float:
    """Return the factor by which small dots shrink, so that they leave the short edges of a map visible."""
    return float(np.clip(unit / 8, 0.3, 1)) if scene.is_map and len(scene.graph) > ALL_NAMED_UP_TO else 1


def _draw_outage(axes: Any, scene: Scene, at: dict[Hashable, complex], fineness: float, labels: Captions) -> None:
    """Shade what is cut off from behind, and cross out each edge that fails."""
    if lost := [vertex for vertex, is_lost in scene.graph.nodes(data="is_lost") if is_lost]:
        width = 30 if len(at) <= ALL_NAMED_UP_TO else 22 * fineness
        lines = [(_xy(at[u]), _xy(at[v])) for u, v in scene.graph.subgraph(lost).edges]
        axes.add_collection(LineCollection(lines, colors=LOST_COLOUR, linewidths=width, zorder=1), autolim=False)
        axes.plot(*as_points(np.array([at[vertex] for vertex in lost])).T, "o", color=LOST_COLOUR, ms=width, zorder=1)
    if failed := [(u, v) for u, v, fails in scene.graph.edges(data="fails") if fails]:
        size = _mark_size(len(failed))
        lines = [(_xy(at[u]), _xy(at[v])) for u, v in failed]
        under = LineCollection(lines, colors=FAILURE_COLOUR, linewidths=2 + 4 * fineness, zorder=1.5)
        axes.add_collection(under, autolim=False)
        middles = as_points(np.array([(at[u] + at[v]) / 2 for u, v in failed]))
        axes.plot(*middles.T, "X", mfc=FAILURE_COLOUR, mec="#222222", mew=size / 11, ms=size, zorder=6)
    for u, v, failure in scene.graph.edges(data="failure"):
        if failure:
            labels.add(failure, (at[u] + at[v]) / 2, 6)


def _mark_size(count: int) -> float:
    return 11 if count <= MOST_LARGE_MARKS else 6


def _draw_arrows(axes: Any, scene: Scene, at: dict[Hashable, complex], fineness: float) -> None:
    """Put each arrowhead past the middle of its edge, where it is clear of a cross and of an opposite one."""
    heads = []
    for u, v, arrows in scene.graph.edges(data="arrows", default=()):
        for head in arrows:
            if way := at[head] - at[v if head == u else u]:
                length = float(np.clip(abs(way) / 3, 3, 4 + 5 * fineness))
                heads.append(as_points(at[head] - 0.32 * way + ARROWHEAD * length * way / abs(way)))
    if heads:
        axes.add_collection(PolyCollection(heads, facecolors=ARROW_COLOUR, linewidths=0, zorder=4.2), autolim=False)


def _xy(place: complex) -> tuple[float, float]:
    return place.real, place.imag


def _doubled(width: float) -> list[Any]:
    return [Normal(), Stroke(linewidth=width, foreground="white")]


def _draw_edges(axes: Any, scene: Scene, at: dict[Hashable, complex], fineness: float) -> None:
    for is_bold, width in [(False, 1.5 * fineness), (True, 1.4 + 1.6 * fineness)]:
        for is_parallel in (False, True):
            edges = [
                ((_xy(at[u]), _xy(at[v])), look["colour"])
                for u, v, look in scene.graph.edges(data=True)
                if (look.get("bold", False), look.get("parallel", False)) == (is_bold, is_parallel)
                and "dashed" not in look
            ]
            lines = LineCollection([line for line, _ in edges], colors=[colour for _, colour in edges])
            lines.set(
                linewidth=width * (2.6 if is_parallel else 1), path_effects=_doubled(width) if is_parallel else []
            )
            lines.set_zorder(4 if is_bold and fineness < 1 else 2)  # in a crowd, the witness covers the small dots
            axes.add_collection(lines, autolim=False)
    dashed = [(_xy(at[u]), _xy(at[v])) for u, v, is_dashed in scene.graph.edges(data="dashed") if is_dashed]
    if dashed:
        over = LineCollection(dashed, colors=REMOVED_COLOUR, linewidths=fineness, linestyles="--", zorder=2.5)
        axes.add_collection(over, autolim=False)
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    for u, v, label in scene.graph.edges(data="label"):
        if label:  # off the middle, where lines cross
            axes.text(*_xy(0.75 * at[u] + 0.25 * at[v]), label, size=FONT_SIZE, ha="center", va="center", bbox=backing)


def _draw_vertices(
    axes: Any, scene: Scene, at: dict[Hashable, complex], fineness: float, labels: Captions, crowding: float
) -> None:
    roles = Counter(role for _, role in scene.graph.nodes(data="role"))
    is_few = len(scene.graph) <= ALL_NAMED_UP_TO
    names = {vertex: printable(str(label)) for vertex, label in scene.graph.nodes(data="label") if label is not None}
    is_inside = is_few and (fineness == 1 or not scene.is_map)
    is_inside = is_inside and all(len(names.get(vertex, str(vertex))) <= 3 for vertex in scene.graph)
    dots: dict[tuple[str | None, float], list[complex]] = {}
    for vertex, look in scene.graph.nodes(data=True):
        role, remark = look.get("role"), look.get("remark")
        is_named = is_few or remark or (role or "").startswith("branch")
        name = names.get(vertex, printable(str(vertex))) if is_named else ""
        size = 18 if is_inside else 5 + 4 * fineness if is_named else 5.5 * fineness * crowding
        size = max(size, 4) if role == "without coordinates" and roles[role] <= MOST_LARGE_MARKS else size
        size = max(size, _mark_size(roles[role])) * (1.4 if is_inside else 1) if role in ("supply", "failed") else size
        dots.setdefault((role, size * (0.85 if role == "cut vertex" and len(name) != 3 else 1)), []).append(at[vertex])
        if is_inside:
            axes.text(*_xy(at[vertex]), name, size=FONT_SIZE, color=LOOKS[role][2], ha="center", va="center", zorder=7)
        if text := " ".join(filter(None, ["" if is_inside else name, remark and f"({remark})"])):
            labels.add(text, at[vertex], size / 2)
    for (role, size), places in dots.items():
        marker, fill, _ = LOOKS[role]
        look = {"marker": marker, "ms": size, "mfc": fill, "mec": "#222222", "mew": 0.8 * fineness}
        axes.plot(*as_points(np.array(places)).T, linestyle="", zorder=5 if size > 5.5 else 3, **look)


def _legend(scene: Scene) -> list[Line2D]:
    roles = {role for _, role in scene.graph.nodes(data="role")}
    handles = [
        Line2D([], [], color=colour, linewidth=2.5, linestyle="--" if colour == REMOVED_COLOUR else "-", label=label)
        for label, colour in scene.edge_legend.items()
    ]
    if any(is_parallel for *_, is_parallel in scene.graph.edges(data="parallel")):
        handles.append(Line2D([], [], color=PLAIN_COLOUR, lw=4, path_effects=_doubled(1.5), label="parallel edges"))
    if any(arrows for *_, arrows in scene.graph.edges(data="arrows")):
        handles.append(Line2D([], [], color=PLAIN_COLOUR, marker=">", mfc=ARROW_COLOUR, mew=0, label="one-way"))
    if any(fails for *_, fails in scene.graph.edges(data="fails")):
        roles.add("failed")
    if any(is_lost for _, is_lost in scene.graph.nodes(data="is_lost")):
        handles.append(Line2D([], [], color=LOST_COLOUR, linewidth=9, label="cut off"))
    for role, (marker, fill, _) in LOOKS.items():
        if role and role in roles:
            handles.append(Line2D([], [], linestyle="", marker=marker, mfc=fill, mec="#222222", label=role))
    return handles


FONT_SIZE = 8
LETTER_WIDTH, LINE_HEIGHT = 0.62 * FONT_SIZE, 1.4 * FONT_SIZE
DISTANCES, DIRECTIONS = np.array([2, 12, 24, 40, 60]), np.exp(2j * np.pi * (0.25 + np.arange(12) / 12))
BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}
