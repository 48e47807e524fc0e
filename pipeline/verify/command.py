"""The launcher's part of `verify`: plan the job from the manifests, run it, and print what was and was not checked."""

import dataclasses
import json
import math
from collections.abc import Iterator
from functools import partial

import pyarrow as pa

from graphcore.edges.attributes import attributes_of, edge_schema
from graphcore.edges.id_types import IdTypes
from graphcore.edges.scenario_rows import UNFIT
from graphcore.errors import InputError
from graphcore.feeds.changes import DEBEZIUM_COLUMNS, change_schema, row_schema
from graphcore.options import NO_FEED
from graphcore.results.registry import schema, table_names
from pipeline import storage
from pipeline.console import counted, printable, warn
from pipeline.read.lakes.versions import Snapshots
from pipeline.read.listing import list_with_vertices
from pipeline.read.plan import Plan, make_plan
from pipeline.read.source import MALFORMED
from pipeline.runtime.launcher import Launcher
from pipeline.runtime.steps import BucketStep, FinalStep, GroupStep, ReadStep
from pipeline.settings import JobOptions, ResultOptions, require
from pipeline.verify import check_step, components, feeds, input_files, output_folder, read_step, shuffle
from pipeline.verify.checked_run import CheckedRun
from pipeline.verify.claims import SEARCHES
from pipeline.verify.output_folder import Manifests, is_early, window_of
from pipeline.verify.subgraphs import SAMPLE_SIZE
from pipeline.write.manifest import Manifest, id_types_in, recorded_options

# The queries of a bucket take some time however few rows it has, so a small input is not split further than this.
MIN_BUCKET_ROWS = 150_000
PROOFS = {
    "embeddings": "that the blocks called planar are planar",
    "witnesses": "that the blocks called not planar are not planar",
}


def verify(given: JobOptions, launcher: Launcher) -> None:
    """Check the folder `given.output` against its input, and print the result.

    Args:
        given: The command's options. Those that affect the results are taken from the folder's manifest.
        launcher: Runs the Beam job.

    Raises:
        GraphcoreError: If the folder is wrong. The message names the first faults.
        InputError: If the folder cannot be verified, as when its run has not finished.
    """
    output = given.output
    manifests = output_folder.read_manifests(output)
    main = manifests.get("") or manifests[max(manifests)]
    recorded = _options_of_run(given, main)
    options = dataclasses.replace(given, **vars(recorded))
    options = dataclasses.replace(options, feed=recorded.feed or NO_FEED)
    launcher.check(options)
    stated = output_folder.stated_totals(output, manifests)
    shards, other_folders = output_folder.list_shards(options, manifests)
    plan, run = _plan(options, recorded, manifests, main)
    if launcher.is_dry_run:
        launcher.end_dry_run(counted(len(plan.sources), "input file"), options.json)
        return

    with_graphs = (one for one in manifests.values() if "windows" not in one)
    supply = {window_of(one): output_folder.stated_supply(one) for one in with_graphs if options.has_outages}
    buckets = run.buckets if options.cumulative else run.buckets * len(manifests)
    read = ReadStep([*plan.reads, *plan.scenarios.reads, *shards], partial(read_step.read, run), "ReadInputAndOutput")
    job = read | GroupStep("Group")
    if options.split_components:
        job = job | BucketStep(partial(components.join_vertices, run), "join", buckets, "JoinVertices")
        job = job | GroupStep("Regroup")
    elif options.is_feed:
        job = job | BucketStep(partial(feeds.replay, run), "replay", buckets, "ReplayChanges") | GroupStep("Regroup")
    job = job | BucketStep(partial(check_step.check, run), "check", buckets, "Check")
    launcher.run_reading(job | FinalStep(partial(check_step.conclude, output, stated, supply), "Conclude"), output)

    rejected = output_folder.count_rejected_rows(output, manifests)
    tables = [name for name in table_names(options) if name != "supply" or not run.without_supply]
    gaps = list(_not_checked(run, main, other_folders))
    if options.json:
        found = {"graphs": stated["graphs"], "tables": tables, "rows_rejected": rejected, "not_checked": gaps}
        print(json.dumps({"status": "verified", "output": output, **found}))
    else:
        lacking = ", ".join(f"{count:,} {reason}" for reason, count in rejected.items())
        caveat = f" without the rows in rejects ({printable(lacking)})" if lacking else ""
        print(f"verified {counted(stated['graphs'], 'graph')}{caveat}: {', '.join(tables)}")
        for gap in gaps:
            print(f"not checked: {printable(gap)}")
    if "" in manifests:  # A warning may be about rows that the run did not take as edges.
        for warning in main.get("warnings", []):
            warn(warning)


