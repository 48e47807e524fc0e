"""Find the graph, choose the scene, and write the picture."""

from collections.abc import Sequence

from graphcore.errors import InputError
from pipeline import storage
from pipeline.draw.finding import find_graph
from pipeline.draw.rendering import render
from pipeline.draw.scenes import scene_of
from pipeline.engine import runners
from pipeline.settings import JobOptions


def draw(options: JobOptions, graph_id: Sequence[str], path: str, beam_flags: Sequence[str]) -> None:
    kind = path.rpartition(".")[2].lower()
    if kind not in ("svg", "png"):
        raise InputError(f"cannot tell the picture's format from {path}: end its name with .svg or .png")
    runners.beam_options(beam_flags, options)  # they may say how to reach the files
    scene = scene_of(find_graph(options, graph_id), options.multigraph)
    storage.write_bytes(path, render(scene, ", ".join(graph_id), kind))
    print(" ".join(filter(None, [f"{scene.verdict}.", scene.note, f"Picture in {path}"])))
