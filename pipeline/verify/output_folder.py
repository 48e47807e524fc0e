"""Open the output that is to be verified: its manifests, its files, and the totals that it states."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from graphcore.analysis.stored import listed_shards
from graphcore.errors import GraphcoreError, InputError
from graphcore.results.registry import table_names
from pipeline import storage
from pipeline.read.listing import is_hidden
from pipeline.settings import JobOptions
from pipeline.storage.names import STREAM, SUCCESS, WINDOW_FOLDER, is_shard
from pipeline.storage.parquet_files import open_parquet
from pipeline.verify.bucket import has_check
from pipeline.verify.checked_run import TOO_LARGE
from pipeline.verify.supply_totals import Stated
from pipeline.windows.fixed import start_of
from pipeline.write.manifest import Manifest, NeverSupplied, read_manifest

Manifests = Mapping[str, Manifest]  # By the name of a window's folder. The output folder's own is under "".
STATED_TOTALS = ("graphs", "planar_graphs", "nonplanar_graphs", "blocks", "rejects", "rows_rejected")


class Shard(NamedTuple):
    """One Parquet file of an output table."""

    table: str
    path: str
    window: int


def read_manifests(output: str) -> dict[str, Manifest]:
    """Return the manifests of an output folder: its own under "", and each time window's under its folder's name.

    A stream has only the manifests of the windows that it has published.
    """
    if storage.stat(storage.join(output, STREAM, "stream.json")):
        paths = (file.path[len(output) + 1 :].partition("/") for file in storage.list_files(output))
        names = [top for top, _, rest in paths if rest == SUCCESS and WINDOW_FOLDER.fullmatch(top)]
        if not names:
            raise InputError(f"the stream in {output} has published no window yet: try again once one has closed")
        return {name: read_manifest(storage.join(output, name)) for name in names}
    manifest = read_manifest(output)
    if partial := manifest.get("partial_tables"):  # A table that lacks some graphs is taken as not written.
        manifest["tables"] = {name: files for name, files in manifest["tables"].items() if name not in partial}
        manifest["options"] |= {"tables": list(manifest["tables"]), "no_blocks": "blocks" not in manifest["tables"]}
        if "scenarios" in partial:
            manifest["options"]["scenarios"] = []
    return {"": manifest} | {name: read_manifest(storage.join(output, name)) for name in manifest.get("windows", [])}


def window_of(manifest: Manifest) -> int:
    """Return the start of the manifest's time window in seconds since 1970, or 0 if it has no window."""
    return start_of(manifest["window"]) if "window" in manifest else 0


def is_early(manifest: Manifest) -> bool:
    """Return whether a release before 0.3 wrote the manifest."""
    return manifest["package_version"] in ("0.1.0", "0.2.0")


def list_shards(options: JobOptions, manifests: Manifests) -> tuple[list[Shard], list[str]]:
    """Return the Parquet files that the manifests list, and the paths of any other folders that hold Parquet files.

    Raise an error if a table's files are not those that its manifest lists, if the tables do not fit the run's options,
    or if there is no check for a table. The files' sizes are not compared with the recorded sizes, since checking a
    changed file's rows gives a more useful message.
    """
    sizes: dict[str, dict[str, int]] = defaultdict(dict)
    others = set()
    for file in storage.list_files(options.output):
        name = file.path[len(options.output) + 1 :]
        top = name.partition("/")[0]
        window = top if top in manifests else ""
        name = name.removeprefix(f"{window}/")
        sizes[window][name] = file.size
        if "/" in name and name.endswith(".parquet") and not is_hidden(name):
            others.add(storage.join(options.output, window, name.partition("/")[0]))
    shards = []
    for window, manifest in manifests.items():
        place, written = storage.join(options.output, window), manifest["tables"]
        expected = ("rejects",) if "windows" in manifest else table_names(options)
        for table in {*expected, *written}:
            folder = storage.join(place, table)
            others.discard(folder)
            if not has_check(table):
                raise InputError(f"there is no check for the table {folder}: upgrade beam-graphcore")
            # Releases up to 0.3 wrote no table `supply`.
            if table not in expected or (table not in written and table != "supply"):
                raise GraphcoreError(f"{options.output} is wrong: its manifest's options and tables differ on {folder}")
        without_sizes = {"tables": {table: {"files": written[table]["files"]} for table in written}}
        try:
            listed = listed_shards(place, without_sizes, sizes[window])
        except InputError as error:
            raise GraphcoreError(f"{options.output} is not whole: {error}") from None
        for table, names in listed.items():
            shards += [Shard(table, storage.join(place, name), window_of(manifest)) for name in names]
    return shards, sorted(others)


def stated_totals(output: str, manifests: Manifests) -> Counter[str]:
    """Return the counts of graphs, blocks, rejects and table rows that the manifests state, for `verify` to recount.

    Raise GraphcoreError if a manifest's rows read are not the sum of its rows analysed, rejected and skipped.
    """
    stated: Counter[str] = Counter()
    for folder, manifest in manifests.items():
        if not folder or "" not in manifests:  # The totals of a run in windows include those of its windows.
            totals = manifest["totals"]
            if totals["rows_read"] != totals["rows_analyzed"] + totals["rows_rejected"] + totals["rows_skipped"]:
                raise GraphcoreError(f"{output} is wrong: the counts of rows in its manifest do not add up")
            stated.update({name: totals[name] for name in STATED_TOTALS})
        stated.update({f"rows in {name}": table["rows"] for name, table in manifest["tables"].items()})
    return stated


def stated_supply(manifest: Manifest) -> Stated:
    """Return the manifest's entries `total_load` and `never_supplied`.

    An ordinary run omits `never_supplied` if it has no such vertices, so the missing entry is then read as a count of
    0. In a window, a merged folder or the output of a release before 0.3, a missing entry stays None.
    """
    never_supplied = manifest.get("never_supplied")
    if not (never_supplied or "window" in manifest or "present_state_of" in manifest or is_early(manifest)):
        never_supplied = NeverSupplied(vertices=0, load=None)
    return Stated(manifest.get("total_load"), never_supplied)


def count_rejected_rows(output: str, manifests: Manifests) -> dict[str, int]:
    """Count the rows of the output's `rejects` by reason, for the warning that results were computed without them.

    Rejects that leave their graph or scenario with no result at all, such as a graph that is too large, are not
    counted.
    """
    reasons: Counter[str] = Counter()
    for name in {"", *(name for name, manifest in manifests.items() if manifest["totals"]["rejects"])}:
        for file in storage.list_files(storage.join(output, name, "rejects")):
            if is_shard(file.path):
                with open_parquet(file.path) as rejects:
                    for batch in rejects.iter_batches(columns=["reason"], use_threads=False):
                        reasons.update({one["values"]: one["counts"] for one in batch[0].value_counts().to_pylist()})
    for reason in (*TOO_LARGE, "unknown_element"):  # These leave no result at all.
        del reasons[reason]
    return dict(sorted(reasons.items()))
