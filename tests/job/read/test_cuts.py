"""However a text file is cut, its rows, their numbers and its refusal are those of the whole file."""

import gzip
import pickle

import networkx as nx
import pytest
from jobs import graphcore_main, results_in, run

from graphcore.errors import InputError
from pipeline.read.listing import list_inputs
from pipeline.read.plan import make_plan
from pipeline.read.reading import read_part
from pipeline.settings import JobOptions

pytestmark = pytest.mark.usefixtures("without_beam")

HEADER = "graph_id,src,dst\n"
ROWS = "1,1,2\n1,2,3\n2,3,1\n"
NOTED = "graph_id,note,src,dst\n"
READ = {
    "plain": HEADER + ROWS * 2,
    "no last line end": HEADER + ROWS + "2,4,5",
    "CR LF": (HEADER + ROWS + "\n" + ROWS).replace("\n", "\r\n"),
    "mixed line ends": HEADER + "1,1,2\r\r\n1,2,3\n\r2,3,1\r2,4,5\r",
    "byte-order marks": "\ufeff" + HEADER + ROWS + "\ufeff" + HEADER + ROWS,
    "title and comments": "Edges\n\n" + HEADER + "# one\n# two\n" + ROWS,
    "wide characters": HEADER + "é,漢,字\n" * 3,
    "rows within quotes": NOTED + '1,"\n9,x,9,9\n",1,2\n1,"a""\r\n""8,y,8,8",2,3\n2,"\n",3,1\n2,,4,5\n',
    "Spark's quotes": NOTED + '1,"a\\"b\n9,x,9,9\n",1,2\n2,,4,5\n',
    "padded quotes": NOTED + '1,5" pipe,2,3\n2, "c\nd" ,3,1\n2,,4,5\n',
    "rejects": HEADER + ROWS + ",7,8\n1,2\n\n" + ROWS + "1,2,3,4\n,9,9\n",
    "other columns": NOTED + '1,a b,1,2\n1,"c,d",2,3\n2,,3,1\n2,e,4,5,6\n2,f,4,5\n2,g,5,6\n',
    "a padded number": HEADER + ROWS + "1,07,2\n" + ROWS,
    "late words": HEADER + ROWS + "1,x,y\n1,z,2\n" + ROWS,
    "a late float": HEADER + ROWS + "1,3.0,2\n",
    "a late sign": HEADER + "1,18446744073709551615,1\n" + ROWS + "1,-1,2\n",
}
REFUSED = {
    "row 2 of column 'graph_id'.* a title": HEADER + "\n\nname,from,to\n" + ROWS,
    "row 2 of column 'graph_id'.* totals": HEADER + "1,1,2\n2,2,3\nTotal,,5\n\n\n",
    "row 3 of column 'src'.* a null": HEADER + ROWS + "1,NA,2\n" + ROWS,
    "row 3 of column 'graph_id'.* a comment": HEADER + ROWS + "#1,2,3\n" + ROWS,
    "was formatted": HEADER + ROWS + "1,1.23457E+15,2\n" + ROWS,
    "another spelling": HEADER + "1,3.0,2\n" + ROWS + "1,x,y\n1,z,2\n",
    "a quote that is never closed.* row '1,.2,3'": HEADER + ROWS + '1,"2,3\n' + ROWS,
    "column 'src'.* mend the quotes": HEADER + ROWS + '1,"2\n3",4\n' + ROWS,
    "column 'src'.* is not UTF-8": HEADER + ROWS + "1,\udcff,3\n" + ROWS,
    "truncated, in its last row": HEADER + ROWS + "1,2",
}
GRAPHS = [nx.gnm_random_graph(size, size, size) for size in (5, 0, 1, 9, 2, 17, 4)]
LINES = [encode(graph, header=False) for graph in GRAPHS for encode in (nx.to_graph6_bytes, nx.to_sparse6_bytes)]


@pytest.fixture
def cut(monkeypatch):
    """A part for each block of this size."""

    def into(size):
        for module in ("csv_rows", "graph_lists"):
            monkeypatch.setattr(f"pipeline.read.formats.{module}.BLOCK_BYTES", size)
        for module in ("formats.cutting", "source"):
            monkeypatch.setattr(f"pipeline.read.{module}.ROWS_PER_READ", 1)

    return into


