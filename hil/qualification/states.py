"""Test signals as a test set plays them: phasor states that are held, stepped to and ramped to."""

import math
from dataclasses import dataclass, replace
from typing import Self

from hil.model.elements import FrequencyStage, Undercurrent
from hil.relay import Relay
from profiles.disturbances.base import polar
from profiles.program import Program, Segment, Stimulus, sampled
from profiles.states import Leg, State, render
from profiles.waveform import AUXILIARY_VOLTAGE, CURRENTS, VOLTAGES, Waveform

LEAD_IN_S = 1.0


def balanced(relay: Relay, channels: tuple[str, ...], first: complex) -> dict[str, complex]:
    """Three phasors in the relay's rotation, from phase A's."""
    turns = (polar(1, -120 * relay.rotation.index(phase)) for phase in "ABC")
    return {name: first * turn for name, turn in zip(channels, turns, strict=True)}


def standing_load_a(relay: Relay) -> float:
    """The load that keeps undercurrent elements quiet and satisfies current supervision."""
    loads_a = [relay.nominal_a / 5 if relay.chain.frequency_input.startswith("i") else 0.0]
    for element in relay.enabled_elements:
        if isinstance(element, Undercurrent):
            loads_a.append(1.3 * element.pickup_a(relay))
        elif isinstance(element, FrequencyStage) and element.block_below_current:
            loads_a.append(1.5 * element.block_below_current.secondary(relay.nominal_a))
    return max(loads_a)


def healthy(relay: Relay) -> State:
    volts = relay.nominal_v if "va" in relay.channels else 0.0
    phasors = balanced(relay, VOLTAGES, volts) | balanced(relay, CURRENTS, standing_load_a(relay))
    return State(relay.nominal_hz, phasors)


def fitted(stimulus: Stimulus, relay: Relay, load_a: float = 0.0) -> Stimulus:
    """The stimulus on the channels that this relay measures, and healthy on those that it leaves out.

    The load is at least `load_a`. In a sampled stimulus it is a resistance, so it follows the voltage.
    """
    wanted, load_a = relay.channels, max(load_a, standing_load_a(relay))
    if isinstance(stimulus, Program):
        segments = stimulus.segments
        if "ia" not in stimulus.channel_names:
            segments = tuple(replace(segment, current_a=load_a) for segment in segments)
        return replace(stimulus, segments=segments, auxiliary=AUXILIARY_VOLTAGE in wanted)
    channels = dict(stimulus.channels)
    if "va" not in channels:
        steady = Script(relay, (Leg(stimulus.duration_s + 1, healthy(relay), healthy(relay)),))
        rendered = steady.render(stimulus.rate_hz).channels
        channels |= {name: rendered[name][: stimulus.sample_count] for name in VOLTAGES}
    if load_a and channels.keys().isdisjoint(CURRENTS):
        channels |= {
            i: channels[v] * load_a / relay.nominal_v for v, i in zip(VOLTAGES, CURRENTS, strict=True)
        }
    channels.setdefault(AUXILIARY_VOLTAGE, channels["va"])
    kept = {name: samples for name, samples in channels.items() if name in wanted}
    return Waveform(stimulus.rate_hz, kept, stimulus.event_s)


def with_currents_reversed(stimulus: Stimulus) -> Waveform:
    waveform = sampled(stimulus)
    channels = {name: -x if name in CURRENTS else x for name, x in waveform.channels.items()}
    return replace(waveform, channels=channels)


@dataclass(frozen=True)
class Script:
    """States in a row, with no jump in phase. Each method returns a new script."""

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
        return self.step(duration_s, self.legs[-1].last)

    def ramp(self, duration_s: float, state: State) -> Self:
        return replace(self, legs=(*self.legs, Leg(round(duration_s, 3), self.legs[-1].last, state)))

    def mark(self) -> Self:
        return replace(self, event_s=self._duration_s)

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
        return self.render(self.relay.nominal_hz * 32 * math.ceil(highest / 3))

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

    def render(self, rate_hz: float) -> Waveform:
        return render(self.legs, rate_hz, self.event_s)
