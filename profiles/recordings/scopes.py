"""Oscilloscopes' layouts that have no plain time column, given as rows of a plain table."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, count, repeat
from pathlib import Path

from profiles.errors import InputError
from profiles.files.numbers import read_number
from profiles.files.tables import Row
from profiles.recordings.headers import Numbered, is_value

_TIME = "Time (s)"
_BLOCK_WIDTH = 6  # a setting's name, value and unit; the time; the sample; a gap


def as_plain_table(head: Sequence[Numbered], rest: Iterator[Numbered], path: Path) -> Iterator[Numbered]:
    """`head` holds the first rows that are not blank. Any other table is passed on as it is."""
    rows = chain(head, rest)
    for place, (index, row) in enumerate(head[:5]):
        words = [cell.lower() for cell in row]
        below = head[place + 1][1] if place + 1 < len(head) else []
        if words[0] == "record length" and len(row) >= 5 and is_value(row[3]) and is_value(row[4]):
            names = _side_names([cells for _, cells in head[place : place + 30]])
            return chain([(index - 1, [_TIME, *names])], _beside_settings(rows, index, path))
        if "increment" in words and "start" in words and len(below) > words.index("increment"):
            width = min(words.index("start"), words.index("increment"))
            names = [f"{name} ({unit})" for name, unit in zip(row[1:width], below[1:width], strict=True)]
            step_s = _interval_s(below[words.index("increment")], index + 1, path)
            return chain([(index, [_TIME, *names])], _numbered(rows, head[place + 1][0], step_s))
        if stated := re.search(r"(?i)\btinc ?= ?(\S+)", " ".join(row)):
            names = [cell for cell in row if re.match(r"(?i)CH\d|MATH", cell)]
            step_s = _interval_s(stated[1], index, path)
            return chain([(index, [_TIME, *names])], _unnumbered(rows, index, step_s))
    settings = {row[0].lower(): (index, row[1:]) for index, row in head[:40] if len(row) > 1 and row[0]}
    if {"tracename", "hresolution"} <= settings.keys():  # Yokogawa: the samples stand under the settings
        units = settings.get("vunit", (0, []))[1] or repeat("V")
        names = [f"{name} ({unit})" for name, unit in zip(settings["tracename"][1], units, strict=False)]
        index, (stated_s, *_) = settings["hresolution"]
        samples = ((n, row[1:]) for n, row in rows if row and not row[0])
        return chain(
            [(index, [_TIME, *names])], _unnumbered(samples, index, _interval_s(stated_s, index, path))
        )
    return rows


def _interval_s(cell: str, index: int, path: Path) -> float:
    try:
        value, unit = read_number(cell)
        if value > 0 and unit in ("", "s"):
            return value
    except ValueError:
        pass
    raise InputError(f"{path}: row {index + 1}: {cell!r:.40} is no sample interval in seconds; correct it")


def _numbered(rows: Iterator[Numbered], after: int, step_s: float) -> Iterator[Numbered]:
    """Rigol's older models give each sample's number."""
    for index, row in rows:
        if index > after and row:
            with suppress(ValueError):  # a remark, or a fault that the plain table's reader will name
                row[0] = f"{read_number(row[0], decimal='', thousands='.,')[0] * step_s:.12g}"
            yield index, row


def _unnumbered(rows: Iterator[Numbered], after: int, step_s: float) -> Iterator[Numbered]:
    samples = count()
    for index, row in rows:
        if index > after and row:
            yield index, [f"{next(samples) * step_s:.12g}", *row] if any(map(is_value, row)) else row


def _side_names(rows: list[Row]) -> Row:
    """Tektronix and LeCroy list a channel's settings to the left of its first samples."""
    names: Row = []
    for first in range(0, len(rows[0]) - 4, _BLOCK_WIDTH):
        settings = {row[first].lower(): row[first + 1] for row in rows if len(row) > first + 1}
        name = settings.get("source") or f"CH{len(names) + 1}"
        names.append(f"{name} ({settings.get('vertical units') or 'V'})")
    return names


def _beside_settings(rows: Iterator[Numbered], first: int, path: Path) -> Iterator[Numbered]:
    for index, row in rows:
        if index >= first and len(row) > 3:
            if len(set(row[3::_BLOCK_WIDTH])) > 1:
                raise InputError(f"{path}: row {index + 1}: the channels' times differ; save them together")
            yield index, [row[3], *row[4::_BLOCK_WIDTH]]
