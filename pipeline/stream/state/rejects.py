"""A stream's own `rejects` table, beside its windows. Its files wait with their intake until it is committed."""

import contextlib
import dataclasses
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from graphcore.edges.id_types import FoundColumn, IdTypes, common_type
from graphcore.errors import InputError
from graphcore.results.rejects import CHANGED_FILE, UNREADABLE_FILE, reject
from pipeline import storage
from pipeline.settings import StreamOptions
from pipeline.storage.names import is_shard, shard_name
from pipeline.stream.state.entries import Outcome, Status, types_from_text
from pipeline.stream.state.folder import StreamFolder, intake_folder
from pipeline.stream.state.replay import State
from pipeline.windows.fixed import with_window
from pipeline.write.publishing import output_schemas

NO_RUN = "0" * 12  # these files outlast the stream's runs
NO_TYPES_YET = IdTypes(pa.int64(), pa.int64())
IDS = ("graph_id", "src", "dst")


def rejects_path(output: str, number: int) -> str:
    return storage.join(output, "rejects", shard_name(NO_RUN, number))


def as_text(text: str) -> str:
    """Escape what is not UTF-8. A file's name need not be UTF-8, but a string in a table must."""
    return text.encode(errors="backslashreplace").decode()


@dataclasses.dataclass(frozen=True)
class StreamRejects:
    options: StreamOptions
    folder: StreamFolder

    def write(self, entry: int, tables: Iterable[pa.Table]) -> tuple[str | None, int]:
        """Write the rejects to the intake's folder. Return the file's name (None without tables) and its row count."""
        for shard in self.folder.staging.write({"rejects": table} for table in tables).shards:
            name = f"{intake_folder(entry)}/{shard.staged_path.rpartition('/')[2]}.parquet"
            storage.rename(shard.staged_path, self.folder.path(name))
            return name, shard.num_rows
        return None, 0

    def write_empty(self, entry: int, ids: IdTypes) -> str:
        return str(self.write(entry, [self._with_types(pa.table({}), ids)])[0])

    def write_set_aside(self, entry: int, outcome: Outcome, ids: IdTypes) -> str:
        reason, path = CHANGED_FILE if outcome.status is Status.CHANGED else UNREADABLE_FILE, as_text(outcome.file.path)
        row = reject(
            reason, 1, ids, self.options, path, detail=[as_text(str(outcome.problem))], num_rows=pa.nulls(1, pa.int64())
        )
        return str(self.write(entry, [with_window(row, None, self.options.window)])[0])

    def carry_out(self, state: State) -> None:
        """Move, retype and withdraw rejects as the last entry says. This can be repeated."""
        for number, name in enumerate(state.rejects_to_move, state.num_rejects - len(state.rejects_to_move)):
            storage.move(self.folder.path(name), rejects_path(self.options.output, number))
            storage.sync([rejects_path(self.options.output, number)])
        if state.must_retype_rejects:
            ids = types_from_text(state.rejects_ids) if state.rejects_ids else None
            for file in storage.list_files(storage.join(self.options.output, "rejects")):
                if is_shard(file.path):
                    with contextlib.suppress(OSError, pa.ArrowInvalid):  # if somebody damaged it, the stream goes on
                        ids = self._retype(file.path, ids)
        if state.mended_files:
            for file in storage.list_files(storage.join(self.options.output, "rejects")):
                if is_shard(file.path):
                    with contextlib.suppress(OSError, pa.ArrowInvalid):
                        self._withdraw(file.path, list(map(as_text, state.mended_files)))

    def _withdraw(self, path: str, mended: list[str]) -> None:
        """Take back the reject of a file that has been read after all. Such a row has a shard of its own."""
        with storage.open_file(path) as stream:
            file = pq.ParquetFile(stream, pre_buffer=False)
            if file.metadata.num_rows != 1:
                return
            table = file.read(use_threads=False)
        if table["reason"][0].as_py() == UNREADABLE_FILE and table["file"][0].as_py() in mended:
            [shard] = self.folder.staging.write([{"rejects": table[:0]}]).shards
            storage.rename(shard.staged_path, path)

    def _retype(self, path: str, ids: IdTypes | None) -> IdTypes:
        """Rewrite a shard with these id types, or with its own if `ids` is None. Return the types used."""
        with storage.open_file(path) as stream:
            file = pq.ParquetFile(stream, pre_buffer=False)
            schema = file.schema_arrow
            ids = ids or IdTypes(schema.field("graph_id").type, schema.field("src").type)
            if schema == output_schemas(ids, self.options)["rejects"]:
                return ids
            table = file.read(use_threads=False)
        [shard] = self.folder.staging.write([{"rejects": self._with_types(table, ids)}]).shards
        storage.rename(shard.staged_path, path)
        return ids

    def _with_types(self, table: pa.Table, ids: IdTypes) -> pa.Table:
        """Cast rejects to these types. Ids from before the stream had types may not fit, and then move to `detail`."""
        layout = output_schemas(ids, self.options)["rejects"]
        filled = {name: table[name] for name in table.column_names if table[name].null_count < len(table)}
        for name in IDS:
            if name in filled and not _fits(filled[name], layout.field(name).type):
                filled["detail"] = _noted(filled.get("detail"), name, filled.pop(name))
        columns = [
            filled[field.name].cast(field.type) if field.name in filled else pa.nulls(len(table), field.type)
            for field in layout
        ]
        return pa.table(columns, schema=layout)


def _fits(ids: pa.ChunkedArray, target: pa.DataType) -> bool:
    """Return whether the ids can take the target type. A cast alone would also turn the name "007" into 7."""
    leaves = [[field.type for field in kind] if pa.types.is_struct(kind) else [kind] for kind in (ids.type, target)]
    try:
        for pair in zip(*leaves, strict=True):
            common_type([FoundColumn(kind, "") for kind in pair])
        ids.cast(target)
    except (InputError, pa.ArrowException):
        return False
    return True


def _noted(details: pa.ChunkedArray | None, name: str, ids: pa.ChunkedArray) -> pa.ChunkedArray:
    notes = pa.chunked_array([[None if one is None else f"{name} {one!r}" for one in ids.to_pylist()]], pa.string())
    return notes if details is None else pc.coalesce(pc.binary_join_element_wise(details, notes, ", "), details, notes)
