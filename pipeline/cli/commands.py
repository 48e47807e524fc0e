"""Each command checks its options, and only then imports Beam, which takes a second or two.

`others` are the arguments that our parser did not know: Beam's.
"""

import dataclasses
import sys
import time
from argparse import Namespace
from typing import TYPE_CHECKING

from graphcore.errors import InputError, require_extra
from graphcore.formats.panek import parse_panek
from graphcore.formats.panek_report import report as report_lines
from pipeline import settings
from pipeline.cli.job_files import load
from pipeline.cli.start_up import import_lean_beam
from pipeline.console import show_beam_log, show_status, warn
from pipeline.read.decoding import decode, read_local
from pipeline.settings import AnyOptions, DiffOptions, JobOptions, RunOptions, StreamOptions

if TYPE_CHECKING:
    from pipeline.runtime.launcher import Launcher


def _options(
    kind: type[AnyOptions], arguments: Namespace, others: list[str], *needed: str
) -> tuple[AnyOptions, list[str]]:
    options, beam_flags, warnings = load(kind, vars(arguments), others)
    settings.require(options, *needed)
    for warning in warnings if arguments.command in (run, stream) else []:  # the others may be given a run's job file
        warn(warning)
    show_beam_log(options.verbose)
    show_status("starting")
    if arguments.owns_process and arguments.command in (run, diff):
        import_lean_beam(beam_flags)
    if options.format:
        from pipeline.read.formats.registry import format_named

        format_named(options.format)
    return options, beam_flags


def _launcher(beam_flags: list[str], options: JobOptions) -> "Launcher":
    """Import Beam, and parse its flags. Even a command that runs no job needs them, to reach its files."""
    from pipeline.runtime.launcher import Launcher

    return Launcher(beam_flags, options)


def run(arguments: Namespace, others: list[str]) -> None:
    started = time.monotonic()
    options, beam_flags = _options(RunOptions, arguments, others, "input", "output")
    if options.window:
        settings.require(options, "time_column")
    from pipeline.cli.run import run

    run(options, _launcher(beam_flags, options), started)


def verify(arguments: Namespace, others: list[str]) -> None:
    options, beam_flags = _options(settings.VerifyOptions, arguments, others, "output")
    from pipeline.verify import command

    options = dataclasses.replace(options, detach=False)  # the job file may be the run's
    command.verify(options, _launcher(beam_flags, options))


def stream(arguments: Namespace, others: list[str]) -> None:
    options, beam_flags = _options(StreamOptions, arguments, others, "input", "output", "window")
    if options.strict:
        raise InputError("a stream cannot be strict, since one late row would stop it for good: watch its rejects")
    if options.vertices:
        raise InputError(
            "a stream takes no --vertices: write each vertex into its input as a row with a null dst, "
            "beside its load and supply"
        )
    if options.once and options.detach:
        raise InputError("--once waits for each window in turn, so it excludes --detach: leave one out")
    from pipeline.stream import command

    command.stream(options, _launcher(beam_flags, options))


def summary(arguments: Namespace, others: list[str]) -> None:
    show_beam_log(verbose=False)
    from pipeline.report.summary import display

    _launcher(others, RunOptions())
    display.summary(settings.absolute(arguments.output), arguments.html, arguments.json)


def latest(arguments: Namespace, others: list[str]) -> None:
    options, beam_flags = _options(RunOptions, arguments, others, "output")
    from pipeline.report.latest import latest

    _launcher(beam_flags, options)
    latest(_folders(arguments.folders, options), options)


def diff(arguments: Namespace, others: list[str]) -> None:
    options, beam_flags = _options(DiffOptions, arguments, others)
    from pipeline.report.diff.command import diff

    old, new = _folders([arguments.old, arguments.new], options)
    diff(old, new, options, _launcher(beam_flags, options))


def _folders(paths: list[str], options: JobOptions) -> tuple[str, ...]:
    """Return absolute paths, with any {date} filled in."""
    return dataclasses.replace(options, input=tuple(paths), catalog=None).resolved().input


def draw(arguments: Namespace, others: list[str]) -> None:
    options, beam_flags = _options(RunOptions, arguments, others, "input")
    if options.split_components:
        raise InputError(
            "draw finds no components: run with --tables edges, and draw from that folder without --split-components"
        )
    if not (arguments.graph_id or options.one_graph):
        raise InputError("--graph-id is missing: name the graph to draw, or add --one-graph")
    require_extra("matplotlib")
    require_extra("pygraphviz")
    from pipeline.report.draw import command, request

    whole_graph = dataclasses.replace(options.without_windows(), detach=False, no_blocks=False)
    if arguments.planar_subgraph:
        whole_graph = dataclasses.replace(whole_graph, tables=("planar_edges",))
    wanted = request.Request.of(arguments, whole_graph)
    for warning in wanted.without_effect(whole_graph, vars(arguments)):
        warn(warning)
    _launcher(beam_flags, whole_graph)
    command.draw(whole_graph, wanted)


def report(arguments: Namespace, others: list[str]) -> None:
    if others:
        raise InputError(f"unrecognized arguments: {' '.join(others)} (see graphcore report --help)")
    name = "standard input" if arguments.file == "-" else arguments.file
    data = sys.stdin.buffer.read() if arguments.file == "-" else read_local(name)
    graphs = list(parse_panek(decode(data, name, errors="replace"), name))  # a fault is found before any is printed
    print("\n\n".join("\n".join(report_lines(graph)) for graph in graphs))
