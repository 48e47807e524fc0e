"""--delimiter, --quote and --decimal; refusals that name them; and formats that are nearly another one."""

import csv
import io
import itertools
import random
import shlex

import pytest
from jobs import graphcore_main, refusal, run, table_in, text_file, warnings_of

pytestmark = pytest.mark.usefixtures("without_beam")
TRIANGLE = [(4, 5), (4, 6), (5, 6)]


def edges_of(path, *flags, columns=("src", "dst")):
    out = path.parent / "out"
    assert run(path, out, "--overwrite", "--tables=edges", "--one-graph", "--strict", *flags) == 0
    assert graphcore_main("verify", "--input", path, "--output", out) == 0
    return table_in(out, "edges", *columns)


@pytest.mark.parametrize("quote", ['"', "'", "`", "none"])
@pytest.mark.parametrize("delimiter", [",", "\t", "#", "^", "]", "\\", ":", "\x01", "§", "-"])
def test_names_with_any_marks_come_back_as_pythons_writer_had_them(tmp_path, delimiter, quote):
    rng, letters = random.Random(0), "ab,;'`\"^]:§- " + delimiter
    letters = letters.replace(delimiter, "") if quote == "none" else letters
    names = sorted({f"x{''.join(rng.choices(letters, k=3))}y" for _ in range(40)})
    style = {"quoting": csv.QUOTE_NONE, "quotechar": None} if quote == "none" else {"quotechar": quote}
    pairs = list(itertools.pairwise(names))
    csv.writer(text := io.StringIO(), delimiter=delimiter, **style).writerows([("src", "dst"), *pairs])
    path = text_file(tmp_path / "e.txt", text.getvalue())
    assert edges_of(path, f"--delimiter={delimiter}", f"--quote={quote}") == pairs


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("n#tail#head\n1#4#5\n2#5#6\n3#6#4\n", "--src-column tail --dst-column head"),
        ("src::dst\n4::5\n5::6\n6::4\n", ""),
        ("u^v\n4^5\n5^6\n6^4\n", ""),
        ("4:5\n5:6\n6:4\n", ""),
        ("4\x015\x010.5\n5\x016\x011\n6\x014\x012\n", "--columns src,dst,weight"),
        ("src,dst,shape\n4,5,'(0 0,1 1)'\n5,6,'(1 1,2 2)'\n6,4,'(2 2,1 0,0 0)'\n", ""),
        ("'src','dst'\n'4','5'\n'5','6'\n'6','4'\n", ""),
        ('src\tdst\tnote\n4\t5\t"old\n5\t6\tnew\n6\t4\t\n', ""),
        ("src;dst;w\n4;5;0,6\n5;6;1\n6;4;2,5e1\n6;7;0,4\n", "--weight-column w --min-weight 0.5"),
    ],
)
def test_the_advice_of_a_refusal_gives_the_right_graph(tmp_path, capsys, text, flags):
    path = text_file(tmp_path / "e.csv", text)
    advice = refusal(capsys, path, tmp_path / "out", "--one-graph", *flags.split()).rpartition("add ")[2]
    assert edges_of(path, *flags.split(), *shlex.split(advice)) == TRIANGLE


def test_a_few_rows_in_single_quotes_get_advice_with_their_rejects(tmp_path, capsys):
    path = text_file(tmp_path / "e.csv", "src,dst,name\n4,5,a\n5,6,'b,c'\n6,4,d\n")
    assert "--quote" in warnings_of(capsys, path, tmp_path / "out", "--one-graph", "--skip-bad-rows")[0]


def test_decimal_commas(tmp_path, capsys):
    flags = ["--decimal=,", "--weight-column=w"]
    path = text_file(tmp_path / "e.csv", "src;dst;w\n1;2,0;-0,25\n3;;\n2;3,0;7\n")
    assert edges_of(path, *flags, columns=("src", "dst", "weight")) == [(1, 2, -0.25), (2, 3, 7)]
    assert edges_of(text_file(path, "src;dst;w\n1,0;a;1\n1,5;2,0;1\n"), *flags) == [("1,0", "a"), ("1,5", "2,0")]
    assert edges_of(text_file(path, "4;5;0,5\n"), *flags, "--columns=src,dst,w") == [(4, 5)]
    for number in ("1.234", "1.234,5"):
        text_file(path, f"src;dst;w\n1;2;{number}\n")
        assert "although --decimal is a comma" in refusal(capsys, path, tmp_path / "other", "--one-graph", *flags)


