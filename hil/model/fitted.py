"""The [fitted] table of a relay file: the ways of measuring that explain what one relay did on the bench."""

from typing import Literal, Self

from pydantic import Field, model_validator

from hil.model.measurement import Measurement
from hil.tomlfile import Table
from hil.units import Hertz, HertzPerSecond, Percent, Seconds

MOST_CANDIDATES = 32
MOST_SECURITY_COUNTS = 8
# What all candidates share. The counts make the settled past long enough for any of them.
INPUTS = Measurement.model_construct(
    samples_per_cycle=32, tracking=False, security_counts=MOST_SECURITY_COUNTS + 1
)


class Candidate(Table):
    """How the 81U and 81O stages measure, block and time. Keys shared with [measurement] mean the same."""

    frequency_input: Literal["v-clarke", "va", "vab"] = "v-clarke"
    pre_filter: Literal["low-pass", "cosine", "double-cosine"] = "cosine"
    crossings: Literal["rising", "both"] = "rising"
    min_signal_pct: Percent = Field(10.0, alias="min_signal", ge=0.1, le=90)
    min_frequency_hz: Hertz = Field(5.0, alias="min_frequency", ge=1, lt=50)
    validation: bool = True
    max_rate_hz_per_s: HertzPerSecond = Field(20.0, alias="max_rate", gt=0)
    max_rate_change_hz_per_s: HertzPerSecond = Field(5.0, alias="max_rate_change", gt=0)
    max_jitter_hz: Hertz = Field(0.4, alias="max_jitter", ge=0)
    security_counts: int = Field(3, ge=1, le=MOST_SECURITY_COUNTS)
    hold_s: Seconds = Field(0.25, alias="hold", ge=0, le=60)
    after_hold: Literal["no-reading", "slide"] = "no-reading"
    post_filter: Literal["olympic", "mean", "iir", "none"] = "olympic"
    post_filter_points: int = Field(4, ge=1, le=32)

    block_voltage: Literal["input", "va", "lowest", "positive-sequence"] = "input"
    estimator: Literal["cosine", "fourier", "peak"] = "cosine"
    block_response_s: Seconds = Field(0.0, alias="block_response", ge=0, le=10)
    block_error_pct: Percent = Field(0.0, alias="block_error", ge=-50, le=50)  # of the level at which it acts

    frequency_error_hz: Hertz = Field(0.0, alias="frequency_error", ge=-1, le=1)  # of the reading
    counted_cycles: Literal["measured", "nominal"] = "measured"
    timer_error_s: Seconds = Field(0.0, alias="timer_error", ge=-1, le=1)
    output_delay_s: Seconds = Field(0.0, alias="output_delay", ge=0, le=1)  # from the timer to the contact

    @model_validator(mode="after")
    def _workable(self) -> Self:
        self.chain.check(60)
        return self

    @property
    def chain(self) -> Measurement:
        """The part that a [measurement] table can say."""
        shared = {key: getattr(self, key) for key in _SHARED}
        if self.pre_filter == "double-cosine":
            shared["pre_filter"] = "cosine"
        return INPUTS.model_copy(update=shared)


_SHARED = [key for key in Candidate.model_fields if key in Measurement.model_fields]


class Fitted(Table):
    """Written by `hil identify`. The first candidate is the model; all of them make its band."""

    source: str = ""  # which relay it was fitted to, and when
    simulated: bool = False
    scatter_s: Seconds = Field(0.0, alias="scatter", ge=0, le=1)  # of trip times about the model's
    candidates: tuple[Candidate, ...] = Field(alias="candidate", min_length=1, max_length=MOST_CANDIDATES)
