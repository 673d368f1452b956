"""Reads the cells of one row of a setting sheet."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from hil.errors import InputError
from hil.importers.sheet_header import UNITS, UNITS_OF, Column
from hil.units import Duration
from profiles.files.numbers import read_number
from profiles.files.tables import Row, cell_name, header_words

T = TypeVar("T")

OFF = {"off", "disabled", "not used", "unused", "spare"}
NOTHING = {"none", "no", "n/a", "na", "-", "–", "—"}
_UNSET = {"", *OFF, *NOTHING}
TYPES = dict.fromkeys(("81u", "81 u", "uf", "ufls", "under", "underfrequency", "under frequency"), "81U")
TYPES |= dict.fromkeys(("81o", "81 o", "of", "over", "overfrequency", "over frequency"), "81O") | {"81": ""}
SWITCH = dict.fromkeys(("yes", "y", "true", "1", "on", "x", "enabled", "active", "armed", "in service"), True)
SWITCH |= dict.fromkeys(("no", "n", "false", "0", "off", "disabled", "inactive", "out of service"), False)
DESIGNS = {"validated": "validated", "averaging": "averaging", "solid state": "solid-state"}
LONGEST_DELAY_S = 3600


@dataclass(frozen=True)
class SheetRow:
    path: Path
    columns: Mapping[str, list[Column]]
    decimal: str  # the marks that are surely decimal in this sheet
    index: int
    cells: Row

    def _at(self, column: Column) -> str:
        return self.cells[column.index] if column.index < len(self.cells) else ""

    def _column(self, role: str) -> Column:
        return next(filter(self._at, self.columns[role]), self.columns[role][0])

    def text(self, role: str) -> str:
        return " ".join(self._at(self._column(role)).split()) if role in self.columns else ""

    def error(self, role: str, cause: str, column: Column | None = None) -> InputError:
        column = column or self._column(role)
        place = cell_name(self.index, column.index)
        return InputError(f"{self.path}: cell {place} (row {self.index + 1}, {column.header!r:.50}): {cause}")

    def choice(self, role: str, meanings: Mapping[str, T], usual: str) -> T | None:
        if not (text := self.text(role)):
            return None
        if (key := " ".join(header_words(text))) not in meanings:
            raise self.error(role, f"{text!r:.40} is not {usual}; correct it, or give --column {role}=none")
        return meanings[key]

    def quantity(self, role: str, column: Column | None = None) -> tuple[float, str | None]:
        """The number and its unit, from the cell or else from the header."""
        column = column or self._column(role)
        text = self._at(column)
        if not text:
            raise self.error(role, f"the {role} is missing; fill it in, or delete the row", column)
        small = role in ("pickup", "load", "nominal_hz") and column.unit != "mHz"  # never in the thousands
        try:
            value, written = read_number(text, decimal=".," if small else self.decimal)
        except ValueError as error:
            mend = "; open the workbook in a spreadsheet and save it, to calculate it" * text.startswith("=")
            raise self.error(
                role, str(error).removesuffix("; correct it" * bool(mend)) + mend, column
            ) from None
        written = re.sub(
            r"(?i)(?<=%).*(?:load|nom|vn|rated).*|(?<=^v)\W+sec\w*\W*$", "", written
        )  # "5 % of load"
        written = written or (self.text("delay_unit") if role == "delay" else "")
        unit = UNITS.get(written.lower().replace(".", "").replace(" ", ""), "?") if written else column.unit
        if unit is not None and unit not in UNITS_OF[role]:
            cause = f"{text!r:.40} is not in {' or '.join(UNITS_OF[role])}; write one number and its unit"
            raise self.error(role, cause, column)
        if value < 0:
            raise self.error(role, f"{text!r:.40} is negative; correct it", column)
        return value, unit

    def _no_unit(self, role: str, could_be: str, example: str, column: Column | None = None) -> InputError:
        column = column or self._column(role)
        return self.error(
            role,
            f"{self._at(column)!r} has no unit, and could be {could_be}; write the unit in the cell or "
            f'the header, or give --column "{role}={column.header} ({example})"',
            column,
        )

    def is_set(self, role: str) -> bool:
        return self.text(role).lower() not in _UNSET

    def hertz(self, role: str) -> float:
        value, unit = self.quantity(role)
        if role == "hysteresis" and unit is None and value >= 1:
            raise self._no_unit(role, "hertz or millihertz", "mHz")
        return value / 1000 if unit == "mHz" else value

    def pickup_hz(self) -> float:
        if not 15 <= (hz := self.hertz("pickup")) <= 75:
            raise self.error("pickup", f"{hz:g} Hz is no frequency setting; give it like 59.1 Hz")
        return hz

    def delay(self, nominal_hz: int) -> Duration:
        filled = [each for each in self.columns["delay"] if self._at(each).lower() not in _UNSET]
        delays = []
        for column in filled or self.columns["delay"][:1]:
            value, unit = self.quantity("delay", column)
            if unit is None and value:
                raise self._no_unit("delay", "cycles or seconds", "cycles", column)
            delays.append(Duration.parse(f"{value!r} {unit or 's'}"))
        times_s = [delay.seconds(nominal_hz) for delay in delays]
        if max(times_s) - min(times_s) > 0.25 / nominal_hz:
            raise self.error("delay", f"the delays {' and '.join(map(str, delays))} differ; keep one")
        if times_s[0] > LONGEST_DELAY_S:
            raise self.error("delay", f"{delays[0]} is over the limit of {LONGEST_DELAY_S} s; check its unit")
        return delays[0]

    def block_below(self, nominal_v: float) -> str | None:
        if not self.is_set("block_below"):
            return None
        value, unit = self.quantity("block_below")
        if not value:
            return None
        if unit is None and value > 1:
            raise self._no_unit("block_below", "volts or percent", "%")
        per_unit = value / {"V": nominal_v, "%": 100}.get(unit or "pu", 1)
        if not 0.02 <= per_unit < 1:
            raise self.error(
                "block_below",
                f"{value:g} {unit or 'pu'} is {per_unit * 100:.3g} % of the nominal {nominal_v:g} V, which "
                "is no undervoltage block; check its unit, and --nominal-v",
            )
        return f"{value:.12g} V" if unit == "V" else f"{per_unit:.12g} pu"

    def load(self) -> str | None:
        if not self.is_set("load") or self.text("load").lower().endswith(("mw", "kw", "mva")):
            return None
        value, unit = self.quantity("load")
        if unit is None and value:
            raise self._no_unit("load", "percent, per unit or megawatts", "%")
        if (percent := value * (100 if unit == "pu" else 1)) > 100:
            raise self.error("load", f"{percent:g} % is more than all the load; check its unit")
        return f"{percent:.12g} %"
