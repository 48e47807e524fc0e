"""Find out one file's format, columns, types and size."""

import dataclasses
from urllib.parse import unquote

import pyarrow as pa

from graphcore.columns import Columns, find_columns, plain
from graphcore.errors import InputError
from graphcore.id_types import FoundColumn
from pipeline import storage
from pipeline.inputs.delimited import DelimitedReader
from pipeline.inputs.formats import format_of
from pipeline.inputs.graph_lists import GraphListReader
from pipeline.inputs.listing import Listed
from pipeline.inputs.parquet import MAGIC, ParquetReader
from pipeline.inputs.source import FILE_NAME, Part, Reader, Source
from pipeline.inputs.text_ids import TypeGuess
from pipeline.settings import ResultOptions

HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


class NoEdgeTable(InputError):
    """The file does not even begin like an edge table."""


class NoColumns(NoEdgeTable):
    """As when pandas writes an empty frame. Such a file is whole, and has nothing to miss."""


def survey(listed: Listed, options: ResultOptions, alone: bool = False) -> tuple[Source, list[Part]]:
    """`alone` says that the whole input is this one file, named by its path."""
    path = listed.file.path
    if listed.file.size == 0:
        raise NoEdgeTable(f"{path} has no bytes: write it again or, if it is meant to be so, add --allow-empty-files")
    kind = options.format or format_of(path)
    if kind not in ("graph6", "panek"):
        return _survey_table(listed, options, kind)
    if len(options.graph_column) > 1 or options.time_column:
        raise InputError(
            f"{path} is in the format {kind}, which has no columns: leave out --graph-column and --time-column"
        )
    reader = GraphListReader(path, kind == "panek", None if alone else listed.name)
    try:
        types, parts = reader.survey(reader.names)
    except InputError as error:
        raise NoEdgeTable(str(error)) from None
    return Source(listed.file, reader, Columns(("graph_id",), "src", "dst"), {}, types, parts[0].num_rows), parts


def _survey_table(listed: Listed, options: ResultOptions, kind: str) -> tuple[Source, list[Part]]:
    path = listed.file.path
    from_path = partitions(path)
    if options.graph_per_file:
        from_path[FILE_NAME] = listed.name
        options = dataclasses.replace(options, graph_column=(FILE_NAME,), graph_per_file=False)

    def columns_among(names: list[str]) -> Columns:
        """A file's own column beats a partition of the same name."""
        own = set(map(plain, names))
        return find_columns(
            names + [key for key in from_path if plain(key) not in own], options, path, options.time_column
        )

    def is_header(names: list[str]) -> bool:
        try:
            return bool(set(columns_among(names).all) & set(names))
        except InputError:
            return False

    try:
        reader: Reader = ParquetReader(path) if kind == "parquet" else DelimitedReader(path, options, is_header)
        if not any(reader.names):
            raise NoColumns(f"{path} has no columns")
        columns = columns_among(reader.names)
    except NoColumns:
        raise
    except InputError as error:
        raise (error if storage.read_bytes(path, len(MAGIC)) == MAGIC else NoEdgeTable(str(error))) from None
    constants = {name: from_path[name] for name in columns.all if name not in reader.names}
    types, parts = reader.survey([name for name in columns.all if name not in constants])
    for name, value in constants.items():
        types[name] = _constant_type(name, value, path, options.text_ids or name == FILE_NAME)
    return Source(listed.file, reader, columns, constants, types, sum(part.num_rows for part in parts)), parts


def partitions(path: str) -> dict[str, str | None]:
    """Hive's folders `key=value`, anywhere in the path."""
    pairs = (folder.split("=", 1) for folder in path.split("/")[:-1] if "=" in folder)
    return {unquote(key): None if value == HIVE_NULL else unquote(value) for key, value in pairs}


def _constant_type(name: str, value: str | None, path: str, keep_text: bool) -> FoundColumn:
    guess = TypeGuess(f"the partition {name!r} of {path}", keep_text)
    guess.see(pa.array([value], pa.string()))
    return guess.result()
