"""`graphcore verify` passes what is right, and names the graph for whatever is spoiled."""

import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphs import COLLECTIONS, K5, K33, SHARED_DATA, assorted, edge_table, needs_collections, with_string_ids
from jobs import graphcore_main, one_line_error, run, text_file, write

import graphcore
from pipeline.settings import ResultOptions
from pipeline.verify.bucket import check_bucket

pytestmark = pytest.mark.usefixtures("without_beam")

WHEEL = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), *((5, rim) for rim in range(5))]
GRAPHS = {"wheel": [*WHEEL, (5, 6), (7, None), (0, 8), (8, 1)], "utilities": [*K33[1:], (0, 9), (9, 3)], "other": K5}


def verify(edges, output, *flags):
    return graphcore_main("verify", "--input", edges, "--output", output, *flags)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    assert run(write(edge_table(GRAPHS), folder / "edges.parquet"), folder / "out", "--tables=all", "--directed") == 0
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


@pytest.mark.parametrize(
    "flags", [[], ["--tables=all", "--directed"], ["--tables=edges,embeddings,bridges,edge_cuts", "--multigraph"]]
)
def test_right_results_pass(tmp_path, capsys, flags):
    graphs = with_string_ids(assorted(1, 150)) | {None: [("a", "b")]}
    edges = write(edge_table(graphs), tmp_path / "edges.parquet")
    assert run(edges, tmp_path / "out", "--max-graph-edges", 90, "--skip-bad-rows", *flags) == 0
    capsys.readouterr()
    assert verify(edges, tmp_path / "out", "--buckets", 3) == 0
    said = capsys.readouterr().out
    assert ("did not write embeddings" in said) == (not flags)
    assert ("did not write witnesses" in said) == ("--directed" not in flags)
    assert ("no rigid node" in said) == ("--directed" in flags)


@needs_collections
@pytest.mark.parametrize("name", COLLECTIONS)
@pytest.mark.slow
def test_every_verdict_on_the_real_collections_is_proven(tmp_path, name):
    tables = "--tables=all,faces,dual,rings,classes"
    assert run(SHARED_DATA / f"{name}.parquet", tmp_path / "out", tables, "--directed") == 0
    assert verify(SHARED_DATA / f"{name}.parquet", tmp_path / "out") == 0


def spoil(folder, name, graph_id, change):
    [path] = (folder / "out" / name).iterdir()
    table = pq.read_table(path)
    rows = table.to_pylist()
    first = next(index for index, row in enumerate(rows) if row["graph_id"] == graph_id)
    rows[first : first + 1] = change(rows[first])
    pq.write_table(pa.Table.from_pylist(rows, table.schema), path)


@pytest.mark.parametrize(
    ("table", "graph_id", "change", "reason"),
    [
        ("verdicts", "wheel", lambda row: [row | {"is_planar": False}], "is_planar in verdicts is wrong"),
        ("verdicts", "wheel", lambda row: [], "verdicts lacks a row"),
        ("verdicts", "wheel", lambda row: [row, row], "a row too many"),
        ("blocks", "other", lambda row: [], "an edge is in no block"),
        ("embeddings", "wheel", lambda row: [row | {"neighbors": row["neighbors"][::-1]}], "Euler"),
        ("witnesses", "utilities", lambda row: [row | {"edges": row["edges"][1:]}], "wrong degree"),
        ("witnesses", "other", lambda row: [], "witnesses lacks a row"),
    ],
)
def test_a_spoiled_row_names_its_graph(folder, capsys, table, graph_id, change, reason):
    spoil(folder, table, graph_id, change)
    assert verify(folder / "edges.parquet", folder / "out") == 1
    message = one_line_error(capsys)
    assert f"graph {graph_id!r}" in message
    assert reason in message
    assert message.count("graph '") == 1


def test_a_graph_that_is_not_in_the_input(folder, capsys):
    spoil(folder, "verdicts", "wheel", lambda row: [row, row | {"graph_id": "ghost"}])
    assert verify(folder / "edges.parquet", folder / "out", "--buckets", 50) == 1
    assert "graph 'ghost': it is in verdicts, but not in the input" in one_line_error(capsys)


