"""Reads SEL compressed event files (CEV): samples, Relay Word bits and the text of the settings."""

import csv
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from profiles.errors import InputError
from profiles.files.text import detect_encoding, read_text
from profiles.recordings.recording import AnalogChannel, DigitalChannel, Floats, Recording

MOST_BYTES = 50_000_000
_FRAMING = " \t\x02\x03"  # STX and ETX stand round the relay's reply
_START = re.compile(r'(?m)^[=> \t\x02]*("?FID"?,.*\n[\s\x02]*"?(?:FID=)?SEL-)')
_SETTINGS = re.compile(r'(?m)^[ \t]*"?SETTINGS"?,"?\w+"?[ \t,]*$')
_SETTINGS_END = re.compile(r'",[ \t]*"?([0-9A-Fa-f]{4})"?[ \t\x03,]*$', re.MULTILINE)
_CHECKED = re.compile(r'(.*,) *"?([0-9A-Fa-f]{4})"?,*')
_WAVE = re.compile(r"(?!VDC|VBAT)(?:3?[VI][A-Z0-9_]*)")
_MISSING = -99999.0
_TRACKED_HZ = (10.0, 90.0)


@dataclass(frozen=True)
class EventSettings:
    """`text` is what the relay's SHO commands print. It is empty if the report was taken without it."""

    fid: str
    text: str
    first_line: int
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Line:
    number: int
    fields: list[str]
    sound: bool  # its checksum matches


def is_cev(text: str) -> bool:
    return bool(_START.search(text, 0, 20_000))


def starts_as_cev(path: Path) -> bool:
    """A terminal's capture is saved under any name."""
    try:
        with path.open("rb") if path.is_file() else io.BytesIO() as file:
            head = file.read(20_000)
    except OSError:
        return False  # whoever reads it next says why
    return is_cev(head.decode(detect_encoding(head), "replace").lstrip("\ufeff").replace("\r", "\n"))


def event_settings(text: str, path: Path) -> EventSettings:
    report, first_line, _ = _first_report(text, path)
    fid = re.findall(r'SEL-[^",\n]*', report[:2000])[0].strip()
    mark = _SETTINGS.search(report)
    if not mark:
        return EventSettings(fid, "", first_line)
    start = report.find('"', mark.end()) + 1
    first_line += report.count("\n", 0, start)
    end = _SETTINGS_END.search(report, start) if start else None
    if end is None:
        return EventSettings(fid, "", first_line, ("the settings are cut short, and are not used",))
    body = report[start : end.start()]
    # The relay sums CR LF, or on old firmware CR alone, whatever the copy's lines end in.
    sums = (_checksum(f'"{body}",'.replace("\n", ending)) for ending in ("\r\n", "\r", "\n"))
    edited = "the settings do not match their checksum, so they were edited or damaged after the download"
    return EventSettings(fid, body, first_line, () if int(end[1], 16) in sums else (edited,))


def read_cev(path: Path, encoding: str | None = None) -> Recording:
    text = read_text(path, MOST_BYTES, encoding)
    report, first_line, warnings = _first_report(text, path)
    stored = event_settings(text, path)
    settings = _single_values(stored.text)
    lines = _lines(_SETTINGS.split(report, 1)[0], first_line, path)
    place = next((n for n, line in enumerate(lines) if "TRIG" in line.fields), None)
    if place is None:
        raise InputError(f'{path}: has no line of columns with "TRIG"; download it again with CEV')
    header: dict[str, str] = {}
    for labels, values in zip(lines[:place:2], lines[1:place:2], strict=False):
        header = dict(zip(labels.fields, values.fields, strict=False)) | header
    per_cycle = _number(header.get("SAM/CYC_A"))
    if not per_cycle or not 1 <= per_cycle <= 1000:
        raise InputError(f"{path}: does not give its samples a cycle (SAM/CYC_A); export it as COMTRADE")
    columns, rows = lines[place], lines[place + 1 :]
    _check(lines, place, per_cycle * (_number(header.get("NUM_OF_CYC")) or 0), path, warnings)
    trig = columns.fields.index("TRIG")
    table = np.array([_samples(row, trig, path) for row in rows])
    printed = zip(columns.fields[:trig], table.T, strict=True)
    analog = [_channel(label, values, header, settings, warnings) for label, values in printed]
    nominal_hz = _number(header.get("NFREQ") or settings.get("NFREQ") or settings.get("FNOM"))
    time_s = _time_axis(analog, len(rows), per_cycle, _number(header.get("FREQ")), nominal_hz, path)
    trigger_s = next((float(time_s[n]) for n, row in enumerate(rows) if ">" in row.fields[trig]), None)
    name = "".join(re.findall(r"(?m)^RID *:?= *(\S+(?: \S+)*)", stored.text)[:1])
    if per_cycle <= 4:
        warnings.append(
            "the report is filtered: it has no offset or harmonics, and a relay that filters it again "
            "answers up to a cycle late; CEV R downloads the raw samples"
        )
    return Recording(
        files=(path,),
        kind=f"SEL compressed event, {per_cycle:g} samples a cycle",
        time_s=time_s,
        analog=_with_spare_voltages(analog, settings, warnings),
        digital=_relay_word(columns, rows, trig, path),
        nominal_hz=nominal_hz,
        station=" ".join(filter(None, (header.get("RID") or name, stored.fid))),
        start=_start(header, trigger_s),
        trigger_s=trigger_s,
        warnings=(*warnings, *stored.warnings),
    )


