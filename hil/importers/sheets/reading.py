"""Setting sheets, in CSV, TSV, XLSX or XLS, as relays."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import islice, pairwise
from pathlib import Path

from hil.errors import InputError
from hil.importers.imported import (
    Cell,
    Choice,
    ChoiceNeeded,
    ColumnReading,
    Given,
    Imported,
    Notes,
)
from hil.importers.sheets.columns import find_layouts
from hil.importers.sheets.finding import find_tables
from hil.importers.sheets.further import advice_on
from hil.importers.sheets.layout import Layout
from hil.importers.sheets.relays import as_relays, between_lines, by_relay
from hil.importers.sheets.row import Sheet, SheetRow, unmarked
from hil.importers.sheets.sel_finding import (
    LIST_WITHIN_ROWS,
    NameList,
    find_lists,
    has_pickups,
    needs_no_model,
    sets_a_level,
)
from hil.importers.sheets.sel_names import read_lists
from hil.importers.sheets.stages import check_all_named, check_names, name_by_titles, stage_rows
from hil.importers.sheets.tables import HEADER_WITHIN_ROWS, Table, is_figure, is_level
from hil.importers.sheets.turned import turned_table
from hil.importers.sheets.versions import in_chosen_tables, matching, where_column
from hil.importers.sheets.words import ROLES, UNITS_OF, could_be_setting
from hil.phrases import some_of
from profiles.files.grid import Grid, Row, over_limit
from profiles.files.numbers import decimal_marks, read_number
from profiles.files.tables import open_grids, same_name

MOST_BYTES = 20_000_000
MOST_ROWS = 100_000
_MOST_UNNAMED_STAGES = 20  # whose delays rise from row to row


@dataclass(frozen=True)
class Chosen:
    """What the user says of how to read the sheet."""

    columns: Mapping[str, str]
    worksheet: str | None
    encoding: str | None
    tables: Sequence[int]
    where: Mapping[str, str]


def read_sheet(path: Path, given: Given, chosen: Chosen, group: int | None = None) -> Imported:
    if unknown := sorted(set(chosen.columns) - {*ROLES, "value"}):
        raise InputError(f"--column {unknown[0]}=...: a column is one of {', '.join(ROLES)}, value")
    grid, cells = _worksheet(path, chosen)
    if lists := _sel_lists(cells, grid, chosen):
        if not (chosen.columns or group) and needs_no_model(cells, lists) and turned_table(cells, grid):
            with suppress(InputError):  # its stages keep the names that earlier releases gave them
                return _read_tables(path, grid, cells, given, chosen)
        column = chosen.columns.get("value")
        return read_lists(path, grid, cells, lists, given, column=column, tables=chosen.tables, group=group)
    for flag, value in (("--group", group), ("--column value", chosen.columns.get("value"))):
        if value:
            raise InputError(f"{path}: is read as a sheet, to which {flag} does not apply; leave it out")
    return _read_tables(path, grid, cells, given, chosen)


def _read_tables(path: Path, grid: Grid, cells: list[Row], given: Given, chosen: Chosen) -> Imported:
    tables = find_tables(cells, grid, chosen.columns)
    if not tables:
        raise InputError(f"{path}: a sheet with a setting to a row is limited to {HEADER_WITHIN_ROWS} rows")
    notes = Notes()
    phased = cache(partial(between_lines, cells))
    answered: set[str] = set()
    titles: list[str] = []
    rows: list[SheetRow] = []
    readings: list[ColumnReading] = []
    for table in _joined(tables):
        whole = replace(table[0], lines=[line for each in table for line in each.lines])
        layouts = find_layouts(whole, chosen.columns, path, notes)
        if len(whole.lines) * len(layouts) > 5 * MOST_ROWS:
            raise over_limit(path, 5 * MOST_ROWS, "places for a stage")
        answered |= layouts[0].named
        readings += _readings(whole, layouts, notes)
        decimal = _decimal(whole, layouts)
        for each in table:
            rows += stage_rows(Sheet(path, each, decimal, notes, phased, grid.padded), layouts, titles)
    _check_flags(path, chosen, tables, answered)
    if not rows:
        raise InputError(f"{path}: has no stage under its header in row {tables[0].top + 1}; add one")
    _check_is_no_recording(rows, path)
    name_by_titles(rows, titles, path)
    rows = _selected(in_chosen_tables(rows, titles, chosen.tables, path, notes), chosen, path)
    _remark_on_formatting(rows, grid, notes)
    above = [] if tables[0].turned else cells[: tables[0].top]
    groups = by_relay(rows, notes)
    relays = as_relays(groups, above, given, notes)
    places = {
        (relay.name, element.name): _cells(row)
        for relay, group in zip(relays, groups.values(), strict=True)
        for element, row in zip(relay.elements, group, strict=True)
    }
    return Imported(relays, notes.sentences(), (path,), tuple(readings), places, grid.name, notes.unread())


def _check_is_no_recording(rows: list[SheetRow], path: Path) -> None:
    """A log of time and frequency has the headers of a sheet's delay and pickup."""
    if len(rows) <= _MOST_UNNAMED_STAGES or rows[0].columns.keys() & {"relay", "stage"}:
        return
    cells = [row.text("delay") for row in rows[: _MOST_UNNAMED_STAGES + 1]]
    try:
        times = [read_number(cell)[0] for cell in cells]
    except ValueError:
        return
    if all(a < b for a, b in pairwise(times)):
        raise InputError(
            f"{path}: its times rise from row to row, so it seems to be a recording, which `hil inspect` "
            "reads; if it does hold settings, add a column that names each relay or stage"
        )


