"""The commands and their flags."""

import argparse
import dataclasses
from collections.abc import Collection
from typing import Any, NoReturn

from graphcore import __version__
from graphcore.errors import InputError
from graphcore.options import Group, boolean
from pipeline import settings
from pipeline.cli import commands
from pipeline.console import last_value_wins, warn
from pipeline.settings import JobOptions, flag_of

AS_RECORDED = "The run's options are taken from its manifest."
BEAM_OPTIONS = "--no-overwrite and the like turn a switch off. Other options, such as --runner, are passed on to Beam."
READING = (Group.INPUT, Group.COLUMNS, Group.FILES, Group.FEEDS, Group.LIMITS)
EXAMPLES = {
    "run": """
  graphcore run --input edges.parquet --output results
  graphcore run --input 'bonds/*.csv' --graph-column molecule --tables all --output results
  graphcore run --input lines.csv --one-graph --vertices buses.csv --supply-column fed \\
      --load-column mw --tables outages --output results
  graphcore run --config job.toml --date yesterday""",
    "stream": "\n  graphcore stream --input inbox --output windows --window 15m --time-column time --cumulative",
}


class StoreOne(argparse.Action):
    """Stores the value of a flag that takes one, and warns if it replaces another."""

    def __call__(self, parser: object, namespace: argparse.Namespace, value: object, flag: str | None = None) -> None:
        if getattr(namespace, self.dest) not in (None, value):
            warn(last_value_wins(str(flag), getattr(namespace, self.dest), value))
        setattr(namespace, self.dest, value)


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)
        self.register("action", None, StoreOne)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def add_flags(
    parser: argparse.ArgumentParser,
    kind: type[JobOptions],
    wanted: Collection[str | Group] = tuple(Group),
    takes_job_file: bool = True,
) -> None:
    """Add a flag for each option whose name or group is wanted, under the heading of its group."""
    if takes_job_file:
        parser.add_argument(
            "--config", metavar="JOB.toml", help="a job file with any of these options; a flag beats it"
        )
    sections = {group: parser.add_argument_group(group.value) for group in Group}
    for field in sorted(dataclasses.fields(kind), key=lambda field: field.name not in ("input", "output")):
        if {field.name, field.metadata["group"]}.isdisjoint(wanted):
            continue
        section, flag = sections[field.metadata["group"]], flag_of(field.name)
        if field.metadata["parse"] is not boolean:
            section.add_argument(flag, help=field.metadata["help"], **field.metadata["argparse"])
            continue
        opposite = flag_of(field.name[3:] if field.name.startswith("no_") else f"no_{field.name}")
        section.add_argument(flag, action="store_const", const=True, help=field.metadata["help"])
        section.add_argument(opposite, dest=field.name, action="store_const", const=False, help=argparse.SUPPRESS)


def make_parser() -> Parser:
    parser = Parser(
        prog="graphcore",
        description="Where networks break, and whether they are planar: for tables of many graphs.",
        epilog="Exit status: 0 done, 1 the run or the verification failed, 2 wrong usage or unusable input, "
        "3 diff has found what --fail-on names.",
    )
    parser.add_argument("--version", action="version", version=f"graphcore {__version__}")
    choices = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    def command(name: str, summary: str, epilog: str | None = None) -> argparse.ArgumentParser:
        examples = f"\n\nexamples:{EXAMPLES[name]}" if name in EXAMPLES else ""
        description, layout = f"{summary[0].upper()}{summary[1:]}.{examples}", argparse.RawDescriptionHelpFormatter
        usage = "%(prog)s --input PATH ... --output FOLDER [OPTION ...]" if examples else None
        return choices.add_parser(
            name, help=summary, usage=usage, description=description, epilog=epilog, formatter_class=layout
        )

    run = command("run", "analyse every graph of some edge tables, and write the results as Parquet", BEAM_OPTIONS)
    add_flags(run, settings.RunOptions)
    run.set_defaults(command=commands.run)

    verify = command("verify", "check an output folder against its input", f"{AS_RECORDED}\n{BEAM_OPTIONS}")
    add_flags(
        verify,
        settings.RunOptions,
        ["input", "catalog", "output", "vertices", "scenarios", "date", "threads", "buckets", "verbose"],
    )
    verify.set_defaults(command=commands.verify)

    stream = command("stream", "watch for new edge files, and analyse them in windows of time", BEAM_OPTIONS)
    add_flags(stream, settings.StreamOptions, vars(settings.StreamOptions()).keys() - {"strict"})
    stream.set_defaults(command=commands.stream)

    latest = command("latest", "write each graph as the last of some folders or windows has it")
    latest.add_argument("folders", nargs="+", metavar="FOLDER", help="of a run, a stream or a backfill; or a pattern")
    add_flags(latest, settings.RunOptions, ["output", "overwrite", "date"], takes_job_file=False)
    latest.set_defaults(command=commands.latest)

    diff = command("diff", "say what changed from one output folder to another", "Other options are passed on to Beam.")
    diff.add_argument("old", metavar="OLD")
    diff.add_argument("new", metavar="NEW")
    wanted = ["output", "overwrite", "json", "fail_on", "date", "threads", "buckets", "verbose"]
    add_flags(diff, settings.DiffOptions, wanted, takes_job_file=False)
    diff.set_defaults(command=commands.diff)

    summary = command("summary", "print an output folder's totals, its worst outages, scenarios and cuts, and more")
    summary.add_argument("output", metavar="OUTPUT", help="the folder of a run, a stream or one window")
    summary.add_argument("--html", metavar="FILE", help="also write one self-contained page, with distributions")
    summary.add_argument("--json", action="store_true", help="print it as one JSON object")
    summary.set_defaults(command=commands.summary)

    draw = command("draw", "draw one graph of an input: without crossings, with its K5 or K3,3, or on its map")
    draw.add_argument("--graph-id", action="append", metavar="ID", help="once for each graph column")
    draw.add_argument("--output", dest="picture", required=True, metavar="FILE", help="ending in .svg or .png")
    failing: dict[str, Any] = {"action": "append", "default": [], "metavar": "ID"}
    draw.add_argument("--outage-vertex", help="a vertex that fails (default: the worst outage)", **failing)
    several: dict[str, Any] = failing | {"nargs": "+", "action": "extend"}
    draw.add_argument("--outage-edge-id", help="edges that fail, by their ids", **several)
    draw.add_argument("--outage-between", nargs=2, help="two vertices between which all lines fail", **failing)
    draw.add_argument("--outage-edge", nargs="+", help="one edge that fails, by its id", **failing)
    draw.add_argument("--scenario", metavar="NAME", help="show this one of --scenarios")
    draw.add_argument("--x-column", metavar="NAME", help="with --y-column: the vertices' places on their own map")
    draw.add_argument("--y-column", metavar="NAME", help="the coordinate that grows upward, such as the latitude")
    draw.add_argument("--planar-subgraph", action="store_true", help="without crossings, and the removed edges over it")
    add_flags(draw, settings.RunOptions, READING)
    draw.set_defaults(command=commands.draw)

    report = command("report", "print the blocks and their st-numbers for adjacency lists in Panek's format")
    report.add_argument("file", metavar="FILE", help="such as '4 1(2 3) 2(3) 3(4).'; - for standard input")
    report.set_defaults(command=commands.report)
    return parser
