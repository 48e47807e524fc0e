"""The argparse parser of the command line. Most flags are generated from the option classes in `settings.py`."""

import argparse
import dataclasses
import functools
from collections.abc import Collection
from typing import Any, NoReturn

from graphcore import __version__
from graphcore.errors import InputError
from graphcore.kernels.sieve import CLASSES
from graphcore.options import Group, boolean
from pipeline.console import SECRET_FLAG, warn
from pipeline.settings import DiffOptions, JobOptions, NightlyOptions, RunOptions, StreamOptions, VerifyOptions, flag_of

EPILOG = """A switch also takes =true or =false. Other options are passed on to Beam: those of its runners,
such as --runner, and of its file systems, such as --s3_endpoint_url."""
READING = (Group.INPUT, Group.COLUMNS, Group.FILES, Group.FEEDS, Group.LIMITS)
REPORTING = ("date", "json", "dry_run", "verbose")
WRITING = (*REPORTING, "output", "overwrite")
VERIFYING = (*REPORTING, "input", "catalog", "output", "vertices", "scenarios", "time_in_seconds", "threads", "buckets")
USAGES = {
    "run": "%(prog)s --input PATH ... --output FOLDER [OPTION ...]",
    "stream": "%(prog)s --input PATH ... --output FOLDER --window LENGTH [OPTION ...]",
    "nightly": "%(prog)s --input PATH ... --date DAY --state PATH [OPTION ...]",
}
OWN_OUTPUT = "\nA job file's output and overwrite belong to its run, and are passed over."
DETAILS = {
    "run": """

examples:
  graphcore run --input edges.parquet --output results
  graphcore run --input 'bonds/*.csv' --graph-column molecule --tables all --output results
  graphcore run --input lines.csv --one-graph --vertices buses.csv --supply-column fed \\
      --load-column mw --tables outages --output results
  graphcore run --config job.toml --date yesterday""",
    "stream": """

examples:
  graphcore stream --input inbox --output windows --window 15m --time-column time --cumulative""",
    "nightly": """

examples:
  graphcore nightly --config job.toml --date yesterday --state graphs --fail-on disconnected,bridge
  graphcore nightly --input lake --where 'day={date}' --date 2026-03-02 --state graphs --expire 30d""",
    "verify": "\nThe run's options are taken from its manifest.",
    "latest": OWN_OUTPUT,
    "diff": OWN_OUTPUT,
}


class StoreOne(argparse.Action):
    """An argparse action like "store", which also warns if the flag was already given with another value."""

    def __call__(self, parser: object, namespace: argparse.Namespace, value: object, flag: Any = None) -> None:
        earlier = getattr(namespace, self.dest)
        if earlier is not self.default and earlier != value:
            if SECRET_FLAG.fullmatch(flag):
                warn(f"{flag} takes one value, so only the last is used")
            else:
                cure = ": join the columns into one" if flag.endswith("-column") else ""
                warn(f"{flag} takes one value, so {earlier!r} has no effect, and only {value!r} is used{cure}")
        setattr(namespace, self.dest, value)


