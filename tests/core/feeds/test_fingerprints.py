import datetime
import uuid
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

from graphcore.feeds.fingerprints import fingerprints, numbered

NOON = datetime.datetime(2026, 1, 1, 12)
# The values in each list are alike, and unlike all others.
ALIKE = [
    [7, 7.0, "7", Decimal("7.00"), pa.array([7], pa.uint8()), pa.array(["7"]).dictionary_encode()],
    [-7, "-7"],
    ["07"],
    [""],
    [0, -0.0, "0"],
    [7.5, pa.array([7.5], pa.float32())],
    [pa.array([2**64 - 1], pa.uint64()), str(2**64 - 1), Decimal(2**64 - 1)],
    [-1],
    [None],
    [NOON, pa.array([NOON], pa.timestamp("s")), pa.array([NOON], pa.timestamp("ns"))],
    [pa.array([uuid.UUID(int=5).bytes], pa.uuid()), uuid.UUID(int=5).bytes],
    [[1, 2], [1.0, 2.0]],
    [[2, 1]],
    [[1, None, 2]],
    [{"x": 1}, {"y": None, "x": 1}],
    [{"y": 1}],
]


def fingerprint(value):
    values = value if isinstance(value, pa.Array) else pa.array([value])
    return tuple(fingerprints(pa.StructArray.from_arrays([values], ["key"]))[:, 0].tolist())


def test_equal_values_and_no_others_are_alike():
    found = [set(map(fingerprint, values)) for values in ALIKE]
    assert [len(one) for one in found] == [1] * len(ALIKE)
    assert len(set.union(*found)) == len(ALIKE)


@pytest.mark.parametrize(
    ("value", "halves"),
    [(7, (13000458828462193253, 7315285957384065704)), ("line 7", (3115611625278270426, 14770503039982861054))],
)
def test_they_stay_as_streams_have_stored_them(value, halves):
    assert fingerprint(value) == halves


def test_keys_that_share_one_half_are_told_apart():
    numbers, count = numbered(np.array([1, 1, 2, 1]), np.array([5, 6, 5, 5]))
    assert (numbers.tolist(), count) == ([0, 1, 2, 0], 3)
