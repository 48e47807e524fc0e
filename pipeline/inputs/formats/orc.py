"""ORC files, read by stripe."""

from collections.abc import Iterable, Sequence
from typing import Any

import pyarrow as pa

from pipeline.inputs.formats.format import Format
from pipeline.inputs.formats.scanned import ScannedReader
from pipeline.inputs.source import Unreadable

HIVE_ACID_COLUMNS = {"operation", "originalTransaction", "rowId"}


def _stripes(file: pa.NativeFile) -> Any:
    import pyarrow.orc  # some builds of pyarrow lack it

    return pyarrow.orc.ORCFile(file)


class OrcReader(ScannedReader):
    format_name = "ORC"

    def schema_of(self, file: pa.NativeFile) -> pa.Schema:
        schema = _stripes(file).schema
        if set(schema.names) >= HIVE_ACID_COLUMNS:
            raise Unreadable(f"{self.path} holds changes to a transactional Hive table: export the table as Parquet")
        return schema

    def pieces(self, file: pa.NativeFile, columns: list[int], numbers: Sequence[int]) -> Iterable[pa.RecordBatch]:
        stripes, names = _stripes(file), [self.names[column] for column in columns]
        return (stripes.read_stripe(number, names) for number in numbers or range(stripes.nstripes))


ORC = Format(
    "orc", (".orc",), lambda opening: opening.with_columns(OrcReader(opening.path)), magic=rb"ORC.{0,64}[\0-\x08]"
)
