"""`_manifest.json`: what a run read, with which options, and what it wrote."""

import dataclasses
import itertools
import json
from collections.abc import Mapping, Sequence
from typing import Any, NotRequired, TypedDict, cast

import pyarrow as pa

from graphcore import __version__
from graphcore.analysis.stored import FORMAT, FORMAT_VERSION, parse_manifest
from graphcore.edges.columns import ABSENT
from graphcore.edges.id_types import IdTypes
from graphcore.edges.nesting import all_fields, is_list
from graphcore.errors import InputError
from pipeline import storage
from pipeline.read.lakes.snapshot import Snapshot
from pipeline.read.source import Source
from pipeline.settings import JobOptions, ResultOptions
from pipeline.storage import File
from pipeline.storage.names import MANIFEST, SUCCESS
from pipeline.storage.parquet_files import MAGIC, open_parquet


class ListedFile(TypedDict):
    """A file in the input, as it was when the run listed it."""

    path: str
    size: int
    modified: float
    version: NotRequired[str]  # Only on an object store.


class InputFile(ListedFile):
    """An input file that was read."""

    rows: int
    columns: NotRequired[list[str]]  # A stream does not record them.
    name: NotRequired[str]  # In a stream, its path below the input folder.
    digest: NotRequired[str]  # In a stream, a hash of its bytes.
    has_vertices: NotRequired[bool]
    has_scenarios: NotRequired[bool]
    has_late_rows: NotRequired[bool]  # In a cumulative stream, its late rows were added to this window.


class TableFiles(TypedDict):
    """The Parquet files of one output table."""

    rows: int
    files: list[str]
    sizes: NotRequired[list[int]]  # In bytes. Releases before 0.3 did not record them.


class NeverSupplied(TypedDict):
    """The manifest's count of the vertices that are connected to no supply even if nothing fails, and their load.

    If the input has loads, only vertices with a load are counted. Otherwise `load` is None.
    """

    vertices: int
    load: float | None


class CopiedFrom(TypedDict):
    """The manifest's record of the output folders from which `graphcore latest` copied its results."""

    path: str
    window: NotRequired[str]  # The last window that had been published there.
    folders: NotRequired[list[str]]  # All the folders, if there were several. `path` is the last.


class Run(TypedDict):
    """The part of `_manifest.json` that is known before the job runs, such as the options and the input files."""

    format: str
    format_version: int
    package_version: str
    options: dict[str, object]
    inputs: list[InputFile]
    ignored: list[ListedFile]
    snapshots: NotRequired[list[Snapshot]]  # The versions of the Delta and Iceberg tables that were read.
    needs_edges: NotRequired[bool]  # --where applied only to the edges, so graphs without any were left out.
    rounds: NotRequired[int]  # How many rounds it took to find the components.
    present_state_of: NotRequired[CopiedFrom]  # Only if `latest` wrote the folder.
    partial_tables: NotRequired[dict[str, int]]  # From `latest`: how many graphs were analysed without each table.
    mixed_limits: NotRequired[bool]  # From `latest`: the runs had different limits on a graph's size.
    diff: NotRequired[dict[str, Any]]  # If `diff` wrote the folder: what it compared, and what it found.
    previous: NotRequired[str]  # In a cumulative stream, the folder of the window before.
    late_rows: NotRequired[int]  # In a cumulative stream, how many rows for closed windows joined this one.


class Outcome(TypedDict):
    """The part of `_manifest.json` that is known only after the job, such as the totals and each table's files."""

    run_id: str
    finished: str
    totals: dict[str, int]
    tables: dict[str, TableFiles]
    warnings: NotRequired[list[str]]  # About the input rows.
    never_supplied: NotRequired[NeverSupplied]  # With outages, if there are any such vertices.
    total_load: NotRequired[float]  # With outages and loads.
    window: NotRequired[str]  # In a window's folder, its name.
    windows: NotRequired[list[str]]  # In a backfill's main folder, the names of its windows.


class Manifest(Run, Outcome):
    """All of `_manifest.json`."""


def result_options(options: ResultOptions) -> dict[str, object]:
    """Return the options that affect the results, as the JSON values that the manifest stores.

    `multigraph` and `one_way` are stored as false if they were not given, since the results are the same.
    """
    values = {field.name: vars(options)[field.name] for field in dataclasses.fields(ResultOptions)}
    values |= {"multigraph": bool(options.multigraph), "one_way": bool(options.one_way), "feed": options.producer}
    return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}


def recorded_options(manifest: Run) -> ResultOptions:
    """Return the options with which an output folder was written, from its manifest.

    Earlier releases did not record `skip_bad_rows`, and always ran with it on.
    """
    return ResultOptions.stored({"skip_bad_rows": True} | manifest["options"])


def listed_file(file: File) -> ListedFile:
    """Return a file's path, size and modification time as an entry of the manifest."""
    entry = ListedFile(path=file.path, size=file.size, modified=file.modified)
    return {**entry, "version": file.version} if file.version else entry


def file_of(entry: ListedFile) -> File:
    """Return the file that an entry of the manifest describes."""
    return File(entry["path"], entry["size"], entry["modified"], entry.get("version", ""))


def input_file(file: File, rows: int) -> InputFile:
    """Return the manifest's entry for an input file from which this many rows were read."""
    return cast(InputFile, {**listed_file(file), "rows": rows})


def _described(source: Source) -> InputFile:
    entry: InputFile = {**input_file(source.file, source.num_rows), "columns": list(source.columns.all)}
    return {**entry, "has_vertices": True} if source.columns.dst == ABSENT else entry


