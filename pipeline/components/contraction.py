"""What the workers do in the rounds: randomised contraction (Bögeholz, Brand and Todor, 2020).

In a round, each vertex joins the *leader* with the least key among itself and its neighbours, and the edges then run
between leaders. Keys are in random order, so a component keeps at most three quarters of its vertices on average, and
one that has become a single vertex drops out. A leader's key is scrambled, which gives the next round a new order.
"""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from graphcore.batches.chunks import from_bytes, mix, to_bytes
from graphcore.batches.codes import code_of_each, first_seen
from graphcore.batches.components import components_of
from graphcore.support.arrays import Array
from pipeline import storage
from pipeline.components.keys import KEY, NEW_KEY, OTHER_KEY, renamed, scattered
from pipeline.runtime.elements import Bucket, Chunk
from pipeline.write.staging import Shard, Staging, TaskReport

# The kinds of file that the jobs leave for each other.
EDGES = "edges"  # between the leaders
MEMBERS = "members"  # KEY is a leader, and OTHER_KEY a vertex that has joined it
TAGS = "tags"  # a renaming that gives all the vertices of a component the same key


def stars(one: Array, other: Array) -> tuple[Array, Array]:
    """Return edges with the same components as the given ones: from each vertex to the least of its component."""
    keys = np.concatenate([one, other])
    ends, count = first_seen(keys)
    vertices = code_of_each(ends, count, keys)
    component, num_components = components_of(ends, count)
    least = np.full(num_components, np.iinfo(np.int64).max)
    np.minimum.at(least, component, vertices)
    centers = least[component]
    is_leaf = centers != vertices
    return vertices[is_leaf], centers[is_leaf]


def load(path: str) -> pa.Table:
    return from_bytes(storage.read_bytes(path))


def _ends(edges: pa.Table) -> tuple[Array, Array]:
    return edges[KEY].to_numpy(), edges[OTHER_KEY].to_numpy()


@dataclasses.dataclass(frozen=True)
class Contraction:
    staging: Staging
    buckets: int

    def arcs(self, one: Array, other: Array) -> Iterator[Chunk]:
        """Send each edge to the buckets of both its ends.

        Stars are sent in place of the edges. They are no more, and a hub is only a leaf in them.
        """
        leaves, centers = stars(one, other)
        arcs = {KEY: pa.chunked_array([leaves, centers]), OTHER_KEY: pa.chunked_array([centers, leaves])}
        return scattered(pa.table(arcs), self.buckets)

    def read_edges(self, path: str) -> Iterator[Chunk]:
        return self.arcs(*_ends(load(path)))

    def choose_leaders(self, group: Bucket) -> Iterator[Chunk | TaskReport]:
        """Find the leaders of a bucket's vertices, and send each edge on, with one end replaced by its leader."""
        tail, head = _ends(pa.concat_tables(map(from_bytes, group[1])))
        vertex, count = first_seen(tail)
        vertices = code_of_each(vertex, count, tail)
        least = vertices.copy()
        np.minimum.at(least, vertex, head)
        leaders = mix(least.view(np.uint64)).view(np.int64)
        yield self._stored(MEMBERS, {KEY: leaders, OTHER_KEY: vertices})
        yield from scattered(pa.table({KEY: vertices, NEW_KEY: leaders}), self.buckets)
        is_sent = tail < head
        yield from scattered(pa.table({KEY: head[is_sent], OTHER_KEY: leaders[vertex[is_sent]]}), self.buckets)

    def contract(self, group: Bucket) -> Iterator[TaskReport]:
        """Replace each edge's second end by its leader too, and store the edges that still join two leaders."""
        for one, other in map(_ends, renamed(group[1])):
            if (is_left := one != other).any():
                leaves, centers = stars(one[is_left], other[is_left])
                yield self._stored(EDGES, {KEY: leaves, OTHER_KEY: centers})

    def tag_the_rest(self, paths: Sequence[str]) -> TaskReport:
        """Finish in one task: find the components of all the edges that are left, and store their vertices' tags."""
        leaves, centers = stars(*_ends(pa.concat_tables(map(load, paths))))
        return self._stored(TAGS, {KEY: leaves, NEW_KEY: centers})

    def read_keys(self, path: str) -> Iterator[Chunk]:
        return scattered(load(path), self.buckets)

    def tag_members(self, group: Bucket) -> Iterator[TaskReport]:
        """Give each member its leader's tag. A leader without a tag was all of its component, and is its own."""
        for members in renamed(group[1]):
            yield self._stored(TAGS, {KEY: members[OTHER_KEY], NEW_KEY: members[KEY]})

    def _stored(self, kind: str, columns: dict[str, Array]) -> TaskReport:
        rows = pa.table(columns)
        storage.write_bytes(path := self.staging.new_file(), data := to_bytes(rows, compress=False))
        return TaskReport(shards=[Shard(kind, path, len(rows), len(data))])