def _sel_lists(rows: list[Row], grid: Grid, chosen: Chosen) -> list[NameList]:
    """The lists of SEL's names, unless the user reads the sheet as an ordinary table."""
    if set(chosen.columns) - {"value"} or chosen.where or not (lists := find_lists(rows[:LIST_WITHIN_ROWS])):
        return []
    if not has_pickups(lists):
        return [] if find_tables(rows[: HEADER_WITHIN_ROWS + 1], grid, {}) else lists
    return lists


def _first_rows(grid: Grid) -> list[Row]:
    """A worksheet that is too large is refused only if it is the one to read."""
    rows = list(islice(grid.rows, HEADER_WITHIN_ROWS + 1))
    try:
        rows.extend(islice(grid.rows, 0 if grid.oversize else LIST_WITHIN_ROWS - len(rows)))
    except InputError as error:
        grid.oversize = error
    return rows


def _worksheet(path: Path, chosen: Chosen) -> tuple[Grid, list[Row]]:
    found: list[tuple[Grid, list[Row]]] = []
    without_stages: list[tuple[Grid, list[Row]]] = []
    names = []
    for grid in open_grids(path, MOST_BYTES, chosen.encoding, MOST_ROWS):
        names.append(grid.name)
        if chosen.worksheet is None or same_name(grid.name, chosen.worksheet):
            head = _first_rows(grid)
            if lists := _sel_lists(head, grid, chosen):
                (found if sets_a_level(head, lists) else without_stages).append((grid, head))
            elif find_tables(head[: HEADER_WITHIN_ROWS + 1], grid, chosen.columns):
                found.append((grid, head))
    found = found or without_stages
    if chosen.worksheet is not None and not any(same_name(name, chosen.worksheet) for name in names):
        raise InputError(f"{path}: has no worksheet {chosen.worksheet!r}; it has {some_of(map(repr, names))}")
    if len(found) > 1:
        cause = f"{path}: worksheets {some_of(repr(grid.name) for grid, _ in found)} hold settings"
        raise ChoiceNeeded(
            cause,
            "--worksheet",
            [Choice(grid.name, f"worksheet {names.index(grid.name) + 1}") for grid, _ in found],
        )
    if found:
        grid, head = found[0]
        if grid.oversize:
            raise grid.oversize
        return grid, [*head, *grid.rows]
    raise InputError(
        f"{path}: not a relay file, a known vendor's settings file or a sheet with headers such as "
        "Relay, Pickup (Hz) and Delay; name other headers with --column pickup=HEADER --column delay=HEADER"
    )


