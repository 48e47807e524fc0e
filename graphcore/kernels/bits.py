"""Operations on 64-bit words and on bytes. Compiled, each is an instruction or two: see machine.pxi."""

from graphcore.support.arrays import Array

WORD = 64
CACHED_VERTICES = 100_000  # the arrays of a larger graph do not stay in the processor's cache


def bit(index: int) -> int:
    return 1 << int(index)


def lowest_bit(word: int) -> int:
    return (int(word) & -int(word)).bit_length() - 1


def highest_bit(word: int) -> int:
    return int(word).bit_length() - 1


def count_bits(word: int) -> int:
    return int(word).bit_count()


def eight_bytes(data: Array, start: int) -> int:
    """Return the eight bytes from `data[start]` on as a big-endian integer. Such integers compare as the bytes do."""
    return int.from_bytes(data[start : start + 8].tobytes(), "big")


def copy_bytes(source: Array, start: int, target: Array, place: int, count: int) -> None:
    target[place : place + count] = source[start : start + count]


def fetch_soon(data: Array, index: int) -> None:
    """Prefetch `data[index]` into the processor's cache. This is only a hint, and does nothing in plain Python."""


fetch_bytes_soon = fetch_code_soon = fetch_start_soon = fetch_soon  # for other types of array
