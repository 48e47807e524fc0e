"""Read one commit of a Delta table as a file of its change feed. The rows lie in the files that the commit names."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from graphcore.edges.edge_table import column_of
from graphcore.edges.id_types import FoundColumn
from graphcore.edges.nesting import Nesting
from graphcore.errors import InputError
from pipeline import storage
from pipeline.read.formats.table_files import TableFileReader
from pipeline.read.lakes.commits import AS_SNAPSHOT
from pipeline.read.lakes.versions import blaming
from pipeline.read.listing import Listed
from pipeline.read.source import NAMING_OPTIONS, Part, Reader
from pipeline.storage import File


class _Piece(NamedTuple):
    """A part of a data file, and what the log adds to it."""

    file: File
    reader: TableFileReader
    part: Part
    constants: dict[str, pa.Array]
    is_kept: bytes | None  # a bit for each row


class CommitReader(Reader):
    obeys = NAMING_OPTIONS

    def __init__(self, listed: Listed) -> None:
        self.path = listed.file.path
        with blaming(self.path.rpartition("/_delta_log/")[0], "Delta"):
            from pipeline.read.lakes.delta_feed import FEED_FIELDS, Commit

            commit = Commit(listed.file)
            self._files = list(commit.rows() if listed.name == AS_SNAPSHOT else commit.changes())
        self.table_id, self.version = commit.log.id, commit.version
        self._schema = pa.schema([*commit.log.schema, *FEED_FIELDS])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_files": []}

    @property
    def schema(self) -> pa.Schema:
        return self._schema

    @property
    def names(self) -> list[str]:
        return list(self._schema.names)

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        parts, row = [], 0
        for file, in_table, own in self._files:
            with storage.holding(file, must_stay=False):
                reader = TableFileReader(file, in_table)
                constants = reader.constants(names) | own
                stored = reader.survey([name for name in names if name not in constants])[1]
            is_deleted = in_table.deleted.mask(sum(part.num_rows for part in stored)) if in_table.deleted else None
            for part in stored:
                is_kept = None if is_deleted is None else ~is_deleted[part.first_row :][: part.num_rows]
                rows = part.num_rows if is_kept is None else int(is_kept.sum())
                bits = None if is_kept is None else np.packbits(is_kept).tobytes()
                parts.append(Part(row, rows, elsewhere=_Piece(file, reader, part, constants, bits)))
                row += rows
        types = Nesting(self._schema).types
        return {name: FoundColumn(types[name], column_of(name, self.path), is_empty=not row) for name in names}, parts

    def read(self, names: list[str], part: Part) -> Iterator[pa.Table]:
        piece: _Piece = part.elsewhere
        types, row = Nesting(self._schema).types, 0
        is_kept = piece.is_kept and np.unpackbits(np.frombuffer(piece.is_kept, np.uint8)).view(bool)
        with storage.holding(piece.file):
            for table in piece.reader.read([name for name in names if name not in piece.constants], piece.part):
                firsts = np.zeros(len(table), np.int32)
                columns = {
                    one: piece.constants[one].take(firsts) if one in piece.constants else table[one] for one in names
                }
                try:
                    rows = pa.table({name: column.cast(types[name]) for name, column in columns.items()})
                except pa.ArrowException as error:
                    raise InputError(
                        f"{piece.file.path} has other types than its table has now ({error}): run without --feed"
                    ) from None
                yield rows.filter(is_kept[row : row + len(rows)]) if isinstance(is_kept, np.ndarray) else rows
                row += len(rows)
