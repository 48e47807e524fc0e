"""A change feed as JSON Lines. Any event may be the first to fill a column, so the whole file tells their types."""

import json
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from graphcore.edges.columns import Columns
from graphcore.edges.conversions import DECIMAL_CURE
from graphcore.edges.edge_table import column_of
from graphcore.edges.id_types import FoundColumn
from graphcore.edges.nesting import Nesting, is_list, pick
from graphcore.feeds.events import TRUNCATION
from graphcore.feeds.layout import REWRITING
from graphcore.options import DEBEZIUM
from pipeline import storage
from pipeline.read.formats.cutting import Cutter, in_threads
from pipeline.read.formats.format import Opening
from pipeline.read.formats.text_files import Lines, arrow_copy, line_blocks
from pipeline.read.source import NoEvents, Part, Reader, Unreadable
from pipeline.settings import ResultOptions

BLOCK_BYTES = 4 << 20
CURE = "write one whole event on each line, with one type for each key, and only one table's events in a file"
WITH_SCHEMA = r'^\{\s*"schema"\s*:\s*(\{|null)'
# Heartbeats, the bounds of transactions, and changes of the schema.
NO_CHANGE = r'^\{\s*"ts_ms"\s*:\s*\d+\s*\}$|"status"\s*:\s*"(BEGIN|END)".*"event_count"|"tableChanges"\s*:'
DECIMALS = ("org.apache.kafka.connect.data.Decimal", "io.debezium.data.VariableScaleDecimal")


