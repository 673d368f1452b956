"""87: percentage-restrained differential (Hou, section IV.B) with second-harmonic restraint."""

from __future__ import annotations

from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from hil.codes import tests
from hil.model import spans
from hil.model.elements.base import DefiniteTime, OperatingQuantity, PickupCurrent, scaled
from hil.model.elements.coverage import NO_TEST, NOT_A_SETTING, Coverage, by
from hil.model.ratings import Ratings
from hil.model.signals import Signals
from hil.model.spans import NEVER, Spans
from hil.units import CurrentLevel, Delay, Duration, Level, Percent
from profiles.waveform import CURRENTS, SECOND_CURRENTS, Samples

_SIDES = tuple(zip(CURRENTS, SECOND_CURRENTS, strict=True))
# The fundamental's window is up to this much longer than the harmonic's, and empties later.
_HARMONIC_HOLD_CYCLES = 0.5


class Differential(DefiniteTime):
    """Both sets of currents count into the zone, so a through current sums to zero."""

    type: Literal["87"]
    pickup: PickupCurrent
    delay: Delay = Duration(0.0)
    slope1_pct: Percent = Field(25.0, alias="slope1", gt=0, lt=200)
    slope2_pct: Percent = Field(50.0, alias="slope2", gt=0, lt=200)
    breakpoint: CurrentLevel = Level(3.0, "pu")
    second_harmonic_pct: Percent = Field(15.0, alias="second_harmonic", gt=0, le=100)
    harmonic_restraint: Literal["cross", "per-phase", "off"] = "cross"
    unrestrained: PickupCurrent | None = None
    hysteresis_pct: Percent = Field(5.0, alias="hysteresis", ge=0, le=50)

    covered_by: ClassVar[Coverage] = {
        "pickup": by(tests.PICKUP_ON_INPUT),
        "slope1": by(tests.SLOPE),
        "slope2": by(tests.SLOPE),
        "breakpoint": by(tests.SLOPE),
        "second_harmonic": by(tests.HARMONIC_RESTRAINT),
        "harmonic_restraint": NO_TEST,
        "unrestrained": by(tests.UNRESTRAINED_PICKUP),
        "hysteresis": by(tests.DROPOUT),
    }

    @property
    def coverage(self) -> Coverage:
        unused = {"second_harmonic": NOT_A_SETTING} if self.harmonic_restraint == "off" else {}
        return {**self.covered_by, **unused}

    def operating_quantity(self, relay: Ratings) -> OperatingQuantity:
        return OperatingQuantity("differential-current", "A", self.pickup.secondary(relay.nominal_a))

    def check(self, relay: Ratings) -> None:
        if self.slope2_pct < self.slope1_pct:
            raise ValueError(f"slope2 ({self.slope2_pct:g} %) is under slope1; raise it")
        if self.harmonic_restraint != "off" and relay.chain.samples_per_cycle < 8:
            raise ValueError("the second harmonic needs 8 samples a cycle or more; raise samples_per_cycle")

    def channels(self, relay: Ratings) -> tuple[str, ...]:
        return CURRENTS + SECOND_CURRENTS

    def currents(self, signals: Signals) -> tuple[Samples, Samples]:
        """Operate and restraint current (eq. 17), a row to a phase."""
        pairs = [(signals.phasor(first), signals.phasor(second)) for first, second in _SIDES]
        return np.array([abs(a + b) for a, b in pairs]), np.array([(abs(a) + abs(b)) / 2 for a, b in pairs])

    def threshold_a(self, relay: Ratings, restraint_a: Samples | float) -> Samples:
        """The operate current on the characteristic. The second slope starts where the first ends."""
        beyond_a = np.maximum(restraint_a - self.breakpoint.secondary(relay.nominal_a), 0.0)
        sloped_a = (self.slope1_pct * restraint_a + (self.slope2_pct - self.slope1_pct) * beyond_a) / 100
        return np.asarray(np.maximum(sloped_a, self.pickup.secondary(relay.nominal_a)))

    def second_harmonic_a(self, signals: Signals) -> Samples:
        return np.array([abs(signals.harmonic(a, 2) + signals.harmonic(b, 2)) for a, b in _SIDES])

    def picks_up(self, signals: Signals) -> Spans:
        time_s, relay, keep = signals.time_s, signals.relay, 1 - self.hysteresis_pct / 100
        operate_a, restraint_a = self.currents(signals)
        threshold_a = self.threshold_a(relay, restraint_a)
        above, stays = operate_a > threshold_a, operate_a > keep * threshold_a
        inrush = np.zeros_like(above)
        if self.harmonic_restraint != "off" and above.any():
            inrush = stays & (self.second_harmonic_a(signals) > self.second_harmonic_pct / 100 * operate_a)
            if self.harmonic_restraint == "cross":
                inrush[:] = inrush.any(axis=0)
        picked_up = NEVER
        for phase in range(3):
            held = spans.where(time_s, inrush[phase])
            held = spans.ending_at(held, held[:, 1] + _HARMONIC_HOLD_CYCLES / relay.nominal_hz)
            restrained = spans.unless(spans.latch(time_s, above[phase], stays[phase]), held)
            picked_up = spans.either(picked_up, restrained)
        if self.unrestrained:
            highest_a, limit_a = operate_a.max(axis=0), self.unrestrained.secondary(relay.nominal_a)
            picked_up = spans.either(
                picked_up, spans.latch(time_s, highest_a > limit_a, highest_a > keep * limit_a)
            )
        return picked_up

    def level_changes(self, relay: Ratings, fraction: float) -> dict[str, Any]:
        percent = fraction * relay.tolerance.current_pct
        return {
            "pickup": scaled(self.pickup, percent),
            "unrestrained": scaled(self.unrestrained, percent),
            "slope1_pct": self.slope1_pct * (1 + percent / 100),
            "slope2_pct": self.slope2_pct * (1 + percent / 100),
            "second_harmonic_pct": self.second_harmonic_pct * (1 - percent / 100),
        }
