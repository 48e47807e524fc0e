"""A run on what Debezium says of a real table gives the rows of a run on that table."""

import json
import random
from collections import Counter

import pyarrow as pa
import pytest
from engines import FORMS
from jobs import graphcore_main, refusal, results_in, run, write
from recordings import CASES, Case, record
from statements import GRAPHS

pytestmark = pytest.mark.usefixtures("without_beam")

FEED = ["--feed", "debezium"]
KEY = ["--key-column", "id"]
each_analysis = pytest.mark.parametrize(
    "flags", [[], ["--edge-id-column", "id", "--weight-column", "km"]], ids=["ends", "ids_and_weights"]
)


def each_feed(condition):
    feeds = [(case, form) for case in CASES for form in FORMS if condition(case, form)]
    return pytest.mark.parametrize(("case", "form"), feeds, ids=str)


def has_old_rows(case, form):
    return case.identity != "default" and form != "flat"


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    return record(CASES, tmp_path_factory.mktemp("recordings"))


def disordered(events):
    """Shuffled, with a fifth of them once more, in three parts."""
    rng = random.Random(0)
    events = events + rng.sample(events, len(events) // 5)
    rng.shuffle(events)
    return [events[start::3] for start in range(3)]


def json_files(parts, folder):
    paths = [folder / f"events-{number}.jsonl" for number in range(len(parts))]
    for path, lines in zip(paths, parts, strict=True):
        path.write_text("".join(line + "\n" for line in lines), "utf-8")
    return paths


def changes_in(lines):
    """The events that are about a row."""
    return [event for event in map(json.loads, lines) if event and ("op" in event or "__op" in event)]


def assert_equals_the_table(table, inputs, folder, feed_flags, flags=()):
    flags = ["--tables", "edges,vertices", "--strict", *flags]
    assert run(write(table, folder / "table.parquet"), folder / "expected", *flags) == 0
    assert run(inputs, folder / "output", *feed_flags, *flags) == 0
    results = results_in(folder / "output")
    emptied = [row for row in results["verdicts"] if row["num_vertices"] == 0]
    results["verdicts"] = [row for row in results["verdicts"] if row not in emptied]
    assert results == results_in(folder / "expected")
    assert sorted(row["graph_id"] for row in emptied) == sorted(set(GRAPHS) - set(table["graph_id"].to_pylist()))
    assert graphcore_main("verify", "--input", *inputs, "--output", folder / "output") == 0


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_recording_has_what_the_other_tests_are_about(recordings, case):
    table, lines = recordings[case]
    changes = changes_in(lines["envelope"])
    assert {change["op"] for change in changes} == {"r", "c", "u", "d"}
    assert any(event and event.keys() == {"ts_ms"} for event in map(json.loads, lines["envelope"])), "no heartbeat"
    notes = Counter(change["after"]["note"] for change in changes if change["op"] == "c")
    assert notes["before the kill"] == 2, "the kill repeated nothing"
    assert "null" in lines["envelope"] or case.identity == "keyless"
    assert (len(set(map(str, table.to_pylist()))) < len(table)) == (case.identity == "keyless")


@each_feed(lambda case, form: case.identity != "keyless")
def test_with_the_key_as_it_was_written(recordings, case, form, tmp_path):
    table, lines = recordings[case]
    assert_equals_the_table(table, json_files([lines[form]], tmp_path), tmp_path, FEED + KEY)


@each_analysis
@each_feed(lambda case, form: case.identity != "keyless")
def test_with_the_key(recordings, case, form, flags, tmp_path):
    table, lines = recordings[case]
    assert_equals_the_table(table, json_files(disordered(lines[form]), tmp_path), tmp_path, FEED + KEY, flags)


@each_feed(has_old_rows)
def test_whole_old_rows_need_no_key(recordings, case, form, tmp_path):
    table, lines = recordings[case]
    assert_equals_the_table(table, json_files(disordered(lines[form]), tmp_path), tmp_path, FEED)


@each_feed(lambda case, form: not has_old_rows(case, form))
def test_other_feeds_are_refused_without_the_key(recordings, case, form, tmp_path, capsys):
    inputs = json_files(disordered(recordings[case].lines[form]), tmp_path)
    assert "--key-column" in refusal(capsys, inputs, tmp_path / "output", *FEED)


@each_analysis
@pytest.mark.parametrize("form", ["envelope", "flat"])
def test_as_parquet(recordings, form, flags, tmp_path):
    """A sink that writes Parquet gets only the table's own topic, and drops the tombstones."""
    table, lines = recordings[Case("postgres", "default", 0)]
    changes = changes_in(lines[form])
    schema = pa.Table.from_pylist(changes).schema
    inputs = [
        write(pa.Table.from_pylist(part, schema), tmp_path / f"events-{number}.parquet")
        for number, part in enumerate(disordered(changes))
    ]
    assert_equals_the_table(table, inputs, tmp_path, FEED + KEY, flags)
