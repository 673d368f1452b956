"""Frequency by Prony's method: any sine has x[n - k] + x[n + k] = 2 cos(k w) x[n]."""

import numpy as np

from instruments.sim.relay.halves import halves_of, reading_halves
from profiles.waveform import Samples

_HALVES_NEEDED = 6  # the filter's cycle, the fit's cycle and a half, and half a cycle to settle


def fitted_frequency(
    samples: Samples, per_cycle: int, nominal_hz: float, least_rms: float, readings_per_cycle: int
) -> tuple[Samples, Samples]:
    """Sample numbers and raw frequencies: the least-squares fit over one cycle, behind a sine filter."""
    lag = per_cycle // 4
    taps = np.sin(2 * np.pi * (np.arange(per_cycle) + 0.5) / per_cycle)
    wave: Samples = np.append(np.zeros(2 * lag), np.convolve(samples, taps)[: len(samples)])
    middle, sides = wave[lag:-lag], wave[: -2 * lag] + wave[2 * lag :]
    cross, power = (halves_of(middle * each, per_cycle).sum(axis=1) for each in (sides, middle))
    newest, filled = reading_halves(samples, per_cycle, least_rms, readings_per_cycle, _HALVES_NEEDED)
    cosine = (cross[newest] + cross[newest - 1]) / np.maximum(2 * (power[newest] + power[newest - 1]), 1e-30)
    hz = np.arccos(cosine.clip(-1, 1)) / (2 * np.pi * lag) * per_cycle * nominal_hz
    return (newest + 1.0) * (per_cycle // 2) - 1, np.where(filled, hz, np.nan)
