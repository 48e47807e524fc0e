"""--where, and the columns that order changes."""

import datetime
import json
import shlex
import uuid

import pyarrow as pa

from cases import HEADER, Case

FIRST, SECOND = {"g": [(1, 2)]}, {"g": [(2, 3)]}
BOTH = {"g": [(1, 2), (2, 3)]}
DEBEZIUM = "--feed debezium --key-column id "


def where(*conditions):
    return shlex.join(f"--where={condition}" for condition in conditions)


def text(first, second):
    return {"a.csv": f"graph_id,src,dst,x\ng,1,2,{first}\ng,2,3,{second}\n"}


def typed(values):
    return pa.table({"graph_id": ["g"] * 2, "src": [1, 2], "dst": [2, 3], "x": values})


def events(*values):
    rows = [{"id": row, "graph_id": "g", "src": row, "dst": row + 1, "x": x} for row, x in enumerate(values, 1)]
    lines = (json.dumps({"after": row, "op": "c", "source": {"lsn": row["id"]}}) + "\n" for row in rows)
    return {"a.jsonl": "".join(lines)}


def with_buses(lines, buses):
    return {"a.csv": "graph_id,src,dst" + lines, "../buses.csv": "graph_id,vertex,x\n" + buses}


def unclear(condition):
    return Case(text("a", "b"), flags=where(condition), says="quote it")


UUIDS = pa.array([uuid.UUID(int=number).bytes for number in (1, 2)], pa.binary(16)).view(pa.uuid())
AFTERNOONS = typed([datetime.datetime(2026, 1, day, 15) for day in (1, 2)])
UNCLEAR = ["x!=a and x!=b", "x!=a,b", "x!='a','b'", "x!=a or b", "x!=a&x!=b", "x!=a x!=b", "x!='a", "x!=[a]"]
BUSES = "--vertices buses.csv "

CASES = {
    "single quotes": Case(text("live", "retired"), FIRST, where("x != 'retired'")),
    "double quotes": Case(text("live", "retired"), SECOND, where('x>="p"')),
    "a number in quotes": Case(text(20, 1000), SECOND, where("x>='110'")),
    "a list in quotes": Case(text('"a,b"', "a"), FIRST, where("x='a,b'")),
    **{
        condition: unclear(condition)
        for condition in UNCLEAR
    },
    "a value that starts with a sign": Case(text("=cmd", "cmd"), FIRST, where("x===cmd")),
    "such a value after a space": Case(text("=cmd", "cmd"), FIRST, where("x= =cmd")),
    "two signs of equality": Case(text("=cmd", "cmd"), SECOND, where("x==cmd")),
    "a blank": Case(text("live", ""), FIRST, where("x!=retired")),
    "pandas' numbers": Case(text(110, "110.0"), BOTH, where("x=110")),
    "numbers beside text ids": Case(text(20, 1000), {"g": [("2", "3")]}, where("x>=110") + " --text-ids"),
    "a word among numbers": Case(text("-", 1000), SECOND, where("x>=110"), says="--null", cure="--null -"),
    "two versions that are one number": Case(
        {"x=1.1/a.csv": HEADER + "g,1,2\n", "x=1.10/a.csv": HEADER + "g,2,3\n"},
        {"g": [("2", "3")]}, where("x=1.10"), says="--text-ids", cure="--text-ids",
    ),
    "the year 9999": Case(text("1500-01-01", "9999-12-31 23:59:59.9999999"), SECOND, where("x>2026-01-01")),
    "the year 9999 as a date": Case(
        {"a.parquet": typed([datetime.date(1500, 1, 1), datetime.date.max])}, SECOND, where("x=9999-12-31")
    ),
    "a file without the UUID": Case(
        {"a.parquet": typed(UUIDS)[:1], "b.parquet": typed(UUIDS)[1:]}, SECOND, where(f"x={uuid.UUID(int=2)}")
    ),
    "a column with its folder's name": Case(
        {"x=2026-01-01/a.parquet": AFTERNOONS[:1], "x=2026-01-02/a.parquet": AFTERNOONS[1:]},
        BOTH, where("x>=2026-01-01T12:00:00"),
    ),
    "an empty folder, and a marker": Case(
        {"_SUCCESS": "", "x=1/_SUCCESS": "", "x=2/a.csv": HEADER + "g,1,2\n", "x=3/a.csv": HEADER + "g,2,3\n"},
        SECOND, where("x=3"),
    ),
    "Debezium's decimals": Case(events("20.0", "1000.0"), SECOND, DEBEZIUM + where("x>=110")),
    "one of them": Case(events("110.0", "20.0"), SECOND, DEBEZIUM + where("x!=110")),
    "Debezium's base64": Case(events("BEw=", "AMg="), flags=DEBEZIUM + where("x!=110"), says="decimal.handling.mode"),
    "Debezium's date": Case(events(18261, 18262), flags=DEBEZIUM + where("x>=2020-01-01"), says="give 18262 if"),
    "those days": Case(events(18261, 18262), SECOND, DEBEZIUM + where("x>=18262")),
    "an edge at a bus that is off": Case(
        with_buses(",y\ng,1,2,1\ng,2,3,0\n", "g,1,on\ng,3,off\n"),
        FIRST, BUSES + where("x=on"), says="every row of the vertex 3 of graph 'g'", cure=where("y=1"),
    ),
    "a bus with another row": Case(with_buses("\ng,1,2\n", "g,1,on\ng,1,off\n"), FIRST, BUSES + where("x=on")),
    "loads by day": Case(
        with_buses("\ng,1,2\n", "g,1,2026-01-02\ng,2,2026-01-01\n"), FIRST, BUSES + where("x=2026-01-02")
    ),
    "a graph of which only vertices are left": Case(
        with_buses(",y\ng,1,2,1\nh,1,2,0\n", "g,1,a\nh,1,a\n"), FIRST, BUSES + where("y=1")
    ),
    "changes that are nanoseconds apart": Case(
        {
            "a.csv": "id,graph_id,src,dst,op,n\n1,g,1,2,insert,1\n"
            "2,g,2,3,insert,1767225600.123456700\n2,g,2,3,delete,1767225600.123456789\n"
        },
        FIRST, "--key-column id --op-column op --sequence-column n",
    ),
}  # fmt: skip
