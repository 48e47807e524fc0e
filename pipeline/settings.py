"""The job's options, from flags and a job file."""

import codecs
import dataclasses
import datetime
import os
import re
from collections.abc import Callable
from typing import ClassVar, Self, TypeVar

from graphcore.errors import InputError
from graphcore.options import MAX_GRAPH_EDGES, count_up_to, option, switch, text, texts
from graphcore.results.registry import Options, ThreadedOptions

UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
DATE_FIELD = re.compile(r"\{date(?::([^{}]+))?\}")


def text_encoding(value: object) -> str:
    try:
        "".encode(name := text(value))
        return codecs.lookup(name).name
    except LookupError:
        raise ValueError("the name of an encoding, such as cp1252") from None


def column_names(value: object) -> tuple[str, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    names = tuple(name.strip() for item in items for name in text(item).split(","))
    if not all(names) or len(set(names)) < len(names):
        raise ValueError("different names with commas between them, such as graph_id,src,dst")
    return names


def null_texts(value: object) -> tuple[str, ...]:
    """Parse the spellings of null. They are trimmed, as fields are; the empty one is dropped, as it is always null."""
    items = value if isinstance(value, list | tuple) else [value]
    return tuple(sorted({item.strip() for item in texts([item for item in items if item != ""])}))


def seconds(least: int) -> Callable[[object], int]:
    def parse(value: object) -> int:
        match = re.fullmatch(r"([0-9]{1,9}) *([smhd]?)", str(value))
        total = int(match[1]) * UNITS[match[2] or "s"] if match else -1
        if not least <= total <= 10**9:
            raise ValueError("a duration such as 30s, 15m, 1h or 7d")
        return total

    return parse


def day(value: object) -> datetime.date:
    today = datetime.datetime.now(datetime.UTC).date()
    relative = {"today": today, "yesterday": today - datetime.timedelta(days=1)}
    try:
        return relative.get(str(value)) or datetime.date.fromisoformat(str(value))
    except ValueError:
        raise ValueError("a date such as 2026-01-31, today or yesterday") from None


@dataclasses.dataclass(frozen=True)
class ResultOptions(Options):
    """All the options on which the results depend. The manifest records them."""

    graph_per_file: bool = switch("take each file as one graph, with the file's name as its id")
    format: str | None = option(
        None,
        text,
        "the format of all the files, such as parquet or csv (default: by each file's name and content)",
        metavar="NAME",
    )
    encoding: str | None = option(
        None, text_encoding, "the code page of CSV files that are not Unicode", metavar="NAME"
    )
    columns: tuple[str, ...] = option(
        (), column_names, "the columns of CSV files that have no header, as in graph_id,src,dst", metavar="NAMES"
    )
    header: bool = switch("CSV files have one header, even if it looks like a row, or a row like it")
    null: tuple[str, ...] = option(
        (), null_texts, "a spelling of null in text files, such as NA; may be repeated", action="append", metavar="TEXT"
    )
    text_ids: bool = switch("keep ids from CSV files and partition folders as strings, even if all are integers")
    allow_empty_files: bool = switch("take a file of no bytes as having no rows, rather than as truncated")
    window: int | None = option(
        None, seconds(1), "analyse each window of this length (30s, 15m, 1h, 7d) on its own", metavar="LENGTH"
    )
    time_column: str | None = option(None, text, "the column whose time puts a row in a window", metavar="NAME")
    cumulative: bool = switch("analyse each graph that has a row in a window over all its rows so far")
    expire: int | None = option(
        None, seconds(1), "with --cumulative, forget a graph that has had no row for this long", metavar="LENGTH"
    )
    forget_removals: int | None = option(
        None, seconds(1), "with --op-column, forget a removal after this long (default: never)", metavar="LENGTH"
    )

    WITHOUT_GRAPH_COLUMN: ClassVar[str] = ", or add --one-graph, --split-components or --graph-per-file"

    @staticmethod
    def spelling_of(name: str) -> str:
        return flag_of(name)

    def __post_init__(self) -> None:
        if self.op_column and self.time_column and not self.sequence_column:
            object.__setattr__(self, "sequence_column", self.time_column)
            object.__setattr__(self, "time_column", self.time_column if self.window else None)
        super().__post_init__()
        if self.op_column and self.window and not self.cumulative:
            raise InputError(
                "--op-column with --window needs --cumulative: a change bears on the edges of earlier windows"
            )
        self.require_with("forget_removals", "op_column")
        self.require_with("forget_removals", "cumulative")
        if self.time_column and not self.window:
            raise InputError("--time-column needs --window: give the windows' length, such as 1h")
        if self.cumulative and not self.window:
            raise InputError("--cumulative needs --window: give the windows' length, such as 1h")
        if self.expire and not self.cumulative:
            raise InputError("--expire needs --cumulative: without that, no window remembers a graph")
        if self.columns and self.header:
            raise InputError("--columns is for files without a header, so it excludes --header: leave one out")
        self.refuse_together("graph_per_file", "graph_column", "one_graph")
        self.refuse_together("split_components", "graph_per_file", "window")

    @property
    def window_note(self) -> str:
        """What the verdicts of a window cover."""
        if not self.cumulative:
            return "each verdict covers one window's edges only"
        edges = "its graph's edges at its window's end" if self.op_column else "all its graph's edges so far"
        expiry = f", but a graph expires after {duration_text(self.expire)} without a row" if self.expire else ""
        return f"each verdict covers {edges}{expiry}"


@dataclasses.dataclass(frozen=True)
class JobOptions(ThreadedOptions, ResultOptions):
    """What every command that reads edge files takes."""

    input: tuple[str, ...] = option(
        (), texts, "edge files, folders or patterns", nargs="+", action="extend", metavar="PATH"
    )
    output: str = option("", text, "the output folder", metavar="FOLDER")
    date: datetime.date | None = option(
        None, day, "what {date} in a path stands for: a date, today (the default, in UTC) or yesterday", metavar="DAY"
    )
    time_in_seconds: bool = switch("numbers in the time column are seconds since 1970, even if they look like dates")
    buckets: int | None = option(
        None,
        count_up_to(1_000_000),
        "shuffle every row, into N groups of graphs (default: as needed)",
        metavar="N",
    )
    detach: bool = switch("submit the job to a cluster, and exit without waiting for it")
    verbose: bool = switch("show Beam's log")

    def resolved(self) -> Self:
        """Return the options with dates filled in and absolute paths, since a worker has another working directory."""
        date = self.date or day("today")

        def resolve(path: str) -> str:
            return absolute(DATE_FIELD.sub(lambda field: date.strftime(field[1] or "%Y-%m-%d"), path))

        inputs, vertices = (tuple(map(resolve, paths)) for paths in (self.input, self.vertices))
        return dataclasses.replace(self, input=inputs, vertices=vertices, output=resolve(self.output))


@dataclasses.dataclass(frozen=True)
class RunOptions(JobOptions):
    overwrite: bool = switch("replace the results in the output folder, once the new run has succeeded")
    skip_unchanged: bool = switch("do nothing if the output folder has the results of these very files and options")
    json: bool = switch("print the summary as one JSON object")
    max_task_edges: int = option(
        4_000_000,
        count_up_to(MAX_GRAPH_EDGES),
        "with --split-components, contract in rounds until one task can take the rest (default: 4 million)",
        metavar="N",
    )


@dataclasses.dataclass(frozen=True)
class StreamOptions(JobOptions):
    delay: int = option(
        60, seconds(0), "how far the watermark stays behind the latest time seen (default: 1m)", metavar="LENGTH"
    )
    idle: int | None = option(
        None, seconds(1), "close all windows when no file has come for this long (default: never)", metavar="LENGTH"
    )
    poll: int = option(2, seconds(1), "how often to look for files (default: 2s)", metavar="LENGTH")
    settle: int = option(
        10, seconds(0), "how long a file must stay unchanged to count as complete (default: 10s)", metavar="LENGTH"
    )
    once: bool = switch("take in the files that are there, publish the windows that have closed, and exit")

    def __post_init__(self) -> None:
        if self.split_components:
            raise InputError(
                "a stream cannot take --split-components, since a later row may join two components: "
                "give the rows a graph column, or use `graphcore run` on all the files"
            )
        super().__post_init__()


AnyOptions = TypeVar("AnyOptions", bound=JobOptions)


def absolute(path: str) -> str:
    if "://" in path:
        return path.rstrip("/")
    return os.path.abspath(os.path.expanduser(path)) if path else path


def duration_text(total: int) -> str:
    unit = next(unit for unit in "dhms" if total % UNITS[unit] == 0)
    return f"{total // UNITS[unit]}{unit}"


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def require(options: JobOptions, *names: str) -> None:
    for name in names:
        if not vars(options)[name]:
            raise InputError(f"{flag_of(name)} is missing: give it as a flag, or as {name!r} in the job file")
