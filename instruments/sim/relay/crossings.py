"""Frequency from the time between zero crossings, as a counter in a solid-state relay takes it."""

import numpy as np

from hil.model.measurement import Measurement
from instruments.sim.relay.halves import present
from instruments.sim.relay.low_pass import filtered, low_pass
from profiles.waveform import Samples

_LEAST_SLOPE = 0.01  # of a sine's at the least level; of DC, the pre-filter leaves only noise
_REFILL_CYCLES = 1.25


def _smoothed(samples: Samples, per_cycle: int, nominal_hz: float, pre_filter: str) -> Samples:
    if pre_filter == "low-pass":
        return filtered(samples, low_pass(2, 2 * nominal_hz, nominal_hz, nominal_hz * per_cycle))
    if pre_filter == "cosine":
        taps = np.cos(np.linspace(0, 2 * np.pi, per_cycle, endpoint=False, dtype=np.float32)) * 2 / per_cycle
        return np.convolve(samples, taps)[: len(samples)]
    return samples


def crossing_frequency(
    samples: Samples, per_cycle: int, nominal_hz: float, least_rms: float, chain: Measurement
) -> tuple[Samples, Samples]:
    """Sample numbers and raw frequencies; a NaN for each half cycle in which the signal is weak."""
    wave = _smoothed(samples, per_cycle, nominal_hz, chain.pre_filter)
    turns = np.diff((wave > 0).view(np.int8))
    back = chain.readings_per_cycle
    last = np.flatnonzero(turns if back == 2 else turns > 0)
    rise = (wave[last + 1] - wave[last]).astype(np.float64)
    share = -wave[last] / rise
    straight = last + share
    length = straight[back:] - straight[:-back]
    # A sine is not straight between two samples; this is the first term of the difference.
    bend = share * (1 - share) * (2 * share - 1) / 6
    length += (bend[back:] - bend[:-back]) * (2 * np.pi / np.maximum(length, 4)) ** 2
    places = last[back:] + 1

    weak = (np.flatnonzero(~present(samples, per_cycle, least_rms)) + 1) * (per_cycle // 2) - 1
    weak = np.append(0, weak)  # the filter starts empty
    since_weak = places - weak[weak.searchsorted(places, "right") - 1]
    whole = since_weak >= length + (_REFILL_CYCLES + 0.5) * per_cycle
    whole &= abs(rise[back:]) > _LEAST_SLOPE * least_rms / per_cycle
    hz = np.where(whole, nominal_hz * per_cycle / np.maximum(length, 1), np.nan)
    places, hz = np.append(places, weak), np.append(hz, np.full(len(weak), np.nan))
    order = places.argsort(kind="stable")
    return places[order].astype(np.float64), hz[order]
