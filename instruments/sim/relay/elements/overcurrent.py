"""50 and 51. The type's last letter chooses the current."""

from collections.abc import Callable, Collection
from typing import Any, ClassVar

import numpy as np

from hil.relay import Relay
from instruments.sim.relay.elements.base import Behaviour, Changes, DefiniteTime, over, scaled
from instruments.sim.relay.measuring import Measuring
from instruments.sim.relay.scans import Bits, Integrator, Memory, Runs
from profiles.waveform import CURRENTS, Samples

_FLAT_ABOVE = 30.0  # times pickup
_NEAR_PICKUP, _HIGH_MULTIPLE = 1.5, 3.0
_LEAVES_CURVE = (8.0, 12.0)  # times pickup: the last that is right, and the first that is fully wrong
_OF_A_LEVEL = ("rms-measuring", "tracking-stuck")


def _multiples(element: Any, seen: Measuring) -> Samples:
    """Of the pickup: the highest phase current (P), 3I0 (G) or 3I2 (Q)."""
    if element.type.endswith("Q"):
        amps = 3 * abs(seen.sequence(CURRENTS, 2))
    else:
        amps = seen.levels(("ig",) if element.type.endswith("G") else CURRENTS).max(axis=0)
    return np.asarray(amps / element.pickup.secondary(seen.relay.nominal_a), np.float64)


def _off_the_curve_s(element: Any, relay: Relay) -> float:
    """More than the tolerances of the current, the curve and the measuring time explain together."""
    curve, tolerance, hz = element.shape, relay.tolerance, relay.nominal_hz
    time_s = element.time_dial * (curve.a / (_LEAVES_CURVE[1] ** curve.p - 1) + curve.b) + element.adder_s
    return float(
        0.3 * time_s + 2 * tolerance.curve.seconds(time_s, hz) + tolerance.magnitude_start.seconds(hz)
    )


class _Detector(Behaviour):
    defects: ClassVar[tuple[str, ...]] = ("dead-input",)

    def picked_up(self, element: Any, seen: Measuring, memory: Memory) -> Bits:
        return over(_multiples(element, seen), 1.0, 1 - element.hysteresis_pct / 100, memory)

    def level_errors(self, element: Any, relay: Relay, share: float) -> Changes:
        return {"pickup": scaled(element.pickup, share * relay.tolerance.current_pct)}


class _Instantaneous(_Detector, DefiniteTime):
    defects: ClassVar[tuple[str, ...]] = ("wide-hysteresis", "slow-near-pickup", "slow-at-high-current")

    def stalls(self, element: Any, seen: Measuring, faults: Collection[str | None]) -> Bits | None:
        near, high = (word in faults for word in ("slow-near-pickup", "slow-at-high-current"))
        if not (near or high):
            return None
        multiple = _multiples(element, seen)
        return (near & (multiple < _NEAR_PICKUP)) | (high & (multiple > _HIGH_MULTIPLE))


class _InverseTime(_Detector):
    defects: ClassVar[tuple[str, ...]] = (
        "wrong-curve",
        "wrong-reset",
        "low-dial",
        "high-dial",
        "curve-leaves-at-high-current",
    )
    start_time = None

    def time_errors(self, element: Any, relay: Relay, share: float) -> Changes:
        curve = relay.tolerance.curve
        return {
            "time_dial": element.time_dial * max(1 + share * curve.fraction, 1e-3),
            "adder_s": max(element.adder_s + share * curve.fixed.seconds(relay.nominal_hz), 0.0),
        }

    def trips(
        self, picked_up: Runs, element: Any, seen: Measuring, memory: Memory, scatter: Callable[[int], float]
    ) -> Runs:
        """A disk turns at 1 / t(M) while picked up, and its spring winds it back otherwise."""
        travel, time_factor, turning_until = memory.get("disk", (0.0, 1.0, None))
        if not picked_up and not travel:
            return []
        scans, curve = seen.scans, element.shape
        multiple = np.minimum(_multiples(element, seen), _FLAT_ABOVE)
        with np.errstate(divide="ignore"):
            curve_s = element.time_dial * (curve.a / np.maximum(multiple**curve.p - 1, 0) + curve.b)
        if "curve-leaves-at-high-current" in seen.faults:
            curve_s = curve_s + np.interp(multiple, _LEAVES_CURVE, (0, _off_the_curve_s(element, seen.relay)))
        forward = Integrator(scans, 1 / (curve_s + element.adder_s))
        back = None
        if element.reset == "disk" and curve.reset:
            back = Integrator(
                scans, np.maximum(1 - multiple**curve.reset_p, 0) / (element.time_dial * curve.reset)
            )
        trips, idle_from = [], scans.first
        for start, stop in [*picked_up, (scans.stop, scans.stop)]:
            if start > idle_from:
                travel = max(travel - back.over(idle_from, start), 0.0) if back else 0.0
            if stop > start:
                if start != turning_until:
                    time_factor = 1 + scatter(start) * seen.relay.tolerance.curve.fraction
                if (due := forward.reached(start, (1 - travel) * time_factor)) < stop:
                    trips.append((due, stop))
                travel = 1.0 if due < stop else min(travel + forward.over(start, stop) / time_factor, 1.0)
                idle_from = turning_until = stop
        memory["disk"] = (travel, time_factor, turning_until)
        return trips


class Overcurrent(_Instantaneous):
    types = ("50P", "50G")
    defects = _OF_A_LEVEL


class NegativeSequenceOvercurrent(_Instantaneous):
    types = ("50Q",)
    defects = ("swapped-phases",)


class InverseTime(_InverseTime):
    types = ("51P", "51G")
    defects = _OF_A_LEVEL


class NegativeSequenceInverseTime(_InverseTime):
    types = ("51Q",)
    defects = ("swapped-phases",)
