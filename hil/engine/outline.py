"""Thins a stimulus to the few points that a report's plot needs."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from hil.record.entries import Outline
from hil.relay import Relay
from profiles.program import Program, Stimulus
from profiles.states import Leg, State, legs_of
from profiles.waveform import CURRENTS, SECOND_CURRENTS, VOLTAGES, Samples, Waveform

MOST_POINTS = 240
WAVE_CYCLES = (2, 6)  # before and after the instant at which the shape changes
WAVE_POINTS_A_CYCLE = 32
_ALL_CURRENTS = CURRENTS + SECOND_CURRENTS
_MISSHAPEN = 0.02  # of the peak: what a sine wave leaves unexplained, where the shape matters
_SEARCHED_CYCLES = 600
_BLOCK_CYCLES = 2000  # keeps the working arrays of a long recording small


def outline(stimulus: Stimulus, relay: Relay) -> Outline:
    legs = legs_of(stimulus)
    traces = _cycles(stimulus, relay) if isinstance(stimulus, Waveform) and not legs else _corners(legs)
    time_s, frequency_hz, lowest_v, highest_v, current_a = traces[:, _extremes(traces[1:])]
    plain = legs and not any(leg.first.harmonics or leg.last.harmonics for leg in legs) and not _jumps(legs)
    waves, start_s, rate_hz = (
        ({}, 0.0, 0.0) if plain or isinstance(stimulus, Program) else _waves(stimulus, relay)
    )
    return Outline(
        time_s=np.round(time_s - stimulus.event_s, 4).tolist(),
        frequency_hz=[None if np.isnan(hz) else hz for hz in np.round(frequency_hz, 4).tolist()],
        voltage_v=np.round(lowest_v, 2).tolist(),
        highest_v=np.round(highest_v, 2).tolist()
        if max(highest_v - lowest_v) > 0.03 * relay.nominal_v
        else [],
        current_a=np.round(current_a, 3).tolist() if current_a.any() else [],
        waves=waves,
        waves_start_s=start_s,
        waves_rate_hz=rate_hz,
    )


def _jumps(legs: Sequence[Leg]) -> bool:
    """Whether a voltage jumps in phase with no fault current to explain it. No level would show that."""
    for before, after in itertools.pairwise(legs):
        old, new = before.last.phasors, after.first.phasors
        if all(abs(abs(old.get(name, 0)) - abs(new.get(name, 0))) < 1e-6 for name in _ALL_CURRENTS) and any(
            abs(np.angle(new.get(name, 0) * np.conj(old.get(name, 0)) + 1e-9)) > 0.02 for name in VOLTAGES
        ):
            return True
    return False


def _corners(legs: Sequence[Leg]) -> Samples:
    """Rows of time, frequency, the lowest and highest voltage, and the highest current."""

    def levels(state: State) -> list[float]:
        volts, amps = ([abs(state.phasors.get(n, 0)) for n in names] for names in (VOLTAGES, _ALL_CURRENTS))
        return [state.hz, min(volts), max(volts), max(amps)]

    ends_s = np.cumsum([0.0, *(leg.duration_s for leg in legs)])
    rows = np.array([levels(state) for leg in legs for state in (leg.first, leg.last)])
    return np.vstack([np.repeat(ends_s, 2)[1:-1], rows.T])


def _cycles(waveform: Waveform, relay: Relay) -> Samples:
    """The same rows, once a nominal cycle. The frequency is the turn of the positive sequence."""
    width = min(waveform.sample_count // 2, max(2, round(waveform.rate_hz / relay.nominal_hz)))
    count = waveform.sample_count // width
    cycle_s = width / waveform.rate_hz

    def present(names: tuple[str, ...]) -> list[Samples]:
        found = [waveform.channels[name] for name in names if name in waveform.channels]
        return found or [np.zeros(waveform.sample_count, np.float32)]

    turn = np.exp(2j * np.pi / 3 * (1 if relay.rotation == "ABC" else -1))
    kernel = np.sqrt(2) / width * np.exp(-2j * np.pi * np.arange(width) / width)
    phasors = [samples[: count * width].reshape(count, width) @ kernel for samples in present(VOLTAGES)]
    positive = np.mean([phasor * turn**n for n, phasor in enumerate(phasors)], axis=0)
    frequency_hz = (1 + np.angle(positive[1:] * positive[:-1].conj()) / (2 * np.pi)) / cycle_s
    frequency_hz[np.minimum(abs(positive[1:]), abs(positive[:-1])) < 0.05 * relay.nominal_v] = np.nan
    frequency_hz = np.concatenate([frequency_hz[:1], frequency_hz])
    # Rms over anything but a true period ripples. The median passes over a jump in phase.
    periods = np.pad(np.nan_to_num(waveform.rate_hz / frequency_hz, nan=width), 2, mode="edge")
    periods = np.median(np.lib.stride_tricks.sliding_window_view(periods, 5), axis=1)
    periods = np.minimum(periods, waveform.sample_count)
    middles = (np.arange(count) + 0.5) * width
    starts = np.clip(middles - periods / 2, 0, waveform.sample_count - periods)
    volts, amps = (
        np.array([_rms(samples, starts, periods) for samples in present(names)])
        for names in (VOLTAGES, _ALL_CURRENTS)
    )
    return np.array(
        [middles / waveform.rate_hz, frequency_hz, volts.min(axis=0), volts.max(axis=0), amps.max(axis=0)]
    )


def _rms(samples: Samples, starts: Samples, lengths: Samples) -> Samples:
    """Over windows that need not hold whole samples."""
    sums = []
    for first in range(0, len(starts), _BLOCK_CYCLES):
        low = starts[first : first + _BLOCK_CYCLES]
        high = low + lengths[first : first + _BLOCK_CYCLES]
        offset = int(low.min())
        energy = np.cumsum(np.square(samples[offset : math.ceil(high.max())], dtype=float))
        at = offset + 1 + np.arange(len(energy))
        at, energy = np.r_[offset, at], np.r_[0.0, energy]
        sums.append(np.interp(high, at, energy) - np.interp(low, at, energy))
    rms: Samples = np.sqrt(np.maximum(np.concatenate(sums), 0) / lengths)
    return rms


def _extremes(traces: Samples) -> list[int]:
    """Indices that keep each trace's highs and lows, so that thinning hides no nadir."""
    count = len(traces[0])
    if count <= MOST_POINTS:
        return list(range(count))
    kept = {0, count - 1}
    for part in np.array_split(np.arange(count), MOST_POINTS // (2 * len(traces))):
        for trace in traces:
            values = np.nan_to_num(trace[part])
            kept |= {int(part[values.argmin()]), int(part[values.argmax()])}
    return sorted(kept)


def _waves(waveform: Waveform, relay: Relay) -> tuple[dict[str, list[float]], float, float]:
    """A few cycles of the voltages or currents that stop being sine waves; their start and rate."""
    width = round(waveform.rate_hz / relay.nominal_hz)
    event = round(waveform.event_s * waveform.rate_hz)
    first = max(0, event - width // 2)  # so that a step at the event falls inside a cycle
    count = min(_SEARCHED_CYCLES, (waveform.sample_count - first) // max(width, 1))
    if width < 8 or count < 1:
        return {}, 0.0, 0.0
    names, onsets = [], []
    for group, nominal in ((VOLTAGES, relay.nominal_v), (_ALL_CURRENTS, relay.nominal_a)):
        if live := [name for name in group if name in waveform.channels and waveform.channels[name].any()]:
            cycles = np.array([waveform.channels[name][first : first + count * width] for name in live])
            misfit = _misfit(cycles.reshape(len(live), count, width))
            if misfit.max() > _MISSHAPEN * max(np.abs(cycles).max(), 0.1 * nominal):
                names += live
                onsets.append(first + width * int(np.argmax(misfit > 0.3 * misfit.max())) + width // 2)
    if not names:
        return {}, 0.0, 0.0
    start = max(0, min(onsets) - WAVE_CYCLES[0] * width)
    stride = max(1, round(width / WAVE_POINTS_A_CYCLE))
    shown = slice(start, start + sum(WAVE_CYCLES) * width)
    waves = {name: _thinned(waveform.channels[name][shown].astype(float), stride) for name in names}
    return waves, round(start / waveform.rate_hz - waveform.event_s, 6), waveform.rate_hz / stride


def _misfit(cycles: Samples) -> Samples:
    """For each cycle, the furthest that any channel strays from a sine that may drift in size and pace."""
    angle = np.linspace(-np.pi, np.pi, cycles.shape[-1], endpoint=False)
    misfits = []
    for pace in (0.7, 0.85, 1.0, 1.15, 1.3):
        basis = np.array([wave(pace * angle) * angle**power for wave in (np.sin, np.cos) for power in (0, 1)])
        misfits.append(np.abs(cycles - cycles @ np.linalg.pinv(basis) @ basis).max(axis=(0, 2)))
    misfit: Samples = np.min(misfits, axis=0)
    return misfit


def _thinned(samples: Samples, stride: int) -> list[float]:
    """Every few samples, to three digits of the peak. A spike between two of them moves to the first."""
    index = np.arange(len(samples) - (len(samples) - 1) % stride)
    kept = samples[index[::stride]]
    missed = (samples[index] - np.interp(index, index[::stride], kept))[:-1].reshape(len(kept) - 1, stride)
    worst = samples[index[:-1:stride] + np.abs(missed).argmax(axis=1)]
    peak = max(np.abs(samples).max(), 1e-3)
    further = np.abs(worst - kept[1:]) > np.abs(np.diff(kept))  # or else the kept sample is the spike
    kept[:-1] = np.where(further & (np.abs(missed).max(axis=1) > 0.1 * peak), worst, kept[:-1])
    rounded: list[float] = (np.round(kept, 2 - math.floor(math.log10(peak))) + 0.0).tolist()
    return rounded
