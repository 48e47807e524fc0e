"""Read the parts of files that a plan names."""

from collections.abc import Iterator

import pyarrow as pa

from graphcore.edge_table import conform_table
from graphcore.errors import InputError
from graphcore.schemas import IdTypes
from pipeline import storage
from pipeline.inputs.source import Part, Source


def read_part(source: Source, part: Part, ids: IdTypes) -> Iterator[tuple[pa.Table, int]]:
    """Edge tables, each with the number of its first row in the file."""
    path = source.file.path
    row = part.first_row
    for table in source.reader.read(list(dict.fromkeys(source.columns.all)), part):
        yield conform_table(table, source.columns, ids, path), row
        row += table.num_rows
    if storage.stat(path) != source.file:
        raise InputError(f"{path} changed while it was being read: run again once it is complete")
    if row != part.first_row + part.num_rows:
        raise InputError(f"{path} is corrupt: write or copy it again (it has fewer or more rows than it says)")
