"""Raw frequency from the time between zero crossings (Hou, section III.A)."""

import math

import numpy as np
from numpy.typing import NDArray

from hil.model.estimators.base import fir
from hil.model.estimators.cosine import cosine_taps
from hil.model.filters import butterworth, low_passed
from hil.model.measurement import Measurement
from hil.model.spans import runs
from profiles.waveform import Samples

_LEAST_SWING = 0.01


def _crossing_fraction(before: Samples, after: Samples, step_rad: Samples | float) -> Samples:
    """Where between two samples a sine crosses zero; a straight line would be out by several mHz."""
    return np.asarray(np.arctan2(before * np.sin(step_rad), after + before * np.cos(step_rad)) / step_rad)


def periods(samples: Samples, per_cycle: float, *, both_ways: bool) -> tuple[NDArray[np.intp], Samples]:
    """For each whole cycle between like crossings: the sample after its end, and its length in samples."""
    positive = samples > 0
    ends = np.flatnonzero(positive[1:] != positive[:-1] if both_ways else positive[1:] > positive[:-1]) + 1
    before, after = abs(samples[ends - 1]).astype(np.float64), abs(samples[ends]).astype(np.float64)
    back = 2 if both_ways else 1
    whole = ends[back:] - ends[:-back]
    length = np.full(len(whole), float(per_cycle))
    for _ in range(2 if per_cycle >= 12 else 6):  # each pass refines the sine that the next assumes
        step_rad = 2 * np.pi / np.maximum(length, 2.5)
        length = (
            whole
            + _crossing_fraction(before[back:], after[back:], step_rad)
            - _crossing_fraction(before[:-back], after[:-back], step_rad)
        )
    return ends[back:], length


def _pre_filtered(samples: Samples, nominal_hz: float, chain: Measurement) -> Samples:
    if chain.pre_filter == "cosine":
        return fir(samples, cosine_taps(chain.samples_per_cycle))
    if chain.pre_filter == "low-pass":
        rate_hz = nominal_hz * chain.samples_per_cycle
        return low_passed(samples, butterworth(2, 2 * nominal_hz, nominal_hz, rate_hz))
    return samples


def raw_frequency(
    samples: Samples, nominal_hz: float, nominal_rms: float, chain: Measurement, passes: int = 1
) -> tuple[Samples, Samples]:
    """Sample numbers and raw frequencies, for samples at the nominal rate. NaN where the signal fades.

    `passes` is how often the samples go through the pre-filter.
    """
    per_cycle, filtered = chain.samples_per_cycle, samples
    for _ in range(passes):
        filtered = _pre_filtered(filtered, nominal_hz, chain)
    ends, lengths = periods(filtered, per_cycle, both_ways=chain.crossings == "both")
    least = nominal_rms * chain.min_signal_pct / 100
    # Of a strong input with no fundamental, such as DC, the pre-filter leaves only rounding noise.
    swings = abs(filtered[ends] - filtered[ends - 1]) > _LEAST_SWING * least / per_cycle
    raw_hz = np.where(swings, nominal_hz * per_cycle / np.maximum(lengths, 1.0), np.nan)

    # A sine spends a quarter cycle at a time under its rms value, so a longer stay means a weaker sine.
    quarter = math.ceil(per_cycle / 4)
    quiet = runs(abs(samples) < least)
    faded = quiet[quiet[:, 1] - quiet[:, 0] > quarter]
    lost = np.append(0, faded[:, 0] + quarter)  # the filters also start empty
    refilled = np.append(0, faded[:, 1]) + (passes + 0.25) * per_cycle
    sound = ends - lengths >= refilled[np.searchsorted(lost, ends, "right") - 1]
    places = np.concatenate((ends[sound], lost))
    order = np.argsort(places, kind="stable")
    return places[order].astype(np.float64), np.concatenate((raw_hz[sound], np.full(len(lost), np.nan)))[
        order
    ]