def test_a_named_delimiter_replaces_the_guess(tmp_path, capsys):
    path = text_file(tmp_path / "e.csv", "a,1;b,2\nb,2;c,3\n")
    assert edges_of(path, "--columns=src,dst", "--delimiter=;") == [("a,1", "b,2"), ("b,2", "c,3")]
    assert "has no '|'" in refusal(capsys, path, tmp_path / "other", "--columns=src,dst", "--delimiter=|")
    assert "--delimiter" in refusal(capsys, text_file(path, "a,b;c\n"), tmp_path / "other", "--columns=src,dst")


@pytest.mark.parametrize(
    "text",
    [
        ",x,y,z\nx,1,.3,.1\ny,.3,1,.9\nz,.1,.9,1\n",
        "x\ty\tz\nx\t0\t1\t0\ny\t0\t0\t1\nz\t1\t0\t0\n",
        "x,y,z\n1,.3,.1\n.3,1,.9\n.1,.9,1\n",
        "0 1 1 0\n1 0 1 0\n1 1 0 1\n0 0 1 0\n",
    ],
)
def test_a_matrix_is_called_one(tmp_path, capsys, text):
    assert "is a matrix" in refusal(capsys, text_file(tmp_path / "m.csv", text), tmp_path / "out", "--one-graph")


@pytest.mark.parametrize("zone", [" UTC", ".250000 UTC", " +0000", " -0800", "Z"])
def test_times_as_warehouses_write_them(tmp_path, zone):
    path = text_file(tmp_path / "e.csv", f"graph_id,src,dst,at\n1,4,5,2026-05-01 02:10:00{zone}\n")
    assert run(path, tmp_path / "out", "--window=1h", "--time-column=at") == 0
    assert (tmp_path / "out" / f"20260501T{10 if '8' in zone else 2:02}0000Z" / "_SUCCESS").exists()


def test_the_line_with_the_exact_names_is_the_header(tmp_path):
    flags = ["--src-column=tail_node", "--dst-column=head_node"]
    above = "<NODES> 3\t\t\n<WAS>~\tTail node\tHead node\n<END>\t\t\n\n"
    path = text_file(tmp_path / "net.txt", f"{above}~\ttail_node\thead_node\n\t4\t5\n\t5\t6\n\t6\t4\n")
    assert edges_of(path, *flags) == TRIANGLE
    assert ("4", "5") in edges_of(text_file(path, "Tail node,Head node\n4,5\ntail_node,head_node\n5,6\n"), *flags)


@pytest.mark.parametrize(
    ("name", "text", "flags"),
    [
        ("g.adjlist", "4 5 70\n5 6 80\n6 4 90\n", ["--columns=src,dst,weight"]),
        ("g.adjlist", "src dst w\n4 5 70\n5 6 80\n6 4 90\n", []),
        ("g.adjlist", "4,5\n5,6\n6,4\n", []),
        ("g.adjlist", "4 5 {}\n5 6 {}\n6 4 {}\n", []),
        ("g.sif", "4 5\n5 6\n6 4\n", []),
        ("g.sif", "4\t5\t0.5\n5\t6\t1\n6\t4\t2\n", ["--columns=src,dst,weight"]),
        ("g.gml", 'graph [ node [ id 4 label "2\\" main" ] node [ id 5 ] node [ id 6 label "\\"x\\" y" ]\n'
         + "".join(f"edge [ source {u} target {v} ]" for u, v in TRIANGLE) + "]", []),
        ("g.gml", 'graph [ node [ id 4 label "C:\\" ] node [ id 5 ] node [ id 6 label "y" ]\n'
         + "".join(f"edge [ source {u} target {v} ]" for u, v in TRIANGLE) + "]", []),
    ],
)  # fmt: skip
def test_files_that_are_nearly_of_another_kind(tmp_path, name, text, flags):
    assert edges_of(text_file(tmp_path / name, text), *flags) == TRIANGLE


@pytest.mark.parametrize("name", ["g.dimacs", "g"])
def test_dimacs_without_a_count_of_edges(tmp_path, capsys, name):
    path = text_file(tmp_path / name, "c small\np col 7\ne 4 5\ne 5 6\ne 6 4\n")
    [warning] = warnings_of(capsys, path, tmp_path / "out")
    assert "does not count its edges" in warning
    assert table_in(tmp_path / "out", "verdicts", "num_vertices", "num_edges") == [(7, 3)]
