"""Butterworth filters as impulse responses: they keep no state, and need no slow import of scipy.signal."""

import math
from functools import lru_cache

import numpy as np

from profiles.waveform import Samples

_RINGING = 14  # time constants of the slowest pole; what is left is under a millionth
_MOST_DIRECT_TAPS = 200


@lru_cache(maxsize=64)
def low_pass(order: int, cutoff_hz: float, nominal_hz: float, rate_hz: float) -> Samples:
    """By the bilinear transform, with unit gain and the analogue filter's delay at nominal."""
    corner = math.tan(math.pi * min(nominal_hz / rate_hz, 0.45)) * cutoff_hz / nominal_hz
    poles = corner * np.exp(1j * np.pi * (np.arange(order) + (order + 1) / 2) / order)
    slowest = max(abs((1 + poles) / (1 - poles)).max(), 0.01)
    count = order + math.ceil(_RINGING / -math.log(slowest))
    delay = np.exp(-1j * np.pi * np.arange(count + 1) / count)
    response = math.hypot(1, (nominal_hz / cutoff_hz) ** order) * np.ones_like(delay)
    for pole in poles:
        response *= -pole * (1 + delay) / (1 - delay - pole * (1 + delay))
    return np.fft.irfft(response)[:count].astype(np.float32)


def filtered(samples: Samples, taps: Samples) -> Samples:
    """From rest."""
    if len(taps) <= _MOST_DIRECT_TAPS:
        return np.convolve(samples, taps)[: len(samples)]
    size = 1 << (len(samples) + len(taps)).bit_length()
    wave, response = (np.fft.rfft(each.astype(np.float64), size) for each in (samples, taps))
    return np.fft.irfft(wave * response)[: len(samples)].astype(np.float32)
