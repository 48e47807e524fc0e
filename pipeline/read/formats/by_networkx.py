"""GEXF, Pajek, node-link JSON and adjacency lists, through NetworkX's readers.

Those readers silently merge or invent vertices, so their input is tidied first, and their result is checked.
"""

import io
import json
import re
import shlex
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from graphcore.edges.columns import usual_ends
from graphcore.errors import GraphcoreError, InputError, require_extra
from pipeline import storage
from pipeline.read.formats.format import Format
from pipeline.read.formats.graph_files import GraphFileReader
from pipeline.read.formats.text_files import line_blocks, open_decompressed

GEXF_START = re.compile(r"\s*<(.*<)?(\w+:)?gexf[\s>/]", re.DOTALL)
PAJEK_START = re.compile(r"(\s*%.*\n)*\s*\*(vertices|network)\s", re.IGNORECASE)
NODE_LINK_START = re.compile(r'\s*\{.*"(nodes|links|edges)"\s*:\s*\[', re.DOTALL)


class NetworkxReader(GraphFileReader):
    format_name: str

    def parse(self, nx: Any) -> Any:
        """Return the file's graph, with its edges as they are written where the format allows."""
        raise NotImplementedError

    def text(self) -> str:
        try:
            return b"".join(lines.data for lines in line_blocks(self.path, self.encoding, 1 << 20)).decode()
        except UnicodeError:
            raise InputError(f"{self.path} is not UTF-8: name its code page, as in --encoding cp1252") from None

    def tables(self) -> Iterator[pa.Table]:
        try:
            nx = require_extra("networkx")
        except InputError as error:
            raise InputError(f"{self.path} is {self.format_name}: {error}") from None
        try:
            graph = self.parse(nx)
            if len(set(map(str, graph))) < len(graph):
                raise ValueError("two vertices differ only in their type")
        except (GraphcoreError, MemoryError):
            raise
        except Exception as error:  # the readers let any error of Python's through
            raise InputError(
                f"{self.path} is truncated, or cannot be read as {self.format_name} "
                f"({storage.cause(error)[:200] or type(error).__name__}): mend it, or write it again"
            ) from None
        src, dst = ([str(edge[side]) for edge in graph.edges()] for side in (0, 1))
        return self.named_edges({"src": src, "dst": dst}, {"src": list(map(str, graph))})


class GexfReader(NetworkxReader):
    format_name = "GEXF"

    def parse(self, nx: Any) -> Any:
        with open_decompressed(self.path) as (stream, _):
            data = stream.read()
        if b"<!ENTITY" in data.replace(b"\0", b""):
            raise ValueError("it declares entities, which are never expanded")
        graph = nx.read_gexf(io.BytesIO(data))
        self.is_undirected = not graph.is_directed()
        return graph


class PajekReader(NetworkxReader):
    format_name = "Pajek"

    def parse(self, nx: Any) -> Any:
        """Rewrite the file in a form that NetworkX reads correctly, and parse that.

        NetworkX needs a line for every vertex, knows one section of edges, and goes by labels, which may repeat.
        """
        labels: dict[str, str] = {}
        edges, section, sections = [], "", []
        for line in self.text().split("\n"):
            words = line.split()
            if line.lstrip().startswith("*"):
                sections.append(section := words[0].lower())
                if section == "*vertices":
                    self.require_room(int(words[1]))
                    labels = {str(number): str(number) for number in range(1, int(words[1]) + 1)}
                elif section not in ("*network", "*edges", "*arcs", "*edgeslist", "*arcslist"):
                    raise ValueError(f"a section {words[0]} is not read; use *Edges or *Arcs")
            elif words and not words[0].startswith("%"):
                ends = words if section.endswith("list") else words[: 1 if section == "*vertices" else 2]
                if not labels.keys() >= set(ends) or (len(ends) < 2 and section in ("*edges", "*arcs")):
                    raise ValueError(f"{line[:60]!r} does not begin with numbers of vertices")
                edges += [f"{ends[0]} {end}" for end in ends[1:]]
                if section == "*vertices" and (label := re.match(r'\s*\S+\s+(?:"([^"]*)"|(\S+))', line)):
                    labels[words[0]] = label[1] or label[2] or words[0]
        if sections.count("*vertices") != 1:
            raise ValueError("it must have one section *Vertices")
        self.is_undirected = not any(name.startswith("*arcs") for name in sections)
        are_distinct = len(set(labels.values())) == len(labels)
        vertices = [f"{number} {shlex.quote(label if are_distinct else number)}" for number, label in labels.items()]
        return nx.parse_pajek([f"*vertices {len(labels)}", *vertices, "*arcs", *edges])


class NodeLinkReader(NetworkxReader):
    format_name = "node-link JSON"

    def parse(self, nx: Any) -> Any:
        data = json.loads(self.text())
        self.is_undirected = data.get("directed") is False
        links = [
            {end: link[end] for end in ("source", "target")} for link in data.get("links") or data.get("edges", ())
        ]
        nodes = [{"id": node["id"]} if "id" in node else {} for node in data["nodes"]]
        data = {"directed": True, "multigraph": True, "nodes": nodes, "links": links, "edges": links}
        if len(graph := nx.node_link_graph(data)) != len(nodes):
            raise ValueError("an id is repeated, or a link's end is no node's id")
        return graph


class AdjacencyListReader(NetworkxReader):
    format_name = "an adjacency list"

    def parse(self, nx: Any) -> Any:
        lines = [line for line in (line.partition("#")[0].strip() for line in self.text().split("\n")) if line]
        if stray := re.search(r"[\0-\x08\x0e-\x1b]", "".join(lines)):
            raise ValueError(f"it holds the control character {stray[0]!r}")
        if any(line.endswith("}") for line in lines):  # each neighbour has a line, with the edge's data
            return nx.parse_multiline_adjlist(iter(lines), create_using=nx.MultiDiGraph)
        # NetworkX would take a line with other delimiters for one name. A name may hold them only among spaces.
        if any(re.match(r"[^\s(]*[,;|:](\s|$)|[^\s(]*[,;|]\S*$", line) for line in lines):
            raise ValueError("its names must have only spaces between them")
        return nx.parse_adjlist(lines, create_using=nx.MultiDiGraph)


GEXF = Format("gexf", (".gexf",), GexfReader.open, lambda start, _: bool(GEXF_START.match(start)), is_one_graph=True)
PAJEK = Format("pajek", (".net",), PajekReader.open, lambda start, _: bool(PAJEK_START.match(start)), is_one_graph=True)
NODE_LINK = Format(
    "nodelink", (), NodeLinkReader.open, lambda start, _: bool(NODE_LINK_START.match(start)), is_one_graph=True
)


def _fits_adjacency_list(start: str, options: Any) -> bool:
    """Tell whether a file with the suffix of an adjacency list is one, and has not an edge on each line instead."""
    lines = [line.strip() for line in start.split("\n")[:-1] if line.strip() and line[0] not in "#%"]
    has_header = bool(lines) and usual_ends(tuple(lines[0].split())) and lines[0].split()[0] not in start.split()[1:]
    are_pairs = bool(lines) and (
        lines[0].endswith("}") or all(re.fullmatch("[^,;|]+[,;|][^,;|]+", one) for one in lines)
    )
    return not (options.columns or options.delimiter or options.src_column or has_header or are_pairs)


ADJACENCY_LIST = Format("adjlist", (".adjlist",), AdjacencyListReader.open, _fits_adjacency_list, needs_both=True)
