"""Look at every input file before any work starts: its columns, its id types, and how to split the reading."""

import dataclasses
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from graphcore.columns import find_columns
from graphcore.edge_table import settle_types
from graphcore.schemas import IdTypes
from pipeline.inputs.listing import Listed
from pipeline.inputs.parquet import ParquetReader
from pipeline.inputs.source import ROWS_PER_READ, Part, Source
from pipeline.settings import JobOptions

FILES_PER_READ = 256
Read = list[tuple[Source, Part]]  # one worker's task: part of a large file, or some small files


@dataclasses.dataclass(frozen=True)
class Plan:
    sources: list[Source]
    reads: list[Read]
    ids: IdTypes

    @property
    def num_rows(self) -> int:
        return sum(source.num_rows for source in self.sources)


def make_plan(files: Sequence[Listed], options: JobOptions) -> Plan:
    with ThreadPoolExecutor(16) as pool:  # on an object store this is mostly waiting
        surveyed = list(pool.map(lambda listed: survey(listed, options), files))
    sources = [source for source, _ in surveyed]
    ids = settle_types([(source.columns, source.types.__getitem__) for source in sources], options.graph_column)
    reads: list[Read] = []
    rows = 0
    for source, parts in surveyed:
        for part in parts:
            if not reads or rows + part.num_rows > ROWS_PER_READ or len(reads[-1]) == FILES_PER_READ:
                reads.append([])
                rows = 0
            reads[-1].append((source, part))
            rows += part.num_rows
    return Plan(sources, reads, ids)


def survey(listed: Listed, options: JobOptions) -> tuple[Source, list[Part]]:
    reader = ParquetReader(listed.file.path)
    columns = find_columns(reader.names, options, listed.file.path)
    types, parts = reader.survey(list(dict.fromkeys(columns.all)))
    return Source(listed.file, reader, columns, types, sum(part.num_rows for part in parts)), parts
