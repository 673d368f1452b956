"""One element on the bench: its time limits, and the tests that every kind of element shares."""

import contextlib
import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

from hil.model import predict
from hil.model.elements import Element, evaluate
from hil.qualification.requirements import Requirements
from hil.qualification.states import Script, fitted
from hil.record.entries import Note
from hil.relay import Relay
from hil.runner import Outcome, Session, Shot, Unplayable, checks
from hil.units import Duration
from hil.verdict import Reading, Verdict
from profiles.program import Stimulus
from profiles.states import State

ElementT = TypeVar("ElementT", bound=Element, covariant=True)
Until = Literal["trip", "pickup", "dropout"]

LONG_DELAY_S = 2.0  # from here on, a test takes the pickup bit if it can, and is repeated less
_COMING_ON_S = 0.1


class Untestable(Exception):
    """A test that cannot be made here. The message is the reason."""


class _Blocked(Exception):
    """The settings themselves keep the element from answering a test."""


def _open_at_zero(
    limits_s: tuple[float, float], seen: Sequence[Reading | None]
) -> tuple[float | None, float]:
    """With no delay, nothing is too early unless it surely came before its cause."""
    low_s, high_s = limits_s
    return None if low_s == 0 and all(time.high >= low_s for time in seen if time) else low_s, high_s


def spoilt(element: Element, outcome: Outcome) -> str | None:
    """A quick 27 or 37 with a block rightly trips while the source rises through its band."""
    if element.type in ("27", "37") and outcome.trip and outcome.event_s + outcome.trip.value < _COMING_ON_S:
        return f"{element.name} trips as the source comes on, and the bench times only a shot's first trip"
    return None


@dataclass(frozen=True)
class Timing:
    """The limits of a set time, and the most that measuring and the contact may add."""

    shortest_s: float
    longest_s: float
    start_s: float
    cycle_s: float

    @classmethod
    def of(cls, relay: Relay, delay: Duration, start_s: float) -> "Timing":
        delay_s = delay.seconds(relay.nominal_hz)
        allowed_s = relay.tolerance.timer.seconds(delay_s, relay.nominal_hz)
        return cls(max(delay_s - allowed_s, 0.0), delay_s + allowed_s, start_s, 1 / relay.nominal_hz)

    @property
    def limits_s(self) -> tuple[float, float]:
        return self.shortest_s, self.longest_s + self.start_s

    @property
    def patience_s(self) -> float:
        """Long enough to say how late a late trip is."""
        return 1.15 * self.limits_s[1] + 0.2

    @property
    def long(self) -> bool:
        return self.longest_s > LONG_DELAY_S

    @property
    def instantaneous(self) -> bool:
        """Whether a DC offset can outlast it."""
        return self.shortest_s < 0.1


