"""Whatever comes in, the library gives a result or an InputError. `make test-checked` adds bounds checks."""

import datetime
import decimal
import random

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

import graphcore
from graphcore.formats.graph6 import count_graph6, parse_graph6
from graphcore.formats.panek import parse_panek
from graphcore.formats.panek_report import report
from graphcore.kernels.sieve import CLASSES, Sieve

ODD_VALUES = [None, -1, 2**63 - 1, -(2**63), 2**64, 0.5, 3.0, float("nan"), "", "a", b"a", (1, 2), [1], True, {}]


def outcomes(attempts):
    seen = set()
    for attempt in attempts:
        try:
            attempt()
            seen.add("result")
        except graphcore.InputError:
            seen.add("error")
    return seen


def mutated(rng, data, alphabet):
    data = bytearray(data)
    for _ in range(rng.randint(0, 3)):
        place = rng.randrange(len(data) + 1)
        data[place : place + rng.randint(0, 2)] = rng.choices(alphabet, k=rng.randint(0, 3))
    return bytes(data)


def test_the_sieve_stops_where_the_decoder_does():
    rng, faults = random.Random(0), set()
    for _ in range(600):
        size = rng.choice([0, 1, 2, 5, 8, 12, 17, 64, 70])
        graph = nx.gnm_random_graph(size, rng.randint(0, rng.choice([3, 35]) * size), rng.getrandbits(30))
        line = rng.choice([nx.to_graph6_bytes, nx.to_sparse6_bytes])(graph, header=False)
        text = mutated(rng, line, b"?@A_n}~:&\n \0\xff")
        sieve = Sieve(np.frombuffer(text, np.uint8), rng.sample(list(CLASSES), rng.randint(1, 2)), False)
        sieve.run()
        counted = count_graph6(text)
        assert (bool(sieve.fault), sieve.num_lines) == (bool(counted.fault), counted.num_lines)
        faults.add(bool(sieve.fault))
    assert faults == {True, False}


@pytest.mark.slow
def test_graph6():
    rng = random.Random(0)

    def attempt():
        graph = nx.gnm_random_graph(rng.choice([0, 1, 2, 5, 8, 17, 70]), rng.randint(0, 30), rng.getrandbits(30))
        line = rng.choice([nx.to_graph6_bytes, nx.to_sparse6_bytes])(graph, header=False)
        for table in parse_graph6([mutated(rng, line, b"?@A_n}~:&\n \0\xff")], "fuzz"):
            if len(table) < 5000:
                graphcore.analyze(table)

    assert outcomes([attempt] * 1500) == {"result", "error"}


@pytest.mark.slow
def test_panek():
    rng = random.Random(0)

    def attempt():
        text = mutated(rng, b"6 1(2 3 4 5) 2(3 4 5) 3(4 5) 4(5 6); 3 1(2).", b"0123456789() ;.\n-\xb2").decode(
            "latin-1"
        )
        for graph in parse_panek(text, "fuzz"):
            list(report(graph))

    assert outcomes([attempt] * 1500) == {"result", "error"}


def random_column(rng, size):
    numbers = [None if rng.random() < 0.1 else rng.randrange(7) for _ in range(size)]
    if rng.random() < 0.15:
        return [rng.choice(ODD_VALUES) if rng.random() < 0.2 else number for number in numbers]
    convert = rng.choice(
        [*[int] * 12, str, float, bool, bytes, decimal.Decimal, lambda day: datetime.date(2026, 1, day + 1)]
    )
    array = pa.array([None if number is None else convert(number) for number in numbers] * 2)[size:]
    if rng.random() < 0.3:
        array = array.dictionary_encode(rng.choice(["mask", "encode"]))
    cut = rng.randint(0, size)
    return pa.chunked_array([array[:cut], array[:0], array[cut:]])


@pytest.mark.slow
def test_analyze():
    rng = random.Random(0)

    def attempt():
        size = rng.choice([0, 1, 2, 10, 60])
        graphcore.analyze(
            {name: random_column(rng, size) for name in ("graph_id", "part", "src", "dst")},
            graph_column=rng.choice([None, ["graph_id", "part"]]),
            tables="all",
            directed=rng.random() < 0.5,
            multigraph=rng.random() < 0.5,
            max_graph_edges=rng.choice([None, 8]),
        )

    assert outcomes([attempt] * 1000) == {"result", "error"}


@pytest.mark.parametrize(
    "function",
    [
        graphcore.is_planar,
        graphcore.planar_embedding,
        graphcore.kuratowski_witness,
        graphcore.connected_components,
        graphcore.blocks,
        lambda edges: graphcore.blocks(edges, method="gabow"),
        graphcore.bridges,
        graphcore.cut_vertices,
        graphcore.block_cut_tree,
        graphcore.condensation,
        lambda edges: graphcore.st_numbering(edges, 0, 1),
        lambda edges: list(graphcore.PathPartition(edges, 1, 0)),
        lambda sets: graphcore.consecutive_ones(range(7), sets),
    ],
)
@pytest.mark.slow
def test_functions_of_one_graph(function):
    rng = random.Random(0)

    def attempt():
        edges = [[rng.randrange(7), rng.randrange(7)] for _ in range(rng.choice([0, 1, 2, 4, 12, 25]))]
        if edges and rng.random() < 0.4:
            edges[0][rng.randrange(2) :] = rng.choices(ODD_VALUES, k=rng.randint(0, 2))
        elif rng.random() < 0.3:
            edges = np.array(edges, rng.choice(["i1", "u8", "f8", "O", ">i4"]))
        function(edges)

    assert outcomes([attempt] * 300) == {"result", "error"}
