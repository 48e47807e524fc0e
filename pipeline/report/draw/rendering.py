"""Draw a scene as SVG or PNG with matplotlib. Positions are complex numbers, and the axes' unit is the point."""

import io
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import matplotlib
import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import Normal, Stroke

from graphcore.algorithms.drawing.geometry import as_points
from graphcore.support.arrays import Array
from pipeline.console import printable
from pipeline.report.draw.scene import ALL_NAMED_UP_TO, DARK, FAILURE_COLOUR, LOST_COLOUR, WITNESS_COLOUR, Pen, Scene

# For each role, which is also its text in the legend: the marker, its fill, and the colour of a name inside it.
MARKERS = {
    "": ("o", "white", "black"),
    "cut vertex": ("D", DARK, "white"),
    "without coordinates": ("s", "#cc79a7", "black"),
    "supply": ("^", "#009e73", "black"),
    "failed": ("X", FAILURE_COLOUR, "black"),
    "branch vertex": ("o", WITNESS_COLOUR, "white"),
    "branch vertex, other side": ("s", "#0072b2", "white"),
    "block, with its number of vertices": ("s", "#cfe6f5", "black"),
}
# Ids are plain text: a pair of dollar signs is no formula, and an SVG can be searched for them.
STYLE: Any = {
    "text.parse_math": False, "text.usetex": False, "svg.fonttype": "none", "svg.hashsalt": "graphcore",
    "font.size": 8, "agg.path.chunksize": 9000, "path.simplify": False, "path.snap": False,
}  # fmt: skip
MOST_LARGE_MARKS = 30  # More supplies or failures than this get small marks, or they would hide the network.
INCH, MARGIN, SECOND_PANEL = 72, 40, 370
ARROWHEAD = np.array([-1 + 0.5j, 0, -1 - 0.5j, np.nan])  # A NaN lifts the pen.
# A name is tried at these distances from its vertex, in twelve directions.
DISTANCES = np.repeat([2, 12, 24, 40, 60], 12)
DIRECTIONS = np.exp(2j * np.pi * (0.25 + np.arange(len(DISTANCES)) / 12))


def render(scene: Scene, title: str, file_format: str) -> bytes:
    """Return the picture of a scene as the bytes of a file, whose format is "svg" or "png"."""
    extent = np.ptp(as_points(_positions(scene)), axis=0) + 0.5
    width = np.clip(max(330 + 36 * len(scene.graph) ** 0.5, 30 * extent[0]), 500, 1150)
    height = np.clip(width * extent[1] / extent[0], SECOND_PANEL if scene.beside else 150, 1.1 * width)
    page_width = width + SECOND_PANEL if scene.beside else width
    with matplotlib.rc_context(STYLE):
        figure: Any = Figure(figsize=(page_width / INCH, height / INCH))
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, page_width), ylim=(-height / 2, height / 2), frame_on=False)
        axes.set(xticks=[], yticks=[])
        lines = [line for text in [scene.verdict, *scene.notes] for line in textwrap.wrap(text, int(width / 5.6))]
        caption = axes.set_title("\n".join(lines), size=10)
        heading = textwrap.fill(printable(title), int(width / 9))
        axes.annotate(heading, (0.5, 1), (0, 12), caption, "offset points", size=14, weight="bold", ha="center")
        Panel(axes, scene, width / 2, width, height).draw()
        # An artist with a label is an entry of the legend. The second panel adds none.
        entries = {label: line for line, label in zip(*axes.get_legend_handles_labels(), strict=True)}
        if scene.beside:
            middle = width + SECOND_PANEL / 2
            Panel(axes, scene.beside, middle, SECOND_PANEL, SECOND_PANEL).draw()
            axes.text(middle, SECOND_PANEL / 2, scene.beside.verdict, size=10, ha="center", va="top")
        legend = figure.legend(
            entries.values(), entries, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False, fontsize=9
        )
        for handle in legend.legend_handles:
            handle.set(markersize=7, linewidth=np.clip(handle.get_linewidth(), 2, 8))
        picture = io.BytesIO()
        metadata = {"Date" if file_format == "svg" else "Software": None}  # The same input gives the same bytes.
        figure.savefig(picture, format=file_format, dpi=110, bbox_inches="tight", metadata=metadata)
    return picture.getvalue()


