"""What the workbook formats share: cells as the text that the user sees, at full precision."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

from profiles.errors import InputError
from profiles.files.grid import Area, Grid, Row, over_limit

MOST_CELLS = 3_000_000
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


@contextmanager
def as_input_error(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception:  # the ZIP, XML and XLS readers raise all sorts
        raise InputError(
            f"{path}: not a readable {kind} workbook, or it has a password; save it as plain XLSX or CSV"
        ) from None


@lru_cache(maxsize=1000)
def _meaning(style: str | int) -> tuple[str, str]:
    """What kind of value a number format shows, and the unit that it adds, as in 0.0 "Hz"."""
    if style in (0, "General"):
        return "general", ""
    from openpyxl.styles import numbers

    code = style if isinstance(style, str) else numbers.BUILTIN_FORMATS.get(style, "0")
    code = code.split(";")[0]
    if numbers.is_date_format(code):
        return "span" if numbers.is_timedelta_format(code) else "date", ""
    if "%" in _LITERAL.sub("", code):
        return "percent", ""
    return "number", "".join(quoted or escaped for quoted, escaped in _LITERAL.findall(code))


def shown_number(value: float, style: str | int, from_1904: bool) -> str:
    """`style` is a number format, or the number of a built-in one."""
    kind, unit = _meaning(style)
    if kind == "percent":
        return f"{value * 100:.12g}%"
    if kind in ("date", "span"):
        from openpyxl.utils import datetime as dates

        try:
            return str(
                dates.from_excel(value, dates.MAC_EPOCH if from_1904 else dates.WINDOWS_EPOCH, kind == "span")
            )  # type: ignore[no-untyped-call,unused-ignore]
        except (OverflowError, ValueError):
            return "#VALUE!"
    number = f"{value:.15g}"
    if kind != "general" and _LIKE_THOUSANDS.fullmatch(number):
        number += "0"  # a stored number's point is never a thousands mark
    return f"{number} {unit}" if unit else number


def filled_down(rows: Iterable[Row], grid: Grid, path: Path) -> Iterator[Row]:
    """A cell that is merged downwards holds for each of its rows."""
    starting = defaultdict(list)
    for area in grid.merged:
        if area.bottom > area.top + 1:
            starting[area.top].append(area)
    above: dict[int, tuple[Area, str]] = {}
    cells = 0
    for index, row in enumerate(rows):
        if above and row:
            above = {column: each for column, each in above.items() if index < each[0].bottom}
            for column, (area, text) in above.items():
                row += [""] * (column + 1 - len(row))
                row[column] = text
                if (area.top, column) in grid.struck:
                    grid.struck[index, column] = grid.struck[area.top, column]
        for area in starting.get(index, ()):
            if area.left < len(row):
                above[area.left] = area, row[area.left]
        cells += len(row)  # with the empty cells that stand before a far one
        if cells > MOST_CELLS:
            raise over_limit(path, MOST_CELLS, "cells a worksheet")
        yield row
