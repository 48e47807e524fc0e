"""Text that could be misread gives the right rows, or one line that says how to settle it."""

import bz2
import gzip
import io
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphs import K5, edge_table
from jobs import graphcore_main, results_in, results_of, run, write

from graphcore import InputError
from pipeline.read.listing import list_inputs
from pipeline.read.plan import make_plan
from pipeline.read.reading import read_part
from pipeline.settings import JobOptions

pytestmark = pytest.mark.usefixtures("without_beam")

HEADER = "graph_id,src,dst\n"
TRIANGLE = [(1, 1, 2), (1, 2, 3), (1, 3, 1)]
PER_FILE = {"graph_per_file": True}
NAMED = {"columns": "graph_id,src,dst"}


@pytest.fixture
def read(tmp_path):
    """The rows of some files, without those that are blank or malformed."""

    def rows(*contents, suffix=".csv", **options):
        paths = [tmp_path / f"{index}{suffix}" for index in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            if isinstance(content, pa.Table):
                write(content, path)
            else:
                path.write_bytes(content if isinstance(content, bytes) else content.encode())
        plan = make_plan(list_inputs(list(map(str, paths))), JobOptions.parse(options))
        tables = [table for task in plan.reads for part in task for table, _ in read_part(*part, plan.ids)]
        found = [(row["graph_id"], row["src"], row["dst"]) for table in tables for row in table.to_pylist()]
        return [row[1:] if options.get("graph_per_file") else row for row in found if row[1:] != (None, None)]

    return rows


@pytest.mark.parametrize(
    "spelling", ["300.0", "300.00", "300.", "3.0E2", "3e+02", "3000e-1", "3.000000000000000000e+02"]
)
def test_a_number_is_one_id_in_any_spelling(read, spelling):
    expected = [(300, 300, 1), (300, 2, 300)]
    assert read(f"{HEADER}300,300,1\n{spelling},2,{spelling}\n") == expected
    assert read(f"{HEADER}300,300,1\n", f"{HEADER}{spelling},2,{spelling}\n") == expected
    assert read(edge_table({300: [(300, 1)]}), f"{HEADER}{spelling},2,{spelling}\n") == expected


def test_floats_as_r_and_java_write_them(read):
    assert read(f"{HEADER}1,1e+05,1.2345678E7\n1,1.0E7,-0.0\n") == [(1, 10**5, 12_345_678), (1, 10**7, 0)]


@pytest.mark.parametrize(
    "contents",
    [
        [f"{HEADER}1,3,3.0\n1,a,b\n"],
        [f"{HEADER}1,3,1\n1,1,3.0\n", f"{HEADER}2,a,b\n"],
        [f"{HEADER}1,3.0,1.0\n", edge_table({1: [("3", "a")]})],
        [f"{HEADER}1,3.0,3.00\n1,a,b\n"],
        [f"{HEADER}1,0.5,5e-01\n"],
        [f"{HEADER}1,3,3.0\n1,4,4.5\n"],
        [f"{HEADER}1,1,2\n1.0,2,3\nx,1,2\n"],
        [f"{HEADER}1,1e3,1000\n"],
        ["graph_id;src;dst\n1;3;3,0\n"],
        [f"{HEADER}1,1000,1\n", f'{HEADER}1,"1,000","2,000"\n'],
    ],
)
def test_two_spellings_that_cannot_be_made_one_are_warned_of(read, capsys, contents):
    rows = read(*contents)
    assert "--text-ids" in capsys.readouterr().err
    assert any(isinstance(cell, str) for cell in rows[0])


@pytest.mark.parametrize("rows", ["1,1,1.23457e+06", "1,1,9007199254740992.0", '1,1,2\n1,2,"1,000"'])
def test_a_number_that_was_formatted_is_refused(read, rows):
    with pytest.raises(InputError, match="plain digits, or add --text-ids"):
        read(f"{HEADER}{rows}\n")


def test_text_ids_stand_as_they_are_unless_pandas_made_floats_of_a_column(read):
    assert read(f"{HEADER}1,3,3.0\n1,NA,4\n", text_ids=True) == [("1", "3", "3.0"), ("1", "NA", "4")]
    assert read(f"{HEADER}1,3,4.0\n1,4,\n", text_ids=True) == [("1", "3", "4"), ("1", "4", None)]


@pytest.mark.parametrize("ids", [("12e4", "1234", "af09"), ("1.0", "1.1", "2.0"), ("007", "7", "+7")])
def test_names_that_only_look_like_numbers(read, ids):
    rows = [(1, one, other) for one in ids for other in ids]
    assert read(HEADER + "".join(f"1,{one},{other}\n" for _, one, other in rows)) == rows


@pytest.mark.parametrize("marker", ["NA", "\\N", "NULL", "null", "None", "NaN", "nan", "N/A", "#N/A", "<NA>", "-", "?"])
def test_a_null_marker_among_numbers(read, marker):
    for contents in [[f"{HEADER}1,1,{marker}\n1,2,{marker}\n"], [f"{HEADER}1,1,2\n", f"{HEADER}1,{marker},{marker}\n"]]:
        with pytest.raises(InputError, match="add --null"):
            read(*contents)
    assert read(f"{HEADER}1,1,{marker}\n1,2,3.0\n{marker},4,5\n", null=["x", marker]) == [
        (1, 1, None),
        (1, 2, 3),
        (None, 4, 5),
    ]


def test_among_names_only_an_unmistakable_null_is_refused(read):
    assert read(f"{HEADER}1,ZA,NA\n") == [(1, "ZA", "NA")]
    with pytest.raises(InputError, match="add --null"):
        read(f"{HEADER}1,ZA,\\N\n")


def test_an_unknown_word_among_integers_is_warned_of(read, capsys):
    assert read(f"{HEADER}1,1,2\n1,2,keine\n") == [(1, "1", "2"), (1, "2", "keine")]
    assert "'keine' among integers" in capsys.readouterr().err


def test_null_and_floats_in_partition_folders(tmp_path):
    for value, edges in {"1.0": K5[:5], "1": K5[5:], "NA": K5[:1]}.items():
        write(edge_table({0: edges}).drop_columns("graph_id"), tmp_path / "in" / f"graph_id={value}" / "0.parquet")
    assert run(tmp_path / "in", tmp_path / "out") == 2
    assert run(tmp_path / "in", tmp_path / "out", "--null", "NA", "--skip-bad-rows") == 0
    assert results_in(tmp_path / "out")["verdicts"] == results_of(edge_table({1: K5}))["verdicts"]


@pytest.mark.parametrize("delimiter", [",", "\t", ";", "|", " ", "   ", ", "])
@pytest.mark.parametrize(
    "above", ["", "# Nodes: 3\n% sym\n\n", "#\n# Graph{0}From{0}To\n", "#graph_id{0}src{0}dst\n", "%1{0}1{0}9\n"]
)
def test_no_header(read, delimiter, above):
    rows = "".join(delimiter.join(map(str, row)) + "\n" for row in TRIANGLE)
    assert read(above.format(delimiter) + rows, suffix=".txt", **NAMED) == TRIANGLE


@pytest.mark.parametrize(
    "text",
    [
        "graph_id src dst\n1 1 2\n1 2 3\n1 3 1\n",
        "  graph_id  src   dst \n   1     1     2\n 1    2 3  \n1 3 1\n",
        "# graph_id src dst\n1 1 2\n1 2 3\n1 3 1\n",
        "# a,graph_id,src,dst\n" * 200 + HEADER + "# in May\n# 1,7,8\n1,1,2\n1,2,3\n1,3,1\n",
        "#,graph_id,src,dst\n0,1,1,2\n1,1,2,3\n2,1,3,1\n",
        '"graph_id"\t"from"\t"to"\n"1"\t1\t1\t2\n"2"\t1\t2\t3\n"3"\t1\t3\t1\n',
        '"graph_id" "from" "to"\n"1" 1 1 2\n"2" 1 2 3\n"3" 1 3 1\n',
        '"","graph_id","from","to"\n"1",1,1,2\n"2",1,2,3\n"3",1,3,1\n',
    ],
)
def test_spaces_comments_and_row_names(read, text):
    assert read(text) == TRIANGLE


def test_with_spaces_a_missing_value_shifts_nothing(read):
    assert read("graph_id src dst weight\n1 9  5\n1 1 2 5\n1 1 3 5\n1 7 5\n") == [(1, 9, None), (1, 1, 2), (1, 1, 3)]


def test_hashtags_are_no_comments(read):
    assert read("src,dst\n#a,#b\n#b,c\nc,#a\n", **PER_FILE) == [("#a", "#b"), ("#b", "c"), ("c", "#a")]


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ('"3\\" long"', '3" long'),
        ('"3\\",4"', '3",4'),
        ('"3\\""', '3"'),
        ('"\\"3\\""', '"3"'),
        ('"C:\\"', "C:\\"),
        ('"a\\""b"', 'a\\"b'),
        ('5" pipe', '5" pipe'),
        ('"Al" Brown', '"Al" Brown'),
        (' "a, b" ', "a, b"),
    ],
)
def test_styles_of_quoting(read, field, value):
    assert read(f"{HEADER}{field},1,2\n{field},2,3\nx,1,2\n") == [(value, 1, 2), (value, 2, 3), ("x", 1, 2)]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("ann\tbo\nbo\tcy\n", PER_FILE, "--columns src,dst"),
        (HEADER + "1,1,2\n", NAMED, "leave out --columns"),
        ("g,tail,head\n1,1,2\n", NAMED, "names or units"),
        ("1,2\n2,3\n", NAMED, "has 3 names"),
        ("a b c,1\nd e f,2\n", NAMED, "has 3 names"),
        ("#a,#b\nc,d\n", PER_FILE | {"columns": "src,dst"}, "a comment or a row"),
        ("1 2\n# more\n2 3\n", PER_FILE | {"columns": "src,dst"}, "a comment among the rows"),
        ("graph_id,src,dst\nx,1,1,2\ny,1,2,3\nz,1,9,\n", {}, "row.names=FALSE"),
        ("graph_id,src,dst\n1;1;2\n1;2;3\n", {}, "no row of"),
        (HEADER + "id,node,node\n1,1,2\n1,2,3\n", {}, "names or units"),
        ("Edges in May,,\n1,1,2\n", NAMED, "a title"),
        ("#DIV/0!,1,2\n1,2,3\n", NAMED, "--null"),
        (HEADER + "1,1,2\n1,2,\uff11\n", {}, "plain digits"),
        (HEADER + "[-],[name],[name]\ng,a,b\n", {}, "names or units"),
        (HEADER + "1,1,2\n1,2,3\nTotal,3,5\n", {}, "totals"),
        (HEADER + '"a\\\\b\\" c",1,2\n', {}, "line 2: a quote"),
    ],
)
def test_doubt_names_the_file_and_the_cure(read, text, options, message):
    with pytest.raises(InputError, match=r"0\.csv") as refusal:
        read(text, **options)
    assert message in str(refusal.value)


