"""The filters of a relay's protection inputs. Each works on the window of samples that a scan finds."""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.model.measurement import Measurement
from profiles.waveform import Samples

Phasors = NDArray[np.complex64]

LEVEL_DETECTORS = ("rms", "peak", "peak-differentiator")  # whose level is not the size of their phasor
_OFFSET_REMOVERS = ("partial-sums", "modified-dft")


def window_length(per_cycle: int) -> int:
    return per_cycle + max(per_cycle // 4, 1)


@cache
def _taps(estimator: str, per_cycle: int, x_over_r: float, harmonic: int) -> Samples:
    """A real and an imaginary column, oldest sample first. A sine of one rms gives a phasor of one."""
    step = 2 * math.pi * harmonic / per_cycle
    turns = np.exp(1j * step * np.arange(window_length(per_cycle)))
    fourier = turns[:per_cycle]
    two_samples = np.array([turns[1], -1])  # has a zero at the negative frequency, and does no more
    quarter_apart = np.concatenate(([1], np.zeros(per_cycle // 4 - 1), [1j]))
    stages: dict[str, tuple[Any, Any]] = {
        "two-sample": ([1], two_samples),
        "cosine": (fourier.real, quarter_apart),
        "cosine-two-sample": (fourier.real, two_samples),
        "fourier-differentiator": (fourier, [1, -1]),
        "mimic": (fourier, [1, -math.exp(-step / x_over_r)]),
    }
    taps = np.convolve(*stages.get(estimator, (fourier, [1])))
    taps = np.pad(taps, (0, len(turns) - len(taps)))
    taps = taps[::-1] * math.sqrt(2) / (taps @ turns.conj())
    return np.column_stack((taps.real, taps.imag)).astype(np.float32)


def phasors(windows: Samples, chain: Measurement, harmonic: int = 1) -> Phasors:
    """Rms, and turning with the input. The last axis of `windows` is time."""
    per_cycle, estimator = chain.samples_per_cycle, chain.estimator if harmonic == 1 else "fourier"
    found = (windows @ _taps(estimator, per_cycle, chain.mimic_x_over_r, harmonic)).view(np.complex64)[..., 0]
    if estimator not in _OFFSET_REMOVERS:
        return found
    # A cycle's plain sum holds the offset alone, and two sums a sample apart give its decay.
    now, before = windows[..., -per_cycle:].sum(axis=-1), windows[..., -per_cycle - 1 : -1].sum(axis=-1)
    decay = np.clip(np.divide(now, before, out=np.zeros_like(now), where=abs(before) > 1e-20), 0, 1)
    back = np.exp(-2j * math.pi / per_cycle)
    offset = math.sqrt(2) / per_cycle * now * (1 - decay) * back / (1 - decay * back)
    return np.asarray(found - offset, np.complex64)


def detected_level(windows: Samples, chain: Measurement) -> Samples:
    """What one of `LEVEL_DETECTORS` reads, scaled so that a sine gives its rms."""
    per_cycle = chain.samples_per_cycle
    cycle = windows[..., -per_cycle:]
    if chain.estimator == "rms":
        return np.asarray(np.sqrt(np.einsum("...i,...i", cycle, cycle) / per_cycle))
    if chain.estimator == "peak-differentiator":
        cycle = np.diff(windows[..., -per_cycle - 1 :]) / (2 * math.sin(math.pi / per_cycle))
    return np.asarray(abs(cycle).max(axis=-1) / math.sqrt(2))
