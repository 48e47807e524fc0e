"""The `graphcore` command: its flags, and its exit status."""

import argparse
import gc
import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Sequence
from typing import Any, NoReturn

from graphcore import __version__
from graphcore.errors import GraphcoreError, InputError
from pipeline import commands, settings
from pipeline.console import show_status
from pipeline.job_files import add_flags

AS_RECORDED = "The run's options are taken from its manifest."
BEAM_OPTIONS = "Beam's own options, such as --runner, are passed on to Beam."
READING_OPTIONS = [
    "input", "date", "graph_column", "src_column", "dst_column", "graph_per_file", "format", "encoding", "text_ids",
    "columns", "header", "null", "allow_empty_files", "max_graph_edges", "one_graph", "edge_id_column", "weight_column",
    "min_weight", "vertices", "vertex_column", "load_column", "supply_column", "op_column", "sequence_column",
]  # fmt: skip


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def make_parser() -> Parser:
    parser = Parser(
        prog="graphcore",
        description="Where networks break, and whether they are planar: for tables of many graphs.",
        epilog="Exit status: 0 done, 1 the run or the verification failed, 2 wrong usage or unusable input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"graphcore {__version__}")
    choices = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    def command(name: str, summary: str, epilog: str | None = None) -> argparse.ArgumentParser:
        description = f"{summary[0].upper()}{summary[1:]}."
        return choices.add_parser(name, help=summary, description=description, epilog=epilog, allow_abbrev=False)

    run = command("run", "analyse every graph of some edge tables, and write the results as Parquet", BEAM_OPTIONS)
    add_flags(run, settings.RunOptions)
    run.set_defaults(command=commands.run)

    verify = command("verify", "check an output folder against its input", f"{AS_RECORDED} {BEAM_OPTIONS}")
    add_flags(verify, settings.RunOptions, ["input", "output", "vertices", "date", "threads", "buckets", "verbose"])
    verify.set_defaults(command=commands.verify)

    stream = command("stream", "watch for new edge files, and analyse them in windows of time", BEAM_OPTIONS)
    add_flags(stream, settings.StreamOptions, vars(settings.StreamOptions()).keys() - {"strict"})
    stream.set_defaults(command=commands.stream)

    latest = command("latest", "write the present state of cumulative windows as an ordinary output folder")
    latest.add_argument("windows", metavar="WINDOWS", help="the folder of a cumulative stream or backfill")
    add_flags(latest, settings.RunOptions, ["output", "overwrite", "date"], takes_job_file=False)
    latest.set_defaults(command=commands.latest)

    summary = command("summary", "print an output folder's totals, its worst cuts, and its largest nonplanar blocks")
    summary.add_argument("output", metavar="OUTPUT", help="the folder of a run, a stream or one window")
    summary.add_argument("--html", metavar="FILE", help="also write one self-contained page, with distributions")
    summary.set_defaults(command=commands.summary)

    draw = command("draw", "draw one graph of an input: without crossings, or with its K5 or K3,3")
    draw.add_argument("--graph-id", action="append", metavar="ID", help="once for each graph column")
    draw.add_argument("--output", dest="picture", required=True, metavar="FILE", help="ending in .svg or .png")
    failing: dict[str, Any] = {"action": "append", "default": [], "metavar": "ID"}
    draw.add_argument("--outage-vertex", help="a vertex that fails (default: the worst outage)", **failing)
    draw.add_argument("--outage-edge", nargs="+", help="an edge that fails, by its id or its two ends", **failing)
    draw.add_argument("--planar-subgraph", action="store_true", help="without crossings, and the removed edges over it")
    add_flags(draw, settings.RunOptions, [*READING_OPTIONS, "multigraph", "max_subgraph_vertices"])
    draw.set_defaults(command=commands.draw)

    report = command("report", "print the blocks and their st-numbers for adjacency lists in Panek's format")
    report.add_argument("file", metavar="FILE", help="such as '4 1(2 3) 2(3) 3(4).'; - for standard input")
    report.set_defaults(command=commands.report)
    return parser


def entry_point() -> NoReturn:
    """Run the command and exit. SIGTERM, with which a scheduler stops a job, clears up as Ctrl-C does."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):  # cron's locale may be ASCII, and an id or a path need not be
        sys.stdout.reconfigure(errors="backslashreplace")
    # Beam's worker threads end with a traceback when their runner is stopped.
    threading.excepthook = lambda failure: logging.error("a thread failed", exc_info=failure.exc_value)
    # Importing Beam makes many objects that live to the end. Collecting them over and over, and again at exit,
    # would be a third of a small run.
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    try:
        arguments, others = make_parser().parse_known_args(argv)
        try:
            arguments.command(arguments, others)
        finally:
            show_status()
        return 0
    except GraphcoreError as error:
        print(f"graphcore: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        print("graphcore: out of memory: lower --threads or --max-graph-edges, or raise --buckets", file=sys.stderr)
        return 1
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        print("graphcore: interrupted", file=sys.stderr)
        return 130
