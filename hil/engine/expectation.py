"""The reference model's view of a shot."""

import copy
from collections.abc import Container, Mapping
from typing import Self

from hil.engine.shot import Shot
from hil.model import Expectation, expect
from hil.record.entries import Band
from hil.relay import Relay

_KEPT_S = 0.2


class Expectations:
    """Keeps each stimulus's expectation, so that the dry run and the run compute it once."""

    def __init__(self, relay: Relay) -> None:
        self._relay = relay
        self._known: dict[str, Mapping[str, Expectation]] = {}
        self._unseen: Container[str] = ()
        self._unfitted = Expectations(relay.model_copy(update={"fitted": None})) if relay.fitted else None

    @property
    def unfitted(self) -> "Expectations":
        """What chooses the tests. A fit imitates a relay's faults too, so it must not excuse one."""
        return self._unfitted.without(self._unseen) if self._unfitted else self

    def without(self, unseen: Container[str]) -> Self:
        """For a bench that does not watch these elements' outputs. The two share what they compute."""
        view = copy.copy(self)
        view._unseen = unseen
        return view

    def of(self, shot: Shot) -> Mapping[str, Expectation]:
        if shot.stimulus_key not in self._known:
            self._known[shot.stimulus_key] = expect(self._relay, shot.stimulus)
        return self._known[shot.stimulus_key]

    def in_sight(self, shot: Shot) -> Mapping[str, Expectation]:
        """Without the elements that are switched off, or whose outputs are not watched for this shot."""
        own = (shot.element, *shot.watch)
        return {name: x for name, x in self.of(shot).items() if name in own or name not in self._unseen}

    def keep(self, shot: Shot, expected: Mapping[str, Expectation]) -> None:
        self._known[shot.stimulus_key] = expected

    def band(self, shot: Shot, element: str | None) -> Band:
        """For one element, or for the trip output, which the first of them drives."""
        chosen = [
            each
            for name, each in self.of(shot).items()
            if name == element or not (element or name in self._unseen)
        ]

        def first(times_s: list[float | None]) -> float | None:
            found = [time_s for time_s in times_s if time_s is not None]
            return min(found) - shot.stimulus.event_s if found else None

        return Band(
            trip_s=first([each.nominal.trip_s for each in chosen]),
            earliest_s=first([each.earliest_s for each in chosen]),
            latest_s=first([each.latest_s for each in chosen]),
        )

    def picked_up_early(self, shot: Shot) -> bool:
        """Whether some element rightly answers to the lead-in."""
        event_s = shot.stimulus.event_s
        return any(
            time_s is not None and time_s < event_s - 1e-3
            for each in self.in_sight(shot).values()
            for time_s in (each.nominal.pickup_s, each.earliest_s)
        )

    def stays_tripped(self, shot: Shot) -> bool:
        """Whether the first element to trip is kept picked up, as it is not by a dip."""
        band = self.unfitted.band(shot, None)
        if band.trip_s is None or band.latest_s is None:
            return False
        trip_s = shot.stimulus.event_s + band.trip_s
        spans = (span for each in self.in_sight(shot).values() for span in each.nominal.picked_up)
        return any(start_s <= trip_s + 1e-3 and end_s > trip_s + _KEPT_S for start_s, end_s in spans)
