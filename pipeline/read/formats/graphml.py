"""Read GraphML with Expat. No entity is expanded, and nothing is fetched."""

import functools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NoReturn
from xml.parsers import expat

import pyarrow as pa

from graphcore.errors import InputError
from pipeline.read.formats.format import Format
from pipeline.read.formats.graph_files import ENDS, GraphFileReader
from pipeline.read.formats.text_files import MAX_LINE_BYTES, open_decompressed

START = re.compile(r"\s*<(.*<)?(\w+:)?graphml[\s>/]", re.DOTALL)
OWN_ENTITY = re.compile(rb"&(?!amp;|lt;|gt;|quot;|apos;)[^\s#;&<>\"']{1,200};")
# What each element may hold that bears on the graph. Nested graphs are groups within the one graph.
CHILDREN = {"": {"graphml"}, "graphml": {"graph"}, "graph": {"node", "edge"}, "node": {"graph"}, "edge": {"graph"}}
OTHER = "(other)"
BLOCK_BYTES = 1 << 20


class _Document:
    """`columns` has the edges' and the nodes' ids, and the attributes that are wanted, as text."""

    def __init__(self, path: str, of_edges: Sequence[str], of_vertices: Sequence[str]) -> None:
        self.path = path
        self.wanted = {"edge": of_edges, "node": of_vertices}
        self.columns: dict[str, dict[str, list[str | None]]] = {
            "edge": {name: [] for name in (*ENDS, *of_edges)},
            "node": {name: [] for name in ("src", *of_vertices)},
        }
        self.keys: dict[str, dict[str, str]] = {}  # each <key> by its id, with its <default> if it has one
        self.open_rows: list[int] = []  # of the nodes and edges that are open, since graphs nest
        self.text: list[str] = []
        self.take_text: tuple[int, Callable[[str], object]] | None = None  # when the element of this depth ends
        self.graph: dict[str, str] | None = None  # the attributes of the outermost graph
        self.names_a_dtd = False
        self.open_elements = [""]
        self.parser = expat.ParserCreate()
        self.parser.StartDoctypeDeclHandler = self._doctype
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end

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
            self._start_attribute(parent, name, attributes)
            name = OTHER
        elif name in ("node", "edge"):
            self._start_row(name, attributes)
        elif parent == "graphml":
            if self.graph is not None:
                self.refuse("a second graph begins: write each graph to a file of its own")
            self.graph = attributes
        self.open_elements.append(name)

    def _start_row(self, kind: str, attributes: dict[str, str]) -> None:
        """Add a node or an edge. Until a <data> says more, an attribute is its key's default, or the tag's own."""
        columns = self.columns[kind]
        self.open_rows.append(len(columns["src"]))
        for end, name in zip(ENDS, ["id"] if kind == "node" else ["source", "target"], strict=False):
            columns[end].append(self._value(attributes, name))
        for name in self.wanted[kind]:
            keys = [key for key in self.keys.values() if key["attr.name"] == name and key["for"] in (kind, "all")]
            columns[name].append(keys[0].get("default") if keys else attributes.get(name))

    def _start_attribute(self, parent: str, name: str, attributes: dict[str, str]) -> None:
        take: Callable[[str], object] | None = None
        if (parent, name) == ("graphml", "key") and "id" in attributes:
            self.keys[attributes["id"]] = {"attr.name": attributes["id"], "for": "all", **attributes}
        elif name == "default" and self.keys and len(self.open_elements) == 3:
            take = functools.partial(self.keys[next(reversed(self.keys))].__setitem__, "default")
        elif name == "data" and parent in self.wanted:
            column = self.keys.get(key := attributes.get("key", ""), {}).get("attr.name", key)
            if column in self.wanted[parent]:
                take = functools.partial(self._set, self.columns[parent][column], self.open_rows[-1])
        if take:
            self.take_text, self.text = (len(self.open_elements), take), []
            self.parser.CharacterDataHandler = self.text.append

    @staticmethod
    def _set(values: list[str | None], row: int, text: str) -> None:
        values[row] = text or None

    def _end(self, name: str) -> None:
        if self.open_elements.pop() in ("node", "edge"):
            self.open_rows.pop()
        elif self.take_text and self.take_text[0] == len(self.open_elements):
            self.take_text[1]("".join(self.text).strip())
            self.take_text = self.parser.CharacterDataHandler = None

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
    has_attributes = True

    def tables(self) -> Iterator[pa.Table]:
        document, tail, fed = _Document(self.path, self.of_edges, self.of_vertices), b"", 0
        with open_decompressed(self.path) as (stream, _):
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
        return self.named_edges(document.columns["edge"], document.columns["node"])


GRAPHML = Format(
    "graphml", (".graphml",), GraphmlReader.open, lambda start, options: bool(START.match(start)), is_one_graph=True
)
