"""From an element's pickup to its trip: a definite-time counter, or the element's own way of timing."""

import random
from dataclasses import dataclass
from functools import partial
from typing import Any

from instruments.sim.relay.build import Build
from instruments.sim.relay.elements import DefiniteTime, behaviour_of
from instruments.sim.relay.measuring import Measuring
from instruments.sim.relay.scans import Memory, Runs, latched, timed_out

_SETTLING_CYCLES = 0.75  # from pickup until the filter shows most of the current


@dataclass(frozen=True)
class Timers:
    """Those of one element, over one stretch."""

    element: Any
    build: Build
    seen: Measuring
    memory: Memory

    def run(self, picked_up: Runs) -> tuple[Runs, Runs]:
        """The element's trip bit, and its call for the output, which comes `logic_delay` later."""
        behaviour = behaviour_of(self.element)
        if not isinstance(behaviour, DefiniteTime):
            trips = behaviour.trips(picked_up, self.element, self.seen, self.memory, self._scatter)
            trip = self._sealed(trips, "trip")
            return trip, trip
        call = self._sealed(self._counter(behaviour, picked_up, "call", 0.0), "call")
        if not (early_s := self.element.logic_delay.seconds(self.build.truth.nominal_hz)):
            return call, call
        return self._sealed(self._counter(behaviour, picked_up, "trip", early_s), "trip"), call

    def _scatter(self, scan: int) -> float:
        """As a share of the tolerance, for a run that starts at this scan."""
        share = self.build.scatter
        return share and random.Random(f"{self.build.seed} {self.element.name} {scan}").uniform(-share, share)

    def _counter(self, behaviour: DefiniteTime, picked_up: Runs, key: str, early_s: float) -> Runs:
        if not picked_up:
            return []
        element, build, scans = self.element, self.build, self.seen.scans
        nominal_hz = build.truth.nominal_hz
        in_cycles = (
            element.counted_delay(build.truth).unit == "cycles" and "nominal-cycles" not in build.habits
        )
        delay_s = element.delay.seconds(nominal_hz)
        tolerance_s = build.timer_room_s(element) if delay_s else 0.0
        inner_s = delay_s - early_s - build.shortening_s(element)

        keeps_count = partial(self._keeps_count, behaviour.keeps_count_s(element))

        def counted(key: str, more_s: float) -> Runs:
            def setting(scan: int) -> float:
                seconds = max(inner_s + self._scatter(scan) * tolerance_s, 0.0) + more_s
                return seconds * nominal_hz if in_cycles else seconds

            integrator = self.seen.cycles if in_cycles else self.seen.seconds
            return timed_out(scans, picked_up, integrator, self.memory, key, setting, keeps_count)

        if (stalls := behaviour.stalls(element, self.seen, build.faults)) is None:
            return counted(key, 0.0)
        settling_s = _SETTLING_CYCLES / nominal_hz if delay_s < _SETTLING_CYCLES / nominal_hz else 0.0
        due, late = (
            scans.bits(counted(f"{key} {n}", s)) for n, s in enumerate((settling_s, build.stall_s(element)))
        )
        return scans.runs(latched(late | (due & ~stalls), due, self.memory, f"{key} stalled"))

    def _keeps_count(self, kept_s: float | None, idle_scans: int, ran_out: bool) -> bool:
        if kept_s is not None:
            return idle_scans * self.seen.scans.interval_s < kept_s
        return "timer-keeps-count" in self.build.faults and not ran_out

    def _sealed(self, trips: Runs, key: str) -> Runs:
        element, seen, scans = self.element, self.seen, self.seen.scans
        key = f"{key} sealed"
        if "no-release" in self.build.faults:
            if trips:
                self.memory.setdefault(key, trips[0][0])
            return [(max(self.memory[key], scans.first), scans.stop)] if key in self.memory else []
        return behaviour_of(element).sealed_in(trips, element, seen, self.memory, key)
