"""The types of the ids, where nobody has declared them. Each bundle says which it saw, and one step settles them."""

import functools
import pickle
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

import pyarrow as pa

from graphcore.batches.buckets import common_ids
from graphcore.edges.attributes import EDGE_ID
from graphcore.edges.id_types import IdTypes
from graphcore.errors import InputError
from graphcore.feeds.events import require_one_table
from graphcore.options import GraphOptions

NO_TYPES = IdTypes(pa.null(), pa.null())
ROLES = ("graph ids", "vertices", "edge ids", "scenarios")
KINDS = b"k"  # begins a chunk that has kinds, each with its number of rows


class Kind(NamedTuple):
    """The types of some rows' ids, with the null type where they have none; and the table that their events name."""

    ids: IdTypes = NO_TYPES
    table: str | None = None

    @classmethod
    def of(cls, rows: pa.Table, ids: IdTypes, table: str | None) -> Self:
        def has_any(*names: str) -> bool:
            return any(name in rows.column_names and rows[name].null_count < len(rows) for name in names)

        are_there = has_any("graph_id"), has_any("src", "dst"), has_any(EDGE_ID.name), False
        return cls(
            IdTypes(*(kind if is_there else pa.null() for kind, is_there in zip(ids, are_there, strict=True))), table
        )

    def merged(self, other: "Kind") -> "Kind":
        """Return the kind that holds the rows of both. Raise `InputError` if there is none."""
        if self == other:
            return self
        require_one_table(filter(None, [self.table, other.table]), "the collection")
        known = ([kind for kind in pair if kind != pa.null()] for pair in zip(self.ids, other.ids, strict=True))
        types = (common_ids(kinds, role) if kinds else pa.null() for kinds, role in zip(known, ROLES, strict=True))
        return Kind(IdTypes(*types), self.table or other.table)

    def types_for(self, options: GraphOptions) -> IdTypes:
        """Return the types in which to analyse such rows."""
        graph, vertex, edge, _ = (pa.int64() if kind == pa.null() else kind for kind in self.ids)
        return IdTypes(graph, vertex, edge if options.edge_id_column else pa.null())


def settled(counts: Mapping[Kind, int], is_tolerant: bool, first: Iterable[Kind] = ()) -> Kind:
    """Merge the kinds: those in `first`, and then the most common. If tolerant, pass over those that do not fit."""

    def merged(so_far: Kind, kind: Kind) -> Kind:
        try:
            return so_far.merged(kind)
        except InputError:
            if is_tolerant:
                return so_far
            raise

    return functools.reduce(merged, [*first, *sorted(counts, key=lambda kind: (-counts[kind], str(kind)))], Kind())


def kinds_chunk(counts: Mapping[Kind, int]) -> bytes:
    return KINDS + pickle.dumps([(*kind.ids, kind.table, count) for kind, count in counts.items()])


def kinds_in(chunks: Iterable[bytes]) -> Counter[Kind]:
    counts: Counter[Kind] = Counter()
    for chunk, times in Counter(chunk for chunk in chunks if chunk.startswith(KINDS)).items():
        for *ids, table, count in pickle.loads(chunk[len(KINDS) :]):
            counts[Kind(IdTypes(*ids), table)] += times * count
    return counts
