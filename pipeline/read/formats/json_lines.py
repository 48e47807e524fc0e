"""JSON Lines: an object on each line. The first lines tell the columns and their types, and Arrow parses the rest."""

import contextlib
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from graphcore.edges.attributes import attributes_of
from graphcore.edges.columns import (
    COUNT_NAME,
    EDGE_LIST_NAMES,
    GRAPH_NAMES,
    USUAL_NAMES,
    Columns,
    may_hold_features,
    plain,
    value_columns,
)
from graphcore.edges.edge_table import UNCONVERTIBLE
from graphcore.edges.id_types import FoundColumn
from graphcore.edges.nesting import Nesting, is_list, pick
from pipeline import storage
from pipeline.read.formats.arrow_and_orc import Findings, edges_by_row
from pipeline.read.formats.by_networkx import NODE_LINK
from pipeline.read.formats.cutting import Cutter, in_threads
from pipeline.read.formats.format import Format, Opening
from pipeline.read.formats.json_events import open_events, with_nulls
from pipeline.read.formats.text_files import Lines, arrow_copy, line_blocks
from pipeline.read.source import Part, Reader, Unreadable
from pipeline.settings import ResultOptions

BLOCK_BYTES = 4 << 20
SAMPLE_BYTES = 1 << 20
START = re.compile(r'\s*\{ *"[^"\n]*" *:[^\n]*(\} *\n|\Z)')
CURE = "write one whole object on each line, with one type for each key, or write Parquet"


class JsonLinesReader(Reader):
    obeys = (*Reader.obeys, "encoding", "null")

    def __init__(self, path: str, options: ResultOptions) -> None:
        self.path = path
        self._encoding, self._nulls = options.encoding, options.null
        sample = next(line_blocks(path, options.encoding, SAMPLE_BYTES), Lines(b"", None)).data
        rows: list[dict[str, Any]] = []
        self._fault: Unreadable | None = None  # raised later, and only if the file is read at all
        try:
            rows.extend(
                self._object(line, number) for number, line in enumerate(sample.split(b"\n"), 1) if line.strip()
            )
        except Unreadable as error:
            if not rows:
                raise
            self._fault = error
        self.is_one_object = len(rows) == 1 and not self._fault
        names = dict.fromkeys(name for row in rows for name in row)
        types = {name: _type_of([row.get(name) for row in rows]) for name in names}
        floats = {plain(name) for name in (options.weight_column, options.load_column) if name}
        for name in (name for name in value_columns(Nesting(pa.schema(types)).types, options) if plain(name) in floats):
            top = name if name in types else name.partition(".")[0]
            types[top] = _with_floats(types[top], name.removeprefix(top).split(".")[1:])
        for name in (name for name in types if may_hold_features(name) and is_list(types[name])):
            types[name] = _with_floats(types[name], [])
        for name in (name for name in types if plain(name) in map(plain, options.sequence_columns)):
            if any(type(row.get(name)) is int and row[name] >= 2**64 for row in rows):
                types[name] = pa.decimal256(70, 0)
        for name in (name for name in types if plain(name) == plain(options.removed_column or "")):
            if all(row.get(name) is None for row in rows):  # it will hold the times of deletes
                types[name] = pa.string()
        self._schema = pa.schema(types)
        self._attributes = [plain(str(one.column_in(options))) for one in attributes_of(options)]

    def _object(self, line: bytes, number: int) -> dict[str, Any]:
        try:
            if isinstance(row := json.loads(line.decode(errors="replace")), dict):
                return row
        except (ValueError, RecursionError):
            pass
        cure = "if it is a tombstone of Debezium's, add --feed debezium" if line.strip() == b"null" else CURE
        raise Unreadable(f"{self.path}, line {number}: {line[:60]!r} is no whole JSON object: {cure}")

    @property
    def schema(self) -> pa.Schema:
        return self._schema

    @property
    def names(self) -> list[str]:
        return list(self._schema.names)

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        if self._fault:
            raise self._fault
        findings, cutter, line = Findings(Nesting(self._schema), names, self.path), Cutter(first=1), 1

        def numbered() -> Iterator[tuple[Lines, int, int]]:
            nonlocal line
            for lines in line_blocks(self.path, self._encoding, BLOCK_BYTES):
                first, line = line, line + lines.data.count(b"\n")
                yield lines, first, line

        for (lines, _, next_line), table in in_threads(lambda one: self._parse(one[0].data, names, one[1]), numbered()):
            self._refuse_other_keys(lines.data, table)
            findings.see(table)
            cutter.add(len(table), lines.stop, next_line, int(edges_by_row(table).sum()))
        return findings.columns, cutter.parts()

    def _refuse_other_keys(self, data: bytes, table: pa.Table) -> None:
        """Refuse rows that have their ids under other keys than the ones that are read."""
        lines = pc.split_pattern(pa.array([data], pa.large_binary()), "\n").flatten()
        lines = lines.filter(pc.match_substring_regex(lines, r"[^ \t]"))
        if len(lines) != len(table):
            raise Unreadable(f"{self.path} has objects that share a line, or take several: {CURE}")
        known = {path[-1] for path in Nesting(self._schema).paths.values()}
        read = {key for name in table.column_names for key in (name, *name.split("."))}
        ids = [name for name in table.column_names if plain(name) not in self._attributes] or table.column_names
        nulls = sum(np.asarray(column.is_null(), np.int8) for column in table.select(ids).columns)
        if any(map(is_list, table.schema.types)):
            self._refuse_any(_spellings({*GRAPH_NAMES, COUNT_NAME}) - known, lines)
        self._refuse_any(_spellings({*USUAL_NAMES, *EDGE_LIST_NAMES}) - known, lines.filter(nulls > 0))
        self._refuse_any(_spellings(USUAL_NAMES - set(GRAPH_NAMES)) - read, lines.filter(nulls > 1))

    def _refuse_any(self, keys: set[str], lines: pa.Array) -> None:
        pattern = f'"({"|".join(sorted(keys))})" *: *[^ n]'
        if keys and (row := pc.index(pc.match_substring_regex(lines, pattern), True).as_py()) >= 0:
            line = lines[row].as_py().decode(errors="replace")
            raise Unreadable(
                f"{self.path} has the key {re.findall(pattern, line)[0]!r} in only some rows, as in {line[:60]!r}: "
                "give all rows the same keys"
            )

    def read(self, names: list[str], part: Part) -> Iterator[pa.Table]:
        return (
            self._parse(lines.data, names, 1)
            for lines in line_blocks(self.path, self._encoding, BLOCK_BYTES, part.stretch)
        )

    def _parse(self, data: bytes, names: list[str], first_line: int) -> pa.Table:
        known = Nesting(self._schema).paths
        paths = {name: known[name] for name in names}
        schema = pa.schema(field for field in self._schema if any(field.name == path[0] for path in paths.values()))
        try:
            table = pick(_parsed(data, schema), paths)
        except pa.ArrowException as error:
            cause, line = (
                storage.cause(error).rpartition(" in row ")[0] or storage.cause(error),
                _bad_line(data, schema),
            )
            raise Unreadable(f"{self.path}, line {first_line + line}: {cause}: {CURE}") from None
        return pa.table([with_nulls(column, self._nulls) for column in table.columns], table.column_names)


