"""Print the report of a comparison as text or JSON, and raise the alerts that the user asked for."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, TypedDict

from graphcore.errors import InputError
from graphcore.results.alerts import ABOVE
from graphcore.results.differences import CLUSTERS, KEYS
from graphcore.support.notices import load_text
from pipeline.console import Alert, counted, printable, warn
from pipeline.report.summary.display import aligned, failure_text, id_text
from pipeline.settings import DiffOptions

SHOWN = 10
Row = dict[str, Any]
TITLES = {
    "nonplanar": "Newly not planar",
    "disconnected": "Newly split",
    "missing": "Gone",
    "supply": "Lost supply",
    ABOVE: "Past --fail-above",
    "outage": "New or wider outages",
    "costlier": "Outages that cost more load",
    "bridge": "New bridges",
    "cut_vertex": "New cut vertices",
    "weaker": "Graphs with wider cuts, more strong components or more blocks that are not planar",
    "merged": "Clusters that merged",
    "fell_apart": "Clusters that fell apart",
}
HEADINGS = {
    "num_nonplanar_blocks": "blocks not planar",
    "load_unsupplied": "load lost",
    "num_unsupplied": "vertices lost",
    "num_cut_off": "split off",
}


class Report(TypedDict):
    old: str | None
    new: str
    tables: dict[str, dict[str, int]]  # For each table, the numbers of rows added, removed and changed.
    counts: dict[str, int]  # The number of cases, by the keys of TITLES.
    worst: dict[str, list[Row]]
    unknown: dict[str, str]  # For each alert that could not be ruled out, the reason.
    not_compared: list[str]


def raised_by(report: Report, options: DiffOptions) -> list[str]:
    """Return the names of the alerts that the report triggers, among those that --fail-on and --fail-above enable."""
    return [name for name in (*options.fail_on, ABOVE) if report["counts"].get(name)]


def conclude(report: Report, options: DiffOptions, output: str, facts: Mapping[str, object] | None = None) -> None:
    """Print the report of a comparison, and raise Alert if a condition of --fail-on or --fail-above holds.

    If none holds, but the folders lack what is needed to decide a condition, raise InputError instead.

    `output` is the folder with the differences. `facts` are additional keys for the output of --json.
    """
    flags = {name: f"--fail-on {name}" for name in options.fail_on}
    if options.fail_above is not None:
        flags[ABOVE] = f"--fail-above {load_text(options.fail_above)}"
    raised = raised_by(report, options)
    notices = [
        f"{flags[name]} cannot be decided, since {why}" for name, why in report["unknown"].items() if name in flags
    ]
    for warning in [*report["not_compared"], *(notices if raised else [])]:
        warn(warning)
    if options.json:
        status = "alert" if raised else "unknown" if notices else "done"
        print(json.dumps({"status": status, "output": output or None, **report, "alerts": raised, **(facts or {})}))
    elif raised or not notices:
        print(*_lines(report), sep="\n")
        if output:
            print(f"\nDifferences in {printable(output)}")
    if raised:
        raise Alert("; ".join(f"{flags[name]} has found {counted(report['counts'][name], 'case')}" for name in raised))
    if notices:
        raise InputError("; ".join(notices))


def _lines(report: Report) -> Iterator[str]:
    tables, counts = report["tables"], report["counts"]
    if not any(any(changes.values()) for changes in tables.values()) and not any(counts.values()):
        yield f"no differences in {', '.join(tables)}"
        return
    for name, changes in tables.items():
        if name == "verdicts":
            changed, added = counted(changes["changed"], "verdict"), counted(changes["added"], "graph")
            yield f"{changed} changed; {added} new, {changes['removed']:,} gone"
        else:
            what = "pairs of clusters" if name == CLUSTERS else name
            yield f"{what}: " + ", ".join(f"{count:,} {change}" for change, count in changes.items())
    # Outages rank the same failures by what they cost, so bridges and cut vertices are then only counted.
    hidden = ("bridge", "cut_vertex", "weaker") if counts.get("outage") else ()
    kinds = [kind for kind in TITLES if counts.get(kind) and kind not in hidden]
    for kind in kinds:
        rows = report["worst"][kind]
        names = [name for name in rows[0] if name not in KEYS and any(row[name] is not None for row in rows)]
        cells = [_cells(row, names, any(map(_names_failure, rows))) for row in rows]
        yield ""
        yield f"{TITLES[kind]}: {counts[kind]:,}" + (f", of which the worst {SHOWN}" if counts[kind] > SHOWN else "")
        yield from aligned([heading for heading, _ in cells[0]], [[text for _, text in row] for row in cells])
    if not kinds:
        yield ""
        yield "Not all could be compared" if report["not_compared"] else f"Nothing got worse in {', '.join(tables)}"


def _names_failure(row: Row) -> bool:
    return row.get("vertex") is not None or row.get("src") is not None


def _cells(row: Row, figures: list[str], shows_failures: bool) -> list[tuple[str, str]]:
    cells = [("graph", id_text(row["graph_id"]))]
    if shows_failures:
        cells.append(("failure", failure_text(row) if _names_failure(row) else "none"))
    for name in figures:
        column = name.removeprefix("new_").removeprefix("old_")
        heading = HEADINGS.get(column, column.removeprefix("num_").replace("_", " "))
        text = "-" if row[name] is None else load_text(row[name]) if "load" in name else f"{row[name]:,}"
        cells.append((f"{heading} before" if name.startswith("old_") else heading, text))
    return cells
