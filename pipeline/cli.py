"""The `graphcore` command. Beam is imported only once a command needs it."""

import argparse
import gc
import io
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from typing import NoReturn

from graphcore import __version__
from graphcore.errors import GraphcoreError, InputError
from graphcore.extras import require_extra
from graphcore.panek_format import parse_panek
from graphcore.panek_report import report
from pipeline import settings
from pipeline.console import show_beam_log
from pipeline.text import decode, read_local

AS_RECORDED = "The run's options are taken from its manifest."
BEAM_OPTIONS = "Beam's own options, such as --runner, are passed on to Beam."


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def make_parser() -> Parser:
    parser = Parser(
        prog="graphcore",
        description="Components, blocks, st-numberings and planarity verdicts for tables of many graphs.",
        epilog="Exit status: 0 done, 1 the run or the verification failed, 2 wrong usage or unusable input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"graphcore {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    def command(name: str, summary: str, epilog: str | None = None) -> argparse.ArgumentParser:
        description = f"{summary[0].upper()}{summary[1:]}."
        return commands.add_parser(name, help=summary, description=description, epilog=epilog, allow_abbrev=False)

    run = command("run", "analyse every graph of some edge tables, and write the results as Parquet", BEAM_OPTIONS)
    settings.add_flags(run, settings.RunOptions)
    run.set_defaults(command=run_command)

    verify = command("verify", "check an output folder against its input", f"{AS_RECORDED} {BEAM_OPTIONS}")
    settings.add_flags(verify, settings.RunOptions, ["input", "output", "date", "threads", "buckets", "verbose"])
    verify.set_defaults(command=verify_command)

    stream = command("stream", "watch for new edge files, and analyse each window of time on its own", BEAM_OPTIONS)
    settings.add_flags(stream, settings.StreamOptions, vars(settings.StreamOptions()).keys() - {"strict", "threads"})
    stream.set_defaults(command=stream_command)

    report = command("report", "print the blocks and their st-numbers for adjacency lists in Panek's format")
    report.add_argument("file", metavar="FILE", help="such as '4 1(2 3) 2(3) 3(4).'; - for standard input")
    report.set_defaults(command=report_command)
    return parser


def run_command(arguments: argparse.Namespace, beam_flags: list[str]) -> int:
    options, beam_flags = settings.load(settings.RunOptions, vars(arguments), beam_flags)
    settings.require(options, "input", "output")
    if options.window:
        settings.require(options, "time_column")
    require_extras(options)
    started = time.monotonic()
    show_beam_log(options.verbose)
    from pipeline import job

    job.run(options, beam_flags, started)
    return 0


def verify_command(arguments: argparse.Namespace, beam_flags: list[str]) -> int:
    options, beam_flags = settings.load(settings.RunOptions, vars(arguments), beam_flags)
    settings.require(options, "input", "output")
    show_beam_log(options.verbose)
    from pipeline.verify.job import verify

    verify(options, beam_flags)
    return 0


def stream_command(arguments: argparse.Namespace, beam_flags: list[str]) -> int:
    options, beam_flags = settings.load(settings.StreamOptions, vars(arguments), beam_flags)
    settings.require(options, "input", "output", "window")
    if options.strict:
        raise InputError("a stream cannot be strict, since one bad row would stop it for good: watch its rejects")
    require_extras(options)
    show_beam_log(options.verbose)
    from pipeline.stream.job import stream

    stream(options, beam_flags)
    return 0


def require_extras(options: settings.JobOptions) -> None:
    if "witnesses" in options.tables:
        require_extra("planarity")


def report_command(arguments: argparse.Namespace, others: list[str]) -> int:
    refuse(others)
    name = "standard input" if arguments.file == "-" else arguments.file
    data = sys.stdin.buffer.read() if arguments.file == "-" else read_local(name)
    graphs = list(parse_panek(decode(data, name, errors="replace"), name))  # a fault is found before any is printed
    print("\n\n".join("\n".join(report(graph)) for graph in graphs))
    return 0


def refuse(others: list[str]) -> None:
    if others:
        raise InputError(f"unrecognized arguments: {' '.join(others)}")


def entry_point() -> NoReturn:
    """A scheduler stops a job with SIGTERM, which should clear up as Ctrl-C does."""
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
        return int(arguments.command(arguments, others))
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
