"""An overview as text, and as one self-contained page. Everything that comes from the data is escaped."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from graphcore.results.registry import TOTALS
from graphcore.results.rejects import UNKNOWN_ELEMENT
from graphcore.support.doubts import load_text
from pipeline import storage
from pipeline.console import counted, printable, totals_text
from pipeline.report.outcome import never_supplied_text
from pipeline.report.summary.shares import ROUNDING
from pipeline.report.summary.tally import CUTS, RANKINGS, Overview, size_range, tally
from pipeline.settings import absolute

# "Cut off" is kept for the loss of supply. What a bridge or a cut vertex parts from the rest is "split off".
HEADINGS = {"num_cut_off": "split off"}
LOADS = ("load lost", "load failed")
NOTHING = "-"
TITLES = {
    "scenarios": "Worst scenarios",
    "outages": "Worst single outages, one for each spur",
    "double_outages": "Worst pairs of edges that are harmless alone, one for each cut",
    "cut_vertices": "Cut vertices that split off the most vertices",
    "bridges": "Bridges that split off the most vertices",
    "blocks": "Largest blocks that are not planar",
}
STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 52rem; margin: 2rem auto;
       padding: 0 1rem; }
h1 { font-size: 1.5rem; margin-bottom: 0; } h2 { font-size: 1.1rem; margin: 2rem 0 .4rem; }
p { color: #555; margin: .2rem 0; overflow-wrap: anywhere; }
dl { display: flex; flex-wrap: wrap; gap: .8rem; margin: 1.4rem 0; }
dl div { flex: 1; background: #f2f5f7; border-radius: 6px; padding: .6rem .9rem; }
dt { color: #555; white-space: nowrap; } dd { margin: 0; font-size: 1.5rem; font-weight: 600; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .6rem; border-bottom: 1px solid #e3e3e3; text-align: right; white-space: nowrap; }
th:first-child, td:first-child { text-align: left; white-space: pre-wrap; overflow-wrap: anywhere; }
.bar { width: 45%; } .bar div { height: .8rem; background: #e8ecef; } .bar div div { background: #0072b2; }
"""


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
    """Return a percentage that is 0 or 100 only if it is so."""
    if share is None:
        return NOTHING
    return "<0.01%" if 0 < share < 0.0001 else ">99.99%" if 0.9999 < share < 1 - ROUNDING else f"{share:.2%}"


def _cells(table: str, row: Mapping[str, Any]) -> dict[str, str]:
    """Return what is shown of a row, by heading."""
    if table in RANKINGS:
        names = (name for name in RANKINGS[table] if name in row)
        return {
            HEADINGS.get(name, name.removeprefix("num_").removesuffix("_id")): f"{row[name]:,}"
            if name.startswith("num_")
            else id_text(row[name])
            for name in names
        }
    cells = {"graph": id_text(row["graph_id"])}
    cells |= {"scenario": id_text(row["scenario"])} if table == "scenarios" else {"failure": failure_text(row)}
    if "other" in row:
        cells["and"] = failure_text(row["other"])
    if "load_unsupplied" in row:
        cells["load lost"] = load_text(row["load_unsupplied"])
    if "share_unsupplied" in row:
        cells["share"] = share_text(row["share_unsupplied"])
    cells["vertices lost"] = f"{row['num_unsupplied']:,}"
    if "load_failed" in row:
        cells["load failed"] = load_text(row["load_failed"])
    if "share_failed" in row:
        cells["share failed"] = share_text(row["share_failed"])
    return cells


def _worst(overview: Overview, table: str) -> tuple[list[str], list[list[str]]]:
    rows = [
        _cells(table, row) | ({"window": f"{row['window_start']:%Y-%m-%d %H:%M:%S}"} if "window_start" in row else {})
        for row in overview.worst.get(table, [])
    ]
    idle = {name for name in ("share", "share failed") if all(row.get(name) == NOTHING for row in rows)}
    if all(row.get("load failed") == "0" for row in rows):
        idle |= {"load failed", "share failed"}
    for name in LOADS:
        loads = [row for row in rows if name in row and "e" not in row[name]]
        decimals = max((len(row[name].partition(".")[2]) for row in loads), default=0)
        for row in loads:  # with as many decimals each, their digits line up
            row[name] = f"{float(row[name].replace(',', '')):,.{decimals}f}"
    header = [name for name in rows[0] if name not in idle] if rows else []
    return header, [[row[name] for name in header] for row in rows]


def _supply(overview: Overview) -> list[str]:
    """Return the lines on the load, on what has no supply, and on the scenarios."""
    total, lines = overview.total_load, []
    if total.load is not None:
        graphs = overview.totals["graphs"]
        scope = f", in all {graphs:,} graphs" if graphs > 1 else ""
        scope = " in the last window; a share is of its own window's total" if total.is_of_last_window else scope
        lines.append(f"total load: {load_text(total.load)}{scope}")
    if total.why_no_shares:
        lines.append(f"no shares: {total.why_no_shares}")
    if overview.never_supplied:
        lines.append(never_supplied_text(overview.never_supplied))
    if _has_scenarios(overview):
        count, harmless = overview.totals["scenarios"], overview.totals["harmless_scenarios"]
        lines.append(f"{counted(count, 'scenario')}: {count - harmless:,} harmful, {harmless:,} harmless")
    if rows := overview.rejects_by_reason[UNKNOWN_ELEMENT]:
        lines.append(f"not counted: the scenarios of {counted(rows, 'row')} with an unknown element (see rejects)")
    return lines


def _has_scenarios(overview: Overview) -> bool:
    return bool(overview.options.scenarios or overview.totals["scenarios"])


