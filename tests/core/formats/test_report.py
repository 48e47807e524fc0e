"""`graphcore report` against the tables in Panek's essay."""

import re

import pytest
from jobs import graphcore_main, one_line_error

APPENDIX = "10 1(2 3) 2(3) 3(5 7 4) 4(7 6) 5(7) 7(9 8) 8(9 10) 9(10)."


@pytest.fixture
def report(tmp_path):
    def run(text, encoding="utf-8"):
        (tmp_path / "graphs.txt").write_bytes(text.encode(encoding))
        return graphcore_main("report", tmp_path / "graphs.txt")

    return run


def tables(output):
    parts = output.split("LOWPT\n")[1:]
    return [" / ".join(" ".join(row.split()) for row in re.findall(r"^[ \d]+$", part, re.M)) for part in parts]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_appendix_1_number_for_number(report, capsys, encoding):
    assert report(APPENDIX.replace(") ", ")\r\n"), encoding) == 0
    output = capsys.readouterr().out
    assert tables(output) == [
        "3 4 2 3 / 4 6 1 4",
        "5 7 4 5 / 6 8 1 5 / 7 10 2 5 / 8 9 3 5",
        "2 3 4 2 / 3 4 1 2 / 5 7 2 2 / 9 5 3 2",
        "1 1 3 1 / 2 3 1 1 / 10 2 2 1",
    ]
    assert re.findall(r"Biconnected component (\d) is planar", output) == list("1234")
    assert output.endswith("There were no lonely points in the graph.\n")


def test_several_graphs_components_and_lonely_points(report, capsys):
    assert report("9 1(2 3 4 5) 2(3 4 5 1) 3(4 5 3) 4(5) 7(8); 3.") == 0
    output = capsys.readouterr().out
    assert re.findall(r"Component \d|is planar|is not planar|\d lonely", output) == [
        *("Component 1", "is not planar", "Component 2", "is planar", "2 lonely", "3 lonely")
    ]
    assert tables(output)[1] == "1 7 2 1 / 2 8 1 2"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1, column 1: expected the number of vertices"),
        ("3 1(2)\n2(4).", "line 2, column 3: 4 is no vertex"),
        ("3\r\n1(2, 3).", "line 2, column 4: expected a vertex or ')', but found ','"),
        ("3 1 2.", "line 1, column 5: expected '('"),
        ("3 1(2)\n", "line 1, column 7: expected a vertex, ';' or '.', but found the end"),
        ("2 1(2). 2 1(2).", "line 1, column 9: expected nothing after"),
        ("99999999999 1(2).", "too many vertices"),
    ],
)
def test_a_malformed_file_gets_its_line_and_column(report, capsys, text, message):
    assert report(text) == 2
    assert message in one_line_error(capsys)
