"""`graphcore latest`: merge several output folders or windows into one, with each graph's rows from the last that has
it.
"""

import contextlib
import dataclasses
import datetime
import json
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.batches.buckets import common_ids
from graphcore.edges.edge_table import as_schema
from graphcore.edges.id_types import IdTypes
from graphcore.edges.nesting import fields_in
from graphcore.errors import InputError
from graphcore.results.column_types import no_rows
from graphcore.results.registry import HAS_TABLE, TABLES, schema, table_names
from graphcore.results.sql import database
from pipeline import storage
from pipeline.console import printable, totals_text, warn
from pipeline.read.listing import WILDCARD, is_hidden
from pipeline.report.folders import BATCH_ROWS, Folder
from pipeline.report.outcome import partial_lines
from pipeline.report.present import DATE, Present, Source, first_difference
from pipeline.settings import ResultOptions, RunOptions
from pipeline.storage.names import MANIFEST, STAGING, STREAM, SUCCESS, is_shard
from pipeline.write.claim import check_usable, claimed, locked
from pipeline.write.manifest import Manifest, describe_run, read_manifest
from pipeline.write.publishing import publish

ROW_COUNTS = ["num_edges", "num_self_loops", "num_duplicate_edges"]


def latest(paths: Sequence[str], given: RunOptions) -> None:
    manifest = merge([folder for path in paths for folder in _folders_at(path, given.output)], given)
    copied = manifest["present_state_of"]
    if given.json:
        facts = {
            name: value for name, value in manifest.items() if name in ("run_id", "present_state_of", "partial_tables")
        }
        print(json.dumps({"status": "done", "output": given.output, **facts, **manifest["totals"]}))
        return
    moment = f"at the end of the window {copied['window']}" if "window" in copied else f"after {copied['path']}"
    count = f", from {len(copied['folders']):,} folders" if "folders" in copied else ""
    print(totals_text(manifest["totals"]), *partial_lines(manifest), sep="\n")
    print(printable(f"the state {moment}{count}, in {given.output}"))


def merge(
    paths: Sequence[str],
    given: RunOptions,
    dates: Mapping[str, datetime.date] | None = None,
    since: datetime.date | None = None,
    extra: Mapping[str, object] | None = None,
) -> Manifest:
    """Merge output folders into a new one, in which each graph has its rows from the last folder that has the graph.

    Return the new folder's manifest. Nothing is printed.

    The folders may differ in their tables. If only some graphs were analysed with a table, the manifest's
    `partial_tables` counts the others, and the column `has_table_NAME` of `verdicts` is false for them.

    Args:
        paths: The folders, the oldest first. None of them may be the output.
        given: The options, of which only `output` and `overwrite` are used.
        dates: The day of each path that has one, for the column `date` of `verdicts`. A folder that has the column
            keeps its own dates.
        since: Graphs whose date is earlier are left out. `rejects` then has dates too, for the rejected graphs.
        extra: Further entries for the manifest, or ones to replace its own.
    """
    if given.output in paths:
        raise InputError(f"the present state would replace its own source in {given.output}: choose another folder")
    sources = [Source(path, (dates or {}).get(path)) for path in dict.fromkeys(reversed(paths))][::-1]
    _require_alike(sources)
    folders, ids = [source.layers[-1] for source in sources], _common_types(sources)
    with database() as db, locked(given.output):
        present = Present(db, sources, ids, since)
        sums: Counter[str] = Counter()
        for rows in present.batches("verdicts", ROW_COUNTS + [HAS_TABLE + name for name in TABLES]):
            sums.update({name: pc.sum(rows[name], min_count=0).as_py() for name in rows.column_names})
        # A backfill without a single window has only the table `rejects`.
        newest = table_names(folders[-1].options) if "windows" in folders[-1].manifest else folders[-1].tables
        tables = [name for name in TABLES if sums[HAS_TABLE + name] or name in newest]
        partial = {name: count for name in tables if (count := sums[HAS_TABLE + "verdicts"] - sums[HAS_TABLE + name])}
        options = dataclasses.replace(given, **vars(_common_options([one.options for one in folders], tables)))
        is_dated = dates or any("date" in one.schema("verdicts").names for one in folders if "verdicts" in one.tables)
        added = {
            "verdicts": [DATE] * bool(is_dated) + [(HAS_TABLE + name, pa.bool_()) for name in partial],
            "rejects": [DATE] * bool(since),
        }
        schemas = {name: pa.schema([*schema(name, ids, options), *added.get(name, [])]) for name in tables}
        run: Any = {**describe_run(options, []), "present_state_of": {"path": sources[-1].path}}
        if sources[-1].windows:
            run["present_state_of"]["window"] = sources[-1].windows[-1]
        if len(sources) > 1:
            run["present_state_of"]["folders"] = [source.path for source in sources]
        if partial:
            run["partial_tables"] = partial
        if _have_mixed_limits(folders):
            run["mixed_limits"] = True
        run.update(extra or {})
        check_usable(given.output, tables, given.overwrite)
        with claimed(given.output) as staging:
            report = staging.write({name: rows} for name in tables for rows in _in_groups(present, name, schemas[name]))
            analyzed = sum(sums[name] for name in ROW_COUNTS)
            report.totals.update(rows_analyzed=analyzed, rows_read=analyzed + report.totals["rows_rejected"])
            publish(staging, [report], schemas, lambda: run)
    return read_manifest(given.output)


