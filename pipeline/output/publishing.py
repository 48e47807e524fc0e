"""Move a run's shards into place. This is the pipeline's last step, and may be tried more than once."""

import dataclasses
import datetime
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

import pyarrow as pa

from graphcore.edges.id_types import IdTypes
from graphcore.errors import GraphcoreError
from graphcore.results.registry import schema, table_names
from graphcore.results.table import no_rows
from graphcore.results.totals import TOTALS
from pipeline import storage
from pipeline.layout import MANIFEST, SUCCESS, is_result, shard_name
from pipeline.output.claim import require_claim
from pipeline.output.manifest import Manifest, Outcome, Run, TableFiles, encode, find_manifest
from pipeline.output.staging import Receipt, Staging
from pipeline.settings import ResultOptions
from pipeline.windows import folder_of, with_window


def output_schemas(ids: IdTypes, options: ResultOptions) -> dict[str, pa.Schema]:
    empty = {name: no_rows(schema(name, ids, options)) for name in table_names(options)}
    return {name: with_window(table, None, options.window).schema for name, table in empty.items()}


@dataclasses.dataclass(frozen=True)
class Folder:
    """A folder that is ready to be published: an output folder, or a window's."""

    path: str
    moves: dict[str, str]  # the staged file for each final path
    staged_manifest: str


def publish(staging: Staging, receipts: Iterable[Receipt], schemas: Mapping[str, pa.Schema], run: Run) -> None:
    """`_SUCCESS` goes first and comes back last. Between the two nothing is written that needs room on the disk."""
    published = find_manifest(staging.target)
    if published is None or published["run_id"] != staging.run_id:
        require_claim(staging)
        folders = _prepare_all(staging, list(receipts), schemas, run)
        moves = {target: source for folder in folders for target, source in folder.moves.items()}
        earlier = _withdraw_earlier(staging.target)
        _move_shards(staging, moves)
        require_claim(staging)
        storage.delete([path for path in earlier if path not in moves], up_to=staging.target)
        _install_manifests(folders)
    staging.clear()
    _mark_whole(staging.target)


def _withdraw_earlier(target: str) -> list[str]:
    """Remove the markers of earlier results, the main one first. Returns their other files."""
    earlier = [file.path for file in storage.list_files(target) if is_result(file.path[len(target) + 1 :])]
    storage.delete([storage.join(target, SUCCESS)], up_to=target)
    storage.delete([path for path in earlier if path.endswith(SUCCESS)], up_to=target)
    return [path for path in earlier if not path.endswith(SUCCESS)]


def _install_manifests(folders: Sequence[Folder]) -> None:
    """The main folder's comes last, and tells a later attempt that only the marker is left to do."""
    for folder in folders:
        storage.rename([folder.staged_manifest], [storage.join(folder.path, MANIFEST)])
        if folder is not folders[-1]:
            _mark_whole(folder.path)


def _mark_whole(folder: str) -> None:
    storage.touch(storage.join(folder, SUCCESS))


def _prepare_all(
    staging: Staging, receipts: Sequence[Receipt], schemas: Mapping[str, pa.Schema], run: Run
) -> list[Folder]:
    """A backfill has a folder for each window, and keeps only the rejected rows in the main one, which comes last."""
    by_window = defaultdict(list)
    for receipt in receipts:
        by_window[receipt.window].append(receipt)
    own = by_window.pop(staging.window, [])
    totals = _totals(receipts)
    if totals["rows_read"] != totals["rows_analyzed"] + totals["rows_rejected"] + totals["rows_skipped"]:
        raise GraphcoreError(f"rows were lost or doubled on the way ({dict(totals)}), so nothing is published")
    folders = []
    for window, part in by_window.items():
        counted = _totals(part)
        counted["rows_read"] = counted["rows_analyzed"] + counted["rows_rejected"]
        # The list of inputs stands once, in the main manifest.
        folders.append(
            _prepare(staging.for_window(window), part, schemas, counted, {**run, "inputs": [], "ignored": []})
        )
    if run["options"]["window"] and staging.window is None:
        names = sorted(map(folder_of, by_window))
        return [*folders, _prepare(staging, own, {"rejects": schemas["rejects"]}, totals, run, names)]
    return [*folders, _prepare(staging, own, schemas, totals, run)]


def _totals(receipts: Iterable[Receipt]) -> Counter[str]:
    totals: Counter[str] = Counter()
    for receipt in receipts:
        totals.update(receipt.totals)
    return totals


def _prepare(
    staging: Staging,
    receipts: Sequence[Receipt],
    schemas: Mapping[str, pa.Schema],
    totals: Counter[str],
    run: Run,
    windows: list[str] | None = None,
) -> Folder:
    moves: dict[str, str] = {}
    tables: dict[str, TableFiles] = {}
    for name, layout in schemas.items():
        shards = sorted(shard for receipt in receipts for shard in receipt.shards if shard.table == name)
        # A table without rows still has a file, for its schema.
        shards = shards or staging.write([{name: no_rows(layout)}]).shards
        files = [shard_name(staging.run_id, number) for number in range(len(shards))]
        tables[name] = {"rows": sum(shard.num_rows for shard in shards), "files": files}
        for file, shard in zip(files, shards, strict=True):
            moves[storage.join(staging.target, name, file)] = shard.staged_path
    outcome: Outcome = {
        "run_id": staging.run_id,
        "finished": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "totals": {name: totals[name] for name in TOTALS},
        "tables": tables,
    }
    if staging.window is not None:
        outcome["window"] = folder_of(staging.window)
    if windows is not None:
        outcome["windows"] = windows
    folder = Folder(staging.target, moves, staging.new_file())
    storage.write_bytes(folder.staged_manifest, encode(Manifest(**run, **outcome)))
    return folder


def _move_shards(staging: Staging, moves: Mapping[str, str]) -> None:
    """An earlier attempt may have moved some of the files already."""
    staged = {file.path for file in storage.list_files(staging.path)}
    for target, source in moves.items():
        if source not in staged and not storage.stat(target):
            raise GraphcoreError(f"{source} has vanished: every worker must see the same {staging.output}")
    waiting = {target: source for target, source in moves.items() if source in staged}
    storage.rename(list(waiting.values()), list(waiting))
