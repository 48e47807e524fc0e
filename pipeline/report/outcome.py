"""Print the summary and the warnings at the end of `graphcore run`."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from graphcore.edges.columns import ONE_GRAPH, POSITION
from graphcore.support.notices import load_text
from pipeline.console import counted, totals_text, warn
from pipeline.read.source import FILE_NAME
from pipeline.settings import RunOptions
from pipeline.write.manifest import Manifest, NeverSupplied


class Analysis(NamedTuple):
    """The manifest of a run's results, and whether the run was skipped because its input and options were unchanged."""

    manifest: Manifest
    is_unchanged: bool


def other_names(manifest: Manifest, options: RunOptions) -> list[str]:
    """Return a phrase such as "'from' as src" for each input column that the run used under a different name."""
    wanted = [*(options.graph_column or ["graph_id"]), options.src_column or "src", options.dst_column or "dst"]
    pairs = (
        pair
        for entry in manifest["inputs"]
        if not entry.get("has_vertices")
        for pair in zip(entry.get("columns", []), wanted, strict=False)
    )
    return [
        f"{found!r} as {name}"
        for found, name in dict.fromkeys(pairs)
        if found not in (name, FILE_NAME, POSITION, ONE_GRAPH)
    ]


def never_supplied_text(never: NeverSupplied) -> str:
    load = "" if never["load"] is None else f", with a load of {load_text(never['load'])}"
    return f"no supply to begin with: {never['vertices']:,} of the vertices{load}"


def partial_lines(manifest: Mapping[str, Any]) -> list[str]:
    """Return a sentence for each table of a merged folder that lacks graphs whose run did not write that table."""
    partial = manifest.get("partial_tables", {})
    return [f"the table {name} lacks {counted(count, 'graph')}, analysed without it" for name, count in partial.items()]


def warn_of(manifest: Manifest, output: str) -> None:
    """Print the warnings that a run's manifest records, and a warning if it has rejects."""
    for warning in manifest.get("warnings", []):
        warn(warning)
    if (totals := manifest["totals"])["rejects"]:
        warn(f"{counted(totals['rows_rejected'], 'row')} could not be analysed: see {output}/rejects")


def print_summary(manifest: Manifest, options: RunOptions, seconds: float, unchanged: bool) -> None:
    totals, columns = manifest["totals"], other_names(manifest, options)
    warn_of(manifest, options.output)
    if options.json:
        facts = {"status": "unchanged" if unchanged else "done", "output": options.output, "run_id": manifest["run_id"]}
        unfed = {"never_supplied": manifest["never_supplied"]} if "never_supplied" in manifest else {}
        print(json.dumps(facts | totals | unfed | {"columns": columns, "seconds": round(seconds, 2)}))
        return
    print(totals_text(totals))
    if never := manifest.get("never_supplied"):
        print(never_supplied_text(never))
    if "windows" in manifest:
        print(f"{counted(len(manifest['windows']), 'window')}: {options.window_note}")
    if manifest.get("rounds"):
        print(f"components found in {counted(manifest['rounds'], 'round')}")
    if columns:
        print(f"columns: {', '.join(columns)}")
    if unchanged:
        print(f"input and options unchanged since {manifest['finished']}, results in {options.output}")
    else:
        print(f"{counted(totals['rows_read'], 'row')} in {seconds:.1f} s, results in {options.output}")


def print_submitted(options: RunOptions, run_id: str, job: dict[str, str]) -> None:
    from pipeline.runtime.submission import as_lines  # It imports Beam, which the reports do without.

    if options.json:
        print(json.dumps({"status": "submitted", "output": options.output, "run_id": run_id} | job))
    else:
        print(f"submitted run {run_id}: it will end by writing {options.output}/_SUCCESS", *as_lines(job), sep="\n")
