"""What a kind of simulated bench is given to set itself up, and what it gives back."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from hil.relay import Relay
from instruments.sim.faults import DeviceRole
from instruments.sim.relay import SimulatedRelay
from instruments.sim.rig import Rig, Wire
from profiles.waveform import VOLTAGES

MOST_PU_A = 60.0  # 30 times nominal, fully offset

_WAITING_FAULTS = ("dead-link", "late-reply", "stalled-upload")


class _Closable(Protocol):
    def close(self) -> None: ...


class Energiser(Protocol):
    @property
    def outputs_on(self) -> bool: ...


_Server = TypeVar("_Server", bound=_Closable)


@dataclass(frozen=True)
class Site:
    rig: Rig
    relay: SimulatedRelay
    approved: Relay
    servers: contextlib.ExitStack
    options: Mapping[str, Any]  # those of this kind alone

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(VOLTAGES + self.approved.channels))

    @property
    def most_v(self) -> float:
        return max(2 * self.approved.nominal_v, 300.0)  # a common continuous rating of a voltage input

    def keep(self, server: _Server) -> _Server:
        """Close it with the bench."""
        self.servers.callback(server.close)
        return server

    def timeout(self, role: DeviceRole) -> dict[str, str]:
        """Long, so that a busy computer causes no error, unless a fault will make the driver sit it out."""
        waits = any(
            fault.device == role and fault.name in _WAITING_FAULTS for fault in self.rig.faults.waiting
        )
        return {"timeout": "0.5 s" if waits else "30 s"}

    def wire_inputs(self, count: int) -> dict[str, Any]:
        """Put one of the relay's outputs on each timer input. Gives the bench file's [inputs], if any."""
        driven = dict.fromkeys(element.output or "" for element in self.approved.enabled_elements)
        outputs = sorted(driven, key=bool)[:count] or [""]  # the trip output comes first
        self.rig.inputs = {number: Wire(output) for number, output in enumerate(outputs, 1)}
        names = {str(number): wire.output for number, wire in self.rig.inputs.items()}
        return {} if outputs == [""] else {"inputs": names}


@dataclass(frozen=True)
class Station:
    tables: Mapping[str, Any]  # of the bench file: "source", and any of "timer", "relay" and "inputs"
    sources: Sequence[Energiser]
    foretell: Callable[[float], None] | None = None  # told the time that the clock is about to move to
    start_edge: str = field(default="rising", kw_only=True)  # of the pulse that starts a counter
