"""Plan the comparison of two folders, run it, and say what it found."""

import contextlib
import dataclasses
import functools
import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pyarrow as pa

from graphcore.batches.buckets import bucket_count
from graphcore.errors import GraphcoreError, InputError
from graphcore.results.differences import ALERTS, COMPARED, common_schema
from graphcore.support.arrays import grouped
from pipeline import storage
from pipeline.console import Alert, warn
from pipeline.read.source import ROWS_PER_READ
from pipeline.report.diff.findings import Findings, report_text
from pipeline.report.diff.work import AGES, VERTICES, Comparing, DiffReport, Shard
from pipeline.report.present import first_difference
from pipeline.runtime.launcher import Launcher
from pipeline.runtime.plan_files import PlanFiles
from pipeline.runtime.steps import BucketStep, FinalStep, GroupStep, ReadStep
from pipeline.settings import DiffOptions, ResultOptions
from pipeline.storage.names import STREAM
from pipeline.storage.parquet_files import open_parquet
from pipeline.write.claim import check_usable, claimed, locked
from pipeline.write.manifest import Manifest, Run, describe_run, find_manifest, read_manifest
from pipeline.write.publishing import is_published, publish


def diff(old: str, new: str, options: DiffOptions, launcher: Launcher) -> None:
    folders = dict(zip(AGES, (old, new), strict=True))
    manifests = {age: _manifest_of(folder) for age, folder in folders.items()}
    for age in AGES:
        if manifests[age]["options"].get("cumulative") and old != new:
            raise InputError(
                f"{folders[age]} has only the graphs that its window touched, so the others would seem to come or go: "
                "compare the states that `graphcore latest` makes of the folder above it, at two times"
            )
    schemas = _schemas(folders, manifests)
    for alert in (alert for alert in options.fail_on if ALERTS[alert] not in schemas):
        table = ALERTS[alert]
        raise InputError(f"--fail-on {alert} needs the table {table} in both folders: run them with --tables {table}")
    if options.output in folders.values():
        raise InputError(f"the differences would replace the results in {options.output}: choose another output folder")
    shards = [
        (Shard(age, name, storage.join(folders[age], name, file)), table["rows"] // len(table["files"]))
        for age, manifest in manifests.items()
        for name, table in manifest["tables"].items()
        for file in table["files"] * (name in schemas)
    ]
    reads = [[shard for shard, _ in some] for some in grouped(shards, lambda pair: pair[1], ROWS_PER_READ // 4, 64)]
    launcher.check(options)
    if launcher.is_dry_run:
        launcher.end_dry_run(f"{old} and {new}", options.json)
        return
    with _folder_for(options, launcher) as output, locked(output):
        check_usable(output, [*COMPARED, "clusters"], options.overwrite)
        with claimed(output) as staging:
            buckets = options.buckets or 2 * bucket_count(sum(rows for _, rows in shards))
            work = Comparing(schemas, buckets, staging, writes_tables=bool(options.output))
            job = ReadStep(reads, work.read, "ReadResults") | GroupStep("Group")
            if VERTICES in schemas:
                job = job | BucketStep(work.pair_clusters, "pair", buckets, "PairClusters") | GroupStep("Regroup")
            finish = functools.partial(_publish, work, describe_run(options, []), folders)
            job = job | BucketStep(work.compare, "compare", buckets, "Compare") | FinalStep(finish, "Publish")
            launcher.run(job, PlanFiles(staging.path))
        if not (is_published(staging) and (manifest := find_manifest(output))):
            raise GraphcoreError(f"the job ended without publishing to {output}: was it cancelled?")
    _report(manifest["diff"], options)


def _manifest_of(folder: str) -> Manifest:
    if storage.stat(storage.join(folder, STREAM, "stream.json")) or "windows" in (manifest := read_manifest(folder)):
        raise InputError(f"{folder} holds many windows: name one, or the folder that `graphcore latest` makes of them")
    return manifest


def _schemas(folders: Mapping[str, str], manifests: Mapping[str, Manifest]) -> dict[str, pa.Schema]:
    """Return the columns to compare, for each table that both folders have."""
    old, new = (ResultOptions.stored(manifest["options"]) for manifest in manifests.values())
    if difference := first_difference(
        dataclasses.replace(old, tables=(), no_blocks=False), dataclasses.replace(new, tables=(), no_blocks=False)
    ):
        warn(f"the folders were written with different options, which may be why rows differ: {difference}")
    has_rows, schemas = [manifest["totals"]["graphs"] > 0 for manifest in manifests.values()], {}
    for name in [*COMPARED, *[VERTICES] * (old.split_components and new.split_components)]:
        having = [age for age in AGES if name in manifests[age]["tables"]]
        if len(having) == 1:
            warn(f"{name} is not compared, since only {folders[having[0]]} has it")
        if len(having) == 2:
            one, other = (
                _schema_of(storage.join(folders[age], name, manifests[age]["tables"][name]["files"][0])) for age in AGES
            )
            other = pa.schema(map(other.field, ["graph_id", "vertex"])) if name == VERTICES else other
            try:
                schemas[name] = common_schema(one, other, has_rows)
            except InputError as error:
                raise InputError(f"{' and '.join(folders.values())} cannot be compared: {error}") from None
    return schemas


def _schema_of(path: str) -> pa.Schema:
    with open_parquet(path) as file:
        return file.schema_arrow


@contextlib.contextmanager
def _folder_for(options: DiffOptions, launcher: Launcher) -> Iterator[str]:
    """Yield the output folder. Without one, the job still needs a place from which its findings can be fetched."""
    if options.output:
        yield options.output
        return
    if not (temporary := launcher.temporary_folder):
        raise InputError("the workers need a folder to leave their findings in: add --output, or --temp_location")
    with PlanFiles.within(temporary) as scratch:
        yield scratch.folder


def _publish(work: Comparing, run: Run, folders: Mapping[str, str], reports: Iterable[DiffReport]) -> None:
    nothing, reports = work.tables_of((0, [])), list(reports)
    findings = Findings.of_all(
        [*(report.findings for report in reports), *(one.findings for one in work.compare((0, [])))]
    )
    run["diff"] = {**folders, **findings.as_json()}
    publish(work.staging, reports, {name: rows.schema for name, rows in nothing.items()}, lambda: run)


def _report(found: Mapping[str, Any], options: DiffOptions) -> None:
    raised = [alert for alert in options.fail_on if found["counts"][alert]]
    if options.json:
        print(
            json.dumps(
                {"status": "alert" if raised else "done", "output": options.output or None, **found, "alerts": raised}
            )
        )
    else:
        print(report_text(found), *[f"\nDifferences in {options.output}"] * bool(options.output), sep="\n")
    if raised:
        raise Alert("--fail-on has found " + ", ".join(f"{alert}: {found['counts'][alert]:,}" for alert in raised))
