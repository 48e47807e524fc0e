"""Scenarios, dependencies and one-way edges in `AnalyzeGraphs`."""

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.transforms.window import FixedWindows, Sessions, TimestampedValue
from buses import collected, record, recorded, timed_rows
from failures import LINES, SPELLINGS, WAYS, random_case

from graphcore import InputError
from graphcore.beam import AnalyzeGraphs

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

GRID = {"edge_id_column": "line", "supply_column": "fed", "buckets": 2}
PATH = [{"graph_id": "g", "src": 1, "dst": None, "line": None, "fed": True}]
PATH += [{"graph_id": "g", "src": n, "dst": n + 1, "line": f"L{n}", "fed": None} for n in (1, 2)]
TIE = {"graph_id": "g", "src": 1, "dst": 3, "line": "tie", "fed": None}


def run(folder, build):
    with beam.Pipeline("FnApiRunner") as pipeline:
        record(results := build(pipeline), folder)
    return recorded(results, folder)


def losses(found):
    return [(start, row["graph_id"], row["scenario"], row["num_unsupplied"]) for start, row in found["scenarios"]]


@pytest.mark.parametrize(("form", "output"), [("table", "rows"), ("rows", "tables"), ("tables", "rows")])
def test_the_transform_equals_brute_force(tmp_path, form, output):
    case = random_case(form, LINES["ids"] | WAYS["mixed"], 12, spell=SPELLINGS["names"])
    case.expected["rejects"].append({"graph_id": "none", "reason": "unknown_element"})
    scenarios = pa.Table.from_pylist(
        [*case.scenarios.to_pylist(), {"graph_id": "none", "scenario": "s", "vertex": "v"}]
    )
    types = {"id_types": dict.fromkeys(["graph_id", "vertex", "edge_id", "scenario"], str)} if output == "rows" else {}

    def build(pipeline):
        elements = scenarios.to_pylist() if form == "rows" else [scenarios[:20], scenarios[20:]]
        given = scenarios if form == "table" else pipeline | "Given" >> beam.Create(elements)
        analysis = AnalyzeGraphs(vertices=case.vertices, scenarios=given, output=output, **types, **case.options)
        return pipeline | beam.Create([case.edges[:9], case.edges[9:]]) | analysis

    found = run(tmp_path, build)
    case.assert_matches({name: [row._asdict() if types else row for _, row in rows] for name, rows in found.items()})


@pytest.mark.parametrize(
    "scenarios", [{"dig": ["L1"]}, {"graph_id": ["g", "h"], "scenario": ["dig"] * 2, "line": ["L1"] * 2}]
)
def test_scenarios_in_memory_hold_in_every_window(scenarios):
    timed = [(row, 0) for row in PATH] + [(TIE, 70)]
    analysis = AnalyzeGraphs(scenarios=scenarios, cumulative=True, **GRID)
    found = collected(timed_rows(timed), beam.WindowInto(FixedWindows(60)), analysis)
    assert (losses(found), found["rejects"]) == ([(0, "g", "dig", 2), (60, "g", "dig", 0)], [])
    found = collected(timed_rows(timed), beam.WindowInto(Sessions(60)), AnalyzeGraphs(scenarios=scenarios, **GRID))
    assert losses(found) == [(0, "g", "dig", 2)]
    assert [(start, row["reason"]) for start, row in found["rejects"]] == [(70, "unknown_element")]


def test_a_collection_goes_by_its_windows_and_has_dead_letters(tmp_path):
    bad = ["junk", {"graph_id": "g", "line": "L1"}, {"scenario": "s", "line": "L1"}]
    given = [
        ({"graph_id": "g", "scenario": "early", "line": "L1"}, 1),
        ({"graph_id": "g", "scenario": 7, "vertex": 2}, 2),
    ]
    given += [(beam.Row(graph_id="g", scenario="late", line="L2"), 61), *((one, 3) for one in bad)]
    given += [
        ({"graph_id": "g", "scenario": "odd", "line": 5}, 121),
        ({"graph_id": None, "scenario": "x", "vertex": 1}, 181),
    ]

    def build(pipeline):
        def windowed(name, timed):
            rows = pipeline | name >> beam.Create(timed) | f"Time {name}" >> beam.MapTuple(TimestampedValue)
            return rows | f"Window {name}" >> beam.WindowInto(FixedWindows(60))

        edges = windowed("edges", [(row, time) for row in PATH for time in (0, 60, 120)])
        return edges | AnalyzeGraphs(scenarios=windowed("scenarios", given), **GRID).with_exception_handling()

    found = run(tmp_path, build)
    assert losses(found) == [(0, "g", "7", 1), (0, "g", "early", 2), (60, "g", "late", 1)]
    assert sorted((repr(element) for _, (element, _) in found["errors"])) == sorted(map(repr, bad))
    assert [(start, row["reason"]) for start, row in found["rejects"]] == [
        (120, "unknown_element"),
        (180, "null_graph_id"),
    ]


def test_schemas_and_refusals():
    analysis = AnalyzeGraphs(scenarios={7: ["L1"]}, **GRID)
    assert analysis.schemas(pa.string(), pa.int64(), pa.string())["scenarios"].field("scenario").type == pa.int64()
    edges = (pipeline := beam.Pipeline("FnApiRunner")) | beam.Create(PATH)
    analysis = AnalyzeGraphs(scenarios=pipeline | "Given" >> beam.Create([{}]), **GRID)
    with pytest.raises(InputError, match="give their type as scenario="):
        analysis.schemas(pa.string(), pa.int64(), pa.string())
    with pytest.raises(InputError, match="must be in the edges' windows"):
        edges | beam.WindowInto(FixedWindows(60)) | analysis