def _first_report(text: str, path: Path) -> tuple[str, int, list[str]]:
    """Without a terminal's echo before it, or further reports after it; and the number of its first line."""
    starts = [found.start(1) for found in _START.finditer(text)]
    if not starts:
        raise InputError(
            f'{path}: does not start with "FID", so it is no compressed event report with labels; '
            "download it with CEV (not EVE or CEV TERSE), or export it as COMTRADE"
        )
    warnings = [f"the file holds {len(starts)} reports; only the first is read"] * (len(starts) > 1)
    return text[starts[0] : [*starts, None][1]], text.count("\n", 0, starts[0]) + 1, warnings


def _checksum(text: str) -> int:
    return sum(text.encode("latin-1", "replace")) % 0x10000


def _lines(text: str, first_line: int, path: Path) -> list[_Line]:
    lines = []
    for number, line in enumerate(text.split("\n"), first_line):
        if "," not in line or not line.strip(_FRAMING + ","):
            continue  # blank, or the prompt
        checked = _CHECKED.fullmatch(line.strip(_FRAMING))
        try:
            fields = next(csv.reader([checked[1][:-1] if checked else line], skipinitialspace=True), [])
        except csv.Error:
            raise InputError(f"{path}: line {number} is damaged; download the report again") from None
        # A number may be padded with spaces, which count; an editor's indent does not.
        bodies = (checked[1], line[: line.index(checked[1])] + checked[1]) if checked else ()
        sound = checked is not None and int(checked[2], 16) in map(_checksum, bodies)
        lines.append(_Line(number, [field.strip() for field in fields], sound))
    return lines


def _check(lines: list[_Line], place: int, declared: float, path: Path, warnings: list[str]) -> None:
    """A lost or altered row would be played as a disturbance."""
    found = len(lines) - place - 1
    if found < max(round(declared), 2):
        raise InputError(
            f"{path}: holds {found} samples but declares {declared:g}; it is cut short, so download it again"
        )
    # The values under the label SAM/CYC_A time the samples.
    timing = [lines[n + 1] for n in range(place) if "SAM/CYC_A" in lines[n].fields]
    if not lines[0].sound and not lines[place].sound:
        warnings.append("another program has rewritten the file, so its checksums prove nothing")
    elif damaged := [line.number for line in (*timing, *lines[place:]) if not line.sound]:
        raise InputError(
            f"{path}: line {damaged[0]} does not match its checksum, so it was damaged or edited; "
            "download the report again"
        )
    elif edited := [line.number for line in lines[:place] if not line.sound]:
        warnings.append(f"line {edited[0]} does not match its checksum, so the header was edited or damaged")
    if declared and found > round(declared):
        warnings.append(f"the report holds {found} samples but declares {declared:g}; all are used")


def _number(field: str | None) -> float | None:
    return float(field) if field and re.fullmatch(r"\d{1,9}(\.\d*)?", field, re.ASCII) else None


def _samples(row: _Line, count: int, path: Path) -> list[float]:
    try:
        if len(row.fields) > count:
            values = [float(field) if field.strip("$") else _MISSING for field in row.fields[:count]]
            return [value if value != _MISSING and abs(value) < 1e30 else np.nan for value in values]
    except ValueError:
        pass
    raise InputError(f"{path}: line {row.number} is not a row of {count} samples; download the report again")


def _single_values(text: str) -> dict[str, str]:
    """The first word of each setting, unless the listing gives it two values."""
    found: dict[str, set[str]] = {}
    for name, value in re.findall(r"(?<!\S)(\w{1,20})[ \t]{0,20}:?=[ \t]*(\S+)", text):
        found.setdefault(name, set()).add(value)
    return {name: min(values) for name, values in found.items() if len(values) == 1}


def _channel(
    label: str, values: Floats, header: Mapping[str, str], settings: Mapping[str, str], warnings: list[str]
) -> AnalogChannel:
    name, _, unit = (part.strip() for part in label.removesuffix(")").partition("("))
    if not _WAVE.fullmatch(name) or unit.upper() not in ("", "A", "KA", "V", "KV"):
        plain_unit = "Hz" if name.startswith("FREQ") else "V" if name.startswith("V") else ""
        return AnalogChannel(name, unit or plain_unit, values, primary=None)
    voltage = name.lstrip("3").startswith("V")
    ratio = _ratio("PTR" if voltage else "CTR", name, header, settings)
    if not unit:
        # In kilovolts, unless that would put over a kilovolt on the relay's terminals.
        unit = "A" if not voltage else "V" if np.any(np.abs(values) > (ratio or 800)) else "kV"
        if voltage and name.startswith("VA"):
            warnings.append(f"the voltages state no unit and are read as {unit}")
    primary = header.get("PRIM_VAL", "YES").upper() != "NO" and ratio != 1
    # The relay prints the wave over the root of two, so that its peak reads as the rms value.
    return AnalogChannel(name, unit, np.sqrt(2) * values, primary=primary, ratio=ratio)


