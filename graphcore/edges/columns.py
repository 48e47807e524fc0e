"""Find the graph id and the two ends among a table's columns."""

import functools
import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from graphcore.errors import InputError
from graphcore.options import GraphOptions

# The first of each list is the contract's, and is taken whenever it is there.
GRAPH_NAMES = ["graph_id", "graphid", "graph"]
END_NAMES = [
    ("src", "dst"), ("source", "target"), ("from", "to"), ("u", "v"), ("src", "dest"), ("source", "dest"),
    ("source", "destination"), ("src_id", "dst_id"), ("source_id", "target_id"), ("from_id", "to_id"),
    ("node1", "node2"),
]  # fmt: skip


class Columns(NamedTuple):
    """Names as the table spells them."""

    graph: tuple[str, ...]
    src: str
    dst: str
    time: str | None = None

    @property
    def ids(self) -> tuple[str, ...]:
        return (*self.graph, self.src, self.dst)

    @property
    def all(self) -> tuple[str, ...]:
        """The time may also be a part of the graph id."""
        return self.ids if self.time in (None, *self.ids) else (*self.ids, str(self.time))


def plain(name: str) -> str:
    """` Graph ID` is `graph_id`."""
    return re.sub(r"[\s-]+", "_", name.replace("\ufeff", "").strip().casefold())


@functools.lru_cache
def usual_ends(names: tuple[Hashable, ...]) -> tuple[str, str] | None:
    """The two names that are an edge's ends, if there is one way to read them."""
    spelled = {plain(name): name for name in names if isinstance(name, str)}
    found = [pair for pair in END_NAMES if spelled.keys() >= set(pair)]
    if len(found) == 1 or END_NAMES[0] in found:
        return spelled[found[0][0]], spelled[found[0][1]]
    return None


class Header:
    def __init__(self, names: Sequence[str], where: str) -> None:
        self.names = list(names)
        self.where = where
        self.plain_names = [plain(name) for name in names]

    def has(self, name: str) -> bool:
        return plain(name) in self.plain_names

    def named(self, wanted: str, flag: str) -> str:
        exact = [name for name in self.names if name == wanted]
        found = exact or [name for name in self.names if plain(name) == plain(wanted)]
        if not found:
            raise self.error(f"has no column {wanted!r}", f"name one with {flag}")
        if len(found) > 1:
            cure = "rename one" if len(set(found)) == 1 else f"spell one exactly with {flag}"
            raise self.error(f"has several columns that could be {wanted!r}", cure)
        return found[0]

    def error(self, fault: str, cure: str) -> InputError:
        shown = ", ".join(repr(name[:40]) for name in self.names[:40]) + ", ..." * (len(self.names) > 40)
        return InputError(f"{self.where} {fault}: {cure}. Its columns are: {shown or 'none'}")


def find_columns(names: Sequence[str], options: GraphOptions, where: str, time: str | None = None) -> Columns:
    header = Header(names, where)
    columns = Columns(
        _graph_columns(header, options),
        *_end_columns(header, options),
        time and header.named(time, options.spelled("time_column")),
    )
    if len(set(columns.ids)) < len(columns.ids):
        raise header.error(
            "would have one column in two roles", f"check {options.spelled('graph_column', 'src_column', 'dst_column')}"
        )
    return columns


def _graph_columns(header: Header, options: GraphOptions) -> tuple[str, ...]:
    if options.graph_column:
        return tuple(header.named(name, options.spelled("graph_column")) for name in options.graph_column)
    found = [name for name in GRAPH_NAMES if header.has(name)]
    if len(found) > 1 and found[0] != GRAPH_NAMES[0]:
        raise header.error(
            "has several columns that could be the graph id", f"name one with {options.spelled('graph_column')}"
        )
    return (header.named((found or GRAPH_NAMES)[0], options.spelled("graph_column") + options.WITHOUT_GRAPH_COLUMN),)


def _end_columns(header: Header, options: GraphOptions) -> tuple[str, str]:
    src, dst = options.src_column, options.dst_column
    pairs = dict.fromkeys((src or usual_src, dst or usual_dst) for usual_src, usual_dst in END_NAMES)
    default = next(iter(pairs))
    found = [pair for pair in pairs if header.has(pair[0]) and header.has(pair[1])]
    if len(found) > 1 and default not in found:
        readings = " or ".join(f"{one}/{other}" for one, other in found)
        raise header.error(
            f"could have its edges in {readings}", f"choose with {options.spelled('src_column', 'dst_column')}"
        )
    src, dst = found[0] if found else default
    return header.named(src, options.spelled("src_column")), header.named(dst, options.spelled("dst_column"))
