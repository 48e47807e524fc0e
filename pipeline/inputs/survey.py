"""Find out one file's format, columns, types and size."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping
from urllib.parse import unquote

import pyarrow as pa

from graphcore.columns import Columns, find_columns, plain
from graphcore.errors import InputError
from graphcore.id_types import FoundColumn
from pipeline import storage
from pipeline.inputs.csv_dialect import NUMBER
from pipeline.inputs.csv_doubts import USUAL_NAMES
from pipeline.inputs.delimited import DelimitedReader
from pipeline.inputs.formats import format_of
from pipeline.inputs.graph_lists import GraphListReader, SeveralGraphs
from pipeline.inputs.listing import Listed
from pipeline.inputs.parquet import MAGIC, ParquetReader
from pipeline.inputs.source import FILE_NAME, Part, Reader, Source
from pipeline.inputs.text_ids import describe, spellings
from pipeline.settings import ResultOptions

HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
Constants = Mapping[str, str | None]


class NoEdgeTable(InputError):
    """The file does not even begin like an edge table."""


class NoColumns(NoEdgeTable):
    """As when pandas writes an empty frame. Such a file is whole, and has nothing to miss."""


def survey(listed: Listed, options: ResultOptions, alone: bool = False) -> tuple[Source, list[Part]]:
    """`alone` says that the whole input is this one file, named by its path."""
    path = listed.file.path
    if listed.file.size == 0:
        raise NoEdgeTable(f"{path} has no bytes: write it again or, if it is meant to be so, add --allow-empty-files")
    with _as_no_edge_table(path):
        kind = format_of(path, options)
    from_path = partitions(path) | ({FILE_NAME: listed.name} if options.graph_per_file else {})
    if kind in ("graph6", "panek"):
        if len(options.graph_column) > 1 or options.time_column:
            raise InputError(
                f"{path} is in the format {kind}, which has no columns: leave out --graph-column and --time-column"
            )
        reader = GraphListReader(path, kind == "panek", None if alone else listed.name)
        columns = Columns((FILE_NAME if options.graph_per_file else "graph_id",), "src", "dst")
        with _as_no_edge_table(path):
            return _describe(listed, reader, columns, from_path, options)
    with _as_no_edge_table(path):
        table, columns = _open_table(path, kind, from_path, options)
    return _describe(listed, table, columns, from_path, options)


@contextlib.contextmanager
def _as_no_edge_table(path: str) -> Iterator[None]:
    try:
        yield
    except (NoEdgeTable, SeveralGraphs, storage.StorageError):
        raise
    except InputError as error:
        raise (error if storage.read_bytes(path, len(MAGIC)) == MAGIC else NoEdgeTable(str(error))) from None


def _open_table(path: str, kind: str, from_path: Constants, options: ResultOptions) -> tuple[Reader, Columns]:
    if options.graph_per_file:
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

    reader: Reader = ParquetReader(path) if kind == "parquet" else DelimitedReader(path, options, is_header)
    if not any(reader.names):
        raise NoColumns(f"{path} has no columns")
    try:
        return reader, columns_among(reader.names)
    except InputError as error:
        if kind == "parquet" or options.columns or USUAL_NAMES & set(map(plain, reader.names)):
            raise
        one_graph = f"--graph-per-file --columns src,dst{',weight' * (len(reader.names) > 2)}"
        advice = f"name its columns, as in {'--columns graph_id,src,dst or ' * (len(reader.names) > 2)}{one_graph}"
        if sum(bool(NUMBER.fullmatch(name)) for name in reader.names) >= 2:
            raise InputError(f"{path} has no header, but begins with {reader.names[:9]}: {advice}") from None
        raise InputError(f"{error}. If that is a row and the file has no header, {advice}") from None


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