def _options_of_run(given: JobOptions, manifest: Manifest) -> ResultOptions:
    """Return the options of the run that is being verified, as its manifest records them.

    Paths that `given` has for --vertices and --scenarios replace the recorded paths, since the files may have moved.
    Raise InputError if the folder is of a kind that cannot be verified.
    """
    if (copied := manifest.get("present_state_of")) and not given.input:
        raise InputError(
            f"{given.output} is the present state of {copied['path']}: verify that, or give --input that state"
        )
    options = dataclasses.replace(recorded_options(manifest), strict=False)
    for name in filter(given.is_given, ["vertices", "scenarios"]):
        if options.is_given(name):
            options = dataclasses.replace(options, **{name: vars(given)[name]})
        else:
            warn(f"--{name} has no effect: the run had none")
    if options.split_components and options.no_blocks and "vertices" not in options.tables:
        raise InputError(
            f"{given.output} does not say which vertices each component has, so it cannot be verified: "
            "run with --tables vertices, or without --no-blocks"
        )
    return options


def _plan(
    options: JobOptions, recorded: ResultOptions, manifests: Manifests, main: Manifest
) -> tuple[Plan, CheckedRun]:
    """Find the input files, and return the plan for reading them and the description of the run that the workers need.

    `recorded` has the options of the verified run, and `options` has those together with the flags of `verify`. `main`
    is the output folder's own manifest or, for a stream, that of its last window.
    """
    is_one_window = "" in manifests and "window" in main
    ids, file_windows = None, dict[str, input_files.FileWindows]()
    if "window" in main and main["inputs"]:  # Only a stream's windows list their own input files.
        stream = options.output.rpartition("/")[0] if is_one_window else options.output
        files, file_windows = input_files.files_of_windows(manifests.values(), stream, options.input)
        ids = id_types_in(options.output if is_one_window else storage.join(stream, main["window"]), main)
        options = dataclasses.replace(options, input=())
    else:
        require(options, "input")
        files = list_with_vertices(options, Snapshots(main.get("snapshots", [])))
        ignored = {(file["path"].rpartition("/")[2], file["size"]) for file in main["ignored"]}
        files = [one for one in files if (one.file.path.rpartition("/")[2], one.file.size) not in ignored] or files
    early = {window_of(manifest) for manifest in manifests.values() if is_early(manifest)}
    if early:  # Those releases compared weights as doubles, so the reader must not adjust them to --min-weight.
        options = dataclasses.replace(options, min_weight=None)
    plan = make_plan(files, options, ids, were_run=True)
    ids = ids._replace(edge=plan.ids.edge) if ids else plan.ids
    recorded_names, present_names = input_files.comparable_names(main, [*plan.sources, *plan.scenarios.sources])
    if file_windows:
        read_early = frozenset(path for path, windows in file_windows.items() if early.intersection(windows.starts))
    else:
        read_early = frozenset(present_names if early else ())
    return plan, CheckedRun(
        recorded,
        ids,
        options.buckets or math.ceil(plan.num_rows / max(MIN_BUCKET_ROWS, 100 * math.sqrt(plan.num_rows))) or 1,
        _schemas(recorded, ids),
        recorded_names,
        present_names,
        only_window=window_of(main) if is_one_window else None,
        file_windows=file_windows,
        needs_edges=main.get("needs_edges", False),
        has_mixed_limits="mixed_limits" in main,
        is_early=bool(early),
        read_early=read_early,
        needs_weights=recorded.uses_weights or "skip_bad_rows" not in main["options"],
        breaks_ties=recorded.is_edge_feed and any("partial_feed" not in one["options"] for one in manifests.values()),
        without_supply=frozenset(
            window_of(one) for one in manifests.values() if "supply" not in one["tables"] and "windows" not in one
        ),
    )


