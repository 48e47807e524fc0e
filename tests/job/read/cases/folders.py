"""What else may lie in a folder, and formats that are named but not read."""

import gzip
import io
import zipfile

import pyarrow as pa
from graphs import K5, edge_table

from cases import HEADER, TRIANGLE, Case

ONE = {1: TRIANGLE}
TABLE = {"e.parquet": edge_table(ONE)}
BUSES = "--vertices buses --load-column mw --supply-column fed --tables outages"


def zipped(name):
    with zipfile.ZipFile(sink := io.BytesIO(), "w") as archive:
        archive.writestr(name, HEADER)
    return sink.getvalue()


OTHER_FORMATS = {
    "xlsx": zipped("[Content_Types].xml"),
    "zip": zipped("edges.csv"),
    "LZ4": pa.compress(HEADER.encode(), "lz4", asbytes=True),
    "Parquet within": gzip.compress(b"PAR1\x15\0"),
    "JSON, but": '[{"src": 1, "dst": 2}]\n',
    "JSON below a comment": '// exported\n{"nodes": [{"id": "a"}], "links": []}\n',
    "a list or tuple": "(1, 2)\n(2, 3)\n",
    "XML": '<?xml version="1.0"?>\n<svg/>',
    "DOT": '// made by hand\nstrict graph "two words" {\n 1 -- 2\n}\n',
    "UCINET": "DL n=3\nformat = edgelist1\ndata:\n1 2\n",
    "binary DIMACS": b"15\nc x\np edge 2 1\n\0\x80",
}
MODELS = {
    "town.inp": ("from_wntr", "[TITLE]\nA town\n\n[JUNCTIONS]\n;ID\tElev\n 10\t710\n 11\t700\n\n[PIPES]\n 1\t10\t11\n"),
    "grid.m": ("from_pandapower", "% A grid\nfunction mpc = case2\nmpc.baseMVA = 100;\nmpc.branch = [\n\t1\t2;\n];\n"),
}
NO_DATA = {
    "README": "Graphs, and\nso, on\n",
    "notes.txt": "Each graph leads from here to there\nand back\nagain.\n",
    "e.csv.metadata": b"\n\x03\0\x12",
    "picture.png": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "info.json": '{\n  "citation": "",\n  "size": 3\n}\n',
    "meta.json": '{"rows": 3, "by": "us"}\n',
    "more.csv.tmp": HEADER + "1,7,8\n",
    "town.inp": MODELS["town.inp"][1],
}
CASES = {name: Case({"e.csv": content}, says=f"not read ({name}") for name, content in OTHER_FORMATS.items()}
CASES |= {name: Case({name: text}, says=f"graphcore.networks.{adapter}(") for name, (adapter, text) in MODELS.items()}
CASES |= {f"{name} is passed over": Case({**TABLE, name: text}, ONE, warns=name) for name, text in NO_DATA.items()}
CASES |= {
    "CSV beside Parquet": Case({**TABLE, "more.csv": HEADER + "2,1,2\n"}, {**ONE, 2: [(1, 2)]}),
    "rows without their header": Case({**TABLE, "more.txt": "g,2,4\ng,2,5\n"}, says="more.txt"),
    "pairs among tables": Case({**TABLE, "labels.txt": "1 2\n2 3\n"}, says="labels.txt has no graph ids"),
    "a copy in another format": Case({**TABLE, "e.csv": HEADER + "1,1,2\n"}, says="may be a copy"),
    "one part of a table": Case({"part-00000.csv": "1,2\n", "part-00001.csv": "2,3\n"}, says="one part of a table"),
    "a file of no bytes": Case({**TABLE, "more.csv": ""}, ONE, says="has no bytes", cure="--allow-empty-files"),
    "a file of blank lines": Case({**TABLE, "more.csv": "\n\n"}, ONE),
    "a graph for each list": Case({"a.g6": "D~{\n", "b.txt": "D~{\n"}, {"a.g6:0": K5, "b.txt:0": K5}),
    "a list of one graph": Case({"a.g6": "D~{\n"}, {"a.g6": K5}, "--graph-per-file"),
    "a list of several graphs": Case({"a.g6": "D~{\nD~{\n"}, {0: K5, 1: K5}, "--graph-per-file"),
    "misnamed loads": Case(
        {
            **TABLE,
            "../buses/a.csv": "graph_id,vertex,mw,fed\n1,1,0,1\n",
            "../buses/b.csv": "graph_id,vertex,kw,fed\n1,2,5,0\n",
        },
        flags=BUSES,
        says="b.csv has no column 'mw'",
    ),
    "loads and supplies apart": Case(
        {
            **TABLE,
            "../buses/a.csv": "graph_id,vertex,mw\n1,2,5\n",
            "../buses/b.csv": "graph_id,vertex,fed,kind\n1,1,1,x\n",
        },
        ONE,
        BUSES,
    ),
    "a file without the column of --where": Case(
        {"a.csv": "graph_id,src,dst,live\n1,1,2,true\n", "b.csv": "graph_id,src,dst,alive\n1,2,3,false\n"},
        flags="--where live=true",
        says="b.csv has no column 'live'",
    ),
}
