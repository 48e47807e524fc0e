"""The verification as a Beam job: the input and the output are shuffled to the same buckets, and compared there."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import apache_beam as beam
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edge_batch import group_rows
from graphcore.errors import GraphcoreError, InputError
from graphcore.rejects import TOO_MANY_EDGES
from graphcore.runs import Runs
from graphcore.schemas import no_rows, schema, table_names
from pipeline import runners, storage
from pipeline.buckets import gather
from pipeline.chunks import bucket_count, bucket_of, from_bytes, split_by_size, to_bytes
from pipeline.console import counted
from pipeline.counters import totals_of
from pipeline.inputs.listing import is_hidden, list_inputs
from pipeline.inputs.parquet import open_parquet
from pipeline.inputs.plan import make_plan
from pipeline.inputs.screening import Screened
from pipeline.inputs.source import ROWS_PER_READ
from pipeline.output.manifest import Manifest, read_manifest
from pipeline.settings import JobOptions, ResultOptions
from pipeline.stages import batch_work, build_batch
from pipeline.tasks import Reading
from pipeline.verify.bucket import Fault, faults
from pipeline.verify.claims import graph_numbers
from pipeline.windows import split_by, start_of

FAULTS_SHOWN = 10
INPUT = 0  # a chunk's first byte says whose it is: the input's, or 1 + the index of its table
NOT_CHECKED_WITHOUT = {
    "embeddings": "that the blocks called planar are planar",
    "witnesses": "that the blocks called not planar are not planar",
}


class OutputFile(NamedTuple):
    table: str
    path: str
    window: int | None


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
    only_window: int | None  # if the output is one window's folder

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
            if isinstance(item, Screened):
                if self.only_window is None:  # rejected rows are not kept in a window's folder
                    yield Findings(totals=Counter(unusable_rows=sum(map(len, item.rejects))))
            elif self.only_window in (None, self.reading.window_of(item[0])):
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
                runs = Runs.find(table["graph_id"], self.reading.ids.graph)
                buckets = bucket_of(runs.graph_ids, self.reading.buckets)[runs.graph_of_rows()]
                for bucket, rows in split_by(table, buckets):
                    for part in split_by_size(rows):
                        yield self.reading.key(file.window, bucket), bytes([side]) + to_bytes(part)

    def check(self, group: tuple[int, Iterable[bytes]]) -> Iterator[Findings]:
        chunks, options, ids = group[1], self.reading.options, self.reading.ids
        tables = {
            name: pa.concat_tables([no_rows(layout), *map(from_bytes, _ChunksOf(chunks, side))])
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


def conclude(all_findings: Iterable[Findings], stated: Counter[str], output: str) -> None:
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
    if not shown:
        shown = [
            f"{name}: {counts[name]:,}, but the manifest says {n:,}" for name, n in stated.items() if counts[name] != n
        ]
    if shown:
        raise GraphcoreError(f"{output} is wrong for this input: {'; '.join(shown)}")


def verify(given: JobOptions, beam_flags: Sequence[str]) -> None:
    given = dataclasses.replace(given, detach=False)  # the job file may be the run's
    beam_options = runners.beam_options(beam_flags, given)
    manifest = read_manifest(given.output)
    recorded = ResultOptions.parse(manifest["options"] | {"strict": False})
    if not recorded.time_column:  # a window of arrival time has all the rows of its files
        recorded = dataclasses.replace(recorded, window=None)
    options = dataclasses.replace(given, **vars(recorded))
    folders = {"": manifest} | {
        name: read_manifest(storage.join(given.output, name)) for name in manifest.get("windows", [])
    }
    plan = make_plan(list_inputs(options.input), options)
    reading = Reading(options, plan.ids, options.buckets or 2 * bucket_count(plan.num_rows))
    checker = Checker(reading, start_of(manifest["window"]) if options.window and "window" in manifest else None)
    sources = [*plan.reads, *(file for name, part in folders.items() for file in _output_files(options, name, part))]
    stated = Counter({name: manifest["totals"][name] for name in ("graphs", "planar_graphs", "blocks")})
    for part in folders.values():
        stated.update({f"rows in {name}": table["rows"] for name, table in part["tables"].items()})

    def build(pipeline: beam.Pipeline) -> None:
        work = batch_work(checker.read, checker.check, "check")
        build_batch(pipeline, sources, work, lambda findings: conclude(findings, stated, options.output))

    runners.execute(build, beam_options, options, {"read": len(sources), "check": reading.buckets * len(folders)})
    print(f"verified {counted(manifest['totals']['graphs'], 'graph')}: {', '.join(table_names(options))}")
    for table, claim in NOT_CHECKED_WITHOUT.items():
        if table not in options.tables:
            print(f"not checked: {claim} (the run did not write {table}: see --tables)")


def _output_files(options: JobOptions, subfolder: str, manifest: Manifest) -> Iterator[OutputFile]:
    """What a reader of the folder would see, rather than the files that the manifest lists."""
    window = start_of(manifest["window"]) if options.window and "window" in manifest else None
    for table in manifest["tables"]:
        folder = storage.join(options.output, subfolder, table)
        paths = [file.path for file in storage.list_files(folder) if not is_hidden(file.path[len(folder) + 1 :])]
        if not (paths := [path for path in paths if path.endswith(".parquet")]):
            raise GraphcoreError(f"{options.output} is not whole: there are no files in {folder}")
        yield from (OutputFile(table, path, window) for path in paths)
