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
from typing import Any, NamedTuple, Self

import pyarrow as pa

from graphcore.errors import InputError
from graphcore.schemas import IdTypes
from pipeline import storage
from pipeline.chunks import from_bytes, to_bytes
from pipeline.output.layout import STREAM
from pipeline.output.manifest import FORMAT_VERSION, Manifest, encode, result_options
from pipeline.output.staging import Staging
from pipeline.settings import ResultOptions, flag_of
from pipeline.storage import File
from pipeline.windows import folder_of, start_of

CLOSING = "closing.json"
HOLD = "hold.json"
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


class Hold(NamedTuple):
    """The latest time that faults held the watermark back. It is news for the launcher, and no part of the memory."""

    since: float
    faults: list[str]
    is_over: bool = False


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

    def begin(self, options: ResultOptions) -> None:
        """A stream can be taken up again only with the options that it began with."""
        path, now = self._path("stream.json"), result_options(options)
        if not self.exists():
            self._write(path, encode({"format_version": FORMAT_VERSION, "options": now}))
        begun = json.loads(storage.read_bytes(path))
        if begun["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} has the format version {begun['format_version']}: upgrade beam-graphcore")
        for name, value in result_options(ResultOptions.parse(begun["options"])).items():
            if now[name] != value:
                raise InputError(
                    f"the stream in {self.staging.output} began with {flag_of(name)} {value!r}: "
                    "keep that, or choose another folder"
                )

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

    def write_closing(self, window: int, ids: str, num_rows: int, run: Manifest) -> None:
        """What the workers need to analyse and publish a window that has closed."""
        self._write(self._path("open", folder_of(window), CLOSING), encode({"ids": ids, "rows": num_rows, "run": run}))

    def read_closing(self, window: int) -> dict[str, Any] | None:
        """None if the window is still open, or has been published."""
        path = self._path("open", folder_of(window), CLOSING)
        return json.loads(storage.read_bytes(path)) if storage.stat(path) else None

    def forget(self, window: int) -> None:
        files = storage.list_files(self._path("open", folder_of(window)))
        storage.delete([file.path for file in files], up_to=self._path())
