"""Each command checks its options, and only then imports Beam, which takes a second or two.

`others` are the arguments that our parser did not know: Beam's.
"""

import dataclasses
import sys
import time
from argparse import Namespace

from graphcore.errors import InputError
from graphcore.extras import require_extra
from graphcore.formats.panek import parse_panek
from graphcore.formats.panek_report import report as report_lines
from pipeline import settings
from pipeline.console import show_beam_log, show_status
from pipeline.job_files import load
from pipeline.settings import AnyOptions, RunOptions, StreamOptions
from pipeline.text import decode, read_local


def _options(
    kind: type[AnyOptions], arguments: Namespace, others: list[str], *needed: str
) -> tuple[AnyOptions, list[str]]:
    options, beam_flags = load(kind, vars(arguments), others)
    settings.require(options, *needed)
    show_beam_log(options.verbose)
    show_status("starting")
    if options.format:
        from pipeline.inputs.formats.registry import format_named

        format_named(options.format)
    return options, beam_flags


def run(arguments: Namespace, others: list[str]) -> None:
    started = time.monotonic()
    options, beam_flags = _options(RunOptions, arguments, others, "input", "output")
    if options.window:
        settings.require(options, "time_column")
    from pipeline.run import command

    command.run(options, beam_flags, started)


def verify(arguments: Namespace, others: list[str]) -> None:
    options, beam_flags = _options(RunOptions, arguments, others, "output")
    from pipeline.verify import command

    command.verify(options, beam_flags)


def stream(arguments: Namespace, others: list[str]) -> None:
    options, beam_flags = _options(StreamOptions, arguments, others, "input", "output", "window")
    if options.strict:
        raise InputError("a stream cannot be strict, since one bad row would stop it for good: watch its rejects")
    if options.vertices:
        raise InputError(
            "a stream takes no --vertices: write each vertex into its input as a row with a null dst, "
            "beside its load and supply"
        )
    if options.once and options.detach:
        raise InputError("--once waits for each window in turn, so it excludes --detach: leave one out")
    from pipeline.stream import command

    command.stream(options, beam_flags)


def summary(arguments: Namespace, others: list[str]) -> None:
    show_beam_log(verbose=False)
    from pipeline.summary import command

    command.summary(settings.absolute(arguments.output), arguments.html, others)


def latest(arguments: Namespace, others: list[str]) -> None:
    options, beam_flags = _options(RunOptions, arguments, others, "output")
    from pipeline.latest import latest

    latest(settings.absolute(arguments.windows), options, beam_flags)


def draw(arguments: Namespace, others: list[str]) -> None:
    options, beam_flags = _options(RunOptions, arguments, others, "input")
    if options.split_components:
        raise InputError(
            "draw finds no components: run with --tables edges, and draw from that folder without --split-components"
        )
    if not (arguments.graph_id or options.one_graph):
        raise InputError("--graph-id is missing: name the graph to draw, or add --one-graph")
    require_extra("networkx")
    require_extra("matplotlib")
    require_extra("pygraphviz")
    from pipeline.draw import command, outage

    whole_graph = dataclasses.replace(
        options,
        window=None,
        time_column=None,
        cumulative=False,
        expire=None,
        forget_removals=None,
        detach=False,
        no_blocks=False,
    )
    if arguments.planar_subgraph:
        whole_graph = dataclasses.replace(whole_graph, tables=("planar_edges",))
    failures = outage.Failures(arguments.outage_vertex, arguments.outage_edge)
    graph_id = arguments.graph_id or ["0"]
    command.draw(whole_graph, graph_id, failures, settings.absolute(arguments.picture), beam_flags)


def report(arguments: Namespace, others: list[str]) -> None:
    if others:
        raise InputError(f"unrecognized arguments: {' '.join(others)} (see graphcore report --help)")
    name = "standard input" if arguments.file == "-" else arguments.file
    data = sys.stdin.buffer.read() if arguments.file == "-" else read_local(name)
    graphs = list(parse_panek(decode(data, name, errors="replace"), name))  # a fault is found before any is printed
    print("\n\n".join("\n".join(report_lines(graph)) for graph in graphs))
