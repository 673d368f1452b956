"""Handling of any stimulus, for the distortions that go on top of it."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np

from profiles.disturbances.base import Phasors
from profiles.errors import InputError
from profiles.program import Program, Stimulus
from profiles.waveform import CHANNELS, CURRENTS, SECOND_CURRENTS, VOLTAGES, Samples, Waveform, check_size

Channels = Literal[
    "voltages",
    "currents",
    "first-set",
    "second-set",
    "one-end",
    "all",
    "va",
    "vb",
    "vc",
    "vx",
    "ia",
    "ib",
    "ic",
    "ia2",
    "ib2",
    "ic2",
]

_GROUPS = {
    "voltages": (*VOLTAGES, "vx"),
    "currents": (*CURRENTS, *SECOND_CURRENTS),
    "first-set": CURRENTS,
    "second-set": SECOND_CURRENTS,
    "one-end": (*VOLTAGES, *CURRENTS),
    "all": CHANNELS,
}


def chosen(waveform: Waveform, channels: Channels) -> dict[str, Samples]:
    """The channels meant, in double precision. Finding none is an error, not a distortion of nothing."""
    names = _GROUPS.get(channels, (channels,))
    found = {name: np.asarray(samples, float) for name, samples in waveform.channels.items() if name in names}
    if not found:
        raise InputError(f"it acts on {channels}, but the stimulus has only {', '.join(waveform.channels)}")
    return found


def replaced(waveform: Waveform, channels: Mapping[str, Samples]) -> Waveform:
    return Waveform(waveform.rate_hz, {**waveform.channels, **channels}, waveform.event_s)


def onset_index(waveform: Waveform) -> int:
    return min(round(waveform.event_s * waveform.rate_hz), waveform.sample_count - 1)


def at_least(stimulus: Stimulus, nominal_hz: float, samples_per_cycle: float) -> Waveform:
    """Samples at this density or more. A waveform keeps its own samples and gains some between them."""
    if isinstance(stimulus, Program):
        rate_hz = nominal_hz * 32 * math.ceil(samples_per_cycle / 32)
        check_size(math.ceil(stimulus.duration_s * rate_hz), rate_hz)
        return stimulus.render(rate_hz)
    factor = math.ceil(samples_per_cycle * nominal_hz / stimulus.rate_hz - 1e-9)
    if factor <= 1:
        return stimulus
    from scipy.interpolate import CubicSpline

    count = stimulus.sample_count
    check_size(count * factor, stimulus.rate_hz * factor)
    between = np.arange((count - 1) * factor + 1) / factor
    channels = {
        name: CubicSpline(np.arange(count), samples)(between) for name, samples in stimulus.channels.items()
    }
    return Waveform(stimulus.rate_hz * factor, channels, stimulus.event_s)


def steady_past(samples: Samples, period: float, count: int) -> Samples:
    """`count` samples to go before these: the sine that fits their first cycle. `period` is in samples."""
    cycle = samples[: round(period)]
    step = 2 * np.pi / period
    lag = max(1, round(period / 8))
    middle = cycle[lag:-lag]
    if (energy := middle @ middle) > 0:  # a sine obeys x[n-k] + x[n+k] = 2 cos(k step) x[n]
        cosine = middle @ (cycle[: -2 * lag] + cycle[2 * lag :]) / (2 * energy)
        step = float(np.clip(np.arccos(np.clip(cosine, -1, 1)) / lag, step / 2, step * 1.5))
    angle = step * np.arange(-count, len(cycle))
    basis = np.column_stack([np.sin(angle), np.cos(angle)])
    past: Samples = basis[:count] @ np.linalg.lstsq(basis[count:], cycle)[0]
    return past


def fundamental(samples: Samples, period: float) -> Phasors:
    """The rotating peak phasor of the fundamental, whose imaginary part is that sine.

    Exact from 0.6 to 1.4 times nominal frequency; a step is spread over about a cycle to each side.
    """
    from scipy import fft

    pad = round(40 * period)
    fade = np.sin(np.linspace(0, np.pi / 2, pad)) ** 2
    before, after = (steady_past(each, period, pad) * fade for each in (samples, samples[::-1]))
    size = fft.next_fast_len(len(samples) + 2 * pad)
    spectrum = fft.rfft(np.concatenate([before, samples, after[::-1]]), size)
    distance = np.abs(np.arange(len(spectrum)) * period / size - 1)
    passed = np.cos(np.pi / 2 * np.clip((distance - 0.4) / 0.55, 0, 1)) ** 2
    phasor: Phasors = 2j * fft.ifft(spectrum * passed, size)[pad : pad + len(samples)]
    return phasor
