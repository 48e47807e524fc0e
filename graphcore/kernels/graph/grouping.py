"""Bring the rows of each graph together, and hash graph ids."""

import cython

from graphcore.support.arrays import Array

if not cython.compiled:
    from graphcore.kernels.bits import eight_bytes, fetch_soon, fetch_start_soon

    AHEAD = 16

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


def place_single_rows(group_of_row: Array, offsets: Array, places: Array) -> None:
    """Do the whole counting sort where each run is one row. `offsets` has zeros, two more than there are groups."""
    with cython.nogil:
        for row in range(len(group_of_row)):
            offsets[group_of_row[row] + 2] += 1
        for group in range(2, len(offsets)):
            offsets[group] += offsets[group - 1]
        for row in range(len(group_of_row)):
            places[row] = offsets[group_of_row[row] + 1]
            offsets[group_of_row[row] + 1] += 1


def scatter(values: Array, places: Array, target: Array) -> None:
    """Move each value to its place. The target may be of a narrower type."""
    with cython.nogil:
        for row in range(len(places)):
            target[places[row]] = values[row]


def renumber(numbers: Array, new_number: Array, target: Array) -> None:
    with cython.nogil:
        for row in range(len(numbers)):
            target[row] = new_number[numbers[row]]


def find_firsts(numbers: Array, firsts: Array) -> None:
    """Find where each number first appears, given that they first appear in ascending order."""
    count = row = 0
    with cython.nogil:
        while count < len(firsts):
            firsts[count] = row
            count += numbers[row] == count
            row += 1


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


def number_scattered_codes(codes: Array, bits: int, number_at: Array, distinct: Array, numbers: Array) -> int:
    """Do the same with a hash table. `number_at` has -1 in each of its 2**bits entries, which outnumber the rows.

    The table is too large for the cache, so each entry is fetched some rows ahead, and then the code that it leads to.
    """
    count = 0
    last = len(codes) - 1
    with cython.nogil:
        for row in range(len(codes)):
            fetch_soon(number_at, codes[min(row + 2 * AHEAD, last)] * GOLDEN_RATIO >> 64 - bits)
            fetch_start_soon(distinct, max(number_at[codes[min(row + AHEAD, last)] * GOLDEN_RATIO >> 64 - bits], 0))
            slot = codes[row] * GOLDEN_RATIO >> 64 - bits
            while number_at[slot] >= 0 and distinct[number_at[slot]] != codes[row]:
                slot = (slot + 1) & (len(number_at) - 1)
            if number_at[slot] < 0:
                number_at[slot] = count
                distinct[count] = codes[row]
                count += 1
            numbers[row] = number_at[slot]
    return count


def sketch_strings(offsets: Array, data: Array, hashes: Array) -> None:
    """Hash each string eight bytes at a time. That is faster than `hash_strings`, on which stored buckets depend."""
    with cython.nogil:
        for index in range(len(hashes)):
            start, stop = offsets[index], offsets[index + 1]
            value = stop - start
            while start < stop and start + 8 <= len(data):
                word = eight_bytes(data, start) >> 8 * max(start + 8 - stop, 0)
                value = (value ^ value >> 29) * GOLDEN_RATIO + word
                start += 8
            if start < stop:  # the same, too near the end of the data to read a whole word
                word = 0
                for position in range(start, stop):
                    word = word << 8 | data[position]
                value = (value ^ value >> 29) * GOLDEN_RATIO + word
            hashes[index] = value


def hash_strings(offsets: Array, data: Array, hashes: Array) -> None:
    """Fold each string's bytes into its entry of `hashes`, by FNV-1a."""
    with cython.nogil:
        for index in range(len(hashes)):
            value = hashes[index]
            for position in range(offsets[index], offsets[index + 1]):
                value = (value ^ data[position]) * FNV_PRIME
            hashes[index] = value
