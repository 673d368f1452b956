"""What plays a shot: a bench, the files that another test set played, or the reference model."""

import math
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from hil.clock import heed_stop
from hil.codes import Test
from hil.engine.abilities import Abilities
from hil.engine.expectation import Expectations
from hil.engine.shot import Shot
from hil.errors import BenchError
from hil.record.entries import Edges, Observation
from hil.verdict import Reading
from profiles.program import Stimulus

TIMER_MARGIN_S = 0.5  # the timer's timeout runs from arming, which comes before the start
_UNCERTAINTY_S = 0.001
_HELD_S = 0.8


class Acquired(NamedTuple):
    """What one relay did in a shot, and its share of the bench time."""

    seen: Observation
    bench_time_s: float


class VoidShot(BenchError):
    """The bench failed during a shot, with the outputs now off. `acquired` was read before that."""

    def __init__(self, cause: str, acquired: Acquired, *, reconnect: bool = True) -> None:
        super().__init__(cause)
        self.acquired, self.reconnect = acquired, reconnect


Result = Acquired | BenchError


class BackEnd(Protocol):
    def play(self, shots: Mapping[str, Shot]) -> Mapping[str, Result]:
        """By the relay's name. The shots have one stimulus, and the same waits."""

    def reconnect(self, relay: str) -> None: ...


class Files(Protocol):
    """Stands in for a source that cannot play a shot."""

    @property
    def abilities(self) -> Abilities: ...

    def play(self, shot: Shot) -> Acquired | None:
        """None if nobody has played it."""

    def planned_from(self, test: Test, element: str) -> Reading | None:
        """What that test had measured when the files were written."""


@dataclass(frozen=True)
class ModelRelay:
    """Answers as the reference model does. `around_s` is the time that a shot takes besides its playing."""

    abilities: Abilities
    expectations: Expectations
    around_s: Callable[[Stimulus], float] = lambda _stimulus: 0.0
    unwatched: Container[str] = ()  # elements that close some other contact

    def play(self, shot: Shot) -> Acquired:
        heed_stop()
        elements = {
            name: Edges(
                pickup=_reading(each.nominal.pickup_s),
                trip=_reading(each.nominal.trip_s),
                dropout=_reading(each.nominal.picked_up[0][1] if len(each.nominal.picked_up) else None),
            )
            for name, each in self.expectations.of(shot).items()
        }
        trips = [edges.trip for name, edges in elements.items() if edges.trip and name not in self.unwatched]
        contact = min(trips, key=lambda trip: trip.value, default=None)
        around_s = self.around_s(shot.stimulus) + shot.waits.prefault_s + shot.waits.reset_s
        if shot.gate:
            opening = Reading(shot.gate.after_s + _HELD_S, _UNCERTAINTY_S)
            return Acquired(Observation(method="model", gated=opening), opening.value + around_s)
        watched = elements[shot.element] if shot.element else Edges(trip=contact)
        stop: Reading | None = getattr(watched, shot.until, None)
        timeout_s = shot.stimulus.duration_s + TIMER_MARGIN_S * (self.abilities.timer and not contact)
        seen = Observation(method="model", contact=contact, elements=elements)
        return Acquired(seen, (stop.value if stop else timeout_s) + around_s)

    def planned_from(self, test: Test, element: str) -> Reading | None:
        return None


@dataclass(frozen=True)
class ModelBackEnd:
    """For a dry run, which lists the shots, times them and refuses them before anything is energised."""

    relays: Mapping[str, ModelRelay]

    def play(self, shots: Mapping[str, Shot]) -> dict[str, Result]:
        played = {name: self.relays[name].play(shot) for name, shot in shots.items()}
        share_s = max(each.bench_time_s for each in played.values()) / len(played)
        return {name: Acquired(each.seen, share_s) for name, each in played.items()}

    def reconnect(self, relay: str) -> None:
        """It never fails."""


def _reading(time_s: float | None) -> Reading | None:
    return None if time_s is None or math.isinf(time_s) else Reading(float(time_s), _UNCERTAINTY_S)
