"""What firmware does at each scan with a bit: latch it, or count while it is set.

A stretch of scans is worked out at once. A counter steps over each run of scans in which its input
stays the same, with the result that counting them one by one would give.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from profiles.waveform import Samples

Bits = NDArray[np.bool_]
Runs = list[tuple[int, int]]  # the first scan of each, and the one after its last
Memory = dict[str, Any]  # what an element carries from one stretch to the next; values never change in place


@dataclass(frozen=True)
class Scans:
    """The scans from `first` to before `stop`. In a steady stretch, one row of values stands for them all."""

    origin_s: float
    interval_s: float
    first: int
    stop: int
    steady: bool = False

    @cached_property
    def bounds(self) -> Samples:
        """The scan at which each row begins, and last of all `stop`."""
        return (
            np.array([self.first, self.stop], float)
            if self.steady
            else np.arange(self.first, self.stop + 1.0)
        )

    @cached_property
    def time_s(self) -> Samples:
        return self.origin_s + self.bounds[:-1] * self.interval_s

    def runs(self, bits: Bits) -> Runs:
        if not bits.any():
            return []
        padded = np.concatenate(([False], bits, [False]))
        turns = self.bounds[padded[1:] != padded[:-1]].astype(np.int64).tolist()
        return list(zip(turns[::2], turns[1::2], strict=True))

    def bits(self, runs: Runs) -> Bits:
        bits = np.zeros(len(self.time_s), bool)
        for start, stop in runs:
            bits[start - self.first : stop - self.first] = True
        return bits


class Integrator:
    """Something that adds up at a rate of its own in each scan: seconds, cycles or a disk's travel."""

    def __init__(self, scans: Scans, per_s: Samples | float) -> None:
        if isinstance(per_s, np.ndarray):
            self._at = scans.bounds
            steps = per_s * np.diff(self._at)
        else:
            self._at = np.array([scans.first, scans.stop], float)
            steps = np.array([per_s * (scans.stop - scans.first)])
        self._total = np.concatenate(([0.0], steps.cumsum())) * scans.interval_s

    def over(self, start: int, stop: int) -> float:
        before, after = np.interp((start, stop), self._at, self._total)
        return float(after - before)

    def reached(self, start: int, amount: float) -> int:
        """The scan nearest to where it has grown by `amount`; the stretch's stop if it does not."""
        if amount <= 0:
            return start
        wanted = np.interp(start, self._at, self._total) + amount
        return math.floor(np.interp(wanted, self._total, self._at) + 0.5001)


def latched(sets: Bits, keeps: Bits, memory: Memory, key: str) -> Bits:
    """A comparator with hysteresis: on where `sets`, and then for as long as `keeps`."""
    was_on = memory.pop(key, False)
    if not was_on and not sets.any():
        return sets
    number = np.arange(2, len(sets) + 2)
    last_set = np.maximum.accumulate(np.where(sets, number, int(was_on)))
    bits = last_set > np.maximum.accumulate(number * ~(sets | keeps))
    memory[key] = bool(bits[-1])
    return np.asarray(bits)


def timed_out(
    scans: Scans,
    runs: Runs,
    integrator: Integrator,
    memory: Memory,
    key: str,
    setting: Callable[[int], float],
    keeps: Callable[[int, bool], bool] = lambda idle_scans, ran_out: False,
) -> Runs:
    """A pickup timer. `setting` is asked where it starts; `keeps` whether a count outlives a gap."""
    out = []
    for start, stop in runs:
        count, wanted, counted_until = memory.get(key, (0.0, math.inf, None))
        if counted_until != start:
            if counted_until is None or not keeps(start - counted_until, count >= wanted):
                count = 0.0
            wanted = setting(start)
        if (due := integrator.reached(start, wanted - count)) < stop:
            out.append((due, stop))
        count += integrator.over(start, stop)
        memory[key] = (max(count, wanted) if due < stop else count, wanted, stop)
    return out


def lasted(scans: Scans, bits: Bits, seconds: float, memory: Memory, key: str) -> Bits:
    """Whether a bit has been set for so long."""
    if not seconds or not (runs := scans.runs(bits)):
        return bits
    return scans.bits(timed_out(scans, runs, Integrator(scans, 1.0), memory, key, lambda _: seconds))


def held(scans: Scans, bits: Bits, seconds: float, memory: Memory, key: str) -> Bits:
    """A dropout timer: whether a bit is set, or was within so long."""
    if key not in memory and not bits.any():
        return bits
    memory.setdefault(key, (math.inf, 0.0, scans.first))  # it has never been set
    return ~lasted(scans, ~bits, seconds, memory, key)