def _folders_at(path: str, output: str) -> list[str]:
    """Expand an argument of `latest` to a list of folders. A path without wildcards is returned as it is.

    A pattern gives the output folders that it matches, sorted by name, except for `output`, which is being written.
    """
    if not WILDCARD.search(path) or (storage.is_local(path) and os.path.isdir(path)):
        return [path]
    root = path[: WILDCARD.split(path)[0].rfind("/")]
    parts = path[len(root) + 1 :].split("/")
    is_output: dict[str, bool] = defaultdict(bool)  # An unfinished run counts too, so that it is refused later.
    for file in storage.list_files(root):
        names = file.path[len(root) + 1 :].split("/")
        folder, below = "/".join(names[: len(parts)]), names[len(parts) :]
        if (
            below
            and all(map(fnmatchcase, names, parts))
            and not is_hidden(folder)
            and names[len(parts) - 1] != "rejects"
        ):
            is_output[f"{root}/{folder}"] |= below[0] in (SUCCESS, MANIFEST, STAGING, STREAM) or is_shard(file.path)
    is_output.pop(output, None)
    for folder in is_output:
        if not is_output[folder]:
            warn(f"passed over {folder}, which is no output folder")
    if not any(is_output.values()):
        raise InputError(f"no output folder matches {path}")
    return sorted(filter(is_output.get, is_output))


def _require_alike(sources: Sequence[Source]) -> None:
    """Raise InputError if the output folders cannot be merged.

    That is so if they differ in an option that changes what the results mean, if a folder has no published window, or
    if one of several folders from --split-components lacks the table `vertices`.
    """
    for source in reversed(sources):
        if not source.layers:
            raise InputError(f"{source.path} holds no published window: name another folder, or wait for one")
        folder = source.layers[-1]
        if difference := first_difference(folder.options, sources[-1].layers[-1].options):
            raise InputError(
                f"{source.path} and {sources[-1].path} were written with different options ({difference}): "
                "run one again, or leave it out"
            )
        if len(sources) > 1 and folder.options.split_components and "vertices" not in folder.tables:
            raise InputError(
                f"{source.path} does not say which vertices its clusters have, so they may overlap those of "
                "another folder: run it again with --tables vertices"
            )


def _common_types(sources: Sequence[Source]) -> IdTypes:
    """Return id types that can hold the ids of all the folders. Runs that had no rows are ignored."""
    typed = [
        one
        for one in sources
        if one.windows or any(one.layers[0].manifest["totals"][name] for name in ("graphs", "rejects"))
    ]
    *others, last = typed or sources[-1:]
    ids = last.ids
    for source in others:
        try:
            ids = IdTypes(*map(_widened, source.ids, ids))
        except InputError as error:
            raise InputError(
                f"{source.path} and {last.path} have ids of the types {error}, which cannot be matched: "
                "run one again on ids like the other's; if they were read from text, add --text-ids"
            ) from None
    return ids


def _widened(one: pa.DataType, other: pa.DataType) -> pa.DataType:
    if one == other:
        return one
    if [part.name for part in fields_in(one)] == [part.name for part in fields_in(other)]:
        with contextlib.suppress(InputError):
            return common_ids([one, other], "ids")
    raise InputError(f"{one} and {other}")


def _common_options(own: Sequence[ResultOptions], tables: list[str]) -> ResultOptions:
    """Return the options to record in the merged folder's manifest, given each source folder's `own` options.

    They are the last folder's options, without its time windows, and with `tables` as the tables.

    A --where condition is kept only if all the folders have it.
    """
    return dataclasses.replace(
        own[-1].without_windows(),
        tables=tuple(tables),
        no_blocks="blocks" not in tables,
        scenarios=next((one.scenarios for one in reversed(own) if one.scenarios and "scenarios" in tables), ()),
        where=tuple(condition for condition in own[-1].where if all(condition in one.where for one in own)),
    )


def _have_mixed_limits(folders: Sequence[Folder]) -> bool:
    """Return whether a graph that one of these folders rejects as too large could have had results in another."""
    limits = {(one.options.max_graph_edges, one.options.vertex_limit, one.options.ring_limit) for one in folders}
    return len(limits) > 1 or any("mixed_limits" in one.manifest for one in folders)


def _in_groups(present: Present, table: str, layout: pa.Schema) -> Iterator[pa.Table]:
    """Yield the merged rows of a table, gathered into pieces that are large enough to be Parquet row groups."""
    waiting = [no_rows(layout)]
    for rows in present.batches(table, layout.names):
        waiting.append(as_schema(rows, layout))
        if sum(map(len, waiting)) >= BATCH_ROWS:
            yield pa.concat_tables(waiting)
            del waiting[1:]
    yield pa.concat_tables(waiting)
