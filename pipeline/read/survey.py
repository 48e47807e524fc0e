"""Find out one file's format, columns, types and size."""

import contextlib
import dataclasses
from collections.abc import Iterator

import pyarrow as pa

from graphcore.edges.attributes import attributes_of
from graphcore.edges.columns import ABSENT, ONE_GRAPH, POSITION, Columns, as_asked, flags_for_feed
from graphcore.edges.graph_rows import end_types
from graphcore.edges.id_types import FoundColumn
from graphcore.edges.id_types import describe as describe_values
from graphcore.edges.leaving_out import Selection
from graphcore.edges.nesting import Nesting
from graphcore.errors import InputError
from graphcore.feeds.layout import with_old_rows
from graphcore.options import DELTA
from pipeline import storage
from pipeline.read.formats.collections import open_collection, refuse_if_torn_out
from pipeline.read.formats.csv.causes import naming_the_cause
from pipeline.read.formats.csv.reader import CsvReader, open_table
from pipeline.read.formats.edge_list import CSV, EDGE_LIST, EdgeListReader
from pipeline.read.formats.format import Opening
from pipeline.read.formats.parquet import PARQUET
from pipeline.read.formats.registry import (
    MAIN_FORMATS,
    TYPED_FORMATS,
    format_by_magic,
    format_of,
    is_expected_to_be_data,
    is_surely_data,
)
from pipeline.read.formats.table_files import TableFileReader
from pipeline.read.lakes.commits import COMMIT
from pipeline.read.listing import Listed
from pipeline.read.partitions import partitions
from pipeline.read.source import (
    FILE_NAME,
    Loose,
    NoColumns,
    NoEdgeTable,
    Part,
    Reader,
    Source,
    Unrelated,
    Unusable,
    as_no_edge_table,
)
from pipeline.read.text_ids import describe, spellings
from pipeline.settings import ResultOptions
from pipeline.storage import StorageError


def survey(
    listed: Listed, options: ResultOptions, alone: bool = False, passing_over: type[Loose] | None = None
) -> tuple[Source, list[Part]]:
    """Return a file's source and parts. `alone` says that the whole input is this one named file, or its collection."""
    path_columns = {} if listed.table else partitions(listed.file.path)
    return survey_opened(Opening(listed, options, None if alone else listed.name, path_columns, passing_over))


def survey_opened(opening: Opening) -> tuple[Source, list[Part]]:
    listed, path = opening.listed, opening.path
    if listed.file.size == 0 and not listed.companions:
        raise NoEdgeTable(f"{path} has no bytes: write it again or, if it is meant to be so, add --allow-empty-files")
    with storage.holding(listed.file, must_stay=False):
        return _survey(opening)


def _survey(opening: Opening) -> tuple[Source, list[Part]]:
    listed, options, path = opening.listed, opening.options, opening.path
    if listed.table:
        return _describe(
            opening, *opening.with_columns(TableFileReader(listed.file, listed.table), is_surely_data=True)
        )
    if options.feed == DELTA and COMMIT.fullmatch(path):
        from pipeline.read.formats.delta_commits import CommitReader

        opening = dataclasses.replace(opening, path_columns={})
        return _describe(opening, *opening.with_columns(CommitReader(listed), is_surely_data=True))
    if listed.companions:
        return _describe(opening, *open_collection(opening))
    # A file that has a format's magic is meant as data, whatever is wrong with it.
    with _as_unusable(opening, InputError), as_no_edge_table(unless=lambda: format_by_magic(path) is not None):
        kind = format_of(listed.file, options)
        is_text_table = listed.has_vertices and kind not in (PARQUET, *TYPED_FORMATS)
        with naming_the_cause(opening) if is_text_table or kind in (CSV, EDGE_LIST) else contextlib.nullcontext():
            reader, columns = (open_table if is_text_table else kind.open)(opening)
    if columns.graph == (FILE_NAME,) and not (options.graph_per_file or options.columns):
        refuse_if_torn_out(path)
    with _as_unusable(opening, NoEdgeTable):
        source, parts = _describe(opening, reader, columns)
    if isinstance(reader, CsvReader):
        kind = CSV if reader.is_plain_csv and not isinstance(reader, EdgeListReader) else EDGE_LIST
    return dataclasses.replace(source, has_main_format=kind in MAIN_FORMATS), parts


