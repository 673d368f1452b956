"""From the elements that call for a trip to the output's bit, and from that to its contact."""

import math
import random
from bisect import bisect_right
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

from instruments.sim.relay.timeline import Edges, spans, union

LATE_S = 0.08
_LEAST_TRIP_CYCLES = 9.0
SHORT_PULSE_S = 0.012
_CHATTER_S = (0.025, 0.015)  # closed, then open
_CHATTERS = 6
CONTACT_SCATTER_SHARE = 0.15  # of the lag that the contact is allowed

Span = tuple[float, float]


@dataclass
class OutputStage:
    """How each output of one relay behaves. `faults` are the `logic` words of its defects."""

    nominal_hz: float
    contact_s: float
    allowed_lag_s: float
    habits: Mapping[str, float]
    faults: Collection[str | None]
    seed: int
    resets_s: list[float] = field(default_factory=list)  # of the targets
    lockout_resets_s: list[float] = field(default_factory=list)
    _chances: dict[object, float] = field(default_factory=dict)

    def bit(self, calls: Sequence[Edges]) -> Edges:
        called = union(span for edges in calls for span in spans(edges))
        pulse_s = SHORT_PULSE_S if "short-pulse" in self.faults else self.habits.get("pulse")
        if pulse_s:
            return union((start_s, start_s + pulse_s) for start_s in called[::2])
        least_s = max(_LEAST_TRIP_CYCLES / self.nominal_hz, self.habits.get("long-hold", 0.0))
        held = union(spans(called), least_s)
        if "latched" in self.habits:
            resets_s = [*self.resets_s, math.inf]
            # A reset does nothing while an element still calls for the trip.
            latches = ((on_s, resets_s[bisect_right(self.resets_s, off_s)]) for on_s, off_s in spans(called))
            return union([*spans(held), *latches])
        return held

    def contact(self, bit: Edges, in_a_shot: Callable[[float], bool]) -> Edges:
        """Faults of the nth trip count trips in shots, so that a 27 on the dead bus does not use them up."""
        closed: list[Span] = []
        trips = 0
        for on_s, off_s in spans(bit):
            late_s = LATE_S * ("slow-contact" in self.faults)
            if in_a_shot(on_s):
                trips += 1
                if self._misses(trips):
                    continue
                late_s += LATE_S * self._is_late(trips)
            if "welded" in self.faults:
                off_s = math.inf
            elif "lockout" in self.habits:  # it cannot be reset while the trip lasts
                off_s = next((reset_s for reset_s in self.lockout_resets_s if reset_s >= off_s), math.inf)
            lag_s = self.contact_s + late_s
            if "scatter" in self.habits:
                lag_s += (
                    self._chance("lag", on_s)
                    * self.habits["scatter"]
                    * CONTACT_SCATTER_SHARE
                    * self.allowed_lag_s
                )
            for span in self._chattering(on_s + lag_s, off_s + lag_s):
                closed += self._bouncing(*span)
        return union(closed)

    def _chance(self, *key: object) -> float:
        """From 0 to 1, and the same each time that the same trip is worked out."""
        if key not in self._chances:
            self._chances[key] = random.Random(f"{self.seed} {key}").random()
        return self._chances[key]

    def _misses(self, trip: int) -> bool:
        first, third = "misses-first" in self.faults, "intermittent" in self.faults
        return (first and trip == 1) or (third and trip % 3 == 0)

    def _is_late(self, trip: int) -> bool:
        if "one-in-five" in self.faults:
            five, place = divmod(trip - 1, 5)
            if place == int(5 * self._chance("late", five)):
                return True
        return "slow-first" in self.faults and trip == 1

    def _chattering(self, on_s: float, off_s: float) -> list[Span]:
        if "chatter" not in self.faults:
            return [(on_s, off_s)]
        starts_s = [on_s + n * sum(_CHATTER_S) for n in range(_CHATTERS + 1)]
        ends_s = [*(start_s + _CHATTER_S[0] for start_s in starts_s[:-1]), off_s]
        return [(a, min(b, off_s)) for a, b in zip(starts_s, ends_s, strict=True) if a < off_s]

    def _bouncing(self, on_s: float, off_s: float) -> list[Span]:
        if "bounce" not in self.habits:
            return [(on_s, off_s)]
        bounce_s = self.habits["bounce"] * (0.7 + 0.3 * self._chance("bounce", on_s))
        closing = [(on_s + a * bounce_s, on_s + b * bounce_s) for a, b in ((0, 0.15), (0.5, 0.8))]
        opening = [(off_s + a * bounce_s, off_s + b * bounce_s) for a, b in ((0.2, 0.5), (0.85, 1))]
        return [*closing, (on_s + bounce_s, off_s), *opening]
