"""A batch is analysed in several passes if its tables outgrow the room that was expected for them."""

import gc
import random

import numpy as np
import pyarrow as pa
import pytest
from graphs import K5, assorted, edge_table, near_planar

import graphcore
from graphcore.kernels import rows

TABLES = "all,faces,dual,rings,classes,planar_edges,removed_edges,dependencies"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def changing_graphs():
    """Each stretch of graphs fills other tables than the one before, and the last graphs have no rows at all."""
    rng = random.Random(0)
    graphs = [K5] * 50 + [[(0, 1), (2, 3)]] * 200 + [near_planar(rng) for _ in range(30)]
    graphs += [*assorted(0, 60).values(), *[[(None, None)]] * 5]
    return edge_table(dict(enumerate(graphs)))


@pytest.mark.parametrize("id_type", [pa.int64(), pa.string()], ids=str)
def test_many_passes_give_the_rows_of_one(monkeypatch, id_type):
    table = changing_graphs()
    numbers, is_edge = np.arange(len(table)), np.array(table["src"].is_valid()) & np.array(table["dst"].is_valid())
    columns = {name: table[name].cast(id_type) for name in table.column_names}
    columns |= {"line": pa.array(numbers, mask=~is_edge).cast(id_type), "w": pa.array(numbers % 7, mask=~is_edge)}
    buses = pa.table(columns).group_by(["graph_id", "src"], use_threads=False).aggregate([]).drop_null()
    buses = {
        "graph_id": buses[0],
        "vertex": buses[1],
        "mw": np.arange(len(buses)),
        "fed": numbers[: len(buses)] % 5 < 1,
    }
    options = {"edge_id_column": "line", "weight_column": "w", "load_column": "mw", "supply_column": "fed"}
    whole = graphcore.analyze(columns, vertices=buses, tables=TABLES, threads=1, **options)
    monkeypatch.setattr(rows, "SAMPLE_ROWS", 1)
    in_passes = graphcore.analyze(columns, vertices=buses, tables=TABLES, threads=1, **options)
    assert whole.verdicts["graph_id"].num_chunks == 1
    assert 2 < in_passes.verdicts["graph_id"].num_chunks < 20
    assert in_passes == whole


def test_no_memory_waits_for_the_garbage_collector():
    table, pool = changing_graphs(), pa.default_memory_pool()
    gc.collect()
    gc.disable()
    try:
        before = pool.bytes_allocated()
        graphcore.analyze(table, tables=TABLES.removesuffix(",dependencies"), threads=1)
        assert pool.bytes_allocated() <= before
    finally:
        gc.enable()
