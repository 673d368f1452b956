"""One stimulus played once, and what came of it."""

import hashlib
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self, TypeVar

import numpy as np

from hil.errors import InputError
from hil.record.entries import Band, Edges, Observation, ShotEntry
from hil.verdict import Caveat, Reading
from profiles.program import Program, Stimulus

_SWITCH_ON_S = 0.4


Until = Literal["trip", "pickup", "dropout", "end"]


def settled_s(event_s: float) -> float:
    """What begins before this time, and is over by the event, answers to the switching on."""
    return min(_SWITCH_ON_S, 0.7 * event_s)


class Waits(NamedTuple):
    """What a relay needs between shots. It changes nothing that the reference model sees."""

    reset_s: float = 0.0  # before the shot, with the targets reset, for the contact to open
    prefault_s: float = 0.0  # added to the stimulus's own lead-in
    gated: bool = False  # the timer ignores the switching on
    by_hand: bool = False  # the operator resets the relay before the shot

    def at_least(self, *others: "Waits") -> "Waits":
        return Waits(*(max(values) for values in zip(self, *others, strict=True))) if others else self


class Gate(NamedTuple):
    """The one edge to time: the first of its kind after a time in the stimulus."""

    after_s: float
    closing: bool


@dataclass(frozen=True, eq=False)
class Shot:
    """`element` is the one under test; None stands for the relay's trip output.

    The shot is cut short once `until` has been seen. `watch` names further elements to time.
    """

    name: str
    stimulus: Stimulus
    element: str | None = None
    until: Until = "trip"
    watch: tuple[str, ...] = ()
    meter: bool = False  # read the relay's metering once the event has settled
    gate: Gate | None = None
    must_pick_up: bool = False  # at once, in every sound relay
    waits: Waits = field(default_factory=Waits)
    shared_as: int = 0  # the same for all the relays that get it together
    arrangement: str = ""  # what the operator had changed for it, such as an element switched off

    @property
    def settled_s(self) -> float:
        return settled_s(self.stimulus.event_s)

    @cached_property
    def stimulus_key(self) -> str:
        stimulus = self.stimulus
        if isinstance(stimulus, Program):
            return hashlib.sha256(repr(stimulus).encode()).hexdigest()
        digest = hashlib.sha256(repr((stimulus.rate_hz, stimulus.event_s)).encode())
        for name, samples in sorted(stimulus.channels.items()):
            digest.update(name.encode())
            digest.update(np.ascontiguousarray(samples).data)
        return digest.hexdigest()

    @cached_property
    def key(self) -> str:
        parts = (self.stimulus_key, self.element, self.until, self.watch, self.meter, *(self.gate or ()))
        parts += (self.arrangement,) if self.arrangement else ()
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


class Attempt(NamedTuple):
    shot: Shot
    least: Waits = Waits()  # beyond what the relay is known to need


T = TypeVar("T")
Attempts = Generator[Attempt, ShotEntry, T]  # the executor plays each, and sends its entry back


class Unplayable(InputError):
    """A test cannot be made on this bench, or with these settings. Nothing was energised for it."""

    def __init__(self, name: str, why: Caveat) -> None:
        super().__init__(f'cannot play "{name}": {why.text}')
        self.why = why


@dataclass(frozen=True)
class Outcome:
    """What one element did in one shot. Times are seconds from the shot's event."""

    number: int
    element: str | None
    event_s: float
    length_s: float  # from the event to the end of the stimulus
    trip: Reading | None
    model: Band
    observation: Observation
    doubt: Caveat | None = None  # why the contact may have answered to something else
    control: "Outcome | None" = None  # the shot that was played to find that out

    @property
    def tripped(self) -> bool:
        return self.trip is not None

    def between(self, event_s: float, end_s: float) -> Self:
        """One part of the shot, with its own event. What comes after `end_s` is another part's."""
        by_s = self.event_s - event_s
        model = Band(**{key: None if time_s is None else time_s + by_s for key, time_s in self.model})
        if model.earliest_s is not None and model.earliest_s > end_s - event_s:
            model = Band()
        trip = self.trip.shifted(by_s) if self.trip and self.trip.value + self.event_s <= end_s else None
        return replace(self, event_s=event_s, length_s=end_s - event_s, trip=trip, model=model)

    @property
    def edges(self) -> Edges:
        return self.observation.elements.get(self.element or "", Edges())

    @property
    def pickup(self) -> Reading | None:
        return self.edges.pickup and self.edges.pickup.shifted(-self.event_s)

    @property
    def dropout(self) -> Reading | None:
        return self.edges.dropout and self.edges.dropout.shifted(-self.event_s)

    def edge(self, until: Until) -> Reading | None:
        return {"pickup": self.pickup, "dropout": self.dropout}.get(until, self.trip)

    @property
    def too_soon(self) -> bool:
        """Whether it tripped before any sound relay would."""
        earliest_s = self.model.earliest_s
        return self.trip is not None and (earliest_s is None or self.trip.high < earliest_s)

    @property
    def agrees_with_model(self) -> bool:
        return within_band(self.trip, self.model, self.length_s)


def within_band(
    trip: Reading | None, band: Band, length_s: float, early_s: float = 0.0, late_s: float = 0.0
) -> bool:
    """Whether a sound relay could have done this in a shot of that length. Times count from the event."""
    if trip is None:
        return band.latest_s is None or band.latest_s + late_s > length_s
    return (
        band.earliest_s is not None
        and trip.high >= band.earliest_s - early_s
        and (band.latest_s is None or trip.low <= band.latest_s + late_s)
    )