def test_a_damaged_or_unfinished_folder(folder, capsys):
    [shard] = (folder / "out" / "paths").iterdir()
    shard.write_bytes(shard.read_bytes()[:-9])
    assert verify(folder / "edges.parquet", folder / "out") == 1
    assert shard.name in one_line_error(capsys)
    (folder / "out" / "_SUCCESS").unlink()
    assert verify(folder / "edges.parquet", folder / "out") == 2


def found_faults(graphs, rows, schemas):
    tables = {name: pa.Table.from_pylist(rows[name], schemas[name]) for name in rows}
    faults = check_bucket(edge_table(graphs), tables, ResultOptions(directed=True)).faults
    return [(graph, fault.reason) for fault in faults for graph in fault.graph_ids.to_pylist()]


def rows_and_schemas(graphs, tables="all,faces,dual,rings,classes"):
    results = vars(graphcore.analyze(edge_table(graphs), tables=tables, directed=True))
    results = {name: table for name, table in results.items() if table is not None and name != "rejects"}
    return {name: t.to_pylist() for name, t in results.items()}, {name: t.schema for name, t in results.items()}


def wrong_values(value):
    if value is None:
        return
    yield None
    if isinstance(value, bool):
        yield not value
    elif isinstance(value, int):
        yield from (value + 1, value - 1, 2**40)
    elif isinstance(value, list):
        yield from ([], value[1:], value + value[:1], [*value[1:], None])
    else:
        yield from {"K5", "K3,3", "cycle", "bond", "rigid"} - {value}


def test_no_changed_cell_goes_unnoticed():
    """Each change is made in a copy of its graph, so that one bucket holds them all, beside the right graphs."""
    right, schemas = rows_and_schemas(GRAPHS)
    graphs, rows = dict(GRAPHS), {name: list(own) for name, own in right.items()}
    for table, own in right.items():
        for index, row in enumerate(own[:: 1 + len(own) // 6]):
            for column in schemas[table].names[1:]:
                for value in wrong_values(row[column]):
                    graphs[copy := f"{table} {index} {column} {value}"] = GRAPHS[row["graph_id"]]
                    for name in right:
                        rows[name] += [
                            (other | {column: value} if other is row else other) | {"graph_id": copy}
                            for other in right[name]
                            if other["graph_id"] == row["graph_id"]
                        ]
    assert {graph for graph, _ in found_faults(graphs, rows, schemas)} == set(graphs) - set(GRAPHS)


THETA = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 5), (5, 3), (0, 6), (6, 7), (0, 8)]


def as_edges(text):
    return [{"src": int(u), "dst": int(v)} for u, v in text.split()]


@pytest.mark.parametrize(
    ("cuts", "reason"),
    [
        (["01 12 23", "34 04", "05 35"], None),
        (["01 12 23", "34 04"], "lacks an edge"),
        (["01 12", "34 04", "05 35"], "lacks an edge"),
        (["01 12 23", "34 05", "04 35"], "disconnect nothing"),
        (["01 12 23 34 04", "05 35"], "disconnect nothing"),
    ],
)
def test_false_cuts(cuts, reason):
    rows, schemas = rows_and_schemas({"g": THETA}, "edge_cuts")
    rows["edge_cuts"] = [rows["edge_cuts"][0] | {"cut_id": i, "edges": as_edges(cut)} for i, cut in enumerate(cuts)]
    assert [reason in found for _, found in found_faults({"g": THETA}, rows, schemas)] == [True] * bool(reason)


@pytest.mark.parametrize(("sizes", "is_right"), [([5, 2, 1], True), ([5, 1, 2], False), ([4, 2, 2], False)])
def test_false_parts(sizes, is_right):
    rows, schemas = rows_and_schemas({"g": THETA}, "cut_vertices")
    rows["cut_vertices"][0] |= {"vertex": 0, "part_sizes": sizes, "num_cut_off": sum(sizes[1:])}
    assert (found_faults({"g": THETA}, rows, schemas) == []) == is_right


