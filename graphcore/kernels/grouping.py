"""Bring the rows of each graph together, and hash graph ids."""

import cython

from graphcore.kernels.arrays import Array

FNV_PRIME = 0x100000001B3


def count_rows(group_of_run: Array, run_offsets: Array, group_sizes: Array) -> None:
    """Add each run's length to its group's size. Run r is the rows run_offsets[r] to run_offsets[r + 1]."""
    with cython.nogil:
        for run in range(len(group_of_run)):
            group_sizes[group_of_run[run]] += run_offsets[run + 1] - run_offsets[run]


def move_rows(
    group_of_run: Array, run_offsets: Array, cursors: Array, src: Array, dst: Array, new_src: Array, new_dst: Array
) -> None:
    """Copy each run to its group's cursor, and advance the cursor: the second half of a counting sort."""
    with cython.nogil:
        for run in range(len(group_of_run)):
            target = cursors[group_of_run[run]]
            for row in range(run_offsets[run], run_offsets[run + 1]):
                new_src[target] = src[row]
                new_dst[target] = dst[row]
                target += 1
            cursors[group_of_run[run]] = target


def hash_strings(offsets: Array, data: Array, hashes: Array) -> None:
    """Fold each string's bytes into its entry of `hashes`, by FNV-1a."""
    with cython.nogil:
        for index in range(len(hashes)):
            value = hashes[index]
            for position in range(offsets[index], offsets[index + 1]):
                value = (value ^ data[position]) * FNV_PRIME
            hashes[index] = value
