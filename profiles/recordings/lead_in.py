"""A steady lead-in that joins a recording with no jump in phase, amplitude or frequency."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from profiles.errors import InputError
from profiles.program import Program, Segment
from profiles.recordings.recording import Floats
from profiles.waveform import Samples, Waveform

StimulusT = TypeVar("StimulusT", bound=Program | Waveform)

_WINDOWS_CYCLES = (8.0, 4.0, 2.0, 1.0)
_HIGHEST_HARMONIC = 13
_SEARCHED_PU = np.arange(0.3, 2.0, 0.02)  # of the nominal frequency


@dataclass(frozen=True)
class FirstState:
    """The periodic wave that a recording starts with."""

    frequency_hz: float
    names: tuple[str, ...]
    weights: Samples  # a column to a channel; rows are the offset, the cosines and the sines
    misfit: float  # the share of the rms that the wave does not explain

    def phasor(self, name: str) -> complex:
        """Of the fundamental, in rms."""
        weights = self.weights[:, self.names.index(name)]
        return complex(weights[1], -weights[1 + len(weights) // 2]) / math.sqrt(2)

    def rms(self, name: str) -> float:
        return abs(self.phasor(name))

    def rotation(self, phases: Sequence[str], least: float) -> str | None:
        """None unless one sequence is over `least`, and well over the other."""
        phasors = np.array([self.phasor(name) if name in self.names else 0 for name in phases])
        turns = np.exp(2j * np.pi / 3 * np.arange(3))
        forward, backward = abs(np.mean(phasors * turns)), abs(np.mean(phasors / turns))
        if max(forward, backward) < max(least, 1.5 * min(forward, backward)):
            return None
        return "ABC" if forward > backward else "ACB"

    def samples(self, time_s: Floats) -> Floats:
        blocks = np.array_split(self.frequency_hz * time_s, len(time_s) // 50_000 + 1)
        harmonics = len(self.weights) // 2
        return np.vstack([_product(_basis(turns, harmonics), self.weights) for turns in blocks])


def with_lead_in(stimulus: StimulusT, lead_in_s: float, nominal_hz: float) -> StimulusT:
    """The stimulus after at least `lead_in_s` of its first state. `event_s` is its own first sample."""
    if not 0 <= lead_in_s <= 3600:
        raise InputError(f"a lead-in lasts from 0 to 3600 s, not {lead_in_s:g} s")
    if lead_in_s == 0:
        return replace(stimulus, event_s=0.0)
    if isinstance(stimulus, Program):
        first = stimulus.segments[0]
        # Whole cycles, so that the input keeps the phase that it has without a lead-in.
        whole_s = math.ceil(lead_in_s * first.start_hz) / first.start_hz
        hold = Segment(whole_s, first.start_hz, first.start_hz, first.start_v, first.start_v, first.current_a)
        return replace(stimulus, segments=(hold, *stimulus.segments), event_s=whole_s)
    state = first_state(stimulus, nominal_hz)
    count = math.ceil(lead_in_s * stimulus.rate_hz)
    time_s = np.arange(-count, 1) / stimulus.rate_hz
    lead = state.samples(time_s)
    # What the fit misses at the first sample is faded in over a cycle.
    fade = np.cos(np.pi / 2 * np.maximum(time_s * state.frequency_hz, -1.0)) ** 2
    channels = {}
    for (name, recorded), fitted in zip(stimulus.channels.items(), lead.T, strict=True):
        channels[name] = np.concatenate(((fitted + fade * (recorded[0] - fitted[-1]))[:-1], recorded))
    return replace(stimulus, channels=channels, event_s=count / stimulus.rate_hz)


def with_soft_currents(stimulus: StimulusT) -> StimulusT:
    """With the currents brought up slowly, in the first half of the lead-in.

    While a relay's filter fills with currents that are switched on at once, it measures negative sequence.
    """
    if isinstance(stimulus, Program) or not stimulus.event_s:
        return stimulus
    count = round(stimulus.event_s * stimulus.rate_hz / 2)
    progress = np.clip(np.linspace(-0.1, 1.0, count), 0.0, None)
    gain = np.sin(np.pi / 2 * progress) ** 2
    channels = {
        name: np.concatenate((samples[:count] * gain, samples[count:])) if name.startswith("i") else samples
        for name, samples in stimulus.channels.items()
    }
    return replace(stimulus, channels=channels)


def first_state(waveform: Waveform, nominal_hz: float) -> FirstState:
    """Fit the first cycles: as many as are steady, since more of them average out more noise."""
    fits = [_fit(waveform, nominal_hz, cycles) for cycles in _WINDOWS_CYCLES]
    least = min(fit.misfit for fit in fits[:-1])
    if least > 0.02 and fits[-1].misfit < least / 5:  # the event comes within two cycles
        return fits[-1]
    return next(fit for fit in fits if fit.misfit <= 2 * least + 1e-6)


def _basis(turns: Floats, harmonics: int) -> Floats:
    angles = 2 * np.pi * np.outer(turns, np.arange(1, harmonics + 1))
    return np.column_stack((np.ones(len(turns)), np.cos(angles), np.sin(angles)))


def _product(left: Samples, right: Samples) -> Floats:
    """On matrices this small, the threads of BLAS cost far more than they save."""
    return np.asarray(np.einsum("ij,jk->ik", left, right))


def _weights(basis: Floats, samples: Floats) -> Floats:
    inverse = np.linalg.pinv(_product(basis.T, basis), rcond=1e-6, hermitian=True)
    return _product(inverse, _product(basis.T, samples))


def _fit(waveform: Waveform, nominal_hz: float, cycles: float) -> FirstState:
    per_cycle = waveform.rate_hz / nominal_hz
    part = slice(0, max(2, round(cycles * per_cycle)), max(1, int(per_cycle / 32)))
    names = tuple(waveform.channels)
    samples = np.column_stack([values[part] for values in waveform.channels.values()]).astype(np.float64)
    time_s = np.arange(len(samples)) * part.step / waveform.rate_hz
    # Voltages set the frequency, as they do in a relay, unless they are dead.
    voltages = samples[:, [name.startswith("v") for name in names]]
    guide = voltages if voltages.size and voltages.std(axis=0).max() > 1.0 else samples
    size = float(np.linalg.norm(guide - guide.mean(axis=0)))

    def misfit(hz: float, hz_per_s: float, harmonics: int) -> Floats:
        basis = _basis(time_s * (hz + hz_per_s / 2 * time_s), harmonics)
        return np.ravel(guide - _product(basis, _weights(basis, guide))) / (size or 1.0)

    def refined(start: list[float], harmonics: int) -> tuple[Floats, float]:
        """Gauss-Newton steps on the frequency and, if two values are given, its slope."""
        point = np.array([*start, 0.0][:2])
        for _ in range(5):
            here = misfit(point[0], point[1], harmonics)
            nudged = (point + nudge for nudge in 1e-4 * np.eye(2)[: len(start)])
            slopes = np.column_stack([(misfit(hz, slope, harmonics) - here) / 1e-4 for hz, slope in nudged])
            step = np.linalg.lstsq(slopes, here)[0]
            point[: len(start)] -= step
            if np.abs(step).max() < 1e-6:
                break
        return point, float(np.linalg.norm(misfit(point[0], point[1], harmonics)))

    hz, hz_per_s, harmonics, left = nominal_hz, 0.0, 1, 1.0
    if size and len(time_s) >= 8:
        coarse_hz = min(_SEARCHED_PU * nominal_hz, key=lambda hz: float(np.sum(misfit(hz, 0.0, 1) ** 2)))
        if time_s[-1] * coarse_hz > 1.5:  # within one period, harmonics can mimic any frequency
            harmonics = max(1, min(_HIGHEST_HARMONIC, int(0.4 / time_s[1] / coarse_hz)))
        point, left = refined([coarse_hz], harmonics)
        if cycles >= 4:
            ramp, ramp_left = refined([point[0], 0.0], harmonics)
            if ramp_left < left / 2:
                point, left = ramp, ramp_left
        if left < 0.7 and abs(point[0] / coarse_hz - 1) < 0.2:  # else noise, with no frequency of its own
            hz, hz_per_s = float(point[0]), float(point[1])
        else:
            harmonics, left = 1, 1.0
    basis = _basis(time_s * (hz + hz_per_s / 2 * time_s), harmonics)
    if time_s[-1] * hz < 0.5:  # too little of a wave to continue
        basis[:, 1:] = 0
    return FirstState(hz, names, _weights(basis, samples), left)
