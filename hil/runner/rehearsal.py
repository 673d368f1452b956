"""Plays shots on the model alone: to list them, time them and refuse them before energising."""

import math
from collections.abc import Callable

from hil.clock import heed_stop
from hil.record.entries import Band, Edges, Observation
from hil.runner.contact import TIMER_MARGIN_S
from hil.runner.expectation import Expectations
from hil.runner.player import Abilities
from hil.runner.shot import Shot
from hil.verdict import Reading
from profiles.program import Stimulus

_UNCERTAINTY_S = 0.001
_HELD_S = 0.8


class ModelPlayer:
    """`around_s` gives the bench time that a stimulus takes besides its playing."""

    def __init__(
        self, abilities: Abilities, expectations: Expectations, around_s: Callable[[Stimulus], float]
    ) -> None:
        self.abilities = abilities
        self._expectations, self._around_s = expectations, around_s

    def play(self, shot: Shot, expected: Band) -> tuple[Observation, float]:
        heed_stop()
        elements = {
            name: Edges(
                pickup=_reading(each.nominal.pickup_s),
                trip=_reading(each.nominal.trip_s),
                dropout=_reading(each.nominal.picked_up[0][1] if len(each.nominal.picked_up) else None),
            )
            for name, each in self._expectations.of(shot).items()
        }
        trips = [edges.trip for edges in elements.values() if edges.trip]
        contact = min(trips, key=lambda trip: trip.value, default=None)
        watched = elements[shot.element] if shot.element else Edges(trip=contact)
        stop: Reading | None = getattr(watched, shot.until, None)
        if stop is not None:
            played_s = stop.value
        else:
            played_s = shot.stimulus.duration_s + (
                TIMER_MARGIN_S if self.abilities.timer and not contact else 0
            )
        around_s = self._around_s(shot.stimulus) + shot.pace.lead_s + shot.pace.rest_s
        if shot.gate:
            opening = Reading(shot.gate.after_s + _HELD_S, _UNCERTAINTY_S)
            return Observation(method="model", gated=opening), opening.value + around_s
        return Observation(method="model", contact=contact, elements=elements), played_s + around_s


def _reading(time_s: float | None) -> Reading | None:
    return None if time_s is None or math.isinf(time_s) else Reading(float(time_s), _UNCERTAINTY_S)
