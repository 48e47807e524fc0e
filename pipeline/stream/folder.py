"""Read and write `_graphcore_stream`, which holds a stream's state. It is in the output folder, to outlive any runner.

    stream.json                  the format version, and the options that must not change
    log/<n>.json                 entry number n of the journal
    log/<n>.checkpoint.json      the `State` that the entries before n add up to
    rows/<n>/                    the micro-batch for entry n: its tasks, their outcomes, and the rows that they copied
    closing/<window>.json        what the workers need to analyse a closed window
    done/<window>.json           written when the window has been published, with the history that it left
    history/<window>/            in a cumulative stream, the graphs and keys that this window changed
    files/<n>-*.arrow            the index of the input files that were read before a checkpoint

A file here is written once and never changed, so work can be repeated and can overlap. A file counts only once an entry
names it, and is deleted only once no entry can. Every file has checksums, which are checked as it is read.
"""

import contextlib
import dataclasses
import io
import json
import zlib
from typing import TypeVar

import msgspec
import pyarrow as pa

from graphcore.batches.chunks import from_bytes, to_bytes
from pipeline import storage
from pipeline.storage.names import STREAM
from pipeline.stream.records import BucketLayers, Settings
from pipeline.windows.checksums import checked, create_checked, damaged
from pipeline.windows.fixed import folder_of
from pipeline.write.staging import Staging

FORMAT_VERSION = 6
SETTINGS, LOG, ROWS, CLOSED, DONE, HISTORY, FILES = "stream.json", "log", "rows", "closing", "done", "history", "files"
DEFAULT_BUCKETS = 8
# A record is stored as {"format_version":6,"content":...,"crc32":...}. The checksum is of the bytes before its key.
HEADER, CHECKSUM_KEY = b'{"format_version":%d,"content":' % FORMAT_VERSION, b',"crc32":'
Record = TypeVar("Record")


def as_json(record: object) -> bytes:
    """Encode a record as JSON. Python's encoder is used, since msgspec's refuses file names that are not UTF-8."""
    return json.dumps(msgspec.to_builtins(record), separators=(",", ":")).encode()


def with_checksum(start: bytes) -> bytes:
    """Finish a JSON object that lacks its closing brace, by adding a key "crc32" with the checksum of `start`."""
    return b"%b%b%d}" % (start, CHECKSUM_KEY, zlib.crc32(start))


def has_checksum(values: object) -> bool:
    """Return whether parsed JSON is a wrapper of the form `{"content": record, "crc32": checksum}`.

    One of the two keys is enough, so that a file with a damaged key is not mistaken for an old file without a checksum.
    """
    return isinstance(values, dict) and ("content" in values or "crc32" in values)


def read_record(path: str, record_type: type[Record]) -> Record | None:
    """Read a JSON file as a `record_type`, or return None if there is no such file.

    Raise `Damaged` if the file is not valid JSON, has a wrong checksum, or does not fit the type. A file without a
    checksum is accepted, since `graphcore latest` also reads the folders of earlier releases.
    """
    if (data := storage.read_if_there(path)) is None:
        return None
    with contextlib.suppress(ValueError, KeyError, msgspec.ValidationError):
        if not has_checksum(values := json.loads(data)):
            return msgspec.convert(values, record_type, strict=False)
        if data == with_checksum(data.rpartition(CHECKSUM_KEY)[0]):
            return msgspec.convert(values["content"], record_type, strict=False)
    raise damaged(path)


def rows_folder(entry: int) -> str:
    """Return the subfolder for the rows that are copied from input files for the journal entry numbered `entry`.

    The path is relative to the stream's folder.
    """
    return f"{ROWS}/{entry:09}"


def tasks_prefix(entry: int) -> str:
    """Return the path prefix of the files that list which input files were to be read for journal entry `entry`.

    The path is relative to the stream's folder.
    """
    return f"{rows_folder(entry)}/tasks"


def window_file(folder: str, window: int) -> str:
    """Return the relative path of the JSON record of the time window that starts at `window`.

    `folder` is `CLOSED` for the record that the window has closed, or `DONE` for the record that it is published.
    """
    return f"{folder}/{folder_of(window)}.json"


@dataclasses.dataclass(frozen=True)
class StreamFolder:
    """Reads and writes the files of `_graphcore_stream`, the subfolder of the output that holds a stream's state.

    In the methods, a *name* is a path relative to that subfolder.
    """

    staging: Staging

    def path(self, *parts: str) -> str:
        """Return the full path of a file in the stream's folder."""
        return storage.join(self.staging.output, STREAM, *parts)

    def names_in(self, folder: str) -> list[str]:
        """List the files below a subfolder, by their paths relative to the stream's folder."""
        return [storage.join(folder, name) for name in storage.sizes_in(self.path(folder))]

    def delete(self, names: list[str]) -> None:
        """Delete these files of the stream's folder, if they exist."""
        storage.delete(list(map(self.path, names)), up_to=self.path())

    def replace(self, path: str, data: bytes) -> None:
        """Write a file atomically, in place of any file at that path."""
        storage.write_bytes(staged := self.staging.new_file(), data)
        storage.rename(staged, path)

    def read(self, name: str, record_type: type[Record]) -> Record | None:
        """Read a JSON record as this type, or return None if there is no such file."""
        return read_record(self.path(name), record_type)

    def write(self, name: str, record: object) -> bool:
        """Write a record as JSON, unless the file exists. Return whether the file now holds this record."""
        data = with_checksum(HEADER + as_json(record))
        return storage.write_once(self.path(name), data) == data

    def read_settings(self) -> Settings | None:
        """Return the options with which the stream began, or None if no stream has begun in this output folder."""
        return self.read(SETTINGS, Settings)

    def read_done(self, window: int) -> BucketLayers | None:
        """Return None if the window that starts at `window` is not yet published, or else its history files by bucket.

        History files keep a cumulative stream's rows for later windows. For any other stream the dict is empty.
        """
        return self.read(window_file(DONE, window), BucketLayers)

    def read_segment(self, name: str) -> pa.Table | None:
        """Return the edge table in a segment, a file with rows that the stream copied from its input for one window.

        Return None if the file is gone, as it is once its window has been published.
        """
        data = storage.read_if_there(path := self.path(name))
        return None if data is None else from_bytes(checked(io.BytesIO(data), path).read())


def write_segment(path: str, edges: pa.Table) -> None:
    """Write an edge table as an Arrow file with checksums, which `StreamFolder.read_segment` reads."""
    with create_checked(path) as stream:
        stream.write(to_bytes(edges))
