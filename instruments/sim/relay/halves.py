"""Frequency meters take their samples half a nominal cycle at a time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from instruments.sim.relay.scans import Bits
from profiles.waveform import Samples


def halves_of(samples: NDArray[Any], per_cycle: int) -> NDArray[Any]:
    """A row to each whole half cycle. `per_cycle` is even."""
    half = per_cycle // 2
    return samples[: len(samples) // half * half].reshape(-1, half)


def present(samples: Samples, per_cycle: int, least_rms: float) -> Bits:
    halves = halves_of(samples, per_cycle)
    return np.asarray(np.einsum("ij,ij->i", halves, halves) > per_cycle // 2 * least_rms**2)


def readings_since(broken: Bits) -> NDArray[np.intp]:
    """How many good readings there have been in a row, this one included."""
    number = np.arange(len(broken))
    return np.asarray(number - np.maximum.accumulate(np.where(broken, number, -1)))


def reading_halves(
    samples: Samples, per_cycle: int, least_rms: float, readings_per_cycle: int, needed: int
) -> tuple[NDArray[np.intp], Bits]:
    """The half cycles that end in a reading, and whether the signal was there for the `needed` latest."""
    in_a_row = readings_since(~present(samples, per_cycle, least_rms))
    newest = np.arange(needed - 1, len(in_a_row), 2 // readings_per_cycle)
    return newest, in_a_row[newest] >= needed