class Parser(argparse.ArgumentParser):
    """An argument parser that raises InputError instead of exiting, and lets a switch take =true or =false."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings)
        self.register("action", None, StoreOne)
        self.register("action", "store", StoreOne)
        self.flags = self._option_string_actions
        self.spellings: dict[str, str] = {}  # from --flag=true or --flag=false to --flag or --no-flag

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        return super().parse_known_args([self.spellings.get(word.lower(), word) for word in args], namespace)

    def add_switch(self, section: Any, name: str, help: str) -> None:
        """Add the flags --name and --no-name to a section of the help.

        Each also accepts =true or =false, but no separate value, which could be confused with a positional argument.
        """
        on, off = flag_of(name), flag_of(name[3:] if name.startswith("no_") else f"no_{name}")
        section.add_argument(on, action="store_const", const=True, help=help)
        section.add_argument(off, dest=name, action="store_const", const=False, help=argparse.SUPPRESS)
        self.spellings |= {f"{on}=true": on, f"{on}=false": off, f"{off}=true": off, f"{off}=false": on}

    def add_options(self, options_class: type[JobOptions], wanted: Collection[str | Group]) -> None:
        """Add --config, and a flag for each field of `options_class` whose name or help group is in `wanted`."""
        self.add_argument("--config", metavar="JOB.toml", help="a job file; a flag beats it")
        sections = {group: self.add_argument_group(group.value) for group in Group}
        for field in sorted(dataclasses.fields(options_class), key=lambda field: field.name not in ("input", "output")):
            group, settings = field.metadata["group"], field.metadata["argparse"]
            if field.name in wanted or group in wanted:
                if field.metadata["parse"] is boolean:
                    self.add_switch(sections[group], field.name, settings["help"])
                else:
                    sections[group].add_argument(flag_of(field.name), **settings)


def make_parser() -> Parser:
    """Build the parser of `graphcore` and all its commands."""
    parser = Parser(
        prog="graphcore",
        description="Where networks break, and whether they are planar: for tables of many graphs.",
        epilog="Exit status: 0 done, 1 the run or the verification failed, 2 wrong usage or unusable input,\n"
        "3 an alert was raised.",
    )
    parser.add_argument("--version", action="version", version=f"graphcore {__version__}")
    choices = parser.add_subparsers(title="commands", required=True, metavar="COMMAND", dest="command")
    parser.set_defaults(parsers=choices.choices)  # An error can then say which command has a misplaced flag.

    def command(
        name: str, summary: str, options_class: type[JobOptions], wanted: Collection[str | Group] = tuple(Group)
    ) -> Parser:
        """Add the subcommand `name`, and return its parser. `summary` is its line in the help.

        It gets a flag for each field of `options_class` whose name or help group is in `wanted`. The function of the
        same name in `commands.py` carries it out.
        """
        subparser = choices.add_parser(
            name,
            help=summary,
            usage=USAGES.get(name),
            description=f"{summary[0].upper()}{summary[1:]}.{DETAILS.get(name, '')}",
            epilog=EPILOG,
        )
        subparser.add_options(options_class, wanted)
        subparser.set_defaults(options_class=options_class)
        return subparser

    command("run", "analyse every graph of some edge tables, and write the results as Parquet", RunOptions)
    command("verify", "check an output folder against its input", VerifyOptions, VERIFYING)
    streaming = vars(StreamOptions()).keys() - {"strict"}
    command("stream", "watch for new edge files, and analyse them in windows of time", StreamOptions, streaming)

    of_windows = {"window", "time_column", "time_in_seconds", "cumulative", "forget_removals", "detach"}
    each_night = vars(NightlyOptions()).keys() - of_windows
    command("nightly", "analyse a day, update the present state, and alert", NightlyOptions, each_night)

    latest = command("latest", "write each graph as the last of some folders or windows has it", RunOptions, WRITING)
    latest.add_argument("folders", nargs="+", metavar="FOLDER", help="of a run, a stream or a backfill; or a pattern")

    comparing = [*WRITING, "threads", "buckets", "fail_on", "fail_above"]
    diff = command("diff", "say what changed from one output folder to another", DiffOptions, comparing)
    diff.add_argument("old", metavar="OLD")
    diff.add_argument("new", metavar="NEW")

    summary = command("summary", "print a folder's totals, and its worst outages and cuts", RunOptions, REPORTING)
    summary.add_argument(
        "output", nargs="?", metavar="OUTPUT", help="of a run, a stream or one window (default: the job file's output)"
    )
    summary.add_argument("--html", metavar="FILE", help="also write one self-contained page, with distributions")

    draw = command(
        "draw", "draw one graph of an input: without crossings, with its K5 or K3,3, or on its map", RunOptions, READING
    )
    draw.add_argument("--graph-id", action="append", metavar="ID", help="once for each graph column")
    draw.add_argument("--output", dest="picture", required=True, metavar="FILE", help=".svg, .png or .parquet")
    add_failure = functools.partial(draw.add_argument, action="append", default=[], metavar="ID")
    add_failure("--outage-vertex", help="a vertex that fails (default: the worst outage)")
    add_failure("--outage-edge-id", nargs="+", action="extend", help="edges that fail, by their ids")
    add_failure("--outage-between", nargs=2, help="two vertices between which all lines fail")
    add_failure("--outage-edge", nargs="+", help="one edge that fails, by its id")
    draw.add_argument("--scenario", metavar="NAME", help="show this one of --scenarios")
    draw.add_argument("--x-column", metavar="NAME", help="with --y-column: the vertices' places on their own map")
    draw.add_argument("--y-column", metavar="NAME", help="the coordinate that grows upward, such as the latitude")
    draw.add_switch(draw, "planar_subgraph", "without crossings, and the removed edges over it")

    sift = choices.add_parser(
        "filter", help="print the lines of graph6 or sparse6 whose graphs are planar, or the like"
    )
    sift.add_argument("files", nargs="*", metavar="FILE", help="default, or -: standard input")
    classes = f"keep the graphs that are all of these: {', '.join(CLASSES)} (default: planar)"
    sift.add_argument("--is", dest="classes", action="append", metavar="NAMES", help=classes)
    sift.add_switch(sift, "invert", "keep the other graphs")
    sift.add_switch(sift, "count", "print only the number of graphs that are kept")

    report = choices.add_parser("report", help="print the blocks and st-numbers of adjacency lists in Panek's format")
    report.add_argument("file", metavar="FILE", help="such as '4 1(2 3) 2(3) 3(4).'; - for standard input")
    return parser
