"""Collections of graphs that take several files: a TUDataset folder, and Open Graph Benchmark's folder `raw`."""

import dataclasses
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from graphcore.edges.columns import Columns
from graphcore.edges.id_types import FoundColumn
from graphcore.errors import InputError
from graphcore.options import vertex_allowance
from graphcore.support.arrays import Array, offsets_of
from pipeline import storage
from pipeline.read.formats.format import Opening
from pipeline.read.formats.graph_lists import NAMES, GraphListReader
from pipeline.read.formats.number_lines import NUMBER, NumberLines, require
from pipeline.read.listing import Listed
from pipeline.read.source import Part, Reader, Whole
from pipeline.settings import ResultOptions
from pipeline.storage import File

TU_EDGES = re.compile(r"(.*)_A(\.txt(?:\.\w+)?)")
OGB_EDGES = re.compile(r"(.*/)edge(\.csv(?:\.\w+)?)")
OGB_TYPES = re.compile(r"/raw/triplet-type-list\.csv(\.\w+)?\Z")
# What else is in such folders, and beside a folder `raw`: labels, features, splits and notes.
SIDE_FILES = r"{0}/(README.*|[^/]*_(node|edge|graph)_(labels|attributes)\.txt.*|(node|edge|graph)[-_][^/]*)"
BESIDE_RAW = r"|{0}/((mapping|split|processed)/.*|RELEASE_.*)"
PAIRS = NumberLines(rf"{NUMBER}[ \t]*[, \t][ \t]*{NUMBER}", (0, 1), "1, 2")
SINGLES = NumberLines(NUMBER, (0,), "1")


def _companions_of(path: str) -> list[str]:
    """Return the paths of the files that, if they exist, make this one a collection's edges."""
    if match := TU_EDGES.fullmatch(path):
        return [f"{match[1]}_graph_indicator{match[2]}"]
    if match := OGB_EDGES.fullmatch(path):
        return [f"{match[1]}num-{kind}-list{match[2]}" for kind in ("node", "edge")]
    return []


def with_collections(files: Sequence[Listed], options: ResultOptions) -> tuple[list[Listed], list[File]]:
    """Return the files with one entry for each collection, and the collections' side files, which are not read."""
    by_path = {listed.file.path: listed for listed in files}
    for listed in (listed for listed in files if not listed.named and OGB_TYPES.search(listed.file.path)):
        raise InputError(
            f"{listed.file.path.rpartition('/')[0]} is a heterogeneous Open Graph Benchmark folder, whose vertices are "
            "numbered anew for each type: write an edge table in which each vertex has its type in its id"
        )
    side_files = []
    says_how_to_read = options.columns or options.format or options.graph_per_file or options.graph_column
    for listed in [] if says_how_to_read or options.time_column else files:
        if (wanted := _companions_of(listed.file.path)) and all(path in by_path for path in wanted):
            by_path[listed.file.path] = listed._replace(companions=tuple(by_path.pop(path).file for path in wanted))
            above, _, name = (folder := listed.file.path.rpartition("/")[0]).rpartition("/")
            beside = re.compile(
                SIDE_FILES.format(re.escape(folder)) + (BESIDE_RAW.format(re.escape(above)) if name == "raw" else "")
            )
            side_files += [
                by_path.pop(path).file for path in list(filter(beside.fullmatch, by_path)) if _is_side(by_path[path])
            ]
    return list(by_path.values()), side_files


def _is_side(listed: Listed) -> bool:
    return not (listed.companions or _companions_of(listed.file.path)) and not listed.file.path.endswith(".parquet")


def refuse_if_torn_out(path: str) -> None:
    """Refuse a collection's edges without its other files. On their own they would pass for one large graph."""
    wanted = _companions_of(path)
    if labels := TU_EDGES.fullmatch(path):
        wanted.append(f"{labels[1]}_graph_labels{labels[2]}")
    if any(map(storage.stat, wanted)):
        names = " and ".join(one.rpartition("/")[2] for one in _companions_of(path))
        raise InputError(f"{path} holds the edges of a collection of graphs: give run its whole folder, with {names}")


