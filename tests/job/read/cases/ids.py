"""Ids: which spellings are one id, and which are refused until --text-ids or --null settles them."""

from graphs import edge_table

from cases import HEADER, TRIANGLE, Case

BUSES = "--one-graph --vertices buses --load-column mw --supply-column fed --tables outages"
NEO4J = "--one-graph --src-column ':START_ID(A)' --dst-column ':END_ID(B)'"


def text_of(graphs):
    return HEADER + "".join(f"{graph},{u},{v or ''}\n" for graph, edges in graphs.items() for u, v in edges)


def doubtful(says, edges, graph="g", name="e.csv"):
    content = text_of({graph: edges}) if name.endswith("csv") else edge_table({graph: edges})
    return Case({name: content}, {graph: edges}, says=says, cure="--text-ids")


CASES = {
    f"{text} is a number": Case(
        {"a.parquet": edge_table({300: [(300, 1)]}), "b.csv": f"{HEADER}{text},2,{text}\n"}, {300: [(300, 1), (2, 300)]}
    )
    for text in ["300.0", "300.00", "300.", "3.0E2", "3.00E+02", "3e+02", "3.000000000000000000e+02"]
}
CASES |= {
    f"{ids} are names": Case({"e.csv": text_of({1: [ids[:2], ids[1:]]})}, {1: [ids[:2], ids[1:]]})
    for ids in [("1.0", "1.1", "2.0"), ("007", "7", "+7"), ("ZA", "NA", "BW")]
}
CASES |= {
    f"{word} among numbers": Case(
        {"e.csv": f"{HEADER}1,1,2\n1,3,{word}\n"},
        {1: [(1, 2), (3, None)]},
        says="row 1 of column 'dst'",
        cure=f"--null '{word}'",
    )
    for word in ["NA", "\\N", "NULL", "nan", "#N/A", "-", "?", "keine"]
}
CASES |= {
    f"{word!r} among names in {name}": Case(
        {name: content}, {"g": [("ann", None), ("bob", None)]}, says="looks like a null", cure=f"--null '{word}'"
    )
    for word in ["NULL", "None", "nan", "N/A", ""]
    for name, content in {
        "e.parquet": edge_table({"g": [("ann", word), ("bob", word)]}),
        "e.jsonl": "".join(f'{{"graph_id": "g", "src": "{one}", "dst": "{word}"}}\n' for one in ("ann", "bob")),
        **({"e.csv": text_of({"g": [("ann", word), ("bob", word)]})} if word else {}),
    }.items()
}
CASES |= {
    f"twins {twins!a} in {name}": doubtful("--text-ids", [(twins[0], "x"), ("y", twins[1])], name=name)
    for twins in [("Zürich", "Zu\u0308rich"), ("a", "a\u200b")]
    for name in ["e.csv", "e.parquet"]
}
CASES |= {
    "floats of R and Java": Case(
        {"e.csv": f"{HEADER}1,1e+05,1.2345678E7\n1,1.0E7,-0.0\n"}, {1: [(10**5, 12_345_678), (10**7, 0)]}
    ),
    "beyond int64": Case({"e.csv": f"{HEADER}1,1,{10**30}\n"}, {1: [("1", str(10**30))]}),
    "one padded number makes all strings": Case(
        {"a.csv": f"{HEADER}1,7,8\n", "b.csv": f"{HEADER}1,007,7\n"}, {1: [("7", "8"), ("007", "7")]}
    ),
    "pandas' floats with --text-ids": Case(
        {"e.csv": f"{HEADER}1,3,4.0\n1,4,\n"}, {"1": [("3", "4"), ("4", None)]}, "--text-ids"
    ),
    "R's NA among names": doubtful("--null NA", [("ann", "NA"), ("bob", "NA")]),
    "a name beside a float": Case({"e.csv": f"{HEADER}Bern,1,2\n7.0,1,2\n"}, {"Bern": [(1, 2)], "7.0": [(1, 2)]}),
    "a padded twin": doubtful("--text-ids", [("a", "b"), ("b", "a ")], name="e.parquet"),
    "3 and 3.0 among names": doubtful("another spelling", [("3", "x"), ("y", "3.0"), ("z", "w")]),
    "rounded by a spreadsheet": doubtful("formatted", [("1", "1.23457E+15")]),
    "rounded to three digits": doubtful("formatted", [("1", "1.23E+03")]),
    "rounded by %g": doubtful("formatted", [("1", "1.23457e+06")]),
    "rounded as a double": doubtful("formatted", [("1", "9007199254740992.0")]),
    "grouped": doubtful("formatted", [("1", "2"), ("2", "1.000")]),
    "totals": doubtful("row 1 of column 'src'", [("a", "b"), ("Total", None)]),
    "subtotals": Case({"e.csv": f"{HEADER}north,a,b\nnorth Total,,\nsouth,a,b\n"}, says="'north Total'"),
    "units": doubtful("units", [("[id]", "[id]"), ("a", "b")]),
    "a second header": Case({"e.csv": f"{HEADER}id,node,node\n1,1,2\n1,2,3\n"}, says="a header"),
    "a title without a header": Case(
        {"e.csv": "Edges in May,,\n1,1,2\n"}, flags="--columns graph_id,src,dst", says="a title"
    ),
    "ids like comments": Case(
        {"e.csv": f"{HEADER}#1,a,b\n3,a,b\n"}, {"#1": [("a", "b")], "3": [("a", "b")]}, says="'#1'", cure="--text-ids"
    ),
    "totals among the vertices": Case(
        {"e.csv": "src,dst\na,b\n", "../buses": "vertex,mw,fed\na,0,1\nb,10,0\nTotal,10,\n"}, flags=BUSES, says="totals"
    ),
    "a partition may be any word": Case(
        {f"graph_id={key}/e.csv": "src,dst\n1,2\n" for key in ("1", "#a", "Total")},
        {key: [(1, 2)] for key in ("1", "#a", "Total")},
    ),
    "partitions": Case(
        {f"graph_id={key}/e.csv": f"src,dst\n{u},{v}\n" for key, (u, v) in zip(["1", "1.0"], TRIANGLE, strict=False)},
        {1: TRIANGLE[:2]},
    ),
    "one id in two of Neo4j's spaces": Case(
        {"e.csv": ":START_ID(A),:END_ID(B)\n1,2\n2,3\n"}, flags=NEO4J, says="both the id spaces"
    ),
    "Neo4j's spaces without a common id": Case(
        {"e.csv": ":START_ID(A),:END_ID(B)\n1,3\n2,3\n"}, {0: [(1, 3), (2, 3)]}, NEO4J
    ),
    "a key is spelled alike in every file": Case(
        {
            "1.csv": "km,graph_id,src,dst,op,seq\n7.0,g,1,2,insert,1\n7.5,g,2,3,insert,2\n",
            "2.csv": "km,graph_id,src,dst,op,seq\n7.0,g,1,4,update,3\n",
        },
        {"g": [(1, 4), (2, 3)]},
        "--key-column km --op-column op --sequence-column seq",
    ),
    "hashes are names": Case(
        {"e.csv": f"{HEADER}1,12e4,1234\n1,af09,2e12\n"}, {1: [("12e4", "1234"), ("af09", "2e12")]}
    ),
}