def _schemas(options: ResultOptions, ids: IdTypes) -> dict[str, pa.Schema]:
    """Return the schema of each table that the job reads or shuffles, by its name."""

    def extended(base: pa.Schema, columns: dict[str, pa.DataType]) -> pa.Schema:
        """Return the schema with these columns added. A column that the schema already has gets the new type."""
        return pa.schema(dict(zip(base.names, base.types, strict=True)) | columns)

    number, text, flag = pa.int64(), pa.string(), pa.bool_()
    windows = dict.fromkeys(["window_start", "window_end"], pa.timestamp("us", "UTC")) if options.window else {}
    schemas = {name: pa.schema([*schema(name, ids, options), *windows.items()]) for name in table_names(options)}
    place = {"file": pa.dictionary(pa.int32(), text), "row": number, "start": number}
    return schemas | {
        read_step.INPUT: extended(
            edge_schema(ids, [attribute.name for attribute in attributes_of(options)]),
            {MALFORMED: flag, "lacks_time": flag, **place},
        ),
        shuffle.EDGES: extended(row_schema(ids, options), {"start": number, "stop": number}),
        shuffle.EXPECTED_REJECTS: schemas["rejects"],
        shuffle.CHANGES: extended(
            change_schema(ids, options), {**DEBEZIUM_COLUMNS, "key": pa.binary(), "start": number}
        ),
        shuffle.SCENARIO_ROWS: extended(
            edge_schema(ids, ["edge_id"]),
            {"scenario": ids.scenario, "vertex": ids.vertex, UNFIT: text, "file": text, "row": number},
        ),
        shuffle.VERTICES: pa.schema(
            {"vertex": ids.vertex, "graph_id": ids.graph, "is_alone": flag}
            | dict.fromkeys(["as_first", "as_other", "balance"], number)
        ),
    }


def _not_checked(run: CheckedRun, manifest: Manifest, other_folders: list[str]) -> Iterator[str]:
    """Yield a phrase for each part of the results that `verify` cannot confirm, to be printed after "not checked:".

    `other_folders` are the output's folders that hold Parquet files but are not among the checked tables.
    """
    options, has_rejects = run.options, manifest["tables"]["rejects"]["rows"]
    for table, claim in PROOFS.items():
        if table not in options.tables:
            yield f"{claim} (the run did not write {table}: see --tables)"
    if "triconnected" in options.tables:
        yield "that no rigid node in triconnected can be split further, and which of a block's rigid nodes are planar"
    if "rings" in options.tables:
        yield "that the rings of a block which is not outerplanar are the shortest"
    if "classes" in options.tables and "triconnected" not in options.tables:
        yield "is_triconnected of a biconnected graph in which every vertex has three neighbours or more"
    if options.scenarios:
        yield f"who loses supply, beyond a search for a random sample of {SEARCHES} scenarios in each graph"
    if options.one_way_option and {"outages", "dependencies"} & {*options.tables}:
        yield f"that no one-way failure cuts off more than it is said to, beyond {SEARCHES} vertices of each graph"
    if options.vertex_limit:
        yield f"that no removed edge fits, beyond a sample of {SAMPLE_SIZE} in each graph"
    if run.has_mixed_limits:
        yield "which graphs are too large, since the merged runs had different limits"
    if options.split_components and has_rejects:
        yield "of any components in rejects, all but that they have just the rows which are in no graph"
    if not options.is_table_feed:
        unmatched = [path for path, name in run.recorded_names.items() if name == input_files.UNMATCHED]
        if not run.lists_rejected_rows:
            yield "the rejected rows, which its graphs may lack (a window's folder holds only the rejected graphs)"
        elif has_rejects and unmatched:
            path = unmatched[0]
            yield f"file and row in rejects, for the run's files that match none of this input's, such as {path}"
    # A stream's folder has its own `rejects`, and open windows.
    if run.only_window is not None or not run.file_windows:
        for folder in other_folders:
            is_partial = folder.rpartition("/")[2] in manifest.get("partial_tables", {})
            yield f"{folder} ({'some graphs were analysed without it' if is_partial else 'it is no table of this run'})"