@contextlib.contextmanager
def _as_unusable(opening: Opening, faults: type[InputError]) -> Iterator[None]:
    """Within the block, let these faults pass the file over, if it is of a rare format and need not be data."""
    listed = opening.listed
    try:
        yield
    except faults as error:
        is_passed_over = isinstance(error, NoEdgeTable) and not is_expected_to_be_data(listed)
        if is_passed_over or isinstance(error, StorageError | Loose | NoColumns | Unrelated):
            raise
        may_be_damaged = not isinstance(error, Unusable) and is_expected_to_be_data(listed, TYPED_FORMATS)
        is_data = opening.options.format or may_be_damaged or is_surely_data(listed)
        raise (InputError if is_data else Unusable)(str(error)) from None


def _describe(opening: Opening, reader: Reader, columns: Columns) -> tuple[Source, list[Part]]:
    listed, path = opening.listed, opening.path
    columns = _completed(columns, opening)
    feed_flags = None if opening.options.is_feed else flags_for_feed(reader.names, opening.options)
    own = {*reader.names, *Nesting(reader.schema).paths}
    found = {name: _from_path(opening, name) for name in columns.columns_to_read if name not in own}
    if isinstance(reader, TableFileReader):
        for name, value in reader.constants(columns.columns_to_read).items():
            found[name] = value, describe_values(pa.chunked_array([value]), f"column {name!r} of {path}")
    # In a change feed, a row that fails a condition still says that its edge or its key is gone.
    conditions, passed_over = () if opening.options.is_feed else columns.conditions, Selection()
    reader.pass_over([one for one in conditions if one.column not in found], passed_over)
    types, parts = reader.survey([name for name in columns.columns_to_read if name not in found])
    types |= {name: column for name, (_, column) in found.items()}
    are_untyped = {name for name in types if types[name].spellings is not None and not opening.options.text_ids}
    columns = columns._replace(
        conditions=tuple(one._replace(is_untyped=one.column in are_untyped) for one in columns.conditions)
    )
    types = with_old_rows(types, columns.feed) if columns.feed else types
    types[ABSENT] = FoundColumn(pa.null(), path, is_empty=True)
    attributes = ((name, ABSENT if column in reader.lacks else column) for name, column in columns.attributes)
    columns = columns._replace(attributes=tuple(attributes))
    rows = reader.num_rows or sum(part.num_rows for part in parts)
    if columns.lists:
        types |= end_types(columns, types)
        types[POSITION] = FoundColumn(pa.string() if opening.name else pa.int64(), f"the position in {path}")
        if FILE_NAME in columns.graph and rows > 1:
            raise InputError(f"{path} holds several graphs: leave out --graph-per-file")
    constants = {name: value for name, (value, _) in found.items()}
    deleted = listed.table.deleted if listed.table else None
    source = Source(listed.file, reader, columns, constants, types, rows, opening.name, listed.companions, deleted)
    return dataclasses.replace(
        source, feed_flags=feed_flags, passed_over=passed_over if passed_over.is_tested else None
    ), parts


def _completed(columns: Columns, opening: Opening) -> Columns:
    """Adapt the fixed columns of a format such as graph6 to the options. Refuse attributes, which it cannot have."""
    options = opening.options
    if options.is_table_feed and not columns.feed:
        raise InputError(
            f"{opening.path} has a format that holds no change feed: move it away, or convert it to a table"
        )
    if not columns.attributes:
        for attribute in (one for one in attributes_of(options) if not one.is_of_vertices):
            raise InputError(
                f"{opening.path} has a format without attributes: "
                f"leave out {options.spelled(attribute.option)}, or convert the file to a table"
            )
        columns = columns._replace(attributes=tuple((one.name, ABSENT) for one in attributes_of(options)))
    return as_asked(columns, options, opening.path)


def _from_path(opening: Opening, name: str) -> tuple[pa.Array, FoundColumn]:
    if name == ONE_GRAPH:
        return pa.array([0]), FoundColumn(pa.int64(), "the one graph's id")
    if name == FILE_NAME:
        return pa.array([opening.listed.name]), FoundColumn(pa.string(), f"the name of {opening.path}")
    text = partitions(opening.path)[name]
    value = pa.array([None if text in opening.options.null else text], pa.string())
    return value, describe(spellings(value), f"the partition {name!r} of {opening.path}", opening.options.text_ids)
