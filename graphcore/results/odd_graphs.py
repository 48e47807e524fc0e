"""What the results show to be doubtful about the rows."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.batches.batch import EdgeBatch
from graphcore.batches.chunks import stable_hash
from graphcore.batches.codes import widened
from graphcore.edges.id_types import shown
from graphcore.edges.leaving_out import UNLISTED
from graphcore.kernels.recorders.outages import JoinRecorder
from graphcore.results.declaring import FLAG, NUMBER, REAL, VERTEX, Table
from graphcore.results.registry import Options
from graphcore.support.doubts import Doubt

# This table is built like any other, but is only read here.
JOINS = Table(
    "joins",
    JoinRecorder,
    {
        "lacks_supply": FLAG,
        "num_strays": NUMBER,
        "first_stray": VERTEX.only_where("num_strays"),
        "num_unfed": NUMBER,
        "load_unfed": REAL,
    },
)
UNFED = "{number} of the vertices, such as those in graph {example}, have no supply to begin with, so no outage counts"
UNFED_VERTICES, UNFED_LOAD = f"{UNFED} them", f"{UNFED} their load of {{load}}"


def listed_both_ways(batch: EdgeBatch, verdicts: pa.Table, options: Options) -> Iterator[Doubt]:
    """Yield a doubt if graphs list each edge from both ends, as many formats do.

    Taken as parallel lines, such rows hide every bridge.
    """
    edges, repeats, bridges = (verdicts[f"num_{name}"].to_numpy() for name in ("edges", "duplicate_edges", "bridges"))
    if not (is_doubled := (edges > 0) & (repeats >= edges) & (bridges == 0)).any():
        return
    batch = batch.filter(is_doubled)
    src, dst = (stable_hash(batch.vertices.decode(widened(end))) for end in (batch.src, batch.dst))
    # A row's term is the negative of its reverse's, so a graph's terms cancel if each row has a reverse.
    terms = src * dst * (src - dst)
    if len(found := batch.graph_ids.filter(np.add.reduceat(terms, batch.offsets[:-1]) == 0)):
        yield Doubt(
            "{number} of the graphs, such as {example}, list every edge both ways, and so have no bridge: "
            f"if the two rows are one line, turn {options.spelled('multigraph')} off",
            shown(found[0]),
            len(found),
        )


def unlisted_vertices(batch: EdgeBatch, verdicts: pa.Table) -> Iterator[Doubt]:
    """Yield a doubt if graphs have more vertices than vertex rows. It counts only if `where` has left some out."""
    if (unlisted := np.maximum(verdicts["num_vertices"].to_numpy() - batch.declared_vertices, 0)).any():
        yield Doubt(UNLISTED, shown(batch.graph_ids[np.argmax(unlisted > 0)]), int(unlisted.sum()))


def wrong_joins(joins: pa.Table, options: Options) -> Iterator[Doubt]:
    """Yield doubts about graphs without a supply, and about vertex rows that match no edge."""
    if options.supply_column and len(unfed := joins["graph_id"].filter(joins["lacks_supply"])):
        yield Doubt(
            "{number} of the graphs, such as {example}, have no supply, and so no outages: "
            f"check {options.spelled('supply_column')}, and that the vertex rows have the edges' graph ids",
            shown(unfed[0]),
            len(unfed),
        )
    if len(strays := joins.filter(joins["first_stray"].is_valid())):
        yield Doubt(
            "{number} of the vertices that have a row of their own, such as {example}, are on no edge: "
            "unless they are isolated, check that the vertex rows and the edges spell their ids alike",
            f"{shown(strays['first_stray'][0])} of graph {shown(strays['graph_id'][0])}",
            int(strays["num_strays"].to_numpy().sum()),
        )
    if options.has_outages and len(unfed := joins.filter(joins["num_unfed"].to_numpy() > 0)):
        text, example = UNFED_LOAD if options.load_column else UNFED_VERTICES, shown(unfed["graph_id"][0])
        yield Doubt(text, example, pc.sum(unfed["num_unfed"]).as_py(), pc.sum(unfed["load_unfed"]).as_py())
