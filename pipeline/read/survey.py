"""Inspect input files on the launcher, to find the format, columns, types and row count of each."""

import contextlib
import dataclasses
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.attributes import attributes_of
from graphcore.edges.columns import ABSENT, ONE_GRAPH, POSITION, Columns, as_asked, plain
from graphcore.edges.edge_table import column_of
from graphcore.edges.filtering import Selection, with_left_out_vertices
from graphcore.edges.graph_rows import end_types
from graphcore.edges.id_types import FoundColumn
from graphcore.edges.id_types import describe as describe_values
from graphcore.edges.nesting import Nesting
from graphcore.errors import InputError
from graphcore.feeds.layout import with_old_rows
from graphcore.options import DELTA
from pipeline import storage
from pipeline.console import warn, with_progress
from pipeline.read.file_checks import check_file
from pipeline.read.formats.collections import open_collection, refuse_if_torn_out
from pipeline.read.formats.edge_list import CSV
from pipeline.read.formats.format import Opening
from pipeline.read.formats.registry import TYPED_FORMATS, format_of, is_expected_to_be_data, is_no_data
from pipeline.read.formats.table_files import TableFileReader
from pipeline.read.ids import describe, folder_spellings
from pipeline.read.lakes.commits import COMMIT
from pipeline.read.listing import Listed
from pipeline.read.partitions import partitions
from pipeline.read.source import FILE_NAME, NoEdgeTable, NoRows, Opened, Reader, Source, Surveyed
from pipeline.settings import ResultOptions
from pipeline.storage import File

MANY_FILES = 1000  # on an object store, so many take long enough to log their progress
Survey = tuple[list[Surveyed], list[File]]  # the files to read, and the files that are skipped


def opening_of(listed: Listed, options: ResultOptions, alone: bool = False) -> Opening:
    """Return an `Opening`, which bundles a listed file with the options for reading it and its partition keys.

    `alone` means that this file is the whole input, so that graph ids made from positions need no file name as a
    prefix.
    """
    return Opening(
        listed, options, None if alone else listed.name, {} if listed.table else partitions(listed.file.path)
    )


def survey_all(openings: Sequence[Opening], options: ResultOptions, flag: str) -> Survey:
    """Inspect files on several threads. Return the descriptions of the files to read, and the files that are skipped.

    `flag`, such as "--input", names the files in messages. Skipping a file that is neither empty nor a table gives a
    warning, or an error under --strict. It is also an error if all the files are skipped, unless none has any bytes.
    """
    is_remote = not all(storage.is_local(opening.path) for opening in openings)
    surveyed, skipped = [], {}
    # On an object store this is mostly waiting.
    with ThreadPoolExecutor(32 if is_remote else 8) as pool:
        outcomes = with_progress(
            pool.map(survey, openings), "plan", len(openings), is_remote and len(openings) >= MANY_FILES
        )
        for opening, outcome in zip(openings, outcomes, strict=True):
            if isinstance(outcome, NoEdgeTable):
                skipped[opening.listed.file] = outcome
            else:
                surveyed.append(outcome)
    with_bytes = [file for file in skipped if file.size]
    if with_bytes and not surveyed:
        raise InputError(f"no table is among the files of {flag}: check that. For one, {skipped[with_bytes[0]]}")
    if others := [file.path for file in with_bytes if not isinstance(skipped[file], NoRows)]:
        which = others[0] + (f" and {len(others) - 1:,} more" if len(others) > 1 else "")
        if options.strict:
            raise InputError(f"{which}: no edge table: move it away, or run without --strict")
        warn(f"passed over {which}: no edge table")
    return surveyed, list(skipped)


def survey(opening: Opening) -> Surveyed | NoEdgeTable:
    """Inspect one input file, and return its description and the ranges of rows in which workers will read it.

    If the file is to be skipped, a `NoEdgeTable` that says why is returned, not raised.
    """
    listed, path = opening.listed, opening.path
    if is_no_data(listed):
        return NoEdgeTable(f"{path} is no finished table, by its name")
    try:
        if not (listed.file.size or listed.companions):
            fault = NoRows if opening.options.allow_empty_files else NoEdgeTable
            raise fault(f"{path} has no bytes: write it again or, if it is meant to be so, add --allow-empty-files")
        with storage.holding(listed.file, must_stay=False):
            source, parts = _describe(opening, *_open(opening))
    except NoEdgeTable as error:
        if is_expected_to_be_data(listed) and not isinstance(error, NoRows):
            raise InputError(str(error)) from None
        return error.with_traceback(None)
    check_file(source, parts, opening.options)
    return source, parts


def contradicts_its_folders(listed: Listed, options: ResultOptions) -> bool:
    """Tell whether a file in a folder `key=value` may itself store a column `key` with other values.

    Only the keys that --where tests are checked, and only in the file's first rows. A stored column overrides the
    folder's name, so if the result is true, no partition folder may be skipped because of its name.
    """
    keys = {plain(key): value for key, value in partitions(listed.file.path).items()}
    differences = []
    with contextlib.suppress(InputError):
        reader, columns = _open(opening_of(listed, options))
        for condition in columns.conditions:
            if condition.column in reader.names and (key := plain(condition.column)) in keys:
                differences.append(condition._replace(sign="!=", value=str(keys[key]), is_untyped=True))
        if names := [one.column for one in differences]:
            for part in reader.survey(names)[1]:
                for rows in reader.read(names, part):  # The first rows are enough.
                    return any(pc.any(one.matches(rows[one.column], "")).as_py() for one in differences)
    return bool(differences)


