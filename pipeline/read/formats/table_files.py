"""Read a Parquet file of a Delta or Iceberg table, under the table's present column names.

A column may have been renamed since the file was written, or added later, or be kept only in the log.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from graphcore.edges.conditions import Condition
from graphcore.edges.id_types import FoundColumn
from graphcore.edges.leaving_out import Selection
from graphcore.edges.nesting import Nesting, Path, fields_in
from graphcore.errors import InputError
from pipeline.read.formats.parquet import ParquetReader
from pipeline.read.lakes.snapshot import FIELD_ID, STORED_NAMES, InTable
from pipeline.read.source import NAMING_OPTIONS, Bounds, Part, Reader
from pipeline.storage import File


class TableFileReader(Reader):
    obeys = NAMING_OPTIONS
    is_columnar = True

    def __init__(self, file: File, table: InTable) -> None:
        self._file = ParquetReader(file)
        self._table = table
        self._stored = _stored_names(table.schema, self._file.schema)

    def __getstate__(self) -> dict[str, Any]:
        return {"_file": self._file, "_stored": self._stored}

    @property
    def schema(self) -> pa.Schema:
        return self._table.schema

    @property
    def names(self) -> list[str]:
        return list(self.schema.names)

    def constants(self, names: Sequence[str]) -> dict[str, pa.Array]:
        """Return the one value of each of these columns that the file does not hold."""
        types, known = Nesting(self.schema).types, self._table.partition
        missing = [name for name in names if name in types and name not in self._stored]
        return {name: known[name] if name in known else pa.nulls(1, types[name]) for name in missing}

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        if not names:
            raise InputError(f"{self._file.path} was written before its table had ids: delete or rewrite its rows")
        self._stored = {name: self._stored[name] for name in names}
        types, parts = self._file.survey(list(self._stored.values()))
        self.num_rows = self._file.num_rows
        return {name: types[self._stored[name]] for name in names}, parts

    def pass_over(self, conditions: Sequence[Condition], selection: Selection) -> None:
        self._file.pass_over([one._replace(column=self._stored[one.column]) for one in conditions], selection)

    def read(self, names: list[str], part: Part) -> Iterator[pa.Table]:
        return (table.rename_columns(names) for table in self._file.read([self._stored[name] for name in names], part))

    def bounds(self, part: Part, name: str) -> Bounds | None:
        return self._file.bounds(part, self._stored[name])

    def parts_that_may_hold(self, part: Part, values: Mapping[str, Any]) -> Iterator[Part]:
        return self._file.parts_that_may_hold(
            part, {self._stored.get(name, ""): value for name, value in values.items()}
        )


def _stored_names(table: pa.Schema, file: pa.Schema) -> dict[str, str]:
    """Map each of the table's dotted names to the file's name for it, if the file has that field."""
    found = {}
    waiting: list[tuple[Path, list[pa.Field], Path, list[pa.Field]]] = [((), list(table), (), list(file))]
    while waiting:
        path, fields, stored_path, stored_fields = waiting.pop()
        for field in fields:
            if stored := next((one for one in stored_fields if _is_same(field, one)), None):
                below, stored_below = (*path, field.name), (*stored_path, stored.name)
                found[".".join(below)] = ".".join(stored_below)
                waiting.append((below, fields_in(field.type), stored_below, fields_in(stored.type)))
    return found


def _is_same(field: pa.Field, stored: pa.Field) -> bool:
    """Tell whether a table's field is this field of a file: by id if both have one, or else by name."""
    marks, stored_marks = field.metadata or {}, stored.metadata or {}
    if FIELD_ID in marks and FIELD_ID in stored_marks:
        return bool(marks[FIELD_ID] == stored_marks[FIELD_ID])
    return stored.name.lower() in marks.get(STORED_NAMES, field.name.encode()).decode().lower().split("\n")