@dataclasses.dataclass(frozen=True)
class CollectionReader(GraphListReader):
    companions: tuple[File, ...]
    size: int  # the bytes of all its files
    encoding: str | None
    obeys = ("encoding",)
    whole = Whole.IN_ONE_PART

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        vertex = FoundColumn(pa.int64(), f"a vertex of {self.path}", may_be_negative=False, from_text=True)
        types = dict.fromkeys(names, vertex)
        kind = pa.string() if self.prefix else pa.int64()
        return types | {"graph_id": FoundColumn(kind, f"the graph id of {self.path}", from_text=True)}, self.count()[1]

    def count(self) -> tuple[int, list[Part]]:
        return 0, [Part(0, sum(map(len, self.tables(Part(0, 0)))))]


def _rows(graphs: Array, src: Array | None = None, dst: Array | None = None) -> pa.Table:
    return pa.table([graphs, *(pa.nulls(len(graphs), pa.int64()) if end is None else end for end in (src, dst))], NAMES)


class TuReader(CollectionReader):
    """Reads a TUDataset. Vertices count from 1 through all the graphs, and line v of the indicator names v's graph."""

    def tables(self, part: Part) -> Iterator[pa.Table]:
        indicator = self.companions[0].path
        graph_of = np.append(0, SINGLES.whole(indicator, self.encoding))
        is_used = np.zeros(len(graph_of), bool)
        for (src, dst), lines in PAIRS.read(self.path, self.encoding):
            is_listed = (np.minimum(src, dst) >= 1) & (np.maximum(src, dst) < len(graph_of))
            require(is_listed, self.path, lines, f"a vertex has no line in {indicator}: copy both again")
            require(
                graph_of[src] == graph_of[dst],
                self.path,
                lines,
                f"the edge joins two graphs of {indicator}: copy both again",
            )
            is_used[src] = is_used[dst] = True
            yield _rows(graph_of[src], src, dst)
        isolated = np.flatnonzero(~is_used[1:]) + 1
        yield _rows(graph_of[isolated], isolated)


class OgbReader(CollectionReader):
    """Reads an Open Graph Benchmark folder. The edges come graph by graph, and each graph's vertices count from 0."""

    def tables(self, part: Part) -> Iterator[pa.Table]:
        node_list, edge_list = (file.path for file in self.companions)
        counts, sizes = (SINGLES.whole(path, self.encoding) for path in (node_list, edge_list))
        if len(counts) != len(sizes):
            raise InputError(
                f"{node_list} has {len(counts):,} graphs, but {edge_list} has {len(sizes):,}: copy both again"
            )
        if max(counts.sum(dtype=float), sizes.sum(dtype=float) / 1000) > vertex_allowance(self.size):
            raise InputError(
                f"{node_list} or {edge_list} claims far more than so small a folder can mean: copy them again"
            )
        first_vertex, first_edge, num_edges = offsets_of(counts), offsets_of(sizes), 0
        is_used = np.zeros(first_vertex[-1], bool)
        for (src, dst), lines in PAIRS.read(self.path, self.encoding):
            graphs = np.searchsorted(first_edge, np.arange(num_edges, num_edges + len(src)), side="right") - 1
            require(
                graphs < len(sizes), self.path, lines, f"there are more edges than {edge_list} counts: copy both again"
            )
            require(
                np.maximum(src, dst) < counts[graphs],
                self.path,
                lines,
                f"a vertex is not among those that {node_list} counts: copy both again",
            )
            is_used[first_vertex[graphs] + src] = is_used[first_vertex[graphs] + dst] = True
            num_edges += len(src)
            yield _rows(graphs, src, dst)
        if num_edges != first_edge[-1]:
            raise InputError(
                f"{self.path} has {num_edges:,} edges, but {edge_list} counts {first_edge[-1]:,}: copy both again"
            )
        isolated = np.flatnonzero(~is_used)
        graphs = np.searchsorted(first_vertex, isolated, side="right") - 1
        yield _rows(graphs, isolated - first_vertex[graphs])
        yield _rows(np.flatnonzero(counts == 0))


def open_collection(opening: Opening) -> tuple[Reader, Columns]:
    listed, reader = opening.listed, TuReader if TU_EDGES.fullmatch(opening.path) else OgbReader
    size = sum(file.size for file in (listed.file, *listed.companions))
    return reader(opening.path, opening.name, listed.companions, size, opening.options.encoding), Columns(
        ("graph_id",), "src", "dst"
    )
