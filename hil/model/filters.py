"""Analogue filtering and sampling, imitated on the input's own grid."""

import math
from functools import lru_cache

import numpy as np

from profiles.waveform import Samples

_BLOCK = 1 << 16  # keeps the working arrays in cache, and a long record's memory small
_FRACTION_BITS = 14
_BIAS = 1e-12  # keeps a filter that rings down in silence away from slow subnormal numbers


@lru_cache(maxsize=64)
def butterworth(order: int, cutoff_hz: float, nominal_hz: float, rate_hz: float) -> Samples:
    """Second-order sections with the analogue filter's delay, and unit gain, at the nominal frequency."""
    from scipy.signal import butter

    warped = math.tan(math.pi * nominal_hz / rate_hz) * cutoff_hz / nominal_hz
    sections = butter(order, 2 / math.pi * math.atan(warped), output="sos")
    sections[0, :3] *= math.hypot(1, (nominal_hz / cutoff_hz) ** order)
    return np.asarray(sections)


def low_passed(samples: Samples, sections: Samples, *, in_place: bool = False) -> Samples:
    """Filter from rest, in double precision; the result is stored in single."""
    from scipy.signal import sosfilt

    result = samples if in_place else np.empty(len(samples), np.float32)
    state = np.zeros((len(sections), 2))
    for low in range(0, len(samples), _BLOCK):
        block = np.add(samples[low : low + _BLOCK], _BIAS, dtype=np.float64)
        result[low : low + _BLOCK], state = sosfilt(sections, block, zi=state)
    return result


@lru_cache(maxsize=16)
def _weights(per_cycle: float) -> Samples:
    """Weights of four samples for each place between the last two: exact for a line plus the fundamental."""
    step_rad = 2 * math.pi / min(per_cycle, 1000.0)  # any finer, and the four shapes are too alike to solve

    def shapes(places: Samples) -> Samples:
        return np.array([np.ones_like(places), places, np.cos(step_rad * places), np.sin(step_rad * places)])

    fractions = np.arange(1 << _FRACTION_BITS) / (1 << _FRACTION_BITS)
    return (np.linalg.inv(shapes(np.arange(-2.0, 2.0))) @ shapes(fractions)).astype(np.float32)


def interpolated(samples: Samples, places: Samples, per_cycle: float) -> Samples:
    """Values at fractional sample numbers, from the sample after each and the three before that."""
    weights = _weights(per_cycle)
    result = np.zeros(len(places), np.float32)
    for low in range(0, len(places), _BLOCK):
        fixed = (places[low : low + _BLOCK] * (1 << _FRACTION_BITS) + 0.5).astype(np.int64)
        index, fraction = (fixed >> _FRACTION_BITS) - 2, fixed & ((1 << _FRACTION_BITS) - 1)
        block = result[low : low + _BLOCK]
        for row in weights:
            block += row.take(fraction) * samples.take(index, mode="clip")
            index += 1
    return result
