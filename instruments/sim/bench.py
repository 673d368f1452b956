"""A whole simulated bench: servers on loopback, reached by the drivers that a real bench uses."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

from hil.bench import Bench
from hil.clock import Clock, RealClock, VirtualClock
from hil.errors import InputError
from hil.relay import Relay
from instruments.benchfile import make_bench
from instruments.driver import Context
from instruments.setup.kinds import SOURCES, parse_kind
from instruments.sim.ametek import RESOLUTION_HZ, SimulatedAmetek
from instruments.sim.faults import DeviceRole, Fault, Faults
from instruments.sim.keysight_33500 import SimulatedGenerator
from instruments.sim.keysight_53200 import SimulatedCounter
from instruments.sim.links import serve_link
from instruments.sim.megger import SimulatedMegger
from instruments.sim.relay import SimulatedRelay
from instruments.sim.rig import Miswiring, Rig
from instruments.wirelog import WireLog
from profiles.program import Program
from profiles.waveform import VOLTAGES

__all__ = ["Miswiring", "SimulatedBench", "parse_bench_text"]

SourceKind = Literal["keysight", "ametek", "megger"]

_MEMORY_POINTS = 16_000_000  # the 33500B's memory option
_MOST_PU_A = 60.0  # 30 times nominal, fully offset
_PEAK_CEILING_V = 10.0
_WAITING_FAULTS = ("dead-link", "late-reply", "stalled-upload")


def parse_bench_text(text: str) -> dict[str, Any]:
    """`SimulatedBench` keywords from "sim", or from a text such as "sim:modbus-rtu,no-counter"."""
    head, _, words = text.partition(":")
    if head != "sim":
        raise InputError(f"{text!r} is not a simulated bench; write sim, or sim: and its parts")
    return parse_kind(words)


@dataclass(frozen=True)
class _ForetoldClock:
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
    """

    def __init__(
        self,
        approved: Relay,
        *,
        actual: Relay | None = None,
        seed: int = 0,
        source: SourceKind = "keysight",
        counter: bool = True,
        link: str | None = "sel-351",
        defects: Sequence[str] = (),
        spread: float = 0.5,
        faults: Faults | None = None,
        clock: Clock | None = None,
        wire_log: WireLog | None = None,
        miswiring: Miswiring | None = None,
    ) -> None:
        if source not in SOURCES:
            raise InputError(f"there is no simulated source {source!r}; use {', '.join(SOURCES)}")
        self.clock: Clock = clock or VirtualClock()
        self.relay = SimulatedRelay(actual or approved, self.clock, seed=seed, defects=defects, spread=spread)
        if isinstance(clock, RealClock):
            _warm_up(actual or approved)
        self._rig = rig = Rig(self.relay, self.clock, faults, miswiring)
        if rig.miswiring.relay_silent:
            rig.faults.waiting.append(Fault("relay", "dead-link"))
        self._sources: list[SimulatedGenerator | SimulatedAmetek | SimulatedMegger] = []
        channels = tuple(dict.fromkeys(VOLTAGES + approved.channels))
        self.tables: dict[str, Any] = {"format": 1, "simulated": True, "limits": _limits(approved, channels)}
        with contextlib.ExitStack() as servers:
            servers.callback(rig.close)
            servers.callback(self._close_sources)
            serve = {"keysight": self._generators, "ametek": self._ametek, "megger": self._megger}[source]
            self.tables["source"] = serve(approved, channels) | self._timeout("source")
            if counter and source != "megger":
                timer = servers.enter_context(contextlib.closing(SimulatedCounter(rig)))
                self.tables["timer"] = {
                    "driver": "keysight-53200",
                    "address": timer.address,
                    "start_edge": "falling" if source == "ametek" else "rising",
                } | self._timeout("timer")
            if link:
                wrong = {"wrong_model": rig.miswiring.wrong_model, "wrong_baud": rig.miswiring.wrong_baud}
                server = serve_link(link, self.relay, approved, self.clock, rig.faults, **wrong)
                servers.callback(server.close)
                self.tables["relay"] = server.bench_table() | {"reset_targets": True}
            context = Context(self.clock, approved, wire_log=wire_log or WireLog())
            made = make_bench(self.tables, context, "the simulated bench")
            self.bench = Bench(
                made.source,
                made.timer,
                made.link,
                self.clock,
                made.limits,
                simulated=True,
                inputs=made.inputs,
            )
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
        return any(source.outputs_on for source in self._sources)

    def _close_sources(self) -> None:
        for source in self._sources:
            source.close()

    def _timeout(self, role: DeviceRole) -> dict[str, str]:
        """Long, so that a busy computer causes no error, unless a fault will make the driver sit it out."""
        waits = any(
            fault.device == role and fault.name in _WAITING_FAULTS for fault in self._rig.faults.waiting
        )
        return {"timeout": "0.5 s" if waits else "30 s"}

    def _generators(self, relay: Relay, channels: Sequence[str]) -> dict[str, Any]:
        wiring = {}
        boxes: list[SimulatedGenerator] = []
        for first in range(0, len(channels), 2):
            amplifiers = {}
            for output, name in enumerate(channels[first : first + 2], 1):
                most, unit = (_most_v(relay), "V") if name[0] == "v" else (_MOST_PU_A * relay.nominal_a, "A")
                gain = float(f"{1.5 * most / _PEAK_CEILING_V:.3g}")
                amplifiers[output] = (name, gain)
                wiring[name] = {
                    "box": len(boxes) + 1,
                    "output": output,
                    "gain": f"{gain:g} {unit}/V",
                    "peak_ceiling": f"{_PEAK_CEILING_V:g} V",
                }
            boxes.append(
                SimulatedGenerator(self._rig, amplifiers, len(boxes) + 1, memory_points=_MEMORY_POINTS)
            )
            self._sources.append(boxes[-1])
        boxes[0].followers = boxes[1:]
        return {
            "driver": "keysight-33500",
            "box": [{"address": box.address} for box in boxes],
            "memory_points": _MEMORY_POINTS,
            "frequency_accuracy": "0.1 mHz",
            "amplitude_accuracy": "0.1 %",
            "start_uncertainty": "0.1 ms",
            "channels": wiring,
        }

    def _ametek(self, relay: Relay, channels: Sequence[str]) -> dict[str, Any]:
        self._sources.append(source := SimulatedAmetek(self._rig))
        return {
            "driver": "ametek-list",
            "address": source.address,
            "voltage_range": "300 V",
            "frequency_resolution": f"{RESOLUTION_HZ:g} Hz",
            "frequency_accuracy": "0 Hz",
            "amplitude_accuracy": "0.2 %",
            "start_uncertainty": "0.5 ms",
        }

    def _megger(self, relay: Relay, channels: Sequence[str]) -> dict[str, Any]:
        self._sources.append(source := SimulatedMegger(self._rig))
        self.clock = _ForetoldClock(self.clock, source.keep_playing)
        return {
            "driver": "megger-smrt",
            "address": source.address,
            "allow_currents": "ia" in channels,
            "frequency_accuracy": "0 Hz",
            "amplitude_accuracy": "0.1 %",
            "start_uncertainty": "0.6 ms",
        }


def _warm_up(relay: Relay) -> None:
    """A relay's first shot imports libraries, which in real time would hold up its start."""
    healthy = Program.steady(0.5, relay.nominal_hz, relay.nominal_v, 0.1).render()
    SimulatedRelay(relay, VirtualClock(), seed=0).apply(healthy, 0.0)


def _most_v(relay: Relay) -> float:
    return max(2 * relay.nominal_v, 300.0)  # a common continuous rating of a voltage input


def _limits(relay: Relay, channels: Sequence[str]) -> dict[str, Any]:
    limits: dict[str, Any] = {"voltage": f"{_most_v(relay):g} V"}
    if "ia" in channels:  # a common one-second rating is 100 times nominal
        limits |= {"current": f"{_MOST_PU_A * relay.nominal_a:g} A", "i2t_a2s": (100 * relay.nominal_a) ** 2}
    return limits
