"""The example follows a real table through a real topic, with Beam's own connector."""

import json
import sys
import time

import pyarrow as pa
from broker import kafka_broker, publish
from graphs import ROOT
from java_transforms import PRISM, expansion_service
from jobs import results_of
from jvms import JARS
from processes import running, wait_for

TOPIC = "grid.public.lines"
WINDOW_SECONDS = 2


def messages_of(events):
    """Keyed by the row's id, as Debezium does it. A tombstone has the key of the delete before it."""
    key = None
    for line in events:
        event = json.loads(line)
        if event is None or "op" in event:  # Heartbeats have a topic of their own.
            key = key if event is None else json.dumps({"id": (event["after"] or event["before"])["id"]})
            yield key, None if event is None else line


def last_verdicts(log):
    """For each graph, the verdict of its latest window."""
    lines = log.read_text().split("\n")[:-1]
    verdicts = sorted((json.loads(line) for line in lines if line.startswith("{")), key=lambda row: row["window_end"])
    ends = [(verdict["graph_id"], verdict.pop("window_end")) for verdict in verdicts]
    assert len(set(ends)) == len(ends), "a graph has two verdicts in one window"
    return {verdict["graph_id"]: verdict for verdict in verdicts}


def test_the_last_verdicts_are_those_of_the_table(tmp_path):
    history, log = json.loads((JARS / "history.json").read_text()), tmp_path / "example.log"
    messages = list(messages_of(history["events"]))
    earlier, later = messages[: len(messages) // 2], messages[len(messages) // 2 :]
    assert all(None in dict(part).values() for part in (earlier, later)), "no tombstones"
    expected = {row["graph_id"]: row for row in results_of(pa.Table.from_pylist(history["rows"]))["verdicts"]}

    def verdicts():
        assert example.poll() is None, log.read_text()[-5000:]
        return last_verdicts(log)

    def of_graphs_with_vertices():
        return {graph: verdict for graph, verdict in verdicts().items() if verdict["num_vertices"]}

    with kafka_broker(tmp_path) as broker, expansion_service(tmp_path) as service:
        publish(broker, TOPIC, earlier)
        flags = ["--bootstrap-servers", broker, "--topic", TOPIC, "--window-seconds", WINDOW_SECONDS]
        command = [sys.executable, ROOT / "examples" / "from_kafka.py", *flags, "--expansion-service", service, *PRISM]
        with running(command, log) as example:
            wait_for(lambda: {"east", "west"} <= of_graphs_with_vertices().keys(), f"the first verdicts in {log}")
            publish(broker, TOPIC, [("bad", "this is no event"), *later])
            # Nothing follows these messages, so their window must close on an idle topic.
            wait_for(lambda: of_graphs_with_vertices() == expected, f"the table's verdicts in {log}")
            time.sleep(4 * WINDOW_SECONDS)
            assert of_graphs_with_vertices() == expected
            assert verdicts().keys() - expected.keys() == {"east", "west"}
    assert "Unexpected split" not in log.read_text()
    [warning] = [line for line in log.read_text().splitlines() if "This message cannot be read" in line]
    assert "this is no event" in warning