@pytest.mark.parametrize(
    ("nodes", "reason"),
    [
        ([("cycle", None, "0123", None, "01 12 23 03")], None),
        ([("cycle", None, "0213", None, "01 12 23 03")], "not in order"),
        ([("rigid", None, "0123", None, "01 12 23 03")], "not of its kind"),
        ([("cycle", None, "012", None, "01 12"), ("cycle", 0, "023", "02", "23 03")], "are neighbours"),
        ([("cycle", None, "0123", None, "01 12"), ("cycle", 0, "023", "02", "23 03")], "do not hang together"),
        ([("cycle", None, "012", None, "01 12"), ("cycle", 1, "023", "02", "23 03")], "not below the root"),
    ],
)
def test_false_trees_of_a_square(nodes, reason):
    graphs = {"g": [(0, 1), (1, 2), (2, 3), (3, 0)]}
    rows, schemas = rows_and_schemas(graphs, "triconnected")
    rows["triconnected"] = [
        rows["triconnected"][0]
        | {"node_id": number, "parent_id": parent, "kind": kind, "edges": as_edges(edges)}
        | {"vertices": list(map(int, vertices)), "pair": pair and list(map(int, pair))}
        for number, (kind, parent, vertices, pair, edges) in enumerate(nodes)
    ]
    assert [reason in found for _, found in found_faults(graphs, rows, schemas)] == [True] * bool(reason)


def test_a_prism_is_no_witness():
    """It has the degrees of K3,3."""
    prism = [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5)]
    graphs = {"g": list({*prism, *K33})}
    rows, schemas = rows_and_schemas(graphs, "witnesses")
    edges = [{"src": u, "dst": v} for u, v in prism]
    rows["witnesses"][0] |= {"kind": "K3,3", "branch_vertices": list(range(6)), "edges": edges}
    assert found_faults(graphs, rows, schemas) == [("g", "a witness is no subdivision of its kind")]


@pytest.mark.parametrize(
    ("orders", "reason"),
    [
        ([[0, 1], [1, 2], [2, 3], [3, 0]], "a block is split in parts"),
        ([[0, 2, 1, 3]], "without a neighbour on one side"),
    ],
)
def test_false_blocks_of_a_square(orders, reason):
    graphs = {"g": [(0, 1), (1, 2), (2, 3), (3, 0)]}
    rows, schemas = rows_and_schemas(graphs, ())
    rows["blocks"] = [rows["blocks"][0] | {"block_id": i, "st_order": order} for i, order in enumerate(orders)]
    [(_, found)] = found_faults(graphs, rows, schemas)
    assert reason in found


def test_verify_says_that_a_graph_was_analysed_without_a_row(tmp_path, capsys):
    rows = "graph_id,src,dst,at\n" + "g,1,2,0\n" + "large,1,2,0\n" * 3
    for text, caveat in [("", ""), ("g,2,3,0,4\n", " without the rows in rejects (1 malformed_row)")]:
        edges = text_file(tmp_path / "in" / "e.csv", rows + text)
        windows = ["--window=1h", "--time-column=at"]
        for name, flags in [("run", []), ("run", windows), ("stream", [*windows, "--once", "--flush", "--settle=0"])]:
            paths = ["--input", edges.parent, "--output", tmp_path / f"{len(text)}-{len(flags)}"]
            assert graphcore_main(name, *paths, *flags, "--skip-bad-rows", "--max-graph-edges=2") == 0
            capsys.readouterr()
            assert graphcore_main("verify", *paths) == 0
            assert capsys.readouterr().out.startswith(f"verified 1 graph{caveat}: ")


def test_verify_takes_ids_and_passed_over_files_as_the_run_did(tmp_path, monkeypatch):
    """Earlier releases read a lone word among numbers, and passed over labels."""
    edges = text_file(tmp_path / "in" / "e.csv", "graph_id,src,dst\ng,s,1\ng,1,2\n")
    text_file(edges.with_name("labels.txt"), "1 2\n2 3\n")
    with monkeypatch.context() as earlier:
        earlier.setattr("pipeline.read.file_checks.refuse_doubtful", lambda _: None)
        earlier.setattr("pipeline.read.survey.is_no_data", lambda listed: listed.name == "labels.txt")
        assert run(edges.parent, tmp_path / "out") == 0
    assert run(edges.parent, tmp_path / "again") == 2
    assert graphcore_main("verify", "--input", edges.parent, "--output", tmp_path / "out") == 0
