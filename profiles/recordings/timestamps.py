"""Clock readings, in the spellings of loggers and spreadsheets, as seconds that have passed."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from profiles.recordings.recording import Floats

_DAY_S = 86_400
_CLOCK = re.compile(
    r"(?P<before>.*?)T?(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d?(?:[.,]\d+|:\d{3})?))?(?![\d.,:])"
    r"\s*(?:(?P<half>[AP])\.?\s?M\b\.?)?\s*(?P<zone>Z\b|[A-Z]{1,3}[TC]\b|MES?Z\b)?"
    r"\s*(?:(?P<sign>[-+−])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?!\d))?(?P<after>.*)",
    re.IGNORECASE | re.ASCII,
)
_COMPACT = re.compile(
    r"((?:19|20)\d\d-?(?:0[1-9]|1[0-2])-?(?:[0-2]\d|3[01]))[T _-]?([01]\d|2[0-4])[-.]?([0-5]\d)"
    r"(?:[-.]?([0-6]\d)(?:[.,_](\d+)|(\d{3}))?)?(Z?)"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# Only the differences within one file matter, as when summer time ends.
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "BST": 1, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1}
_ZONE_HOURS |= {"MESZ": 2, "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7}
_ZONE_HOURS |= {"MDT": -6, "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}


class TimestampError(ValueError):
    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


def is_clock_reading(cell: str) -> bool:
    return ":" in cell or bool(_COMPACT.fullmatch(cell))


def elapsed_s(cells: Sequence[str]) -> Floats:
    """Seconds from the first cell to each. Day and month are taken in the order that leaves no jump."""
    whole_s, seconds = np.empty(len(cells)), np.empty(len(cells))
    days: list[str] = []
    zones: dict[str, int] = {}  # those whose offset is unknown, each with its first row
    for index, cell in enumerate(cells):
        day, whole_s[index], seconds[index], zone = _parse(cell, index)
        days.append(day)
        zones.setdefault(zone, index)
    if len(zones) > 1:
        index = sorted(zones.values())[1]
        raise TimestampError(index, f"the time zone changes at {cells[index]!r}; give every row an offset")
    time_s: Floats = (whole_s - whole_s[0]) + (seconds - seconds[0])
    if not any(days):  # times of day alone may pass midnight
        return np.unwrap(time_s, period=_DAY_S)
    if len(set(days)) == 1:
        return time_s
    return time_s + _days_passed(days) * _DAY_S


def _parse(cell: str, index: int) -> tuple[str, float, float, str]:
    """The date as written, the seconds to the minute, the seconds after it, and any unknown zone."""
    text = " ".join(cell.split())
    if ":" not in cell and (parts := _COMPACT.fullmatch(cell)):
        text = f"{parts[1]} {parts[2]}:{parts[3]}:{parts[4] or 0}.{parts[5] or parts[6] or 0}{parts[7]}"
    found = _CLOCK.fullmatch(text[:80])
    second = float(re.sub("[,:]", ".", found["second"] or "0")) if found else 0.0
    if (
        not found
        or int(found["hour"]) > (12 if found["half"] else 24)
        or found["minute"] > "59"
        or second > 61
    ):
        raise TimestampError(index, f"{cell!r:.60} is not a time; write it like 2019-08-09 15:52:33")
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].upper() == "P")
    zone = (found["zone"] or "local").upper()
    offset_s = _ZONE_HOURS.get(zone, 0) * 3600
    if found["sign"]:
        offset_s = (int(found["hours"]) * 3600 + int(found["minutes"] or 0) * 60) * (
            1 if found["sign"] == "+" else -1
        )
    day = f"{found['before']} {found['after']}".strip(" ,")
    known = found["sign"] or zone in _ZONE_HOURS
    return day, hour * 3600 + int(found["minute"]) * 60 - offset_s, second, "" if known else zone


def _days_passed(days: list[str]) -> Floats:
    readings, failure = [], ""
    distinct = list(dict.fromkeys(days))
    for order in ("dmy", "mdy", "ymd"):
        ordinals = {day: _ordinal(day, order) for day in distinct}
        if unread := [day for day, ordinal in ordinals.items() if not ordinal]:
            failure = max(failure or unread[0], unread[0], key=distinct.index)
        else:
            readings.append(ordinals)
    if not readings:
        raise TimestampError(days.index(failure), f"{failure!r:.60} is not a date; write it like 2019-08-09")
    ordinals = min(readings, key=lambda reading: max(reading.values()) - min(reading.values()))
    return np.array([ordinals[day] - ordinals[days[0]] for day in days], dtype=np.float64)


def _ordinal(day: str, order: str) -> int:
    """0 if the text is not a date in that order."""
    numbers = re.findall(r"\d+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", day))
    named = [number for number, month in enumerate(_MONTHS, 1) if month in day.lower()]
    if numbers and len(numbers[0]) == 4:
        order = "ymd"
    if named:
        numbers.insert(order.index("m"), str(named[0]))
    if len(numbers) != 3:
        return 0
    parts = dict(zip(order, map(int, numbers), strict=True))
    try:
        return date(parts["y"] + 2000 * (parts["y"] < 100), parts["m"], parts["d"]).toordinal()
    except (ValueError, OverflowError):
        return 0
