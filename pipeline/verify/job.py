"""The verification as a Beam job: the input and the output are shuffled to the same buckets, and compared there."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edge_batch import Runs, group_rows, offsets_of
from graphcore.errors import GraphcoreError, InputError
from graphcore.rejects import TOO_MANY_EDGES
from graphcore.schemas import no_rows, schema, table_names
from pipeline import runners, storage
from pipeline.buckets import gather
from pipeline.chunks import PACKING, bucket_count, bucket_of, split_by_size
from pipeline.console import counted
from pipeline.counters import totals_of
from pipeline.inputs.listing import is_hidden, list_inputs
from pipeline.inputs.parquet import open_parquet
from pipeline.inputs.plan import make_plan
from pipeline.inputs.source import ROWS_PER_READ
from pipeline.local import InThreads
from pipeline.output.manifest import Manifest, read_manifest
from pipeline.settings import JobOptions, ResultOptions
from pipeline.stages import ReadAndWork, build_batch
from pipeline.tasks import Reading, RowsRead
from pipeline.verify.bucket import Fault, faults
from pipeline.verify.claims import graph_numbers

FAULTS_SHOWN = 10
INPUT = 0  # a chunk's first byte says whose it is: the input's, or 1 + the index of its table
NOT_CHECKED_WITHOUT = {
    "embeddings": "that the blocks called planar are planar",
    "witnesses": "that the blocks called not planar are not planar",
}


class OutputFile(NamedTuple):
    table: str
    path: str


@dataclasses.dataclass
class Findings:
    faults: list[str] = dataclasses.field(default_factory=list)  # the first few
    totals: Counter[str] = dataclasses.field(default_factory=Counter)


@dataclasses.dataclass(frozen=True)
class _ChunksOf:
    """One side's chunks among a bucket's. Like the bucket, they can be read again."""

    chunks: Iterable[bytes]
    side: int

    def __iter__(self) -> Iterator[bytes]:
        return (chunk[1:] for chunk in self.chunks if chunk[0] == self.side)


@dataclasses.dataclass(frozen=True)
class Checker:
    reading: Reading

    @property
    def layouts(self) -> dict[str, pa.Schema]:
        options = self.reading.options
        return {name: schema(name, self.reading.ids, options) for name in table_names(options)}

    def read(self, source: Any) -> Iterator[tuple[int, bytes] | Findings]:
        if isinstance(source, OutputFile):
            try:
                yield from self._read_output(source)
            except InputError as error:
                yield Findings([str(error)], Counter(faults=1))
            return
        for item in self.reading.chunks(source):
            if isinstance(item, RowsRead):
                yield Findings(totals=Counter(unusable_rows=len(item.rejects)))
            else:
                yield item[0], bytes([INPUT]) + item[1]

    def _read_output(self, file: OutputFile) -> Iterator[tuple[int, bytes] | Findings]:
        layout, side = self.layouts[file.table], 1 + list(self.layouts).index(file.table)
        with open_parquet(file.path) as parquet:
            for batch in parquet.iter_batches(ROWS_PER_READ, use_threads=False):
                try:
                    table = pa.table(batch).select(layout.names).cast(layout)
                except (KeyError, pa.ArrowException) as error:
                    raise InputError(f"{file.path} lacks the columns of this input's {file.table} ({error})") from None
                counts = totals_of(file.table, table) + Counter({f"rows in {file.table}": len(table)})
                if file.table == "rejects":
                    graphs = table.filter(pc.equal(table["reason"], TOO_MANY_EDGES))
                    counts["rejected_rows"], table = len(table) - len(graphs), graphs
                if table["graph_id"].null_count:
                    raise InputError(f"{file.path} has a row without a graph id")
                yield Findings(totals=counts)
                for bucket, rows in self._by_bucket(table):
                    yield bucket, bytes([side]) + _packed(rows)

    def _by_bucket(self, table: pa.Table) -> Iterator[tuple[int, pa.Table]]:
        runs = Runs.find(table["graph_id"], self.reading.ids.graph)
        bucket = bucket_of(runs.graph_ids, self.reading.buckets)[runs.graph_of_rows()]
        table, sizes = table.take(np.argsort(bucket, kind="stable")), np.bincount(bucket)
        starts = offsets_of(sizes)
        for number in np.flatnonzero(sizes).tolist():
            yield from ((number, part) for part in split_by_size(table.slice(starts[number], sizes[number])))

    def check(self, group: tuple[int, Iterable[bytes]]) -> Iterator[Findings]:
        chunks, options, ids = group[1], self.reading.options, self.reading.ids
        tables = {
            name: pa.concat_tables([no_rows(layout), *map(_unpacked, _ChunksOf(chunks, side))])
            for side, (name, layout) in enumerate(self.layouts.items(), 1)
        }
        listed = tables.pop("rejects")
        if any(_ChunksOf(chunks, INPUT)):
            batch, too_large = gather(_ChunksOf(chunks, INPUT), options)
        else:
            too_large = listed[:0]
            batch = group_rows(
                Runs.find(too_large["graph_id"], ids.graph), too_large["src"], too_large["dst"], ids.vertex
            )
        found = [
            *faults(batch, tables, options.multigraph),
            _missing(too_large, listed, "it is too large, but not in rejects"),
            _missing(listed, too_large, "it is in rejects, but not too large"),
        ]
        shown = [
            f"graph {id!r}: {fault.reason}" for fault in found for id in fault.graph_ids[:FAULTS_SHOWN].to_pylist()
        ]
        yield Findings(shown[:FAULTS_SHOWN], Counter(faults=sum(len(fault.graph_ids) for fault in found)))


def _missing(rows: pa.Table, others: pa.Table, reason: str) -> Fault:
    known = Runs.find(others["graph_id"], others["graph_id"].type).graph_ids
    return Fault(rows["graph_id"].filter(graph_numbers(known, rows["graph_id"]) >= len(known)).combine_chunks(), reason)


def _packed(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=PACKING) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())


def _unpacked(chunk: bytes) -> pa.Table:
    return pa.ipc.open_stream(chunk).read_all()


def conclude(all_findings: Iterable[Findings], manifest: Manifest, output: str) -> None:
    """Raising is how the verdict reaches the launcher from any runner, without writing to the folder."""
    shown: list[str] = []
    counts: Counter[str] = Counter()
    for findings in all_findings:
        shown = sorted(shown + findings.faults)[:FAULTS_SHOWN]
        counts.update(findings.totals)
    if counts["faults"] > len(shown):
        shown.append(f"and {counts['faults'] - len(shown):,} more")
    if counts["unusable_rows"] != counts["rejected_rows"]:
        shown.append(
            f"the input has {counted(counts['unusable_rows'], 'unusable row')}, rejects {counts['rejected_rows']:,}"
        )
    stated = {f"rows in {name}": table["rows"] for name, table in manifest["tables"].items()}
    stated |= {name: manifest["totals"][name] for name in ("graphs", "planar_graphs", "blocks")}
    if not shown:
        shown = [
            f"{name}: {counts[name]:,}, but the manifest says {n:,}" for name, n in stated.items() if counts[name] != n
        ]
    if shown:
        raise GraphcoreError(f"{output} is wrong for this input: {'; '.join(shown)}")


def verify(given: JobOptions, beam_flags: Sequence[str]) -> None:
    beam_options = runners.beam_options(beam_flags, given)
    manifest = read_manifest(given.output)
    recorded = ResultOptions.parse(manifest["options"] | {"strict": False})
    options = dataclasses.replace(given, **{name: getattr(recorded, name) for name in vars(recorded)})
    plan = make_plan(list_inputs(options.input), options)
    checker = Checker(Reading(options, plan.ids, options.buckets or 2 * bucket_count(plan.num_rows)))
    sources = [*plan.reads, *_output_files(options)]

    def build(pipeline: beam.Pipeline) -> None:
        work = ReadAndWork(InThreads("read", checker.read), InThreads("check", checker.check))
        build_batch(pipeline, sources, work, lambda findings: conclude(findings, manifest, options.output))

    runners.execute(build, beam_options, options.threads, {"read": len(sources), "check": checker.reading.buckets})
    print(f"verified {counted(manifest['totals']['graphs'], 'graph')}: {', '.join(table_names(options))}")
    for table, claim in NOT_CHECKED_WITHOUT.items():
        if table not in options.tables:
            print(f"not checked: {claim} (the run did not write {table}: see --tables)")


def _output_files(options: JobOptions) -> Iterator[OutputFile]:
    """What a reader of the folder would see, rather than what the manifest lists."""
    for table in table_names(options):
        folder = storage.join(options.output, table)
        paths = [file.path for file in storage.list_files(folder) if not is_hidden(file.path[len(folder) + 1 :])]
        if not (paths := [path for path in paths if path.endswith(".parquet")]):
            raise GraphcoreError(f"{options.output} is not whole: it has no files in {table}")
        yield from (OutputFile(table, path) for path in paths)
