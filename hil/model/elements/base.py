"""What every element has, and the timer and comparator that most share."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Annotated, Any, ClassVar, NamedTuple, Self, get_args

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from hil.codes import tests
from hil.model import spans
from hil.model.elements.coverage import NOT_A_SETTING, Coverage, by
from hil.model.measurement import LARGEST_LEVEL
from hil.model.ratings import Ratings
from hil.model.signals import Signals
from hil.model.spans import NEVER, Spans
from hil.tomlfile import Table
from hil.units import CurrentLevel, Delay, Duration, Level, TimeTolerance, VoltageLevel
from profiles.waveform import Samples

TYPES: dict[str, type[Element]] = {}  # by `type` in a relay file; each class adds its own as it is defined

_LEAST_CONTACT_CYCLES = 0.5


def _above_zero(level: Level) -> Level:
    if not level.value:
        raise ValueError("must be above zero; to switch an element off, write enabled = false")
    return level


PickupCurrent = Annotated[CurrentLevel, AfterValidator(_above_zero)]
PickupVoltage = Annotated[VoltageLevel, AfterValidator(_above_zero)]


@dataclass(frozen=True, eq=False)
class ElementResult:
    """Rows of [start, end) in seconds. An end is inf if the state is still set when the input ends."""

    picked_up: Spans
    operated: Spans

    @property
    def pickup_s(self) -> float | None:
        return float(self.picked_up[0, 0]) if len(self.picked_up) else None

    @property
    def trip_s(self) -> float | None:
        return float(self.operated[0, 0]) if len(self.operated) else None


class OperatingQuantity(NamedTuple):
    """What an element measures, and the secondary value at which it is set to pick up."""

    code: str  # such as "frequency", "phase-voltage" or "phase-current"
    unit: str
    pickup: float


_TIMED = (
    tests.STEP_TIME, tests.TIME_AT_MULTIPLE, tests.TIME_ON_SLOPE, tests.TIME_ON_FAULT, tests.TIME_INTO_ZONE,
)  # fmt: skip
BY_OPERATE_TIME = by(_TIMED, read_by=tests.SET_DELAY)


class Element(Table):
    """A subclass that narrows `type` to a `Literal` can be used in relay files from then on."""

    name: str = Field(min_length=1)
    type: str
    enabled: bool = True
    blocked_by: tuple[str, ...] = ()
    output: str | None = Field(None, min_length=1)  # None: the relay's trip output
    unfollowed_logic: str | None = None  # on the way to the output, quoted; the element cannot pass

    times_crossings: ClassVar[bool] = False
    covered_by: ClassVar[Coverage] = {
        "name": NOT_A_SETTING,
        "type": NOT_A_SETTING,
        "enabled": NOT_A_SETTING,
        "blocked_by": by(tests.BLOCKED_BY_ELEMENT),
        "output": by(tests.REACHES_CONTACT, read_by=tests.SET_REACHES_TRIP),
        "unfollowed_logic": NOT_A_SETTING,
    }

    @classmethod
    def __pydantic_init_subclass__(cls, **keywords: Any) -> None:
        """Each class's `covered_by` adds to its parents'. A key that none of them names is refused."""
        super().__pydantic_init_subclass__(**keywords)
        tables = (vars(each).get("covered_by", {}) for each in cls.__mro__)
        cls.covered_by = dict(ChainMap(*tables))
        if missing := {each.alias or name for name, each in cls.model_fields.items()} - cls.covered_by.keys():
            raise TypeError(f"{cls.__name__}.covered_by does not say which tests cover {min(missing)!r}")
        for name in get_args(cls.model_fields["type"].annotation):
            if not issubclass(cls, TYPES.setdefault(name, cls)):
                raise TypeError(
                    f"{cls.__name__} cannot have the type {name}, which is {TYPES[name].__name__}'s"
                )

    @property
    def coverage(self) -> Coverage:
        """For a type in which a setting's value decides which test covers it."""
        return self.covered_by

    @model_validator(mode="after")
    def _secondary_levels(self) -> Self:
        for key, value in self:
            if isinstance(value, Level) and value.value > LARGEST_LEVEL:
                raise ValueError(f"{key} {value} is beyond any relay's input; give the secondary value")
        return self

    def written_settings(self) -> dict[str, Any]:
        """Its settings as a relay file would have them, without those that are at their default."""
        return self.model_dump(mode="json", exclude_defaults=True, exclude={"name", "type"})

    @abstractmethod
    def operating_quantity(self, relay: Ratings) -> OperatingQuantity: ...

    @abstractmethod
    def channels(self, relay: Ratings) -> tuple[str, ...]:
        """The channels that a bench must drive to test it."""

    @abstractmethod
    def picks_up(self, signals: Signals) -> Spans:
        """When the operating quantity is past the setting and the element's own supervision allows it."""

    @abstractmethod
    def operates(self, signals: Signals, picked_up: Spans) -> Spans: ...

    @abstractmethod
    def level_changes(self, relay: Ratings, fraction: float) -> dict[str, Any]:
        """New values for the thresholds, made less sensitive by this fraction of their tolerance."""

    @abstractmethod
    def time_changes(self, relay: Ratings, fraction: float) -> dict[str, Any]: ...

    def check(self, relay: Ratings) -> None:
        """Raise ValueError for a setting that cannot work in this relay."""

    def start_times_s(self, relay: Ratings) -> tuple[float, float]:
        """The model's own measuring time, and the most that a real relay's may be with its contact."""
        return 0.5 / relay.nominal_hz, relay.tolerance.magnitude_start.seconds(relay.nominal_hz)

    def band_margins_s(self, relay: Ratings) -> tuple[float, float]:
        """How much sooner and later than the model a real relay may be, as it measures in its own way."""
        own_s, allowed_s = self.start_times_s(relay)
        return own_s, max(allowed_s - own_s, _LEAST_CONTACT_CYCLES / relay.nominal_hz)

    def largest_step_hz(self, relay: Ratings) -> float:
        """The largest step in frequency, either way, whose suddenness surely does not operate it."""
        return math.inf

    def steepest_ramp_hz_per_s(self, relay: Ratings) -> float:
        """The steepest ramp, within 5 Hz of nominal, whose slope surely does not operate it."""
        return math.inf

    def shifted(self, relay: Ratings, level: float, time: float | None = None) -> Self:
        """A copy off by fractions of the tolerance: +1 is the least sensitive and slowest, -1 the reverse."""
        times = self.time_changes(relay, level if time is None else time)
        return self.model_copy(update=self.level_changes(relay, level) | times)

    def evaluate(self, signals: Signals, blocked: Spans = NEVER) -> ElementResult:
        picked_up = _within(spans.unless(self.picks_up(signals), blocked), signals)
        operated = _within(self.operates(signals, picked_up), signals) if len(picked_up) else NEVER
        return ElementResult(picked_up, operated)


