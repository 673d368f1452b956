"""Finds the tables on a sheet: their titles, and their headers of one or more rows."""

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise, zip_longest

from hil.importers.sheets.functions import other_column
from hil.importers.sheets.tables import (
    HEADER_WITHIN_ROWS,
    OFF,
    Header,
    Table,
    by_row,
    columns_named,
    heading_of,
    is_ditto,
    is_figure,
    is_level,
    is_quantity,
    is_unit,
    lines_of,
)
from hil.importers.sheets.turned import turned_table
from hil.importers.sheets.words import could_be_setting, role_of, spelled
from profiles.files.grid import Area, Grid, Row
from profiles.files.numbers import is_number
from profiles.files.tables import is_comment

_MOST_HEADER_ROWS = 4
_NO_UNIT = ("-", "–", "—", "[-]", "(-)")
_PARTICULARS = re.compile(r"(?i):$|\bby$|\d[-/.]\d+[-/.]\d")  # of the document: "Date:", "Checked by"


def find_tables(rows: list[Row], grid: Grid, named: Mapping[str, str]) -> list[Table]:
    finder = _Finder(rows, grid, named)
    anchors = list(finder.anchors())
    if not anchors and (turned := turned_table(rows, grid)):
        return turned
    # Beside a table of frequency stages, a table of others must also say whose or which they are.
    finder.any_type = True
    others = [each for each in finder.anchors() if not anchors or finder.is_further_table(each, anchors)]
    return finder.tables(sorted({*anchors, *others}) or finder.loose())


def _has_levels(row: Row) -> bool:
    """Whether the row holds a pickup and a delay, and does not just number the columns."""
    numbers = list(filter(is_level, row))
    return len(numbers) > 1 and not all(each.isdecimal() and len(each) < 2 for each in numbers)


