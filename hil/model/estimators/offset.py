"""Fourier estimators that work out the decaying offset and subtract it (Lee, Oh, Kang and Han)."""

from __future__ import annotations

import cmath
import math

import numpy as np

from hil.model.estimators.base import Phasors, Sampling, complex_fir, fir, unit_gain
from hil.model.estimators.fourier import fourier_taps
from profiles.waveform import Samples


def _decay(numerator: Samples, denominator: Samples) -> Samples:
    """The offset's ratio from one sample to the next. With no offset it is 0/0, and any value serves."""
    ratio = np.divide(numerator, denominator, out=np.zeros_like(numerator), where=abs(denominator) > 1e-30)
    return np.clip(ratio, 0.0, 1.0)


def modified_dft(samples: Samples, chain: Sampling) -> Phasors:
    """Eq. 3 to 8: the even and odd samples hold the same fundamental, so their difference is the offset's."""
    per_cycle = chain.samples_per_cycle
    turn = cmath.exp(-2j * math.pi / per_cycle)
    # The paper's second low-pass filter, which it does not specify: the difference magnifies noise
    # near half the sampling rate, where this one has its zeros.
    smooth = fir(samples.astype(np.float64), unit_gain(np.array([1.0, 2.0, 1.0]), per_cycle))
    taps = fourier_taps(per_cycle) / turn  # angles count from the window's oldest sample
    difference = complex_fir(smooth, taps * (-1.0) ** np.arange(1, per_cycle + 1))
    decay = _decay(difference.imag, -difference.real * turn.imag - difference.imag * turn.real)
    return np.asarray(complex_fir(smooth, taps) - difference * (1 + decay * turn) / (1 - decay * turn))


def partial_sums(samples: Samples, chain: Sampling) -> Phasors:
    """The plain sums of a cycle's even and odd samples hold the offset alone; their ratio is its decay."""
    per_cycle = chain.samples_per_cycle
    turn = cmath.exp(-2j * math.pi / per_cycle)
    samples = samples.astype(np.float64)
    is_even = np.arange(per_cycle) % 2
    even, odd = fir(samples, is_even), fir(samples, 1 - is_even)
    decay = _decay(odd, even)
    offset = math.sqrt(2) / per_cycle * (even + odd) * (1 - decay) / (1 - decay * turn)
    return np.asarray(complex_fir(samples, fourier_taps(per_cycle) / turn) - offset)
