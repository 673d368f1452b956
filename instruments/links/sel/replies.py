"""Reading the text of SEL replies. What does not have the expected shape is `Garbled`."""

import re
from typing import NamedTuple

from hil.errors import BenchError
from hil.importers.sel_listing import listed_settings

_TIME = r"([01]\d|2[0-3]):([0-5]\d):([0-5]\d)(?:\.(\d{3}))?"
_DATE = r"\d{2,4}/\d\d/\d{2,4}"
_HEADER_TIME = re.compile(rf"Time: +{_TIME}\s")
_SER_HEADING = re.compile(r"^\s*#\s+DATE\s+TIME\s+ELEMENT\s+STATE\s*$", re.MULTILINE | re.IGNORECASE)
_SER_ROW = re.compile(rf"\s*(\d+)\s+({_DATE})\s+{_TIME}\s+(\S.*?)\s*")
_SER_EMPTY = re.compile(r"No (SER )?Data", re.IGNORECASE)
_NUMBER = r"[-+]?\d+(?:\.\d+)?"
_METER_ROW = re.compile(
    r"\s*(?:[IV] |CURRENT |VOLTAGE )?"
    r"(?:MAG(?:NITUDE)? +\((?P<unit>A|K?V)(?: PRI\.?)?\)|ANG(?:LE)? +\(DEG\))[ :=]*"
)
_METER_UNITS = {"A": ("i", 1.0), "V": ("v", 1.0), "KV": ("v", 1000.0)}


class Garbled(BenchError):
    """Its text completes "the relay answered the command with ..."."""

    def __init__(self, found: str) -> None:
        super().__init__(f"{' '.join(found.split())[:80]!a}")


class SerRow(NamedTuple):
    date: str  # as printed: its order and the length of its year differ between relays
    time_of_day_s: float
    element: str
    state: str  # empty on rows such as "Relay Powered Up"


class SerReport(NamedTuple):
    time_of_day_s: float
    resolution_s: float  # of the header's time
    rows: list[SerRow]  # oldest first


def checksum(line: str) -> str:
    """Of a compressed-ASCII line, up to and including its last comma."""
    return f"{sum(line.encode('latin-1')) % 0x10000:04X}"


def _lines(text: str) -> list[str]:
    return [line for line in re.split(r"[\r\n]+", text) if line.strip()]


def checked_fields(text: str) -> list[list[str]]:
    """The quoted fields of each line of a reply with checksums, such as ID or DNA."""
    rows = []
    for line in _lines(text):
        match = re.fullmatch(r'(".*",)"([0-9A-Fa-f]{4})"', line.strip())
        if not match or checksum(match[1]) != match[2].upper():
            raise Garbled(line)
        rows.append(re.findall(r'"([^"]*)",', match[1]))
    if not rows:
        raise Garbled(text)
    return rows


def identity_fields(text: str) -> dict[str, str]:
    pairs = (field.partition("=") for row in checked_fields(text) for field in row)
    fields = {key.strip(): value.strip() for key, _, value in pairs}
    if "FID" not in fields:
        raise Garbled(text)
    return fields


def serial_number(text: str) -> str:
    """From a STA reply; empty if it has none."""
    match = re.search(r"Serial (?:Num|No)\w* *[=:] *(\w+)\b(?! *=)", text, re.IGNORECASE)
    return match[1] if match else ""


def target_rows(text: str, repeats: int) -> tuple[tuple[str, ...], list[tuple[bool, ...]]]:
    """The names of a TAR reply, and its lines of values."""
    rows = [line.split() for line in _lines(text)]
    if len(rows) != 1 + repeats or any(len(row) != 8 for row in rows):
        raise Garbled(text)
    if any(value not in ("0", "1") for row in rows[1:] for value in row):
        raise Garbled(text)
    return tuple(rows[0]), [tuple(value == "1" for value in row) for row in rows[1:]]


def _seconds(hours: str, minutes: str, seconds: str, milliseconds: str | None) -> float:
    return int(hours) * 3600 + int(minutes) * 60 + int(seconds) + int(milliseconds or 0) / 1000


def ser_report(text: str) -> SerReport:
    times = _HEADER_TIME.findall(text)
    heading = _SER_HEADING.search(text)
    if len(times) != 1 or not (heading or _SER_EMPTY.search(text)):
        raise Garbled(text)
    lines = _lines(text[heading.end() :]) if heading and not _SER_EMPTY.search(text) else []
    rows = []
    for number, line in zip(range(len(lines), 0, -1), lines, strict=True):
        match = _SER_ROW.fullmatch(line)
        if not match or int(match[1]) != number or not match[6]:
            raise Garbled(line)
        element, *state = re.split(r"\s{2,}|\s(?=(?:Dea|A)sserted$)", match[7], maxsplit=1)
        rows.append(SerRow(match[2], _seconds(*match.group(3, 4, 5, 6)), element, "".join(state)))
    return SerReport(_seconds(*times[0]), 0.001 if times[0][3] else 1.0, rows)


def active_group(text: str) -> int:
    match = re.search(r"Active Group\s*=\s*(\d+)", text, re.IGNORECASE)
    if not match:
        raise Garbled(text)
    return int(match[1])


def shown_settings(text: str) -> dict[str, str]:
    settings = listed_settings(text)
    if not settings:
        raise Garbled(text)
    return settings


def metered_values(text: str, side: str = "") -> dict[tuple[str, str], float]:
    """Primary values of a MET reply by (channel, "rms" or "angle"), and ("", "frequency").

    Phase-to-phase columns are left out, since they are not what any one channel carries. `side` is the
    letter of the inputs to take, on a relay that has two sets.
    """
    values = {}
    columns: list[str] = []
    letter = ""  # an angle's row does not say whose it is: it belongs to the magnitudes above it
    for line in _lines(text.upper()):
        if frequency := re.search(rf"FREQ(?:UENCY)? +\(HZ\)\s*=?((?:\s*{_NUMBER}(?!\S))+)", line):
            readings = frequency[1].split()
            values["", "frequency"] = float(
                dict(zip(columns, readings, strict=False)).get(f"FREQ{side}", readings[0])
            )
        row = _METER_ROW.match(line)
        if row is None or not (row["unit"] or letter):
            columns, letter = line.split(), ""
            continue
        letter, scale = _METER_UNITS[row["unit"]] if row["unit"] else (letter, 1.0)
        numbers = line[row.end() :].split()
        if len(numbers) != len(columns) or not all(re.fullmatch(_NUMBER, number) for number in numbers):
            raise Garbled(line)
        for column, number in zip(columns, numbers, strict=True):
            if phase := re.fullmatch(rf"[IV]?([ABC])(?:N|{side})?", column):
                values[letter + phase[1].lower(), "rms" if row["unit"] else "angle"] = float(number) * scale
    if ("", "frequency") not in values:
        raise Garbled(text)
    return values
