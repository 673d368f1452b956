"""81U, 81O and 81R."""

import math
from collections.abc import Collection, Mapping
from typing import Any, ClassVar

from hil.relay import Relay
from instruments.sim.relay.elements.base import Changes, DefiniteTime, over, scaled
from instruments.sim.relay.elements.drift import is_late, pickup_drift_hz
from instruments.sim.relay.measuring import Measuring
from instruments.sim.relay.scans import Bits, Memory, Runs, lasted, latched, timed_out
from profiles.waveform import AUXILIARY_VOLTAGE, CURRENTS, VOLTAGES

_LEAST_POWER_PU = 1e-2  # above the noise of a current input, or a relay would block itself at no load


def _unless_low(past: Bits, element: Any, seen: Measuring, memory: Memory, source: str | None = None) -> Bits:
    """The undervoltage block. One that is slow to act must be watched while nothing is picked up, too."""
    response_s = seen.chain.block_response_s
    if element.block_below is None or not (response_s or past.any()):
        return past
    volts_pu = seen.input_pu(source) if source else seen.block_pu
    low = volts_pu < element.block_below.secondary(seen.relay.nominal_v) / seen.relay.nominal_v
    return past & ~lasted(seen.scans, low, response_s, memory, f"low {source}")


def _input_is_live(seen: Measuring) -> Bits:
    return seen.input_pu(seen.chain.frequency_input) > seen.chain.min_signal_pct / 100


class _OnFrequency(DefiniteTime):
    defects: ClassVar[tuple[str, ...]] = ("no-validation", "slow-block", "no-block", "block-on-wrong-phases")
    uses_frequency_reading = True

    def level_errors(self, element: Any, relay: Relay, share: float) -> Changes:
        return {"block_below": scaled(element.block_below, share * relay.tolerance.voltage_pct)}

    def once_started(
        self, past: Bits, element: Any, seen: Measuring, memory: Memory, habits: Mapping[str, float]
    ) -> Bits:
        wait_s = habits.get("start-up-block", 0.0)
        return past & lasted(seen.scans, _input_is_live(seen), wait_s, memory, "start-up") if wait_s else past


class Stage(_OnFrequency):
    defects: ClassVar[tuple[str, ...]] = (
        "wide-hysteresis",
        "trips-at-nominal",
        "short-delay",
        "long-delay",
        "slow-measuring",
        "pickup-moves-with-voltage",
        "delay-moves-with-voltage",
        "warm-up-drift",
        "no-current-supervision",
        "high-current-supervision",
        "no-power-supervision",
        "no-slope-supervision",
        "low-slope-supervision",
        "no-voting",
        "restores-early",
        "restores-late",
        "restores-soon",
        "restores-slowly",
        "closes-both-outputs",
        "overfrequency-stage",
    )
    start_time = "frequency"
    sign: ClassVar[int]  # of the change in frequency that trips it

    def picked_up(self, element: Any, seen: Measuring, memory: Memory) -> Bits:
        drift_hz = pickup_drift_hz(element, seen)

        def on(source: str | None) -> Bits:
            beyond_hz = (seen.hz(source) - element.pickup_hz) * self.sign - drift_hz
            past = over(beyond_hz, 0.0, -element.hysteresis_hz, memory, f"past {source}")
            return _unless_low(past, element, seen, memory, source)

        picked_up, relay = on(None), seen.relay
        if element.voting:
            second = on(AUXILIARY_VOLTAGE)
            picked_up = picked_up & second if element.voting == "both" else picked_up | second
        if not picked_up.any():
            return picked_up
        if element.block_below_current:
            least_a = element.block_below_current.secondary(relay.nominal_a)
            picked_up &= seen.levels(CURRENTS).max(axis=0) >= least_a
        if element.block_reverse_power:
            watts = (seen.phasors(VOLTAGES) * seen.phasors(CURRENTS).conj()).real.sum(axis=0)
            picked_up &= watts >= -_LEAST_POWER_PU * relay.nominal_v * relay.nominal_a
        if element.block_above_rocof_hz_per_s:
            picked_up &= abs(seen.hz_per_s) <= element.block_above_rocof_hz_per_s
        return picked_up

    def level_errors(self, element: Any, relay: Relay, share: float) -> Changes:
        tolerance, steepest = relay.tolerance, element.block_above_rocof_hz_per_s
        return super().level_errors(element, relay, share) | {
            "pickup_hz": element.pickup_hz + share * tolerance.frequency_hz * self.sign,
            "hysteresis_hz": max(element.hysteresis_hz - share * tolerance.hysteresis_hz, 0.0),
            "block_below_current": scaled(element.block_below_current, share * tolerance.current_pct),
            "block_above_rocof_hz_per_s": steepest and max(steepest - share * tolerance.rocof_hz_per_s, 1e-3),
        }

    def stalls(self, element: Any, seen: Measuring, faults: Collection[str | None]) -> Bits | None:
        return is_late(element, seen)

    def own_hysteresis(self, share: float) -> Changes:
        return {"hysteresis_hz": 0.1 * share}

    def wider_hysteresis(self, element: Any) -> Changes:
        return {"hysteresis_hz": element.hysteresis_hz + 0.1}

    def once_started(
        self, past: Bits, element: Any, seen: Measuring, memory: Memory, habits: Mapping[str, float]
    ) -> Bits:
        if "arms-when-healthy" in habits:
            live, healthy = _input_is_live(seen), (seen.hz() - element.pickup_hz) * self.sign < 0
            past = past & latched(healthy & live, live, memory, "armed")
        return super().once_started(past, element, seen, memory, habits)

    def sealed_in(self, trips: Runs, element: Any, seen: Measuring, memory: Memory, key: str) -> Runs:
        """With a restoration timer, a trip holds until the frequency has recovered for long enough."""
        if element.restore_hz is None or not (trips or memory.get(key)):
            return trips
        scans, delay = seen.scans, element.restore_delay
        tripped = scans.bits(trips)
        side = math.copysign(1, element.pickup_hz - seen.relay.nominal_hz)
        recovering = scans.runs(((seen.hz() - element.restore_hz) * side < 0) & ~tripped)
        integrator = seen.cycles if delay.unit == "cycles" else seen.seconds
        restored = timed_out(scans, recovering, integrator, memory, f"{key} restore", lambda _: delay.value)
        return scans.runs(latched(tripped, ~scans.bits(restored), memory, key))


class Underfrequency(Stage):
    types = ("81U",)
    defects = ("stage-not-on-contact", "hidden-slow-stage", "lower-quicker-stage", "older-level")
    sign = -1


class Overfrequency(Stage):
    types = ("81O",)
    sign = 1


class RateOfChange(_OnFrequency):
    types = ("81R",)
    defects = ("doubled-rocof-delay",)
    start_time = None

    def picked_up(self, element: Any, seen: Measuring, memory: Memory) -> Bits:
        slope, pickup = seen.hz_per_s, element.pickup_hz_per_s
        slope = {"either": abs(slope), "rising": slope, "falling": -slope}[element.direction]
        steep = over(slope, pickup, pickup * element.dropout_pct / 100, memory)
        return _unless_low(steep, element, seen, memory)

    def level_errors(self, element: Any, relay: Relay, share: float) -> Changes:
        pickup = max(element.pickup_hz_per_s + share * relay.tolerance.rocof_hz_per_s, 1e-3)
        return super().level_errors(element, relay, share) | {"pickup_hz_per_s": pickup}
