"""The limits of an element's time, which is its timer's and its measuring's together."""

from dataclasses import dataclass, replace
from typing import Self

from hil.model.elements.base import DefiniteTime
from hil.relay import Relay
from hil.tolerance import Tolerance

LONG_DELAY_S = 2.0  # from here on, a test takes the pickup bit if it can, and is repeated less


@dataclass(frozen=True)
class Timing:
    """The limits of a set time, and the most and the least that measuring and the contact take."""

    shortest_s: float
    longest_s: float
    start_s: float
    cycle_s: float
    least_start_s: float = 0.0
    start_in_delay: bool | None = False  # None: the relay file does not say

    @classmethod
    def on_magnitude(cls, relay: Relay, element: DefiniteTime, confirm_s: float = 0.0) -> Self:
        tolerance, hz = relay.tolerance, relay.nominal_hz
        least_s = tolerance.magnitude_start_min.seconds(hz) if tolerance.magnitude_start_min else 0.0
        most_s = tolerance.magnitude_start.seconds(hz) + confirm_s
        return cls(*element.timer_limits_s(relay, relay.nominal_hz, hz), most_s, 1 / hz, least_s)

    @classmethod
    def on_frequency(cls, relay: Relay, element: DefiniteTime, hz: float, readings: int = 1) -> Self:
        """`hz` is the furthest from nominal that the frequency gets while the timer runs."""
        tolerance, nominal_hz = relay.tolerance, relay.nominal_hz
        # A file that allows no start time means that the delay includes it, not that there is none.
        most = tolerance.frequency_start if tolerance.frequency_start.value else Tolerance().frequency_start
        inside = tolerance.delay_is_total or tolerance.frequency_start_in_delay
        least = tolerance.frequency_start_min if element.type in ("81U", "81O") else None
        return cls(
            *element.timer_limits_s(relay, nominal_hz, hz), readings * most.seconds(min(hz, nominal_hz)),
            1 / nominal_hz, least.seconds(max(hz, nominal_hz)) if least and not inside else 0.0, inside,
        )  # fmt: skip

    @property
    def limits_s(self) -> tuple[float, float]:
        return self.shortest_s + self.least_start_s, self.longest_s + self.start_s

    @property
    def shortest_timer_s(self) -> float:
        """A delay that includes the measuring time leaves less to the timer."""
        return max(self.shortest_s - self.start_s, 0.0) if self.start_in_delay else self.shortest_s

    @property
    def patience_s(self) -> float:
        """Long enough to say how late a late trip is."""
        return 1.15 * self.limits_s[1] + 0.2

    @property
    def long(self) -> bool:
        return self.longest_s > LONG_DELAY_S

    @property
    def instantaneous(self) -> bool:
        """Whether a DC offset can outlast it."""
        return self.shortest_s < 0.1

    def on_any_shot(self) -> Self:
        """A total is stated for one step. On other shots the measuring within it is slower or quicker."""
        if self.start_in_delay is False:
            return replace(self, least_start_s=0.0)
        half_s = self.start_s / 2
        return replace(
            self, shortest_s=max(self.shortest_s - half_s, 0.0), least_start_s=0.0,
            longest_s=self.longest_s - (half_s if self.start_in_delay else 0.0),
        )  # fmt: skip
