"""A scene as SVG or PNG."""

import io
import textwrap
from typing import Any

import matplotlib
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pipeline.console import printable
from pipeline.draw.scenes import WITNESS_COLOUR, Scene

ALL_NAMED_UP_TO = 60
# Marker, fill and the colour of a name on it.
LOOKS = {
    None: ("o", "white", "black"),
    "cut vertex": ("D", "#222222", "white"),
    "branch vertex": ("o", WITNESS_COLOUR, "white"),
    "branch vertex, one side": ("o", WITNESS_COLOUR, "white"),
    "branch vertex, other side": ("s", "#0072b2", "white"),
    "block, with its number of vertices": ("s", "#cfe6f5", "black"),
}
# Ids are text: a pair of dollar signs is no formula, and in SVG they can be searched for.
STYLE = {"text.parse_math": False, "text.usetex": False, "svg.fonttype": "none", "svg.hashsalt": "graphcore"}


def render(scene: Scene, title: str, kind: str) -> bytes:
    with matplotlib.rc_context(STYLE):  # type: ignore[arg-type]
        points = np.array(list(scene.places.values()) or [np.zeros(2)])
        extent = np.ptp(points, axis=0) + 1
        width = float(np.clip(max(4.5 + 0.65 * np.sqrt(len(points)), 0.6 * extent[0]), 7, 18))
        figure = Figure(figsize=(width, float(np.clip(0.75 * width * extent[1] / extent[0], 2, 0.8 * width)) + 1.3))
        figure.set_layout_engine("constrained")
        figure.suptitle(textwrap.fill(printable(title), int(8 * width)), size=14, weight="bold")
        axes = figure.subplots()
        axes.set_title("\n".join(filter(None, [scene.verdict, scene.note])), size=10)
        _draw_edges(axes, scene)
        _draw_vertices(axes, scene)
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.08)
        axes.set_axis_off()
        if handles := _legend(scene):
            figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
        picture = io.BytesIO()
        figure.savefig(picture, format=kind, dpi=110, metadata={"Date": None} if kind == "svg" else {"Software": None})
    return picture.getvalue()


def _draw_edges(axes: Any, scene: Scene) -> None:
    edges = sorted(scene.graph.edges(data=True), key=lambda edge: edge[2].get("bold", False))
    lines = [(scene.places[u], scene.places[v]) for u, v, _ in edges]
    widths = [3.2 if look.get("bold") else 1.6 for _, _, look in edges]
    axes.add_collection(
        LineCollection(lines, colors=[look["colour"] for *_, look in edges], linewidths=widths, gid="edges")
    )
    for (start, end), (*_, look) in zip(lines, edges, strict=True):
        if "label" in look:  # off the middle, where lines cross
            axes.text(*(0.72 * start + 0.28 * end), look["label"], size=8, ha="center", va="center", bbox=_backing(1))


def _draw_vertices(axes: Any, scene: Scene) -> None:
    few = len(scene.graph) <= ALL_NAMED_UP_TO
    for vertex, look in scene.graph.nodes(data=True):
        role = look.get("role")
        marker, fill, ink = LOOKS[role]
        name = printable(str(look.get("label", vertex))) if few or (role or "").startswith("branch") else ""
        inside = 0 < len(name) <= 3
        size = (18 if inside else 10 if name else 6) * (0.85 if marker == "D" and len(name) != 3 else 1)
        axes.plot(*scene.places[vertex], marker=marker, ms=size, mfc=fill, mec="#222222", mew=0.8, zorder=3)
        if inside:
            axes.text(*scene.places[vertex], name, size=8, color=ink, ha="center", va="center_baseline", zorder=4)
        elif name:
            beside = {"xytext": (0, 8), "textcoords": "offset points", "bbox": _backing(0.8)}
            axes.annotate(name, scene.places[vertex], size=8, ha="center", va="bottom", zorder=4, **beside)


def _backing(alpha: float) -> dict[str, Any]:
    return {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": alpha}


def _legend(scene: Scene) -> list[Line2D]:
    roles = {role for _, role in scene.graph.nodes(data="role")}
    handles = [Line2D([], [], color=colour, linewidth=2.5, label=label) for label, colour in scene.edge_legend.items()]
    for role, (marker, fill, _) in LOOKS.items():
        if role and role in roles:
            handles.append(Line2D([], [], linestyle="", marker=marker, mfc=fill, mec="#222222", label=role))
    return handles
