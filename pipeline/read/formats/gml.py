"""GML: `graph [ node [ id 1 ] edge [ source 1 target 2 ] ]`. A vertex goes by its `id`, not its label.

The libraries that read it are not part of a plain install, and NetworkX's refuses the repeated edges of real files.
"""

import contextlib
import re
from collections.abc import Iterator
from typing import NoReturn

import pyarrow as pa

from graphcore.errors import InputError
from pipeline.read.formats.format import Format
from pipeline.read.formats.graph_files import GraphFileReader
from pipeline.read.formats.text_files import KEEP_BYTES, MAX_LINE_BYTES, line_blocks
from pipeline.storage import StorageError

START = re.compile(r"\s*((Creator\s|Version\s|directed\s|#).*\n\s*)*graph\s*\[")
TOKEN = re.compile(r'#[^\n]*|"[^"]*(")?|[\[\]]|[^\s\[\]"#]+')
# OGDF and some others write a quote within a string as \". For the rest, a backslash is a character like any other.
OGDF = re.compile(r'\s*Creator\s+"ogdf', re.IGNORECASE)
ESCAPING_TOKEN = re.compile(r'#[^\n]*|"(?:[^"\\]|\\.?)*+(")?|[\[\]]|[^\s\[\]"#]+', re.DOTALL)
KEY = re.compile(r"[A-Za-z_][\w.:-]*")
IDS = {"node": ("id",), "edge": ("source", "target")}


class GmlReader(GraphFileReader):
    has_attributes = True

    def _refuse(self, line: int, fault: str) -> NoReturn:
        raise InputError(f"{self.path}, line {line}: {fault}")

    def _tokens(self, tokens: re.Pattern[str] | None) -> Iterator[tuple[str, int]]:
        """Yield the tokens with their line numbers. A string may go on over lines, and so over blocks."""
        text, line = "", 1
        for lines in line_blocks(self.path, self.encoding, 1 << 20):
            text, seen, rest = text + lines.data.decode(errors=KEEP_BYTES), 0, ""
            tokens = tokens or (ESCAPING_TOKEN if OGDF.match(text) else TOKEN)
            for match in tokens.finditer(text):
                token, line, seen = match[0], line + text.count("\n", seen, match.start()), match.start()
                if token[0] == '"' and not match[1]:
                    rest = token
                elif token[0] != "#":
                    yield token, line
            text, line = rest, line + (0 if rest else text.count("\n", seen))
            if len(text) > MAX_LINE_BYTES:
                break
        if text:
            self._refuse(line, "a quote is never closed: mend it or, if the file is truncated, copy it again")

    def _entries(self, pattern: re.Pattern[str] | None) -> Iterator[tuple[tuple[str, ...], str | None, int]]:
        """Yield (path of keys, value, line). The value is None where a list ends. Deep paths are cut short."""
        path: list[str] = []
        tokens, line = self._tokens(pattern), 1
        for key, line in tokens:
            if key == "]" and path:
                yield tuple(path[:4]), None, line
                path.pop()
                continue
            value, _ = next(tokens, ("]", line))
            if not KEY.fullmatch(key) or value == "]":
                self._refuse(
                    line, f"{key[:40]!r} is no key with a value: mend it or, if the file is truncated, copy it again"
                )
            if value == "[":
                path.append(key)
            else:
                yield (*path[:3], key), value, line
        if path:
            self._refuse(line, "the file ends within a list: copy it again")

    def tables(self) -> Iterator[pa.Table]:
        """Read the file. If it makes no sense with plain backslashes, it may do so with escaped quotes."""
        try:
            return self._parsed(None)
        except StorageError:
            raise
        except InputError:
            with contextlib.suppress(InputError):
                return self._parsed(ESCAPING_TOKEN)
            raise

    def _parsed(self, pattern: re.Pattern[str] | None) -> Iterator[pa.Table]:
        found: dict[str, list[str]] = {"id": [], "source": [], "target": []}
        counts = dict.fromkeys(IDS, 0)
        wanted = {"edge": self.of_edges, "node": self.of_vertices}
        values: dict[str, dict[int, str]] = {name: {} for names in wanted.values() for name in names}  # by row
        num_graphs, self.is_undirected = 0, True
        for path, value, line in self._entries(pattern):
            if len(path) == 3 and value and path[0] == "graph" and path[2] in wanted.get(path[1], ()):
                if counts[path[1]] in values[path[2]]:
                    self._refuse(line, f"this {path[1]} has several values of {path[2]!r}: keep one")
                values[path[2]][counts[path[1]]] = self._id(value, line)
            match path, value:
                case ("graph",), None:
                    num_graphs += 1
                case ("graph", "directed") | ("directed",), _:
                    self.is_undirected = value == "0"
                case ("graph", kind, key), str() if key in IDS.get(kind, ()):
                    found[key].append(self._id(str(value), line))
                case ("graph", "node" | "edge" as kind), None:
                    counts[kind] += 1
                    if any(len(found[key]) != counts[kind] for key in IDS[kind]):
                        self._refuse(line, f"this {kind} does not have one {' and one '.join(IDS[kind])}: mend it")
                case (*_, last), _ if last.lower() in IDS and (
                    len(path) == 1 or (len(path) == 2 and path[0] == "graph")
                ):
                    self._refuse(line, f"{last!r} is out of place, or misspelled: mend it")
        if num_graphs != 1:
            raise InputError(f"{self.path} holds {num_graphs} graphs: write each graph to a file of its own")
        if strangers := {*found["source"], *found["target"]}.difference(found["id"]):
            raise InputError(f"{self.path} has an edge at {min(strangers)!r}, which is no node's id: mend it")
        edges, vertices = (
            {name: [values[name].get(row) or None for row in range(counts[kind])] for name in wanted[kind]}
            for kind in wanted
        )
        return self.named_edges(
            {"src": found["source"], "dst": found["target"], **edges}, {"src": found["id"], **vertices}
        )

    def _id(self, token: str, line: int) -> str:
        try:
            return token.strip('"').encode().decode()
        except UnicodeError:
            self._refuse(line, "an id is not UTF-8: name the file's code page, as in --encoding cp1252")


GML = Format("gml", (".gml",), GmlReader.open, lambda start, options: bool(START.match(start)), is_one_graph=True)
