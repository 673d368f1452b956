"""The disturbances that identification may play, drawn at random round one stage's settings."""

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from hil.engine.stimuli import healthy_state
from hil.model.elements import FrequencyStage
from hil.relay import Relay
from profiles.program import Program, Stimulus
from profiles.states import Leg, State, legs_of, render

KINDS = ("step", "ramp", "ring-down", "phase jump", "three-phase sag", "one-phase sag")

_LEAD_IN_S = 0.8
_ANSWER_S = 0.55  # beyond the delay: time for the slowest member of the family to trip
_SETTLING_S = 0.3
_DEEPEST_HZ = 18.0  # below nominal; amplifiers and relays are rated down to about 40 Hz
_EXPONENTIAL_SEGMENTS = 6


@dataclass(frozen=True, eq=False)
class Probe:
    """Until its event a probe is the healthy state. It never exceeds nominal voltage."""

    kind: str
    name: str
    stimulus: Stimulus


def _ms(seconds: float) -> float:
    """List-mode sources count milliseconds."""
    return max(round(seconds, 3), 0.001)


class Probes:
    def __init__(self, relay: Relay, stage: FrequencyStage, rng: np.random.Generator) -> None:
        self._relay, self._rng = relay, rng
        self._hz, self._volts, self._pickup_hz = relay.nominal_hz, relay.nominal_v, stage.pickup_hz
        self._block = stage.block_below
        self._delay_s = stage.delay.seconds(relay.nominal_hz)
        self._wait_s = _ms(self._delay_s + _ANSWER_S)

    def plain(self) -> list[Probe]:
        """What every sound relay trips on."""
        return [self._step(0.3), self._ramp(2.0, 2.0), self._step(1.5)]

    def blocked(self) -> list[Probe]:
        """What no sound relay trips on: a fall in frequency, long after the voltage went under the block."""
        if self._block is None:
            return []
        volts, hz = round(0.8 * self._block.secondary(self._volts), 1), self._below(0.3)
        program = self._healthy().step(_SETTLING_S, volts=volts).step(self._wait_s, hz=hz)
        return [Probe("three-phase sag", f"step to {hz:g} Hz at {volts:g} V", program)]

    def drawn(self) -> Iterator[Probe]:
        """Without end, with every kind in each dozen."""
        makers: list[Callable[[], Probe]] = [
            self._ring_down, self._dip, self._any_ramp, self._ring_down, self._one_phase_sag,
            self._phase_jump, self._ring_down, self._three_phase_sag, self._any_ramp, self._ring_down,
            self._one_phase_sag, lambda: self._step(round(self._spread(0.03, 8.0), 2)),
        ]  # fmt: skip
        return (make() for make in cycle(makers))

    def _spread(self, low: float, high: float) -> float:
        """Evenly on a log scale, to three digits."""
        return float(f"{math.exp(self._rng.uniform(math.log(low), math.log(high))):.3g}")

    def _healthy(self) -> Program:
        """Its length sets the point on the wave."""
        return healthy_state(self._relay, _ms(_LEAD_IN_S + self._rng.random() / self._hz)).mark()

    def _below(self, depth_hz: float) -> float:
        return round(max(self._pickup_hz - depth_hz, min(self._hz - _DEEPEST_HZ, self._pickup_hz - 1)), 3)

    def _step(self, depth_hz: float) -> Probe:
        hz = self._below(depth_hz)
        return Probe("step", f"step to {hz:g} Hz", self._healthy().step(self._wait_s, hz=hz))

    def _dip(self) -> Probe:
        hz = self._below(self._spread(0.05, 5.0))
        length_s = _ms(self._delay_s + self._rng.uniform(-min(0.7 * self._delay_s, 0.1), 0.14))
        program = self._healthy().step(length_s, hz=hz).step(_ANSWER_S, hz=self._hz)
        return Probe("step", f"step to {hz:g} Hz for {length_s:g} s", program)

    def _ramp(self, slope: float, depth_hz: float) -> Probe:
        program, hz = self._healthy(), self._below(depth_hz)
        if (start_hz := round(self._pickup_hz + 0.3 * slope, 3)) < self._hz - 0.1:  # hurry to the pickup
            program = program.ramp(_ms((self._hz - start_hz) / 3), hz=start_hz)
        length_s = _ms((program.segments[-1].end_hz - hz) / slope)
        under_s = (self._pickup_hz - hz) / slope
        program = program.ramp(length_s, hz=hz).hold(_ms(max(self._wait_s - under_s / 2, _SETTLING_S)))
        return Probe("ramp", f"ramp at {slope:g} Hz/s to {hz:g} Hz", program)

    def _any_ramp(self) -> Probe:
        slope = self._spread(0.2, 3.0) if self._rng.random() < 0.25 else self._spread(3.0, 70.0)
        return self._ramp(slope, round(slope * (self._delay_s + self._rng.uniform(0.0, 0.3)), 2) + 0.02)

    def _ring_down(self) -> Probe:
        rng, longer = self._rng, max(1.0, self._delay_s / 0.1)
        decay_s, slope = self._spread(0.15, 1.6 * longer), self._spread(2.0, 65.0)
        drop_hz = round(self._spread(0.3, 10.0), 1) if rng.random() < 0.35 else 0.0
        jump_deg = -round(rng.uniform(3, 30)) if rng.random() < 0.35 else 0
        exponential = rng.random() < 0.4
        shares = np.arange(1, _EXPONENTIAL_SEGMENTS + 1) / _EXPONENTIAL_SEGMENTS
        levels_pu = np.exp(-2.5 * shares) * (shares < 1) if exponential else 1 - shares
        program = self._healthy()
        if drop_hz:
            program = program.step(0.001, hz=self._hz - drop_hz)
        for share, level_pu in zip(shares.tolist(), levels_pu.tolist(), strict=True):
            hz = round(self._hz - min(drop_hz + slope * decay_s * share, _DEEPEST_HZ), 3)
            program = program.ramp(_ms(decay_s / len(shares)), hz=hz, volts=round(level_pu * self._volts, 2))
        program = program.hold(_SETTLING_S)
        name = f"{'exponential ' * exponential}ring-down at {slope:g} Hz/s for {decay_s:g} s"
        name += f", from {self._hz - drop_hz:g} Hz" * bool(drop_hz) + f", {jump_deg}°" * bool(jump_deg)
        return Probe(
            "ring-down", name, self._changed(program, 1, None, "abc", 1.0, jump_deg) if jump_deg else program
        )

    def _timing(self) -> tuple[Program, str]:
        """A gentle fall past the pickup, up to some instant near the running of the timer."""
        hz = self._below(self._spread(0.1, 1.0))
        fall_s = _ms((self._hz - hz) / 4)
        at_s = _ms((self._hz - self._pickup_hz) / 4 + self._rng.uniform(0.0, self._delay_s + 0.1))
        program = self._healthy()
        if at_s <= fall_s:
            hz = round(min(self._hz - 4 * at_s, self._pickup_hz - 0.05), 3)
            return program.ramp(at_s, hz=hz), f"at {hz:g} Hz after {at_s:g} s"
        return program.ramp(fall_s, hz=hz).hold(_ms(at_s - fall_s)), f"at {hz:g} Hz after {at_s:g} s"

    def _phase_jump(self) -> Probe:
        program, when = (
            self._timing() if self._rng.random() < 0.8 else (self._healthy(), "at nominal frequency")
        )
        jump_deg = round(self._spread(1.0, 60.0) * float(self._rng.choice([-1, 1])), 1)
        stimulus = self._changed(
            program.hold(self._wait_s), len(program.segments), None, "abc", 1.0, jump_deg
        )
        return Probe("phase jump", f"phase jump of {jump_deg:g}° {when}", stimulus)

    def _sag(self) -> tuple[Program, int, float, str]:
        """The program, the segment to sag, the voltage that remains, and words for them."""
        program, when = self._timing()
        level_pu, length_s = max(round(self._rng.uniform(-0.15, 0.85), 2), 0.0), _ms(self._spread(0.02, 0.35))
        words = f"to {level_pu:g} pu for {length_s:g} s, {when}"
        return program.hold(length_s).hold(self._wait_s), len(program.segments), level_pu, words

    def _three_phase_sag(self) -> Probe:
        program, place, level_pu, words = self._sag()
        segments, volts = list(program.segments), round(level_pu * self._volts, 2)
        segments[place] = replace(segments[place], start_v=volts, end_v=volts)
        return Probe("three-phase sag", f"sag {words}", replace(program, segments=tuple(segments)))

    def _one_phase_sag(self) -> Probe:
        program, place, level_pu, words = self._sag()
        phase = str(self._rng.choice(["a", "a", "b", "c"]))
        stimulus = self._changed(program, place, place + 1, phase, level_pu, 0.0)
        return Probe("one-phase sag", f"sag of phase {phase.upper()} {words}", stimulus)

    def _changed(
        self, program: Program, first: int, stop: int | None, phases: str, gain: float, jump_deg: float
    ) -> Stimulus:
        """Some phases are scaled and turned in these segments. A load current turns, and keeps its size."""
        turn = cmath.rect(1.0, math.radians(jump_deg))
        factors = {f"v{phase}": gain * turn for phase in phases} | {f"i{phase}": turn for phase in phases}
        factors["vx"] = factors.get("va", 1.0)

        def changed(state: State) -> State:
            return state.having(
                {name: phasor * factors.get(name, 1) for name, phasor in state.phasors.items()}
            )

        legs = list(legs_of(program))
        legs[first:stop] = [
            Leg(leg.duration_s, changed(leg.first), changed(leg.last)) for leg in legs[first:stop]
        ]
        return render(legs, 64 * self._hz, program.event_s)