class DefiniteTime(Element):
    delay: Delay
    logic_delay: Delay = Duration(0.0)  # the part of `delay` that runs after the element's own trip bit

    covered_by: ClassVar[Coverage] = {
        "delay": BY_OPERATE_TIME,
        "logic_delay": BY_OPERATE_TIME,
    }

    def operates(self, signals: Signals, picked_up: Spans) -> Spans:
        return spans.starting_at(picked_up, signals.after(picked_up[:, 0], self.counted_delay(signals.relay)))

    def _timer_counts(self, relay: Ratings) -> str | None:
        return None

    def _timer_tolerance(self, relay: Ratings, *, early: bool) -> TimeTolerance:
        return relay.tolerance.timer

    def counted_delay(self, relay: Ratings) -> Duration:
        """The delay in the unit that the relay's timer counts, converted at nominal."""
        counts, delay_s = self._timer_counts(relay), self.delay.seconds(relay.nominal_hz)
        if counts == "cycles" and self.delay.unit == "s":
            return Duration(delay_s * relay.nominal_hz, "cycles")
        return Duration(delay_s) if counts == "seconds" else self.delay

    def timer_error_s(self, relay: Ratings, fraction: float) -> float:
        """That fraction of the timer's tolerance; below zero it is early. A timer in logic adds its own."""
        allowance, hz = self._timer_tolerance(relay, early=fraction < 0), relay.nominal_hz
        logic_s = self.logic_delay.seconds(hz)
        own_s = allowance.seconds(max(self.delay.seconds(hz) - logic_s, 0.0), hz)
        return fraction * (own_s + (allowance.seconds(logic_s, hz) if logic_s else 0.0))

    def timer_limits_s(self, relay: Ratings, *applied_hz: float) -> tuple[float, float]:
        """At these frequencies. Cycles may also be nominal ones, unless the relay is known to count them."""
        counted = self.counted_delay(relay)
        times_s = [each.seconds(hz) for each in (counted, self.delay) for hz in applied_hz]
        if not (times_s and self._timer_counts(relay) and counted == self.delay):
            times_s.append(self.delay.seconds(relay.nominal_hz))
        early_s, late_s = self.timer_error_s(relay, -1), self.timer_error_s(relay, 1)
        return max(0.0, min(times_s) + early_s), max(times_s) + late_s

    def time_changes(self, relay: Ratings, fraction: float) -> dict[str, Any]:
        hz = relay.nominal_hz
        error_s = self.timer_error_s(relay, fraction)
        value = self.delay.value + error_s * (hz if self.delay.unit == "cycles" else 1)
        return {"delay": replace(self.delay, value=max(value, 0.0))}


def _within(rows: Spans, signals: Signals) -> Spans:
    if not len(rows):
        return rows
    rows = np.maximum(rows[(rows[:, 0] < signals.end_s) & (rows[:, 1] > signals.start_s)], signals.start_s)
    rows[rows >= signals.end_s] = np.inf
    return rows


def scaled(level: Level | None, percent: float) -> Level | None:
    return level and replace(level, value=level.value * max(1 + percent / 100, 1e-3))


def compared(time_s: Samples, values: Samples, pickup: float, dropout: float, *, over: bool) -> Spans:
    """A comparator with hysteresis. NaN, which is no reading, resets it."""
    if over:
        return spans.latch(time_s, values > pickup, values > dropout)
    return spans.latch(time_s, values < pickup, values < dropout)


def evaluate(
    elements: Sequence[Element], signals: Signals, blockers: Sequence[Element] | None = None
) -> dict[str, ElementResult]:
    """Run elements, each blocked while one that it names, in `blockers` or among them, is picked up."""
    by_name = {element.name: element for element in blockers or elements}
    results = {}
    for element in elements:
        blocks = (by_name[name].picks_up(signals) for name in element.blocked_by if name in by_name)
        results[element.name] = element.evaluate(signals, reduce(spans.either, blocks, NEVER))
    return results
