"""An overview as text, and as one self-contained page. Everything that comes from the data is escaped."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from pipeline.console import counted, load_text, printable, totals_text
from pipeline.summary.tally import CUTS, OUTAGES, RANKINGS, Overview, size_range

TITLES = {
    "outages": "Worst single outages, one for each spur",
    "double_outages": "Worst pairs of edges that are harmless alone, one for each cut",
    "cut_vertices": "Cut vertices that cut off the most vertices",
    "bridges": "Bridges that cut off the most vertices",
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


def _id_text(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(map(_id_text, value.values()))
    return f"0x{value.hex()}" if isinstance(value, bytes) else printable(str(value))


def _failure(row: Mapping[str, Any]) -> str:
    if row.get("vertex") is not None:
        return f"vertex {_id_text(row['vertex'])}"
    ends = f"{_id_text(row['src'])} - {_id_text(row['dst'])}"
    return f"edge {_id_text(row['edge_id'])} ({ends})" if "edge_id" in row else f"edge {ends}"


def _cells(table: str, row: Mapping[str, Any]) -> dict[str, str]:
    """Return what is shown of a row, by heading."""
    if table in RANKINGS:
        names = (name for name in RANKINGS[table] if name in row)
        return {
            name.removeprefix("num_").removesuffix("_id").replace("_", " "): f"{row[name]:,}"
            if name.startswith("num_")
            else _id_text(row[name])
            for name in names
        }
    cells = {"graph": _id_text(row["graph_id"]), "failure": _failure(row)}
    if "other" in row:
        cells["and"] = _failure(row["other"])
    if "load_unsupplied" in row:
        cells["load lost"] = load_text(row["load_unsupplied"])
    return cells | {"vertices lost": f"{row['num_unsupplied']:,}"}


def _worst(overview: Overview, table: str) -> tuple[list[str], list[list[str]]]:
    rows = [
        _cells(table, row) | ({"window": f"{row['window_start']:%Y-%m-%d %H:%M:%S}"} if "window_start" in row else {})
        for row in overview.worst.get(table, [])
    ]
    return list(rows[0]) if rows else [], [list(row.values()) for row in rows]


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


def _as_lines(overview: Overview, table: str) -> list[str]:
    header, rows = _worst(overview, table)
    if not rows:
        return []
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    pads = [str.ljust if name in ("graph", "failure", "and") else str.rjust for name in header]
    cells = ([pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True)] for row in [header, *rows])
    return [TITLES[table], *("  ".join(["", *row]) for row in cells)]


def as_text(overview: Overview) -> str:
    totals = [totals_text(overview.totals)]
    totals += [f"  {count:,} {printable(reason)}" for reason, count in overview.rejects_by_reason.most_common()]
    if overview.windows:
        totals.append(_windows(overview))
    outages, others = (
        [_as_lines(overview, name) for name in TITLES if (name in OUTAGES) == flag] for flag in (True, False)
    )
    return "\n\n".join("\n".join(lines) for lines in [*outages, [*totals, _cuts(overview)], *others] if lines)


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
        *(_section(TITLES[name], *_worst(overview, name)) for name in OUTAGES if name in overview.worst),
        f"<dl>{cards}</dl>",
        f"<p>{_cuts(overview)}.</p>",
        _section("Planar share by graph size", ["vertices", "graphs", "planar", "share", ""], planar_rows),
        _section("Block sizes", ["vertices", "blocks", ""], _distribution(blocks)) if blocks else "",
        *(
            _section(TITLES[name], *_worst(overview, name))
            for name in TITLES
            if name in overview.worst.keys() - OUTAGES
        ),
        _section(
            "Rejects by reason",
            ["reason", "rejects", ""],
            _distribution(dict(overview.rejects_by_reason.most_common())),
        ),
        "</html>\n",
    ]
    return "\n".join(filter(None, parts))
