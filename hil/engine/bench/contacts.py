"""Reads the relay's contacts through one shot, with whatever the timer can do."""

import math
from dataclasses import dataclass, field
from typing import Any

from hil.bench import Bench, ContactTrace, EdgeTimer, GatedTimer, Timer
from hil.engine.back_end import TIMER_MARGIN_S
from hil.engine.shot import Shot, settled_s
from hil.errors import BenchError
from hil.verdict import Reading

DEBOUNCE_S = 0.005  # a contact that is open for less is bouncing


def debounced(trace: ContactTrace) -> list[float]:
    """Closings and openings in turn. A contact that was closed at the start closed at minus infinity."""
    moves_s = [-math.inf] if trace.closed_at_start else []
    for edge_s in trace.edges_s:
        if moves_s and len(moves_s) % 2 == 0 and edge_s - moves_s[-1] < DEBOUNCE_S:
            moves_s.pop()
        else:
            moves_s.append(edge_s)
    return moves_s


def after_switching_on(moves_s: list[float], event_s: float) -> list[float]:
    """A closing that is over once the voltage has come on answers to the dead bus."""
    while moves_s[1:] and moves_s[0] < settled_s(event_s) and moves_s[1] < event_s:
        moves_s = moves_s[2:]
    return moves_s


@dataclass
class Contacts:
    """Times are in the shot's own stimulus, which `lead_s` of further lead-in comes before."""

    bench: Bench
    timer: Timer
    shot: Shot
    lead_s: float
    _moves_s: dict[str, list[float]] = field(default_factory=dict)  # keyed as `Abilities.contact_of`
    _armed_s: float = 0.0

    def arm(self) -> None:
        shot, timer = self.shot, self.timer
        if isinstance(timer, GatedTimer) and shot.gate:
            timer.gate(self.lead_s + shot.gate.after_s, shot.gate.closing)
        elif isinstance(timer, GatedTimer) and shot.waits.gated:
            timer.gate(self.lead_s + shot.settled_s)
        self._armed_s = self.bench.clock.now_s()
        timer.arm(self.lead_s + shot.stimulus.duration_s + TIMER_MARGIN_S)

    @property
    def polled(self) -> bool:
        return isinstance(self.timer, EdgeTimer)

    def poll(self) -> None:
        assert isinstance(self.timer, EdgeTimer)
        traces, declared = self.timer.edges(), self.bench.inputs
        if missing := declared.keys() - traces.keys():
            raise BenchError(f"the timer has no input {min(missing)!r}; mend [inputs] in the bench file")
        for place, name in enumerate(declared or list(traces)[:1]):
            moves_s = [time_s - self.lead_s for time_s in debounced(traces[name])]
            moves_s = after_switching_on(moves_s, self.shot.stimulus.event_s)
            kept_s = [time_s for time_s in moves_s if time_s <= self.shot.stimulus.duration_s]
            self._moves_s[declared[name] or "trip" if place else ""] = kept_s

    def wait(self, started_s: float) -> None:
        """Block until a timer of one edge has it, or gives up."""
        time_s, late_s = self.timer.read(), started_s - self._armed_s
        if time_s is None and late_s > TIMER_MARGIN_S and id(self.timer) != id(self.bench.source):
            raise BenchError(
                f"the source took {late_s:.1f} s to start, so the timer missed the end of the shot"
            )
        if time_s is not None and time_s - self.lead_s <= self.shot.stimulus.duration_s:
            # Test sets stop at once on a contact that is closed already.
            self._moves_s[""] = [time_s - self.lead_s if time_s > DEBOUNCE_S else -math.inf]

    def closed(self, contact: str, now_s: float) -> bool:
        moves_s = self._moves_s.get(contact)
        return bool(moves_s and (moves_s[0] >= self.shot.settled_s or now_s > self.shot.stimulus.event_s))

    def moves_s(self, contact: str) -> list[float]:
        """Its closings and openings in turn; or, from a timer of one edge, that edge."""
        return self._moves_s.get(contact, [])

    @property
    def uncertainty_s(self) -> float:
        return self.timer.uncertainty_s + self.bench.source.accuracy.start_s

    def is_exact(self, closing: Reading) -> bool:
        """A set that starts its own timer at each state knows its lead-in only as this computer timed it."""
        own_timer = id(self.timer) == id(self.bench.source) and not self.polled
        return not own_timer or closing.value >= self.shot.stimulus.event_s

    def observed(self, wider_s: float) -> dict[str, Any]:
        """The fields of an `Observation`."""
        uncertainty_s = self.uncertainty_s + wider_s
        closings = {
            name: Reading(moves_s[0], uncertainty_s)
            for name, moves_s in self._moves_s.items()
            if moves_s and math.isfinite(moves_s[0])
        }
        first = closings.pop("", None)
        if self.shot.gate:
            return {"gated": first}
        return {
            "contact": first,
            "other_contacts": closings,
            "closed_before": any(moves_s[:1] == [-math.inf] for moves_s in self._moves_s.values()),
            "other_moves_s": {name: self._moves_s[name] for name in closings},
            "moves_s": self._moves_s[""] if first and self.polled else [],
        }
