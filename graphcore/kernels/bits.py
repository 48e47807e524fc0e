"""Sets of up to 64 vertices as the bits of a word. Compiled, each is one instruction: see graph.pxd."""

WORD = 64


def bit(index: int) -> int:
    return 1 << int(index)


def lowest_bit(word: int) -> int:
    return (int(word) & -int(word)).bit_length() - 1
