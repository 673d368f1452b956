"""Analogue filtering and sampling, imitated on the input's own grid."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from profiles.waveform import Samples

_BLOCK = 1 << 16  # keeps the working arrays in cache, and a long record's memory small
_FRACTION_BITS = 14
_ROW = 32  # samples that the low-pass filter takes at a time
_ROWS = 2048
_TILE = 128  # rows to a product: with more, BLAS starts threads that cost more than they save
_FORGOTTEN = 1e-16


class LowPass(NamedTuple):
    """A recursive filter as matrices for a row of samples. Each pair of poles has one complex state."""

    direct: Samples  # the row's answer to its own samples
    gathering: Samples  # what the row adds to the states
    ringing: Samples  # its answer to the states before it
    decay: NDArray[Any]  # of the states, over a row


@lru_cache(maxsize=64)
def butterworth(order: int, cutoff_hz: float, nominal_hz: float, rate_hz: float) -> LowPass:
    """By the bilinear transform, with the analogue filter's delay, and unit gain, at the nominal frequency.

    It is not scipy.signal's, which takes longer to import than most runs take.
    """
    warped = math.tan(math.pi * nominal_hz / rate_hz) * cutoff_hz / nominal_hz
    analogue = warped * np.exp(1j * np.pi * (2 * np.arange(order) + order + 1) / (2 * order))
    poles = (1 + analogue) / (1 - analogue)
    gain = math.hypot(1, (nominal_hz / cutoff_hz) ** order) * np.prod((1 - poles) / 2).real
    residues = gain * (poles + 1) ** order / np.prod(poles[:, None] - poles + np.eye(order), axis=1)
    residues[: order // 2] *= 2  # each stands for its conjugate too
    poles, residues = poles[: (order + 1) // 2], residues[: (order + 1) // 2]
    powers = poles ** np.arange(_ROW)[:, None]
    impulse = np.append(gain, (powers @ residues).real)
    lags = np.arange(_ROW) - np.arange(_ROW)[:, None]
    direct = np.where(lags >= 0, impulse[lags], 0.0)
    ringing = (powers * residues).conj().view(float).T
    return LowPass(direct, powers[::-1].copy().view(float), ringing, poles**_ROW)


def low_passed(samples: Samples, design: LowPass, *, in_place: bool = False) -> Samples:
    """Filter from rest, in double precision; the result is stored in single."""
    result = samples if in_place else np.empty(len(samples), np.float32)
    last = np.zeros(len(design.decay), complex)
    for low in range(0, len(samples), _ROWS * _ROW):
        block = samples[low : low + _ROWS * _ROW]
        tile = min(_TILE, -(-len(block) // _ROW))
        rows = np.empty((-(-len(block) // (tile * _ROW)), tile, _ROW))
        rows.ravel()[: len(block)], rows.ravel()[len(block) :] = block, 0.0
        states = np.vstack((last, (rows @ design.gathering).view(complex).reshape(-1, len(last))))
        decay, back = design.decay, 1
        while back < len(states) and abs(decay).max() > _FORGOTTEN:  # each pass looks twice as far back
            states[back:] += decay * states[:-back]
            decay, back = decay * decay, 2 * back
        filtered = rows @ design.direct
        filtered += states[:-1].view(float).reshape(len(rows), tile, -1) @ design.ringing
        result[low : low + len(block)], last = filtered.ravel()[: len(block)], states[-1]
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
