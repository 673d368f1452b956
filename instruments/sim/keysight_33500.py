"""A simulated Keysight 33500B, with an amplifier on each output."""

import re
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from instruments.scpi import SIMULATED
from instruments.sim.rig import Pulse, Rig
from instruments.sim.scpi import INFINITY, Call, Choice, Kind, Number, ScpiDevice, ScpiError, Switch, number
from instruments.sim.station import MOST_PU_A, Station
from profiles.waveform import Samples, Waveform

_FULL_SCALE = 32767
_LONGEST_LIST = 65_536
_LONGEST_BURST_POINTS = 20_000_000  # a longer one is cut short, to bound the simulator's memory
_MEMORY_POINTS = 16_000_000  # the 33500B's memory option
_PEAK_CEILING_V = 10.0
_OWN_CLOCK_ERROR = 2e-6
_NAME = re.compile(r"[A-Z]\w{0,11}")


class SimulatedGenerator(ScpiDevice):
    """`amplifiers` gives each output's relay channel and gain.

    Only triggered bursts of arbitrary waveforms reach the relay, as ideal samples with no filter
    delay. Stopping any output that plays stops the whole shot.
    """

    role = "source"
    SETTINGS: ClassVar[Mapping[str, tuple[str, Kind]]] = {
        "output": ("OUTPut#[:STATe]", Switch()),
        "load": ("OUTPut#:LOAD", Number(50, 1, 10_000, infinite=True)),
        "trigger_out": ("OUTPut:TRIGger[:STATe]", Switch()),
        "trigger_out_slope": ("OUTPut:TRIGger:SLOPe", Choice("POSitive|NEGative")),
        "trigger_out_source": ("OUTPut:TRIGger:SOURce", Choice("CH1|CH2")),
        "sync": ("OUTPut:SYNC[:STATe]", Switch(default=True)),
        "sync_source": ("OUTPut:SYNC:SOURce", Choice("CH1|CH2")),
        "reference": ("[SOURce:]ROSCillator:SOURce", Choice("INTernal|EXTernal")),
        "reference_auto": ("[SOURce:]ROSCillator:SOURce:AUTO", Switch()),
        "byte_order": ("FORMat:BORDer", Choice("NORMal|SWAPped")),
        "function": ("[SOURce#:]FUNCtion", Choice("SINusoid|SQUare|RAMP|PULSe|NOISe|DC|ARB")),
        "rate": ("[SOURce#:]FUNCtion:ARBitrary:SRATe", Number(40e3, 1e-6, 250e6)),
        "filter": ("[SOURce#:]FUNCtion:ARBitrary:FILTer", Choice("STEP|NORMal|OFF")),
        "advance": ("[SOURce#:]FUNCtion:ARBitrary:ADVance", Choice("SRATe|TRIGger")),
        "amplitude": ("[SOURce#:]VOLTage", Number(0.1, 0.001, 20)),
        "offset": ("[SOURce#:]VOLTage:OFFSet", Number(0, -10, 10)),
        "unit": ("[SOURce#:]VOLTage:UNIT", Choice("VPP")),
        "burst": ("[SOURce#:]BURSt:STATe", Switch()),
        "burst_mode": ("[SOURce#:]BURSt:MODE", Choice("TRIGgered|GATed")),
        "cycles": ("[SOURce#:]BURSt:NCYCles", Number(1, 1, 1e8, infinite=True)),
        "phase": ("[SOURce#:]BURSt:PHASe", Number(0, -360, 360)),
        "trigger": ("TRIGger#:SOURce", Choice("IMMediate|EXTernal|TIMer|BUS")),
        "trigger_slope": ("TRIGger#:SLOPe", Choice("POSitive|NEGative")),
    }
    COMMANDS: ClassVar[dict[str, str]] = {
        "[SOURce#:]DATA:VOLatile:CLEar": "_clear_memory",
        "[SOURce#:]DATA:VOLatile:FREE?": "_free",
        "[SOURce#:]DATA:VOLatile:CATalog?": "_catalogue",
        "[SOURce#:]DATA:ARBitrary": "_upload_floats",
        "[SOURce#:]DATA:ARBitrary:DAC": "_upload_codes",
        "[SOURce#:]DATA:ATTRibute:POINts?": "_length",
        "[SOURce#:]FUNCtion:ARBitrary": "_select",
        "[SOURce#:]FUNCtion:ARBitrary?": "_selection",
        "[SOURce#:]FUNCtion:ARBitrary:SYNChronize": "_synchronise",
        "[SOURce#:]PHASe:SYNChronize": "_synchronise",
        "[SOURce:]ROSCillator:SOURce:CURRent?": "_reference_in_use",
        "*TRG": "_trigger",
        "ABORt": "_abort",
    }
    CLAMPABLE = ("amplitude", "rate")

    def __init__(
        self,
        rig: Rig,
        amplifiers: Mapping[int, tuple[str, float]],
        serial: int = 1,
        *,
        memory_points: int = 1_000_000,
        data_span: bool = False,
    ) -> None:
        """With `data_span`, amplitude means the span of the data, not of the DAC: the manual allows both."""
        self.followers: list[SimulatedGenerator] = []  # boxes on this one's trigger-out
        self._amplifiers = amplifiers
        self._memory_points = memory_points
        self._data_span = data_span
        self._memory: dict[int, dict[str, Samples]] = {1: {}, 2: {}}
        self._selected = {1: "", 2: ""}
        self._busy_until_s = 0.0
        super().__init__(rig, f"Agilent Technologies,33522B,{SIMULATED}-{serial},4.00-1.19-2.00-58-00")

    @property
    def outputs_on(self) -> bool:
        return bool(self.state["output", 1] or self.state["output", 2])

    def idle_v(self, channel: int) -> float:
        """Where an output rests between bursts."""
        return float(self._volts(channel)[0]) if self.state["output", channel] else 0.0

    def reset(self, call: Call) -> None:
        self._abort(call)
        super().reset(call)

    def finish(self, call: Call) -> None:
        self.rig.wait_until(lambda: self._busy_until_s)

    def store(self, name: str, channel: int, value: Any) -> None:
        if name == "load":  # the volts at the socket stay; the numbers that describe them change
            before = self._open_circuit_factor(channel)
            self.state[name, channel] = value
            for level in ("amplitude", "offset"):
                self.state[level, channel] *= before / self._open_circuit_factor(channel)
        elif name in ("amplitude", "offset"):
            self._store_level(name, channel, value)
        else:
            if name == "output" and not value and self.state[name, channel]:
                self._stop()
            self.state[name, channel] = value

    def _store_level(self, name: str, channel: int, value: float) -> None:
        most_v = 10 / self._open_circuit_factor(channel)
        if name == "amplitude":
            room_v = 2 * (most_v - abs(self.state["offset", channel]))
        else:
            room_v = most_v - self.state["amplitude", channel] / 2
        self.state[name, channel] = min(max(value, -room_v), room_v)
        if abs(value) > room_v + 1e-5:
            raise ScpiError(
                *((-222, "Data out of range") if abs(value) > 2 * most_v else (-221, "Settings conflict"))
            )

    def _open_circuit_factor(self, channel: int) -> float:
        load_ohm: float = self.state["load", channel]
        return 1.0 if load_ohm == INFINITY else (load_ohm + 50) / load_ohm

    def _clear_memory(self, call: Call) -> None:
        self._memory[call.channel].clear()
        self._selected[call.channel] = ""

    def _free_points(self, channel: int) -> int:
        return self._memory_points - sum(map(len, self._memory[channel].values()))

    def _free(self, call: Call) -> str:
        return f"{self._free_points(call.channel):+d}"

    def _catalogue(self, call: Call) -> str:
        return ",".join(f'"{name}"' for name in self._memory[call.channel]) or '""'

    def _upload_floats(self, call: Call) -> None:
        self._upload(call, "f4", 1)

    def _upload_codes(self, call: Call) -> None:
        self._upload(call, "i2", _FULL_SCALE)

    def _upload(self, call: Call, word: str, full_scale: int) -> None:
        name, _, listed = call.text.partition(",")
        if call.block is None:
            values = np.array([number(item) for item in listed.split(",")])
        elif len(call.block) % int(word[1]):
            raise ScpiError(-161, "Invalid block data")
        else:
            values = np.frombuffer(call.block, ("<" if self.state["byte_order", 1] == "SWAP" else ">") + word)
        if not _NAME.fullmatch(name := name.strip()):
            raise ScpiError(-224, "Illegal parameter value")
        if name in self._memory[call.channel]:
            raise ScpiError(786, "Specified arb waveform already exists")
        if call.block is None and len(values) > _LONGEST_LIST:
            raise ScpiError(-223, "Too much data")
        if len(values) < 8 or not -full_scale <= values.min() <= values.max() <= full_scale:
            raise ScpiError(-222, "Data out of range")
        if len(values) > self._free_points(call.channel) or self.strikes("memory-full"):
            raise ScpiError(-225, "Out of memory")
        codes = values if full_scale == _FULL_SCALE else np.rint(values * _FULL_SCALE)
        self._memory[call.channel][name] = codes.astype(np.float32)

    def _stored_name(self, call: Call) -> str:
        name = call.text.strip('"') or self._selected[call.channel]
        if name not in self._memory[call.channel]:
            raise ScpiError(-224, "Illegal parameter value")
        return name

    def _length(self, call: Call) -> str:
        return f"{len(self._memory[call.channel][self._stored_name(call)]):+d}"

    def _select(self, call: Call) -> None:
        self._selected[call.channel] = self._stored_name(call)

    def _selection(self, call: Call) -> str:
        return f'"{self._selected[call.channel]}"'

    def _synchronise(self, call: Call) -> None:
        """The simulated channels are never out of step."""

    def _reference_in_use(self, call: Call) -> str:
        wanted = self.state["reference", 1] == "EXT" or self.state["reference_auto", 1]
        return "EXT" if wanted and not self.rig.miswiring.reference_unplugged else "INT"

    def _abort(self, call: Call) -> None:
        self._stop()

    def _stop(self) -> None:
        if self.rig.clock.now_s() < self._busy_until_s:
            self.rig.cut()
        self._busy_until_s = 0.0

    def _armed(self, source: str) -> list[int]:
        wanted = {
            "burst": True,
            "burst_mode": "TRIG",
            "trigger": source,
            "function": "ARB",
            "advance": "SRAT",
        }
        return [
            channel
            for channel in (1, 2)
            if self._selected[channel] and all(self.state[name, channel] == wanted[name] for name in wanted)
        ]

    def _volts(self, channel: int) -> Samples:
        """The record at the socket, into a high impedance."""
        codes = self._memory[channel][self._selected[channel]]
        low, high = (
            (float(codes.min()), float(codes.max())) if self._data_span else (-_FULL_SCALE, _FULL_SCALE)
        )
        factor = self._open_circuit_factor(channel)
        step_v = factor * self.state["amplitude", channel] / ((high - low) or 1.0)
        volts: Samples = codes * step_v + (factor * self.state["offset", channel] - step_v * (high + low) / 2)
        return volts

    def _trigger(self, call: Call) -> None:
        now_s = self.rig.clock.now_s()
        fired = [(self, channel) for channel in self._armed("BUS")]
        if not fired or now_s < self._busy_until_s:
            raise ScpiError(-211, "Trigger ignored")
        if self.state["trigger_out", 1] and (self, int(self.state["trigger_out_source", 1][-1])) in fired:
            self.rig.pulses.append(Pulse(now_s, 2e-6, self.state["trigger_out_slope", 1] == "POS"))
            fired += [(box, channel) for box in self.followers for channel in box._armed("EXT")]
        bursts: dict[str, tuple[float, Samples]] = {}
        for box, channel in fired:
            volts, rate_hz = box._volts(channel), box.state["rate", channel]
            if box is not self and box._reference_in_use(call) == "INT":
                rate_hz *= 1 + _OWN_CLOCK_ERROR
            cycles = int(min(box.state["cycles", channel], _LONGEST_BURST_POINTS // len(volts)))
            box._busy_until_s = max(box._busy_until_s, now_s + cycles * len(volts) / rate_hz)
            if box.state["output", channel] and channel in box._amplifiers:
                name, gain = box._amplifiers[channel]
                bursts[name] = rate_hz, np.tile(volts * gain, cycles)
        if bursts:
            self.rig.play(_on_one_timebase(bursts), now_s)


def _on_one_timebase(bursts: Mapping[str, tuple[float, Samples]]) -> Waveform:
    """Take the longest burst's instants. A burst that ends sooner rests at its first sample."""
    rate_hz, longest = max(bursts.values(), key=lambda burst: len(burst[1]) / burst[0])
    channels = {}
    for name, (own_rate_hz, samples) in bursts.items():
        if own_rate_hz != rate_hz:
            at = np.arange(len(longest)) * own_rate_hz / rate_hz
            samples = np.interp(at, np.arange(len(samples)), samples, right=samples[0])
        elif len(samples) < len(longest):
            samples = np.pad(samples, (0, len(longest) - len(samples)), constant_values=samples[0])
        channels[name] = samples
    return Waveform(rate_hz, channels)


def simulate(station: Station) -> dict[str, Any]:
    wiring = {}
    boxes: list[SimulatedGenerator] = []
    for first in range(0, len(station.channels), 2):
        amplifiers = {}
        for output, name in enumerate(station.channels[first : first + 2], 1):
            most, unit = (station.most_v, "V") if name[0] == "v" else (MOST_PU_A * station.nominal_a, "A")
            gain = float(f"{1.5 * most / _PEAK_CEILING_V:.3g}")
            amplifiers[output] = (name, gain)
            wiring[name] = {
                "box": len(boxes) + 1,
                "output": output,
                "gain": f"{gain:g} {unit}/V",
                "peak_ceiling": f"{_PEAK_CEILING_V:g} V",
            }
        box = SimulatedGenerator(station.rig, amplifiers, len(boxes) + 1, memory_points=_MEMORY_POINTS)
        boxes.append(box)
        station.add_source(box)
    boxes[0].followers = boxes[1:]
    return station.timeout("source") | {
        "box": [{"address": box.address} for box in boxes],
        "memory_points": _MEMORY_POINTS,
        "frequency_accuracy": "0.1 mHz",
        "amplitude_accuracy": "0.1 %",
        "start_uncertainty": "0.1 ms",
        "channels": wiring,
    }
