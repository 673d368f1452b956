"""The limits of an element's time, which is its timer's and its measuring's together."""

from dataclasses import dataclass, replace
from typing import Self

from hil.model.elements import FrequencyStage
from hil.model.elements.base import DefiniteTime
from hil.relay import Relay
from hil.tolerance import Tolerance
from hil.units import Duration

LONG_DELAY_S = 2.0  # from here on, a test takes the pickup bit if it can, and is repeated less
_NO_DELAY = Duration(0.0)


@dataclass(frozen=True)
class TimeLimits:
    """The limits of a set time, and the most and the least that measuring and the contact take."""

    shortest_s: float
    longest_s: float
    start_s: float
    cycle_s: float
    least_start_s: float = 0.0
    start_in_delay: bool | None = False  # None: the relay file does not say
    total: bool = False  # the delay is the whole time from a step to the contact
    supervision_s: float = 0.0  # for which supervision may hold the element after a step
    delay: Duration = _NO_DELAY  # as set
    nominal_hz: float = 60.0
    logic_s: float = 0.0  # the part of the delay that the relay's log leaves out

    @classmethod
    def on_magnitude(cls, relay: Relay, element: DefiniteTime, confirm_s: float = 0.0) -> Self:
        tolerance, hz = relay.tolerance, relay.nominal_hz
        least_s = tolerance.magnitude_start_min.seconds(hz) if tolerance.magnitude_start_min else 0.0
        return cls(
            *element.timer_limits_s(relay, hz, hz), tolerance.magnitude_start.seconds(hz) + confirm_s, 1 / hz,
            least_s, delay=element.delay, nominal_hz=hz, logic_s=element.logic_delay.seconds(hz),
        )  # fmt: skip

    @classmethod
    def on_frequency(cls, relay: Relay, element: DefiniteTime, hz: float, readings: int = 1) -> Self:
        """`hz` is the furthest from nominal that the frequency gets while the timer runs."""
        tolerance, nominal_hz = relay.tolerance, relay.nominal_hz
        # A file that allows no start time means that the delay includes it, not that there is none.
        most = tolerance.frequency_start if tolerance.frequency_start.value else Tolerance().frequency_start
        shortest_s, longest_s = element.timer_limits_s(relay, nominal_hz, hz)
        return replace(
            cls.on_magnitude(relay, element), shortest_s=shortest_s, longest_s=longest_s, least_start_s=0.0,
            start_s=readings * most.seconds(min(hz, nominal_hz)),
            start_in_delay=tolerance.delay_is_total or tolerance.frequency_start_in_delay,
        )  # fmt: skip

    @classmethod
    def on_stage(cls, relay: Relay, stage: FrequencyStage, from_hz: float, to_hz: float) -> Self:
        """For a small step across the pickup, which is how data sheets state a stage's time."""
        tolerance, hz = relay.tolerance, stage.pickup_hz
        plain = cls.on_frequency(relay, stage, relay.nominal_hz)
        start_s = tolerance.frequency_start.seconds(hz) or Tolerance().frequency_start.seconds(hz)
        shortest_s, longest_s = stage.timer_limits_s(relay, from_hz, to_hz)
        in_cycles = stage.counted_delay(relay).unit == "cycles"
        return replace(
            plain, shortest_s=shortest_s, longest_s=longest_s, start_s=start_s, cycle_s=1 / hz,
            least_start_s=tolerance.frequency_start_min.seconds(hz) if tolerance.frequency_start_min else 0.0,
            total=tolerance.delay_is_total,
            logic_s=plain.logic_s * (relay.nominal_hz / to_hz if in_cycles else 1),
            # A step looks like a steep slope, so slope supervision holds the stage until it has passed.
            supervision_s=start_s if stage.block_above_rocof_hz_per_s else 0.0,
        )  # fmt: skip

    @property
    def delay_s(self) -> float:
        return self.delay.seconds(self.nominal_hz)

    @property
    def operate_s(self) -> tuple[float, float]:
        """From a step to the contact."""
        if self.total:
            return max(self.shortest_s, self.least_start_s), max(
                self.longest_s, self.start_s
            ) + self.supervision_s
        return self.shortest_s + self.least_start_s, self.longest_s + self.start_s + self.supervision_s

    @property
    def any_shot_s(self) -> tuple[float, float]:
        """A total is stated for one step. On other shots the measuring within it is slower or quicker."""
        half_s = 0.0 if self.start_in_delay is False else self.start_s / 2
        longest_s = self.longest_s - (half_s if self.start_in_delay else 0.0)
        return max(self.shortest_s - half_s, 0.0), longest_s + self.start_s

    @property
    def timer_s(self) -> tuple[float, float]:
        """From the pickup to the trip, inside the relay."""
        return max(self.shortest_s - self.start_s * bool(self.start_in_delay), 0.0), self.longest_s

    @property
    def timeout_s(self) -> float:
        """Long enough to say how late a late trip is."""
        return 1.15 * self.operate_s[1] + 0.2

    @property
    def long(self) -> bool:
        return self.longest_s > LONG_DELAY_S

    @property
    def instantaneous(self) -> bool:
        """Whether a DC offset can outlast it."""
        return self.shortest_s < 0.1
