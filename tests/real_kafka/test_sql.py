"""Beam's SQL, which runs in Java, takes our rows."""

import json
import sys
from pathlib import Path

from graphs import K5, edge_table
from java_transforms import PRISM, expansion_service
from jobs import results_of, write
from processes import running

GRAPHS = {"k5": K5, "kite": [(0, 1), (1, 2), (2, 0), (2, 3)]}
QUERIES = {
    "verdicts": "SELECT * FROM verdicts",
    "blocks": "SELECT * FROM blocks",
    "joined": """
        SELECT v.graph_id, COUNT(*) AS num_blocks, MAX(b.num_edges) AS largest
        FROM verdicts v JOIN blocks b ON v.graph_id = b.graph_id WHERE v.is_planar GROUP BY v.graph_id
    """,
}


def test_queries_on_verdicts_and_blocks(tmp_path):
    edges, log = write(table := edge_table(GRAPHS), tmp_path / "edges.parquet"), tmp_path / "queries.log"
    with expansion_service(tmp_path) as service:
        command = [sys.executable, Path(__file__).with_name("queries.py"), edges, service, json.dumps(QUERIES), *PRISM]
        with running(command, log) as process:
            assert process.wait(300) == 0, log.read_text()[-5000:]
    printed = [json.loads(line) for line in log.read_text().splitlines() if line.startswith("{")]
    answers = {name: [line[name] for line in printed if name in line] for name in QUERIES}
    assert answers["joined"] == [{"graph_id": "kite", "num_blocks": 2, "largest": 3}]
    expected = results_of(table, tables="blocks")
    for name in ("verdicts", "blocks"):
        assert sorted(answers[name], key=str) == sorted(expected[name], key=str)