def _spellings(keys: set[str]) -> set[str]:
    return {spelling for key in keys for spelling in (key, key.upper(), key.title())}


def _parsed(data: bytes, schema: pa.Schema) -> pa.Table:
    if not data.strip():
        return schema.empty_table()
    table = pyarrow.json.read_json(
        pa.BufferReader(arrow_copy(data)),
        pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1),
        pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore"),
    )
    table.validate(full=True)
    return table


def _bad_line(data: bytes, schema: pa.Schema) -> int:
    """Return the index of the first line that cannot be parsed. Arrow does not tell it for every fault."""
    lines = data.split(b"\n")
    low, high = 0, len(lines)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            _parsed(b"\n".join(lines[low:middle]), schema)
            low = middle
        except pa.ArrowException:
            high = middle
    return low


def _type_of(values: list[Any]) -> pa.DataType:
    """Return the values' type. The guess of Arrow's parser would make some strings times, and large integers floats."""
    for kind in (None, pa.uint64()):
        with contextlib.suppress(*UNCONVERTIBLE):
            return _without_null_type(pa.array(values, kind).type)
    return pa.string()  # if the column is needed, parsing it will name the line


def _without_null_type(kind: pa.DataType) -> pa.DataType:
    """Replace the null type by int64. What is null in all the first lines may be an integer further down."""
    if is_list(kind):
        return pa.list_(_without_null_type(kind.value_type))
    return pa.int64() if kind == pa.null() else kind


def _with_floats(kind: pa.DataType, path: list[str]) -> pa.DataType:
    """Make floats of the integers at this path: numbers that are whole in the first lines may not stay so."""
    if is_list(kind):
        return pa.list_(_with_floats(kind.value_type, path))
    if path and pa.types.is_struct(kind):
        return pa.struct(
            (one.name, _with_floats(one.type, path[1:]) if one.name == path[0] else one.type) for one in kind
        )
    return pa.float64() if pa.types.is_integer(kind) or kind == pa.null() else kind


def _open(opening: Opening) -> tuple[Reader, Columns]:
    """Open JSON Lines, or node-link JSON on one line. The latter is read as a row with lists where that can be done."""
    if opening.options.feed:
        return open_events(opening)
    reader = JsonLinesReader(opening.path, opening.options)
    if reader.is_one_object and "nodes" in reader.names and {"links", "edges"} & set(reader.names):
        has_attributes = "graph" in reader.names and pa.types.is_struct(reader.schema.field("graph").type)
        names_its_ends = "edges" in reader.names or opening.options.src_column
        if not names_its_ends or (
            has_attributes
            and not (
                opening.options.graph_column or opening.options.graph_per_file or opening.options.reads_no_graph_ids
            )
        ):
            return NODE_LINK.open(opening)
    return opening.with_columns(reader)


JSON_LINES = Format("jsonl", (".jsonl", ".ndjson"), _open, lambda start, options: bool(START.match(start)))
