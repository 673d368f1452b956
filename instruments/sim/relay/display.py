"""The metering on the front panel. It is worked out only while somebody watches it."""

import math
from collections.abc import Callable

from hil.bench import Metering

_REFRESH_S = 0.2


class Display:
    def __init__(self, meter: Callable[[float], Metering]) -> None:
        self._meter = meter
        self._shown: list[tuple[float, Metering]] = []
        self._next_s = math.inf

    def watch(self, from_s: float) -> None:
        self._shown, self._next_s = [], from_s

    def look_away(self) -> None:
        self._next_s = math.inf

    def refresh(self, until_s: float) -> None:
        """Called before the firmware forgets the scans up to this time."""
        while self._next_s < until_s:
            self._shown.append((self._next_s, self._meter(self._next_s)))
            self._next_s += _REFRESH_S

    def last_shown(self, from_s: float, until_s: float) -> Metering | None:
        return next((shown for at_s, shown in reversed(self._shown) if from_s <= at_s <= until_s), None)
