"""A table on a sheet: its headers, its lines, and what a cell looks like."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from hil.importers.sheets.words import MARKS, PHASINGS, UNITS, spelled, words
from profiles.files.grid import Area, Row
from profiles.files.numbers import is_number
from profiles.files.tables import cell_name, column_letters, is_comment, same_name

HEADER_WITHIN_ROWS = 100
OFF = {"off", "disabled", "not used", "unused", "spare", "not in use", "not set", "out of service"}
_FIGURE = re.compile(
    rf"(?i)[<>≤≥]?=? ?([4-6]\d(\d{{3}}|[.,]\d+)?|[4-6][.,]\d+e\+?0*1) ?(m?hz)? ?"
    rf"([{MARKS}(\[±].*|\d\)|note.*)?"
)
_DITTO = re.compile(
    r"(?i)[-–— ]*([\"“”„〃″»«]( ?[\"“”«»])?|' ?'|’’|,,|//|[↑↓^…]|\.\.\.)[-–— ]*"
    r"|\(?(ditto|-?do-?|id(?=\.)|idem|dito|dto|s\. ?o|same|(same )?as above|cont(inued|'?d|(?=\.)))\.?\)?"
)
_TOTAL = re.compile(
    r"(?i)(grand |sub-? ?)?(totals?|sum|summe|gesamt|average|итого|всего)\b.*|.* (sub)?total:?"
)
_VAGUE_LABELS = words("details values data general information info parameters identification record")
_FOOTNOTE = re.compile(rf"(?i)notes?\b|n\.?b\b|[{MARKS}]|\(\w\)")


class Header(NamedTuple):
    parts: tuple[str, ...]  # from the top row down
    hidden: bool = False

    @property
    def text(self) -> str:
        *upper, last = self.parts or ("",)
        if upper and is_unit(last) and last[0] not in "([":
            last = f"({last})"
        return " ".join([*upper, last])

    @property
    def telling(self) -> "Header":
        """Without a label such as Details or Values above it, which says nothing of what it holds."""
        upper = (part for part in self.parts[:-1] if not set(spelled(part)) <= _VAGUE_LABELS)
        return self._replace(parts=(*upper, *self.parts[-1:]))


@dataclass(slots=True)
class Line:
    """A row under a header. Dittos and merged cells hold what they stand for."""

    index: int
    cells: Row
    origins: dict[int, int]  # the row in which such a cell's text stands
    struck: dict[int, str]
    part: int = 0

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def label(self, column: int) -> str:
        """A ditto under a struck-out row still means that row's name."""
        return self.at(column) or self.struck.get(column, "")


@dataclass
class Table:
    title: str
    top: int
    headers: list[Header]
    grouped: bool  # some header stands over several columns
    apart: bool = True  # not just the header again, as at the top of a page
    turned: bool = False  # on the sheet, the headers run down the first column
    alone: bool = True  # no other table on the sheet has other headers
    lines: list[Line] = field(default_factory=list)

    def place(self, row: int, column: int) -> str:
        return cell_name(column, row) if self.turned else cell_name(row, column)

    def letter(self, column: int) -> str:
        return str(column + 1) if self.turned else column_letters(column)

    def reference(self, column: int) -> str:
        """What a flag may call a column. A letter could mean something else in another table."""
        return self.letter(column) if self.alone else self.headers[column].text

    def number(self, row: int) -> str:
        return f"column {column_letters(row)}" if self.turned else str(row + 1)


def is_figure(cell: str) -> bool:
    """Whether the cell could be a frequency setting."""
    return bool(_FIGURE.fullmatch(cell))


def is_level(cell: str) -> bool:
    """Whether the cell could be the pickup of a stage of any type."""
    return is_figure(cell) or is_quantity(re.sub(rf"^(?:[<>≤≥±−]=?|\+/-) ?|[{MARKS}]+$", "", cell))


def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(cell[:80]))


def heading_of(row: Row) -> str:
    """The text of a row that is a title: a lone cell, or a label and its value."""
    filled = list(filter(None, row))
    labelled = len(filled) == 2 and filled[0].endswith(":")
    if not (len(filled) == 1 or labelled) or is_comment(filled[0]) or _FOOTNOTE.match(filled[0]):
        return ""
    return " ".join(" ".join(filled).split())


def columns_named(headers: list[Header], name: str, letter: Callable[[int], str]) -> tuple[list[int], str]:
    """By header or by letter, with the unit that the user may add in brackets."""
    for wanted in filter(None, (name, re.sub(r"\s*\([^()]*\)$", "", name))):
        found = (
            [n for n, each in enumerate(headers) if same_name(each.text, wanted)]
            or [n for n, each in enumerate(headers) if any(same_name(part, wanted) for part in each.parts)]
            or [n for n in range(len(headers)) if letter(n) == wanted]
        )
        if found:
            return found, name.removeprefix(wanted)
    return [], ""


def by_row(struck: Mapping[tuple[int, int], str]) -> dict[int, dict[int, str]]:
    found: dict[int, dict[int, str]] = {}
    for (row, column), text in struck.items():
        found.setdefault(row, {})[column] = text
    return found


def lines_of(
    rows: list[Row],
    indices: Iterable[int],
    struck: Mapping[int, dict[int, str]],
    merged: Mapping[int, list[Area]],
) -> Iterator[Line]:
    above = None
    for index in indices:
        origins = {area.left: area.top for area in merged.get(index, ())}
        line = Line(index, list(rows[index]), origins, dict(struck.get(index, {})))
        if above and (above.struck or sum(map(bool, above.cells)) > 1):  # not a heading
            for column in (column for column, cell in enumerate(line.cells) if cell and is_ditto(cell)):
                line.cells[column] = above.at(column)
                line.origins[column] = above.origins.get(column, above.index)
                if column in above.struck and not above.at(column):
                    line.struck[column] = above.struck[column]
        if any(line.cells) or line.struck:
            yield line
            above = line


def is_ditto(cell: str) -> bool:
    return bool(_DITTO.fullmatch(cell))


def is_unit(cell: str) -> bool:
    said = spelled(cell)
    rest = [word for word in said if word not in PHASINGS]
    return not is_number(cell) and (" ".join(rest) in UNITS or bool(said and not rest))


def is_quantity(cell: str) -> bool:
    """A number, with or without a unit, which no header is."""
    found = re.fullmatch(r"[-+<]?[\d.,]*\d ?(\D{0,12})", cell)
    return bool(found and (not spelled(found[1]) or is_unit(found[1])))