def describe_run(
    options: JobOptions,
    sources: Sequence[Source],
    ignored: Sequence[File] = (),
    snapshots: Sequence[Snapshot] = (),
    scenarios: Sequence[Source] = (),
) -> Run:
    """Return the part of the manifest that is known before the job runs: its options and its input files."""
    run: Run = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "options": result_options(options),
        "inputs": [*map(_described, sources), *(input_file(file, 0) for one in sources for file in one.companions)],
        "ignored": list(map(listed_file, ignored)),
    }
    for source in scenarios:
        run["inputs"].append({**input_file(source.file, source.num_rows), "has_scenarios": True})
    if snapshots:
        run["snapshots"] = list(snapshots)
    return run


def is_current(manifest: Manifest, options: JobOptions, files: Sequence[File], snapshots: Sequence[Snapshot]) -> bool:
    """Return whether --skip-unchanged may skip the run: the output is complete, and from the same files and options.

    Input files are compared by path, size, and version or time of modification.
    """
    then = sorted(map(file_of, [*manifest["inputs"], *manifest["ignored"]]))
    recorded = recorded_options(manifest)
    if not manifest["totals"]["rows_rejected"]:
        recorded = dataclasses.replace(recorded, skip_bad_rows=options.skip_bad_rows)
    return (
        "diff" not in manifest
        and (not options.supply_column or "supply" in manifest["tables"] or "windows" in manifest)
        and len(then) == len(files)
        and all(old.path == new.path and old.is_same(new) for old, new in zip(then, sorted(files), strict=True))
        and manifest.get("snapshots", []) == list(snapshots)
        and result_options(recorded) == result_options(options)
        and is_whole(options.output, manifest)
    )


def is_whole(output: str, manifest: Manifest) -> bool:
    """Return whether an output folder still has `_SUCCESS` and every Parquet file that its manifest lists.

    The folders of its time windows are checked too. Each file must have its recorded size. Earlier releases recorded no
    sizes, so their files are checked for the bytes that end a Parquet file.
    """
    sizes = {file.path: file.size for file in storage.list_files(output)}

    def has_shard(path: str, size: int | None) -> bool:
        if size is None and (found := sizes.get(path, 0)) > len(MAGIC):
            return storage.read_range(path, found - len(MAGIC), found) == MAGIC
        return path in sizes and sizes[path] == size

    def has_all(folder: str, own: Manifest | None) -> bool:
        return (
            own is not None
            and storage.join(folder, SUCCESS) in sizes
            and all(
                has_shard(storage.join(folder, name, file), size)
                for name, table in own["tables"].items()
                for file, size in itertools.zip_longest(table["files"], table.get("sizes", []))
            )
        )

    windows = [storage.join(output, name) for name in manifest.get("windows", [])]
    return has_all(output, manifest) and all(map(has_all, windows, storage.in_parallel(output, find_manifest, windows)))


def encode(record: Mapping[str, object]) -> bytes:
    """Encode a manifest, or another record for people to read, as indented JSON."""
    return (json.dumps(record, indent=2) + "\n").encode()


def find_manifest(folder: str) -> Manifest | None:
    """Return the folder's manifest, or None if it has none, or has one that is damaged or from another program."""
    manifest = parse_manifest(folder, storage.read_if_there(storage.join(folder, MANIFEST)))
    if not manifest:
        return None
    import msgspec  # A run into an empty folder does not wait for this import.

    try:
        msgspec.convert(manifest, Manifest)
    except msgspec.ValidationError:
        return None
    return cast(Manifest, manifest)  # Unlike the converted copy, it keeps the keys that a later release has added.


def has_damaged_manifest(folder: str) -> bool:
    """Return whether the folder has a `_manifest.json` that graphcore seems to have written, but cannot read.

    An unreadable file is taken to be graphcore's if it is blank, or begins with the name of graphcore's format.
    """
    data = storage.read_if_there(storage.join(folder, MANIFEST))
    if data is None or find_manifest(folder):
        return False
    start, ours = b"".join(data[:100].strip(b"\0").split()), f'{{"format":"{FORMAT}"'.encode()
    return start.startswith(ours) or ours.startswith(start)


def read_manifest(folder: str) -> Manifest:
    """Return the manifest of a finished run. Raise InputError if the folder holds none."""
    manifest = find_manifest(folder)
    if manifest is None and has_damaged_manifest(folder):
        raise InputError(f"{storage.join(folder, MANIFEST)} is empty or damaged: restore it, or run the job again")
    if manifest is None or not storage.stat(storage.join(folder, SUCCESS)):
        raise InputError(f"{folder} holds no finished run: name the output of a run that succeeded, or one window's")
    if "diff" in manifest:
        raise InputError(f"{folder} holds the differences between two runs: name the output of a run")
    return manifest


def id_types_in(folder: str, manifest: Manifest) -> IdTypes:
    """Return the Arrow types of the ids in an output folder, from the schemas of its tables.

    The types of a stream's window may be wider than those of its input files, since earlier files count too.
    """

    def schema_of(table: str) -> pa.Schema:
        with open_parquet(storage.join(folder, table, manifest["tables"][table]["files"][0])) as file:
            return file.schema_arrow

    rejects = schema_of("rejects")
    ids = IdTypes(rejects.field("graph_id").type, rejects.field("src").type)
    if "scenarios" in manifest["tables"]:
        ids = ids._replace(scenario=schema_of("scenarios").field("scenario").type)
    for table in manifest["tables"] if manifest["options"].get("edge_id_column") else []:
        for path, kind in all_fields(schema_of(table)):
            if path[-1] in ("edge_id", "edge_ids") and path[0] != "graph_id":
                return ids._replace(edge=kind.value_type if is_list(kind) else kind)
    return ids
