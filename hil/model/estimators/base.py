"""What an estimator is, and the filter that most of them are made of."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from profiles.waveform import Samples

Phasors = NDArray[np.complexfloating[Any, Any]]

_FEW_TAPS = 8  # numpy convolves so few several times faster, tap for tap


class Sampling(Protocol):
    """The part of a measuring chain that shapes an estimator."""

    @property
    def samples_per_cycle(self) -> int: ...

    @property
    def mimic_x_over_r(self) -> float: ...


@dataclass(frozen=True)
class Estimator:
    """Functions from samples to one value a sample. Each may look back up to two cycles, never ahead.

    A phasor is rms and rotates with the input. `magnitude` is for a level that is not the phasor's.
    """

    phasor: Callable[[Samples, Sampling], Phasors]
    magnitude: Callable[[Samples, Sampling], Samples] | None = None
    multiple_of: int = 1  # of samples a cycle
    fewest: int = 4


def fir(samples: Samples, taps: NDArray[Any]) -> Samples:
    """A causal filter from rest; `taps[n]` weighs the sample n steps back."""
    taps, count = taps.astype(samples.dtype), len(samples)
    filtered = np.convolve(samples, taps[:_FEW_TAPS])[:count]
    for first in range(_FEW_TAPS, min(len(taps), count), _FEW_TAPS):
        filtered[first:] += np.convolve(samples, taps[first : first + _FEW_TAPS])[: count - first]
    return filtered


def complex_fir(samples: Samples, taps: Phasors) -> Phasors:
    phasors = np.empty(len(samples), np.result_type(samples, np.complex64))
    phasors.real, phasors.imag = fir(samples, taps.real), fir(samples, taps.imag)
    return phasors


def unit_gain(taps: NDArray[Any], per_cycle: int) -> NDArray[Any]:
    """The taps, scaled to pass the fundamental at its true size."""
    return np.asarray(taps / abs(taps @ np.exp(2j * np.pi * np.arange(len(taps)) / per_cycle)))
