"""XLSX worksheets as rows of the text that the user sees, at full precision."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from profiles.errors import InputError

MOST_UNPACKED_BYTES = 100_000_000
MOST_CELLS = 3_000_000
_LAST_ROW = 1_048_576


def worksheets(data: bytes, path: Path) -> Iterator[tuple[str, Iterator[list[str]]]]:
    with _as_input_error(path):
        archive = zipfile.ZipFile(io.BytesIO(data))
        # zipfile never unpacks more than a member claims, so the claims bound the work.
        if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise InputError(
                f"{path}: unpacks to more than the limit of {MOST_UNPACKED_BYTES / 1e6:g} MB; "
                "copy the table to a new workbook, or save it as CSV"
            )
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            yield sheet.title, _rows(sheet, archive, path)


@contextmanager
def _as_input_error(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter
            yield
    except InputError:
        raise
    except Exception:  # openpyxl lets through whatever its XML and ZIP readers raise
        raise InputError(f"{path}: not a readable XLSX workbook; save it again as XLSX or CSV") from None


def _rows(sheet: Any, archive: zipfile.ZipFile, path: Path) -> Iterator[list[str]]:
    with _as_input_error(path):
        xml = archive.read(sheet._worksheet_path)
        if xml.count(b"<c ") > MOST_CELLS or re.search(rb'<row r="([2-9]|\d\d)\d{6}', xml):
            raise _too_large(path)
        sheet.reset_dimensions()  # the size that a worksheet claims is often wrong
        rows: list[list[str]] = []
        count = 0
        for cells in sheet.iter_rows():
            count += len(cells)  # with the empty cells that stand before a far one
            if count > MOST_CELLS or len(rows) >= _LAST_ROW:
                raise _too_large(path)
            rows.append([_shown(cell) for cell in cells])
        # The streaming reader reports neither of these, and both would pass for empty cells.
        _mark_uncalculated(rows, xml)
        _fill_merged(rows, xml)
    yield from rows


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path}: over the limit of {MOST_CELLS:,} cells or {_LAST_ROW:,} rows a worksheet; "
        "copy the table to a new workbook, or save it as CSV"
    )


def _shown(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    style = (cell.number_format or "").split(";")[0]
    literal = r'"([^"]*)"|\\(.)'
    if "%" in re.sub(literal, "", style):
        return f"{value * 100:.12g}%"
    unit = "".join(quoted or escaped for quoted, escaped in re.findall(literal, style))  # as in 0.0 "Hz"
    number = f"{value:.15g}"
    if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", number) and style != "General":
        number += "0"  # a stored number's point is never a thousands mark
    return f"{number} {unit}"


def _mark_uncalculated(rows: list[list[str]], xml: bytes) -> None:
    formula = rb'<c r="([A-Z]+\d+)"(?![^<>]*t="str")[^<>]*><f[^<>]*>(?:([^<]*)</f>)?(?:<v ?/>|<v></v>)?</c>'
    for place, text in re.findall(formula, xml):
        column, row, _, _ = range_boundaries(place.decode())
        if row and column:
            rows[row - 1][column - 1] = f"={text.decode()}"


def _fill_merged(rows: list[list[str]], xml: bytes) -> None:
    """A cell that is merged downwards holds for each of its rows."""
    budget = MOST_CELLS
    for area in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        column, top, _, bottom = range_boundaries(area.decode())
        if not (column and top and bottom) or top > len(rows) or column > len(rows[top - 1]):
            continue
        for row in filter(any, rows[top:bottom]):
            row.extend([""] * (column - len(row)))
            row[column - 1] = rows[top - 1][column - 1]
        budget -= (min(bottom, len(rows)) - top) * column
        if budget < 0:
            raise ValueError("merged areas overlap")
