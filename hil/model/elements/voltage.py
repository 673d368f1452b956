"""27 and 59: definite-time under- and overvoltage (Hou, section IV.A)."""

from __future__ import annotations

from typing import Any, ClassVar, Literal

from pydantic import Field

from hil.codes import Cause, Group, Test, tests
from hil.model import spans
from hil.model.elements.base import DefiniteTime, OperatingQuantity, PickupVoltage, compared, scaled
from hil.model.elements.coverage import NOT_A_SETTING, Coverage, by
from hil.model.ratings import Ratings
from hil.model.signals import PHASE_TO_PHASE, Signals
from hil.model.spans import Spans
from hil.units import Percent, VoltageLevel
from profiles.waveform import VOLTAGES, Samples

MEASURED_VOLTAGE = Test(
    "measured-voltage",
    Group.TRIPS,
    "measures the {voltage} voltage",
    (Cause.INPUTS,),
    "must measure the {voltage} voltage",
)


class VoltageStage(DefiniteTime):
    type: Literal["27", "59"]
    pickup: PickupVoltage
    voltage: Literal["phase", "phase-to-phase"] = "phase"
    phases: Literal["any", "all"] = "any"
    hysteresis_pct: Percent = Field(2.0, alias="hysteresis", ge=0, le=50)
    block_below: VoltageLevel | None = None

    covered_by: ClassVar[Coverage] = {
        "pickup": by(tests.PICKUP),
        "voltage": by(MEASURED_VOLTAGE),
        "phases": by((tests.PICKUP_ON_PHASE, tests.ONE_PHASE)),
        "hysteresis": by(tests.DROPOUT),
        "block_below": by(tests.BLOCKED, tests.UNBLOCKED),
    }

    @property
    def coverage(self) -> Coverage:
        """A block lies under the pickup, so it can never act on a 59."""
        return {**self.covered_by, "block_below": NOT_A_SETTING} if self.direction > 0 else self.covered_by

    @property
    def direction(self) -> int:
        """The sign of the change in voltage that trips the stage."""
        return 1 if self.type == "59" else -1

    @property
    def _names(self) -> tuple[str, ...]:
        return VOLTAGES if self.voltage == "phase" else PHASE_TO_PHASE

    def pickup_v(self, relay: Ratings) -> float:
        """In the voltage that the stage measures: phase to neutral or phase to phase."""
        return self.pickup.secondary(relay.nominal(self._names[0]))

    def operating_quantity(self, relay: Ratings) -> OperatingQuantity:
        return OperatingQuantity(f"{self.voltage}-voltage", "V", self.pickup_v(relay))

    def check(self, relay: Ratings) -> None:
        nominal_v = relay.nominal(self._names[0])
        if self.block_below and self.block_below.secondary(nominal_v) >= self.pickup_v(relay):
            raise ValueError(f"block_below {self.block_below} is not under the pickup; lower it")

    def channels(self, relay: Ratings) -> tuple[str, ...]:
        return VOLTAGES

    def quantity(self, signals: Signals) -> Samples:
        extreme = signals.highest if (self.direction > 0) == (self.phases == "any") else signals.lowest
        return extreme(self._names)

    def picks_up(self, signals: Signals) -> Spans:
        pickup_v = self.pickup_v(signals.relay)
        dropout_v = pickup_v * (1 - self.direction * self.hysteresis_pct / 100)
        past = compared(signals.time_s, self.quantity(signals), pickup_v, dropout_v, over=self.direction > 0)
        if self.block_below is None:
            return past
        dead_v = self.block_below.secondary(signals.relay.nominal(self._names[0]))
        return spans.unless(past, spans.where(signals.time_s, signals.highest(self._names) < dead_v))

    def level_changes(self, relay: Ratings, fraction: float) -> dict[str, Any]:
        percent = fraction * relay.tolerance.voltage_pct
        return {
            "pickup": scaled(self.pickup, self.direction * percent),
            "block_below": scaled(self.block_below, percent),
        }
