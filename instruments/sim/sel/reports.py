"""The text of the simulated relay's replies. Column widths are our own: the manuals' are unconfirmed."""

from collections import deque
from collections.abc import Mapping
from datetime import datetime, timedelta
from itertools import islice

from hil.relay import Relay
from instruments.links.config import block_volts
from instruments.links.sel.families import family_of
from instruments.sim.levels import CT_RATIO, PT_RATIO, Levels
from instruments.sim.relay_port import RelayPort
from instruments.sim.sel.word import Word

_CLOCK_AT_START = datetime(2025, 3, 5, 10, 15, 9, 609_400)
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
        self._bits_of = {signal: bit for bit, signal in self.word.signals.items()}
        self._start_s = port.clock.now_s()
        self._clock_at_start = _CLOCK_AT_START
        for fault in port.faults.waiting:
            if fault.name == "midnight":
                self._clock_at_start = _NEW_YEAR - timedelta(
                    seconds=1 + fault.after_messages * _SECONDS_A_MESSAGE
                )
        self._capacity = family_of(model).ser_capacity
        self._log: deque[str] = deque(maxlen=self._capacity)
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
        return [with_checksum(f"{key}={value}") for key, value in fields.items()]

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
            for n in range(self._capacity):
                self._record(self._port.clock.now_s(), "IN101", n % 2 == 0)
        rows = [f"{n:>4}  {row}" for n, row in enumerate(islice(reversed(self._log), count), 1)]
        firmware = (
            [f"FID={self.fid}  CID=0000"] if self._old else ["Serial No = SIMULATED", f"FID = {self.fid}"]
        )
        return [
            *self.header(),
            *firmware,
            "",
            "   #  DATE      TIME          ELEMENT       STATE",
            *rows[::-1],
        ]

    def meter(self) -> list[str]:
        metering = self._levels.view.meter()
        tables = (
            ("i", CT_RATIO, "I MAG (A)", "I ANG (DEG)"),
            ("v", PT_RATIO / 1000, "V MAG (KV)", "V ANG (DEG)"),
        ) if self._old else (
            ("i", CT_RATIO, "Current Magnitude (A)", "Current Angle (deg)"),
            ("v", PT_RATIO, "Voltage Magnitude (V)", "Voltage Angle (deg)"),
        )  # fmt: skip
        lines = self.header()
        for letter, scale, magnitude, angle in tables:
            channels = [letter + phase for phase in "abc"]
            width = len(magnitude) + 2
            lines += [
                " " * width + "".join(f"{(c[1] if self._old else c).upper():>11}" for c in channels),
                f"{magnitude:<{width}}"
                + "".join(f"{metering.rms.get(c, 0) * scale:11.3f}" for c in channels),
                f"{angle:<{width}}" + "".join(f"{metering.angle_deg.get(c, 0):11.2f}" for c in channels),
                "",
            ]
        hz = metering.frequency_hz or self._levels.view.settings.nominal_hz
        return [*lines, f"FREQ (Hz)   {hz:.2f}" if self._old else f"Frequency (Hz) = {hz:.2f}"]

    def settings(self, which: str) -> list[str]:
        """`which` is "" for the group, or the letter of the logic, global or report settings."""
        relay = self._levels.view.settings
        bits = self.word.listed
        if which == "G":
            return self._shown({"NFREQ" if self._old else "FNOM": relay.nominal_hz, "PHROT": relay.rotation})
        if which == "R":
            lists = [bits[first : first + 24] for first in range(0, len(bits), 24)]
            separator = "," if self._old else " "
            return self._equations({f"SER{n}": separator.join(names) for n, names in enumerate(lists, 1)})
        tripping = [
            bit for bit, signal in self.word.signals.items() if signal.element and signal.kind == "trip"
        ]
        tripping += [f"81D{level}T" for level in self._levels.stages("81U", "81O") if level <= 6]
        trip = self._equations({"TR": (" + " if self._old else " OR ").join(dict.fromkeys(tripping)) or "0"})
        if which == "L":
            return [*(trip if self._old else []), *self._equations({"OUT101": "TRIP"})]
        ratios = {"CTR": f"{CT_RATIO:.0f}", "PTR": f"{PT_RATIO:.2f}"}
        return [
            "Group 1",
            *self._shown(ratios | self._frequency_settings(relay)),
            *([] if self._old else trip),
        ]

    def _frequency_settings(self, relay: Relay) -> dict[str, str]:
        stages = {level: stage for level, stage in self._levels.stages("81U", "81O").items() if level <= 6}
        count = max(stages, default=0) if self._old else 6
        settings = {"E81": str(count or "N")} if self._old else {}
        blocks_v = {block_volts(stage, relay) for stage in stages.values()}
        if self._old and len(blocks_v) == 1:  # a relay file can hold several; the real relay cannot
            settings["27B81P"] = f"{max(blocks_v):.2f}" if max(blocks_v) else "OFF"
        for level in range(1, count + 1):
            stage = stages.get(level)
            name = f"81D{level}" if self._old else f"81D{level}T"
            settings[f"{name}P"] = f"{stage.pickup_hz:.2f}" if stage else "OFF"
            if stage:
                delay_s = stage.delay.seconds(relay.nominal_hz)
                settings[f"{name}D"] = (
                    f"{round(delay_s * relay.nominal_hz * 4) / 4 if self._old else delay_s:.2f}"
                )
        return settings

    def _shown(self, settings: Mapping[str, object]) -> list[str]:
        cells = [f"{name:<7}{'=' if self._old else ':='} {value!s:<9}" for name, value in settings.items()]
        return [" ".join(cells[first : first + 4]).rstrip() for first in range(0, len(cells), 4)]

    def _equations(self, equations: dict[str, str]) -> list[str]:
        lines = []
        for name, text in equations.items():
            lines.append(f"{name:<7}{'=' if self._old else ':= '}")
            for word in text.replace(",", ",\n").replace(" ", " \n").split("\n"):
                if len(lines[-1] + word) > 72:
                    lines.append(" " * 8)
                lines[-1] += word
        return lines
