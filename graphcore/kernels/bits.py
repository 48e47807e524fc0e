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
    """Return eight bytes as one big-endian word, so that words compare as their bytes do."""
    return int.from_bytes(data[start : start + 8].tobytes(), "big")


def copy_bytes(source: Array, start: int, target: Array, place: int, count: int) -> None:
    target[place : place + count] = source[start : start + count]


def fetch_soon(data: Array, index: int) -> None:
    """Hint to the processor's cache that this entry will soon be read. There is no other effect."""


fetch_bytes_soon = fetch_start_soon = fetch_soon  # for other types of array
