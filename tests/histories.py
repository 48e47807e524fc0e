"""A table that changes at random, and its events in the shapes that Debezium gives them."""

import json
import random

import pyarrow as pa
from jobs import results_of

SCHEMA = pa.schema(
    {
        "id": pa.int64(),
        "graph_id": pa.string(),
        "src": pa.int64(),
        "dst": pa.int64(),
        "km": pa.float64(),
        "note": pa.string(),
    }
)
OPTIONS = {"weight_column": "km", "multigraph": True, "tables": ("edges", "vertices", "bridges")}
FLAGS = ["--weight-column=km", "--multigraph", "--tables=edges,vertices,bridges"]
NEW_YEAR_MS = 1_767_225_600_000


def random_row(rng, key):
    row = {"id": key, "graph_id": rng.choice("abcd"), "src": rng.randrange(4), "dst": rng.randrange(3, 7)}
    return row | {"km": rng.randrange(4) / 2, "note": rng.choice([None, "x", "2026-01-01"])}


class History:
    """`changes` has (position, op, old row, new row), and `tables` the rows after each position."""

    def __init__(self, seed, steps=80):
        rng = self.rng = random.Random(seed)
        rows = {key: random_row(rng, key) for key in range(12)}
        self.changes = [(0, "r", None, row) for row in rows.values()]
        self.tables = [list(rows.values())]
        for position in range(1, steps):
            old, new = rng.choice([*rows.values(), None]), random_row(rng, 100 + position)
            kind = rng.choice(["insert", "delete", "id", "graph_id", "dst", "km", "note"]) if old else "insert"
            if kind not in ("insert", "delete"):
                new = old | {kind: new[kind]}
            if kind != "insert":
                del rows[old["id"]]
            if kind != "delete":
                rows[new["id"]] = new
            steps_of = {"insert": [("c", None, new)], "delete": [("d", old, None)]}
            steps_of["id"] = steps_of["delete"] + steps_of["insert"]
            self.changes += [(position, *change) for change in steps_of.get(kind, [("u", old, new)])]
            self.tables.append(list(rows.values()))

    def events(self, form="envelope", is_full=False, database="postgresql"):
        return [event(*change, form, is_full, database) for change in self.changes]

    def jumbled(self, events):
        events = events + self.rng.choices(events, k=len(events) // 3)
        return self.rng.sample(events, len(events))


def source_at(position, op, database):
    source = {"db": "grid", "table": "lines", "ts_ms": NEW_YEAR_MS + 6000 * position}
    if database == "postgresql":
        return source | {"lsn": 1000 + 8 * position, "sequence": f'[null,"{1000 + 8 * position}"]'}
    if database == "mysql":
        return source | {"file": f"bin.{999_998 + position // 20:06}", "pos": position % 20 // 2, "row": position % 2}
    place = f"{position // 16:08x}:{position % 16:08x}:0003"
    is_read = op == "r"
    return source | {
        "commit_lsn": place,
        "change_lsn": None if is_read else place,
        "event_serial_no": None if is_read else 1,
    }


def event(position, op, old, new, form="envelope", is_full=False, database="postgresql"):
    source = source_at(position, op, database)
    if not is_full:
        old = {"id": old["id"], "graph_id": "", "src": 0, "dst": 0, "km": 0.0, "note": None} if op == "d" else None
    if form == "flat":
        added = {f"__{'source_' * (name == 'ts_ms')}{name}": value for name, value in source.items()}
        return (new or old) | {"__deleted": str(op == "d").lower(), "__op": op} | added
    envelope = {"before": old, "after": new, "source": source, "op": op, "ts_ms": source["ts_ms"] + 5}
    schema = {"type": "struct", "fields": [{"field": "snapshot", "default": "false"}, {"field": "n", "default": 0}]}
    return {"schema": schema, "payload": envelope} if form == "schema" else envelope


def write_lines(events, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(json.dumps(one) + "\n" for one in events))
    return path


def expected(rows, schema=SCHEMA, **options):
    return results_of(pa.Table.from_pylist(rows, schema), **OPTIONS | options)


def without_emptied(tables):
    """The one way in which a feed's results may differ from its table's."""
    return tables | {"verdicts": [row for row in tables["verdicts"] if row["num_vertices"]]}
