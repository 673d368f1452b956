"""An axis: its range, its ticks and where a value falls on it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from reports.content.shapes import GRID, RULE

_LEAST = 1e-30  # on a log axis, less is taken as zero and left out


@dataclass(frozen=True)
class Axis:
    """`low` and `high` are logarithms on a log axis; they fall on `start_px` and `end_px`."""

    low: float
    high: float
    start_px: float
    end_px: float
    log: bool = False

    @classmethod
    def around(
        cls, values: Iterable[float], start_px: float, end_px: float, *, log: bool, margin: float
    ) -> Self:
        shown = [math.log10(value) for value in values if value > _LEAST] if log else list(values)
        low, high = min(shown, default=0.0), max(shown, default=1.0)
        flat = high - low <= 1e-9 * max(abs(low), abs(high), 1e-3)
        room = (0.5 if log else abs(high) * 0.01 or 1.0) if flat else (high - low) * margin
        return cls(low - room, high + room, start_px, end_px, log)

    @property
    def units_per_px(self) -> float:
        return (self.high - self.low) / abs(self.end_px - self.start_px)

    def widened_to(self, units_per_px: float) -> Self:
        middle, half = (self.low + self.high) / 2, units_per_px * abs(self.end_px - self.start_px) / 2
        return replace(self, low=middle - half, high=middle + half)

    def shows(self, value: float | None) -> bool:
        return value is not None and (value > _LEAST or not self.log)

    def pixel(self, value: float) -> float:
        share = ((math.log10(value) if self.log else value) - self.low) / (self.high - self.low)
        return self.start_px + share * (self.end_px - self.start_px)

    def rulings(self, spacing_px: float) -> list[tuple[float, str]]:
        """The grid's lines and their colours. A log axis is ruled like time-current paper."""
        if not self.log or not 0.9 <= self.high - self.low <= 6:
            return [(value, GRID) for value, _ in self.ticks(spacing_px)]
        powers = range(math.floor(self.low), math.ceil(self.high))
        lines = (
            (digit * 10.0**power, RULE if digit == 1 else GRID)
            for digit in range(9, 0, -1)
            for power in powers
        )
        return [line for line in lines if self.low <= math.log10(line[0]) <= self.high]

    def ticks(self, spacing_px: float) -> list[tuple[float, str]]:
        """Round values, about `spacing_px` apart or more, with their labels."""
        most = max(4.0, abs(self.end_px - self.start_px) / spacing_px)  # four ensures at least two
        if not self.log:
            return _even_ticks(self.low, self.high, most)
        decades = self.high - self.low
        if decades < 0.9:
            return [tick for tick in _even_ticks(10**self.low, 10**self.high, most) if tick[0] > 0]
        digits = (1, 2, 5) if 3 * decades <= 1.5 * most or decades < 2 else (1,)
        powers = range(math.floor(self.low), math.ceil(self.high) + 1, math.ceil(decades / most))
        values = (digit * 10.0**power for power in powers for digit in digits)
        return [(value, f"{value:g}") for value in values if self.low <= math.log10(value) <= self.high]


def _even_ticks(low: float, high: float, most: float) -> list[tuple[float, str]]:
    least_step = (high - low) / most
    power = 10.0 ** math.floor(math.log10(least_step))
    step = next(digit * power for digit in (1, 2, 5, 10) if digit * power >= least_step * 0.8)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    values = (index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1))
    return [(value, f"{value:z.{decimals}f}".replace("-", "−")) for value in values]
