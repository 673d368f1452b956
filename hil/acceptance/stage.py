"""The limits of one frequency stage."""

from dataclasses import dataclass, replace
from typing import Self

from hil.model.elements import FrequencyStage
from hil.relay import Relay
from hil.runner.supply import healthy_state
from hil.tolerance import Tolerance
from profiles.program import Program

LEAD_IN_S = 1.0
QUICK_S = 2.0
STEP_HZ = 0.1  # a larger step lengthens the measuring time of some relays
RAMP_HZ_PER_S = 0.2  # the slope that the NPCC and GE procedures use
FAR_HZ = 1.2  # how far from its setting a stage is looked for


def frequency_stages(relay: Relay) -> list[FrequencyStage]:
    return [element for element in relay.enabled_elements if isinstance(element, FrequencyStage)]


@dataclass(frozen=True)
class Stage:
    """Offsets count from `centre_hz`, and are positive on the side where the stage trips."""

    relay: Relay
    element: FrequencyStage
    centre_hz: float  # the setting, until the pickup is found elsewhere
    patience_s: float  # how long a shot waits for the trip

    @classmethod
    def as_set(cls, relay: Relay, element: FrequencyStage) -> Self:
        longest_s = cls(relay, element, element.pickup_hz, 0.0).operate_limits_s[1]
        return cls(relay, element, element.pickup_hz, longest_s + max(0.3, 0.02 * longest_s))

    @property
    def name(self) -> str:
        return self.element.name

    @property
    def sign(self) -> int:
        return self.element.direction

    @property
    def cycle_s(self) -> float:
        return 1 / self.element.pickup_hz

    @property
    def delay_s(self) -> float:
        return self.element.delay.seconds(self.relay.nominal_hz)

    @property
    def timer_limits_s(self) -> tuple[float, float]:
        return self.element.timer_limits_s(self.relay, self.hz(0.0), self.hz(self.depth_hz))

    @property
    def quick(self) -> bool:
        """Whether its trip can be waited for as often as wanted."""
        return self.patience_s <= QUICK_S

    @property
    def measuring_s(self) -> float:
        """The most that measuring may take, whether inside the delay or on top of it."""
        start = self.relay.tolerance.frequency_start
        return (start if start.value else Tolerance().frequency_start).seconds(self.element.pickup_hz)

    @property
    def inner_timer_limits_s(self) -> tuple[float, float]:
        """From the pickup to the trip, inside the relay."""
        low_s, high_s = self.timer_limits_s
        total = self.relay.tolerance.delay_is_total
        return (max(0.0, low_s - self.measuring_s) if total else low_s), high_s

    @property
    def operate_limits_s(self) -> tuple[float, float]:
        tolerance, (low_s, high_s) = self.relay.tolerance, self.timer_limits_s
        least = tolerance.frequency_start_min
        least_s = least.seconds(self.element.pickup_hz) if least else 0.0
        # A step looks like a steep slope, so slope supervision holds the stage until it has passed.
        supervised_s = self.measuring_s if self.element.block_above_rocof_hz_per_s else 0.0
        if tolerance.delay_is_total:
            return max(low_s, least_s), max(high_s, self.measuring_s) + supervised_s
        return low_s + least_s, high_s + self.measuring_s + supervised_s

    @property
    def tolerance_hz(self) -> float:
        return self.relay.tolerance.frequency_hz

    @property
    def depth_hz(self) -> float:
        """Half the height of the timing step: short of the next stage, but well past the tolerance."""
        gaps_hz = [
            self.sign * (other.pickup_hz - self.element.pickup_hz) for other in frequency_stages(self.relay)
        ]
        return max(2.5 * self.tolerance_hz, min([STEP_HZ] + [gap_hz / 2 for gap_hz in gaps_hz if gap_hz > 0]))

    @property
    def nominal_offset_hz(self) -> float:
        return self.sign * (self.relay.nominal_hz - self.centre_hz)

    def hz(self, offset_hz: float) -> float:
        return round(self.centre_hz + self.sign * offset_hz, 6)

    def lead_in(self, offset_hz: float, *, phase: float = 0.0, volts: float | None = None) -> Program:
        """`phase` moves the event by that part of a cycle."""
        duration_s = round(LEAD_IN_S + phase * self.cycle_s, 3)  # list-mode sources count milliseconds
        steady = healthy_state(self.relay, 1.0).step(duration_s, hz=self.hz(offset_hz), volts=volts)
        return replace(steady, segments=steady.segments[1:]).mark()
