"""Test signals as a test set plays them: phasor states that are held, stepped to and ramped to."""

import math
from dataclasses import dataclass, replace
from typing import Self

from hil.engine.stimuli import standing_load_a
from hil.relay import Relay
from profiles.disturbances.base import polar
from profiles.program import Program, Segment, Stimulus, sampled
from profiles.states import Leg, State, legs_of, render
from profiles.waveform import AUXILIARY_VOLTAGE, CURRENTS, VOLTAGES, Waveform

LEAD_IN_S = 1.0


def balanced(relay: Relay, channels: tuple[str, ...], first: complex) -> dict[str, complex]:
    """Three phasors in the relay's rotation, from phase A's."""
    turns = (polar(1, -120 * relay.rotation.index(phase)) for phase in "ABC")
    return {name: first * turn for name, turn in zip(channels, turns, strict=True)}


def _load_a(relay: Relay) -> float:
    """A relay that measures frequency on a current needs some too."""
    return max(standing_load_a(relay, 1.5), relay.nominal_a / 5 * relay.chain.frequency_input.startswith("i"))


def healthy(relay: Relay) -> State:
    volts = relay.nominal_v if "va" in relay.channels else 0.0
    phasors = balanced(relay, VOLTAGES, volts) | balanced(relay, CURRENTS, _load_a(relay))
    return State(relay.nominal_hz, phasors)


def on_inputs(stimulus: Stimulus, relay: Relay, load_a: float = 0.0) -> Stimulus:
    """The stimulus on the channels that this relay measures, and healthy on those that it leaves out.

    The load is at least `load_a`. In a sampled stimulus it is a resistance, so it follows the voltage.
    """
    wanted, load_a = relay.channels, max(load_a, _load_a(relay))
    if isinstance(stimulus, Program):
        segments = stimulus.segments
        if "ia" not in stimulus.channel_names:
            segments = tuple(replace(segment, current_a=load_a) for segment in segments)
        return replace(stimulus, segments=segments, auxiliary=AUXILIARY_VOLTAGE in wanted)
    if legs := legs_of(stimulus):  # kept, so that a test set's sequencer can play them
        fit = _legs_on_inputs(legs, relay, load_a)
        return stimulus if fit == legs else render(fit, stimulus.rate_hz, stimulus.event_s)
    channels = dict(stimulus.channels)
    if "va" not in channels:
        steady = Leg(stimulus.duration_s + 1, healthy(relay), healthy(relay))
        rendered = render([steady], stimulus.rate_hz).channels
        channels |= {name: rendered[name][: stimulus.sample_count] for name in VOLTAGES}
    if load_a and channels.keys().isdisjoint(CURRENTS):
        channels |= {
            i: channels[v] * load_a / relay.nominal_v for v, i in zip(VOLTAGES, CURRENTS, strict=True)
        }
    channels.setdefault(AUXILIARY_VOLTAGE, channels["va"])
    kept = {name: samples for name, samples in channels.items() if name in wanted}
    return Waveform(stimulus.rate_hz, kept, stimulus.event_s)


def _legs_on_inputs(legs: tuple[Leg, ...], relay: Relay, load_a: float) -> tuple[Leg, ...]:
    def fit(state: State) -> State:
        phasors = balanced(relay, VOLTAGES, relay.nominal_v) | dict(state.phasors)
        harmonics = dict(state.harmonics)
        copies = {AUXILIARY_VOLTAGE: ("va", 1.0)}
        if load_a and phasors.keys().isdisjoint(CURRENTS):
            copies |= {i: (v, load_a / relay.nominal_v) for v, i in zip(VOLTAGES, CURRENTS, strict=True)}
        for name, (source, gain) in copies.items():
            if name not in phasors:
                phasors[name] = gain * phasors[source]
                harmonics |= {(name, n): gain * z for (of, n), z in state.harmonics.items() if of == source}
        return State(
            state.hz,
            {name: z for name, z in phasors.items() if name in wanted},
            {key: z for key, z in harmonics.items() if key[0] in wanted},
        )

    wanted = relay.channels
    return tuple(Leg(leg.duration_s, fit(leg.first), fit(leg.last)) for leg in legs)


def with_currents_reversed(stimulus: Stimulus) -> Waveform:
    waveform = sampled(stimulus)
    channels = {name: -x if name in CURRENTS else x for name, x in waveform.channels.items()}
    return replace(waveform, channels=channels)


@dataclass(frozen=True)
class StateSequence:
    """States in a row, with no jump in phase. Each method returns a new sequence."""

    relay: Relay
    legs: tuple[Leg, ...]
    event_s: float = 0.0

    @classmethod
    def lead_in(cls, relay: Relay, state: State, inception_deg: float = 0.0) -> Self:
        """The event is at its end, which list-mode sources need on a whole millisecond."""
        duration_s = round(LEAD_IN_S + inception_deg / 360 / state.hz, 3)
        return cls(relay, (Leg(duration_s, state, state),), duration_s)

    def step(self, duration_s: float, state: State) -> Self:
        return replace(self, legs=(*self.legs, Leg(round(duration_s, 3), state, state)))

    def hold(self, duration_s: float) -> Self:
        return self.step(duration_s, self.last)

    def ramp(self, duration_s: float, state: State) -> Self:
        return replace(self, legs=(*self.legs, Leg(round(duration_s, 3), self.last, state)))

    def slope(self, duration_s: float, hz_per_s: float) -> Self:
        last = self.last
        return self.ramp(duration_s, last.at(last.hz + hz_per_s * round(duration_s, 3)))

    def mark(self, later_s: float = 0.0) -> Self:
        return replace(self, event_s=self._duration_s + later_s)

    @property
    def last(self) -> State:
        return self.legs[-1].last

    @property
    def _duration_s(self) -> float:
        return math.fsum(leg.duration_s for leg in self.legs)

    @property
    def stimulus(self) -> Stimulus:
        """A program where it can be one, since every kind of source plays those."""
        segments = tuple(filter(None, map(self._segment, self.legs)))
        if len(segments) == len(self.legs):
            return Program(segments, self.event_s, self.relay.rotation)
        highest = max(order for leg in self.legs for _, order in leg.last.parts)
        rate_hz = self.relay.nominal_hz * 32 * math.ceil(highest / 3)
        return render(_legs_on_inputs(self.legs, self.relay, 0.0), rate_hz, self.event_s)

    def _segment(self, leg: Leg) -> Segment | None:
        first_v, last_v = (abs(state.phasors["va"]) for state in (leg.first, leg.last))
        amps = abs(leg.first.phasors["ia"])
        for state, volts in ((leg.first, first_v), (leg.last, last_v)):
            plain = balanced(self.relay, VOLTAGES, volts) | balanced(self.relay, CURRENTS, amps)
            if state.harmonics or any(
                abs(z - plain.get(name, 0)) > 1e-9 for name, z in state.phasors.items()
            ):
                return None
        return Segment(leg.duration_s, leg.first.hz, leg.last.hz, first_v, last_v, amps)
