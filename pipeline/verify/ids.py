"""Ids of any type as numbers and as hashes. Only Arrow's equality says which ids are the same."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pipeline.verify.joins import Array, Index, offsets_of

BYTES_PER_HASHING = 1 << 18


class Numbered(NamedTuple):
    """Id i is distinct[of[i]], or null if of[i] is -1. A dictionary's unused entries may be among the distinct."""

    distinct: pa.Array
    of: Array

    def as_dictionary(self) -> pa.Array:
        return pa.DictionaryArray.from_arrays(pa.array(self.of, pa.int32(), mask=self.of < 0), self.distinct)


def plain(ids: pa.Array) -> pa.Array:
    """Convert ids to the one form that all arrays of their type can take, and that Arrow can hash."""
    kind = ids.type
    if pa.types.is_dictionary(kind):
        return plain(ids.dictionary).take(ids.indices)
    if pa.types.is_struct(kind):
        parts = [plain(part) for part in ids.flatten()]
        return pa.StructArray.from_arrays(parts, [field.name for field in kind], mask=ids.is_null())
    if isinstance(kind, pa.BaseExtensionType):
        return ids.storage
    if kind in (pa.string(), pa.string_view()):
        return ids.cast(pa.large_string())
    return ids.cast(pa.large_binary()) if kind in (pa.binary(), pa.binary_view()) else ids


def number(arrays: Sequence[pa.Array]) -> Numbered:
    """Number the ids of the arrays, end to end. A dictionary is numbered in place of its rows, if it is shorter."""
    short = [pa.types.is_dictionary(ids.type) and len(ids.dictionary) <= len(ids) for ids in arrays]
    values = [plain(ids.dictionary if is_short else ids) for ids, is_short in zip(arrays, short, strict=True)]
    distinct, of_value = _number_plain(pa.concat_arrays(values))
    parts = np.split(of_value, np.cumsum([len(part) for part in values[:-1]], dtype=np.int64))
    for place in np.flatnonzero(short).tolist():
        parts[place] = np.append(parts[place], np.int32(-1))[_indices(arrays[place])]
    return Numbered(distinct, np.concatenate(parts))


def number_column(column: pa.ChunkedArray) -> Numbered:
    return number(column.chunks or [pa.nulls(0, column.type)])


def find(ids: pa.Array, known: pa.Array) -> Array:
    """Return each id's position among the known ones, which are distinct, or -1."""
    distinct, of = number([known, ids])
    place = np.full(len(distinct) + 1, -1)
    place[of[: len(known)]] = np.arange(len(known))
    return np.asarray(place[of[len(known) :]])


def _indices(encoded: pa.Array) -> Array:
    return np.asarray(encoded.indices.cast(pa.int32()).fill_null(-1))


def _number_plain(ids: pa.Array) -> Numbered:
    if not pa.types.is_struct(ids.type):
        encoded = ids.dictionary_encode()
        return Numbered(encoded.dictionary, _indices(encoded))
    valid = np.asarray(ids.is_valid())
    keys = ids.filter(valid)
    rows = number_rows([_number_plain(part).of for part in keys.flatten()])
    of = np.full(len(ids), -1, np.int32)
    of[valid] = rows.of
    return Numbered(keys.take(rows.some), of)


def number_rows(columns: Sequence[Array]) -> Index:
    """Number the distinct rows of two or more columns of numbers. Null is a value like any other."""
    rows = Index(columns[0] + 1, columns[1] + 1)
    for column in columns[2:]:
        rows = Index(rows.of, column + 1)
    return rows


def hashes(ids: Numbered) -> Array:
    """Return each row's hash. It depends on the id alone, so it is the same in every process."""
    return np.asarray(np.append(_hashes(ids.distinct), np.uint64(0))[ids.of])


def _hashes(ids: pa.Array) -> Array:
    if pa.types.is_struct(ids.type):
        total: Array = np.zeros(len(ids), np.uint64)
        for part in ids.flatten():
            total = _scrambled(total + hashes(_number_plain(part)))
        return total
    if pa.types.is_boolean(ids.type):
        ids = ids.cast(pa.uint8())
    if pa.types.is_primitive(ids.type):
        return _scrambled(np.asarray(ids.view(pa.type_for_alias(f"uint{ids.type.bit_width}")), np.uint64))
    if pa.types.is_decimal(ids.type):
        ids = ids.view(pa.binary(ids.type.byte_width))
    return _hashes_of_bytes(ids.cast(pa.large_binary()))


def _hashes_of_bytes(ids: pa.Array) -> Array:
    """Hash each id by summing a hash of each of its bytes with that byte's position."""
    found = np.zeros(len(ids), np.uint64)
    if not len(ids):
        return found
    offsets = np.frombuffer(ids.buffers()[1], np.int64, len(ids) + 1, 8 * ids.offset)
    data = np.frombuffer(ids.buffers()[2] or b"", np.uint8)
    start = 0
    while start < len(ids):
        stop = max(start + 1, int(np.searchsorted(offsets, offsets[start] + BYTES_PER_HASHING, "right")) - 1)
        lengths = np.diff(offsets[start : stop + 1])
        bounds = offsets_of(lengths)
        places = np.arange(1, bounds[-1] + 1) - np.repeat(bounds[:-1], lengths)
        terms = _scrambled((places << 8 | data[offsets[start] : offsets[stop]]).view(np.uint64))
        found[start:stop] = np.diff(np.append(np.uint64(0), np.cumsum(terms))[bounds])
        start = stop
    return found


def _scrambled(bits: Array) -> Array:
    """Mix the bits with MurmurHash3's finaliser."""
    for factor in (0xFF51AFD7ED558CCD, 0xC4CEB9FE1A85EC53):
        bits = (bits ^ bits >> np.uint64(33)) * np.uint64(factor)
    return np.asarray(bits ^ bits >> np.uint64(33))
