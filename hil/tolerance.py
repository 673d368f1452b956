"""How far a healthy relay may stray from its settings. Defaults follow common data sheets."""

from typing import Literal, Self

from pydantic import Field, model_validator

from hil.tomlfile import Table
from hil.units import Degrees, Delay, Duration, Hertz, HertzPerSecond, Percent, TimeAllowance, TimeTolerance


class Tolerance(Table):
    frequency_hz: Hertz = Field(0.01, alias="frequency")
    hysteresis_hz: Hertz = Field(0.015, alias="hysteresis")
    rocof_hz_per_s: HertzPerSecond = Field(0.1, alias="rocof")
    voltage_pct: Percent = Field(3.0, alias="voltage")
    current_pct: Percent = Field(5.0, alias="current")
    reach_pct: Percent = Field(5.0, alias="reach")
    angle_deg: Degrees = Field(1.0, alias="angle")
    timer: TimeAllowance = TimeTolerance(0.01, Duration(0.5, "cycles"), summed=False)
    # Of 81U and 81O alone. With none, `timer` holds for them too, and on both sides.
    frequency_timer: TimeAllowance | None = None
    frequency_timer_early: TimeAllowance | None = None
    # What their timers count, however a delay is written. Cycles are those of the applied frequency.
    timer_counts: Literal["cycles", "seconds", "as-written"] | None = None
    curve: TimeAllowance = TimeTolerance(0.04, Duration(1.5, "cycles"), summed=True)
    # The most and the least measuring time plus contact time. With no least, the design gives it.
    frequency_start: Delay = Duration(6.0, "cycles")
    frequency_start_min: Delay | None = None
    magnitude_start: Delay = Duration(2.5, "cycles")
    magnitude_start_min: Delay | None = None
    frequency_start_in_delay: bool | None = None  # whether a stage's delay includes it; None: not known
    contact: Delay = Duration(0.02)  # the most that the contact may lag the relay's own trip bit
    pulse: Delay = Duration(0.05)  # the shortest closing that is sure to trip a breaker

    @property
    def delay_is_total(self) -> bool:
        """Whether a frequency stage's delay is the whole time from the step to the contact."""
        return bool(self.frequency_start_in_delay) or not self.frequency_start.value

    @model_validator(mode="after")
    def _positive(self) -> Self:
        for name, field in type(self).model_fields.items():
            value = getattr(self, name)
            if isinstance(value, float) and value <= 0:
                raise ValueError(f"{field.alias} must be above zero: no reading is exact")
        return self
