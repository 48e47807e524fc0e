"""Every file that a stream has ever taken, so that none counts twice, even if it is gone for a while.

A file is looked up by its path. It also leaves *marks*, by which it is known again under another path.
"""

import dataclasses
import hashlib
import os
from collections import defaultdict
from collections.abc import Collection

import numpy as np
import pyarrow as pa

from graphcore.history.spans import KEY
from graphcore.support.arrays import Array
from pipeline import storage
from pipeline.storage import File
from pipeline.stream.state.folder import StreamFolder
from pipeline.stream.state.replay import Known, State
from pipeline.windows.layers import Layer, Layers

FILES = "files"
SCHEMA = pa.schema(
    {
        KEY: pa.uint64(),
        "path": pa.binary(),
        "size": pa.int64(),
        "modified": pa.float64(),
        "version": pa.string(),
        "was_read": pa.bool_(),
        "digest": pa.string(),
        "name": pa.binary(),
        "has_left": pa.bool_(),
    }
)
MARKS = pa.schema({KEY: pa.uint64(), "path": pa.binary()})


def mark_without_digest(file: File) -> str:
    """Return the mark of a file without a digest, as in format versions 1 and 2. S3's version survives a move."""
    stamp = file.version if file.path.startswith("s3://") else float(file.modified)
    return f"{file.size} {stamp} {file.path.rpartition('/')[2]}"


def marks_of(known: Known, has_times: bool) -> list[str]:
    """Return a file's marks: its digest with its name, with its time and, if rows have their own times, alone."""
    if not (known.was_read and known.digest):
        return [mark_without_digest(known.file)] if known.was_read else []
    marks = [f"{known.digest} named {known.name}", f"{known.digest} at {float(known.file.modified)}"]
    return [*marks, known.digest] if has_times else marks


def _keys(paths: Collection[str]) -> Array:
    return np.frombuffer(b"".join(hashlib.blake2b(os.fsencode(path), digest_size=8).digest() for path in paths), "<u8")


class KnownFiles:
    """Looks up the files that the stream has taken. Only those that are still in the input are kept in memory."""

    def __init__(self, folder: StreamFolder) -> None:
        self._folder = folder
        self._looked_up: dict[str, Known | None] = {}
        self._looked_in: list[Layer] = []

    def _stored(self, state: State, paths: Collection[str]) -> dict[str, Known]:
        """Return the files that the layers have for these paths, and any others that share their keys."""
        if not paths or not state.earlier_files:
            return {}
        return _parsed(Layers(self._folder.path(FILES), SCHEMA, state.earlier_files).find(_keys(paths)))

    def find(self, state: State, paths: Collection[str]) -> dict[str, Known]:
        return self._stored(state, paths) | state.recent_files

    def among(self, state: State, paths: Collection[str]) -> dict[str, Known | None]:
        """Like `find`, for all the files in the input. Most were there the last time, so answers are cached."""
        earlier = self._looked_up if self._looked_in == state.earlier_files else {}
        found = self._stored(state, [path for path in paths if path not in earlier])
        self._looked_up = {path: earlier.get(path) or found.get(path) for path in paths}
        self._looked_in = state.earlier_files
        return self._looked_up | state.recent_files

    def with_marks(self, state: State, marks: Collection[str], has_times: bool) -> dict[str, list[Known]]:
        """Return the files that have each of these marks now."""
        rows = Layers(self._folder.path(FILES), MARKS, state.marks or []).find(_keys(marks))
        files = self._stored(state, set(map(os.fsdecode, rows["path"].to_pylist()))) | self._without_marks(state)
        found = defaultdict(list)
        for known in files.values():
            for mark in marks_of(known, has_times):
                found[mark].append(known)
        return found

    def _without_marks(self, state: State) -> dict[str, Known]:
        """Return the known files whose marks have not been written to a layer yet."""
        earlier = Layers(self._folder.path(FILES), SCHEMA, state.earlier_files if state.marks is None else [])
        return _parsed(earlier.all_rows()) | state.recent_files

    def stored(self, state: State, has_times: bool) -> State:
        """Move the state's recent files into layers on disk, and return the state that a checkpoint records."""
        files, marks = (
            Layers(self._folder.path(FILES), *layers)
            for layers in [(SCHEMA, state.earlier_files), (MARKS, state.marks or [])]
        )

        def added(layers: Layers, rows: pa.Table) -> list[Layer]:
            if not len(rows):
                return list(layers.layers)
            longer = layers.adding(rows, f"{state.next_entry:09}-", state.next_entry)
            storage.sync([self._folder.path(FILES, longer[-1].name)])
            return longer

        paths = {
            (mark, os.fsencode(path))
            for path, known in self._without_marks(state).items()
            for mark in marks_of(known, has_times)
        }
        marked = pa.table([_keys([mark for mark, _ in paths]), [path for _, path in paths]], schema=MARKS)
        marked = pa.concat_tables([marks.find(marked[KEY].to_numpy()), marked])
        recent = _as_rows(list(self.find(state, state.recent_files).values()))
        return dataclasses.replace(
            state, recent_files={}, earlier_files=added(files, recent), marks=added(marks, marked)
        )


def _parsed(rows: pa.Table) -> dict[str, Known]:
    found = {}
    for path, size, modified, version, was_read, digest, name, has_left in zip(
        *rows.drop_columns(KEY).to_pydict().values(), strict=True
    ):
        file = File(os.fsdecode(path), size, modified, version)
        found[file.path] = Known(file, was_read, digest, name and os.fsdecode(name), bool(has_left))
    return found


def _as_rows(files: list[Known]) -> pa.Table:
    rows = [
        (
            os.fsencode(one.file.path),
            *one.file[1:],
            one.was_read,
            one.digest,
            one.name and os.fsencode(one.name),
            one.has_left,
        )
        for one in files
    ]
    columns = zip(*rows, strict=True) if rows else [[]] * (len(SCHEMA) - 1)
    return pa.table([_keys([one.file.path for one in files]), *columns], schema=SCHEMA)


def is_as_known(file: File, known: Known) -> bool:
    """Return whether the file is unchanged. Format version 1 has Beam's GCS times, 30 or 60 minutes off in summer."""
    shifts = (0, 3600, -3600, 1800, -1800) if file.version and not known.file.version else (0,)
    return any(file.is_same(known.file._replace(modified=known.file.modified + shift)) for shift in shifts)
