"""The quantity that operates an element, and the shots that move along it.

An offset counts from the setting, and is positive on the side where the element trips.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

from hil.engine import Position
from hil.methods.segments import Move, Request, Segment, stay
from hil.methods.stage import FAR_HZ, Stage
from hil.methods.states import StateSequence
from hil.verdict import Reading
from profiles.states import State

SPAN = 4.0  # tolerances that a search looks to each side
TIMER_SCATTER = 0.002  # of the operate time, from shot to shot

_UNITS = {"hz": "Hz", "v": "V", "a": "A", "pct": "%", "hz_per_s": "Hz/s"}
_RAMP_S = 3.0
_APPROACH_S = 0.2
_SETTLE_S = 0.3
_STAY_S = 0.5  # a test set that is stepped from this computer needs as long
_TRACKING_S = 1.5
_SLOPES_HZ_PER_S = (0.008, 0.004, 0.002, 0.001, 0.0005)


@dataclass(frozen=True)
class Threshold:
    """`quantity` ends in its unit. `direction` is the sign of the change that trips."""

    quantity: str
    setting: float
    tolerance: float
    source_error: float
    direction: int

    @property
    def resolution(self) -> float:
        """The finest step that is worth playing."""
        return self.tolerance / 16

    @property
    def noise(self) -> float:
        """The least that is allowed for the scatter of the relay's own measurement."""
        return min(0.3 * self.resolution, self.tolerance / 10)

    @property
    def span(self) -> float:
        return min(SPAN * self.tolerance, 0.9 * self.setting)

    @property
    def widest(self) -> tuple[float, float] | None:
        """The offsets between which to look for a pickup that is not within the span."""
        return None

    @property
    def limits(self) -> tuple[float, float]:
        return self.setting - self.tolerance, self.setting + self.tolerance

    @property
    def ends(self) -> tuple[float, float]:
        """The level where a search starts, on the side that holds, and where it gives up."""
        return self.level(-self.span), self.level(self.span)

    def level(self, offset: float) -> float:
        return max(self.setting + self.direction * offset, 0.0)

    def past(self, tolerances: float) -> float:
        return self.level(tolerances * self.tolerance)

    def rounded(self, offset: float) -> float:
        return offset

    def with_unit(self, value: float) -> str:
        unit = next((u for end, u in _UNITS.items() if self.quantity.endswith(f"_{end}")), None)
        if unit == "Hz" and value < 10:
            return f"{value * 1000:.1f} mHz"
        return f"{value:.{5 if unit == 'Hz' else 4}g} {unit or self.quantity.rpartition('_')[2]}"


@dataclass(frozen=True)
class StateAxis:
    """For any quantity: the phasor state at each level, and one far from tripping to start from.

    `lag` is the time from a level's passing to the edge that a shot waits for, which may be a pickup bit.
    """

    position: Position
    threshold: Threshold
    rest: State
    state: Callable[[float], State]
    timing_share: float = 0.1  # of the tolerance, that timing may add to a reading's uncertainty

    def changed(self, change: Callable[[State], State]) -> Self:
        return replace(self, rest=change(self.rest), state=lambda level: change(self.state(level)))

    def lead_in(self, inception_deg: float = 0.0) -> StateSequence:
        return StateSequence.lead_in(self.position.relay, self.rest, inception_deg)

    def _at(self, offset: float) -> State:
        return self.state(self.threshold.level(offset))

    @property
    def _settling_s(self) -> float:
        return _TRACKING_S if abs(self.rest.hz - self.position.relay.nominal_hz) > 1 else _SETTLE_S

    def ramp_s(self, distance: float, lag_s: float) -> float:
        """How long a ramp must take, if the lag is uncertain by so much."""
        return round(max(_RAMP_S, distance / (self.timing_share * self.threshold.tolerance) * lag_s))

    def ramp(
        self, start: float, end: float, length_s: float, lag: Reading, by_bit: bool, last: float
    ) -> Request:
        """After `end`, it waits at the offset `last`."""
        near = self.lead_in().ramp(_APPROACH_S, self._at(start)).hold(self._settling_s)
        return near.mark().ramp(length_s, self._at(end)).step(lag.high + 0.3, self._at(last)).stimulus

    def ramp_back(self, start: float, end: float, length_s: float, lag: Reading, by_bit: bool) -> Request:
        picked_up = self.lead_in().step(_SETTLE_S + lag.high, self._at(start))
        return picked_up.mark().ramp(length_s, self._at(end)).hold(0.5).stimulus

    def step(self, offset: float, lag: Reading, by_bit: bool) -> Request:
        """The last step is small, since filters overshoot on a large one."""
        short, past = map(self.state, self.threshold.ends)
        near = self.lead_in().step(self._settling_s, short).mark()
        if self.position.abilities.refusal(near.step(_STAY_S, past).stimulus):
            near = StateSequence.lead_in(self.position.relay, short)  # for a source of two states
        return near.step(lag.high + _STAY_S, self._at(offset)).stimulus

    def pulses(self, on_s: float, off_s: float, count: int, inception_deg: float) -> Request:
        """Each goes as far past the pickup as it starts short of it."""
        short, past = map(self.state, self.threshold.ends)
        sequence = self.lead_in(inception_deg).step(off_s, short).mark()
        for _ in range(count):
            sequence = sequence.step(on_s, past).step(off_s, short)
        return sequence.stimulus


