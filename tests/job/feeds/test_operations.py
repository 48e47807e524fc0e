"""The ways in which other producers spell an operation and its order, with a key and without."""

import datetime
from decimal import Decimal

import pyarrow as pa
import pytest
from histories import FLAGS, History, expected, without_emptied
from jobs import graphcore_main, refusal, results_in, run, table_in, text_file, warnings_of, write

import graphcore

pytestmark = pytest.mark.usefixtures("without_beam")

LONG = 20260301100000000000000000000000000
OP = ["--op-column=op", "--sequence-column=seq"]
# Each gives the edges 1-2 and 2-3, and then removes 2-3.
SPELLINGS = {
    "a flag": (["false", "false", "true"], [1, 2, 3], ["--removed-column=op", "--sequence-column=seq"]),
    "a time": (["", "", "2026-03-01 10:00:00"], [1, 2, 3], ["--removed-column=op", "--sequence-column=seq"]),
    "codes": ([2, 4, 1], [1, 2, 3], [*OP, "--remove-value=1", "--remove-value=3"]),
    "null adds": (["", "x", "Gone"], [1, 2, 3], [*OP, "--remove-value=gone"]),
    "Iceberg's words": (["INSERT", "UPDATE_AFTER", "UPDATE_BEFORE"], [1, 1, 2], OP),
    "other words": (["load", "update", "delete"], [1, 1, 2], OP),
    "more words": (["read", "create", "delete"], [1, 1, 2], OP),
    "35 digits": (["I", "I", "D"], [LONG, LONG + 1, LONG + 2], OP),
    "more digits": (["I", "I", "D"], [5, 10**80 - 1, 10**80], OP),
    "just too long": (["I", "I", "D"], [5, 2**63 - 1, f"00{2**63}"], OP),
    "log positions": (["I", "I", "D"], ["0x0000002A0000", "0x0000002A000F", "0x0000002a0010"], OP),
    "ties": (["I", "I", "D"], ["1,1", "1,9", "1,10"], [*OP, "--sequence-column=tie"]),
    "ties of long numbers": (["I", "I", "D"], ["1,1", f"{LONG},-2.5", f"{LONG},-2.25"], [*OP, "--sequence-column=tie"]),
    "ties only count as ties": (["I", "I", "D"], ["1,1", f"1,{LONG}", "2,"], [*OP, "--sequence-column=tie"]),
}


@pytest.mark.parametrize("key", [[], ["--key-column=id"]])
@pytest.mark.parametrize(("ops", "order", "flags"), SPELLINGS.values(), ids=SPELLINGS)
def test_spellings(tmp_path, capsys, ops, order, flags, key):
    rows = [f"{row},{op},{seq}\n" for row, op, seq in zip(["a,g,1,2", "b,g,2,3", "b,g,2,3"], ops, order, strict=True)]
    header = "id,graph_id,src,dst,op,seq" + ",tie" * ("," in str(order[0]))
    path = text_file(tmp_path / "e.csv", f"{header}\n{''.join(reversed(rows))}")
    assert warnings_of(capsys, path, tmp_path / "out", *flags, *key, "--tables=edges", "--strict") == []
    assert table_in(tmp_path / "out", "edges", "src", "dst") == [(1, 2)]
    assert graphcore_main("verify", "--input", path, "--output", tmp_path / "out") == 0


@pytest.mark.parametrize(
    "seq",
    [
        pa.array([Decimal(5), Decimal(LONG), Decimal(LONG + 1)]),
        pa.array([5, 2**63, 2**64 - 1], pa.uint64()),
        pa.array([b"\0\1", b"\0\xff", b"\1\0"]),
    ],
)
@pytest.mark.parametrize("gone", [[None, False, True], [0, None, 17], [None, None, datetime.datetime(2026, 1, 1)]])
def test_typed_columns(seq, gone):
    feed = {"graph_id": ["g"] * 3, "src": [1, 2, 2], "dst": [2, 3, 3], "gone": gone, "seq": seq}
    assert graphcore.analyze(feed, removed_column="gone", sequence_column="seq").verdicts["num_edges"].to_pylist() == [
        1
    ]


