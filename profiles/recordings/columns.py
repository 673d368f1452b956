"""The columns of a recording in CSV or XLSX: their header, their numbers and their times."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from profiles.errors import InputError
from profiles.files.numbers import decimal_marks, is_number, read_number
from profiles.files.tables import MOST_BYTES, Row, cell_name, header_words, is_comment, open_tables
from profiles.recordings.recording import Floats

MOST_CELLS = 25_000_000
_HEADER_WITHIN_ROWS = 500
_BLOCK_ROWS = 20_000
_EMPTY = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—"}
_SUMMARY = re.compile(r"(?i)(grand |sub)?(totals?|sum|average|mean|min(imum)?|max(imum)?|count|end)\b.*")
_UNIT = re.compile(r"(?i)[(\[]?(m?s|[uµμ]s|sec\w*|min|m?hz|[km]?[va]|p\.?u\.?|%|deg)[)\]]?")

Cells = NDArray[Any]  # of variable-width text


@dataclass(frozen=True)
class Columns:
    """The cells under a header, as compact arrays of text."""

    path: Path
    headers: Row
    cells: list[Cells]
    rows: Sequence[int]  # where each stands in the file
    warnings: list[str]

    def error(self, index: int, column: int, cause: str) -> InputError:
        place = cell_name(self.rows[index], column)
        return InputError(f"{self.path}: cell {place} ({self.headers[column]:.40}): {cause}")

    def numbers(self, column: int, *, units: Sequence[str] = (), small: bool = False) -> Floats:
        """NaN for an empty cell. Cells may end in one of `units`. `small` values have no thousands mark."""
        cells = self.cells[column]
        sample = (cell for each in self.cells for cell in each[:: len(each) // 200 + 1].tolist())
        marks = decimal_marks(cell for cell in sample if re.fullmatch(r"[-+\d.,eE]+", cell))
        decimal = ".," if small else "," if marks == {","} else "." if marks else ".,"
        try:
            if decimal == "," and (np.strings.find(cells, ".") >= 0).any():
                raise ValueError
            values = (np.strings.replace(cells, ",", ".") if "," in decimal else cells).astype(np.float64)
        except ValueError:
            values = np.array([self._number(n, column, units, decimal) for n in range(len(cells))])
        if (huge := np.abs(values) > 1e30).any():
            raise self.error(
                int(huge.argmax()), column, f"{cells[huge.argmax()]!r:.40} is out of range; correct it"
            )
        return values

    def _number(self, index: int, column: int, units: Sequence[str], decimal: str) -> float:
        cell = str(self.cells[column][index])
        if cell.lower() in _EMPTY:
            return np.nan
        try:
            value, unit = read_number(cell, decimal=decimal, thousands=".,")
        except ValueError as error:
            raise self.error(index, column, str(error)) from None
        if unit and unit.lower() not in units:
            raise self.error(index, column, f"{cell!r:.60} is not a plain number; put the unit in the header")
        return value


def read_columns(path: Path, encoding: str | None, is_header: Callable[[Row], bool]) -> Columns | None:
    """The first table that has a header, or None."""
    for _, rows in open_tables(path, MOST_BYTES, encoding):
        numbered = enumerate(rows)
        head = list(islice(numbered, _HEADER_WITHIN_ROWS))
        filled = [(index, row) for index, row in head if row]
        for place, (index, row) in enumerate(filled):
            below = [cells for _, cells in filled[place + 1 : place + 3]]
            headers = [row[0].lstrip("# "), *row[1:]]  # numpy writes its header as a comment
            if below and _is_units_row(below[0]):
                units = [cell * bool(_UNIT.fullmatch(cell)) for cell in below.pop(0)] + [""] * len(headers)
                headers = [
                    f"{name} ({unit.strip('([])')})" if unit else name
                    for name, unit in zip(headers, units, strict=False)
                ]
                index = filled[place + 1][0]
            if is_header(headers) and not (below and (is_header(below[0]) or _is_remark(below[0], row))):
                return _gather(path, headers, row, chain(head[index + 1 :], numbered))
    return None


def _is_units_row(row: Row) -> bool:
    plain = all(
        _UNIT.fullmatch(cell) or not re.search(r"[^\W_]", cell) or "yy" in cell.lower() for cell in row
    )
    return plain and not is_comment(row[0])


def _is_remark(below: Row, header: Row) -> bool:
    """A title or a comment may use a header's words, but no figures follow it."""
    return header[0].startswith("#") and (below[0].startswith("#") or not any(map(is_number, below)))


def _gather(path: Path, headers: Row, header_row: Row, numbered: Iterator[tuple[int, Row]]) -> Columns:
    width = len(headers)
    blocks, indices = [], []
    warnings: list[str] = []
    while batch := list(islice(numbered, _BLOCK_ROWS)):
        block = []
        for index, row in batch:
            if not row or (not row[0][:1].isdigit() and _is_aside(row, header_row, index, warnings)):
                continue
            if len(row) > width:
                raise InputError(
                    f"{path}: row {index + 1} has {len(row)} cells under {width} headers; "
                    "name every column, and with decimal commas separate the cells by semicolons"
                )
            block.append(row + [""] * (width - len(row)))
            indices.append(index)
        blocks.append(np.array(block, dtype=np.dtypes.StringDType()).reshape(-1, width))
        if len(indices) * width > MOST_CELLS:
            raise InputError(
                f"{path}: over the limit of {MOST_CELLS:,} cells; cut it to the part of interest"
            )
    if len(indices) < 2:
        raise InputError(f"{path}: needs two rows or more under its header; check that it is complete")
    cells = [np.concatenate([block[:, column] for block in blocks]) for column in range(width)]
    return Columns(path, headers, cells, indices, warnings[:5])


def _is_aside(row: Row, header_row: Row, index: int, warnings: list[str]) -> bool:
    """A comment, a repeated header, a total or a footnote."""
    first = next(filter(None, row))
    if is_comment(first) or row == header_row:
        return True
    lone_text = sum(map(bool, row)) == 1 and not is_number(first) and not re.search(r"\d:\d\d", first)
    if lone_text or _SUMMARY.fullmatch(first):
        warnings.append(f"row {index + 1} ({first!r:.40}) is not a reading and is left out")
        return True
    return False


def split_unit(header: str) -> tuple[str, str]:
    """ "VA (kV)" and "va_kv" give the name and the unit; "va" has no unit."""
    found = re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]", header[:200])
    found = found or re.fullmatch(r"(?i)(.+?)[ _/]+(k?v|mv|[km]a|volts?|amps?|pu|%|m?hz)", header[:200])
    found = found or re.fullmatch(r"(?i)(i[abc]2?)[ _/]+(a)", header)
    return (found[1], found[2].strip()) if found else (header, "")


def has_word(header: str, words: set[str]) -> bool:
    """A long word also counts inside another, as in ANALYZERL1FREQUENCY."""
    found = header_words(header)
    return not words.isdisjoint(found) or any(word in "".join(found) for word in words if len(word) > 6)
