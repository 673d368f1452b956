"""50P, 50G and 50Q, definite-time overcurrent, and 37, undercurrent."""

from __future__ import annotations

from typing import Any, ClassVar, Literal

from pydantic import Field

from hil.codes import tests
from hil.model import spans
from hil.model.elements.base import DefiniteTime, Element, OperatingQuantity, PickupCurrent, compared, scaled
from hil.model.elements.coverage import Coverage, by
from hil.model.ratings import Ratings
from hil.model.signals import Signals
from hil.model.spans import Spans
from hil.units import CurrentLevel, Percent
from profiles.waveform import CURRENTS, Samples

_CURRENTS = {"P": "phase-current", "G": "residual-current", "Q": "negative-sequence-current"}


class CurrentDetector(Element):
    """The pickup that 50 and 51 share. The type's last letter chooses the current."""

    pickup: PickupCurrent
    hysteresis_pct: Percent = Field(5.0, alias="hysteresis", ge=0, le=50)

    covered_by: ClassVar[Coverage] = {
        "pickup": by((tests.PICKUP, tests.PICKUP_ON_PHASE)),
        "hysteresis": by(tests.DROPOUT),
    }

    def pickup_a(self, relay: Ratings) -> float:
        return self.pickup.secondary(relay.nominal_a)

    def channels(self, relay: Ratings) -> tuple[str, ...]:
        return CURRENTS

    def operating_quantity(self, relay: Ratings) -> OperatingQuantity:
        return OperatingQuantity(_CURRENTS[self.type[-1]], "A", self.pickup_a(relay))

    def quantity(self, signals: Signals) -> Samples:
        """The highest phase current (P), the residual 3I0 (G) or 3I2 (Q)."""
        if self.type.endswith("G"):
            return signals.magnitude("ig")
        if self.type.endswith("Q"):
            return 3 * abs(signals.sequence("i", 2))
        return signals.highest(CURRENTS)

    def picks_up(self, signals: Signals) -> Spans:
        pickup_a = self.pickup_a(signals.relay)
        dropout_a = pickup_a * (1 - self.hysteresis_pct / 100)
        return compared(signals.time_s, self.quantity(signals), pickup_a, dropout_a, over=True)

    def level_changes(self, relay: Ratings, fraction: float) -> dict[str, Any]:
        return {"pickup": scaled(self.pickup, fraction * relay.tolerance.current_pct)}


class Overcurrent(CurrentDetector, DefiniteTime):
    type: Literal["50P", "50G", "50Q"]


class Undercurrent(DefiniteTime):
    type: Literal["37"]
    pickup: PickupCurrent
    hysteresis_pct: Percent = Field(5.0, alias="hysteresis", ge=0, le=50)
    block_below: CurrentLevel | None = None

    covered_by: ClassVar[Coverage] = {
        "pickup": by(tests.PICKUP),
        "hysteresis": by(tests.DROPOUT),
        "block_below": by(tests.BLOCKED_BY_CURRENT),
    }

    def pickup_a(self, relay: Ratings) -> float:
        return self.pickup.secondary(relay.nominal_a)

    def channels(self, relay: Ratings) -> tuple[str, ...]:
        return CURRENTS

    def operating_quantity(self, relay: Ratings) -> OperatingQuantity:
        return OperatingQuantity("phase-current", "A", self.pickup_a(relay))

    def check(self, relay: Ratings) -> None:
        if self.block_below and self.block_below.secondary(relay.nominal_a) >= self.pickup_a(relay):
            raise ValueError(f"block_below {self.block_below} is not under the pickup; lower it")

    def quantity(self, signals: Signals) -> Samples:
        return signals.lowest(CURRENTS)

    def picks_up(self, signals: Signals) -> Spans:
        pickup_a = self.pickup_a(signals.relay)
        dropout_a = pickup_a * (1 + self.hysteresis_pct / 100)
        low = compared(signals.time_s, self.quantity(signals), pickup_a, dropout_a, over=False)
        if self.block_below is None:
            return low
        stopped = signals.highest(CURRENTS) < self.block_below.secondary(signals.relay.nominal_a)
        return spans.unless(low, spans.where(signals.time_s, stopped))

    def level_changes(self, relay: Ratings, fraction: float) -> dict[str, Any]:
        percent = fraction * relay.tolerance.current_pct
        return {"pickup": scaled(self.pickup, -percent), "block_below": scaled(self.block_below, percent)}
