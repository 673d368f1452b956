"""The [measurement] table of a relay file, and the three designs that it overrides."""

import math
from typing import Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, field_validator, model_serializer, model_validator

from hil.model.estimators import ESTIMATORS
from hil.tomlfile import Table
from hil.units import CurrentLevel, Delay, Duration, Hertz, HertzPerSecond, Percent, Seconds, VoltageLevel

Design = Literal["validated", "averaging", "solid-state"]
LARGEST_LEVEL = 1e6  # keeps every product of settings and samples within single precision


class Measurement(Table):
    """A measuring chain. The defaults are the validated design; a dump holds only the keys given."""

    samples_per_cycle: int = Field(16, ge=4, le=64)
    anti_alias: bool = True
    anti_alias_order: int = Field(4, ge=1, le=8)
    anti_alias_cutoff_hz: Hertz | None = Field(None, alias="anti_alias_cutoff", ge=60, le=20_000)
    adc_bits: int | None = Field(None, ge=4, le=24)
    voltage_range: VoltageLevel | None = None
    current_range: CurrentLevel | None = None

    estimator: str = "cosine"
    mimic_x_over_r: float = Field(10.0, gt=0, le=1000)

    frequency_input: Literal["v-clarke", "va", "vb", "vc", "vab", "vbc", "vca", "i-clarke", "ia"] = "v-clarke"
    pre_filter: Literal["cosine", "low-pass", "none"] = "cosine"
    crossings: Literal["rising", "both"] = "rising"
    min_signal_pct: Percent = Field(10.0, alias="min_signal", ge=0.1, le=90)
    min_frequency_hz: Hertz = Field(5.0, alias="min_frequency", ge=1, lt=50)
    max_frequency_hz: Hertz = Field(90.0, alias="max_frequency", gt=60, le=120)
    validation: bool = True
    max_rate_hz_per_s: HertzPerSecond = Field(20.0, alias="max_rate", gt=0)
    max_rate_change_hz_per_s: HertzPerSecond = Field(5.0, alias="max_rate_change", gt=0)
    max_jitter_hz: Hertz = Field(0.4, alias="max_jitter", ge=0)
    security_counts: int = Field(3, ge=1, le=20)
    hold_s: Seconds = Field(0.25, alias="hold", ge=0, le=60)
    after_hold: Literal["no-reading", "slide"] = "no-reading"
    post_filter: Literal["olympic", "mean", "iir", "none"] = "olympic"
    post_filter_points: int = Field(4, ge=1, le=32)
    rocof_filter: Literal["median", "mean"] = "median"
    rocof_points: int = Field(5, ge=1, le=32)

    block_voltage: Literal["input", "va", "lowest", "positive-sequence"] = "input"
    block_response_s: Seconds = Field(0.0, alias="block_response", ge=0, le=10)

    tracking: bool = True
    tracking_alpha: float = Field(0.125, gt=0, le=1)
    tracking_time_constant: Delay | None = None
    tracking_interval: Delay = Duration(2.0, "cycles")
    tracking_dead_band_hz: Hertz = Field(0.0, alias="tracking_dead_band", ge=0)
    tracking_min_hz: Hertz = Field(40.0, alias="tracking_min", ge=5, le=60)
    tracking_max_hz: Hertz = Field(70.0, alias="tracking_max", ge=50, le=120)
    tracking_on_current: bool = True

    @field_validator("estimator")
    @classmethod
    def _known_estimator(cls, name: str) -> str:
        if name not in ESTIMATORS:
            raise ValueError(f"unknown estimator {name!r}; use {', '.join(ESTIMATORS)}")
        return name

    @model_validator(mode="after")
    def _one_tracking_speed(self) -> Self:
        if self.tracking_time_constant is not None and "tracking_alpha" in self.model_fields_set:
            raise ValueError("tracking_alpha and tracking_time_constant say the same thing; keep one")
        return self

    @model_serializer(mode="wrap")
    def _only_overrides(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        fields = type(self).model_fields
        given = self.model_fields_set | {fields[name].alias for name in self.model_fields_set}
        return {key: value for key, value in dump(self).items() if key in given}

    @property
    def overrides(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.model_fields_set}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Measurement) and self.overrides == other.overrides

    def __hash__(self) -> int:
        return hash(frozenset(self.overrides.items()))

    def over(self, design: Design) -> Self:
        """The whole chain: these overrides laid over a design."""
        return self.model_copy(update=_DESIGNS[design] | self.overrides)

    def check(self, nominal_hz: float) -> None:
        """Refuse a whole chain whose parts do not fit together."""
        estimator = ESTIMATORS[self.estimator]
        if self.samples_per_cycle % estimator.multiple_of or self.samples_per_cycle < estimator.fewest:
            raise ValueError(
                f"the {self.estimator} estimator cannot use {self.samples_per_cycle} samples a cycle; set "
                f"samples_per_cycle to a multiple of {estimator.multiple_of}, {estimator.fewest} or more"
            )
        if self.adc_bits and not (self.voltage_range and self.current_range):
            raise ValueError("adc_bits needs the converter's span; add voltage_range and current_range")
        if any(
            level and not 1e-3 <= level.value <= LARGEST_LEVEL
            for level in (self.voltage_range, self.current_range)
        ):
            raise ValueError("a range is the largest secondary rms value that is not clipped; correct it")
        if self.post_filter == "olympic" and self.post_filter_points < 3:
            raise ValueError("the olympic filter drops two readings; set post_filter_points to 3 or more")
        if not self.tracking_min_hz <= nominal_hz <= self.tracking_max_hz:
            raise ValueError(f"tracking_min and tracking_max must lie either side of {nominal_hz} Hz")
        if not 0.25 <= self.tracking_interval.seconds(nominal_hz) * nominal_hz <= 600:
            raise ValueError("tracking_interval must be from 0.25 to 600 cycles")

    def tracking_gain(self, nominal_hz: float) -> float:
        """Hou's α; from a time constant by his eq. 13."""
        if self.tracking_time_constant is None:
            return self.tracking_alpha
        constant_s = self.tracking_time_constant.seconds(nominal_hz)
        return -math.expm1(-self.tracking_interval.seconds(nominal_hz) / constant_s) if constant_s else 1.0

    @property
    def block_input(self) -> str:
        """The voltage that an undervoltage block on one input watches."""
        if self.block_voltage == "va":
            return "va"
        return self.frequency_input if self.frequency_input.startswith("v") else "v-clarke"

    @property
    def readings_per_cycle(self) -> int:
        return 2 if self.crossings == "both" else 1

    @property
    def frequency_lag_cycles(self) -> float:
        """How far the frequency reading trails a slow ramp, just after it is updated."""
        points = 1 if self.post_filter == "none" else self.post_filter_points
        pre_filter = 0.5 if self.pre_filter == "cosine" else 0.0
        return pre_filter + 0.5 + (points - 1) / 2 / self.readings_per_cycle


_UNVALIDATED = {"validation": False, "hold_s": 0.0, "rocof_filter": "mean", "rocof_points": 3}
_DESIGNS: dict[Design, dict[str, Any]] = {
    "validated": {},
    "averaging": _UNVALIDATED | {"post_filter": "mean", "post_filter_points": 3},
    "solid-state": _UNVALIDATED
    | {
        "samples_per_cycle": 32,
        "anti_alias": False,
        "estimator": "peak",
        "frequency_input": "va",
        "pre_filter": "low-pass",
        "crossings": "both",
        "post_filter": "none",
        "block_response_s": 0.06,  # an assumption: Ristic does not give it
        "tracking": False,
    },
}
