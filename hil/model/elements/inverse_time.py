"""51P, 51G and 51Q: inverse-time overcurrent, which integrates like an induction disk."""

from __future__ import annotations

import math
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hil.codes import tests
from hil.model.elements.coverage import Coverage, by
from hil.model.elements.current import CurrentDetector
from hil.model.elements.curves import CURVES, Curve
from hil.model.ratings import Ratings
from hil.model.signals import Signals
from hil.model.spans import Spans
from hil.units import Seconds

FLAT_ABOVE = 30.0  # times pickup


class InverseTime(CurrentDetector):
    type: Literal["51P", "51G", "51Q"]
    curve: str
    time_dial: float = Field(ge=0.001, le=1000)
    constants: Curve | None = None
    adder_s: Seconds = Field(0.0, alias="adder", ge=0)
    reset: Literal["instant", "disk"] = "instant"

    covered_by: ClassVar[Coverage] = {
        "curve": by(tests.CURVE_TIME),
        "time_dial": by(tests.CURVE_TIME),
        "constants": by(tests.CURVE_TIME),
        "adder": by(tests.CURVE_TIME),
        "reset": by(tests.CURVE_RESET),
    }

    @model_validator(mode="after")
    def _known_curve(self) -> Self:
        if self.curve != "custom" and self.curve not in CURVES:
            raise ValueError(f"unknown curve {self.curve!r}; use {', '.join(CURVES)} or custom")
        if (self.curve == "custom") != (self.constants is not None):
            raise ValueError('curve = "custom" and constants = { a = ..., p = ... } go together; give both')
        return self

    @property
    def shape(self) -> Curve:
        return self.constants or CURVES[self.curve]

    def operate_s(self, multiple: float) -> float:
        """The curve's time for a steady multiple of pickup; inf at or under pickup."""
        if multiple <= 1:
            return math.inf
        excess = math.pow(min(multiple, FLAT_ABOVE), self.shape.p) - 1
        return self.time_dial * (self.shape.a / excess + self.shape.b) + self.adder_s

    def reset_s(self, multiple: float = 0.0) -> float:
        """The time to return from full travel at a steady multiple under pickup."""
        if self.reset == "instant":
            return 0.0
        return self.time_dial * self.shape.reset / (1 - math.pow(multiple, self.shape.reset_p))

    def operates(self, signals: Signals, picked_up: Spans) -> Spans:
        """Trips when the integral of dt / t(M) reaches one."""
        shape = self.shape
        multiple = np.minimum(self.quantity(signals) / self.pickup_a(signals.relay), FLAT_ABOVE, dtype=float)
        excess = np.maximum(multiple**shape.p - 1, 0.0)
        speed = excess / (self.time_dial * shape.a + (self.time_dial * shape.b + self.adder_s) * excess)
        knots_s = np.append(signals.time_s, signals.end_s)
        steps_s = np.diff(knots_s)
        forward = np.append(0.0, np.cumsum(speed * steps_s))
        if full_reset_s := self.reset_s():
            back = np.append(0.0, np.cumsum(np.maximum(1 - multiple**shape.reset_p, 0.0) * steps_s))
            back_at = np.interp(picked_up, knots_s, back / full_reset_s)
            returned = back_at[:, 0] - np.append(0.0, back_at[:-1, 1])
        else:
            returned = np.ones(len(picked_up))

        forward_at = np.interp(picked_up, knots_s, forward)
        targets = np.empty(len(picked_up))
        travel = 0.0
        for row, ((start, end), lost) in enumerate(zip(forward_at.tolist(), returned.tolist(), strict=True)):
            travel = max(travel - lost, 0.0)
            targets[row] = start + 1 - travel
            travel = min(travel + end - start, 1.0)
        trips = targets < forward_at[:, 1]
        due_s = np.maximum(np.interp(targets[trips], forward, knots_s), picked_up[trips, 0])
        return np.column_stack((due_s, picked_up[trips, 1]))

    def time_changes(self, relay: Ratings, fraction: float) -> dict[str, Any]:
        """A curve cannot start early, so the fixed part of the tolerance only ever adds."""
        allowance = relay.tolerance.curve
        return {
            "time_dial": self.time_dial * max(1 + fraction * allowance.fraction, 1e-3),
            "adder_s": max(self.adder_s + fraction * allowance.fixed.seconds(relay.nominal_hz), 0.0),
        }
