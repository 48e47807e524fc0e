"""Two columns without a header, and text that only looks like that."""

from cases import TRIANGLE, Case

NAMES = [("ann", "bo"), ("bo", "cy")]


def case(name, text, edges=None, flags="", **outcome):
    return Case({name: text}, edges and {name: edges}, flags, **outcome)


CASES = {
    "SNAP": case("a.txt", "# A graph\r\n# FromNodeId\tToNodeId\r\n1\t2\r\n2\t3\r\n3\t1\r\n", TRIANGLE),
    "names in a comment": case("a.txt", "# source target\n1 2\n2 3\n3 1\n", TRIANGLE),
    "untidy": case("a", "% KONECT\n  1   2 \n\n# more\n2 3\n3\t1 # the last", TRIANGLE),
    "NumPy": case("a.txt", "1.000000000000000000e+00 2.000000000000000000e+00\n2.0e+00 3.0e+00\n", TRIANGLE[:2]),
    "commas": case("a.csv", "1, 2\n2, 3\n3, 1\n", TRIANGLE),
    "NetworkX's dicts": case("a.txt", "1 2 {}\n2 3 {'weight': 1, 'a': \"b\"}\n3 1 {}\n", TRIANGLE),
    "names that come again": case("a.txt", "ann bo\nbo cy\n", NAMES),
    "names by the suffix": case("a.edgelist", "ann b\t#bo\ncy\tdi\n", [("ann b", "#bo"), ("cy", "di")]),
    "names in a table's suffix": case(
        "a.tsv", "ann\tbo\nbo\tcy\n", NAMES, says="--columns src,dst", cure="--columns src,dst"
    ),
    "beginning with 0,1": case("a.csv", "0,1\n1,2\n", [(0, 1), (1, 2)]),
    "pandas' header": case("a.csv", "0,1\n5,6\n6,7\n7,5\n", says="pandas"),
    "an unknown header": case("a.edgelist", "from_bus to_bus\n1 2\n2 3\n3 1\n", says="row 0"),
    "a title": case("a.txt", "Road report\n\n1 2\n2 3\n3 1\n", says="line 1: 'Road report' is no edge"),
    "counts": case("a.txt", "3 2\n1 2\n2 3\n", says="could count its vertices and edges"),
    "a comma after each pair": case("a.txt", "1 2,\n2 3,\n3 1,\n", says="line 1"),
    "rows in quotes": case(
        "a.txt", '# roads\n"1 2"\n"2 3"\n', says="line 2: '\"1 2\"' is one value, since it is in quotes"
    ),
    "a third column": case(
        "a.txt", "1 2 7\n2 3 8\n3 1 9\n", TRIANGLE, says="--columns src,dst,weight", cure="--columns src,dst,weight"
    ),
    "a third column with a decimal comma": case("a.txt", "1 2 0,5\n2 3 1,5\n", says="--columns"),
    "lines of many lengths": case("a.txt", "1 2 3\n2 3\n3\n", says="--format adjlist"),
    "KONECT's two sides": case("a.txt", "% bip unweighted\n1 1\n", says="bipartite"),
    "LGL with weights": case("a.txt", "# 1\n2 5\n3 7\n# 2\n3 1\n", says="line 1: '# 1' begins a list in LGL"),
    "LGL": case("a.txt", "# a\nb\nc\n# b\nc\n", says="LGL"),
    "SIF": case(
        "a.sif", "1 pp 2\n2 pp 3\n3 pp 1\n", TRIANGLE, says="--columns src,type,dst", cure="--columns src,type,dst"
    ),
    "pairs with SIF's suffix": case("a.sif", "1 2\n2 3\n3 1\n", TRIANGLE),
    "pairs with a model's suffix": case("a.inp", "1 2\n2 3\n3 1\n", TRIANGLE),
}
