"""One frequency stage, and the frequencies at which it is tested."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from hil.methods.limits import TimeLimits
from hil.model.elements import FrequencyStage
from hil.relay import Relay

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
    timeout_s: float  # how long a shot waits for the trip

    @classmethod
    def as_set(cls, relay: Relay, element: FrequencyStage) -> Self:
        longest_s = cls(relay, element, element.pickup_hz, 0.0).limits.operate_s[1]
        return cls(relay, element, element.pickup_hz, longest_s + max(0.3, 0.02 * longest_s))

    @property
    def sign(self) -> int:
        return self.element.direction

    @cached_property
    def limits(self) -> TimeLimits:
        return TimeLimits.on_stage(self.relay, self.element, self.hz(0.0), self.hz(self.depth_hz))

    @property
    def quick(self) -> bool:
        """Whether its trip can be waited for as often as wanted."""
        return self.timeout_s <= QUICK_S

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