@dataclass(frozen=True)
class StageAxis(Threshold):
    """For a frequency stage. Its shots are segments, which stages can share, in a source's 1 mHz steps."""

    stage: Stage
    adaptive: bool

    @classmethod
    def of(cls, position: Position, stage: Stage) -> Self:
        error_hz, adaptive = position.abilities.accuracy.frequency_hz, position.abilities.adaptive
        return cls("pickup_hz", stage.centre_hz, stage.tolerance_hz, error_hz, stage.sign, stage, adaptive)

    @property
    def threshold(self) -> Threshold:
        return self

    @property
    def resolution(self) -> float:
        return 0.001

    @property
    def span(self) -> float:
        """With no wider ramp to come, it looks further."""
        return round((1 if self.adaptive else SPAN) * self.tolerance + 0.005 + self.source_error, 3)

    @property
    def widest(self) -> tuple[float, float] | None:
        return (min(-self.stage.depth_hz, self.stage.nominal_offset_hz), FAR_HZ) if self.adaptive else None

    def level(self, offset: float) -> float:
        return self.stage.hz(offset)

    def rounded(self, offset: float) -> float:
        return round(offset, 3)

    def ramp_s(self, distance: float, lag_s: float) -> float:
        if not self.adaptive:  # it cannot know the timing's uncertainty, so it allows for a poor timer
            lag_s = self.stage.limits.start_s / 2 + TIMER_SCATTER * self.stage.timeout_s + 0.02
        floor_hz = (
            self.source_error + self.noise
        )  # a coarse source cannot reach ±1 mHz, however slow the ramp
        room_hz = (
            max(min(self.resolution, self.tolerance / 5), 1.5 * floor_hz) - self.source_error - self.noise
        )
        slope = next((each for each in _SLOPES_HZ_PER_S if each * lag_s <= room_hz), _SLOPES_HZ_PER_S[-1])
        return round(distance / slope, 3)

    def ramp(
        self, start: float, end: float, length_s: float, lag: Reading, by_bit: bool, last: float
    ) -> Request:
        stage = self.stage
        wait_s = stage.limits.start_s + 0.2 if by_bit else stage.timeout_s
        moves = (Move(length_s, stage.hz(end), ramp=True), Move(stay(stage, wait_s), stage.hz(last)))
        return Segment(stage, stage.hz(start), moves, wait_s=length_s + wait_s)

    def ramp_back(self, start: float, end: float, length_s: float, lag: Reading, by_bit: bool) -> Request:
        stage = self.stage
        held_s, tail_s = 0.1 if by_bit else round(stage.timeout_s, 3), round(stage.limits.start_s + 0.05, 3)
        back = Move(length_s, stage.hz(end), ramp=True)
        moves = (Move(held_s, stage.hz(start)), back, Move(tail_s, back.to_hz))
        return Segment(stage, stage.hz(start), moves, held_s, wait_s=length_s + tail_s + 0.15)

    def step(self, offset: float, lag: Reading, by_bit: bool) -> Request:
        stage, wait_s = self.stage, 1.0 if by_bit else round(self.stage.timeout_s + 0.5, 3)
        start_hz = stage.hz(min(offset - stage.depth_hz, stage.nominal_offset_hz))
        return Segment(stage, start_hz, (Move(wait_s, stage.hz(offset)),), wait_s=wait_s)


Axis = StateAxis | StageAxis
