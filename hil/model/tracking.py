"""Frequency tracking: the sampling rate follows the measured frequency (Hou, section III.B)."""

import math
from itertools import accumulate

import numpy as np

from hil.model.measurement import Measurement
from profiles.waveform import Samples


def tracked_frequency(measured_hz: Samples, nominal_hz: float, chain: Measurement) -> Samples:
    """Eq. 12 at each update, settled on the first value. With no reading it returns to nominal."""
    target_hz = np.where(np.isnan(measured_hz), nominal_hz, measured_hz)
    target_hz = np.clip(target_hz, chain.tracking_min_hz, chain.tracking_max_hz)
    alpha, dead_band_hz = chain.tracking_gain(nominal_hz), chain.tracking_dead_band_hz

    def update(now_hz: float, wanted_hz: float) -> float:
        return now_hz + alpha * (wanted_hz - now_hz) if abs(wanted_hz - now_hz) > dead_band_hz else now_hz

    return np.fromiter(accumulate(target_hz.tolist(), update), float)


def sampling_instants(
    updates_s: Samples, tracked_hz: Samples, per_cycle: int, phase: float, end_s: float
) -> Samples:
    """Instants `per_cycle` to a tracked cycle, from three cycles before the first update until `end_s`."""
    knots_s = np.concatenate(([updates_s[0] - 4 / tracked_hz[0]], updates_s, [end_s]))
    cycles = np.concatenate(([-4.0, 0.0], np.cumsum(np.diff(knots_s[1:]) * tracked_hz)))
    numbers = np.arange(-3 * per_cycle, math.ceil(cycles[-1] * per_cycle - phase - 1e-6)) + phase
    return np.asarray(np.interp(numbers, cycles * per_cycle, knots_s))