def test_header_settles_a_header_that_looks_like_a_row(read):
    assert read("0,1\n0,1\n1,2\n", header=True, src_column="0", dst_column="1", **PER_FILE) == [(0, 1), (1, 2)]
    assert read("u,v\nx,y\nu,v\n", header=True, **PER_FILE) == [("x", "y"), ("u", "v")]
    assert read("u,v\n1,2\nu,v\n2,3\n", **PER_FILE) == [(1, 2), (2, 3)]


def test_the_flags_reach_the_manifest_and_so_verify(tmp_path):
    (edges := tmp_path / "k5.tsv").write_text("".join(f"{u}\t{v}\n" for u, v in [*K5, (9, "NA")]))
    assert run(edges, tmp_path / "out", "--graph-per-file", "--columns", "src,dst", "--null", "NA") == 0
    assert results_in(tmp_path / "out") == results_of(edge_table({"k5.tsv": [*K5, (9, None)]}))
    assert graphcore_main("verify", "--input", edges, "--output", tmp_path / "out") == 0


def test_a_malformed_row_is_rejected_once_when_its_graph_id_is_from_the_path(tmp_path):
    (edges := tmp_path / "a.csv").write_text("src,dst,time\n1,2,5\n3\n")
    assert (
        run(edges, tmp_path / "out", "--graph-per-file", "--window", "1m", "--time-column", "time", "--skip-bad-rows")
        == 0
    )
    assert [row["reason"] for row in results_in(tmp_path / "out")["rejects"]] == ["malformed_row"]


