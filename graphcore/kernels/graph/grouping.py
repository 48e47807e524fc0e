"""Bring the rows of each graph together, and hash graph ids."""

import cython

from graphcore.support.arrays import Array

if not cython.compiled:
    from graphcore.kernels.bits import eight_bytes

FNV_PRIME = 0x100000001B3
GOLDEN_RATIO = 0x9E3779B97F4A7C15


def count_rows(group_of_run: Array, run_offsets: Array, group_sizes: Array) -> None:
    """Add each run's length to its group's size. Run r is the rows run_offsets[r] to run_offsets[r + 1]."""
    with cython.nogil:
        for run in range(len(group_of_run)):
            group_sizes[group_of_run[run]] += run_offsets[run + 1] - run_offsets[run]


def place_rows(group_of_run: Array, run_offsets: Array, cursors: Array, places: Array) -> None:
    """Give each row the next place at its group's cursor: the second half of a counting sort."""
    with cython.nogil:
        for run in range(len(group_of_run)):
            place = cursors[group_of_run[run]]
            for row in range(run_offsets[run], run_offsets[run + 1]):
                places[row] = place
                place += 1
            cursors[group_of_run[run]] = place


def scatter(values: Array, places: Array, target: Array) -> None:
    with cython.nogil:
        for row in range(len(places)):
            target[places[row]] = values[row]


def repeat(values: Array, ends: Array, target: Array) -> None:
    """Fill the target with each value in turn, up to its end."""
    with cython.nogil:
        for index in range(len(ends)):
            value = values[index]
            for place in range(ends[index - 1] if index else 0, ends[index]):
                target[place] = value


def mark_changes(offsets: Array, data: Array, differs: Array) -> None:
    """Mark each string after the first that differs from the one before it."""
    with cython.nogil:
        for row in range(1, len(differs)):
            start = offsets[row]
            size = offsets[row + 1] - start
            difference = size ^ (start - offsets[row - 1])
            if not difference and size >= 8:
                for word in range((size + 7) >> 3):
                    place = start + min(8 * word, size - 8)
                    difference |= eight_bytes(data, place) ^ eight_bytes(data, place - size)
            elif not difference and size and start + 8 <= len(data):
                difference = (eight_bytes(data, start) ^ eight_bytes(data, start - size)) >> 64 - 8 * size
            elif not difference:
                for place in range(start, start + size):
                    difference |= data[place] ^ data[place - size]
            differs[row] |= difference != 0


def number_close_codes(codes: Array, least: int, number_of: Array, numbers: Array) -> int:
    """Number distinct codes as they first appear, and count them. `number_of` has -1 for each code from the least."""
    count = 0
    with cython.nogil:
        for row in range(len(codes)):
            if number_of[codes[row] - least] < 0:
                number_of[codes[row] - least] = count
                count += 1
            numbers[row] = number_of[codes[row] - least]
    return count


def number_scattered_codes(codes: Array, bits: int, row_at: Array, numbers: Array) -> int:
    """Do the same with a hash table. `row_at` has -1 in each of its 2**bits entries, which outnumber the rows."""
    count = 0
    with cython.nogil:
        for row in range(len(codes)):
            slot = codes[row] * GOLDEN_RATIO >> 64 - bits
            while row_at[slot] >= 0 and codes[row_at[slot]] != codes[row]:
                slot = (slot + 1) & (len(row_at) - 1)
            if row_at[slot] < 0:
                row_at[slot] = row
                numbers[row] = count
                count += 1
            else:
                numbers[row] = numbers[row_at[slot]]
    return count


def hash_strings(offsets: Array, data: Array, hashes: Array) -> None:
    """Fold each string's bytes into its entry of `hashes`, by FNV-1a."""
    with cython.nogil:
        for index in range(len(hashes)):
            value = hashes[index]
            for position in range(offsets[index], offsets[index + 1]):
                value = (value ^ data[position]) * FNV_PRIME
            hashes[index] = value
