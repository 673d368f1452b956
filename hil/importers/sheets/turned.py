"""A sheet that has a setting to a row, and a relay or a stage to a column."""

from itertools import zip_longest

from hil.importers.sheets.functions import FREQUENCY_TYPES, function_named, other_column
from hil.importers.sheets.tables import (
    HEADER_WITHIN_ROWS,
    Header,
    Table,
    by_row,
    is_figure,
    is_level,
    is_unit,
    lines_of,
)
from hil.importers.sheets.words import NOT_IN_FORCE, RELAY, STAGE, VERSIONS, role_of, spelled
from profiles.files.grid import Grid, Row


def turned_table(rows: list[Row], grid: Grid) -> list[Table]:
    """The table with its rows and columns exchanged, if the sheet is of this kind."""
    labelled = [n for n, row in enumerate(rows[:HEADER_WITHIN_ROWS]) if sum(map(bool, row)) > 1]
    if not labelled or any(rows[HEADER_WITHIN_ROWS:]):
        return []
    left = min(next(column for column, cell in enumerate(rows[n]) if cell) for n in labelled)
    headers = _headers(rows[:HEADER_WITHIN_ROWS], left)
    roles = {n: guess.role for n in labelled if (guess := role_of(*headers[n].parts))}
    pickups = [n for n, role in roles.items() if role == "pickup" and any(map(is_figure, rows[n]))]
    if not pickups or "delay" not in roles.values():
        others = {n: other.guess.role for n in labelled if (other := other_column(headers[n].text))}
        roles |= {n: role for n, role in others.items() if any(map(is_level, rows[n][left + 1 :]))}
        pickups = [n for n, role in roles.items() if role == "pickup" and any(map(is_level, rows[n]))]
    if not pickups or "delay" not in roles.values() or any(is_figure(rows[n][left]) for n in labelled):
        return []
    top = max((n for n in labelled if n < min(roles)), default=None)
    if top is not None:
        headers[top] = _names_header(rows[top], left, set(roles.values())) or headers[top]
    kept = [row if n in labelled else [] for n, row in enumerate(rows[: len(headers)])]
    columns = [list(column) for column in zip_longest(*kept, fillvalue="")]
    for area in grid.merged:
        for index in range(area.left + 1, min(area.right, len(columns))) if area.top in roles else ():
            columns[index][area.top] = columns[area.left][area.top]
    body = []
    for index, cells in enumerate(columns[left + 1 :], left + 1):
        if all(is_unit(cells[n]) for n in pickups):
            headers = [
                Header((*each.parts, unit)) if is_unit(unit) else each
                for each, unit in zip(headers, cells, strict=True)
            ]
        else:
            body.append(index)
    struck = by_row({(column, row): text for (row, column), text in grid.struck.items()})
    return [
        Table("", left, headers, grouped=True, turned=True, lines=list(lines_of(columns, body, struck, {})))
    ]


def _headers(rows: list[Row], left: int) -> list[Header]:
    """A heading among the settings, such as "Stage 2" or "Restore", belongs to those below it."""
    headers, heading = [], ""
    for index, row in enumerate(rows):
        label = row[left] if len(row) > left else ""
        if label and len(row) == left + 1 and (len(spelled(label)) < 4 or any(map(any, rows[:index]))):
            heading = label
        headers.append(Header(tuple(filter(None, (heading, label))) if label and len(row) > left + 1 else ()))
    return headers


def _names_header(row: Row, left: int, roles: set[str]) -> Header | None:
    """The row over the settings names the relays or the stages, whatever its own label."""
    names = [set(spelled(cell)) for cell in row[left + 1 :] if cell]
    names = [said for said in names if not said & {"unit", "units"}]
    if any(said and said <= VERSIONS | NOT_IN_FORCE | {"as", "setting", "settings"} for said in names):
        return Header(("Version",))
    role = "stage" if all(said & STAGE for said in names) else "relay"
    functions = [function_named(cell) for cell in row[left + 1 :] if cell and not cell.isdecimal()]
    if all(functions) and any(each and each.type not in FREQUENCY_TYPES for each in functions):
        role = "type"
    named = len(names) > 1 or RELAY & set(spelled(row[left]))
    return Header((role.title(),)) if named and role not in roles else None