def test_many_rows_of_long_ids(read):
    rows = [("graph-000001", f"vertex-{row % 3:05}", f"vertex-{(row + 1) % 3:05}") for row in range(33_000)]
    assert read(HEADER + "".join(",".join(row) + "\n" for row in rows)) == rows


@pytest.mark.parametrize("level", range(1, 10))
def test_bzip2_at_any_level(read, level):
    assert read(bz2.compress(f"{HEADER}1,1,2\n".encode(), level)) == [(1, 1, 2)]


@pytest.mark.parametrize(("suffix", "start"), [(".csv", ""), (".csv", HEADER), (".g6", ""), (".panek", "3 1(")])
def test_an_endless_line_is_refused_before_its_end(read, monkeypatch, suffix, start):
    monkeypatch.setattr("pipeline.read.formats.text_files.MAX_LINE_BYTES", 1 << 20)
    with pytest.raises(InputError, match="a line of more than 1 MB"):
        read(gzip.compress(start.encode() + b"A" * 2**24)[:-20], suffix=suffix)


def written(writer):
    sink = io.BytesIO()
    writer(edge_table({1: K5}), sink)
    return sink.getvalue()


def zipped(name):
    def writer(_, sink):
        with zipfile.ZipFile(sink, "w") as archive:
            archive.writestr(name, HEADER)

    return written(writer)


