"""A stream's memory, kept in its output folder so that it outlives any runner.

    _graphcore_stream/stream.json             the format version, and the options that must not change
    _graphcore_stream/journal/<number>.json   an Entry: what became of a file, or that windows have closed
    _graphcore_stream/open/<window>/          the window's rows so far, as Arrow files, until it is published

Writing an entry is the one step that commits a file. Whatever was written for it before that is undone on a restart.
"""

import base64
import dataclasses
import json
import re
from collections.abc import Iterator
from typing import NamedTuple, Self, TypedDict

import pyarrow as pa

from graphcore.edges.chunks import from_bytes, to_bytes
from graphcore.edges.id_types import IdTypes
from graphcore.errors import InputError
from graphcore.results.registry import OPTIONAL_TABLES
from pipeline import storage
from pipeline.layout import STREAM
from pipeline.output.manifest import FORMAT_VERSION, Run, encode, result_options
from pipeline.output.staging import Staging
from pipeline.settings import AnyOptions, ResultOptions, flag_of
from pipeline.storage import File
from pipeline.windows import folder_of, start_of

CLOSING = "closing.json"
HOLD = "hold.json"
TABLES_OF_FIRST_RELEASE = 5  # on request
STAGED_FILE = re.compile("[0-9a-f]{32}")


class Segment(NamedTuple):
    """Some rows of one file in one window."""

    window: int
    name: str
    num_rows: int


@dataclasses.dataclass(frozen=True)
class Entry:
    ids: str | None = None  # the stream's id types from here on
    closed_before: int | None = None  # the watermark: windows that start earlier take no more rows
    file: File | None = None
    problem: str | None = None  # why the file was not read
    was_read: bool = False
    segments: tuple[Segment, ...] = ()
    rows_rejected: int = 0
    latest_time: int | None = None

    @classmethod
    def parse(cls, data: bytes) -> Self:
        values = json.loads(data)
        file = values["file"] and File(*values["file"])
        return cls(**values | {"file": file, "segments": tuple(Segment(*one) for one in values["segments"])})


class Beginning(TypedDict):
    format_version: int
    options: dict[str, object]


class Closing(TypedDict):
    """What the workers need to analyse and publish a window that has closed."""

    ids: str
    rows: int
    run: Run


class Hold(NamedTuple):
    """The latest time that faults held the watermark back. It is news for the launcher, and no part of the memory."""

    since: float
    faults: list[str]
    is_over: bool = False


def _once_were_all(tables: tuple[str, ...]) -> bool:
    """A stream keeps the tables that `all` meant when it began, so that its windows stay alike."""
    return len(tables) >= TABLES_OF_FIRST_RELEASE and tables == OPTIONAL_TABLES[: len(tables)]


def types_as_text(ids: IdTypes) -> str:
    return base64.b64encode(pa.schema(ids._asdict()).serialize()).decode()


def types_from_text(text: str) -> IdTypes:
    return IdTypes(*pa.ipc.read_schema(pa.py_buffer(base64.b64decode(text))).types)


@dataclasses.dataclass(frozen=True)
class Journal:
    staging: Staging

    def _path(self, *parts: str) -> str:
        return storage.join(self.staging.output, STREAM, *parts)

    def _write(self, path: str, data: bytes) -> None:
        """Whole or not at all."""
        storage.write_bytes(staged := self.staging.new_file(), data)
        storage.rename([staged], [path])

    def exists(self) -> bool:
        return storage.stat(self._path("stream.json")) is not None

    def begin(self, options: AnyOptions) -> AnyOptions:
        """The options to go on with, which must be those that the stream began with."""
        path = self._path("stream.json")
        if not self.exists():
            self._write(path, encode(Beginning(format_version=FORMAT_VERSION, options=result_options(options))))
        beginning: Beginning = json.loads(storage.read_bytes(path))
        if beginning["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} has the format version {beginning['format_version']}: upgrade beam-graphcore")
        begun = ResultOptions.parse(beginning["options"])
        if options.tables == OPTIONAL_TABLES and _once_were_all(begun.tables):
            options = dataclasses.replace(options, tables=begun.tables)
        for name, value in result_options(begun).items():
            if result_options(options)[name] != value:
                raise InputError(
                    f"the stream in {self.staging.output} began with {flag_of(name)} {value!r}: "
                    "keep that, or choose another folder"
                )
        return options

    def entries(self, first: int) -> Iterator[Entry]:
        while storage.stat(path := self._path("journal", f"{first:09}.json")):
            yield Entry.parse(storage.read_bytes(path))
            first += 1

    def append(self, number: int, entry: Entry) -> None:
        self._write(self._path("journal", f"{number:09}.json"), json.dumps(vars(entry)).encode())

    def open_windows(self) -> set[int]:
        """Those with rows that are not yet published."""
        return {start_of(file.path.split("/")[-2]) for file in storage.list_files(self._path("open"))}

    def write_segment(self, window: int, entry: int, index: int, edges: pa.Table) -> Segment:
        segment = Segment(window, f"{entry:09}-{index}.arrow", len(edges))
        storage.write_bytes(self._path("open", folder_of(window), segment.name), to_bytes(edges))
        return segment

    def read_segment(self, segment: Segment) -> pa.Table | None:
        """None if its window has been published."""
        path = self._path("open", folder_of(segment.window), segment.name)
        return from_bytes(storage.read_bytes(path)) if storage.stat(path) else None

    def drop_segments(self, entry: int) -> None:
        files = storage.list_files(self._path("open"))
        storage.delete([file.path for file in files if f"/{entry:09}-" in file.path[-30:]], up_to=self._path())

    def drop_staged(self) -> None:
        """What failed writes left behind. The windows' shards are in folders further down."""
        folder = self.staging.path
        paths = [file.path for file in storage.list_files(folder)]
        storage.delete([path for path in paths if STAGED_FILE.fullmatch(path, len(folder) + 1)], up_to=folder)

    def write_hold(self, hold: Hold) -> None:
        self._write(storage.join(self.staging.path, HOLD), json.dumps(hold).encode())

    def read_hold(self) -> Hold | None:
        path = storage.join(self.staging.path, HOLD)
        return Hold(*json.loads(storage.read_bytes(path))) if storage.stat(path) else None

    def write_closing(self, window: int, closing: Closing) -> None:
        self._write(self._path("open", folder_of(window), CLOSING), encode(closing))

    def read_closing(self, window: int) -> Closing | None:
        """None if the window is still open, or has been published."""
        path = self._path("open", folder_of(window), CLOSING)
        return json.loads(storage.read_bytes(path)) if storage.stat(path) else None

    def forget(self, window: int) -> None:
        files = storage.list_files(self._path("open", folder_of(window)))
        storage.delete([file.path for file in files], up_to=self._path())
