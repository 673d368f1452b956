"""What a simulated relay shows to the servers that speak for it."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from hil.bench import Metering, Signal
from hil.relay import Relay


class Change(NamedTuple):
    time_s: float  # on the bench's clock
    signal: Signal
    asserted: bool


class RelayView(Protocol):
    """Every answer is as of the clock's present time."""

    @property
    def settings(self) -> Relay:
        """What was entered in the relay, without its calibration errors."""

    def drives(self, element: str) -> tuple[str, ...]:
        """The outputs that the named element reaches; "" is the trip output."""

    def state(self, signal: Signal) -> bool: ...

    def target(self, signal: Signal) -> bool:
        """Whether the signal has been set since the last target reset."""

    def changes(self) -> Sequence[Change]:
        """Every change so far, oldest first."""

    def reset_targets(self) -> None: ...

    def meter(self) -> Metering: ...
