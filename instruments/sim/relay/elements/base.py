"""What the simulated relay asks of a family of elements, and the answers that suit most families.

An `element` here is its settings alone, and `memory` is its state. A `share` is of its tolerance:
+1 is the least sensitive and the slowest.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal

from hil.errors import InputError
from hil.relay import Relay
from hil.units import Level
from instruments.sim.relay.measuring import Measuring
from instruments.sim.relay.scans import Bits, Memory, Runs, latched
from profiles.waveform import Samples

Changes = dict[str, Any]  # new values of an element's attributes

BEHAVIOURS: dict[str, "Behaviour"] = {}  # by `type` in a relay file


class Behaviour(ABC):
    """A subclass that names its `types` is used for them from then on."""

    types: ClassVar[tuple[str, ...]] = ()
    # Those of `DEFECTS` that act on it, beside its parents' and the general ones.
    defects: ClassVar[tuple[str, ...]] = ()
    has_pickup: ClassVar[bool] = True
    uses_frequency_reading: ClassVar[bool] = False
    scans_per_cycle: ClassVar[int] = 4  # the fewest that it needs: 4, 8 or 16
    # The measuring time in `[tolerance]` that its bits are delayed to match.
    start_time: ClassVar[Literal["frequency", "magnitude"] | None] = "magnitude"

    def __init_subclass__(cls) -> None:
        inherited = (name for each in cls.__mro__ for name in vars(each).get("defects", ()))
        cls.defects = tuple(dict.fromkeys(inherited))
        for name in vars(cls).get("types", ()):
            if name in BEHAVIOURS:
                raise TypeError(f"{type(BEHAVIOURS[name]).__name__} already simulates the type {name}")
            BEHAVIOURS[name] = cls()

    @abstractmethod
    def picked_up(self, element: Any, seen: Measuring, memory: Memory) -> Bits:
        """At each scan, whether it is past its setting and its own supervision allows it."""

    def level_errors(self, element: Any, relay: Relay, share: float) -> Changes:
        """Its thresholds with a calibration error. The pickup's attribute begins with "pickup"."""
        return {}

    def time_errors(self, element: Any, relay: Relay, share: float) -> Changes:
        return {}

    def wider_hysteresis(self, element: Any) -> Changes:
        return {"hysteresis_pct": element.hysteresis_pct + 15}

    def own_hysteresis(self, share: float) -> Changes:
        """Its hysteresis where the file leaves that to the maker: a share of the widest that makers use."""
        return {}

    def once_started(
        self, past: Bits, element: Any, seen: Measuring, memory: Memory, habits: Mapping[str, float]
    ) -> Bits:
        """`past`, less the scans in which a habit holds it off after its input has come back."""
        return past

    def trips(
        self, picked_up: Runs, element: Any, seen: Measuring, memory: Memory, scatter: Callable[[int], float]
    ) -> Runs:
        """Asked only if it has no definite-time timer. `scatter` gives a share for a run's first scan."""
        return picked_up

    def sealed_in(self, trips: Runs, element: Any, seen: Measuring, memory: Memory, key: str) -> Runs:
        """Its trips, for as long as it holds them. `key` is for `memory`."""
        return trips


class DefiniteTime(Behaviour):
    """The relay runs a timer of `element.delay` while it is picked up."""

    def time_errors(self, element: Any, relay: Relay, share: float) -> Changes:
        return delayed(element, relay, element.timer_error_s(relay, share))

    def keeps_count_s(self, element: Any) -> float | None:
        """How long the timer's count outlasts a dropout, if it is meant to."""
        return None

    def stalls(self, element: Any, seen: Measuring, faults: Collection[str | None]) -> Bits | None:
        """The scans in which a defect holds its trip back. `faults` are the defects' `logic` words."""
        return None


def behaviour_of(element: Any) -> Behaviour:
    if element.type not in BEHAVIOURS:
        raise InputError(
            f"the simulated relay has no element of type {element.type}, which {element.name!r} needs; "
            "use a real bench, or write its behaviour as docs/adding-an-element.md shows"
        )
    return BEHAVIOURS[element.type]


def over(values: Samples, pickup: float, dropout: float, memory: Memory, key: str = "past") -> Bits:
    """A comparator with hysteresis."""
    return latched(values > pickup, values > dropout, memory, key)


def scaled(level: Level | None, percent: float) -> Level | None:
    return level and replace(level, value=level.value * max(1 + percent / 100, 1e-3))


def delayed(element: Any, relay: Relay, more_s: float) -> Changes:
    delay = element.delay
    more = more_s * relay.nominal_hz if delay.unit == "cycles" else more_s
    return {"delay": replace(delay, value=max(delay.value + more, 0.0))}


def timer_tolerance_s(element: Any, relay: Relay) -> float:
    """The wider side, where the two differ."""
    return float(max(element.timer_error_s(relay, 1), -element.timer_error_s(relay, -1)))


def least_timer_tolerance_s(element: Any, relay: Relay) -> float:
    return float(min(element.timer_error_s(relay, 1), -element.timer_error_s(relay, -1)))
