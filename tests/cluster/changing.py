"""K5 loses an edge and a fed ring loses one, in a change feed on any runner."""

import growing
import pyarrow as pa
from graphs import K5
from jobs import graphcore_main, results_in, timed, write
from processes import wait_for

FLAGS = [*growing.FLAGS, "--op-column=op", "--edge-id-column=line", "--supply-column=fed", "--tables=all"]
RING = [(0, 1), (1, 2), (2, 3), (3, 0)]
KEY = ["--key-column=graph_id", "--key-column=line"]  # with these, the changes are shuffled by key first
MINUTES = [
    ("+I", {"k5": K5, "ring": [*RING, (0, None)]}),
    ("-D", {"k5": K5[:1], "ring": RING[:1]}),
    ("+I", {"open": K5}),
]


def check(folder, process):
    for minute, (op, graphs) in enumerate(MINUTES):
        rows = [
            row | {"op": op, "line": f"{row['src']}-{row['dst']}", "fed": row["dst"] is None}
            for row in timed(graphs, 60 * minute).to_pylist()
        ]
        write(pa.Table.from_pylist(rows), folder / "in" / f"{minute}.tmp").rename(folder / "in" / f"{minute}.parquet")
    wait_for(lambda: len(list(folder.glob("out/*/_SUCCESS"))) == 2 or process.poll() is not None, "the windows")
    assert process.poll() is None, (folder / "log").read_text()
    windows = [results_in(window) for window in sorted(folder.glob("out/2*"))]
    verdicts = [[(row["is_planar"], row["num_bridges"]) for row in window["verdicts"]] for window in windows]
    assert verdicts == [[(False, 0), (True, 0)], [(True, 0), (True, 3)]]
    assert {row["edge_id"]: row["num_unsupplied"] for row in windows[1]["outages"] if row["edge_id"]} == {
        "3-0": 3,
        "2-3": 2,
        "1-2": 1,
    }
    assert graphcore_main("verify", "--output", folder / "out") == 0
