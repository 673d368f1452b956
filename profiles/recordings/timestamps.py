"""Clock readings, in the spellings of loggers and spreadsheets, as seconds that have passed."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta, timezone

import numpy as np

from profiles.recordings.recording import Floats

_Hour = tuple[str, str]  # the text before the clock, and the rest with the clock at its full hour

_DAY_S = 86_400
_NO_DATE = datetime(1604, 1, 1)  # a leap year that no log has
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d?(?:[.,]\d+|:\d{3})?))?(?![\d.,:])", re.ASCII)
_NAME_BEFORE_OFFSET = re.compile(r"(?<![-\w])[A-Z]{1,3}[TCZ] ?(?=[-+]\d)")  # dateutil takes UTC+1 for -01:00
_DATE_MARK = re.compile(r"(?<=\d)(?:_|[^\x00-\x7f] ?)(?=\d)")  # as in 2019_08_09 and 2019年8月9日
_COMPACT = re.compile(
    r"((?:19|20)\d\d-?(?:0[1-9]|1[0-2])-?(?:[0-2]\d|3[01]))[T _-]?([01]\d|2[0-4])[-.]?([0-5]\d)"
    r"(?:[-.]?([0-6]\d)(?:[.,_](\d+)|(\d{3}))?)?(Z?)"
)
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
    # dateutil is too slow for every row, so it reads each hour once, with its date and zone.
    first_rows: dict[_Hour, int] = {}
    hour_rows, after_s = np.empty(len(cells), np.intp), np.empty(len(cells))
    for index, cell in enumerate(cells):
        hour, after_s[index] = _split(cell, index)
        hour_rows[index] = first_rows.setdefault(hour, index)
    hours = _closest_reading(first_rows, cells)
    hours_s = np.zeros(len(cells))
    for index, at in hours.items():
        if at.tzname() != hours[0].tzname():
            raise TimestampError(
                index, f"the time zone changes at {cells[index]!r}; give every row an offset"
            )
        hours_s[index] = (at - hours[0]).total_seconds()
    time_s: Floats = hours_s[hour_rows] + (after_s - after_s[0])
    dated = any(day for day, _ in first_rows) or hours[0].date() != _NO_DATE.date()
    return time_s if dated else np.unwrap(time_s, period=_DAY_S)  # times of day alone may pass midnight


def _split(cell: str, index: int) -> tuple[_Hour, float]:
    """The reading at its full hour, and the seconds since then."""
    text = cell[:80]
    if ":" not in cell and (parts := _COMPACT.fullmatch(cell)):
        text = f"{parts[1]} {parts[2]}:{parts[3]}:{parts[4] or 0}.{parts[5] or parts[6] or 0}{parts[7]}"
    if clock := _CLOCK.search(text):
        hour, minute = int(clock[1]), int(clock[2])
        second = float((clock[3] or "0").replace(",", ".").replace(":", "."))
        if hour <= 24 and minute < 60 and second <= 61:
            full_hour = text[: clock.start()].rstrip("-_T:, "), f"{min(hour, 23)}:00 {text[clock.end() :]}"
            return full_hour, 3600 * (hour == 24) + 60 * minute + second
    raise TimestampError(index, f"{cell!r:.60} is not a time; write it like 2019-08-09 15:52:33")


def _closest_reading(first_rows: Mapping[_Hour, int], cells: Sequence[str]) -> dict[int, datetime]:
    """Each hour by its first row, in the order of day, month and year that spans the least time."""
    readings, unread = [], 0
    one_day = len({day for day, _ in first_rows}) == 1  # then its spelling does not matter
    year_first = re.match(r"\D*\d{4}", cells[0])
    for order in ("ymd",) if year_first else ("dmy", "mdy", "ymd"):
        reading = {}
        try:
            for (day, hour), index in first_rows.items():
                reading[index] = _parsed(hour if one_day else f"{day} {hour}", order)
            index = 0
            if len({at.date() for at in reading.values()}) > 1:
                _require_whole_date(" ".join(next(iter(first_rows))), order)
            readings.append(reading)
        except (ValueError, OverflowError):
            unread = max(unread, index)
    if not readings:
        raise TimestampError(
            unread, f"{cells[unread]!r:.60} is not a date; write it like 2019-08-09 15:52:33"
        )
    return min(readings, key=lambda reading: max(reading.values()) - min(reading.values()))


def _require_whole_date(text: str, order: str) -> None:
    """dateutil fills in what it cannot read, such as the month of 9 août 2019."""
    if _parsed(text, order) != _parsed(text, order, datetime(1608, 3, 3)):
        raise ValueError(text)


def _parsed(text: str, order: str, default: datetime = _NO_DATE) -> datetime:
    """Words that dateutil lacks, such as another language's weekdays, are passed over."""
    from dateutil.parser import parse

    text = _DATE_MARK.sub("-", text.upper().replace("−", "-").replace(" - ", " "))
    text = _NAME_BEFORE_OFFSET.sub("", text)
    return parse(
        text, default=default, dayfirst=order == "dmy", yearfirst=order == "ymd", fuzzy=True, tzinfos=_zone
    )


def _zone(name: str | None, offset_s: int | None) -> timezone:
    """A zone whose offset is unknown keeps its name, so that a change of it is noticed."""
    if offset_s is None and name not in _ZONE_HOURS:
        return timezone(timedelta(), name or "local")
    return timezone(timedelta(seconds=3600 * _ZONE_HOURS[name or ""] if offset_s is None else offset_s), "")
