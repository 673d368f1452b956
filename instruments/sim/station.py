"""What a kind of simulated bench is given to set itself up, and what it gives back."""

import contextlib
import itertools
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from hil.clock import Clock, VirtualClock
from hil.relay import Relay
from instruments.setup.panel import deal_inputs, outputs_to_watch
from instruments.sim.faults import DeviceRole, Faults
from instruments.sim.relay import SimulatedRelay
from instruments.sim.rig import Rig, Wire
from profiles.program import Program
from profiles.waveform import VOLTAGES

MOST_PU_A = 60.0  # 30 times nominal, fully offset

_WAITING_FAULTS = ("dead-link", "late-reply", "stalled-upload")


class _Closable(Protocol):
    def close(self) -> None: ...


class Energiser(Protocol):
    @property
    def outputs_on(self) -> bool: ...


_Server = TypeVar("_Server", bound=_Closable)


def own_seed(seed: int, relay: Relay) -> int:
    """Each relay has its own errors, and the same ones alone as in a panel."""
    return seed + zlib.crc32(relay.name.encode(errors="replace"))


def warm_up(relay: Relay) -> None:
    """A relay's first shot imports libraries, which in real time would hold up its start."""
    healthy = Program.steady(0.5, relay.nominal_hz, relay.nominal_v, 0.1).render()
    SimulatedRelay(relay, VirtualClock(), seed=0).apply(healthy, 0.0)


@dataclass(frozen=True)
class ForetoldClock:
    """Says how far time is about to move."""

    clock: Clock
    foretell: Callable[[float], None]

    def now_s(self) -> float:
        return self.clock.now_s()

    def sleep(self, duration_s: float) -> None:
        self.foretell(self.clock.now_s() + duration_s)
        self.clock.sleep(duration_s)

    @property
    def wind_back(self) -> Callable[[float], None] | None:
        return getattr(self.clock, "wind_back", None)


@dataclass(frozen=True)
class Member:
    """One relay on the bench."""

    approved: Relay
    relay: SimulatedRelay
    faults: Faults  # of its link
    contacts_of: int | None = 0  # the place of the relay whose contacts its wires truly reach

    @property
    def outputs(self) -> list[str]:
        return outputs_to_watch(self.approved)


@dataclass(frozen=True)
class Site:
    rig: Rig
    members: Sequence[Member]  # in the order of `rig.relays`
    servers: contextlib.ExitStack
    options: Mapping[str, Any]  # those of this kind alone

    @property
    def channels(self) -> tuple[str, ...]:
        measured = (name for member in self.members for name in member.approved.channels)
        return tuple(dict.fromkeys((*VOLTAGES, *measured)))

    @property
    def most_v(self) -> float:
        """300 V is a common continuous rating of a voltage input."""
        return max(300.0, *(2 * member.approved.nominal_v for member in self.members))

    @property
    def nominal_a(self) -> float:
        return min(member.approved.nominal_a for member in self.members)

    def keep(self, server: _Server) -> _Server:
        """Close it with the bench."""
        self.servers.callback(server.close)
        return server

    def timeout(self, role: DeviceRole, short: str = "0.5 s") -> dict[str, str]:
        """Long, so that a busy computer causes no error, unless a fault will make the driver sit it out."""
        waits = any(
            fault.device == role and fault.name in _WAITING_FAULTS for fault in self.rig.faults.waiting
        )
        return {"timeout": short if waits else "30 s"}

    def wire_inputs(self, count: int) -> list[dict[str, str]]:
        """Put the relays' outputs on so many timer inputs. Gives each relay's [inputs]."""
        dealt = deal_inputs([member.outputs for member in self.members], count)
        self.rig.inputs = {}
        for member, inputs in zip(self.members, dealt, strict=True):
            if member.contacts_of is not None:
                reached = itertools.cycle(self.members[member.contacts_of].outputs)
                self.rig.inputs |= {int(name): Wire(next(reached), member.contacts_of) for name in inputs}
        return dealt

    def share_inputs(self, count: int) -> list[dict[str, Any]]:
        """The seats on a source's own timer."""
        return [{"inputs": inputs} if inputs else {} for inputs in self.wire_inputs(count)]


@dataclass(frozen=True)
class Station:
    tables: Mapping[str, Any]  # of the bench file, and common to all relays: "source" at least
    sources: Sequence[Energiser]
    foretell: Callable[[float], None] | None = None  # told the time that the clock is about to move to
    seats: Sequence[Mapping[str, Any]] = ()  # for each member, any of "inputs", "timer" and "relay"
    start_edge: str = field(default="rising", kw_only=True)  # of the pulse that starts a counter

    @property
    def outputs_on(self) -> bool:
        return any(source.outputs_on for source in self.sources)

    def clock(self, plain: Clock) -> Clock:
        return ForetoldClock(plain, self.foretell) if self.foretell else plain
