"""Format a summary as text, or as one self-contained HTML page in which all text from the data is escaped."""

import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from itertools import starmap
from typing import Any

from graphcore.results.sql import database
from graphcore.support.notices import load_text
from pipeline import storage
from pipeline.console import counted, printable, totals_text
from pipeline.report.outcome import never_supplied_text, partial_lines
from pipeline.report.present import Source
from pipeline.report.summary.tally import ROUNDING, tally
from pipeline.settings import absolute

TITLES = {
    "supply": "Graphs that have the most without supply to begin with",
    "scenarios": "Worst scenarios",
    "outages": "Worst single outages, one for each spur",
    "double_outages": "Worst pairs of edges that are harmless alone, one for each cut",
    "cut_vertices": "Cut vertices that split off the most vertices",
    "bridges": "Bridges that split off the most vertices",
    "blocks": "Largest blocks that are not planar",
}
# The columns that are shown, in this order. What a bridge or a cut vertex parts from the rest is "split off", since
# "cut off" is kept for the loss of supply.
HEADINGS = {
    "graph_id": "graph", "scenario": "scenario", "failure": "failure", "other": "and", "block_id": "block",
    "vertex": "vertex", "edge_id": "edge", "src": "src", "dst": "dst", "num_vertices": "vertices", "num_edges": "edges",
    "num_cut_off": "split off", "load_unsupplied": "load lost", "share_unsupplied": "share",
    "num_unsupplied": "vertices lost", "load_failed": "load failed", "share_failed": "share failed",
    "window_start": "window",
}  # fmt: skip
PAGE = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Summary</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; max-width: 52rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; } h2 { font-size: 1.1rem; margin: 2rem 0 .4rem; }
p { margin: .2rem 0; white-space: pre-line; overflow-wrap: anywhere; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .6rem; border-bottom: 1px solid #e3e3e3; text-align: right; white-space: nowrap; }
th:first-child, td:first-child { text-align: left; white-space: pre-wrap; overflow-wrap: anywhere; }
.bar { width: 45%; } meter { width: 100%; }
</style>
<h1>Summary</h1>"""
# The page's charts, from the counts that `tally` leaves in the database. The last column is the length of a bar.
VERTICES = "CASE WHEN size > 1 THEN format('{:,} to {:,}', size, 2 * size - 1) ELSE size::VARCHAR END AS vertices"
BAR = 'sum(count) / max(sum(count)) OVER () AS " "'
CHARTS = {
    "Planar share by graph size": f"""
        SELECT {VERTICES}, format('{{:,}}', sum(graphs)::BIGINT) AS graphs,
            format('{{:,}}', sum(planar)::BIGINT) AS planar,
            format('{{:.1f}}%', 100 * sum(planar) / sum(graphs)) AS share, sum(planar) / sum(graphs) AS " "
        FROM verdicts GROUP BY size ORDER BY size""",
    "Block sizes": f"""
        SELECT {VERTICES}, format('{{:,}}', sum(count)::BIGINT) AS blocks, {BAR}
        FROM blocks GROUP BY size ORDER BY size""",
    "Rejects by reason": f"""
        SELECT reason, format('{{:,}}', sum(count)::BIGINT) AS rejects, {BAR}
        FROM rejects GROUP BY reason ORDER BY sum(count) DESC, reason""",
}
Columns = dict[str, list[Any]]  # a table's cells, by their headings


def id_text(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(map(id_text, value.values()))
    return f"0x{value.hex()}" if isinstance(value, bytes) else printable(str(value))


def failure_text(row: Mapping[str, Any]) -> str:
    if row.get("vertex") is not None:
        return f"vertex {id_text(row['vertex'])}"
    ends = f"{id_text(row['src'])} - {id_text(row['dst'])}"
    return f"edge {id_text(row['edge_id'])} ({ends})" if "edge_id" in row else f"edge {ends}"


def share_text(share: float | None) -> str:
    """Format a fraction as a percentage. A value that is only nearly 0% or 100% is never rounded to exactly that."""
    if share is None:
        return "-"
    return "<0.01%" if 0 < share < 0.0001 else ">99.99%" if 0.9999 < share < 1 - ROUNDING else f"{share:.2%}"


def _column(name: str, values: list[Any]) -> list[str]:
    if name.startswith("load"):  # With as many decimals each, their digits line up.
        texts = list(map(load_text, values))
        decimals = max(len(text.partition(".")[2]) * ("e" not in text) for text in texts)
        return [text if "e" in text else f"{float(text.replace(',', '')):,.{decimals}f}" for text in texts]
    formats = {"share": share_text, "num": "{:,}".format, "window": "{:%Y-%m-%d %H:%M:%S}".format}
    return list(
        map(failure_text if name in ("failure", "other") else formats.get(name.partition("_")[0], id_text), values)
    )


def _columns(table: str, rows: list[dict[str, Any]]) -> Columns:
    """Return the formatted cells of a table's worst rows, by column heading. Columns without any information are left
    out.
    """
    hidden = "vertex edge_id src dst" if "outages" in table else "failure"
    if not any(row.get("load_failed") for row in rows):
        hidden += " load_failed share_failed"
    return {
        heading: _column(name, values)
        for name, heading in HEADINGS.items()
        if name not in hidden.split()
        and (values := [{**row, "failure": row}.get(name) for row in rows]) != [None] * len(rows)
    }


def _lines(found: Mapping[str, Any]) -> Iterator[str]:
    """Yield the lines of totals that are printed before the summary's tables. `found` is the result of `tally`."""
    yield totals_text(found)
    for reason, count in found["rejects_by_reason"].items():
        yield f"  {count:,} {printable(reason)}"
    if "window_loads" in found and "total_load" in found:
        yield f"total load: {load_text(found['total_load'])} in the last window; a share is of its own window's total"
    elif "total_load" in found:
        scope = f", in all {found['graphs']:,} graphs" if found["graphs"] > 1 else ""
        yield f"total load: {load_text(found['total_load'])}{scope}"
    if "no_shares" in found:
        yield f"no shares: {found['no_shares']}"
    if "never_supplied" in found:
        yield never_supplied_text(found["never_supplied"])
    if "scenarios" in found:
        count, harmless = found["scenarios"], found["harmless_scenarios"]
        yield f"{counted(count, 'scenario')}: {count - harmless:,} harmful, {harmless:,} harmless"
    if rows := found["rejects_by_reason"].get("unknown_element"):
        yield f"not counted: the scenarios of {counted(rows, 'row')} with an unknown element (see rejects)"
    if found["windows"]:
        yield f"{counted(found['windows'], 'window')}: {found['window_note']}"
    yield from partial_lines(found)
    vertices = f"{found['cut_vertices']:,} cut {'vertex' if found['cut_vertices'] == 1 else 'vertices'}"
    unlisted = ",".join(name for name in ("cut_vertices", "bridges") if found[name] and name not in found["worst"])
    advice = unlisted and f" (for the worst, run with --tables {unlisted})"
    yield f"{vertices}, {counted(found['bridges'], 'bridge')}{advice}"


def aligned(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """Format a table as lines of text, with graphs, scenarios and failures aligned left, and the rest right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    sides = ["<" if name in ("graph", "scenario", "failure", "and") else ">" for name in header]
    return ["".join(map("  {:{}{}}".format, row, sides, widths)) for row in [header, *rows]]


def as_json(value: Any) -> Any:
    """Convert a value to types that JSON has. Ids of other types, such as dates and bytes, become text."""
    return json.loads(json.dumps(value, default=id_text))


def _section(title: str, columns: Columns) -> str:
    """Return a heading and a table as HTML. A float from 0 to 1 is shown as a bar."""

    def cell(value: str | float) -> str:
        if isinstance(value, str):
            return f"<td>{escape(value)}</td>"
        return f'<td class="bar"><meter value="{value:.3f}"></meter></td>'

    body = "".join(f"\n<tr>{''.join(map(cell, row))}</tr>" for row in zip(*columns.values(), strict=True))
    return body and f"<h2>{title}</h2>\n<table><tr><th>{'</th><th>'.join(columns)}</th></tr>{body}</table>\n"


def summary(output: str, page: str | None, in_json: bool = False) -> None:
    """Print the overview of an output folder. If `page` is a path, also write the overview there as HTML."""
    with database() as db:
        found = tally(db, Source(output))
        charts = {title: db.sql(query).to_arrow_table().to_pydict() for title, query in CHARTS.items()}
    tables = {TITLES[name]: _columns(name, rows) for name, rows in found["worst"].items() if rows}
    lines = list(_lines(found))
    for title, columns in tables.items():
        lines += ["", title, *aligned(list(columns), list(zip(*columns.values(), strict=True)))]
    print(json.dumps(found, default=id_text) if in_json else "\n".join(lines))
    if page:
        text = "".join(f"<p>{escape(line.capitalize())}.</p>\n" for line in _lines(found))
        sections = "".join(starmap(_section, (tables | charts).items()))
        storage.write_bytes(
            absolute(page), f"{PAGE}\n<p>{escape(printable(output))}</p>\n{text}{sections}</html>\n".encode()
        )
        print(f"\nPage in {page}", file=sys.stderr if in_json else sys.stdout)