def _positions(scene: Scene) -> Array:
    return np.array(list(scene.places.values()) or [0j])


class Panel:
    """A rectangle of the picture, centred at the x coordinate `middle`, into which one scene is scaled and drawn."""

    def __init__(self, axes: Any, scene: Scene, middle: float, width: float, height: float) -> None:
        points = as_points(_positions(scene))
        centre = complex(*(points.min(axis=0) + points.max(axis=0)) / 2)
        self.unit = min((np.array([width, height]) - 2 * MARGIN) / np.maximum(np.ptp(points, axis=0), 1))
        self.axes, self.graph = axes, scene.graph
        self.at = {vertex: (place - centre) * self.unit + middle for vertex, place in scene.places.items()}
        self.scale = np.clip(self.unit / 30, 0.4, 1)  # Lines and markers shrink where the edges are short.
        self.is_small = len(self.graph) <= ALL_NAMED_UP_TO
        self.obstacles = list(self.at.values())  # Names keep away from these points.
        self.name_boxes: list[tuple[complex, complex]] = []  # The middle and half the diagonal of each name so far.

    def draw(self) -> None:
        self._draw_edges()
        self._draw_vertices()
        self._draw_outage()

    def _plot(self, points: Sequence[complex], **style: object) -> None:
        """Draw a line through the points, or markers at them. Without points, nothing is added to the legend either."""
        if points:
            self.axes.plot(np.real(points), np.imag(points), **style)

    def _plot_edges(self, edges: Any, pen: Pen, **style: object) -> None:
        """Draw the edges in one style, as a single matplotlib line that has a gap after each edge.

        Each edge's second end is shifted a little, because an edge from a vertex to itself would otherwise be
        invisible.
        """
        points = [point for u, v in edges for point in (self.at[u], self.at[v] + 0.01, np.nan)]
        self._plot(points, **pen._asdict() | {"linewidth": pen.linewidth * self.scale} | style)

    def _plot_markers(self, points: Sequence[complex], role: str, size: float) -> None:
        if role in ("supply", "failed"):
            size = max(1.4 * size, 11 if len(points) <= MOST_LARGE_MARKS else 6)
        marker, fill, _ = MARKERS[role]
        layer = 5 if size > 5.5 else 3  # Small dots lie below the bold edges of a witness.
        self._plot(
            points, label=role, ls="", marker=marker, ms=size, mfc=fill, mec=DARK, mew=0.8 * self.scale, zorder=layer
        )

    def _draw_edges(self) -> None:
        by_pen = defaultdict(list)
        arrowheads: list[complex] = []
        for u, v, look in self.graph.edges(data=True):
            by_pen[look["pen"]].append((u, v))
            if self.is_small or look["pen"].zorder > 3:
                self.obstacles += list(np.linspace(self.at[u], self.at[v], int(abs(self.at[u] - self.at[v]) / 8)))
            for head in look.get("arrows", ()):
                # An arrowhead is past the middle of its edge, where it is clear of a cross and of an opposite one.
                if way := self.at[head] - self.at[v if head == u else u]:
                    length = np.clip(abs(way) / 4, 2, 7 * self.scale)
                    arrowheads += list(self.at[head] - 0.28 * way + ARROWHEAD * length * way / abs(way))
        doubled = [Normal(), Stroke(linewidth=1.5 * self.scale, foreground="white")]
        for pen, edges in sorted(by_pen.items()):
            self._plot_edges(edges, pen)
            parallel = [edge for edge in edges if self.graph.edges[edge].get("parallel")]
            self._plot_edges(parallel, pen._replace(label="parallel edges", linewidth=4.5), path_effects=doubled)
        self._plot(arrowheads, label="one-way", color=DARK, lw=1.3 * self.scale, marker=">", markevery=[], zorder=4.2)

    def _draw_vertices(self) -> None:
        """Draw the vertices' markers and names, and the edges' labels.

        In a large graph, only the vertices that have a remark and the branch vertices of a witness are named.
        """
        names = {vertex: printable(str(look.get("label", vertex))) for vertex, look in self.graph.nodes(data=True)}
        names_fit_inside = self.is_small and self.scale == 1 and all(len(name) <= 3 for name in names.values())
        markers = defaultdict(list)
        for vertex, look in self.graph.nodes(data=True):
            role, at = look.get("role", ""), self.at[vertex]
            words = [f"({look['remark']})"] if look.get("remark") else []
            if names_fit_inside:
                size = 18
                self._write(names[vertex], at, color=MARKERS[role][2])
            elif self.is_small or words or role.startswith("branch"):
                size = 5 + 4 * self.scale
                words.insert(0, names[vertex])
            else:
                size = 5.5 * self.scale * np.clip(self.unit / 8, 0.3, 1)
            markers[role, size].append(at)
            if words:
                self._write_near(" ".join(words), at, size / 2)
        for (role, size), points in markers.items():
            self._plot_markers(points, role, size)
        for (u, v), label in nx.get_edge_attributes(self.graph, "label").items():
            # A failure is named at its cross. Other labels keep off the middle, where the lines of a witness cross.
            share = 0.5 if "fails" in self.graph.edges[u, v] else 0.25
            self._write_near(label, (1 - share) * self.at[u] + share * self.at[v], 4)

    def _draw_outage(self) -> None:
        """Shade the vertices that are cut off, and cross out the edges that fail."""
        lost = self.graph.subgraph(nx.get_node_attributes(self.graph, "is_lost"))
        shade = Pen("cut off", LOST_COLOUR, 30 if self.is_small else 22, zorder=1)
        # A loop is drawn as a dot, so a vertex without a lost neighbour is shaded too.
        self._plot_edges([*lost.edges, *zip(lost, lost, strict=True)], shade, solid_capstyle="round")
        failed = nx.get_edge_attributes(self.graph, "fails")
        self._plot_edges(failed, Pen("", FAILURE_COLOUR, 7, zorder=1.5))
        self._plot_markers([(self.at[u] + self.at[v]) / 2 for u, v in failed], "failed", 0)

    def _write(self, text: str, at: complex, **style: object) -> None:
        self.axes.text(at.real, at.imag, text, ha="center", va="center", zorder=7, **style)

    def _write_near(self, text: str, point: complex, radius: float) -> None:
        """Write a label beside the marker of this radius at `point`, in the place where the label hides the least.

        If that place is not next to the marker, a thin line joins the two.
        """
        half = complex(2.5 * len(text), 5.6)  # Half the text's width and height.
        to_rim = 1 / np.maximum(abs(DIRECTIONS.real) / half.real, abs(DIRECTIONS.imag) / half.imag)
        middles = point + (radius + DISTANCES + to_rim) * DIRECTIONS

        def within(offset: Any, reach: complex) -> Any:
            return (abs(offset.real) < reach.real) & (abs(offset.imag) < reach.imag)

        cost = DISTANCES / 12 + 2 * np.log1p(within(middles[:, None] - self.obstacles, half + 1.5 + 1.5j).sum(axis=1))
        cost += 100 * sum(within(middles - middle, half + other) for middle, other in self.name_boxes)
        best = cost.argmin()
        self.name_boxes.append((middles[best], half))
        if DISTANCES[best] > DISTANCES[0]:
            self._plot([point, middles[best]], color="black", lw=0.5, zorder=4.5)
        self._write(text, middles[best], bbox={"fc": "white", "ec": "none", "pad": 1, "alpha": 0.85})
