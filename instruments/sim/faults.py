"""Bench faults that the simulators can inject."""

import copy
from collections import Counter
from dataclasses import dataclass
from typing import Literal, Self

DeviceRole = Literal["source", "timer", "relay"]

_ANY_LINK = ("dropped-link", "dead-link", "late-reply", "split-reply", "garbled-reply")
FAULTS: dict[DeviceRole, tuple[str, ...]] = {
    "source": (*_ANY_LINK, "scpi-error", "clamped-value", "memory-full", "stalled-upload"),
    "timer": (*_ANY_LINK, "scpi-error", "start-unplugged", "stop-unplugged", "contact-closed"),
    "relay": (
        *_ANY_LINK, "logged-out", "unprompted-message", "xon-xoff", "ser-wrap", "midnight",
        "modbus-exception", "bad-crc",
    ),
}  # fmt: skip
DIGITAL_FAULTS: dict[DeviceRole, tuple[str, ...]] = {  # all that sim:digital can inject
    "source": (*_ANY_LINK, "stall", "rival-stream"),
    "timer": (
        *_ANY_LINK, "stop-unplugged", "contact-closed", "stopped-heartbeat", "outage", "lost-frame",
        "duplicate-frames", "restart", "invalid-quality",
    ),
}  # fmt: skip


@dataclass(frozen=True)
class Fault:
    """Comes due once the device has had `after_messages` messages, and happens at its next chance."""

    device: DeviceRole
    name: str
    after_messages: int = 0
    later_s: float = 0.0  # a trip wire shorts or falls off this long after that, and so within a shot
    timer_input: int | None = None  # that wire alone, and not all of its relay's

    def __post_init__(self) -> None:
        if self.name not in FAULTS[self.device] + DIGITAL_FAULTS.get(self.device, ()):
            raise ValueError(f"the {self.device} has no fault {self.name!r}; use {FAULTS[self.device]}")


class Faults:
    """The faults of one simulated bench, shared by its simulators."""

    def __init__(self, *faults: Fault) -> None:
        self.waiting = list(faults)
        self.struck: list[Fault] = []
        self.messages: Counter[DeviceRole] = Counter()
        self._place = 0
        self._places: set[tuple[DeviceRole, str, int]] = set()  # where each has happened

    def at(self, place: int) -> Self:
        """The same faults, for the devices of one relay of a panel. One that stays, stays where it began."""
        view = copy.copy(self)
        view._place = place
        return view

    def count_message(self, device: DeviceRole) -> None:
        self.messages[device] += 1

    def strikes(self, device: DeviceRole, name: str) -> bool:
        """True once, for a fault that happens one time."""
        for fault in self.waiting:
            if (fault.device, fault.name) == (device, name) and self.messages[device] >= fault.after_messages:
                self.waiting.remove(fault)
                self.struck.append(fault)
                self._places.add((device, name, self._place))
                return True
        return False

    def lasts(self, device: DeviceRole, name: str) -> bool:
        """True from then on, for a fault that stays."""
        self.strikes(device, name)
        return (device, name, self._place) in self._places
