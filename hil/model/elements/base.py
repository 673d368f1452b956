"""What every element has, and the timer and comparator that most share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from hil.model import spans
from hil.model.measurement import LARGEST_LEVEL
from hil.model.ratings import Ratings
from hil.model.signals import Signals
from hil.model.spans import NEVER, Spans
from hil.tomlfile import Table
from hil.units import CurrentLevel, Delay, Duration, Level, VoltageLevel
from profiles.waveform import Samples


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


class Element(Table):
    name: str = Field(min_length=1)
    type: str
    enabled: bool = True
    blocked_by: tuple[str, ...] = ()
    output: str | None = Field(None, min_length=1)  # None: the relay's trip output
    unfollowed_logic: str | None = None  # on the way to the output, quoted; the element cannot pass

    times_crossings: ClassVar[bool] = False

    @model_validator(mode="after")
    def _secondary_levels(self) -> Self:
        for key, value in self:
            if isinstance(value, Level) and value.value > LARGEST_LEVEL:
                raise ValueError(f"{key} {value} is beyond any relay's input; give the secondary value")
        return self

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

    def operates(self, signals: Signals, picked_up: Spans) -> Spans:
        return spans.starting_at(picked_up, signals.after(picked_up[:, 0], self.delay))

    def time_changes(self, relay: Ratings, fraction: float) -> dict[str, Any]:
        hz = relay.nominal_hz
        error_s = fraction * relay.tolerance.timer.seconds(self.delay.seconds(hz), hz)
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