def _cuts(overview: Overview) -> str:
    vertices = overview.totals["cut_vertices"]
    text = (
        f"{vertices:,} cut {'vertex' if vertices == 1 else 'vertices'}, {counted(overview.totals['bridges'], 'bridge')}"
    )
    unlisted = [name for name in CUTS if overview.totals[name] and name not in overview.worst]
    return text + f" (for the worst, run with --tables {','.join(unlisted)})" if unlisted else text


def _windows(overview: Overview) -> str:
    present = ", and each graph counts once, as in the latest window that has it" if overview.options.cumulative else ""
    return f"{counted(overview.windows, 'window')}: {overview.options.window_note}{present}"


def aligned(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """Return a table's lines, with names to the left and numbers to the right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    pads = [str.ljust if name in ("graph", "scenario", "failure", "and") else str.rjust for name in header]
    cells = ([pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True)] for row in [header, *rows])
    return ["  ".join(["", *row]) for row in cells]


def _as_lines(overview: Overview, table: str) -> list[str]:
    header, rows = _worst(overview, table)
    return [TITLES[table], *aligned(header, rows)] if rows else []


def as_json(value: Any) -> Any:
    """Return a value as JSON can hold it. Ids that it cannot become their text."""
    if isinstance(value, dict):
        return {name: as_json(part) for name, part in value.items()}
    if isinstance(value, list):
        return list(map(as_json, value))
    return value if value is None or isinstance(value, int | float | str) else id_text(value)


def as_object(overview: Overview, output: str) -> dict[str, Any]:
    totals = {name: overview.totals[name] for name in (*TOTALS[4:], "rows_rejected", *CUTS)}
    if _has_scenarios(overview):
        totals |= {name: overview.totals[name] for name in ("scenarios", "harmless_scenarios")}
    load = {} if overview.total_load.load is None else {"total_load": overview.total_load.load}
    unfed = {"never_supplied": overview.never_supplied} if overview.never_supplied else {}
    more = {"rejects_by_reason": overview.rejects_by_reason, "windows": overview.windows, "worst": overview.worst}
    return {"output": output, **totals, **load, **unfed, **as_json(more)}


def as_text(overview: Overview) -> str:
    totals = [totals_text(overview.totals)]
    reasons, width = (
        overview.rejects_by_reason.most_common(),
        len(f"{max(overview.rejects_by_reason.values(), default=0):,}"),
    )
    totals += [f"  {count:{width},} {printable(reason)}" for reason, count in reasons]
    totals += _supply(overview)
    if overview.windows:
        totals.append(_windows(overview))
    sections = [[*totals, _cuts(overview)], *(_as_lines(overview, name) for name in TITLES)]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _section(title: str, header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> str:
    """Return a heading and a table as HTML. A float from 0 to 1 is shown as a bar."""

    def cell(value: str | float) -> str:
        if isinstance(value, str):
            return f"<td>{escape(value)}</td>"
        return f'<td class="bar"><div><div style="width: {value:.1%}"></div></div></td>'

    body = "\n".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
    head = "".join(f"<th>{name}</th>" for name in header)
    return f"<h2>{title}</h2>\n" + (f"<table><tr>{head}</tr>\n{body}</table>" if body else "<p>None.</p>")


def _distribution(counts: Mapping[str, int]) -> list[list[str | float]]:
    return [[name, f"{count:,}", count / max(counts.values())] for name, count in counts.items()]


def as_page(overview: Overview, output: str) -> str:
    names = {
        "graphs": "graphs",
        "planar_graphs": "planar",
        "nonplanar_graphs": "not planar",
        "blocks": "blocks",
        "rejects": "rejects",
    }
    cards = "".join(f"<div><dt>{label}</dt><dd>{overview.totals[name]:,}</dd></div>" for name, label in names.items())
    planar_rows: list[list[str | float]] = []
    for size, graphs in sorted(overview.graphs_by_size.items()):
        planar = overview.planar_by_size[size]
        planar_rows.append([size_range(size), f"{graphs:,}", f"{planar:,}", f"{planar / graphs:.1%}", planar / graphs])
    blocks = {size_range(size): count for size, count in sorted(overview.blocks_by_size.items())}
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>Summary</title>\n<style>{STYLE}</style>",
        f"<h1>Summary</h1>\n<p>{escape(printable(output))}</p>",
        f"<p>{_windows(overview)}.</p>" if overview.windows else "",
        f"<dl>{cards}</dl>",
        f"<p>{_cuts(overview)}.</p>",
        *(f"<p>{escape(line.capitalize())}.</p>" for line in _supply(overview)),
        *(_section(TITLES[name], *_worst(overview, name)) for name in TITLES if name in overview.worst),
        _section("Planar share by graph size", ["vertices", "graphs", "planar", "share", ""], planar_rows),
        _section("Block sizes", ["vertices", "blocks", ""], _distribution(blocks)) if blocks else "",
        _section(
            "Rejects by reason",
            ["reason", "rejects", ""],
            _distribution(dict(overview.rejects_by_reason.most_common())),
        ),
        "</html>\n",
    ]
    return "\n".join(filter(None, parts))


def summary(output: str, page: str | None, in_json: bool = False) -> None:
    """Print the overview of an output folder, and write it as a page if that is asked for."""
    overview = tally(output)
    print(json.dumps(as_object(overview, output)) if in_json else as_text(overview))
    if page:
        storage.write_bytes(absolute(page), as_page(overview, output).encode())
        print(f"\nPage in {page}", file=sys.stderr if in_json else sys.stdout)
