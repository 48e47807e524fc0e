"""Read GraphML with Expat. No entity is expanded, and nothing is fetched."""

import re
from collections.abc import Iterator
from typing import NoReturn
from xml.parsers import expat

import pyarrow as pa

from graphcore.errors import InputError
from pipeline.inputs.formats.format import Format
from pipeline.inputs.formats.graph_files import GraphFileReader, named_edges
from pipeline.inputs.formats.text_files import MAX_LINE_BYTES, open_decompressed

START = re.compile(r"\s*<(.*<)?(\w+:)?graphml[\s>/]", re.DOTALL)
OWN_ENTITY = re.compile(rb"&(?!amp;|lt;|gt;|quot;|apos;)[^\s#;&<>\"']{1,200};")
# What each element may hold that bears on the graph. Nested graphs are groups within the one graph.
CHILDREN = {"": {"graphml"}, "graphml": {"graph"}, "graph": {"node", "edge"}, "node": {"graph"}, "edge": {"graph"}}
OTHER = "(other)"
BLOCK_BYTES = 1 << 20


class _Document:
    def __init__(self, path: str) -> None:
        self.path = path
        self.src: list[str] = []
        self.dst: list[str] = []
        self.vertices: list[str] = []
        self.graph: dict[str, str] | None = None  # the attributes of the outermost graph
        self.names_a_dtd = False
        self.open_elements = [""]
        self.parser = expat.ParserCreate()
        self.parser.StartDoctypeDeclHandler = self._doctype
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = lambda name: self.open_elements.pop()

    def refuse(self, fault: str) -> NoReturn:
        raise InputError(f"{self.path}, line {self.parser.CurrentLineNumber}: {fault}")

    def _doctype(self, name: str, system_id: str | None, public_id: str | None, has_declarations: bool) -> None:
        if has_declarations:
            self.refuse("its DOCTYPE declares entities or defaults, which are never expanded: write it without them")
        self.names_a_dtd = True

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        parent, name = self.open_elements[-1], name.rpartition(":")[2]
        if name not in CHILDREN.get(parent, ()):
            self._check_other(parent, name)
            name = OTHER
        elif name == "node":
            self.vertices.append(self._value(attributes, "id"))
        elif name == "edge":
            self.src.append(self._value(attributes, "source"))
            self.dst.append(self._value(attributes, "target"))
        elif parent == "graphml":
            if self.graph is not None:
                self.refuse("a second graph begins: write each graph to a file of its own")
            self.graph = attributes
        self.open_elements.append(name)

    def _check_other(self, parent: str, name: str) -> None:
        if not parent:
            self.refuse(f"the document is <{name}>, not <graphml>: convert it to GraphML, Parquet or CSV")
        if parent != OTHER and name in ("hyperedge", "locator"):
            self.refuse(f"a <{name}> is not read: write the graph with plain nodes and edges")
        if parent != OTHER and name.lower() in CHILDREN:
            self.refuse(f"a <{name}> cannot be in a <{parent}>: mend the file")

    def _value(self, attributes: dict[str, str], name: str) -> str:
        return attributes.get(name) or self.refuse(f"a node or edge has no {name}: mend the file")


class GraphmlReader(GraphFileReader):
    def tables(self) -> Iterator[pa.Table]:
        document, tail, fed = _Document(self.path), b"", 0
        with open_decompressed(self.path) as stream:
            try:
                while block := stream.read(BLOCK_BYTES):
                    document.parser.Parse(block)
                    if (fed := fed + len(block)) - document.parser.CurrentByteIndex > MAX_LINE_BYTES:
                        document.refuse(
                            f"a tag has more than {MAX_LINE_BYTES >> 20} MB: check that it is the right file"
                        )
                    # Where an unread DTD might define it, Expat would drop an entity from an id without a word.
                    if document.names_a_dtd and (entity := OWN_ENTITY.search((tail + block).replace(b"\0", b""))):
                        raise InputError(
                            f"{self.path} uses the entity {entity[0]!r}, which is never fetched: spell it out"
                        )
                    tail = block[-512:]
                document.parser.Parse(b"", True)
            except InputError:
                raise
            except (expat.ExpatError, LookupError, ValueError) as error:  # the last two are about its encoding
                raise InputError(
                    f"{self.path} is truncated, or no well-formed XML: write it again, in UTF-8 ({error})"
                ) from None
        if document.graph is None:
            raise InputError(f"{self.path} has no <graph>: write it again")
        self.is_undirected = document.graph.get("edgedefault") == "undirected"
        return named_edges(document.src, document.dst, document.vertices)


GRAPHML = Format(
    "graphml", (".graphml",), GraphmlReader.open, lambda start, options: bool(START.match(start)), is_one_graph=True
)
