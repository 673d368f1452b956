"""78: vector shift, from the length of each voltage's latest cycle.

The periods, their reference and the start-up time are modelled on the SEL-751's element.
"""

from __future__ import annotations

from typing import Any, ClassVar, Literal
from weakref import WeakKeyDictionary

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from hil.codes import tests
from hil.model import spans
from hil.model.crossings import periods
from hil.model.elements.base import DefiniteTime, OperatingQuantity, scaled
from hil.model.elements.coverage import Coverage, by
from hil.model.ratings import Ratings
from hil.model.signals import Signals
from hil.model.spans import Spans
from hil.units import Degrees, Delay, Duration, VoltageLevel
from profiles.waveform import VOLTAGES, Samples

_PER_CYCLE = 64  # with fewer samples, harmonics move the interpolated crossings
_REFERENCE_PERIODS = 32  # two end in each cycle
_REFERENCE_LAG_CYCLES = (_REFERENCE_PERIODS + 1) / 4
_START_UP_CYCLES = 16
_SETTLING_CYCLES = 0.85  # a shift upsets the magnitudes that the block reads
_LOST_CYCLES = 1.5  # a voltage that is low for longer is not such an upset
_MEASURING_CYCLES = 1.5
_PULSE_S = 0.1
_LOWEST_UNDER_NOMINAL_HZ = 5.0
_SAFE_SHARE = 0.9
# The shifts do not depend on the settings, so the edges of the tolerance share them.
_BY_PHASE: WeakKeyDictionary[Signals, list[tuple[Samples, Samples]]] = WeakKeyDictionary()


def _shifts(signals: Signals, name: str) -> tuple[Samples, Samples]:
    """360° × (period - reference) / reference for each zero crossing, and the instant that it is known.

    That is a quarter cycle on, when the wave has shown that it is more than a filter's ringing.
    """
    time_s, samples = signals.at_nominal_rate(name, _PER_CYCLE)
    ends, lengths = periods(samples, _PER_CYCLE, both_ways=True)
    known = ends + _PER_CYCLE // 4
    known, lengths = known[known < len(samples)], lengths[known < len(samples)]
    if not len(known):
        return np.empty(0), np.empty(0)
    earlier = np.pad(lengths, (_REFERENCE_PERIODS, 0), "edge")[:-1]
    reference = np.median(sliding_window_view(earlier, _REFERENCE_PERIODS), axis=1)
    strong = abs(samples[known]) > signals.relay.nominal_v * signals.chain.min_signal_pct / 100
    return time_s[known], np.where(strong, 360 * (lengths / reference - 1), 0.0)


