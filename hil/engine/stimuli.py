"""A relay's healthy state, and what the engine needs to know of a stimulus."""

import math
from dataclasses import replace

import numpy as np

from hil.model.elements import FrequencyStage, Undercurrent
from hil.relay import Relay
from profiles.program import Program, Stimulus
from profiles.recordings import with_lead_in
from profiles.states import Leg, legs_of, render
from profiles.waveform import AUXILIARY_VOLTAGE, VOLTAGES

START_UP_S = 5.5  # longer than any start-up block that we know of
LONGEST_HOLD_S = 35.0  # that a sound relay keeps its contact closed after a trip
_SAG_PU = 0.85


def standing_load_a(relay: Relay, over_supervision: float) -> float:
    """The load that keeps undercurrent elements quiet, and is so many times any current supervision."""
    loads_a = [0.0]
    for element in relay.enabled_elements:
        if isinstance(element, Undercurrent):
            loads_a.append(1.3 * element.pickup_a(relay))
        elif isinstance(element, FrequencyStage) and element.block_below_current:
            loads_a.append(over_supervision * element.block_below_current.secondary(relay.nominal_a))
    return max(loads_a)


def healthy_state(relay: Relay, duration_s: float, hz: float | None = None) -> Program:
    steady = Program.steady(
        duration_s, hz or relay.nominal_hz, relay.nominal_v, round(standing_load_a(relay, 1.3), 3)
    )
    return replace(steady, rotation=relay.rotation, auxiliary=AUXILIARY_VOLTAGE in relay.channels)


def blocks_at_start_up(relay: Relay, element: str | None = None) -> bool:
    return any(each.times_crossings and element in (None, each.name) for each in relay.enabled_elements)


def lengthened(stimulus: Stimulus, extra_s: float, relay: Relay, *, healthy: bool) -> Stimulus:
    """The stimulus after more of its first state, or of the healthy one if an element would answer."""
    if not extra_s:
        return stimulus
    legs = legs_of(stimulus)
    if not legs:
        longer = stimulus if healthy else with_lead_in(stimulus, extra_s, relay.nominal_hz)
        return stimulus if healthy else replace(longer, event_s=longer.event_s + stimulus.event_s)
    first = healthy_state(relay, 1.0) if healthy else stimulus
    state = legs_of(first)[0].first
    # Whole cycles keep the point on wave; list-mode sources count milliseconds.
    extra_s = round(math.ceil(extra_s * state.hz) / state.hz, 3)
    if not isinstance(stimulus, Program):
        more = (Leg(extra_s, state, state), *legs)
        return stimulus if healthy else render(more, stimulus.rate_hz, stimulus.event_s + extra_s)
    assert isinstance(first, Program)
    opening = first.segments[0]
    lead = replace(opening, duration_s=extra_s, end_hz=opening.start_hz, end_v=opening.start_v)
    return replace(stimulus, segments=(lead, *stimulus.segments), event_s=stimulus.event_s + extra_s)


def sags(stimulus: Stimulus, relay: Relay) -> bool:
    least_v = _SAG_PU * relay.nominal_v
    if isinstance(stimulus, Program):
        return any(min(each.start_v, each.end_v) < least_v for each in stimulus.segments)
    cycle = math.ceil(stimulus.rate_hz / relay.nominal_hz)
    for name in VOLTAGES:
        samples = stimulus.channels.get(name, np.zeros(cycle))
        peaks_v = np.abs(samples[: len(samples) // cycle * cycle]).reshape(-1, cycle).max(axis=1)
        if (peaks_v < math.sqrt(2) * least_v).any():
            return True
    return False
