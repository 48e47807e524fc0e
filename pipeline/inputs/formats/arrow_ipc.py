"""Arrow's IPC files, which are Feather 2; its streams, as Hugging Face keeps datasets; and Feather 1."""

import os
import warnings
from collections.abc import Iterable, Sequence

import pyarrow as pa
import pyarrow.feather

from graphcore.tables.columns import Columns
from pipeline import storage
from pipeline.inputs.formats.format import Format, Opening
from pipeline.inputs.formats.scanned import ScannedReader
from pipeline.inputs.source import Reader

END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"


def _only(columns: list[int]) -> pa.ipc.IpcReadOptions:
    return pa.ipc.IpcReadOptions(included_fields=columns, use_threads=False)


class IpcFileReader(ScannedReader):
    format_name = "Arrow IPC"

    def schema_of(self, file: pa.NativeFile) -> pa.Schema:
        return pa.ipc.open_file(file).schema

    def pieces(self, file: pa.NativeFile, columns: list[int], numbers: Sequence[int]) -> Iterable[pa.RecordBatch]:
        batches = pa.ipc.open_file(file, options=_only(columns))
        return map(batches.get_batch, numbers or range(batches.num_record_batches))


class IpcStreamReader(ScannedReader):
    format_name = "an Arrow stream"
    can_be_cut = is_columnar = False

    def schema_of(self, file: pa.NativeFile) -> pa.Schema:
        file.seek(-len(END_OF_STREAM), os.SEEK_END)
        if file.read() != END_OF_STREAM:  # Arrow would take a cut between two batches for the end
            raise ValueError("it lacks the end marker")
        file.seek(0)
        return pa.ipc.open_stream(file).schema

    def pieces(self, file: pa.NativeFile, columns: list[int], numbers: Sequence[int]) -> Iterable[pa.RecordBatch]:
        yield from pa.ipc.open_stream(file, options=_only(columns))
        if file.read(1):
            raise ValueError("more follows its end marker")


class OldFeatherReader(ScannedReader):
    format_name = "Feather"
    can_be_cut = is_columnar = False

    def _whole(self, file: pa.NativeFile) -> pa.Table:
        with warnings.catch_warnings(action="ignore"):  # Arrow warns that the format is old
            return pyarrow.feather.read_table(file, use_threads=False)

    def schema_of(self, file: pa.NativeFile) -> pa.Schema:
        return self._whole(file).schema

    def pieces(self, file: pa.NativeFile, columns: list[int], numbers: Sequence[int]) -> Iterable[pa.RecordBatch]:
        yield from self._whole(file).to_batches()


def _open(opening: Opening) -> tuple[Reader, Columns]:
    kinds: dict[bytes, type[ScannedReader]] = {b"FEA1": OldFeatherReader, END_OF_STREAM[:4]: IpcStreamReader}
    return opening.with_columns(kinds.get(storage.read_bytes(opening.path, 4), IpcFileReader)(opening.path))


MAGIC = rb"ARROW1\0|FEA1\0|\xff{4}...\0[\x04-\x20]\0\0\0"
ARROW = Format("arrow", (".arrow", ".arrows", ".feather", ".ipc"), _open, magic=MAGIC)
