"""Thins a stimulus to the few points that a report's plot needs."""

import numpy as np

from hil.record.entries import Outline
from hil.relay import Relay
from profiles.program import Program, Stimulus
from profiles.waveform import CURRENTS, SECOND_CURRENTS, VOLTAGES, Samples, Waveform

MOST_POINTS = 240


def outline(stimulus: Stimulus, relay: Relay) -> Outline:
    time_s, frequency_hz, voltage_v, current_a = (
        _corners(stimulus) if isinstance(stimulus, Program) else _cycles(stimulus, relay)
    )
    kept = _extremes([frequency_hz, voltage_v, current_a])
    return Outline(
        time_s=np.round(time_s[kept] - stimulus.event_s, 4).tolist(),
        frequency_hz=[None if np.isnan(hz) else hz for hz in np.round(frequency_hz[kept], 4).tolist()],
        voltage_v=np.round(voltage_v[kept], 2).tolist(),
        current_a=np.round(current_a[kept], 3).tolist() if current_a.any() else [],
        waves={},
    )


def _corners(program: Program) -> tuple[Samples, Samples, Samples, Samples]:
    rows = np.array(
        [(s.duration_s, s.start_hz, s.end_hz, s.start_v, s.end_v, s.current_a) for s in program.segments]
    )
    ends_s = np.cumsum(rows[:, 0])
    time_s = np.column_stack([ends_s - rows[:, 0], ends_s]).ravel()
    return time_s, rows[:, 1:3].ravel(), rows[:, 3:5].ravel(), np.repeat(rows[:, 5], 2)


def _cycles(waveform: Waveform, relay: Relay) -> tuple[Samples, Samples, Samples, Samples]:
    """Rms over each nominal cycle, and frequency from the turn of the positive sequence."""
    width = min(waveform.sample_count // 2, max(2, round(waveform.rate_hz / relay.nominal_hz)))
    count = waveform.sample_count // width
    cycle_s = width / waveform.rate_hz

    def by_cycle(names: tuple[str, ...]) -> list[Samples]:
        present = [waveform.channels[name] for name in names if name in waveform.channels]
        return [samples[: count * width].reshape(count, width) for samples in present] or [
            np.zeros((count, width))
        ]

    def rms(names: tuple[str, ...]) -> Samples:
        return np.array(
            [np.sqrt(np.mean(np.square(cycles, dtype=float), axis=1)) for cycles in by_cycle(names)]
        )

    turn = np.exp(2j * np.pi / 3 * (1 if relay.rotation == "ABC" else -1))
    kernel = np.sqrt(2) / width * np.exp(-2j * np.pi * np.arange(width) / width)
    positive = np.mean([cycles @ kernel * turn**n for n, cycles in enumerate(by_cycle(VOLTAGES))], axis=0)
    frequency_hz = (1 + np.angle(positive[1:] * positive[:-1].conj()) / (2 * np.pi)) / cycle_s
    frequency_hz[np.minimum(abs(positive[1:]), abs(positive[:-1])) < 0.05 * relay.nominal_v] = np.nan
    return (
        (np.arange(count) + 0.5) * cycle_s,
        np.concatenate([frequency_hz[:1], frequency_hz]),
        rms(VOLTAGES).min(axis=0),
        rms(CURRENTS + SECOND_CURRENTS).max(axis=0),
    )


def _extremes(traces: list[Samples]) -> list[int]:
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