def _ratio(kind: str, name: str, header: Mapping[str, str], settings: Mapping[str, str]) -> float | None:
    if stated := _number(header.get(f"{kind}_{name}")):
        return stated
    terminal = re.sub(r"^3?[VI](?:AB|BC|CA|[ABCGP])?", "", name)  # the Y of VAY, the N of IN, the W1 of IAW1
    if own := settings.get(kind + terminal) or (terminal[1:] and settings.get(kind + terminal[1:])):
        return _number(own) or None
    # The 400 series names no terminal, so its ratio is sure only if the terminals agree.
    others = {_number(settings[kind + each]) for each in "WXYZ" if kind + each in settings}
    return others.pop() or None if not terminal and len(others) == 1 else None


def _with_spare_voltages(
    analog: list[AnalogChannel], settings: Mapping[str, str], warnings: list[str]
) -> tuple[AnalogChannel, ...]:
    """A recloser control has voltages on both sides. Its frequency comes from one of them."""
    sides = {
        side: [each for each in analog if re.fullmatch(f"V[ABC]{side}", each.name)] for side in ("Y", "Z")
    }
    if not all(sides.values()):
        return tuple(analog)
    peaks = {side: max(each.rms or 0.0 for each in channels) for side, channels in sides.items()}
    live = [side for side in sides if peaks[side] > 0.1 * max(peaks.values())]
    used, reason = settings.get("FSELECT", "").removeprefix("V"), "FSELECT names them"
    if used not in sides:
        if len(live) != 1:
            return tuple(analog)
        used, reason = live[0], "the others are dead"
    spare = sides["Z" if used == "Y" else "Y"]
    warnings.append(
        f"the {used} side's voltages are the ones played, since {reason}; --map va={spare[0].name} "
        "takes the other side"
    )
    return tuple(replace(each, spare=True) if each in spare else each for each in analog)


def _time_axis(
    analog: list[AnalogChannel],
    count: int,
    per_cycle: float,
    header_hz: float | None,
    nominal_hz: float | None,
    path: Path,
) -> Floats:
    """The relay samples in step with the frequency that it tracks, and prints no times."""
    columns = [each.values for each in analog if each.name.startswith("FREQ")]
    constants = [np.full(count, hz) for hz in (header_hz, nominal_hz) if hz]
    for hz in (*columns[: len(columns) == 1], *constants):
        known = np.flatnonzero((hz > _TRACKED_HZ[0]) & (hz < _TRACKED_HZ[1]))
        if len(known):
            steps_s = 1 / (per_cycle * np.interp(np.arange(1, count), known, hz[known]))
            return np.concatenate(([0.0], np.cumsum(steps_s)))
    raise InputError(f"{path}: gives no frequency, so its samples cannot be timed; export it as COMTRADE")


def _relay_word(columns: _Line, rows: list[_Line], trig: int, path: Path) -> tuple[DigitalChannel, ...]:
    """An asterisk keeps the place of an unused bit. Rows between the relay's scans have no bits."""
    names = " ".join(columns.fields[trig + 1 :]).split()
    words = ["".join(row.fields[trig + 1 :]).replace(" ", "") for row in rows]
    scans = [n for n, word in enumerate(words) if word]
    if not names or not scans:
        return ()
    width = len(words[scans[0]])
    for n in scans:
        fits = len(words[n]) == width and 0 <= 4 * width - len(names) < 8
        if not fits or not re.fullmatch("[0-9A-Fa-f]+", words[n]):
            raise InputError(
                f"{path}: line {rows[n].number}: the Relay Word does not fit its {len(names)} names; "
                "download the report again"
            )
    packed = bytes.fromhex("".join(words[n] + "0" * (width % 2) for n in scans))
    bits = np.unpackbits(np.frombuffer(packed, np.uint8).reshape(len(scans), -1), axis=1).astype(bool)
    latest = np.maximum(np.searchsorted(scans, np.arange(len(rows)), "right") - 1, 0)
    places = {name: place for place, name in reversed(list(enumerate(names))) if name != "*"}
    return tuple(DigitalChannel(names[place], bits[latest, place]) for place in sorted(places.values()))


def _start(header: Mapping[str, str], trigger_s: float | None) -> datetime | None:
    """The header's time is the trigger's."""
    try:
        year, month, day, hour, minute = (int(header[key]) for key in ("YEAR", "MONTH", "DAY", "HOUR", "MIN"))
        after_s = float(header["SEC"]) + float(header.get("MSEC", 0)) / 1e3 - (trigger_s or 0.0)
        return datetime(year, month, day, hour, minute) + timedelta(seconds=after_s)
    except (KeyError, ValueError, OverflowError):
        return None
