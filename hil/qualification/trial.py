"""One element on the bench, and the kinds of test that every element shares."""

import contextlib
import math
import random
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, Literal, TypeVar

from hil.model import expect, predict
from hil.model.elements import Element, evaluate
from hil.plans import judging
from hil.plans.timing import Timing
from hil.plans.undervoltage import apart_from_27
from hil.qualification.requirements import Requirements
from hil.qualification.states import Script, fitted
from hil.record.entries import Check, Note
from hil.relay import Relay
from hil.runner import Outcome, Session, Shot, Unplayable, checks
from hil.verdict import Reading, Verdict
from profiles.program import Stimulus
from profiles.states import State

ElementT = TypeVar("ElementT", bound=Element, covariant=True)
Until = Literal["trip", "pickup", "dropout"]

_TIMING_S = 30.0  # of waiting for one element's delay
_TIMED_SHOTS = 12  # they miss a relay that is late on one shot in four in 3 % of runs
_COMING_ON_S = 0.1
_TOO_NEAR = (
    "That holds the source's error and the relay's scatter. A better source, or the data sheet's own "
    "figure under [tolerance], may settle it."
)
_TIMES = ("start_s", "dropout_s")


class Untestable(Exception):
    """A test that cannot be made here. The message is the reason."""


class _Blocked(Exception):
    """The settings themselves keep the element from answering a test."""


def _lower_limit_s(low_s: float, seen: Sequence[Reading | None]) -> float | None:
    """With no delay, nothing is too early unless it surely came before its cause."""
    return None if low_s == 0 and all(time.high >= 0 for time in seen if time) else low_s


def own_outcome(session: Session, element: Element, shot: Shot, outcome: Outcome) -> Outcome:
    """The element's answer to the shot's event; `Unplayable` if the closing was something else."""
    # A quick 27 or 37 with a block rightly trips while the source rises through its band.
    if element.type in ("27", "37") and outcome.trip and outcome.event_s + outcome.trip.value < _COMING_ON_S:
        raise Unplayable(
            shot, f"{element.name} trips as the source comes on, and the bench times only a shot's first trip"
        )
    return apart_from_27(session, shot, outcome)


