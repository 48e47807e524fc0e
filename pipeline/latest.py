"""`graphcore latest`: write the present state of cumulative windows as an ordinary output folder."""

import dataclasses
from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.errors import InputError
from graphcore.results.registry import table_names
from graphcore.results.table import no_rows
from graphcore.tables.id_types import IdTypes
from pipeline import storage
from pipeline.console import totals_text
from pipeline.engine import runners
from pipeline.layout import is_shard
from pipeline.output.claim import check_usable, claimed, locked
from pipeline.output.manifest import describe_run, id_types_in, read_manifest
from pipeline.output.publishing import output_schemas, publish
from pipeline.parquet_files import open_parquet
from pipeline.present import Present
from pipeline.settings import RunOptions

ROWS_PER_GROUP = 1 << 18
ROW_COUNTS = ["num_edges", "num_self_loops", "num_duplicate_edges"]


def latest(windows: str, given: RunOptions, beam_flags: Sequence[str]) -> None:
    runners.beam_options(beam_flags, given)  # they may say how to reach the files
    present = Present(windows)
    if not (present.windows and present.options.cumulative):
        raise InputError(
            f"{windows} holds no published window of a --cumulative stream or backfill: name such a folder"
        )
    if given.output == windows:
        raise InputError(f"the present state would replace its own windows in {windows}: choose another output folder")
    one_run = dataclasses.replace(
        present.options, window=None, time_column=None, cumulative=False, expire=None, forget_removals=None
    )
    options = dataclasses.replace(given, **vars(one_run))
    schemas = output_schemas(_id_types(present), options)
    run = describe_run(options, [])
    run["present_state_of"] = {"path": windows, "window": present.windows[-1]}
    with locked(options.output):
        check_usable(options.output, table_names(options), options.overwrite)
        with claimed(options.output) as staging:
            analyzed: list[int] = []
            report = staging.write(
                {name: rows} for name in schemas for rows in _rows_of(present, name, schemas[name], analyzed)
            )
            report.totals.update(rows_analyzed=sum(analyzed), rows_read=sum(analyzed) + report.totals["rows_rejected"])
            publish(staging, [report], schemas, lambda: run)
    print(totals_text(read_manifest(options.output)["totals"]))
    print(f"the state at the end of the window {present.windows[-1]}, in {options.output}")


def _id_types(present: Present) -> IdTypes:
    """Return the widest types. The rejected rows beside the windows also know of windows that are still open."""
    assert present.manifest
    ids = id_types_in(storage.join(present.output, present.windows[-1]), present.manifest)
    for file in [one for one in storage.list_files(storage.join(present.output, "rejects")) if is_shard(one.path)][-1:]:
        with open_parquet(file.path) as rejects:
            ids = ids._replace(graph=rejects.schema_arrow.types[0], vertex=rejects.schema_arrow.field("src").type)
    return ids


def _rows_of(present: Present, table: str, schema: pa.Schema, analyzed: list[int]) -> Iterator[pa.Table]:
    """Yield a table in row groups of a useful size. The verdicts' rows of edges are counted into `analyzed`."""
    waiting = [no_rows(schema)]
    for rows in present.batches(table):
        waiting.append(rows.select(schema.names).cast(schema))
        analyzed += [pc.sum(rows[name], min_count=0).as_py() for name in ROW_COUNTS if table == "verdicts"]
        if sum(map(len, waiting)) >= ROWS_PER_GROUP:
            yield pa.concat_tables(waiting)
            del waiting[1:]
    yield pa.concat_tables(waiting)
