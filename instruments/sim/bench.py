"""A whole simulated bench: servers on loopback, reached by the drivers that a real bench uses."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from hil.clock import Clock, RealClock, VirtualClock
from hil.errors import InputError
from hil.relay import Relay
from instruments.benchfile import make_bench
from instruments.driver import Context
from instruments.setup.kinds import SOURCES, parse_kind
from instruments.sim.faults import Fault, Faults
from instruments.sim.keysight_53200 import SimulatedCounter
from instruments.sim.links import serve_link
from instruments.sim.relay import SimulatedRelay
from instruments.sim.rig import Miswiring, Rig
from instruments.sim.station import MOST_PU_A, Site
from instruments.sim.stations import STATIONS
from instruments.wirelog import WireLog
from profiles.program import Program

__all__ = ["Miswiring", "SimulatedBench", "parse_bench_text"]


def parse_bench_text(text: str) -> dict[str, Any]:
    """`SimulatedBench` keywords from "sim", or from a text such as "sim:modbus-rtu,no-counter"."""
    head, _, words = text.partition(":")
    if head != "sim":
        raise InputError(f"{text!r} is not a simulated bench; write sim, or sim: and its parts")
    return parse_kind(words)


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


class SimulatedBench:
    """The relay holds the `approved` settings unless `actual` gives it others.

    `tables` is the bench file that reaches the servers, and `bench` the drivers made from it.
    `options` are for one kind of source alone.
    """

    def __init__(
        self,
        approved: Relay,
        *,
        actual: Relay | None = None,
        seed: int = 0,
        source: str = "keysight",
        counter: bool = True,
        link: str | None = "sel-351",
        defects: Sequence[str] = (),
        habits: Sequence[str] = (),
        spread: float = 0.5,
        faults: Faults | None = None,
        clock: Clock | None = None,
        wire_log: WireLog | None = None,
        miswiring: Miswiring | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        if source not in SOURCES:
            raise InputError(f"there is no simulated source {source!r}; use {', '.join(SOURCES)}")
        self.clock: Clock = clock or VirtualClock()
        self.relay = SimulatedRelay(
            actual or approved, self.clock, seed=seed, defects=defects, habits=habits, spread=spread
        )
        if isinstance(clock, RealClock):
            _warm_up(actual or approved)
        self._rig = rig = Rig(self.relay, self.clock, faults, miswiring)
        if rig.miswiring.relay_silent:
            rig.faults.waiting.append(Fault("relay", "dead-link"))
        with contextlib.ExitStack() as servers:
            servers.callback(rig.close)
            site = Site(rig, self.relay, approved, servers, options or {})
            self._station = station = STATIONS[source](site)
            if station.foretell:
                self.clock = ForetoldClock(self.clock, station.foretell)
            self.tables: dict[str, Any] = {"format": 1, "simulated": True, "limits": _limits(site)}
            self.tables |= station.tables
            if counter and not SOURCES[source].own_timer:
                self.tables["timer"] = {
                    "driver": "keysight-53200",
                    "address": site.keep(SimulatedCounter(rig)).address,
                    "start_edge": station.start_edge,
                } | site.timeout("timer")
                self.tables |= site.wire_inputs(1)
            if link and "relay" not in self.tables:
                wrong = {"wrong_model": rig.miswiring.wrong_model, "wrong_baud": rig.miswiring.wrong_baud}
                server = serve_link(link, self.relay, approved, self.clock, rig.faults, **wrong)
                servers.callback(server.close)
                self.tables["relay"] = server.bench_table() | {"reset_targets": True}
            context = Context(self.clock, approved, wire_log=wire_log or WireLog())
            made = make_bench(self.tables, context, "the simulated bench")
            self.bench = replace(made, addresses=())  # no other run knows its ports
            for device in filter(None, (made.source, made.timer, made.link)):
                servers.callback(device.close)
            self._servers = servers.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._servers.close()

    @property
    def outputs_on(self) -> bool:
        return any(source.outputs_on for source in self._station.sources)


def _warm_up(relay: Relay) -> None:
    """A relay's first shot imports libraries, which in real time would hold up its start."""
    healthy = Program.steady(0.5, relay.nominal_hz, relay.nominal_v, 0.1).render()
    SimulatedRelay(relay, VirtualClock(), seed=0).apply(healthy, 0.0)


def _limits(site: Site) -> dict[str, Any]:
    limits: dict[str, Any] = {"voltage": f"{site.most_v:g} V"}
    if "ia" in site.channels:  # a common one-second rating is 100 times nominal
        nominal_a = site.approved.nominal_a
        limits |= {"current": f"{MOST_PU_A * nominal_a:g} A", "i2t_a2s": (100 * nominal_a) ** 2}
    return limits