class VectorShift(DefiniteTime):
    """A shift is over in a cycle, so the element stays picked up through its delay, and gives a pulse."""

    type: Literal["78"]
    pickup_deg: Degrees = Field(alias="pickup", ge=2, le=30)
    delay: Delay = Duration(0.0)
    block_below: VoltageLevel | None = None

    covered_by: ClassVar[Coverage] = {
        "pickup": by(tests.PICKUP),
        "block_below": by(tests.BLOCKED, tests.UNBLOCKED),
    }

    def operating_quantity(self, relay: Ratings) -> OperatingQuantity:
        return OperatingQuantity("vector-shift", "deg", self.pickup_deg)

    def channels(self, relay: Ratings) -> tuple[str, ...]:
        return VOLTAGES

    def check(self, relay: Ratings) -> None:
        if self.block_v(relay) >= relay.nominal_v:
            raise ValueError(
                f"block_below {self.block_below} would block at the nominal {relay.nominal_v:g} V; "
                "give it phase to neutral, or correct nominal_v"
            )
        if (
            relay.chain.samples_per_cycle < 8
        ):  # the anti-alias filter would smear a shift over several crossings
            raise ValueError("a vector shift needs 8 samples a cycle or more; raise samples_per_cycle")

    def block_v(self, relay: Ratings) -> float:
        """Phase to neutral; zero if it has no block."""
        return self.block_below.secondary(relay.nominal_v) if self.block_below else 0.0

    def pickup_limits_deg(self, relay: Ratings) -> tuple[float, float]:
        return self.shifted(relay, -1).pickup_deg, self.shifted(relay, 1).pickup_deg

    def operate_limits_s(self, relay: Ratings) -> tuple[float, float]:
        """From a shift past the pickup to the contact."""
        shortest_s, longest_s = self.timer_limits_s(relay)
        return shortest_s, longest_s + self.start_times_s(relay)[1]

    def start_up_s(self, relay: Ratings) -> float:
        """How long the voltage must have been healthy and steady before a shift."""
        return (_START_UP_CYCLES + _LOST_CYCLES) / relay.nominal_hz

    def quantity(self, signals: Signals) -> tuple[Samples, Samples]:
        """Instants, and the shift in degrees that all three phases show at each.

        A shift that falls on a crossing is split between two periods, so each phase gives the larger of its
        latest rising and falling one.
        """
        if signals not in _BY_PHASE:
            _BY_PHASE[signals] = [_shifts(signals, name) for name in VOLTAGES]
        by_phase = _BY_PHASE[signals]
        time_s = np.unique(np.concatenate([[signals.start_s], *(known_s for known_s, _ in by_phase)]))
        latest_deg = []
        for known_s, shift_deg in by_phase:
            sizes_deg = np.append([0.0, 0.0], abs(shift_deg))
            latest_deg.append(
                np.maximum(sizes_deg[:-1], sizes_deg[1:])[known_s.searchsorted(time_s, "right")]
            )
        return time_s, np.min(latest_deg, axis=0)

    def picks_up(self, signals: Signals) -> Spans:
        relay, cycle_s = signals.relay, 1 / signals.relay.nominal_hz
        time_s, shift_deg = self.quantity(signals)
        shifted = spans.where(time_s, shift_deg > self.pickup_deg) + _SETTLING_CYCLES * cycle_s
        if not len(shifted):
            return shifted
        least_v = max(self.block_v(relay), relay.nominal_v * signals.chain.min_signal_pct / 100)
        low = spans.where(signals.time_s, signals.lowest(VOLTAGES) < least_v)
        lost = spans.starting_at(low, low[:, 0] + _LOST_CYCLES * cycle_s)
        starting_up = spans.ending_at(lost, lost[:, 1] + _START_UP_CYCLES * cycle_s)
        seen = spans.unless(shifted, spans.either(low, starting_up))
        timed_out_s = np.maximum(signals.after(seen[:, 1], self.delay), seen[:, 1])
        return spans.unless(spans.ending_at(seen, timed_out_s + _PULSE_S), starting_up)

    def level_changes(self, relay: Ratings, fraction: float) -> dict[str, Any]:
        return {
            "pickup_deg": max(self.pickup_deg + fraction * relay.tolerance.angle_deg, 0.1),
            "block_below": scaled(self.block_below, fraction * relay.tolerance.voltage_pct),
        }

    def start_times_s(self, relay: Ratings) -> tuple[float, float]:
        """It has to wait for a whole period, on top of what a magnitude takes."""
        own_s = _MEASURING_CYCLES / relay.nominal_hz
        return own_s, own_s + super().start_times_s(relay)[1]

    def largest_step_hz(self, relay: Ratings) -> float:
        """A step changes the period by its share of the frequency: 1 Hz at 50 Hz looks like 7.2°."""
        lowest_hz = relay.nominal_hz - _LOWEST_UNDER_NOMINAL_HZ
        return _SAFE_SHARE * self.pickup_limits_deg(relay)[0] / 360 * lowest_hz

    def steepest_ramp_hz_per_s(self, relay: Ratings) -> float:
        """A ramp looks like the step that it makes while the reference lags behind."""
        return (
            self.largest_step_hz(relay)
            * (relay.nominal_hz - _LOWEST_UNDER_NOMINAL_HZ)
            / _REFERENCE_LAG_CYCLES
        )
