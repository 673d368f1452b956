"""Frequency from the turning of a phasor: another principle than the reference model's zero crossings."""

import math
from functools import cache

import numpy as np

from instruments.sim.relay.halves import halves_of, reading_halves
from profiles.waveform import Samples

_MOST_PASSES = 20
_SETTLED_HZ = 1e-4
_HALVES_NEEDED = 6  # two windows, a cycle apart, and a cycle before them for the filters to fill


@cache
def _taps(per_cycle: int) -> Samples:
    """A one-cycle Fourier pair after a mean over a third of a cycle, which takes most of the harmonics.

    A row to each of three half cycles, oldest first; the last axis is cosine and sine.
    """
    angle = 2 * np.pi * (np.arange(per_cycle) - (per_cycle - 1) / 2) / per_cycle
    mean = np.ones(round(per_cycle / 3))
    pair = np.column_stack([np.convolve(wave(angle), mean) for wave in (np.cos, np.sin)])
    half = per_cycle // 2
    return np.pad(pair, ((3 * half - len(pair), 0), (0, 0))).reshape(3, half, 2).astype(np.float32)


def rotation_frequency(
    samples: Samples, per_cycle: int, nominal_hz: float, least_rms: float, readings_per_cycle: int
) -> tuple[Samples, Samples]:
    """Sample numbers and raw frequencies, NaN where the signal is weak. `per_cycle` is even and nominal.

    Off nominal the cosine and sine filters differ in gain, so the phasor runs round an ellipse. Each
    pass makes it rounder with the last pass's frequency.
    """
    halves, taps = halves_of(samples, per_cycle), _taps(per_cycle)
    pairs = sum(halves[n : len(halves) - 2 + n] @ taps[n] for n in range(3))
    newest, filled = reading_halves(samples, per_cycle, least_rms, readings_per_cycle, _HALVES_NEEDED)
    cosine, sine = np.asarray(pairs, np.float64).T[:, newest - 2 - np.arange(3)[::-1, None]]
    hz = np.where(filled, float(nominal_hz), np.nan)
    moving = np.flatnonzero(filled)
    for _ in range(_MOST_PASSES):
        ratio = np.tan(np.pi * hz[moving] / nominal_hz / per_cycle) / math.tan(math.pi / per_cycle)
        turns = np.diff(np.arctan2(-sine[:, moving] * ratio, cosine[:, moving]), axis=0) / (2 * np.pi)
        better_hz = nominal_hz * (turns - np.floor(turns)).sum(axis=0)
        unsettled = abs(better_hz - hz[moving]) > _SETTLED_HZ
        hz[moving], moving = better_hz, moving[unsettled]
        if not len(moving):
            break
    return (newest + 1.0) * (per_cycle // 2) - 1, hz
