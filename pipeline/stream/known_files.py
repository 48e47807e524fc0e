"""Every file that a stream has ever taken, so that none counts twice, even if it is gone for a while."""

import hashlib
import os
from collections.abc import Collection

import numpy as np
import pyarrow as pa

from graphcore.kernels.arrays import Array
from pipeline.history.layers import KEY, Layer, Layers
from pipeline.storage import File
from pipeline.stream.folder import StreamFolder
from pipeline.stream.state import Known, State

FILES = "files"
SCHEMA = pa.schema(
    {
        KEY: pa.uint64(),
        "path": pa.binary(),
        "size": pa.int64(),
        "modified": pa.float64(),
        "version": pa.string(),
        "was_read": pa.bool_(),
    }
)


def _keys(paths: Collection[str]) -> Array:
    return np.frombuffer(b"".join(hashlib.blake2b(os.fsencode(path), digest_size=8).digest() for path in paths), "<u8")


class KnownFiles:
    """Only the files that are in the input now are held in memory."""

    def __init__(self, folder: StreamFolder) -> None:
        self._folder = folder
        self._looked_up: dict[str, Known | None] = {}
        self._looked_in: list[Layer] = []

    def _stored(self, state: State, paths: Collection[str]) -> dict[str, Known]:
        """With any other files that share their keys."""
        if not paths or not state.earlier_files:
            return {}
        rows = Layers(self._folder.path(FILES), SCHEMA, state.earlier_files).find(_keys(paths))
        names, *facts, were_read = (column.to_pylist() for column in rows.columns[1:])
        return {
            file.path: Known(file, was_read)
            for file, was_read in zip(map(File, map(os.fsdecode, names), *facts), were_read, strict=True)
        }

    def find(self, state: State, paths: Collection[str]) -> dict[str, Known]:
        return self._stored(state, paths) | state.recent_files

    def among(self, state: State, paths: Collection[str]) -> dict[str, Known | None]:
        """As `find`, for all the files in the input, of which most were there the last time."""
        earlier = self._looked_up if self._looked_in == state.earlier_files else {}
        found = self._stored(state, [path for path in paths if path not in earlier])
        self._looked_up = {path: earlier.get(path) or found.get(path) for path in paths}
        self._looked_in = state.earlier_files
        return self._looked_up | state.recent_files

    def with_recent(self, state: State) -> list[Layer]:
        """The layers for a checkpoint."""
        if not state.recent_files:
            return state.earlier_files
        known = self.find(state, state.recent_files)
        paths, *facts = zip(*(one.file for one in known.values()), strict=True)
        columns = [_keys(paths), list(map(os.fsencode, paths)), *facts, [one.was_read for one in known.values()]]
        layers = Layers(self._folder.path(FILES), SCHEMA, state.earlier_files)
        return layers.adding(pa.table(columns, schema=SCHEMA), f"{state.next_entry:09}-", state.next_entry)


def is_as_known(file: File, known: Known) -> bool:
    """Format version 1 has Beam's times of GCS objects, which are an hour or half an hour off in summer."""
    shifts = (0, 3600, -3600, 1800, -1800) if file.version and not known.file.version else (0,)
    return any(file.is_same(known.file._replace(modified=known.file.modified + shift)) for shift in shifts)
