"""Turn ids of any type into codes, the integers that kernels work with, and turn codes back into ids.

A fixed-width id, such as an integer or a date, is its own code. Any other id, such as a string, is stored in an array
of *labels*, and its code is its index there.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.fast_arrays import buffers_of, concatenated, has_bytes, label_type, taken, with_zeros
from graphcore.kernels.graph.grouping import (
    find_firsts,
    hash_strings,
    number_close_codes,
    number_scattered_codes,
    renumber,
    sketch_strings,
)
from graphcore.support.arrays import Array, empty, int32s, int64s, is_ascending

SAMPLE_SIZE = 4096
SIGN_BIT = np.int64(-(2**63))


@dataclasses.dataclass(frozen=True)
class Codebook:
    """Translates codes, the integers that stand for ids in the kernels, back into ids of one Arrow type.

    For ids such as strings, `labels` is an array of the ids, and a code is an index into it. For ids that fit in 64
    bits, such as integers and dates, `labels` is None, and a code is the id's own bits.
    """

    type: pa.DataType
    labels: pa.Array | None = None
    is_one_for_each_end: bool = False  # True if each end of each row has its own entry in `labels`.
    is_ranked: bool = False  # True if the labels are distinct and ascending.
    is_flipped: bool = False  # True if the top bit is inverted, so that uint64 ids sort correctly as signed codes.

    def decode(self, codes: Array) -> pa.Array:
        """Return the id that each code stands for."""
        if self.labels is not None:
            return taken(self.labels, codes, self.type)
        if self.type == pa.bool_():
            return pa.array(codes != 0)
        codes = codes ^ SIGN_BIT if self.is_flipped else codes
        return pa.array(codes.astype(f"i{self.type.byte_width}", copy=False)).view(self.type)

    def for_kernels(self, columns: list[Array]) -> tuple["Codebook", list[Array]]:
        """Recode arrays of codes so that they sort in the order of their ids. Return the new codebook and arrays.

        The exception is string or binary ids that seldom repeat. Their codes are returned unchanged, since the kernels
        sort such ids faster, one graph at a time.
        """
        if self.type == pa.uint64() and not self.is_flipped and any(codes.min(initial=0) < 0 for codes in columns):
            return Codebook(self.type, is_flipped=True), [widened(codes) ^ SIGN_BIT for codes in columns]
        if self.labels is None or (has_bytes(self.labels.type) and len(self.labels) > len(columns[0]) // 4):
            return self, columns
        labels, rank = ranked(self.labels)
        return Codebook(self.type, labels, is_ranked=True), [rank.take(codes) for codes in columns]

    @property
    def kernel_labels(self) -> tuple[Array, Array] | None:
        """The offsets and bytes of the string ids, for the kernels to sort, or None if the codes sort as the ids do."""
        return None if self.labels is None or self.is_ranked else buffers_of(self.labels)


def ranked(labels: pa.Array) -> tuple[pa.Array, Array]:
    """Return the distinct values of `labels` in ascending order, and each input value's index in that sorted array."""
    encoded = labels.dictionary_encode("encode")
    order = pc.sort_indices(encoded.dictionary).to_numpy()
    rank = np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order))
    return encoded.dictionary.take(order), rank.take(encoded.indices.to_numpy())


def encode(
    columns: Sequence[pa.ChunkedArray], id_type: pa.DataType, compact: bool = True
) -> tuple[Codebook, list[Array]]:
    """Replace the ids in several columns by integer codes. Return one codebook for all, and each column's codes.

    The codebook translates the codes back into ids. A null gets an arbitrary code. With `compact`, the codebook stores
    a string that repeats often only once, which saves time if the rows are reordered later.
    """
    stored = label_type(id_type)
    if stored is None:
        return Codebook(id_type), [_bits(column) for column in columns]
    if not any(pa.types.is_dictionary(column.type) or (compact and _repeats(column, stored)) for column in columns):
        labels = concatenated([chunk for column in columns for chunk in column.chunks], stored)
        return Codebook(id_type, labels, is_one_for_each_end=True), np.split(
            np.asarray(pa.arange(0, len(labels))), len(columns)
        )
    dictionaries = [pa.array([], stored)]
    num_labels = 0
    all_codes = []
    for column in columns:
        encoded = column if pa.types.is_dictionary(column.type) else column.cast(stored).dictionary_encode()
        codes = int64s(len(column))
        row, base, previous = 0, 0, None
        for chunk in encoded.chunks:
            if previous is None or not _same_memory(chunk.dictionary, previous):
                base, previous = num_labels, chunk.dictionary
                dictionaries.append(previous.cast(stored))
                num_labels += len(previous)
            np.add(
                np.asarray(with_zeros(chunk.indices)),
                base,
                out=codes[row : row + len(chunk)],
                dtype=np.int64,
                casting="unsafe",
            )
            row += len(chunk)
        all_codes.append(codes)
    if not num_labels and len(columns[0]):  # Even the code of a null must be a valid index.
        dictionaries.append(concatenated([pa.nulls(1, stored)], stored))
    return Codebook(id_type, pa.concat_arrays(dictionaries)), all_codes


