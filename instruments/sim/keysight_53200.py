"""A simulated Keysight 53230A that measures one time interval."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from instruments.scpi import SIMULATED
from instruments.sim.rig import Rig
from instruments.sim.scpi import Call, Choice, Kind, Number, ScpiDevice, ScpiError, Switch
from instruments.sim.station import Position, Station

_NO_EDGE = 9.91e37
_ARMING_S = 0.01
_HIGH_V = {1: 3.3, 2: 5.0}  # the start pulse and the wetted contact


class SimulatedCounter(ScpiDevice):
    """It sees an edge only with DC coupling and a fixed level that the signal crosses.

    It has no debounce: each bounce of a contact is an edge. In a panel, the counter at each
    `place` has the rig's next input.
    """

    role = "timer"
    SETTINGS: ClassVar[Mapping[str, tuple[str, Kind]]] = {
        "coupling": ("INPut#:COUPling", Choice("AC|DC")),
        "impedance": ("INPut#:IMPedance", Number(1e6, 50, 1e6)),
        "range": ("INPut#:RANGe", Number(5, 5, 50)),
        "level": ("INPut#:LEVel", Number(0, -51.25, 51.25)),
        "auto_level": ("INPut#:LEVel:AUTO", Switch(default=True)),
        "slope": ("INPut#:SLOPe", Choice("POSitive|NEGative")),
        "filter": ("INPut#:FILTer", Switch()),
        "noise_rejection": ("INPut#:NREJect", Switch()),
        "timeout": ("SYSTem:TIMeout", Number(1, 0.01, 2000, infinite=True)),
        "samples": ("SAMPle:COUNt", Number(1, 1, 1)),
        "triggers": ("TRIGger:COUNt", Number(1, 1, 1)),
        "trigger": ("TRIGger:SOURce", Choice("IMMediate")),
        "gate": ("[SENSe:]TINTerval:GATE:SOURce", Choice("IMMediate|ADVanced")),
        "gate_start": ("[SENSe:]GATE:STARt:SOURce", Choice("IMMediate|EXTernal")),
        "gate_stop": ("[SENSe:]GATE:STOP:SOURce", Choice("IMMediate|EXTernal")),
        "hold_off": ("[SENSe:]GATE:STOP:HOLDoff:SOURce", Choice("IMMediate|TIME|EVENts")),
        "hold_off_s": ("[SENSe:]GATE:STOP:HOLDoff:TIME", Number(0, 0, 1000)),
    }
    COMMANDS: ClassVar[dict[str, str]] = {
        "CONFigure:TINTerval": "_configure",
        "INITiate[:IMMediate]": "_initiate",
        "FETCh?": "_fetch",
        "READ?": "_read",
        "ABORt": "_abort",
    }

    def __init__(self, rig: Rig, place: int = 0) -> None:
        self.place = place
        self._configured = False
        self._window_s: tuple[float, float] | None = None
        self._reading: float | None = None
        super().__init__(
            rig, f"Agilent Technologies,53230A,{SIMULATED}-1,02.05-1519.666-1.19-4.15-127-155-35"
        )

    def reset(self, call: Call) -> None:
        self._abort(call)
        self._configured = False
        self.restore(*(name for name in self.SETTINGS if name != "timeout"))

    def store(self, name: str, channel: int, value: Any) -> None:
        if name == "level":
            if abs(value) > 1.025 * self.state["range", channel]:
                raise ScpiError(-222, "Data out of range")
            self.state["auto_level", channel] = False
        super().store(name, channel, value)

    def finish(self, call: Call) -> None:
        self.rig.wait_until(lambda: self._outcome()[0])

    def run_out(self, message: bytes) -> None:
        if b"FETC" in message.upper():
            self.rig.wait_until(lambda: self._window_s[1] if self._window_s else -math.inf)

    def _configure(self, call: Call) -> None:
        if call.text.replace(" ", "") != "(@1),(@2)":
            raise ScpiError(-224, "Illegal parameter value")
        self._configured = True
        self.restore("level", "auto_level", "slope", "samples", "triggers", "trigger", "gate")

    def _initiate(self, call: Call) -> None:
        now_s = self.rig.clock.now_s()
        if now_s < self._outcome()[0]:
            raise ScpiError(-213, "INIT ignored")
        del self.rig.pulses[:-1]  # another counter may still need the latest
        timeout_s, hold_off_s = self.state["timeout", 1], self._hold_off_s()
        timeout_s = 2 * hold_off_s if timeout_s < hold_off_s else timeout_s
        self._window_s, self._reading = (now_s + _ARMING_S, now_s + timeout_s), None

    def _hold_off_s(self) -> float:
        """It runs from the start edge."""
        timed = (self.state["gate", 1], self.state["hold_off", 1]) == ("ADV", "TIME")
        return float(self.state["hold_off_s", 1]) if timed else 0.0

    def _abort(self, call: Call) -> None:
        self._window_s = self._reading = None

    def _read(self, call: Call) -> str:
        self._initiate(call)
        return self._fetch(call)

    def _fetch(self, call: Call) -> str:
        self.finish(call)
        if self._window_s is None:
            raise ScpiError(-230, "Data corrupt or stale")
        self._reading = self._outcome()[1]
        if self._reading == _NO_EDGE:
            self.report(ScpiError(321, "Measurement timeout occurred"))
        digits, exponent = f"{self._reading:+.14E}".split("E")
        return f"{digits}E{int(exponent):+04d}"

    def _sees_edges(self, channel: int) -> bool:
        return (
            self._configured
            and self.state["coupling", channel] == "DC"
            and self.state["impedance", channel] > 50
            and not self.state["auto_level", channel]
            and bool(0 < self.state["level", channel] < _HIGH_V[channel])
        )

    def _outcome(self) -> tuple[float, float]:
        """When the measurement ends and what it reads, if nothing changes."""
        if self._window_s is None or self._reading is not None:
            return -math.inf, _NO_EDGE if self._reading is None else self._reading
        armed_s, end_s = self._window_s
        rising = self.state["slope", 1] == "POS"
        edges = (pulse.time_s + (pulse.rising != rising) * pulse.width_s for pulse in self.rig.pulses)
        start_s = next((edge_s for edge_s in edges if edge_s >= armed_s), None)
        plugged = not self.faults.lasts("timer", "start-unplugged")
        if start_s is not None and plugged and self._sees_edges(1) and self._sees_edges(2):
            closing = self.state["slope", 2] == "POS"
            stop_s = self.rig.trip_circuit_edge_s(
                closing, start_s + self._hold_off_s(), end_s, self.place + 1
            )
            if stop_s is not None:
                return stop_s, stop_s - start_s
        return end_s, _NO_EDGE


def simulate(station: Station, position: Position) -> dict[str, Any]:
    address = station.keep(SimulatedCounter(station.rig, position.place)).address
    return {"address": address, "start_edge": station.kind.source.setup.start_edge} | station.timeout("timer")