class JsonEventsReader(Reader):
    """Reads each event without its schema. What is no change becomes a row of nulls, so rows keep their numbers."""

    obeys = (*Reader.obeys, "encoding", "null")

    def __init__(self, path: str, options: ResultOptions) -> None:
        self.path, self._encoding, self._nulls = path, options.encoding, options.null
        self._schema, self.has_tombstones = pa.schema([]), False
        self.operations: set[object] = set()  # of envelopes
        cutter, line = Cutter(first=1), 1

        def numbered() -> Iterator[tuple[Lines, int, int]]:
            nonlocal line
            for lines in line_blocks(path, self._encoding, BLOCK_BYTES):
                first, line = line, line + lines.data.count(b"\n")
                yield lines, first, line

        for (lines, _, next_line), table in in_threads(lambda one: self._parse(one[0].data, None, one[1]), numbered()):
            try:
                schemas = [self._schema, pa.schema(_with_times_as_text(pa.struct(table.schema)))]
                self._schema = pa.unify_schemas(schemas, promote_options="permissive")
            except pa.ArrowException as error:
                raise Unreadable(f"{path}, before line {next_line}: {storage.cause(error)}: {CURE}") from None
            if "op" in table.column_names and table["op"].type == pa.string():
                self.operations.update(table["op"].unique().to_pylist())
            cutter.add(len(table), lines.stop, next_line)
        self._parts = cutter.parts()

    @property
    def schema(self) -> pa.Schema:
        return self._schema

    @property
    def names(self) -> list[str]:
        return list(self._schema.names)

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        types = Nesting(self._schema).types
        found = {name: FoundColumn(types[name], column_of(name, self.path)) for name in names}
        return {name: one._replace(is_empty=one.type == pa.null()) for name, one in found.items()}, self._parts

    def read(self, names: list[str], part: Part) -> Iterator[pa.Table]:
        known = Nesting(self._schema).paths
        paths = {name: known[name] for name in names}
        schema = pa.schema(field for field in self._schema if any(field.name == path[0] for path in paths.values()))
        for lines in line_blocks(self.path, self._encoding, BLOCK_BYTES, part.stretch):
            table = pick(self._parse(lines.data, schema, 1), paths)
            yield pa.table([with_nulls(column, self._nulls) for column in table.columns], table.column_names)

    def _parse(self, data: bytes, schema: pa.Schema | None, first_line: int) -> pa.Table:
        lines = pc.split_pattern(pa.array([data], pa.large_binary()), "\n").flatten().view(pa.large_string())
        numbers = np.flatnonzero(pc.binary_length(lines := pc.ascii_trim_whitespace(lines)))
        events = _without_schemas(lines.take(numbers))
        is_tombstone = pc.equal(events, "null")
        self.has_tombstones |= bool(pc.any(is_tombstone).as_py())
        events = pc.if_else(pc.or_(is_tombstone, pc.match_substring_regex(events, NO_CHANGE)), "{}", events)
        try:
            return _parsed(events, schema)
        except pa.ArrowException as error:
            low, high = 0, len(events)  # the first `low` events can be parsed, and the first `high` cannot
            while high - low > 1:
                try:
                    _parsed(events[: (middle := (low + high) // 2)], schema)
                    low = middle
                except pa.ArrowException:
                    high = middle
            cause = storage.cause(error).rpartition(" in row ")[0] or storage.cause(error)
            raise Unreadable(f"{self.path}, line {first_line + numbers[low]}: {cause}: {CURE}") from None

    def decimal_columns(self) -> set[str]:
        """Return the fields that are decimals in base64, if the first event has its schema to say so."""
        first = next(line_blocks(self.path, self._encoding, 1), Lines(b"", None)).data
        try:
            waiting, found = [json.loads(first.partition(b"\n")[0])["schema"]], set()
            for field in waiting:
                waiting += field.get("fields", [])
                found |= {field["field"]} if field.get("name") in DECIMALS else set()
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            return set()
        return found


def with_nulls(column: pa.ChunkedArray, spellings: tuple[str, ...]) -> pa.ChunkedArray:
    if not spellings or column.type != pa.string():
        return column
    return pc.if_else(pc.is_in(column, pa.array(spellings)), None, column)


def _without_schemas(events: pa.Array) -> pa.Array:
    """Replace `{"schema": ..., "payload": X}` by X. Arrow finds no types for a schema, which is most of a line."""
    is_wrapped = pc.match_substring_regex(events, WITH_SCHEMA)
    if not pc.any(is_wrapped).as_py():
        return events
    pieces = pc.split_pattern(events, '"payload":', max_splits=1)
    is_wrapped = pc.and_(pc.and_(is_wrapped, pc.equal(pc.list_value_length(pieces), 2)), pc.ends_with(events, "}"))
    last = pieces.values.take(pc.subtract(pieces.offsets[1:], 1))
    payloads = pc.binary_slice(last.view(pa.large_binary()), 0, -1).view(pa.large_string())
    return pc.if_else(is_wrapped, pc.ascii_trim_whitespace(payloads), events)


def _parsed(events: pa.Array, schema: pa.Schema | None) -> pa.Table:
    if not len(events):
        return (schema or pa.schema([])).empty_table()
    data = pc.binary_join(pa.LargeListArray.from_arrays([0, len(events)], events), pa.scalar("\n", events.type))[0]
    data = data.as_buffer()
    table = pyarrow.json.read_json(
        pa.BufferReader(arrow_copy(data.to_pybytes())),
        pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1),
        pyarrow.json.ParseOptions(schema, unexpected_field_behavior="ignore" if schema else "infer"),
    )
    table.validate(full=True)
    if not table.num_columns:
        return pa.table({"": pa.nulls(len(events))}).select([])
    if len(table) != len(events):
        raise pa.ArrowInvalid("several events share a line")
    return table


def _with_times_as_text(kind: pa.DataType) -> pa.DataType:
    """Undo Arrow's guess that some strings are times, which another block may not bear out."""
    if pa.types.is_struct(kind):
        return pa.struct((field.name, _with_times_as_text(field.type)) for field in kind)
    if is_list(kind):
        return pa.list_(_with_times_as_text(kind.value_type))
    return pa.string() if pa.types.is_timestamp(kind) else kind


def open_events(opening: Opening) -> tuple[Reader, Columns]:
    reader, path = JsonEventsReader(opening.path, opening.options), opening.path
    is_debezium = opening.options.feed == DEBEZIUM
    if is_debezium and "t" in reader.operations and "source" in reader.names:
        raise Unreadable(f"{path} has an event that {TRUNCATION}")
    if not reader.names or (is_debezium and reader.operations - {None} == {"m"}):
        raise NoEvents(f"{path} has no changes")
    _, columns = opening.with_columns(reader)
    assert columns.feed
    if is_debezium and reader.has_tombstones and not (columns.feed.olds or columns.feed.deleted):
        raise Unreadable(f"{path} has only tombstones for its deletes, which do not say what is gone: {REWRITING}")
    for name in sorted({name.rpartition(".")[2] for name in columns.all} & reader.decimal_columns()):
        raise Unreadable(f"{column_of(name, path)} has decimals in base64: {DECIMAL_CURE}")
    return reader, columns
