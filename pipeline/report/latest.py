"""`graphcore latest`: make one output folder, with each graph as the last of several folders or windows has it."""

import dataclasses
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.edge_table import as_schema
from graphcore.edges.id_types import IdTypes
from graphcore.errors import InputError
from graphcore.results.declaring import no_rows
from graphcore.results.registry import table_names
from pipeline import storage
from pipeline.console import printable, totals_text, warn
from pipeline.read.listing import WILDCARD, is_hidden
from pipeline.report.present import Present, batches_in, first_difference, present_graphs, rows_of_graphs
from pipeline.settings import RunOptions
from pipeline.storage.names import MANIFEST, STAGING, STREAM, SUCCESS, is_shard
from pipeline.storage.parquet_files import open_parquet
from pipeline.write.claim import check_usable, claimed, locked
from pipeline.write.manifest import describe_run, id_types_in, read_manifest
from pipeline.write.publishing import output_schemas, publish

ROWS_PER_GROUP = 1 << 18
ROW_COUNTS = ["num_edges", "num_self_loops", "num_duplicate_edges"]


def latest(paths: Sequence[str], given: RunOptions) -> None:
    if given.output in paths:
        raise InputError(
            f"the present state would replace its own source in {given.output}: choose another output folder"
        )
    folders = [Present(folder) for path in paths for folder in _folders_at(path, given.output)]
    for folder in (folder for folder in folders if not folder.layers):
        raise InputError(f"{folder.output} holds no published window: name another folder, or wait for one")
    last, ids = folders[-1], _common_types(folders)
    for folder in folders:
        if difference := first_difference(folder.options, last.options):
            raise InputError(
                f"{folder.output} and {last.output} were written with different options ({difference}): "
                "run one again, or leave it out"
            )
    options = dataclasses.replace(given, **vars(last.options.without_windows()))
    where = tuple(one for one in options.where if all(one in folder.options.where for folder in folders))
    options = dataclasses.replace(options, where=where)
    schemas, run = output_schemas(ids, options), describe_run(options, [])
    run["present_state_of"] = {"path": last.output}
    if last.windows:
        run["present_state_of"]["window"] = last.windows[-1]
    if len(folders) > 1:
        run["present_state_of"]["folders"] = [folder.output for folder in folders]
    with locked(options.output):
        check_usable(options.output, table_names(options), options.overwrite)
        with claimed(options.output) as staging:
            analyzed: list[int] = []
            graphs = present_graphs(
                list(dict.fromkeys(layer for one in folders[::-1] for layer in one.layers[::-1]))[::-1], ids.graph
            )
            report = staging.write(
                {name: rows}
                for name in schemas
                for rows in _in_groups(_rows_of(folders, graphs, name), name, schemas[name], analyzed)
            )
            report.totals.update(rows_analyzed=sum(analyzed), rows_read=sum(analyzed) + report.totals["rows_rejected"])
            publish(staging, [report], schemas, lambda: run)
    print(totals_text(read_manifest(options.output)["totals"]))
    moment = f"at the end of the window {last.windows[-1]}" if last.windows else f"after {printable(last.output)}"
    print(f"the state {moment}{f', from {len(folders):,} folders' * (len(folders) > 1)}, in {options.output}")


def _folders_at(path: str, output: str) -> list[str]:
    """Return the folder that a path names, or the output folders that a pattern matches, by name."""
    if not WILDCARD.search(path) or (storage.is_local(path) and os.path.isdir(path)):
        return [path]
    root = path[: WILDCARD.split(path)[0].rfind("/")]
    parts = path[len(root) + 1 :].split("/")
    names = (file.path[len(root) + 1 :].split("/") for file in storage.list_files(root))
    found: dict[str, set[str]] = defaultdict(set)  # the names in each folder
    begun = set()
    for name in (name for name in names if len(name) > len(parts) and all(map(fnmatchcase, name, parts))):
        if not is_hidden("/".join(name[: len(parts)])) and name[len(parts) - 1] != "rejects":
            found[folder := storage.join(root, *name[: len(parts)])].add(name[len(parts)])
            if name[len(parts)] in (STAGING, MANIFEST) or is_shard(name[-1]):
                begun.add(folder)
    found.pop(output, None)
    finished = sorted(folder for folder, own in found.items() if own & {SUCCESS, STREAM})
    for folder in sorted(found.keys() - set(finished)):
        if folder in begun:
            raise InputError(
                f"{folder} holds no finished run, so the state would lack its graphs: "
                "wait for that run, repeat it, or remove the folder"
            )
        warn(f"passed over {folder}, which is no output folder")
    if not finished:
        raise InputError(f"no output folder matches {path}")
    return finished


def _common_types(folders: Sequence[Present]) -> IdTypes:
    """Return the folders' id types, which must be the same. A run without a single row has no say."""
    typed = [
        one
        for one in folders
        if one.windows or (one.manifest and any(one.manifest["totals"][name] for name in ("graphs", "rejects")))
    ]
    *others, (last, ids) = ((folder.output, _id_types(folder)) for folder in typed or folders)
    for folder, own in others:
        if str(own).replace("large_", "") != str(ids).replace("large_", ""):
            raise InputError(
                f"{folder} has ids of the types {_listed(own)}, but {last} of {_listed(ids)}: "
                "run one again on ids like the other's"
            )
    return ids


def _listed(ids: IdTypes) -> str:
    return ", ".join(str(kind) for kind in ids if kind != pa.null())


def _id_types(present: Present) -> IdTypes:
    """Return the widest types. The rejected rows beside the windows also know of windows that are still open."""
    assert present.manifest
    ids = id_types_in(present.layers[-1], present.manifest)
    for file in [one for one in storage.list_files(storage.join(present.output, "rejects")) if is_shard(one.path)][-1:]:
        with open_parquet(file.path) as rejects:
            ids = ids._replace(graph=rejects.schema_arrow.types[0], vertex=rejects.schema_arrow.field("src").type)
    return ids


def _rows_of(folders: Sequence[Present], graphs: Mapping[str, pa.Array], table: str) -> Iterator[pa.Table]:
    """Yield the present rows of a table. Rejected rows that belong to no window, or to no graph, all stay."""
    for folder in folders if table == "rejects" else []:
        for rows in batches_in(folder.output, table, None):
            yield rows if folder.windows else rows.filter(rows["graph_id"].is_null())
    yield from rows_of_graphs(graphs, table)


def _in_groups(parts: Iterable[pa.Table], table: str, schema: pa.Schema, analyzed: list[int]) -> Iterator[pa.Table]:
    """Yield a table in row groups of a useful size. The verdicts' rows of edges are counted into `analyzed`."""
    waiting = [no_rows(schema)]
    for rows in parts:
        waiting.append(as_schema(rows, schema))
        analyzed += [pc.sum(rows[name], min_count=0).as_py() for name in ROW_COUNTS if table == "verdicts"]
        if sum(map(len, waiting)) >= ROWS_PER_GROUP:
            yield pa.concat_tables(waiting)
            del waiting[1:]
    yield pa.concat_tables(waiting)
