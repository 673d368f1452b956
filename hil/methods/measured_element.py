"""An element that gets each shot to itself, and the tests that acceptance and qualification make on it."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

from hil.codes import Test, tests
from hil.engine import Outcome, Until
from hil.methods import batching, operate_time, pickup, timer
from hil.methods.axis import StateAxis, Threshold
from hil.methods.dropout import Dropout, test_dropouts
from hil.methods.element import ElementT, ElementUnderTest
from hil.methods.limits import TimeLimits
from hil.methods.states import StateSequence
from hil.verdict import Reading, Verdict, judge
from profiles.program import Stimulus
from profiles.states import State

_TIMING_S = 30.0  # of waiting for one element's delay
_TIMED_SHOTS = 12  # they miss a relay that is late on one shot in four in 3 % of runs


@dataclass(eq=False)
class MeasuredElement(ElementUnderTest[ElementT]):
    timed_shots: int | None = field(default=None, kw_only=True)  # at each test point, if the user says
    operate: Reading | None = field(default=None, kw_only=True)  # its time, where that is outside its limits

    def threshold(self, quantity: str, setting: float, tolerance_pct: float, direction: int) -> Threshold:
        """For a magnitude, whose tolerance and source error are shares of the setting."""
        error = setting * self.position.abilities.accuracy.amplitude_pct / 100
        return Threshold(quantity, setting, setting * tolerance_pct / 100, error, direction)

    def axis(self, threshold: Threshold, rest: State, state: Callable[[float], State]) -> StateAxis:
        return StateAxis(self.position, threshold, rest, state)

    def must_trip(self, stimulus: Stimulus) -> bool | None:
        """What the settings ask of this element; None where a relay within tolerance may do either."""
        band = batching.expected(self, stimulus)
        return False if band.earliest_s is None else True if band.latest_s is not None else None

    def holds(self, test: Test, stimulus: Stimulus, cause: str) -> None:
        batching.must_hold(self, test, stimulus, cause)

    def trips(self, test: Test, stimulus: Stimulus, cause: str) -> None:
        batching.must_trip(self, test, stimulus, cause)

    def edge(self, limits: TimeLimits) -> tuple[Until, float]:
        """The pickup bit where the bench sees it, else the trip; and the longest that it takes to come."""
        return ("pickup", limits.start_s) if self.sees("pickup") else ("trip", limits.any_shot_s[1])

    @property
    def _lag(self) -> Reading | None:
        return None if self.sees("pickup") else self.operate

    def time_before_pickup(self, stimulus: Stimulus, limits: TimeLimits) -> None:
        """With no pickup bit, a ramp is read by the operate time, so a wrong delay would move it."""
        if self.sees("pickup") or not self.position.abilities.adaptive:
            return
        if (seen := batching.play("step", {self: stimulus}).seen.get(self)) and seen.trip:
            self.note_operate_time(seen.trip, limits)

    def note_operate_time(self, trip: Reading, limits: TimeLimits) -> None:
        if trip.value > 0 and judge(trip, *limits.any_shot_s) == Verdict.FAIL:
            self.operate = trip

    def pickup(self, test: Test, axis: StateAxis, limits: TimeLimits) -> Reading | None:
        search = pickup.Search(self, test, axis, limits, self.sees("pickup"), not limits.long, self._lag)
        found = pickup.test_pickups([search]).get(search)
        # Files that have been played were made from the pickup as it was measured then.
        earlier = self.position.files.planned_from(test, self.name) if self.position.files else None
        return earlier or (found.readings[0] if found and found.readings else None)

    def dropout(self, axis: StateAxis, hysteresis_pct: float, limits: TimeLimits) -> None:
        """The dropout level has the same tolerance as the pickup."""
        back, tolerance = axis.threshold.setting * hysteresis_pct / 100, axis.threshold.tolerance
        wanted = Dropout(self, axis, limits, back, back - tolerance, back + tolerance)
        for why in test_dropouts([wanted]).values():
            with self.unless_stated("hysteresis"):
                self.skip(tests.DROPOUT, axis.threshold.quantity.replace("pickup", "dropout"), why)

    def repeats(self, limits: TimeLimits, points: int = 1) -> int:
        """How often to time each of so many points."""
        count = min(max(round(_TIMING_S / limits.operate_s[1]), 2), _TIMED_SHOTS)
        return self.timed_shots or math.ceil(count / points)

    def steps(self, rest: State, past: State, limits: TimeLimits, count: int = 1) -> list[Stimulus]:
        return [
            StateSequence.lead_in(self.relay, rest, angle_deg).step(limits.timeout_s, past).stimulus
            for angle_deg in self.inceptions_deg(count)
        ]

    def times(
        self, test: Test, stimuli: Sequence[Stimulus], limits_s: tuple[float, float], cause: str = "",
        wider_s: float = 0.0,
    ) -> list[Outcome]:  # fmt: skip
        """`wider_s` is what an uncertain level adds to each operate time."""
        if outcomes := batching.play_for(self, test, "operate_s", stimuli):
            timed = outcomes if wider_s else [operate_time.narrowed(each) for each in outcomes]
            self.add(operate_time.measured(test, timed, *limits_s, cause, wider_s=wider_s))
        return outcomes

    def times_bit(
        self, test: Test, stimulus: Stimulus, edge: Literal["pickup", "dropout"],
        limits_s: tuple[float, float], wider_s: float = 0.0,
    ) -> Sequence[Reading]:  # fmt: skip
        """As `times`, for the instant that the element picks up or drops out."""
        with self.attempt(test, "start_s" if edge == "pickup" else "dropout_s"):
            outcome = self.shoot(test.name, stimulus, edge)
            self.add(found := operate_time.measured(test, [outcome], *limits_s, wider_s=wider_s, edge=edge))
            return found.readings
        return []

    def times_step(
        self, test: Test, ways: Sequence[tuple[State, State]], limits: TimeLimits, points: int = 1
    ) -> list[Outcome]:
        """Takes the first of these steps on which no other element takes the contact, if there is one."""
        way = next((each for each in ways if self.is_alone(self.steps(*each, limits)[0])), ways[0])
        return self.times_steps(test, self.steps(*way, limits, self.repeats(limits, points)), limits)

    def times_steps(self, test: Test, steps: Sequence[Stimulus], limits: TimeLimits) -> list[Outcome]:
        if outcomes := batching.play_for(self, test, "operate_s", steps):
            self.add(operate_time.on_steps(test, outcomes, limits, start_up=False))
        return outcomes

    def timer(
        self, limits: TimeLimits, timed: Sequence[Outcome], pulses: timer.Pulses, *, resets: bool = True
    ) -> None:
        timer.test_timers([timer.Timer(self, limits, timed, pulses, resets=resets)])
        operate_time.say_what_repeats_rule_out(self.position.results, len(timed))

    def first_trip(self, stimulus: Stimulus, limits: TimeLimits) -> None:
        """Times a contact's first trip, which a search would use up: it may be the only one to fail."""
        contact_of = partial(self.position.abilities.contact_of, self.relay)
        used = map(contact_of, self.position.attribution.shown_on_contact)
        contact = contact_of(self.name)
        if contact is None or contact in used or batching.skip_reason(self, stimulus):
            return
        for outcome in batching.play_for(self, tests.FIRST_TRIP_TIME, "operate_s", [stimulus]):
            if not contact and outcome.observation.contact is None:  # whichever element was to close it
                outcome = replace(outcome, trip=None)
            self.add(operate_time.measured(tests.FIRST_TRIP_TIME, [outcome], None, limits.operate_s[1]))

    def first_step(self, rest: State, past: State, limits: TimeLimits) -> None:
        self.first_trip(self.steps(rest, past, limits)[0], limits)

    def show_on_contact(self, stimuli: Iterable[Stimulus]) -> None:
        """Where only its bit has been seen so far, play the first of these that it answers alone."""
        if not self.position.abilities.sees_output or self.name in self.position.attribution.shown_on_contact:
            return
        if stimulus := next((each for each in stimuli if self.is_alone(each) and self.must_trip(each)), None):
            self.trips(tests.CLOSES_ALONE, stimulus, "It may be missing from the trip equation.")

    def is_alone(self, stimulus: Stimulus) -> bool:
        return not (batching.skip_reason(self, stimulus) or batching.is_masked(self, stimulus))
