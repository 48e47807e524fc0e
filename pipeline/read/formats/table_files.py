"""Read a Parquet file of a Delta or Iceberg table, under the table's present column names.

A column may have been renamed since the file was written, or added later, or be kept only in the log.
"""

from collections.abc import Iterator, Sequence

import pyarrow as pa

from graphcore.edges.conditions import Condition
from graphcore.edges.id_types import FoundColumn
from graphcore.edges.leaving_out import Selection
from graphcore.edges.nesting import Nesting, fields_in
from graphcore.errors import InputError
from graphcore.feeds.layout import CHANGE_TYPE
from pipeline.read.formats.parquet import ParquetReader
from pipeline.read.lakes.snapshot import FIELD_ID, InTable
from pipeline.read.source import Part, Reader
from pipeline.storage import File


class TableFileReader(Reader):
    def __init__(self, file: File, table: InTable) -> None:
        self._file, self._schema, self._values = ParquetReader(file), table.schema, table.values
        self._stored = dict(_stored_names(table, table.schema, self._file.schema))
        if CHANGE_TYPE in table.values:  # Spark leaves such a column, of nulls, in the files that it rewrites.
            self._stored.pop(CHANGE_TYPE, None)

    def constants(self, names: Sequence[str]) -> dict[str, pa.Array]:
        """Return the one value of each of these columns that the file does not hold."""
        types = Nesting(self._schema).types
        missing = types.keys() - self._stored.keys()
        return {name: pa.array([self._values.get(name)], types[name]) for name in names if name in missing}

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


def _stored_names(table: InTable, fields: Sequence[pa.Field], stored: Sequence[pa.Field]) -> Iterator[tuple[str, str]]:
    """Yield the dotted name of each field that the file has, with the file's. Ids decide if both sides have one."""
    for field in fields:
        number, names = table.stored_as(field)
        for one in stored:
            own = (one.metadata or {}).get(FIELD_ID)
            if own == number if own and number else one.name.lower() in map(str.lower, names):
                yield field.name, one.name
                for name, below in _stored_names(table, fields_in(field.type), fields_in(one.type)):
                    yield f"{field.name}.{name}", f"{one.name}.{below}"
                break
