"""Full-cycle Fourier estimators (Hou, eq. 8 and 9), plain and behind a filter that rejects an offset."""

from __future__ import annotations

import math

import numpy as np

from hil.model.estimators.base import Phasors, Sampling, complex_fir, fir, unit_gain
from profiles.waveform import Samples


def fourier_taps(per_cycle: int, harmonic: int = 1) -> Phasors:
    turns = harmonic * np.arange(per_cycle) / per_cycle
    return np.asarray(math.sqrt(2) / per_cycle * np.exp(2j * np.pi * turns), np.complex128)


def fourier(samples: Samples, chain: Sampling) -> Phasors:
    return complex_fir(samples, fourier_taps(chain.samples_per_cycle))


def recursive_fourier(samples: Samples, chain: Sampling) -> Phasors:
    """Eq. 9, with the sample index that its printed exponent lacks."""
    per_cycle = chain.samples_per_cycle
    change = samples.astype(np.float64)
    change[per_cycle:] -= samples[:-per_cycle]
    turn = np.exp(2j * np.pi * (np.arange(len(samples)) % per_cycle) / per_cycle)
    return np.asarray(math.sqrt(2) / per_cycle * np.cumsum(change / turn) * turn)


def differentiated(samples: Samples, chain: Sampling) -> Samples:
    return fir(samples, unit_gain(np.array([1.0, -1.0]), chain.samples_per_cycle))


def fourier_differentiator(samples: Samples, chain: Sampling) -> Phasors:
    return fourier(differentiated(samples, chain), chain)


def mimic(samples: Samples, chain: Sampling) -> Phasors:
    """Cancels an offset that decays at the set X/R, and only weakens any other."""
    decay = math.exp(-2 * math.pi / chain.samples_per_cycle / chain.mimic_x_over_r)
    return fourier(fir(samples, unit_gain(np.array([1.0, -decay]), chain.samples_per_cycle)), chain)
