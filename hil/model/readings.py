"""From raw frequency to the reading that elements use (Ristic, Voloh and Zhang, section 4.2)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.model.measurement import Measurement
from hil.model.spans import Flags
from profiles.waveform import Samples

_JITTER_CYCLES = 5


@dataclass(frozen=True, eq=False)
class Readings:
    """Each value holds from its instant until the next; the first also holds before. NaN is no reading."""

    time_s: Samples
    hz: Samples
    rocof_hz_per_s: Samples

    def at(self, time_s: Samples) -> Samples:
        if len(time_s) > len(self.time_s) and (time_s[1:] >= time_s[:-1]).all():  # search for the fewer
            ends = np.searchsorted(time_s, self.time_s[1:])
            return np.repeat(self.hz, np.diff(ends, prepend=0, append=len(time_s)))
        return self.hz[np.searchsorted(self.time_s[1:], time_s, "right")]

    def since(self, start_s: float) -> "Readings":
        first = np.searchsorted(self.time_s[1:], start_s, "right")
        time_s = np.concatenate(([start_s], self.time_s[first + 1 :]))
        return Readings(time_s, self.hz[first:], self.rocof_hz_per_s[first:])


def _windows(values: NDArray[Any], points: int, oldest: NDArray[np.intp] | int = 0) -> NDArray[Any]:
    """Column k holds value k and those before it; the value at `oldest` stands in for any older."""
    index = np.maximum(np.arange(len(values)) - np.arange(points)[:, None], oldest)
    return np.asarray(values[index])


def _change(values: Samples, steps: int) -> Samples:
    change = np.full(len(values), np.nan)
    change[steps:] = values[steps:] - values[:-steps]
    return change


def unsteadiness(raw_hz: Samples, per_cycle: int) -> tuple[Samples, Samples, Samples]:
    """What eq. 3 to 5 limit: the slope and its change in a cycle, in Hz/s, and the jitter in Hz."""
    change_hz = _change(raw_hz, per_cycle)
    recent = _windows(raw_hz, (_JITTER_CYCLES - 1) * per_cycle + 1)
    jitter_hz = recent.max(axis=0) - recent.min(axis=0)
    return abs(change_hz) * raw_hz, abs(_change(change_hz, per_cycle)) * raw_hz, jitter_hz


def plausible(raw_hz: Samples, chain: Measurement) -> Flags:
    """A steady slope, or a small jitter."""
    rate, rate_change, jitter_hz = unsteadiness(raw_hz, chain.readings_per_cycle)
    steady = (rate <= chain.max_rate_hz_per_s) & (rate_change <= chain.max_rate_change_hz_per_s)
    return np.asarray(steady | (jitter_hz <= chain.max_jitter_hz))


def latest(flags: Flags) -> NDArray[np.intp]:
    """For each place, the last one up to it whose flag is set; the first place if there is none."""
    return np.maximum.accumulate(np.arange(len(flags)) * flags)


def overdue_s(time_s: Samples, chain: Measurement) -> Samples:
    """When each raw value stops being fresh."""
    return np.asarray(np.minimum(np.append(time_s[1:], np.inf), time_s + 1 / chain.min_frequency_hz))


def post_filtered(hz: Samples, restarts: Flags, chain: Measurement) -> Samples:
    """Smooth sound readings (Hou, section III.A). The filter forgets its past at each restart."""
    if chain.post_filter == "none":
        return hz
    points = chain.post_filter_points
    index = np.arange(len(hz))
    oldest = latest(restarts)
    if chain.post_filter == "iir":
        from scipy.signal import lfilter

        alpha = 2 / (points + 1)  # the same lag as a mean of as many points
        smooth = lfilter([alpha], [1, alpha - 1], hz)
        return np.asarray(smooth + (hz - smooth)[oldest] * (1 - alpha) ** (index - oldest))
    recent = _windows(hz, points, oldest)
    if chain.post_filter == "olympic":
        return np.asarray((recent.sum(axis=0) - recent.max(axis=0) - recent.min(axis=0)) / (points - 2))
    return np.asarray(recent.mean(axis=0))


def rate_of_change(raw_hz: Samples, chain: Measurement) -> Samples:
    """The change over each cycle, smoothed. A median ignores the brief swing that a phase jump causes."""
    change_hz = _change(raw_hz, chain.readings_per_cycle)
    recent = _windows(change_hz * (raw_hz - change_hz / 2), chain.rocof_points)
    mean = recent.mean(axis=0)
    if chain.rocof_filter == "mean":
        return np.asarray(mean)
    recent.sort(axis=0)
    median = (recent[chain.rocof_points // 2] + recent[(chain.rocof_points - 1) // 2]) / 2
    return np.where(np.isnan(mean), np.nan, median)


def readings(time_s: Samples, raw_hz: Samples, chain: Measurement) -> Readings:
    """Validate, smooth, hold and time out raw values, of which there are `chain.readings_per_cycle`.

    A raw NaN marks an instant at which the signal was found too weak to measure.
    """
    in_range = (raw_hz >= chain.min_frequency_hz) & (raw_hz <= chain.max_frequency_hz)  # eq. 2
    raw_hz = np.where(in_range, raw_hz, np.nan)
    sound = accepted = in_range
    if chain.validation:
        sound = sound & plausible(raw_hz, chain)
        accepted = np.asarray(_windows(sound, chain.security_counts * chain.readings_per_cycle).all(axis=0))
    if not accepted.any():
        return Readings(np.zeros(1), np.full(1, np.nan), np.full(1, np.nan))
    stale_s, slopes = overdue_s(time_s, chain), np.where(accepted, rate_of_change(raw_hz, chain), np.nan)
    if chain.after_hold == "slide":
        begun = np.logical_or.accumulate(accepted)
        taken = accepted | (in_range & begun & (time_s >= stale_s[latest(accepted)] + chain.hold_s))
        restarts = np.diff(latest(~in_range)[taken], prepend=-1) > 0
        fresh = in_range & begun  # a rejected value keeps the held reading alive
        hz = post_filtered(raw_hz[taken], restarts, chain)[np.cumsum(taken)[fresh] - 1]
    else:
        fresh = accepted
        hz = post_filtered(raw_hz[sound], np.append(True, ~sound[:-1])[sound], chain)[accepted[sound]]
    fresh_s, stale_s = time_s[fresh], stale_s[fresh]
    next_s = np.append(fresh_s[1:], np.inf)
    held, timed_out = stale_s < next_s, stale_s + chain.hold_s < next_s
    # Each reading is followed, if the next is late, by a hold with no slope and then by a time-out.
    none = np.full(len(hz), np.nan)
    happens = np.column_stack((np.ones_like(held), held & (chain.hold_s > 0), timed_out))
    instants = np.column_stack((fresh_s, stale_s, stale_s + chain.hold_s))[happens]
    values = np.column_stack((hz, hz, none))[happens]
    slopes = np.column_stack((slopes[fresh], none, none))[happens]
    return Readings(np.append(-np.inf, instants), np.append(np.nan, values), np.append(np.nan, slopes))
