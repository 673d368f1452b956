"""The text of the simulated relay's replies, modelled on captures of real ones."""

import cmath
import math
from collections import deque
from datetime import datetime, timedelta
from itertools import islice

from instruments.sim.levels import CT_RATIO, PT_RATIO, Levels
from instruments.sim.relay_port import RelayPort
from instruments.sim.sel.listings import Listings
from instruments.sim.sel.word import Word

_CLOCK_AT_START = datetime(2025, 3, 5, 10, 15, 9, 609_400)
_SER_ROWS = 1024
_NEW_YEAR = datetime(2026, 1, 1)
_CLOCK_RATE = 1 + 4e-6  # two minutes a year
_SECONDS_A_MESSAGE = 0.1  # turns a fault's count of messages into a time for midnight


def with_checksum(*fields: str) -> str:
    line = "".join(f'"{field}",' for field in fields)
    return f'{line}"{sum(line.encode()) & 0xFFFF:04X}"'


class Reports:
    def __init__(self, model: str, levels: Levels, port: RelayPort) -> None:
        self._model = model
        self._old = "351" in model
        self._levels = levels
        self._port = port
        self.word = Word(model, levels)
        self.listings = Listings(levels, self.word, old=self._old)
        self._bits_of = {signal: bit for bit, signal in self.word.signals.items()}
        self._start_s = port.clock.now_s()
        self._clock_at_start = _CLOCK_AT_START
        for fault in port.faults.waiting:
            if fault.name == "midnight":
                self._clock_at_start = _NEW_YEAR - timedelta(
                    seconds=1 + fault.after_messages * _SECONDS_A_MESSAGE
                )
        self._log: deque[str] = deque(maxlen=_SER_ROWS)
        self._changes_logged = 0
        self._record(self._start_s - 1, "Relay newly powered up" if self._old else "Relay Powered Up")
        self.fid = f"{model}-R100-V0-Z001001-D20250305"

    def _stamp(self, at_s: float) -> tuple[str, str]:
        moment = self._clock_at_start + timedelta(seconds=(at_s - self._start_s) * _CLOCK_RATE)
        if moment >= _NEW_YEAR:
            self._port.strikes("midnight")
        year = moment.year % 100 if self._old else moment.year
        return f"{moment.month:02}/{moment.day:02}/{year:02}", moment.time().isoformat("milliseconds")

    def _record(self, at_s: float, element: str, asserted: bool | None = None) -> None:
        date, time = self._stamp(at_s)
        state = "" if asserted is None else "Asserted" if asserted else "Deasserted"
        self._log.append(f"{date}  {time}  {element:<12}  {state}".rstrip())

    def header(self) -> list[str]:
        date, time = self._stamp(self._port.clock.now_s())
        second = "STATION A" if self._old else f"{'STATION A':<20}Time Source: Internal"
        return [f"{'SIMULATED RELAY':<20}Date: {date}    Time: {time}", second, ""]

    def identity(self) -> list[str]:
        fields = {
            "FID": self.fid, "BFID": "SLBT-SIM-R100-V0-Z001001-D20250305", "CID": "0000",
            "DEVID": "SIMULATED RELAY", "DEVCODE": "0", "PARTNO": "SIMULATED", "CONFIG": "11111111",
            "SERIALNO": "SIMULATED", "SPECIAL": "",
        }  # fmt: skip
        if not self._old:
            del fields["SERIALNO"]
        return [with_checksum(f"{key}={value}") for key, value in fields.items()]

    def status(self) -> list[str]:
        firmware = (
            f"FID={self.fid}  CID=0000" if self._old else f"Serial Num = SIMULATED     FID = {self.fid}"
        )
        return [*self.header(), firmware, "", "  Relay Enabled"]

    def targets(self, row: int, repeats: int) -> list[str]:
        names = "".join(f"{name:<9}" for name in self.word.rows[row])
        values = "".join(f"{value:<9d}" for value in self.word.values(row))
        return [
            line.rstrip() for n in range(repeats) for line in ((names, values) if n % 8 == 0 else (values,))
        ]

    def events(self, count: int | None) -> list[str]:
        changes = self._levels.view.changes()
        for change in changes[self._changes_logged :]:
            if change.signal in self._bits_of:
                self._record(change.time_s, self._bits_of[change.signal], change.asserted)
        self._changes_logged = len(changes)
        if self._port.strikes("ser-wrap"):  # a chattering input pushes every older row out
            for n in range(_SER_ROWS):
                self._record(self._port.clock.now_s(), "IN101", n % 2 == 0)
        rows = [f"{n:<4}  {row}" for n, row in enumerate(islice(reversed(self._log), count), 1)]
        firmware = (
            [f"FID={self.fid}  CID=0000"] if self._old else ["Serial No = SIMULATED", f"FID = {self.fid}"]
        )
        return [
            *self.header(),
            *firmware,
            "",
            "#     Date      Time          Element       State",
            *rows[::-1],
        ]

    def meter(self) -> list[str]:
        metering = self._levels.view.meter()
        phasors = {
            name: cmath.rect(metering.rms.get(name, 0) * ratio, math.radians(metering.angle_deg.get(name, 0)))
            for letter, ratio in (("i", CT_RATIO), ("v", PT_RATIO))
            for name in (letter + phase for phase in "abc")
        }
        amps = {name.upper(): each for name, each in phasors.items() if name[0] == "i"}
        volts = {name.upper(): each for name, each in phasors.items() if name[0] == "v"}
        hz = metering.frequency_hz or self._levels.view.settings.nominal_hz
        if self._old:
            kilovolts = {name[1]: each / 1000 for name, each in volts.items()}
            return [
                *self.header(),
                *_table("I MAG (A)", "I ANG (DEG)", {name[1]: each for name, each in amps.items()}, 3),
                *_table("V MAG (KV)", "V ANG (DEG)", kilovolts | {"S": 0j}, 3),
                f"FREQ (Hz)      {hz:.2f}                VDC (V)      125.0",
            ]
        between = {f"V{a}{b}": volts[f"V{a}"] - volts[f"V{b}"] for a, b in ("AB", "BC", "CA")}
        return [
            *self.header(),
            *_table("Mag (A pri.)", "Angle (deg)", amps | {"IG": sum(amps.values())}, 1),
            f"Ave Curr Mag     (A pri.) {sum(map(abs, amps.values())) / 3:10.1f}",
            "",
            *_table("Mag (V pri.)", "Angle (deg)", between, 1),
            *_table("Mag (V pri.)", "Angle (deg)", volts | {"VG": sum(volts.values())}, 1),
            f"{'FREQ':>20}",
            f"Frequency (Hz)  {hz:.2f}",
        ]


def _table(magnitude: str, angle: str, phasors: dict[str, complex], places: int) -> list[str]:
    return [
        " " * 12 + "".join(f"{name:>11}" for name in phasors),
        f"{magnitude:<12}" + "".join(f"{abs(each):11.{places}f}" for each in phasors.values()),
        f"{angle:<12}"
        + "".join(f"{math.degrees(cmath.phase(each)):11.{min(places, 2)}f}" for each in phasors.values()),
        "",
    ]