@dataclass(frozen=True)
class Trial(Generic[ElementT]):
    session: Session
    element: ElementT
    requirements: Requirements
    scatter: dict[str, float] = field(default_factory=dict)  # in tolerances, by the threshold's quantity
    last: list[Check] = field(default_factory=list)  # to follow the checks that can say more of the cause

    @property
    def relay(self) -> Relay:
        return self.session.relay

    @property
    def _as_set(self) -> Relay:
        """A fitted model imitates the unit's faults too, so it cannot say what the settings ask."""
        return self.relay.model_copy(update={"fitted": None})

    @property
    def sees_pickup(self) -> bool:
        return self.session.abilities.sees(self.element.name, "pickup")

    def note(self, text: str) -> None:
        self.session.add(Note(element=self.element.name, text=text))

    def untested(self, what: str, why: str) -> None:
        self.session.untested(f"{what} of {self.element.name}: {why}.", self.element.name)

    @contextlib.contextmanager
    def attempt(self, name: str, quantity: str) -> Iterator[None]:
        """Lists a test as not run, with the reason, if the bench cannot make it."""
        try:
            yield
        except (Unplayable, Untestable) as refused:
            reason = refused.reason if isinstance(refused, Unplayable) else str(refused)
            self.session.add(checks.not_run(name, self.element.name, quantity, reason))
        except _Blocked:
            self.note(f'"{name}" does not apply: {" or ".join(self.element.blocked_by)} blocks it, as set.')

    def obstacle(self, stimulus: Stimulus) -> str | None:
        """Why the bench cannot play this, or cannot tell this element's trip in it from another's."""
        return self.session.obstacle(Shot("", fitted(stimulus, self.relay), self.element.name))

    def shoot(self, name: str, stimulus: Stimulus, until: Until = "trip") -> Outcome:
        stimulus = fitted(stimulus, self.relay)
        if self.element.blocked_by and self._blocked(stimulus):
            raise _Blocked
        outcome = self.session.shoot(shot := Shot(name, stimulus, self.element.name, until))
        return own_outcome(self.session, self.element, shot, outcome) if until == "trip" else outcome

    def shoot_each(self, name: str, quantity: str, stimuli: Sequence[Stimulus]) -> list[Outcome]:
        """A shot that cannot be played ends the series, and those before it still count."""
        outcomes = []
        with self.attempt(name, quantity):
            for stimulus in stimuli:
                outcomes.append(self.shoot(name, stimulus))
        return outcomes

    def _blocked(self, stimulus: Stimulus) -> bool:
        prediction = predict(self._as_set, stimulus)
        alone = evaluate([self.element], prediction.signals)[self.element.name]
        as_set = prediction.elements[self.element.name]
        return (alone.pickup_s, alone.trip_s) != (as_set.pickup_s, as_set.trip_s)

    def must_trip(self, stimulus: Stimulus) -> bool | None:
        """What the settings ask of this element; None where a relay within tolerance may do either."""
        band = expect(self._as_set, fitted(stimulus, self.relay))[self.element.name]
        return False if band.earliest_s is None else True if band.latest_s is not None else None

    def holds(self, name: str, stimulus: Stimulus, cause: str) -> None:
        if outcomes := self.shoot_each(name, "trips", [stimulus]):
            self.session.add(judging.held(name, outcomes, cause=cause))

    def trips(self, name: str, stimulus: Stimulus, cause: str) -> None:
        if outcomes := self.shoot_each(name, "trips", [stimulus]):
            self.session.add(checks.trips(name, outcomes, cause=cause))

    def times(
        self,
        name: str,
        stimuli: Sequence[Stimulus],
        limits_s: tuple[float, float],
        cause: str = "",
        blur_s: float = 0.0,
    ) -> list[Outcome]:
        """Checks the operate time of each stimulus. `blur_s` is what an uncertain level adds to each."""
        outcomes = self.shoot_each(name, "operate_s", stimuli)
        if outcomes:
            blurred = [
                replace(each, trip=each.trip and each.trip.shifted(0.0, blur_s))
                if blur_s
                else _narrowed(each)
                for each in outcomes
            ]
            low_s = _lower_limit_s(limits_s[0], [each.trip for each in blurred])
            check = checks.operate_time(name, blurred, low_s, limits_s[1], cause=cause)
            self.session.add(judging.readable(check, self.session))
        return outcomes

    def times_bit(
        self,
        name: str,
        stimulus: Stimulus,
        edge: Literal["pickup", "dropout"],
        limits_s: tuple[float, float],
        blur_s: float = 0.0,
    ) -> list[Reading]:
        """As `times`, for the instant that the element picks up or drops out."""
        quantity = "start_s" if edge == "pickup" else "dropout_s"
        with self.attempt(name, quantity):
            outcome = self.shoot(name, stimulus, edge)
            seen = outcome.pickup if edge == "pickup" else outcome.dropout
            seen = seen and seen.shifted(0.0, blur_s)
            cause = f"No {edge} was seen."
            if seen:
                cause = f"The {edge} comes too {'late' if seen.value > limits_s[1] else 'early'}."
            self.check(
                name, quantity, seen, (_lower_limit_s(limits_s[0], [seen]), limits_s[1]), [outcome], cause
            )
            return [seen] if seen else []
        return []

    def check(
        self,
        name: str,
        quantity: str,
        reading: Reading | None,
        limits: tuple[float | None, float | None],
        outcomes: Sequence[Outcome],
        cause: str,
        model: float | None = None,
    ) -> None:
        """A reading that was looked for and not found fails."""
        check = checks.value(
            name, self.element.name, quantity, reading or Reading(0, 0), *limits,
            model=model, cause=cause, outcomes=outcomes,
        )  # fmt: skip
        if reading is None:
            check = check.model_copy(
                update={"measured": None, "uncertainty": None, "verdict": Verdict.FAIL, "cause": cause}
            )
        if quantity in _TIMES:
            check = judging.readable(check, self.session)
        elif check.verdict == Verdict.INCONCLUSIVE:
            check = check.model_copy(update={"cause": f"{check.cause} {_TOO_NEAR}"})
        self.session.add(check)

    def inceptions_deg(self, count: int, span_deg: float = 180.0) -> list[float]:
        """Spread over half a cycle, from a start that the seed chooses."""
        first = random.Random(self.session.seed).random()
        return [span_deg * (first + number) / count for number in range(count)]

    def repeats(self, timing: Timing, points: int = 1) -> int:
        """How often to time each of so many points."""
        count = min(max(round(_TIMING_S / timing.limits_s[1]), 2), _TIMED_SHOTS)
        return self.requirements.repeats or math.ceil(count / points)

    def say_what_repeats_rule_out(self, timed: Sequence[Outcome]) -> None:
        judging.say_what_repeats_rule_out(self.session, len(timed))

    def steps(self, rest: State, past: State, timing: Timing, count: int) -> list[Stimulus]:
        return [
            Script.lead_in(self.relay, rest, angle_deg).step(timing.patience_s, past).stimulus
            for angle_deg in self.inceptions_deg(count)
        ]

    def times_step(
        self, name: str, ways: Sequence[tuple[State, State]], timing: Timing, points: int = 1
    ) -> list[Outcome]:
        """Takes the first of these steps on which no other element takes the contact, if there is one."""
        way = next((each for each in ways if self._alone(self.steps(*each, timing, 1)[0])), ways[0])
        return self.times(name, self.steps(*way, timing, self.repeats(timing, points)), timing.limits_s)

    def as_found(self, stimulus: Stimulus, timing: Timing) -> None:
        """Times a contact's first trip, which a search would use up: it may be the only one to fail."""
        name, session = "operate time of the first trip, as found", self.session
        contact = session.abilities.contact_of(self.relay, self.element.name)
        alike = [
            each.name
            for each in self.relay.enabled_elements
            if session.abilities.contact_of(self.relay, each.name) == contact
        ]
        if contact is None or any(map(session.shown_on_contact, alike)) or self.obstacle(stimulus):
            return
        for outcome in self.shoot_each(name, "operate_s", [stimulus]):
            if not contact and outcome.observation.contact is None:  # whichever element was to close it
                outcome = replace(outcome, trip=None)
            check = checks.operate_time(name, [outcome], None, timing.limits_s[1])
            self.last.append(judging.readable(check, session))

    def steps_as_found(self, rest: State, past: State, timing: Timing) -> None:
        self.as_found(self.steps(rest, past, timing, 1)[0], timing)

    def show_on_contact(self, stimuli: Iterable[Stimulus]) -> None:
        """Where only its bit has been seen so far, play the first of these that it answers alone."""
        if not self.session.abilities.sees_output or self.session.shown_on_contact(self.element.name):
            return
        if stimulus := next((each for each in stimuli if self._alone(each) and self.must_trip(each)), None):
            self.trips("closes its contact alone", stimulus, "It may be missing from the trip equation.")

    def _alone(self, stimulus: Stimulus) -> bool:
        shot = Shot("", fitted(stimulus, self.relay), self.element.name)
        return not (self.session.obstacle(shot) or self.session.hider(shot, self.element.name))


def _narrowed(outcome: Outcome) -> Outcome:
    """A link places a trip only roughly, but after a step none comes sooner than its logged timer ran."""
    trip, timer = outcome.trip, outcome.edges.timer
    if trip and timer and outcome.pickup and outcome.pickup.high >= 0 and trip.low < timer.low < trip.high:
        return replace(outcome, trip=Reading.between(timer.low, trip.high))
    return outcome


def trips_of(outcomes: Sequence[Outcome]) -> list[Reading]:
    return [outcome.trip for outcome in outcomes if outcome.trip]
