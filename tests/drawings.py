"""Check a straight-line drawing in exact arithmetic, with Shamos and Hoey's sweep."""

from bisect import bisect_left
from functools import cmp_to_key


def turn(a, b, c):
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def cross(a, b, c, d):
    return turn(a, b, c) * turn(a, b, d) < 0 and turn(c, d, a) * turn(c, d, b) < 0


def is_plane(edges, places):
    """Whether no edges cross, no vertex is on another's edge, and no two vertices share a place."""
    ratios = {vertex: [value.as_integer_ratio() for value in place] for vertex, place in places.items()}
    unit = max((below for pair in ratios.values() for _, below in pair), default=1)
    at = {vertex: tuple(above * unit // below for above, below in pair) for vertex, pair in ratios.items()}
    onward = {point: set() for point in at.values()}
    for u, v in edges:
        if v is not None and u != v:
            onward[min(at[u], at[v])].add(max(at[u], at[v]))
    swept = []  # The edges that the sweep line meets, from the bottom up.
    for point in sorted(onward):
        low = bisect_left(swept, True, key=lambda edge, point=point: turn(*edge, point) <= 0)
        high = bisect_left(swept, True, key=lambda edge, point=point: turn(*edge, point) < 0)
        if any(end != point for _, end in swept[low:high]):
            return False
        ends = sorted(onward[point], key=cmp_to_key(lambda one, other, point=point: turn(point, other, one)))
        swept[low:high] = [(point, end) for end in ends]
        if any(0 < gap < len(swept) and cross(*swept[gap - 1], *swept[gap]) for gap in (low, low + len(ends))):
            return False
    return len(onward) == len(at)
