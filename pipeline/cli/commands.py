"""One function for each command, and `carry_out`, which chooses among them.

Imports are inside the functions, so that a command loads only the libraries that it needs. Beam takes over a second.
"""

import dataclasses
import sys
import time
from argparse import Namespace

from graphcore.errors import GraphcoreError, InputError, require_extra
from graphcore.formats.panek import parse_panek
from graphcore.formats.panek_report import report as report_lines
from pipeline.cli.job_files import load
from pipeline.console import show_beam_log, warn
from pipeline.read.decoding import decode, read_local
from pipeline.settings import DiffOptions, JobOptions, NightlyOptions, RunOptions, StreamOptions, require

QUERIES = ("summary", "latest", "diff")  # These commands read results, and run no Beam job.
REQUIRED = {
    "run": ["input", "output"],
    "stream": ["input", "output", "window"],
    "nightly": ["input", "state"],
    "verify": ["output"],
    "summary": ["output"],
    "draw": ["input"],
}


def carry_out(arguments: Namespace, beam_flags: list[str]) -> None:
    """Load the options of the command that `arguments` names, and call the function of that name in this module.

    `beam_flags` are the command-line words that our parser did not know, which are meant for Beam. If the command needs
    a `Launcher`, one is made from them and stored in `arguments.launcher`.
    """
    arguments.started = time.monotonic()
    command = arguments.command
    if command == "report":
        report(arguments.file, beam_flags)
        return
    if command == "filter":
        filter_lines(arguments, beam_flags)
        return
    options, beam_table = load(vars(arguments))
    show_beam_log(options.verbose)
    if beam_flags or beam_table:
        from pipeline.cli.beam_flags import checked_beam_flags

        beam_flags = checked_beam_flags(beam_table, beam_flags, arguments)
    if options.format:
        from pipeline.read.formats.registry import format_named

        format_named(options.format)  # This refuses an unknown format.
    require(options, *REQUIRED.get(command, []))
    # A query needs a launcher only to pass Beam's flags, such as credentials, to the storage.
    if command not in QUERIES or beam_flags or options.dry_run:
        from pipeline.runtime.launcher import Launcher

        arguments.launcher = launcher = Launcher(beam_flags, options)
        if command in QUERIES and launcher.is_dry_run:
            launcher.end_dry_run(f"the options of {command}", options.json)
            return
    globals()[command](options, arguments)


def run(options: RunOptions, arguments: Namespace) -> None:
    """Carry out `graphcore run`: analyse the input, and print the summary."""
    from pipeline.cli.run import analyze
    from pipeline.report.outcome import print_summary

    if options.window:
        require(options, "time_column")
    if outcome := analyze(options, arguments.launcher, options.output):
        print_summary(outcome.manifest, options, time.monotonic() - arguments.started, outcome.is_unchanged)


def nightly(options: NightlyOptions, arguments: Namespace) -> None:
    """Carry out `graphcore nightly`. A dry run checks only the analysis of the day's input."""
    from pipeline.cli.run import analyze
    from pipeline.report.nightly import NIGHT, nightly

    if arguments.launcher.is_dry_run:
        night = options.of_run(f"{options.state}/{NIGHT.format(options.date)}")
        analyze(dataclasses.replace(night, skip_unchanged=False), arguments.launcher, night.output)
    else:
        nightly(options, lambda night, earlier: analyze(night, arguments.launcher, earlier))


def verify(options: RunOptions, arguments: Namespace) -> None:
    from pipeline.verify.command import verify

    verify(options, arguments.launcher)


def stream(options: StreamOptions, arguments: Namespace) -> None:
    if options.strict:
        raise InputError("a stream cannot be strict, since one late row would stop it for good: watch its rejects")
    if options.vertices:
        raise InputError(
            "a stream takes no --vertices: write each vertex into its input as a row with a null dst, "
            "beside its load and supply"
        )
    if options.once and options.detach:
        raise InputError("--once waits for each window in turn, so it excludes --detach: leave one out")
    from pipeline.stream.command import stream

    stream(options, arguments.launcher)


def summary(options: RunOptions, arguments: Namespace) -> None:
    from pipeline.report.summary.display import summary

    summary(options.output, arguments.html, options.json)


def latest(options: RunOptions, arguments: Namespace) -> None:
    if not options.output:
        raise InputError("--output is missing: name a folder for the state, apart from the job's own output")
    from pipeline.report.latest import latest

    latest(_folders(arguments.folders, options), options)


def diff(options: DiffOptions, arguments: Namespace) -> None:
    from pipeline.report.diff.command import compare
    from pipeline.report.diff.findings import conclude

    old, new = _folders([arguments.old, arguments.new], options)
    conclude(compare(old, new, options, options.output), options, options.output)


def _folders(paths: list[str], options: JobOptions) -> tuple[str, ...]:
    """Return the folders from the command line as absolute paths, with any {date} filled in."""
    return dataclasses.replace(options, input=tuple(paths), catalog=None).resolved().input


def draw(options: RunOptions, arguments: Namespace) -> None:
    """Carry out `graphcore draw`: check its flags, and draw the one graph that they name from all of its rows."""
    if options.split_components:
        raise InputError(
            "draw finds no components: run with --tables edges, and draw from that folder without --split-components"
        )
    if not (arguments.graph_id or options.one_graph):
        raise InputError("--graph-id is missing: name the graph to draw, or add --one-graph")
    from pipeline.report.draw import command, request

    whole_graph = dataclasses.replace(options.without_windows(), no_blocks=False)
    if arguments.planar_subgraph:
        whole_graph = dataclasses.replace(whole_graph, tables=("planar_edges",))
    wanted = request.Request.of(arguments, whole_graph)
    if wanted.format != "parquet":
        require_extra("matplotlib")
    for warning in wanted.without_effect(whole_graph, vars(arguments)):
        warn(warning)
    command.draw(whole_graph, wanted)


def filter_lines(arguments: Namespace, others: list[str]) -> None:
    """Carry out `graphcore filter`. `others` are the arguments that the parser did not know, or files after a flag."""
    from pipeline.cli.filtering import filter_files

    if flags := [word for word in others if word.startswith("-") and word != "-"]:
        raise InputError(f"unrecognized arguments: {' '.join(flags)} (see graphcore filter --help)")
    names = [name.strip() for name in ",".join(arguments.classes or ["planar"]).lower().replace("-", "_").split(",")]
    try:
        filter_files(arguments.files + others or ["-"], names, bool(arguments.invert), bool(arguments.count))
    except KeyboardInterrupt:  # Ctrl-C is the usual end of an endless pipe, and needs no message.
        sys.exit(130)
    except BrokenPipeError:  # The program that reads our output, such as `head`, has exited.
        pass
    except OSError as error:
        raise GraphcoreError(f"cannot write the output: {error.strerror}") from None


def report(file: str, others: list[str]) -> None:
    """Carry out `graphcore report`: print the blocks and st-numbers of each graph in a file of adjacency lists.

    The input and the output have the formats of Panek's essay. `file` is a path, or `-` for standard input. `others`
    are the arguments that the parser did not know, and any such argument is an error.
    """
    if others:
        raise InputError(f"unrecognized arguments: {' '.join(others)} (see graphcore report --help)")
    name, data = ("standard input", sys.stdin.buffer.read()) if file == "-" else (file, read_local(file))
    graphs = list(parse_panek(decode(data, name, errors="replace"), name))  # All are parsed before any is printed.
    print("\n\n".join("\n".join(report_lines(graph)) for graph in graphs))
