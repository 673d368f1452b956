"""Two-sample and cosine estimators (Hou, eq. 6 and 7; Zocholl and Benmouyal, eq. 1 to 4)."""

from __future__ import annotations

import math

import numpy as np

from hil.model.estimators.base import Phasors, Sampling, complex_fir, fir
from profiles.waveform import Samples


def cosine_taps(per_cycle: int) -> Samples:
    return 2 / per_cycle * np.cos(2 * np.pi * np.arange(per_cycle) / per_cycle)


def two_sample(samples: Samples, chain: Sampling) -> Phasors:
    step = 2 * math.pi / chain.samples_per_cycle
    return complex_fir(samples, np.array([1 - 1j / math.tan(step), 1j / math.sin(step)]) / math.sqrt(2))


def cosine(samples: Samples, chain: Sampling) -> Phasors:
    """The imaginary part is the filter's output a quarter cycle before."""
    quarter = chain.samples_per_cycle // 4
    filtered = fir(samples, cosine_taps(chain.samples_per_cycle) / math.sqrt(2))
    phasors = filtered.astype(np.result_type(filtered, np.complex64))
    phasors.imag[quarter:] = filtered[:-quarter]
    return phasors


def cosine_two_sample(samples: Samples, chain: Sampling) -> Phasors:
    return two_sample(fir(samples, cosine_taps(chain.samples_per_cycle)), chain)
