"""From an element's pickup to its trip: a counter, or a disk."""

import math
import random
from dataclasses import dataclass
from typing import Any

import numpy as np

from instruments.sim.relay.build import Build
from instruments.sim.relay.comparators import multiples
from instruments.sim.relay.measuring import Measuring
from instruments.sim.relay.scans import Bits, Memory, Runs, Tally, latched, timed_out

_FLAT_ABOVE = 30.0  # times pickup
_NEAR_PICKUP, _HIGH_MULTIPLE = 1.5, 3.0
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
        if self.element.type.startswith("51"):
            trip = self._sealed(self._disk(picked_up), "trip")
            return trip, trip
        call = self._sealed(self._counter(picked_up, "call", 0.0), "call")
        if not (early_s := self.element.logic_delay.seconds(self.build.truth.nominal_hz)):
            return call, call
        return self._sealed(self._counter(picked_up, "trip", early_s), "trip"), call

    def _scatter(self, scan: int) -> float:
        """As a share of the tolerance, for a run that starts at this scan."""
        share = self.build.scatter
        return share and random.Random(f"{self.build.seed} {self.element.name} {scan}").uniform(-share, share)

    def _counter(self, picked_up: Runs, key: str, early_s: float) -> Runs:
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

        def counted(key: str, more_s: float) -> Runs:
            def setting(scan: int) -> float:
                seconds = max(inner_s + self._scatter(scan) * tolerance_s, 0.0) + more_s
                return seconds * nominal_hz if in_cycles else seconds

            tally = self.seen.cycles if in_cycles else self.seen.seconds
            return timed_out(scans, picked_up, tally, self.memory, key, setting, self._keeps_count)

        if (stalls := self._stalls()) is None:
            return counted(key, 0.0)
        settling_s = _SETTLING_CYCLES / nominal_hz if delay_s < _SETTLING_CYCLES / nominal_hz else 0.0
        due, late = (
            scans.bits(counted(f"{key} {n}", s)) for n, s in enumerate((settling_s, build.stall_s(element)))
        )
        return scans.runs(latched(late | (due & ~stalls), due, self.memory, f"{key} stalled"))

    def _stalls(self) -> Bits | None:
        """Where the current is such that a defect holds a 50 back."""
        near, high = (flaw in self.build.flaws for flaw in ("slow-near-pickup", "slow-at-high-current"))
        if not self.element.type.startswith("50") or not (near or high):
            return None
        multiple = multiples(self.element, self.seen)
        return (near & (multiple < _NEAR_PICKUP)) | (high & (multiple > _HIGH_MULTIPLE))

    def _keeps_count(self, idle_scans: int, ran_out: bool) -> bool:
        if getattr(self.element, "cumulative", False):
            return bool(idle_scans * self.seen.scans.interval_s < self.element.reset_after_s)
        return "timer-keeps-count" in self.build.flaws and not ran_out

    def _disk(self, picked_up: Runs) -> Runs:
        """It turns at 1 / t(M) while picked up, and its spring winds it back otherwise."""
        travel, pace, turning_until = self.memory.get("disk", (0.0, 1.0, None))
        if not picked_up and not travel:
            return []
        element, scans, curve = self.element, self.seen.scans, self.element.shape
        multiple = np.minimum(multiples(element, self.seen), _FLAT_ABOVE)
        with np.errstate(divide="ignore"):
            curve_s = element.time_dial * (curve.a / np.maximum(multiple**curve.p - 1, 0) + curve.b)
        forward = Tally(scans, 1 / (curve_s + element.adder_s))
        back = None
        if element.reset == "disk" and curve.reset:
            back = Tally(
                scans, np.maximum(1 - multiple**curve.reset_p, 0) / (element.time_dial * curve.reset)
            )
        trips, idle_from = [], scans.first
        for start, stop in [*picked_up, (scans.stop, scans.stop)]:
            if start > idle_from:
                travel = max(travel - back.over(idle_from, start), 0.0) if back else 0.0
            if stop > start:
                if start != turning_until:
                    pace = 1 + self._scatter(start) * self.build.truth.tolerance.curve.fraction
                if (due := forward.reached(start, (1 - travel) * pace)) < stop:
                    trips.append((due, stop))
                travel = 1.0 if due < stop else min(travel + forward.over(start, stop) / pace, 1.0)
                idle_from = turning_until = stop
        self.memory["disk"] = (travel, pace, turning_until)
        return trips

    def _sealed(self, trips: Runs, key: str) -> Runs:
        """With a restoration timer, a trip holds until the frequency has recovered for long enough."""
        element, seen, scans = self.element, self.seen, self.seen.scans
        key = f"{key} sealed"
        if "no-release" in self.build.flaws:
            if trips:
                self.memory.setdefault(key, trips[0][0])
            return [(max(self.memory[key], scans.first), scans.stop)] if key in self.memory else []
        if getattr(element, "restore_hz", None) is None or not (trips or self.memory.get(key)):
            return trips
        tripped, delay = scans.bits(trips), element.restore_delay
        healthy = (seen.hz() - element.restore_hz) * math.copysign(
            1, element.pickup_hz - seen.relay.nominal_hz
        ) < 0
        tally = seen.cycles if delay.unit == "cycles" else seen.seconds
        recovering = scans.runs(healthy & ~tripped)
        restored = timed_out(scans, recovering, tally, self.memory, f"{key} restore", lambda _: delay.value)
        return scans.runs(latched(tripped, ~scans.bits(restored), self.memory, key))
