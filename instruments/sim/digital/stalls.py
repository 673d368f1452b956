"""The times at which a simulated computer stops sending."""

import math
import random
from bisect import insort

_SHORTEST_S, _LONGEST_S = 0.0005, 0.2


class Stalls:
    """They come at random: `per_s` a second, and one more in the share `per_shot` of the shots.

    Their lengths are spread evenly on a logarithmic scale.
    """

    def __init__(self, per_s: float = 0.0, seed: int = 0, per_shot: float = 0.0) -> None:
        self._per_s, self._rng = per_s, random.Random(f"stalls {seed}")
        self._per_shot = per_shot
        self._next_s: float | None = None
        self.spans_s: list[tuple[float, float]] = []

    def add(self, start_s: float, length_s: float | None = None) -> None:
        length_s = length_s or _SHORTEST_S * (_LONGEST_S / _SHORTEST_S) ** self._rng.random()
        insort(self.spans_s, (start_s, start_s + length_s))

    def aim_at(self, start_s: float, duration_s: float) -> None:
        if self._per_shot and self._rng.random() < self._per_shot:
            self.add(start_s + self._rng.random() * duration_s)

    def between(self, from_s: float, until_s: float) -> list[tuple[float, float]]:
        if self._next_s is None:
            self._next_s = from_s + self._rng.expovariate(self._per_s) if self._per_s else math.inf
        while self._next_s < until_s:
            self.add(self._next_s)
            self._next_s += self._rng.expovariate(self._per_s)
        return [(start_s, end_s) for start_s, end_s in self.spans_s if start_s < until_s and end_s > from_s]
