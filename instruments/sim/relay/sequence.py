"""Frequency from the angle of the positive-sequence phasor: read directly, or followed by a loop."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from instruments.sim.relay.halves import halves_of, reading_halves, readings_since
from profiles.waveform import Samples

LOOP_CYCLES = 12  # by then the loop's response has died away to half a per cent
_LOOP_RAD_PER_CYCLE = 0.63  # a natural frequency of 6 Hz in a 60 Hz relay
_HALVES_NEEDED = 7  # a window of two cycles, a cycle of turning, and half a cycle for the inputs to settle


def _half_cycle_hz(vector: NDArray[Any], per_cycle: int, nominal_hz: float) -> Samples:
    """Over each half cycle. The triangular window also stops what unbalance adds off nominal."""
    halves, half = halves_of(vector, per_cycle), per_cycle // 2
    window = np.append(0.0, np.convolve(np.ones(per_cycle), np.ones(per_cycle)))
    taps = (window * np.exp(-2j * np.pi * np.arange(2 * per_cycle) / per_cycle)).reshape(4, half)
    phasor = sum(halves[n : len(halves) - 3 + n] @ taps[n] for n in range(4))
    beyond_half_a_turn = np.angle(-np.asarray(phasor)[1:] * np.asarray(phasor)[:-1].conj())
    return np.append(np.full(4, np.nan), nominal_hz * (1 + beyond_half_a_turn / np.pi))


def sequence_frequency(
    vector: NDArray[Any],
    per_cycle: int,
    nominal_hz: float,
    least_rms: float,
    readings_per_cycle: int,
    *,
    loop: bool = False,
) -> tuple[Samples, Samples]:
    """Sample numbers and raw frequencies. `vector` is the space vector, as long as a phase's rms."""
    hz = _half_cycle_hz(vector, per_cycle, nominal_hz)
    newest, filled = reading_halves(abs(vector), per_cycle, least_rms, 2, _HALVES_NEEDED)
    hz = np.where(filled, (hz[newest] + hz[newest - 1]) / 2, np.nan)
    if loop:
        hz = _followed(hz)
    every = 2 // readings_per_cycle
    return ((newest + 1.0) * (per_cycle // 2) - 1)[::every], hz[::every]


def _followed(hz: Samples) -> Samples:
    """The integrator of a locked second-order loop with a damping of 0.707. It locks on its first reading."""
    ages = np.arange(2 * LOOP_CYCLES)
    turned = _LOOP_RAD_PER_CYCLE * ages / 2 / math.sqrt(2)
    weights = np.exp(-turned) * np.sin(turned)
    oldest = np.maximum(readings_since(np.isnan(hz)) - 1, 0)
    return np.asarray(weights @ hz[np.arange(len(hz)) - np.minimum(ages[:, None], oldest)] / weights.sum())