def _repeats(column: pa.ChunkedArray, stored: pa.DataType) -> bool:
    """Guess from a sample whether a column's values repeat enough for dictionary encoding to be worth its time."""
    return len(column) <= SAMPLE_SIZE or len(column[:SAMPLE_SIZE].cast(stored).unique()) < 0.9 * SAMPLE_SIZE


def _same_memory(one: pa.Array, other: pa.Array) -> bool:
    """Check whether two arrays share their buffers, as the dictionaries of a column's Arrow chunks often do.

    Comparing the values instead could take quadratic time.
    """

    def place(array: pa.Array) -> tuple[object, ...]:
        return (array.offset, len(array), *(buffer.address for buffer in array.buffers() if buffer is not None))

    return place(one) == place(other)


def _bits(column: pa.ChunkedArray) -> Array:
    """Return the values of a fixed-width column, reinterpreted as 64-bit integers. A null becomes 0."""
    if column.type == pa.bool_():
        column = column.cast(pa.int8())
    integer = column.type if pa.types.is_integer(column.type) else pa.type_for_alias(f"int{column.type.bit_width}")
    parts = [np.asarray(with_zeros(chunk.view(integer))) for chunk in column.chunks] or [np.empty(0, np.int64)]
    if len(parts) == 1:
        return parts[0].astype(np.int64, copy=False)
    return joined(parts)


def joined(parts: Sequence[Array]) -> Array:
    """Join integers of any width into one array of 64-bit codes."""
    return np.concatenate(parts, out=int64s(sum(map(len, parts))), casting="unsafe")


def widened(codes: Array) -> Array:
    """Return the codes as 64-bit integers, without a copy if they are that already."""
    return codes if codes.dtype == np.int64 else joined([codes])


def narrow_type(codes: Array) -> np.dtype[Any]:
    """Return the smallest signed integer type that holds all the codes."""
    least, most = int(codes.min(initial=0)), int(codes.max(initial=0))
    return np.min_scalar_type(min(least, -most - 1))


def narrow(codes: Array) -> Array:
    """Return the codes in the smallest signed integer type that holds them."""
    return codes.astype(narrow_type(codes), copy=False)


def firsts_of(numbers: Array, count: int) -> Array:
    """Return, for each number from 0 to `count - 1`, the index of its first occurrence in `numbers`.

    `numbers` and `count` must be the two results of `first_seen`.
    """
    find_firsts(numbers, firsts := int64s(count))
    return firsts


def code_of_each(numbers: Array, count: int, codes: Array) -> Array:
    """Return the distinct values of `codes` in order of first appearance.

    `numbers` and `count` must be the two results of `first_seen(codes)`.
    """
    return codes.take(firsts_of(numbers, count))


def renumbered(numbers: Array, new_number: Array) -> Array:
    """Return `new_number[numbers]` for 32-bit numbers, without the 64-bit copy that NumPy's indexing would make."""
    renumber(numbers, new_number, target := int32s(len(numbers)))
    return target


def _minus_ones(size: int) -> Array:
    (table := int32s(size)).fill(-1)
    return table


def first_seen(codes: Array) -> tuple[Array, int]:
    """Number the distinct integers in `codes` 0, 1, ... in order of first appearance.

    Returns the number of each entry, and how many distinct integers there are. For example, [7, 3, 7] gives [0, 1, 0]
    and 2. Arrow's `dictionary_encode` does the same, but takes several times as long.
    """
    codes, numbers = codes.astype(np.int64, copy=False), int32s(len(codes))
    if is_ascending(codes, np.greater):
        return np.arange(len(codes), dtype=np.int32), len(codes)
    least = int(codes.min())
    if (width := int(codes.max()) - least + 1) <= 2 * len(codes):
        return numbers, number_close_codes(codes, least, _minus_ones(width), numbers)
    bits = (len(codes) * 3 // 2).bit_length()
    return numbers, number_scattered_codes(codes, bits, _minus_ones(1 << bits), int64s(len(codes)), numbers)


def places_among(keys: Array, among: Array) -> Array:
    """Return for each key an index at which `among` has that key, or -1 if it is not there."""
    numbers, count = first_seen(np.concatenate([among, keys]))
    place = np.full(count, -1)
    place[numbers[: len(among)]] = np.arange(len(among))
    return np.asarray(place[numbers[len(among) :]])


def hash_labels(labels: pa.Array) -> Array:
    """Hash each string or bytes label. The hash is the same in every process."""
    hashes = np.ones(len(labels), np.uint64)
    hash_strings(*buffers_of(labels), hashes)
    return hashes


def distinct_labels(labels: pa.Array) -> tuple[pa.Array, Array]:
    """Return the distinct values in an array of ids such as strings, and each input value's index among them.

    The values are first grouped by a quick hash. If two different values collide, Arrow's slower exact method is used.
    """
    if len(labels) and not pa.types.is_decimal(labels.type):
        sketch_strings(*buffers_of(labels), hashes := empty(len(labels), np.uint64))
        numbers, count = first_seen(hashes.view(np.int64))
        distinct = taken(labels, firsts_of(numbers, count))
        if taken(distinct, numbers).equals(labels):
            return distinct, numbers
    encoded = labels.dictionary_encode()
    return encoded.dictionary, encoded.indices.to_numpy()