def test_long_numbers_in_json(tmp_path):
    rows = (f'{{"graph_id":1,"src":1,"dst":2,"op":"{op}","seq":{LONG + n}}}\n' for n, op in enumerate("ID"))
    assert run(text_file(tmp_path / "e.jsonl", "".join(rows)), tmp_path / "out", *OP) == 0
    assert table_in(tmp_path / "out", "verdicts", "num_edges") == [(0,)]


def test_a_key_of_two_columns_finds_its_row_in_any_graph(tmp_path):
    history = History(5)
    rows = [
        (new or dict.fromkeys(old) | {"id": old["id"]}) | {"op": op, "seq": place}
        for place, op, old, new in history.changes
    ]
    rows = [row | {"area": f"a{row['id'] % 3}", "id": row["id"] // 3} for row in history.jumbled(rows)]
    path = write(pa.Table.from_pylist(rows), tmp_path / "e.parquet")
    assert run(path, tmp_path / "out", *OP, *FLAGS, "--key-column=area", "--key-column=id", "--strict") == 0
    assert without_emptied(results_in(tmp_path / "out")) == expected(history.tables[-1])
    assert graphcore_main("verify", "--input", path, "--output", tmp_path / "out") == 0


def test_the_operations_keep_their_meaning_and_get_warnings(tmp_path, capsys):
    path = text_file(tmp_path / "e.csv", "graph_id,src,dst,__deleted,lsn\ng,1,2,false,1\ng,3,1,false,3\ng,3,1,true,4\n")
    flags = ["--op-column=__deleted", "--sequence-column=lsn", "--tables=edges"]
    flag, removals = warnings_of(capsys, path, tmp_path / "out", *flags)
    assert table_in(tmp_path / "out", "edges", "src", "dst") == [(1, 3)]
    assert "--removed-column" in flag
    assert "1 of the removals, as in graph 'g'" in removals
    assert "--key-column" in removals


def test_a_removal_that_met_its_edge_in_an_earlier_window_gets_no_warning(tmp_path, capsys):
    rows = "".join(f"g,1,2,{op},{1_767_225_600 + 60 * minute}\n" for minute, op in enumerate("IDD"))
    path = text_file(tmp_path / "e.csv", f"graph_id,src,dst,op,time\n{rows}")
    flags = ["--op-column=op", "--window=1m", "--time-column=time", "--cumulative"]
    assert warnings_of(capsys, path, tmp_path / "out", *flags) == []


@pytest.mark.parametrize(("column", "flag"), [("_fivetran_deleted", "--removed-column"), ("Op", "--op-column")])
def test_a_feed_that_is_read_as_a_table_gets_a_warning(tmp_path, capsys, column, flag):
    path = text_file(tmp_path / "e.csv", f"graph_id,src,dst,{column}\ng,1,2,x\n")
    assert f"{flag} {column}" in warnings_of(capsys, path, tmp_path / "out")[0]


@pytest.mark.parametrize(
    ("row", "flags", "cure"),
    [
        ("1,g,1,2,2,1", [*OP, "--key-column=id"], "--remove-value"),
        ("1,g,1,2,I,", [*OP, "--key-column=id"], "--sequence-column"),
        ("1,g,1,2,I,1,9,9\n2,g,1,2,I,1\n3,g,1,2,I,1", [*OP, "--key-column=id"], "too many"),
        ("1,g,1,2,I,1", [*OP, "--key-column=line"], "no column 'line'"),
        ("1,g,1,2,I,1", ["--key-column=id"], "--feed"),
        ("1,g,1,2,I,1", ["--remove-value=D"], "--op-column"),
        ("1,g,1,2,I,1", [*OP, "--feed=delta"], "exclude each other"),
        ("1,g,1,2,I,1", ["--feed=kafka"], "debezium or delta"),
        ("1,g,1,2,I,1", ["--removed-column=op", "--sequence-column=seq"], "neither true, false nor a time"),
    ],
)
def test_refusals(tmp_path, capsys, row, flags, cure):
    path = text_file(tmp_path / "e.csv", f"id,graph_id,src,dst,op,seq\n{row}\n")
    assert cure in refusal(capsys, path, tmp_path / "out", *flags)
