"""Parquet, Arrow, JSON Lines and Debezium's events."""

import base64
import json

import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
from graphs import edge_table

from cases import TRIANGLE, Case

CLEAN = edge_table({1: TRIANGLE})
ROWS = CLEAN.to_pylist()
FEED = "--feed debezium --key-column id"


def lines(*rows):
    return {"e.jsonl": "".join((row if isinstance(row, str) else json.dumps(row)) + "\n" for row in rows)}


def each_with(*others):
    return [row | other for row, other in zip(ROWS, others, strict=True)]


def events(rows):
    return [
        {"before": None, "after": {"id": key} | row, "op": "c", "source": {"lsn": key}} for key, row in enumerate(rows)
    ]


def flattened(rows):
    return [row | {"id": key, "__op": "c", "__deleted": "false", "__lsn": key} for key, row in enumerate(rows)]


def nested(row, key, depth):
    return json.dumps(row).replace(f'"{key}": 1', f'"{key}": ' + "[" * depth + "]" * depth)


def encrypted(column, plaintext_footer):
    def write(path):
        from pyarrow.parquet import encryption

        class Keys(encryption.KmsClient):
            def wrap_key(self, key, master):
                return base64.b64encode(key)

        how = encryption.EncryptionConfiguration("a", column_keys={"b": [column]}, plaintext_footer=plaintext_footer)
        factory = encryption.CryptoFactory(lambda _: Keys())
        properties = factory.file_encryption_properties(encryption.KmsConnectionConfig(), how)
        pq.write_table(CLEAN.append_column("secret", CLEAN["src"]), path, encryption_properties=properties)

    return {"e.parquet": write}


def with_int128(path):
    import polars as pl

    pl.from_arrow(CLEAN).cast({"src": pl.Int128}).write_parquet(path)


def stream(table):
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


LIKE_MARKERS = each_with(*({"status": status, "event_count": 4} for status in ("OPEN", "END", "BEGIN")))
MARKER = {"status": "END", "id": "857:22", "event_count": 3, "data_collections": [{"event_count": 3}], "ts_ms": 5}
PATH = [(number, number + 1) for number in range(10_000)]
NOT_UTF8 = pa.array([b"\xe9"]).view(pa.string())

CASES = {
    "an encrypted footer": Case(encrypted("src", False), says="e.parquet is encrypted Parquet"),
    "an encrypted id": Case(encrypted("src", True), says="e.parquet is encrypted Parquet"),
    "another encrypted column": Case(encrypted("secret", True), {1: TRIANGLE}, "--where src>0"),
    "a type that Arrow lacks": Case({"e.parquet": with_int128}, says="Arrow cannot read", marks=(pytest.mark.writers,)),
    "Parquet that is not UTF-8": Case(
        {"e.parquet": pa.table({"graph_id": NOT_UTF8, "src": [1], "dst": [2]})}, says="UTF8"
    ),
    "two streams in one file": Case({"e.arrows": stream(CLEAN) * 2}, says="end marker"),
    "a stream without its end": Case({"e.arrows": stream(CLEAN)[:-8]}, says="end marker"),
    "Feather with other columns": Case(
        {"e.parquet": CLEAN, "labels.feather": lambda path: pyarrow.feather.write_feather(pa.table({"a": [1]}), path)},
        says="labels.feather has no column",
    ),
    "JSON with other keys": Case(
        lines(*({"g": 1, "a": u, "b": v} for u, v in TRIANGLE)),
        {1: TRIANGLE},
        says="'g', 'a', 'b'",
        cure="--graph-column g --src-column a --dst-column b",
    ),
    "an end that comes late": Case(lines({"graph_id": 1, "src": 9}, *ROWS), {1: [(9, None), *TRIANGLE]}),
    "an end that turns to floats": Case(lines(*each_with({}, {}, {"dst": 1.0})), {1: TRIANGLE}),
    "an end that turns to text": Case(lines(*each_with({}, {}, {"src": "3"})), says="line 3: 'src' has another type"),
    "a fraction": Case(lines(*each_with({}, {}, {"dst": 2.5})), says="2.5, which is a fraction"),
    "a float beside a large id": Case(lines(*each_with({"dst": 2**53 + 1}, {}, {"dst": 1.0})), says="too large"),
    "a key twice": Case(lines(*ROWS, '{"graph_id": 1, "src": 1, "src": 2}'), says="line 4"),
    "a list for a line": Case(lines(*ROWS, "", "[1, 1, 2]"), says="line 5"),
    "two objects on a line": Case(lines(*ROWS, json.dumps(ROWS[0]) * 2), says="line 4"),
    "a tombstone without a feed": Case(lines(*ROWS, "null"), says="--feed debezium"),
    "ends under other keys": Case(lines(*ROWS, {"graph_id": 1, "source": 1, "target": 4}), says="the same keys"),
    "an end in other letters": Case(lines(*ROWS, {"graph_id": 1, "src": 1, "Dst": 4}), says="the same keys"),
    "a list of edges among rows": Case(lines(*ROWS, {"graph_id": 2, "edges": [[1, 2]]}), says="the same keys"),
    "a count of vertices that comes late": Case(
        lines({"edges": [[0, 1]]}, {"edges": [[0, 1]], "num_nodes": 3}), {0: [(0, 1)], 1: [(0, 1), (2, None)]}
    ),
    "lists that begin empty": Case(
        lines({"src": [], "dst": []}, {"src": ["a", "b"], "dst": [None, None]}, {"src": ["a"], "dst": ["b"]}),
        {0: [(None, None)], 1: [("a", None), ("b", None)], 2: [("a", "b")]},
    ),
    "unused keys of any type": Case(
        lines(*each_with(*({"note": one, "source": one, "x": one} for one in (1, {"src": "a"}, [":", '":"'])))),
        {1: TRIANGLE},
    ),
    "--null in JSON": Case(
        lines({"graph_id": 1, "src": "a", "dst": "b"}, {"graph_id": 1, "src": "c", "dst": "-"}),
        {1: [("a", "b"), ("c", None)]},
        "--null -",
    ),
    "a deep id": Case(lines(*ROWS, nested(ROWS[0], "graph_id", 20_000)), says="e.jsonl, line 4: it is nested too"),
    "a deep list": Case(lines(nested({"edges": 1}, "edges", 100)), says="e.jsonl, line 1: it is nested too deeply"),
    "a deep event": Case(
        lines(nested(events([ROWS[0] | {"note": 1}])[0], "note", 20_000)), flags=FEED, says="line 1: it is nested too"
    ),
    "a map in an event": Case(
        lines(*events({"graph_id": 1, "src": u, "dst": v, "tags": {f"node_{u}": "yes"}} for u, v in PATH)),
        {1: PATH},
        FEED,
    ),
    "infinity in an unused column": Case(
        lines(*events(each_with({"limit": 1.5}, {"limit": "Infinity"}, {"limit": 1.5}))), {1: TRIANGLE}, FEED
    ),
    "rows like markers": Case(lines(*events(LIKE_MARKERS), MARKER), {1: TRIANGLE}, FEED),
    "flattened rows like markers": Case(lines(MARKER, *flattened(LIKE_MARKERS)), {1: TRIANGLE}, FEED),
    "a marker that is cut short": Case(lines(*events(ROWS), json.dumps(MARKER)[:-1]), flags=FEED, says="line 4"),
}
