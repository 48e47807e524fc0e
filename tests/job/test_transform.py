"""`AnalyzeGraphs` in a pipeline of one's own, and what goes through the shuffle."""

import pickle

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.testing.util import assert_that, equal_to
from graphs import K5, assorted, edge_table, shuffled, with_string_ids
from jobs import results_of

from graphcore.schemas import IdTypes
from pipeline import AnalyzeGraphs, chunks, transforms


def assert_tables(batches, expected, **options):
    with beam.Pipeline("FnApiRunner") as pipeline:
        tables = pipeline | beam.Create(batches) | AnalyzeGraphs(**options)
        assert tables.keys() == expected.keys()
        for name, rows in expected.items():
            assert_that(tables[name] | name >> beam.FlatMap(pa.Table.to_pylist), equal_to(rows), label=f"check {name}")


def test_gives_the_librarys_rows():
    table = shuffled(edge_table(with_string_ids(assorted(2, 30))))
    assert_tables(table.to_batches(200), results_of(table, multigraph=True), multigraph=True, buckets=4)


def test_batches_may_differ_in_integer_width():
    table = edge_table({7: K5})
    narrow = table[:5].cast(pa.schema({"graph_id": pa.uint8(), "src": pa.int16(), "dst": pa.int8()}))
    assert_tables([narrow, table[5:]], results_of(table))


def test_rejects_come_from_both_sides_of_the_shuffle():
    table = edge_table({None: [(1, 2)], 1: K5, 2: K5[:3]})
    expected = results_of(table, max_graph_edges=9)
    assert {row["reason"] for row in expected["rejects"]} == {"null_graph_id", "too_many_edges"}
    assert_tables([table[:6], table[6:]], expected, max_graph_edges=9, buckets=1)


@pytest.mark.parametrize("strings", [False, True])
def test_elements_are_bounded(monkeypatch, strings):
    monkeypatch.setattr(chunks, "MAX_ELEMENT_BYTES", 20_000)
    src, dst = np.random.default_rng(0).integers(2**62, size=(2, 10_000))
    vertex = pa.string() if strings else pa.int64()
    table = pa.table(
        {"graph_id": np.zeros_like(src), "src": pa.array(src).cast(vertex), "dst": pa.array(dst).cast(vertex)}
    )
    packed = [chunk for _, chunk in chunks.to_chunks(table, IdTypes(pa.int64(), vertex), 4)]
    assert sum(len(chunks.unpack(chunk).src) for chunk in packed) == len(table)
    assert max(map(len, packed)) < 25_000
    results = list(transforms._analyze((0, packed), transforms.Options()))
    assert sum(len(result.value) for result in results if result.tag == "blocks") == len(table)
    assert max(len(pickle.dumps(result.value)) for result in results) < 25_000


@pytest.mark.parametrize("ids", [np.arange(10_000) * 64, [f"graph {index}" for index in range(10_000)]])
def test_regular_ids_spread_evenly(ids):
    sizes = np.bincount(chunks.bucket_of(pa.array(ids), 16))
    assert sizes.min() > 500
    assert sizes.max() < 750
