"""Keysight 53220A and 53230A counters: the time from the start pulse to the trip contact."""

import math
import re
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from hil.bench import Identity
from hil.errors import BenchError
from hil.units import Seconds, Volts
from instruments.driver import CALIBRATION_TEMPLATE, BenchSetup, Calibration, Context, Lead
from instruments.scpi import Scpi, Setting
from instruments.visa import Address, NotNegative, VisaLink, VisaOptions

LONGEST_TIMEOUT_S = 2000.0
LONGEST_HOLD_OFF_S = 1000.0

_ARMING_S = 0.05
_NO_EDGE = 9e37
_TIMED_OUT = 321
_READING = re.compile(r"[+-]\d\.\d{8,}E[+-]\d{2,3}")
_LOW_RANGE_V = 5.0
_TEMPLATE = """\
# Input 1 takes the source's start pulse. Input 2 takes the trip contact, switching 5 V into 47 ohm, 1 W.
address = "TCPIP0::FILL-IN::5025::SOCKET"
start_edge = "{start_edge}"
# start_level = "1.5 V"
# stop_level = "2.5 V"
# contact = "normally-open"  # or "normally-closed"
# uncertainty = "0.1 ms"
# timeout = "5 s"
"""


def _is_counter(maker: str, model: str) -> bool:
    return maker.startswith(("AGILENT", "KEYSIGHT")) and model in ("53220A", "53230A")


class _Gate(NamedTuple):
    after_s: float = 0.0
    closing: bool = True


class Keysight53200:
    """Input 1 takes the source's start pulse; input 2 takes the wetted trip contact."""

    bench_setup = BenchSetup(
        templates={"keysight-53200": _TEMPLATE + CALIBRATION_TEMPLATE},
        simulator="instruments.sim.keysight_53200:simulate",
        start_terminal="Counter input 1",
        contact_lead=Lead("{relay} {output} contact", "Counter input 2", "switching 5 V into 47 Ω, 1 W"),
    )

    class Config(VisaOptions, Calibration):
        address: Address
        start_level_v: Volts = Field(1.5, alias="start_level")
        start_edge: Literal["rising", "falling"] = "rising"
        stop_level_v: Volts = Field(2.5, alias="stop_level")
        contact: Literal["normally-open", "normally-closed"] = "normally-open"
        uncertainty_s: Annotated[Seconds, NotNegative] = Field(1e-4, alias="uncertainty")

    def __init__(self, config: Config, context: Context) -> None:
        self._config = config
        self._clock = context.clock
        self._scpi = Scpi(VisaLink("counter", config.address, config, context))
        self.addresses = (config.address,)
        self.uncertainty_s = config.uncertainty_s
        self._timeout_s = 0.0
        self._due_s: float | None = None
        self._gate: _Gate | None = None  # for the next `arm`
        self._gated = False  # the counter may still hold a gate

    def open(self) -> list[Identity]:
        config = self._config
        identity = self._scpi.identify("timer", config, _is_counter, "a Keysight 53220A or 53230A")
        self._scpi.apply(
            "*RST",
            "*CLS",
            "CONF:TINT (@1),(@2)",  # switches auto-level on, so the levels come after it
            *_input(1, config.start_level_v, config.start_edge == "rising"),
            *_input(2, config.stop_level_v, config.contact == "normally-open"),
            Setting("INP2:FILT", "ON"),
            Setting("TRIG:SOUR", "IMM"),
            Setting("TRIG:COUN", 1),
            Setting("SAMP:COUN", 1),
        )
        self._due_s, self._gate, self._gated = None, None, False
        return [identity]

    def close(self) -> None:
        self._scpi.link.close()

    def gate(self, after_s: float, closing: bool = True) -> None:
        """The counter has no debounce: a closing that bounces also gives openings, and the reverse."""
        self._gate = _Gate(max(0.0, after_s), closing)

    def arm(self, timeout_s: float) -> None:
        """The timeout runs from now, not from the start pulse."""
        gate, self._gate, self._due_s = self._gate or _Gate(), None, None
        if gate.after_s > LONGEST_HOLD_OFF_S:
            raise self._scpi.link.error(
                f"cannot ignore its input for {gate.after_s:.0f} s; its limit is {LONGEST_HOLD_OFF_S:g} s"
            )
        # The counter would lengthen a timeout that is shorter than its hold-off.
        self._timeout_s = max(10, math.ceil(1000 * max(timeout_s, gate.after_s) - 1e-6)) / 1000
        if self._timeout_s > LONGEST_TIMEOUT_S:
            raise self._scpi.link.error(
                f"cannot wait {timeout_s:.0f} s; its limit is {LONGEST_TIMEOUT_S:g} s"
            )
        # A counter that was restarted or reset since `open` has lost its level, and would see no edge.
        level = Setting("INP2:LEV", self._config.stop_level_v, 0.03, "it was reset; start the run again")
        settings = [Setting("SYST:TIM", self._timeout_s, 5e-4)]
        if self._gated or gate != _Gate():
            settings += self._gate_settings(gate)
            self._gated = True
        commands = [f"{setting.header} {setting.text}" for setting in settings]
        queries = [f"{setting.header}?" for setting in (*settings, level)]
        self._scpi.compare([*settings, level], self._scpi.send("*CLS", "ABOR", *commands, *queries, "INIT"))
        self._gated = gate != _Gate()
        self._due_s = self._clock.now_s() + self._timeout_s
        self._clock.sleep(_ARMING_S)

    def _gate_settings(self, gate: _Gate) -> list[Setting]:
        rising = gate.closing == (self._config.contact == "normally-open")
        slope = Setting("INP2:SLOP", "POS" if rising else "NEG")
        if not gate.after_s:
            return [slope, Setting("SENS:GATE:STOP:HOLD:SOUR", "IMM"), Setting("SENS:TINT:GATE:SOUR", "IMM")]
        return [
            slope,
            Setting("SENS:GATE:STOP:HOLD:SOUR", "TIME"),
            Setting("SENS:GATE:STOP:HOLD:TIME", gate.after_s, 1e-5),
            Setting("SENS:GATE:STAR:SOUR", "IMM"),
            Setting("SENS:GATE:STOP:SOUR", "IMM"),
            Setting("SENS:TINT:GATE:SOUR", "ADV"),
        ]

    def read(self) -> float | None:
        if self._due_s is None:
            raise self._scpi.link.error("was not armed")
        try:
            return self._fetch()
        except BenchError:
            return self._fetch()  # the counter keeps its reading

    def _fetch(self) -> float | None:
        # Twice, because one wrong digit would still be a number.
        first, second = self._scpi.send("FETC?", "FETC?", due_s=self._due_s, excused=_timed_out)
        if first == second and _READING.fullmatch(first):
            if float(first) > _NO_EDGE:
                return None
            if 0 <= float(first) <= self._timeout_s:
                return float(first)
        raise self._scpi.link.distrust(f"{first};{second}")


def _timed_out(code: int, replies: str) -> bool:
    return code == _TIMED_OUT and replies.startswith("+9.91")


def _input(number: int, level_v: float, rising: bool) -> list[Setting]:
    return [
        Setting(f"INP{number}:COUP", "DC"),
        Setting(f"INP{number}:IMP", 1e6),
        Setting(f"INP{number}:RANG", 5 if abs(2 * level_v) <= _LOW_RANGE_V else 50),
        Setting(f"INP{number}:LEV", level_v, 0.03),
        Setting(f"INP{number}:SLOP", "POS" if rising else "NEG"),
    ]
