"""Reads the table of data sheets, and finds a model in it."""

import os
import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Literal

from pydantic import Field

from hil.model.measurement import Measurement
from hil.tolerance import Tolerance
from hil.tomlfile import Table, read_toml, validate
from hil.units import Delay, Duration, Hertz

OWN_TABLE_VARIABLE = "HIL_DATA_SHEETS"
_SHIPPED = Path(__file__).with_name("relays.toml")
_MAKERS = re.compile(
    r"^(?:(?:FID=|SCHWEITZER|GENERAL ELECTRIC|GE|MULTILIN|BASLER|ELECTRIC|ABB|HITACHI|ENERGY|SIEMENS"
    r"|SIPROTEC(?: 4| COMPACT)?|MICOM|ALSTOM|AREVA|SCHNEIDER|AGILE|BECKWITH) ?)+"
)


class StageDefaults(Table):
    hysteresis_hz: Hertz = Field(0.02, alias="hysteresis", ge=0, le=5)


class Source(Table):
    """The values that one place gives. The `only` keys say which relays they hold for."""

    cites: str = Field(min_length=1)
    reading: str = ""  # how the values follow from what is printed
    only_at_hz: Literal[50, 60] | None = None
    only_in_cycles: bool = False  # every stage's delay
    only_under: Delay | None = None  # some stage's delay
    tolerance: Tolerance = Tolerance()
    measurement: Measurement = Field(default_factory=Measurement)
    stage: StageDefaults = StageDefaults()

    def holds(self, nominal_hz: int, delays: Sequence[Duration]) -> bool:
        if self.only_in_cycles and any(delay.unit != "cycles" for delay in delays):
            return False
        least_s = self.only_under.seconds(nominal_hz) if self.only_under else None
        if least_s and all(delay.seconds(nominal_hz) >= least_s - 1e-9 for delay in delays):
            return False
        return self.only_at_hz in (None, nominal_hz)


class DataSheet(Table):
    name: str = Field(min_length=1)
    pattern: re.Pattern[str] | None = None
    remark: str = ""
    sources: tuple[Source, ...] = Field((), alias="source")


class _File(Table):
    relay: tuple[DataSheet, ...]


@lru_cache(maxsize=8)
def _read(path: Path, changed_ns: int = 0) -> tuple[DataSheet, ...]:
    return validate(_File, read_toml(path), str(path)).relay


def data_sheets() -> tuple[DataSheet, ...]:
    """The user's own first, so that they win."""
    shipped = _read(_SHIPPED)
    if not (own := os.environ.get(OWN_TABLE_VARIABLE)):
        return shipped
    path = Path(own)
    return _read(path, path.stat().st_mtime_ns if path.is_file() else 0) + shipped


@lru_cache(maxsize=1000)
def _spellings(model: str) -> tuple[str, str]:
    """In capitals and without the maker: with single spaces between the words, and with none."""
    spaced = _MAKERS.sub("", " ".join(re.findall(r"FID=|[^\W_]+", model.upper())))
    spaced = re.sub(r" RELAY$", "", spaced)
    return spaced, spaced.replace(" ", "")


def find_data_sheet(model: str) -> DataSheet | None:
    """`model` is as people write it, or as a relay gives it: "sel 351s", "GE F60", "7SJ6215-5EB90"."""
    spaced, joined = _spellings(model)
    sheets = data_sheets()
    found = next((each for each in sheets if _spellings(each.name)[1] == joined), None) or next(
        (each for each in sheets if each.pattern and re.match(f"(?:{each.pattern.pattern})(?: |$)", spaced)),
        None,
    )
    return found and next(each for each in sheets if each.name == found.name)