def _check_flags(path: Path, chosen: Chosen, tables: list[Table], answered: set[str]) -> None:
    for role, name in chosen.columns.items():
        if role not in answered and not name.startswith("("):
            raise InputError(
                f"{path}: --column {role}: no table has a column named {name!r}; "
                "where tables differ, name a column by its header, not its letter"
            )
    for name in chosen.where:
        if all(where_column(table, name) is None for table in tables):
            raise InputError(f"{path}: --where needs exactly one column named {name!r}, or its letter")


def _joined(tables: list[Table]) -> list[list[Table]]:
    """Runs of tables with one header."""
    runs: list[list[Table]] = []
    for table in tables:
        if runs and table.headers is runs[-1][0].headers:
            runs[-1].append(table)
        else:
            runs.append([table])
    return runs


def _decimal(table: Table, layouts: list[Layout]) -> str:
    roles = UNITS_OF.keys() - {"load_mw"}  # megawatts are often pasted in from elsewhere
    numeric = {x.index for layout in layouts for role in roles for x in layout.columns.get(role, ())}
    marks = decimal_marks(unmarked(line.at(index)) for line in table.lines for index in numeric)
    return "" if len(marks) > 1 else "".join(marks) or "."


def _readings(table: Table, layouts: list[Layout], notes: Notes) -> list[ColumnReading]:
    used = {
        column.index: (role, column.unit or "in each cell" if role in UNITS_OF else "")
        for layout in layouts
        for role, found in layout.columns.items()
        for column in found
    }
    readings = []
    for index, header in enumerate(table.headers):
        figures = index not in used and any(is_figure(line.at(index)) for line in table.lines[:50])
        if header.text or index in used or figures:
            role, unit = used.get(index, (None, ""))
            readings.append(ColumnReading(table.letter(index), header.text, role, unit, table.top + 1))
            label = repr(header.text) if header.text else table.letter(index)
            if index not in used:
                telling = could_be_setting(header.text) or (figures and not header.text)
                notes.add("columns that are not used" + ", but could bear on a setting" * telling, label)
                holds_levels = any(is_level(line.at(index)) for line in table.lines[:50])
                if holds_levels and (advice := advice_on(header.text)):
                    notes.add_unread(f"column {label} may be {advice.format(table.reference(index))}")
            elif header.hidden:
                notes.add("columns that are hidden, but read", label)
    return readings


def _selected(rows: list[SheetRow], chosen: Chosen, path: Path) -> list[SheetRow]:
    by_table: dict[int, list[SheetRow]] = {}
    for row in rows:
        by_table.setdefault(id(row.sheet.table.headers), []).append(row)
    rows = []
    for some in by_table.values():
        if (some := matching(some, chosen.where, path)) and "relay" not in chosen.columns:
            check_names(some, path)
        rows += some
    if not rows:
        raise InputError(f"{path}: no row matches --where; check its value")
    check_all_named(rows, path)
    return rows


def _remark_on_formatting(rows: list[SheetRow], grid: Grid, notes: Notes) -> None:
    if grid.may_strike:
        notes.add("a conditional format may strike text out, and is not followed; such text is read")
    for row in rows:
        if row.line.index in grid.hidden_rows and not row.sheet.table.turned:
            notes.add("rows that are hidden, but read", row.number)
        for role, columns in row.columns.items():
            written = row.line.at((row.column(role) if role == "pickup" else columns[0]).index)
            if columns[0].index in row.line.struck:
                notes.add(
                    "struck-out text is left out", row.sheet.table.place(row.line.index, columns[0].index)
                )
            elif written != (text := row.text(role)) and " ".join(written.split()) != text:
                notes.add(
                    "footnote marks are passed over, and their notes are not read", row.cell(role).place
                )


def _cells(row: SheetRow) -> dict[str, Cell]:
    cells = {role: row.cell(role) for role in row.columns}
    if "relay" in cells and not cells["relay"].text:
        cells["relay"] = Cell(cells["relay"].place, row.name)
    return {role: cell for role, cell in cells.items() if cell.text}
