"""Puts recorded samples on an even grid without disturbing their frequency."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from profiles.errors import InputError
from profiles.program import MOST_SAMPLES
from profiles.recordings.recording import Floats
from profiles.waveform import Waveform

LEAST_SAMPLES_PER_CYCLE = 3.5  # relays' filtered event reports have four
_KEPT_SAMPLES_PER_CYCLE = 15.5  # an even record with this many is played as it is
_GRID_SAMPLES_PER_CYCLE = 32
_SMOOTHED_STAMPS = 129
_CONTINUED_SAMPLES = 24


def on_even_grid(
    time_s: Floats,
    channels: Mapping[str, Floats],
    *,
    skews_s: Mapping[str, float],
    resolution_s: float,
    nominal_hz: float,
    path: Path,
) -> Waveform:
    """A waveform that starts at the first sample. `resolution_s` is what the times were rounded to."""
    steps_s = np.diff(time_s)
    slow = steps_s * nominal_hz * LEAST_SAMPLES_PER_CYCLE > 1
    if slow.any():
        first = slow.argmax()
        raise InputError(
            f"{path}: at {time_s[first]:.6g} s the samples are {steps_s[first] * 1e3:.4g} ms apart, too far "
            f"to describe a {nominal_hz:g} Hz wave; choose a part with four or more a cycle with --window"
        )
    time_s = time_s - time_s[0]
    index = np.arange(len(time_s), dtype=np.float64)
    rate_hz = _even_rate(time_s, index, resolution_s)
    if rate_hz is None:  # or even but for some dropped samples
        usual_s = steps_s[steps_s < 1.6 * np.median(steps_s)].mean()
        index[1:] = np.cumsum(np.maximum(np.rint(steps_s / usual_s), 1))
        rate_hz = _even_rate(time_s, index, resolution_s)
    if rate_hz is None:
        time_s = _without_rounding(time_s, resolution_s)
        rate_hz = float(math.ceil(1 / np.quantile(np.diff(time_s), 0.02)))
    elif rate_hz < _KEPT_SAMPLES_PER_CYCLE * nominal_hz or index[-1] >= len(index) or any(skews_s.values()):
        time_s = index / rate_hz
    else:
        return Waveform(rate_hz, channels)
    if rate_hz < _KEPT_SAMPLES_PER_CYCLE * nominal_hz:
        rate_hz *= math.ceil(_GRID_SAMPLES_PER_CYCLE * nominal_hz / rate_hz)
    count = math.floor(time_s[-1] * rate_hz + 1e-6) + 1
    if count > MOST_SAMPLES:
        raise InputError(f"{path}: over the limit of {MOST_SAMPLES:,} samples; choose a part with --window")

    from scipy.interpolate import make_interp_spline

    grid_s = np.arange(count) / rate_hz
    degree = min(9 if np.median(steps_s) * nominal_hz > 1 / 7 else 5, len(time_s) - 1)
    if degree == 9:
        time_s, channels = _continued(time_s, channels, nominal_hz)
    splines = ((name, make_interp_spline(time_s, values, k=degree)) for name, values in channels.items())
    return Waveform(rate_hz, {name: spline(grid_s - skews_s.get(name, 0.0)) for name, spline in splines})


def _continued(
    time_s: Floats, channels: Mapping[str, Floats], nominal_hz: float
) -> tuple[Floats, dict[str, Floats]]:
    """With the wave carried on past both ends, where a spline through few samples a cycle would swing."""
    table = np.column_stack(list(channels.values()))
    steps = np.arange(1, _CONTINUED_SAMPLES + 1)
    first_s, last_s = time_s[1] - time_s[0], time_s[-1] - time_s[-2]
    before = _next_samples(table[::-1], math.tau * nominal_hz * first_s)[::-1]
    table = np.vstack((before, table, _next_samples(table, math.tau * nominal_hz * last_s)))
    time_s = np.concatenate((time_s[0] - first_s * steps[::-1], time_s, time_s[-1] + last_s * steps))
    return time_s, dict(zip(channels, table.T, strict=True))


def _next_samples(table: Floats, nominal_step_rad: float) -> Floats:
    """The steps of a sine wave with any offset obey d[n + 1] = 2 cos(step) d[n] - d[n - 1]."""
    moves = np.diff(table[-8:], axis=0)
    power = float(np.sum(moves[1:-1] ** 2))
    gain = float(np.sum(moves[1:-1] * (moves[2:] + moves[:-2]))) / power if power else 0.0
    gain = min(max(gain, 2 * math.cos(1.3 * nominal_step_rad)), 2 * math.cos(0.7 * nominal_step_rad))
    following = list(moves[-2:])
    for _ in range(_CONTINUED_SAMPLES):
        following.append(gain * following[-1] - following[-2])
    return np.asarray(table[-1] + np.cumsum(following[2:], axis=0))


def _even_rate(time_s: Floats, index: Floats, resolution_s: float) -> float | None:
    """The rate, if the times stray from an even grid by no more than their rounding."""
    index = index - index.mean()
    centred_s = time_s - time_s.mean()
    step_s = float(np.sum(index * centred_s) / np.sum(index * index))
    # One dropped sample strays by half a step or more.
    allowed_s = min(max(resolution_s, 1e-9), 0.45 * step_s)
    if np.abs(centred_s - index * step_s).max() > allowed_s:
        return None
    whole_hz = round(1 / step_s)
    fits = np.ptp(centred_s - index / whole_hz) <= 1.001 * max(resolution_s, 1e-12)
    return float(whole_hz) if fits else 1 / step_s


def _without_rounding(time_s: Floats, resolution_s: float) -> Floats:
    """Smooth the times, within their rounding: a microsecond in one cycle is already 3 mHz."""
    if not 0 < resolution_s < 0.05 * np.diff(time_s).min() or len(time_s) <= _SMOOTHED_STAMPS:
        return time_s
    from scipy.signal import savgol_filter

    shift_s = savgol_filter(time_s, _SMOOTHED_STAMPS, 3) - time_s
    # Near a change of rate the fit is no guide, and the stamps stand.
    rough = np.convolve(np.abs(shift_s) > resolution_s, np.ones(_SMOOTHED_STAMPS // 2), mode="same") > 0
    return np.asarray(np.where(rough, time_s, time_s + shift_s))


def decimated(waveform: Waveform, factor: int) -> Waveform:
    """Every `factor`th sample, after a filter against aliasing that delays nothing."""
    if factor == 1:
        return waveform
    from scipy.signal import resample_poly

    channels = {
        name: resample_poly(values, 1, factor, window=("kaiser", 9.0), padtype="antireflect")
        for name, values in waveform.channels.items()
    }
    return Waveform(waveform.rate_hz / factor, channels, waveform.event_s)
