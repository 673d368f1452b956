"""Levels as electromechanical and solid-state relays see them (Zocholl and Benmouyal)."""

from __future__ import annotations

import math

import numpy as np

from hil.model.estimators.base import Sampling, fir
from hil.model.estimators.fourier import differentiated
from profiles.waveform import Samples


def true_rms(samples: Samples, chain: Sampling) -> Samples:
    return np.sqrt(fir(samples * samples, np.full(chain.samples_per_cycle, 1 / chain.samples_per_cycle)))


def peak(samples: Samples, chain: Sampling) -> Samples:
    """The largest sample of the last cycle, scaled so that a sine reads its rms."""
    level = np.abs(samples) / math.sqrt(2)
    covered = 1
    while step := min(covered, chain.samples_per_cycle - covered):
        level[step:] = np.maximum(level[step:], level[:-step])
        covered += step
    return np.asarray(level)


def peak_differentiator(samples: Samples, chain: Sampling) -> Samples:
    """A peak detector behind a burden that differentiates: it ignores an offset, and magnifies harmonics."""
    return peak(differentiated(samples, chain), chain)
