"""Phasor states, held and ramped: what a test set's sequencer plays, unbalanced or distorted."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from profiles.program import Program, Stimulus
from profiles.waveform import AUXILIARY_VOLTAGE, CURRENTS, VOLTAGES, Waveform, check_size


@dataclass(frozen=True)
class State:
    """Rms phasors by channel, and harmonics by channel and order. Healthy va is at 0°."""

    hz: float
    phasors: Mapping[str, complex]
    harmonics: Mapping[tuple[str, int], complex] = field(default_factory=dict)

    def having(self, phasors: Mapping[str, complex]) -> Self:
        return replace(self, phasors={**self.phasors, **phasors})

    def at(self, hz: float) -> Self:
        return replace(self, hz=hz)

    def distorted(self, channels: tuple[str, ...], levels_pct: Mapping[int, float]) -> Self:
        """Each harmonic rises through zero with its fundamental."""
        harmonics = {
            (name, order): cmath.rect(level_pct / 100 * abs(phasor), order * cmath.phase(phasor))
            for name, phasor in self.phasors.items()
            for order, level_pct in levels_pct.items()
            if name in channels
        }
        return replace(self, harmonics=harmonics)

    @property
    def parts(self) -> dict[tuple[str, int], complex]:
        return {(name, 1): phasor for name, phasor in self.phasors.items()} | dict(self.harmonics)


@dataclass(frozen=True)
class Leg:
    """The frequency and each phasor move linearly from the first state to the last."""

    duration_s: float
    first: State
    last: State


@dataclass(frozen=True, eq=False)
class _Rendered(Waveform):
    """Not a `Program`, which any source would play balanced. A changed copy forgets its legs."""

    legs: tuple[Leg, ...] = field(default=(), init=False)


def legs_of(stimulus: Stimulus) -> tuple[Leg, ...]:
    """The states behind a stimulus; none if it is only samples."""
    if not isinstance(stimulus, Program):
        return stimulus.legs if isinstance(stimulus, _Rendered) else ()
    names = stimulus.channel_names

    def state(hz: float, volts: float, amps: float) -> State:
        phasors = {AUXILIARY_VOLTAGE: complex(volts)}
        for phase, voltage, current in zip("ABC", VOLTAGES, CURRENTS, strict=True):
            angle_deg = -120 * stimulus.rotation.index(phase)
            phasors[voltage] = cmath.rect(volts, math.radians(angle_deg))
            phasors[current] = cmath.rect(amps, math.radians(angle_deg - stimulus.current_lag_deg))
        return State(hz, {name: phasors[name] for name in names})

    return tuple(
        Leg(
            each.duration_s,
            state(each.start_hz, each.start_v, each.current_a),
            state(each.end_hz, each.end_v, each.current_a),
        )
        for each in stimulus.segments
    )


def render(legs: Sequence[Leg], rate_hz: float, event_s: float = 0.0) -> Waveform:
    """Sample the legs, with no jump in phase. `legs_of` gives them back."""
    count = math.ceil(math.fsum(leg.duration_s for leg in legs) * rate_hz - 1e-6)
    check_size(count, rate_hz)
    time_s = np.arange(count) / rate_hz
    channels = {name: np.zeros(count, np.float32) for leg in legs for name in leg.last.phasors}
    start_s = turns = 0.0
    for leg in legs:
        during = slice(*np.searchsorted(time_s, [start_s - 1e-9, start_s + leg.duration_s - 1e-9]))
        since_s = time_s[during] - start_s
        progress = since_s / leg.duration_s
        mean_hz = leg.first.hz + (leg.last.hz - leg.first.hz) * progress / 2
        rotation = np.exp(2j * np.pi * (turns + since_s * mean_hz))
        first, last = leg.first.parts, leg.last.parts
        for name, order in sorted(first.keys() | last.keys()):
            start, end = first.get((name, order), 0), last.get((name, order), 0)
            if start or end:
                phasor = math.sqrt(2) * (start + (end - start) * progress)
                channels[name][during] += (phasor * rotation**order).imag
        turns += leg.duration_s * (leg.first.hz + leg.last.hz) / 2
        start_s += leg.duration_s
    return with_legs(Waveform(rate_hz, channels, event_s), legs)


def with_legs(waveform: Waveform, legs: Sequence[Leg]) -> Waveform:
    """The same samples, known to be those of these legs."""
    known = _Rendered(waveform.rate_hz, waveform.channels, waveform.event_s)
    object.__setattr__(known, "legs", tuple(legs))
    return known