def _open(opening: Opening) -> Opened:
    """Choose the reader for a file, and find which of its columns hold the ids and the attributes."""
    listed, options, path = opening.listed, opening.options, opening.path
    if listed.table:
        return opening.with_columns(TableFileReader(listed.file, listed.table))
    if options.feed == DELTA and COMMIT.fullmatch(path):
        from pipeline.read.formats.delta_commits import CommitReader

        opening = dataclasses.replace(opening, path_columns={})
        return opening.with_columns(CommitReader(opening))
    if listed.companions:
        return open_collection(opening)
    file_format = format_of(path, options)
    if listed.has_vertices and file_format not in TYPED_FORMATS:
        file_format = CSV
    reader, columns = file_format.open(opening)
    if columns.graph == (FILE_NAME,) and not (options.graph_per_file or options.columns):
        refuse_if_torn_out(path)
    return reader, columns


def _describe(opening: Opening, reader: Reader, columns: Columns) -> Surveyed:
    """Inspect an opened file with its reader, and return its `Source` and its non-empty ranges of rows.

    The `Source` also describes the columns whose values come from the path, or from a Delta or Iceberg table's log.
    """
    listed, options, path = opening.listed, opening.options, opening.path
    columns = _with_options_applied(columns, opening)
    unread = set(reader.names if listed.has_vertices else ()).difference(columns.all)
    constants, types = _constants(opening, reader, columns.columns_to_read)
    # In a change feed, a row that fails a condition still says that its edge or its key is gone.
    if not options.is_feed:
        # Vertex rows that fail a condition must be read too, since an edge at such a vertex is refused.
        skips_any = not with_left_out_vertices(columns)
        reader.conditions = [
            one for one in columns.conditions if one.column not in constants and (skips_any or one.picks_a_time)
        ]
    reader.selection = Selection()
    stored_types, parts = reader.survey([name for name in columns.columns_to_read if name not in constants])
    types |= stored_types
    untyped = {name for name in types if types[name].spellings is not None and not options.text_ids}
    columns = columns._replace(
        conditions=tuple(one._replace(is_untyped=True) if one.column in untyped else one for one in columns.conditions),
        attributes=tuple((name, ABSENT if column in reader.lacks else column) for name, column in columns.attributes),
    )
    if columns.feed:
        types = with_old_rows(types, columns.feed)
    types[ABSENT] = FoundColumn(pa.null(), path, is_empty=True)
    num_rows = reader.num_rows or sum(part.num_rows for part in parts)
    if columns.lists:
        types |= end_types(columns, types)
        types[POSITION] = FoundColumn(pa.string() if opening.name else pa.int64(), f"the position in {path}")
        if FILE_NAME in columns.graph and num_rows > 1:
            raise InputError(f"{path} holds several graphs: leave out --graph-per-file")
    source = Source(
        listed.file,
        reader,
        columns,
        constants,
        types,
        num_rows,
        opening.name,
        listed.companions,
        listed.table.deleted if listed.table else None,
        options.null,
        unread,
    )
    return source, [part for part in parts if part.num_rows]


def _with_options_applied(columns: Columns, opening: Opening) -> Columns:
    """Return a file's `columns`, adjusted for options such as --one-graph.

    This matters for formats with fixed columns, such as graph6, which are opened without regard to those options. Raise
    `InputError` if the options ask for a change feed or for attributes of edges, and the format has none.
    """
    options = opening.options
    if options.is_table_feed and not columns.feed:
        raise InputError(
            f"{opening.path} has a format that holds no change feed: move it away, or convert it to a table"
        )
    if not columns.attributes:
        wanted = attributes_of(options)
        if of_edges := [one.option for one in wanted if not one.is_of_vertices]:
            raise InputError(
                f"{opening.path} has a format without attributes: "
                f"leave out {options.spelled(of_edges[0])}, or convert the file to a table"
            )
        columns = columns._replace(attributes=tuple((one.name, ABSENT) for one in wanted))
    return as_asked(columns, options, opening.path)


def _constants(
    opening: Opening, reader: Reader, names: Sequence[str]
) -> tuple[dict[str, pa.Array], dict[str, FoundColumn]]:
    """Find the columns among `names` that the file does not store, and that so have one value for all its rows.

    Such a value comes from a partition folder, the file's name, --one-graph, or a Delta or Iceberg table's log. Return
    two dicts by column name: the values, as arrays of one element, and the descriptions of their types.
    """
    values = reader.constants(names) if isinstance(reader, TableFileReader) else {}
    types = {name: describe_values(pa.chunked_array([values[name]]), column_of(name, opening.path)) for name in values}
    stored = {*reader.names, *Nesting(reader.schema).paths}
    for name in (name for name in names if name not in stored):
        if name == ONE_GRAPH:
            values[name], types[name] = pa.array([0]), FoundColumn(pa.int64(), "the one graph's id")
        elif name == FILE_NAME:
            values[name] = pa.array([opening.listed.name])
            types[name] = FoundColumn(pa.string(), f"the name of {opening.path}")
        else:
            text = partitions(opening.path)[name]
            values[name] = pa.array([None if text in opening.options.null else text], pa.string())
            where = f"the partition {name!r} of {opening.path}"
            types[name] = describe(folder_spellings(values[name]), where, opening.options.text_ids)
    return values, types
