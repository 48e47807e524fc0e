"""Bring the rows of each graph together, and hash graph ids."""

import cython

from graphcore.support.arrays import Array

if not cython.compiled:
    from graphcore.kernels.bits import eight_bytes, fetch_code_soon, fetch_soon, fetch_start_soon

    AHEAD = 16

FNV_PRIME = 0x100000001B3
GOLDEN_RATIO = 0x9E3779B97F4A7C15


def count_rows(group_of_run: Array, run_offsets: Array, group_sizes: Array) -> None:
    """Add the number of rows in each group to its entry of `group_sizes`.

    The rows come in runs: stretches of consecutive rows of one group. Run r belongs to the group `group_of_run[r]`, and
    has the rows from `run_offsets[r]` up to but not including `run_offsets[r + 1]`.
    """
    with cython.nogil:
        for run in range(len(group_of_run)):
            group_sizes[group_of_run[run]] += run_offsets[run + 1] - run_offsets[run]


def place_rows(group_of_run: Array, run_offsets: Array, cursors: Array, places: Array) -> None:
    """Fill `places` with the position that each row has once the rows are sorted by group.

    This is the second half of a counting sort. `cursors` has each group's next free position, and is advanced. The rows
    come in runs of consecutive rows: run r starts at `run_offsets[r]`, and belongs to the group `group_of_run[r]`.
    """
    with cython.nogil:
        for run in range(len(group_of_run)):
            place = cursors[group_of_run[run]]
            for row in range(run_offsets[run], run_offsets[run + 1]):
                places[row] = place
                place += 1
            cursors[group_of_run[run]] = place


def place_single_rows(group_of_row: Array, offsets: Array, places: Array) -> None:
    """Fill `places` with the position that each row has in a stable counting sort by `group_of_row`.

    `offsets` must be all zeros, with two more entries than there are groups. Afterwards, group g has the positions from
    `offsets[g]` up to but not including `offsets[g + 1]`.
    """
    with cython.nogil:
        for row in range(len(group_of_row)):
            offsets[group_of_row[row] + 2] += 1
        for group in range(2, len(offsets)):
            offsets[group] += offsets[group - 1]
        for row in range(len(group_of_row)):
            places[row] = offsets[group_of_row[row] + 1]
            offsets[group_of_row[row] + 1] += 1


def scatter(values: Array, places: Array, target: Array) -> None:
    """Copy each `values[i]` to `target[places[i]]`. The target may have a narrower integer type than the values."""
    with cython.nogil:
        for row in range(len(places)):
            target[places[row]] = values[row]


def renumber(numbers: Array, new_number: Array, target: Array) -> None:
    with cython.nogil:
        for row in range(len(numbers)):
            target[row] = new_number[numbers[row]]


def find_firsts(numbers: Array, firsts: Array) -> None:
    """Set `firsts[k]` to the index at which k first appears in `numbers`, for each k below `len(firsts)`.

    All these values must occur, and their first appearances must be in the order 0, 1, 2 and so on.
    """
    count = row = 0
    with cython.nogil:
        while count < len(firsts):
            firsts[count] = row
            count += numbers[row] == count
            row += 1


def repeat(values: Array, ends: Array, target: Array) -> None:
    """Expand run-length encoded values: fill `target[ends[i - 1]:ends[i]]` with `values[i]`, starting at index 0."""
    with cython.nogil:
        for index in range(len(ends)):
            value = values[index]
            for place in range(ends[index - 1] if index else 0, ends[index]):
                target[place] = value


def _fetch_list_soon(values: Array, sizes: Array, starts: Array, index: int) -> None:
    """Prefetch the start of a later list. The processor does not foresee the gaps between the lists of `edge_index`."""
    if index + AHEAD < len(sizes):
        for line in range(min(sizes[index + AHEAD] >> 3, 32) + 1):
            fetch_code_soon(values, starts[index + AHEAD] + 8 * line)


def copy_lists(values: Array, sizes: Array, starts: Array, step: int, places: Array, target: Array) -> None:
    """Copy each list i to `target`, from `places[i]` on. It has `sizes[i]` values, `step` apart from `starts[i]` on."""
    with cython.nogil:
        for index in range(len(sizes)):
            _fetch_list_soon(values, sizes, starts, index)
            start, place = starts[index], places[index]
            for entry in range(sizes[index]):
                target[place + entry] = values[start + entry * step]


def mark_numbers(
    values: Array, sizes: Array, starts: Array, step: int, offsets: Array, is_listed: Array, is_in_range: Array
) -> None:
    """Mark the numbers that occur in each list. List i has `sizes[i]` values, `step` apart from `starts[i]` on.

    The marks of list i, for the numbers from 0, are `is_listed[offsets[i]:offsets[i + 1]]`. If the list has any other
    number, `is_in_range[i]` is cleared.
    """
    with cython.nogil:
        for index in range(len(sizes)):
            _fetch_list_soon(values, sizes, starts, index)
            start, first, count = starts[index], offsets[index], offsets[index + 1] - offsets[index]
            for entry in range(sizes[index]):
                number = values[start + entry * step]
                if number < count:  # Both are unsigned, so a negative number fails too.
                    is_listed[first + number] = 1
                else:
                    is_in_range[index] = 0


def mark_changes(offsets: Array, data: Array, differs: Array) -> None:
    """Set `differs[i]` if string i differs from string i - 1. The other entries, and `differs[0]`, keep their values.

    As in Arrow, string i is the bytes `data[offsets[i]:offsets[i + 1]]`.
    """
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
    """Number the distinct integers in `codes` from 0, in order of first appearance, and return how many there are.

    The output `numbers` receives the number of each entry of `codes`. This version is for codes in a narrow range:
    `number_of` is a lookup table, filled with -1, with an entry for each integer from `least` to the greatest code.
    """
    count = 0
    with cython.nogil:
        for row in range(len(codes)):
            if number_of[codes[row] - least] < 0:
                number_of[codes[row] - least] = count
                count += 1
            numbers[row] = number_of[codes[row] - least]
    return count


def number_scattered_codes(codes: Array, bits: int, number_at: Array, distinct: Array, numbers: Array) -> int:
    """Number the distinct integers in `codes` from 0, in order of first appearance, and return how many there are.

    The output `numbers` receives the number of each entry of `codes`, and `distinct` the code of each number. This
    version is for codes in a wide range: `number_at` is a hash table, filled with -1, whose `2**bits` entries must
    outnumber the codes.

    The table is too large for the cache. So its entry for a row is prefetched some rows ahead, and after that the entry
    of `distinct` to which it points.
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
    """Write a quick hash of each string to `hashes`. String i is the bytes `data[offsets[i]:offsets[i + 1]]`.

    This reads eight bytes at a time, and so is faster than `hash_strings`. It cannot replace that function, whose
    hashes assign graphs to buckets and must stay the same for the buckets that are already stored.
    """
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
    """Update each entry of `hashes` with the FNV-1a hash of a string, using the entry's old value as the seed.

    As in Arrow, string i is the bytes `data[offsets[i]:offsets[i + 1]]`.
    """
    with cython.nogil:
        for index in range(len(hashes)):
            value = hashes[index]
            for position in range(offsets[index], offsets[index + 1]):
                value = (value ^ data[position]) * FNV_PRIME
            hashes[index] = value
