"""What the relay's inputs get before and between shots."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hil.bench import Bench, HoldingSource, MeasuredSource
from hil.model.elements import Element, FrequencyStage, Undercurrent
from hil.relay import Relay
from hil.runner.safety import switch_off
from profiles.program import Program, Stimulus
from profiles.recordings import with_lead_in
from profiles.states import Leg, legs_of, render
from profiles.waveform import AUXILIARY_VOLTAGE, VOLTAGES

START_UP_S = 5.5  # longer than any start-up block that we know of
_IDLE_S = 10.0  # how long a source stays on if this computer dies
_SAG_PU = 0.85


def healthy_state(relay: Relay, duration_s: float) -> Program:
    """Nominal voltage and frequency, with just the load that undercurrent and supervision ask for."""
    loads_a = [0.0]
    for element in relay.enabled_elements:
        if isinstance(element, Undercurrent):
            loads_a.append(element.pickup_a(relay))
        elif isinstance(element, FrequencyStage) and element.block_below_current:
            loads_a.append(element.block_below_current.secondary(relay.nominal_a))
    steady = Program.steady(duration_s, relay.nominal_hz, relay.nominal_v, round(1.3 * max(loads_a), 3))
    return replace(steady, rotation=relay.rotation, auxiliary=AUXILIARY_VOLTAGE in relay.channels)


def blocks_at_start_up(relay: Relay, element: str | None = None) -> bool:
    return any(each.times_crossings and element in (None, each.name) for each in relay.enabled_elements)


def restores(element: Element) -> bool:
    """Whether its trip lasts until the frequency has been healthy for a while."""
    return isinstance(element, FrequencyStage) and element.restore_hz is not None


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


class Supply:
    """Keeps nominal voltage on between shots where the source can, and else leaves a dead bus."""

    def __init__(self, bench: Bench, relay: Relay, tell_live: Callable[[bool], None]) -> None:
        self._bench, self._relay, self._tell_live = bench, relay, tell_live
        self._idle = healthy_state(relay, _IDLE_S)
        source, fits = bench.source, not (bench.limits.excess(self._idle) or bench.source.refusal(self._idle))
        # A stream of samples that stops is a lost merging unit, even to a relay that has only currents.
        wanted = fits and ("va" in relay.channels or isinstance(source, MeasuredSource))
        self._holder = source if wanted and isinstance(source, HoldingSource) else None
        self._energised = False
        self._healthy_since_s = self._lapses_s = -math.inf

    @property
    def holds(self) -> bool:
        return self._holder is not None

    def ready(self, rest_s: float, start_up: bool, *, live: bool = False) -> None:
        """Wait out the rest and, on a live bus, any start-up block. A `live` rest needs the voltage."""
        clock = self._bench.clock
        if not self._energised:
            self._energised = True
            self._tell_live(True)
        if self._holder is None:
            return self._play_rest(rest_s) if live and rest_s else clock.sleep(rest_s)
        if clock.now_s() > self._lapses_s - _IDLE_S / 2:
            self._hold(broken=clock.now_s() > self._lapses_s)
        until_s = max(clock.now_s() + rest_s, self._healthy_since_s + (START_UP_S if start_up else 0.0))
        while (left_s := until_s - clock.now_s()) > 1e-6:
            clock.sleep(min(left_s, _IDLE_S / 2))
            self._hold(broken=False)
        return None

    @property
    def lapsed(self) -> bool:
        return self.holds and self._bench.clock.now_s() > self._lapses_s

    def after(self, stimulus: Stimulus) -> None:
        if self._holder is None:
            self.off()
        else:
            self._hold(broken=sags(stimulus, self._relay))

    def off(self) -> None:
        if self._energised:
            switch_off(self._bench.source)
            self._energised, self._lapses_s = False, -math.inf
            self._tell_live(False)

    def _play_rest(self, rest_s: float) -> None:
        source, rest = self._bench.source, healthy_state(self._relay, round(max(rest_s, 0.1), 3))
        if not (self._bench.limits.excess(rest) or source.refusal(rest)):
            source.load(rest)
            source.start()
        self._bench.clock.sleep(rest.duration_s)
        switch_off(source)

    def _hold(self, broken: bool) -> None:
        assert self._holder
        self._lapses_s = self._bench.clock.now_s() + _IDLE_S
        self._holder.hold(self._idle)
        if broken:
            self._healthy_since_s = self._bench.clock.now_s()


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
