"""Find out one file's format, columns, types and size."""

from collections.abc import Mapping
from urllib.parse import unquote

import pyarrow as pa

from graphcore.edges.columns import Columns
from graphcore.edges.id_types import FoundColumn
from pipeline.inputs.formats.format import Opening
from pipeline.inputs.formats.registry import format_by_magic, format_of
from pipeline.inputs.listing import Listed
from pipeline.inputs.source import FILE_NAME, NoEdgeTable, Part, Reader, Source, as_no_edge_table
from pipeline.inputs.text_ids import describe, spellings
from pipeline.settings import ResultOptions

HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
Constants = Mapping[str, str | None]


def survey(listed: Listed, options: ResultOptions, alone: bool = False) -> tuple[Source, list[Part]]:
    """`alone` says that the whole input is this one file, named by its path."""
    path = listed.file.path
    if listed.file.size == 0:
        raise NoEdgeTable(f"{path} has no bytes: write it again or, if it is meant to be so, add --allow-empty-files")
    from_path = partitions(path) | ({FILE_NAME: listed.name} if options.graph_per_file else {})
    opening = Opening(path, options, None if alone else listed.name, from_path)
    # A file that has a format's magic is meant as data, whatever is wrong with it.
    with as_no_edge_table(unless=lambda: format_by_magic(path) is not None):
        reader, columns = format_of(path, options).open(opening)
    return _describe(listed, reader, columns, from_path, options)


def _describe(
    listed: Listed, reader: Reader, columns: Columns, from_path: Constants, options: ResultOptions
) -> tuple[Source, list[Part]]:
    constants = {name: from_path[name] for name in columns.all if name not in reader.names}
    types, parts = reader.survey([name for name in columns.all if name not in constants])
    for name, value in constants.items():
        if name == FILE_NAME:
            types[name] = FoundColumn(pa.string(), f"the name of {listed.file.path}")
        else:
            constants[name] = value = None if value in options.null else value
            where = f"the partition {name!r} of {listed.file.path}"
            types[name] = describe(spellings(pa.array([value], pa.string())), where, options.text_ids)
    return Source(listed.file, reader, columns, constants, types, sum(part.num_rows for part in parts)), parts


def partitions(path: str) -> dict[str, str | None]:
    """Hive's folders `key=value`, anywhere in the path."""
    pairs = (folder.split("=", 1) for folder in path.split("/")[:-1] if "=" in folder)
    return {unquote(key): None if value == HIVE_NULL else unquote(value) for key, value in pairs}
