"""Move a run's shards into place. This is the pipeline's last step, and may be tried more than once."""

import datetime
from collections import Counter
from collections.abc import Iterable, Mapping

import pyarrow as pa

from graphcore.errors import GraphcoreError
from graphcore.schemas import no_rows
from pipeline import storage
from pipeline.counters import TOTALS
from pipeline.output.claim import require_claim
from pipeline.output.layout import MANIFEST, SUCCESS, is_shard, shard_name
from pipeline.output.manifest import Manifest, encode, find_manifest
from pipeline.output.staging import Receipt, Staging


def publish(staging: Staging, receipts: Iterable[Receipt], schemas: Mapping[str, pa.Schema], run: Manifest) -> None:
    """`_SUCCESS` goes first and comes back last. Between the two nothing is written that needs room on the disk."""
    folder = staging.output
    published = find_manifest(folder)
    if published is None or published["run_id"] != staging.run_id:
        require_claim(staging)
        moves, manifest = _prepare(staging, list(receipts), schemas, run)
        staged_manifest = staging.new_file()
        storage.write_bytes(staged_manifest, encode(manifest))
        storage.delete([storage.join(folder, SUCCESS)], up_to=folder)
        _move(staging, moves)
        require_claim(staging)
        old = [file.path for file in storage.list_files(folder) if _is_old_shard(folder, file.path, moves)]
        storage.delete(old, up_to=folder)
        storage.rename([staged_manifest], [storage.join(folder, MANIFEST)])
    staging.clear()
    storage.write_bytes(storage.join(folder, SUCCESS), b"")


def _is_old_shard(folder: str, path: str, moves: Mapping[str, str]) -> bool:
    """Shards deeper down belong to some other output folder inside this one."""
    return is_shard(path) and path[len(folder) + 1 :].count("/") == 1 and path not in moves


def _prepare(
    staging: Staging, receipts: list[Receipt], schemas: Mapping[str, pa.Schema], run: Manifest
) -> tuple[dict[str, str], Manifest]:
    """The staged file for each final path, and the manifest."""
    totals: Counter[str] = Counter()
    for receipt in receipts:
        totals.update(receipt.totals)
    if totals["rows_read"] != totals["rows_analyzed"] + totals["rows_rejected"] + totals["rows_skipped"]:
        raise GraphcoreError(f"rows were lost or doubled on the way ({dict(totals)}), so nothing is published")
    moves, tables = {}, {}
    for name, schema in schemas.items():
        shards = sorted(shard for receipt in receipts for shard in receipt.shards if shard.table == name)
        # A table without rows still has a file, for its schema.
        shards = shards or staging.write([{name: no_rows(schema)}]).shards
        files = [shard_name(staging.run_id, number) for number in range(len(shards))]
        tables[name] = {"rows": sum(shard.num_rows for shard in shards), "files": files}
        for file, shard in zip(files, shards, strict=True):
            moves[storage.join(staging.output, name, file)] = shard.staged_path
    finished = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    ending = {"run_id": staging.run_id, "finished": finished, "totals": {name: totals[name] for name in TOTALS}}
    return moves, {**run, **ending, "tables": tables}


def _move(staging: Staging, moves: Mapping[str, str]) -> None:
    """An earlier attempt may have moved some of the files already."""
    staged = {file.path for file in storage.list_files(staging.path)}
    for target, source in moves.items():
        if source not in staged and not storage.stat(target):
            raise GraphcoreError(f"{source} has vanished: every worker must see the same {staging.output}")
    waiting = {target: source for target, source in moves.items() if source in staged}
    storage.rename(list(waiting.values()), list(waiting))