OTHER_FORMATS = {
    "xlsx": zipped("[Content_Types].xml"),
    "zip": zipped("edges.csv"),
    "LZ4": pa.compress(HEADER.encode(), "lz4", asbytes=True),
    "Parquet within": gzip.compress(written(pq.write_table), mtime=0),
    "JSON": b'[{"src": 1, "dst": 2}]\n',
    "a list or tuple": b"(1, 2)\n(2, 3)\n",
    "XML": b'<?xml version="1.0"?>\n<svg/>',
    "DOT": b'// made by hand\nstrict graph "two words" {\n 1 -- 2\n}\n',
    "UCINET": b"DL n=3\nformat = edgelist1\ndata:\n1 2\n",
    "binary DIMACS": b"15\nc x\np edge 2 1\n\0\x80",
}


@pytest.mark.parametrize("name", OTHER_FORMATS)
def test_another_format_is_named(read, name):
    for suffix in (".data", ".csv", ".parquet"):
        with pytest.raises(InputError, match=rf"a format that is not read \({name}"):
            read(OTHER_FORMATS[name], suffix=suffix, columns="src,dst", **PER_FILE)


MODELS = {
    ".inp": ("from_wntr", "[TITLE]\nA town\n\n[JUNCTIONS]\n;ID\tElev\n 10\t710\n 11\t700\n\n[PIPES]\n 1\t10\t11\n"),
    ".m": ("from_pandapower", "% A grid\nfunction mpc = case2\nmpc.baseMVA = 100;\nmpc.branch = [\n\t1\t2;\n];\n"),
}


@pytest.mark.parametrize("suffix", MODELS)
def test_a_model_of_a_network_gets_the_way_in(read, suffix):
    adapter, text = MODELS[suffix]
    for content in (text, "\ufeff" + text.replace("\n", "\r\n")):
        for options in ({}, PER_FILE, {"columns": "src,dst", **PER_FILE}):
            with pytest.raises(InputError, match=rf"not read .*graphcore.networks.{adapter}\("):
                read(content, suffix=suffix, **options)


@pytest.mark.parametrize("suffix", MODELS)
def test_edges_with_a_models_suffix_are_read(read, suffix):
    for text, options in [(HEADER + "1,1,2\n", {}), ("1 2\n2 3\n", PER_FILE)]:
        assert read(text, suffix=suffix, **options) == read(text, suffix=".txt", **options)


@pytest.mark.parametrize("suffix", MODELS)
def test_a_model_among_edge_tables_is_passed_over(tmp_path, capsys, suffix):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "edges.csv").write_text(HEADER + "1,1,2\n")
    (tmp_path / "in" / f"model{suffix}").write_text(MODELS[suffix][1])
    assert run(tmp_path / "in", tmp_path / "out") == 0
    assert f"model{suffix}: no edge table" in capsys.readouterr().err


def test_side_files_and_prose_are_passed_over(tmp_path, capsys):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "q.csv").write_text(HEADER + "1,1,2\n")
    (tmp_path / "in" / "q.csv.metadata").write_bytes(b"\n\x03\0\x12")
    (tmp_path / "in" / "notes.txt").write_text("Each graph leads from here to there\nand back\nagain.\n")
    assert run(tmp_path / "in", tmp_path / "out") == 0
    assert "notes.txt and 1 more" in capsys.readouterr().err


def test_neo4js_id_spaces_are_warned_of(read, capsys):
    read(":START_ID(A),:END_ID(B)\n1,1\n", src_column=":START_ID(A)", dst_column=":END_ID(B)", **PER_FILE)
    assert "id spaces 'A' and 'B'" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "one", "two"), [("a.g6", "D~{\n", "D~{\nD~{\n"), ("a.panek", "2 1(2).", "1; 1.")])
def test_graph_per_file_with_lists_of_graphs(tmp_path, capsys, name, one, two):
    (tmp_path / name).write_text(two)
    assert run(tmp_path / name, tmp_path / "two", "--graph-per-file") == 0
    assert "several graphs" in capsys.readouterr().err
    assert [row["graph_id"] for row in results_in(tmp_path / "two")["verdicts"]] == [0, 1]
    assert graphcore_main("verify", "--input", tmp_path / name, "--output", tmp_path / "two") == 0
    (tmp_path / name).write_text(one)
    assert run(tmp_path / name, tmp_path / "out", "--graph-per-file") == 0
    assert [row["graph_id"] for row in results_in(tmp_path / "out")["verdicts"]] == [name]