class _Finder:
    def __init__(self, rows: list[Row], grid: Grid, named: Mapping[str, str]) -> None:
        self.rows, self.grid = rows, grid
        self.named = {role: name for role, name in named.items() if not name.startswith("(")}
        self.any_type = False  # whether headers such as "Voltage (pu)" and "Clearing time" count
        self.across: dict[int, list[Area]] = {}
        for area in grid.merged:
            self.across.setdefault(area.top, []).append(area)

    def _roles(self, headers: list[Header]) -> set[str]:
        roles = {guess.role for each in headers if (guess := role_of(*each.parts))}
        if headers and re.fullmatch(r"(?i)f-?\d+", headers[0].text):  # a feeder, not a frequency
            roles = {guess.role for each in headers[1:] if (guess := role_of(*each.parts))}
        if self.any_type:
            roles |= {other.guess.role for each in headers if (other := other_column(each.telling.text))}
        for role, name in self.named.items():
            if re.fullmatch(r"[A-Z]{1,2}( ?\(.*\))?", name):
                worded = sum(bool(each.parts) for each in headers) > 1
                if worded and not any(is_number(each.text) or each.text.lower() in OFF for each in headers):
                    roles.add(f"{role}?")
            if columns_named(headers, name, lambda _: "")[0]:
                roles.add(role)
        return roles

    def _score(self, index: int) -> tuple[int, int]:
        """How much of a header a row is, alone or with the one above it."""
        alone = self._roles([Header((cell,) if cell else ()) for cell in self.rows[index]])
        if not {"pickup", "delay"} <= alone and index and self._continues(index) and self._groups(index - 1):
            alone |= self._roles(self._headers(index - 1, index + 1)[0])
        sure = {role for role in alone if not role.endswith("?")}
        whole = {"pickup", "delay"} <= {role.rstrip("?") for role in alone}
        return (1 + len(sure), sum(map(bool, self.rows[index]))) if whole else (0, 0)

    def anchors(self) -> Iterator[int]:
        """A title may use a header's words too: the header is the best row between two runs of figures."""
        best, found = (0, 0, 0), False
        for index, row in enumerate([*self.rows, ["60"]]):
            if any(map(is_figure, row)) or (self.any_type and best[0] and _has_levels(row)):
                if best[0] and not (found and index == len(self.rows)):
                    yield best[2]
                    best, found = (0, 0, 0), True
            elif index >= HEADER_WITHIN_ROWS and not (found or best[0]):
                return
            elif sum(map(bool, row)) > 1 and not any(is_ditto(each) or is_quantity(each) for each in row):
                score = self._score(index)
                if score[0] > (2 if found else 0):  # a column's letter alone shows no second header
                    best = max(best, (*score, index))

    def is_further_table(self, index: int, anchors: list[int]) -> bool:
        """Whether stages lie between this header and each of the others."""
        spans = (range(min(index, other), max(index, other)) for other in anchors)
        apart = all(
            any(any(map(is_figure, self.rows[n])) or _has_levels(self.rows[n]) for n in span)
            for span in spans
        )
        return apart and (self._score(index)[0] > 3 or "function" in spelled(" ".join(self.rows[index])))

    def loose(self) -> list[int]:
        """A header that lacks a column, so that the error can say which."""
        for index, row in enumerate(self.rows[:HEADER_WITHIN_ROWS]):
            roles = {role.rstrip("?") for role in self._roles([Header((cell,)) for cell in row])}
            if len(roles) > 1 and roles & {"pickup", "delay"}:
                return [index]
        return []

    def _continues(self, index: int) -> bool:
        """Whether the row holds more of a header, such as units, rather than a stage or a heading."""
        row = self.rows[index] if index < len(self.rows) else []
        fresh = [cell for cell, upper in zip_longest(row, self.rows[index - 1]) if cell and cell != upper]
        fresh = [cell for cell in fresh if cell not in _NO_UNIT]
        if not fresh or any(is_figure(cell) or cell.lower() in OFF for cell in row) or is_comment(fresh[0]):
            return False
        if all(cell.isdecimal() for cell in fresh):  # numbers the stages or the columns
            return fresh[0] == "1" and len(fresh) > 1 and max(map(len, fresh)) < 3
        units = sum(map(is_unit, fresh))
        below = self.rows[index + 1] if index + 1 < len(self.rows) else []
        if len(fresh) > 1 and sum(map(is_unit, below)) == sum(map(bool, below)) > 1:  # the units come last
            return True
        if len(fresh) == 1 and not units:
            could_head = row[0] or len(spelled(fresh[0])) > 3 or self.across.get(index)
            return could_be_setting(fresh[0]) and not could_head
        known = [cell for cell in fresh if is_unit(cell) or could_be_setting(cell) or role_of(cell)]
        known = [cell for cell in known if not re.fullmatch(r"(?i)f-?\d+", cell)]
        return not any(map(is_quantity, fresh)) and (2 * len(known) >= len(fresh) or units > 1)

    def _groups(self, index: int) -> bool:
        """Whether the row labels the columns below it, rather than the whole table."""
        row, below = self.rows[index], self.rows[index + 1]
        filled = [(column, cell) for column, cell in enumerate(row) if cell]
        if not filled or any(map(is_figure, row)) or _has_levels(row) or is_comment(filled[0][1]):
            return False
        if any(cell.lower() in OFF or _PARTICULARS.search(cell) for _, cell in filled):
            return False
        if len(filled) > 1:
            return True
        column, cell = filled[0]
        first = next((n for n, each in enumerate(below) if each), 0)
        ends = [area.right for area in self.across.get(index, ()) if area.left == column]
        return (
            column < len(below)
            and (column > first or any(end < len(below) for end in ends))
            and len(spelled(cell)) <= 5
        )

    def _headers(self, top: int, end: int) -> tuple[list[Header], bool]:
        """A label belongs to each column that it is merged over, or else to those up to the next label."""
        block = self.rows[top:end]
        width = max(map(len, block))
        parts: list[list[str]] = [[] for _ in range(width)]
        starts: set[int] = set()
        grouped = False
        for offset, row in enumerate(block):
            filled = [cell for cell in row if cell]
            so_far = {tuple(each) for each in parts if each}
            if (
                offset
                and filled == [str(n + 1) for n in range(len(so_far))]
                and len(filled) == sum(map(bool, parts))
            ):
                continue  # the columns are numbered
            ends = {
                area.left: area.right
                for area in self.across.get(top + offset, ())
                if area.right > area.left + 1
            }
            label, until = "", 0
            for column in range(width):
                cell = " ".join(row[column].split()) if column < len(row) else ""
                if cell in _NO_UNIT:
                    continue
                under = any(column < len(lower) and lower[column] for lower in block[offset + 1 :])
                if cell:
                    label = cell.lstrip("# ") if column == 0 and cell != "#" else cell
                    until = ends.get(column, width if under and not ends else column + 1)
                    starts.add(column)
                elif column >= until or not under or column in starts:
                    until = 0
                    continue
                grouped |= not cell or (under and column > 0 and row[column - 1] == row[column])
                if label not in parts[column]:
                    parts[column].append(label)
        hidden = self.grid.hidden_columns
        return [Header(tuple(each), column in hidden) for column, each in enumerate(parts)], grouped

    def _title(self, top: int, floor: int) -> tuple[str, int]:
        """The headings just above a header, and the row in which they start."""
        start = top - 1 if top > floor and not self.rows[top - 1] else top
        end = start
        while start > floor and heading_of(self.rows[start - 1]):
            start -= 1
        return " / ".join(map(heading_of, self.rows[start:end])), start

    def tables(self, anchors: list[int]) -> list[Table]:
        tables: list[Table] = []
        spans, floor, block = [], 0, []
        for anchor in anchors:
            top, end = anchor, anchor + 1
            while end - top < _MOST_HEADER_ROWS and self._continues(end):
                end += 1
            while end - top < _MOST_HEADER_ROWS and top > floor and self._groups(top - 1):
                top -= 1
            title, start = self._title(top, floor)
            if all(row in block for row in self.rows[top:end]):
                apart = bool(title and title != tables[-1].title) or not (title or self.rows[top - 1])
                tables.append(Table(title, top, tables[-1].headers, tables[-1].grouped, apart))
            else:
                tables.append(Table(title, top, *self._headers(top, end)))
                block = self.rows[top:end]
            spans.append((start, floor := end))
        alone = len({tuple(table.headers) for table in tables}) == 1
        struck = by_row(self.grid.struck)
        merged: dict[int, list[Area]] = {}
        for area in self.grid.merged if tables else ():
            for index in range(area.top + 1, min(area.bottom, len(self.rows))):
                if area.left < len(self.rows[index]):
                    merged.setdefault(index, []).append(area)
        for table, ((_, first), (stop, _)) in zip(
            tables, pairwise([*spans, (len(self.rows), 0)]), strict=True
        ):
            table.alone = alone
            table.lines = list(lines_of(self.rows, range(first, stop), struck, merged))
        return tables
