"""24: overexcitation, with a timer that can add up the excursions of one event."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from hil.codes import tests
from hil.model import spans
from hil.model.elements.base import DefiniteTime, OperatingQuantity, compared
from hil.model.elements.coverage import NO_TEST, NOT_A_SETTING, Coverage, by
from hil.model.ratings import Ratings
from hil.model.signals import Signals
from hil.model.spans import Spans
from hil.units import Percent, Seconds, in_unit
from profiles.waveform import VOLTAGES, Samples

PerUnit = Annotated[float, in_unit("pu", "1.18 pu", **{"%": 0.01})]


class VoltsPerHertz(DefiniteTime):
    type: Literal["24"]
    pickup_pu: PerUnit = Field(alias="pickup", gt=1, le=10)
    hysteresis_pct: Percent = Field(2.0, alias="hysteresis", ge=0, le=50)
    cumulative: bool = False
    reset_after_s: Seconds = Field(60.0, alias="reset_after", ge=0)

    covered_by: ClassVar[Coverage] = {
        "pickup": by(tests.PICKUP),
        "hysteresis": by(tests.DROPOUT),
        "cumulative": by(tests.CUMULATIVE_TIMER),
        "reset_after": NO_TEST,
    }

    @property
    def coverage(self) -> Coverage:
        return self.covered_by if self.cumulative else {**self.covered_by, "reset_after": NOT_A_SETTING}

    def operating_quantity(self, relay: Ratings) -> OperatingQuantity:
        return OperatingQuantity("volts-per-hertz", "pu", self.pickup_pu)

    def channels(self, relay: Ratings) -> tuple[str, ...]:
        return VOLTAGES

    def quantity(self, signals: Signals) -> Samples:
        """The highest phase's volts per hertz, per unit; NaN while there is no frequency reading."""
        volts = signals.highest(VOLTAGES)
        nominal = signals.relay.nominal_v / signals.relay.nominal_hz
        return np.asarray(volts / signals.frequency().at(signals.time_s) / nominal)

    def picks_up(self, signals: Signals) -> Spans:
        dropout_pu = self.pickup_pu * (1 - self.hysteresis_pct / 100)
        return compared(signals.time_s, self.quantity(signals), self.pickup_pu, dropout_pu, over=True)

    def operates(self, signals: Signals, picked_up: Spans) -> Spans:
        if not self.cumulative:
            return super().operates(signals, picked_up)
        clock = np.minimum(picked_up, signals.end_s)
        if self.delay.unit == "cycles":
            clock = np.interp(clock, *signals.cycle_count)
        before = np.append(0.0, np.cumsum(clock[:-1, 1] - clock[:-1, 0]))
        new_event = np.append(True, picked_up[1:, 0] - picked_up[:-1, 1] >= self.reset_after_s)
        counted = before - np.maximum.accumulate(before * new_event)
        due = clock[:, 0] + np.maximum(self.delay.value - counted, 0.0)
        if self.delay.unit == "cycles":
            due = np.interp(due, *signals.cycle_count[::-1])
        return spans.starting_at(picked_up, due)

    def level_changes(self, relay: Ratings, fraction: float) -> dict[str, Any]:
        return {"pickup_pu": self.pickup_pu * (1 + fraction * relay.tolerance.voltage_pct / 100)}

    def start_times_s(self, relay: Ratings) -> tuple[float, float]:
        """It waits for the frequency as well as the voltage."""
        return super().start_times_s(relay)[0], relay.tolerance.frequency_start.seconds(relay.nominal_hz)
