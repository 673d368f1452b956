"""The history of a bit: the times at which it turns over, starting from off."""

import math
from bisect import bisect_right
from collections.abc import Iterable

Edges = list[float]


def is_set(edges: Edges, at_s: float) -> bool:
    return bisect_right(edges, at_s) % 2 == 1


def spans(edges: Edges) -> list[tuple[float, float]]:
    return list(zip(edges[::2], [*edges[1::2], math.inf], strict=False))


def union(intervals: Iterable[tuple[float, float]], least_s: float = 0.0) -> Edges:
    """The edges of the intervals' OR. Once set, it stays set for `least_s` or longer."""
    edges: Edges = []
    for start_s, end_s in sorted(intervals):
        if edges and start_s <= edges[-1]:
            edges[-1] = max(edges[-1], end_s)
        elif end_s > start_s:
            edges += [start_s, max(end_s, start_s + least_s)]
    return edges[:-1] if edges and math.isinf(edges[-1]) else edges
