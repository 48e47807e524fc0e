"""Input that a release read rightly is read so for ever, and the folders that releases wrote for it verify."""

import json

import pytest
from graphs import edge_table
from jobs import assert_reads_as, refusal, run, write

pytestmark = pytest.mark.usefixtures("without_beam")

HEADER = "graph_id,src,dst\n"
PATH = {1: [(1, 2), (2, 3)]}


def folder_with(tmp_path, files):
    for name, content in files.items():
        (path := tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content) if isinstance(content, str) else write(content, path)
    return tmp_path / "in"


def as_csv(graphs):
    return HEADER + "".join(f"{graph},{u},{v}\n" for graph, edges in graphs.items() for u, v in edges)


@pytest.mark.parametrize(
    ("graphs", "warning"),
    [
        ({"2e12": [(1, 2)], "1e10": [(1, 2)]}, None),
        ({"g": [("1e3", "1000"), ("2e1", "5")]}, "two spellings"),
        ({"g": [("2.0", "app"), ("7", "lib")]}, "two spellings"),
        ({"g": [("3", "x"), ("3.0", "y")]}, "two spellings"),
        ({"g": [("1", "1.5"), ("2.0", "1")]}, "two spellings"),
        ({"NA": [(1, 2)]}, None),
        ({"g": [("+", "1"), ("1", "2"), ("2", "-")]}, "among integers"),
        ({"g": [("s", "t"), ("1", "2"), ("2", "3")]}, "among integers"),
        ({"g": [("1", "2"), ("2", "inf")]}, "among integers"),
        ({"g": [("192.168.100.200", "1")]}, "two spellings"),
        ({"Shell": [(1, 2)], "Total": [(1, 2)]}, "could be totals"),
        ({"g": [("1", "#2"), ("2", "sum")]}, None),
        ({"g": [("1 000", "x"), ("2", "y")]}, "two spellings"),
        ({"# a": [(1, 2)], "b": [(1, 2)]}, "a comment or a row"),
    ],
)
def test_rows_of_csv(tmp_path, capsys, graphs, warning):
    assert_reads_as(edge_table(graphs), folder_with(tmp_path, {"e.csv": as_csv(graphs)}), tmp_path / "out")
    said = capsys.readouterr().err
    assert warning in said if warning else not said


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("0,1\n5,6\n6,7\n", [(5, 6), (6, 7)]),
        ("0,1\n5,0\n0,1\n", [(5, 0), (0, 1)]),
        ("u,v\nx,u\nu,v\n", [("x", "u"), ("u", "v")]),
        ("source,target\nsource,a\nsource,target\n", [("source", "a")]),
    ],
)
def test_a_header_that_looks_like_a_row(tmp_path, capsys, text, edges):
    src, dst = text.split("\n")[0].split(",")
    flags = ["--graph-per-file", "--src-column", src, "--dst-column", dst]
    assert_reads_as(edge_table({"e.csv": edges}), folder_with(tmp_path, {"e.csv": text}), tmp_path / "out", *flags)
    assert "--header" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "title"), [("e.csv", '{"rows": 2}\n'), ("e", "graph [\n"), ("e.gml", "")])
def test_a_table_may_have_any_title_and_suffix(tmp_path, name, title):
    assert_reads_as(edge_table(PATH), folder_with(tmp_path, {name: title + as_csv(PATH)}), tmp_path / "out")


def test_a_name_may_begin_like_a_comment_below_a_title(tmp_path):
    folder = folder_with(tmp_path, {"e.csv": "Edges\n#g,src,dst\n1,1,2\n1,2,3\n"})
    assert_reads_as(edge_table(PATH), folder, tmp_path / "out", "--graph-column", "#g")


def test_a_partition_may_be_empty_or_any_word(tmp_path):
    files = {f"graph_id={value}/e.csv": "src,dst\n1,2\n" for value in ("", "1", "#a", "Total")}
    graphs = {value: [(1, 2)] for value in ("", "1", "#a", "Total")}
    assert_reads_as(edge_table(graphs), folder_with(tmp_path, files), tmp_path / "out")


@pytest.mark.parametrize("rows", ["g,1,2\ng,2,NA", "g,1,2\nTotal,,", "1,1,2\n2,1,2\nTotal,2,4"])
def test_corrections_stay(tmp_path, capsys, rows):
    assert "--text-ids" in refusal(capsys, folder_with(tmp_path, {"e.csv": HEADER + rows}), tmp_path / "out")


@pytest.mark.parametrize(
    "other",
    [
        {"log.jsonl": '{"source": "a", "target": "b"}\n{"source": "cut sho'},
        {"log.json": '{"source": "a", "target": "b"}\n'},
        {"notes.net": "hi\n"},
        {"notes.gml": "no graph\n"},
        {"view.gexf": "<gexf/>"},
        {"counts.txt": "1 2 3\n4 5 6\n"},
    ],
    ids=lambda files: next(iter(files)),
)
@pytest.mark.parametrize("flags", [[], ["--graph-column", "graph_id"]])
def test_something_else_beside_a_table_is_passed_over(tmp_path, capsys, other, flags):
    assert_reads_as(edge_table(PATH), folder_with(tmp_path, {"e.csv": as_csv(PATH), **other}), tmp_path / "out", *flags)
    assert f"passed over {tmp_path}/in/{next(iter(other))}" in capsys.readouterr().err


def test_two_kinds_of_file_are_warned_of(tmp_path, capsys):
    lines = "".join(json.dumps(row) + "\n" for row in edge_table(PATH).to_pylist())
    folder = folder_with(tmp_path, {"e.csv": as_csv(PATH), "e.jsonl": lines})
    assert_reads_as(edge_table({1: PATH[1] * 2}), folder, tmp_path / "out")
    assert "two kinds of file" in capsys.readouterr().err
    assert run(sorted(folder.iterdir()), tmp_path / "named") == 0
    assert capsys.readouterr().err == ""


STRAY = edge_table({1: [(3, 1)]})
SINK_LOG = 'v1\n{"path": "s3a://elsewhere/day=1/part-00000-%s.parquet", "action": "add"}'


@pytest.mark.parametrize(
    "files",
    [
        {f"beam-temp-edges-{'5f' * 16}/0.parquet": STRAY},
        {"day=1_$folder$": ""},
        {"day=1/part-00000-b.parquet": STRAY, "_spark_metadata/0": SINK_LOG % "a"},
        {
            "day=1/part-00000-b.parquet": STRAY,
            "_spark_metadata/8": SINK_LOG % "b",
            "_spark_metadata/9.compact": SINK_LOG % "a",
        },
    ],
)
def test_what_a_writer_has_not_committed_is_not_read(tmp_path, files):
    folder = folder_with(tmp_path, {"day=1/part-00000-a.parquet": edge_table(PATH), **files})
    for path in (folder, folder / "day=1", folder / "*"):
        assert_reads_as(edge_table(PATH), path, tmp_path / "out")


def test_hives_write_ids_may_be_long(tmp_path, capsys):
    folder = folder_with(tmp_path, {"delta_10000001_10000001_0000/000000_0": STRAY})
    assert "transactional Hive" in refusal(capsys, folder, tmp_path / "out")