def read(path, **options):
    """The number of parts; and the types with the numbered rows. The parts are read last to first."""
    plan = make_plan(list_inputs([str(path)]), JobOptions.parse({"input": str(path), **options}))
    parts = pickle.loads(pickle.dumps([part for task in plan.reads for part in task]))
    rows = {
        number: {"(malformed)": False} | row
        for part in reversed(parts)
        for table, first in read_part(*part, plan.ids)
        for number, row in enumerate(table.to_pylist(), first)
    }
    assert sorted(rows) == list(range(plan.num_rows))
    return len(parts), (plan.ids, rows)


def written(path, text):
    path.write_bytes(text if isinstance(text, bytes) else text.encode(errors="surrogateescape"))
    return path


@pytest.mark.slow
@pytest.mark.parametrize("name", READ)
def test_csv_cut_at_every_byte(tmp_path, cut, name):
    path = written(tmp_path / "edges.csv", READ[name])
    _, whole = read(written(tmp_path / "edges.csv.gz", gzip.compress(path.read_bytes())))
    most = 0
    for size in range(1, path.stat().st_size + 1):
        cut(size)
        parts, found = read(path)
        assert found == whole, size
        most = max(most, parts)
    assert most > 1


def test_no_row_is_found_within_quotes(tmp_path, cut):
    cut(1)
    _, (_, rows) = read(written(tmp_path / "edges.csv", READ["rows within quotes"]))
    assert [rows[number]["src"] for number in range(len(rows))] == [1, 2, 3, 4]


@pytest.mark.slow
@pytest.mark.parametrize("message", REFUSED)
def test_refusals_do_not_depend_on_the_cuts(tmp_path, cut, message):
    path = written(tmp_path / "edges.csv", REFUSED[message])
    for size in range(1, path.stat().st_size + 1):
        cut(size)
        with pytest.raises(InputError, match=message):
            read(path)


@pytest.mark.parametrize("encode", [lambda text: gzip.compress(text.encode()), lambda text: text.encode("utf-16")])
def test_other_files_are_not_cut(tmp_path, cut, encode):
    _, whole = read(written(tmp_path / "plain.csv", READ["rejects"]))
    cut(1)
    assert read(written(tmp_path / "edges.csv", encode(READ["rejects"]))) == (1, whole)


@pytest.mark.slow
@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\n\n"])
def test_graph6_cut_at_every_byte(tmp_path, cut, end):
    path = written(tmp_path / "graphs.g6", b">>graph6<<" + b"".join(LINES).replace(b"\n", end))
    _, whole = read(path)
    assert {row["graph_id"] for row in whole[1].values()} == set(range(len(LINES)))
    for size in range(1, 20):
        cut(size)
        parts, found = read(path)
        assert (parts > 2, found) == (True, whole), size


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"D~{\n\n" * 4 + b"D~\nD!!\n", "line 9: the line is too short"),
        (b"D~{\n" + b":~~??O???\n" * 3, "line 4: too many vertices"),
    ],
)
def test_graph6_faults_keep_their_line(tmp_path, cut, text, message):
    path = written(tmp_path / "graphs.g6", text)
    for size in (1, 6, 11, 1000):
        cut(size)
        with pytest.raises(InputError, match=message):
            read(path)


@pytest.mark.parametrize(("name", "text"), [("edges.csv", READ["rejects"]), ("graphs.g6", b"".join(LINES))])
def test_a_run_of_a_cut_file_and_its_verification(tmp_path, cut, name, text):
    (tmp_path / "in").mkdir()
    written(tmp_path / "in" / name, text)
    assert run(tmp_path / "in", tmp_path / "whole", "--buckets", 2, "--skip-bad-rows") == 0
    cut(7)
    assert run(tmp_path / "in", tmp_path / "cut", "--skip-bad-rows") == 0
    assert results_in(tmp_path / "cut") == results_in(tmp_path / "whole")
    assert graphcore_main("verify", "--input", tmp_path / "in", "--output", tmp_path / "cut") == 0