@dataclass(frozen=True)
class Trial(Generic[ElementT]):
    session: Session
    element: ElementT
    requirements: Requirements

    @property
    def relay(self) -> Relay:
        return self.session.relay

    @property
    def magnitude_start_s(self) -> float:
        return self.relay.tolerance.magnitude_start.seconds(self.relay.nominal_hz)

    @property
    def frequency_start_s(self) -> float:
        return self.relay.tolerance.frequency_start.seconds(self.relay.nominal_hz)

    @property
    def sees_pickup(self) -> bool:
        return self.session.abilities.sees(self.element.name, "pickup")

    def note(self, text: str) -> None:
        self.session.add(Note(element=self.element.name, text=text))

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

    def shoot(self, name: str, stimulus: Stimulus, until: Until = "trip") -> Outcome:
        stimulus = fitted(stimulus, self.relay)
        if self.element.blocked_by and self._blocked(stimulus):
            raise _Blocked
        outcome = self.session.shoot(Shot(name, stimulus, self.element.name, until))
        if until == "trip" and (reason := spoilt(self.element, outcome)):
            raise Untestable(reason)
        return outcome

    def _blocked(self, stimulus: Stimulus) -> bool:
        prediction = predict(self.relay, stimulus)
        alone = evaluate([self.element], prediction.signals)[self.element.name]
        as_set = prediction.elements[self.element.name]
        return (alone.pickup_s, alone.trip_s) != (as_set.pickup_s, as_set.trip_s)

    def holds(self, name: str, stimulus: Stimulus, cause: str) -> None:
        with self.attempt(name, "trips"):
            self.session.add(checks.holds(name, [self.shoot(name, stimulus)], cause=cause))

    def trips(self, name: str, stimulus: Stimulus, cause: str) -> None:
        with self.attempt(name, "trips"):
            self.session.add(checks.trips(name, [self.shoot(name, stimulus)], cause=cause))

    def times(
        self, name: str, stimuli: Sequence[Stimulus], limits_s: tuple[float, float], cause: str = ""
    ) -> list[Reading]:
        """Checks the operate time of each stimulus, and returns those that were seen."""
        with self.attempt(name, "operate_s"):
            outcomes = [self.shoot(name, stimulus) for stimulus in stimuli]
            low_s, high_s = _open_at_zero(limits_s, [outcome.trip for outcome in outcomes])
            self.session.add(checks.operate_time(name, outcomes, low_s, high_s, cause=cause))
            return [outcome.trip for outcome in outcomes if outcome.trip]
        return []

    def times_bit(
        self, name: str, stimulus: Stimulus, edge: Literal["pickup", "dropout"], limits_s: tuple[float, float]
    ) -> list[Reading]:
        """As `times`, for the instant that the element picks up or drops out."""
        quantity = "start_s" if edge == "pickup" else "dropout_s"
        with self.attempt(name, quantity):
            outcome = self.shoot(name, stimulus, edge)
            seen = outcome.pickup if edge == "pickup" else outcome.dropout
            cause = f"The {edge} comes too early or too late." if seen else f"No {edge} was seen."
            self.check(name, quantity, seen, _open_at_zero(limits_s, [seen]), [outcome], cause)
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
        missing = {"measured": None, "uncertainty": None, "verdict": Verdict.FAIL, "cause": cause}
        self.session.add(check if reading else check.model_copy(update=missing))

    def inceptions_deg(self, count: int) -> list[float]:
        """Spread over half a cycle, from a start that the seed chooses."""
        first = random.Random(self.session.seed).random()
        return [180 * (first + number) / count for number in range(count)]

    def times_step(self, name: str, rest: State, past: State, timing: Timing) -> list[Reading]:
        steps = [
            Script.lead_in(self.relay, rest, angle_deg).step(timing.patience_s, past).stimulus
            for angle_deg in self.inceptions_deg(1 if timing.long else 3)
        ]
        return self.times(name, steps, timing.limits_s)

    def timer_resets(self, timing: Timing, bursts: Callable[[float, float, int], Stimulus]) -> None:
        """`bursts(on_s, off_s, count)` must hold: each is short of the delay, and together they pass it."""
        # Measuring can stretch a burst, by up to a cycle at each end.
        on_s = min(0.7 * timing.shortest_s, timing.shortest_s - 2 * timing.cycle_s)
        if on_s < timing.cycle_s:
            return
        count = math.ceil(1.1 * timing.longest_s / max(on_s - timing.cycle_s, timing.cycle_s))
        cause = f"No burst lasted over {on_s:.3g} s: the timer does not reset, or the delay is too short."
        self.holds("timer resets between bursts", bursts(on_s, 2 * timing.start_s + 0.1, count), cause)

    def bursts(self, rest: State, past: State) -> Callable[[float, float, int], Stimulus]:
        def stimulus(on_s: float, off_s: float, count: int) -> Stimulus:
            script = Script.lead_in(self.relay, rest)
            for _ in range(count):
                script = script.step(on_s, past).step(off_s, rest)
            return script.stimulus

        return stimulus
