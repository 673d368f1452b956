"""Setting sheets: a frequency stage to a row, in CSV, TSV or XLSX."""

import re
from collections import Counter
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from hil.errors import InputError
from hil.importers.imported import (
    ColumnReading,
    Given,
    Imported,
    infer_nominal_hz,
    some_of,
    telling_nominal_hz,
)
from hil.importers.sheet_header import ROLES, UNITS, UNITS_OF, Column, find_columns, is_header
from hil.importers.sheet_row import DESIGNS, NOTHING, OFF, SWITCH, TYPES, SheetRow
from hil.relay import Relay
from hil.tomlfile import validate
from profiles.files.numbers import decimal_marks, is_number
from profiles.files.tables import Row, column_letters, header_words, is_comment, open_tables, same_name

MOST_BYTES = 20_000_000
MOST_ROWS = 100_000
_HEADER_WITHIN_ROWS = 100
_DEFAULT_V = Relay.model_fields["nominal_v"].default
_TOTAL = re.compile(
    r"(?i)(grand |sub-? ?)?(totals?|sum|summe|gesamt|average|итого|всего)\b.*|.* (sub)?total:?"
)


def read_sheet(
    path: Path, named: Mapping[str, str], given: Given, worksheet: str | None, encoding: str | None
) -> Imported:
    if unknown := sorted(set(named) - set(ROLES)):
        raise InputError(f"--column {unknown[0]}=...: a column is one of {', '.join(ROLES)}")
    table, header_index = _find_table(path, named, worksheet, encoding)
    headers, first = _headers(table, header_index)
    columns = find_columns(headers, named, path)
    numeric = [column.index for role in UNITS_OF for column in columns.get(role, ())]
    marks = decimal_marks(row[index] for row in table[first:] for index in numeric if index < len(row))
    decimal = "" if len(marks) > 1 else "".join(marks) or "."
    notes: list[str] = []
    rows = [SheetRow(path, columns, decimal, index, table[index]) for index in range(first, len(table))]
    rows = _stage_rows([row for row in rows if row.cells not in ([], table[header_index], headers)], notes)
    if not rows:
        raise InputError(f"{path}: has no stage under its header in row {header_index + 1}; add one")
    _check_width(rows, len(headers))
    readings = _readings(headers, columns)
    if unused := [repr(each.header) for each in readings if each.read_as is None]:
        notes.append(f"columns that are not used: {some_of(unused)}")
    relays = _relays(_by_relay(rows, notes), given, notes)
    return Imported(relays, tuple(notes), (path,), readings)


def _find_table(
    path: Path, named: Mapping[str, str], worksheet: str | None, encoding: str | None
) -> tuple[list[Row], int]:
    found: dict[str, tuple[list[Row], int]] = {}
    names = []
    for name, rows in open_tables(path, MOST_BYTES, encoding):
        names.append(name)
        if worksheet is not None and not same_name(name, worksheet):
            continue
        table = list(islice(rows, _HEADER_WITHIN_ROWS))
        headers = [index for index, row in enumerate(table) if is_header(row, named)]
        if headers:
            table += islice(rows, MOST_ROWS + 1 - len(table))
            if any(table[MOST_ROWS:]) or any(rows):
                raise InputError(f"{path}: over the limit of {MOST_ROWS:,} rows; split the sheet")
            # A title may use a header's words too; the header is the fullest row before the figures.
            start = next((n for n in range(headers[0], len(table)) if _has_figures(table[n])), len(table))
            before = [index for index in headers if index < start] or headers[:1]
            found[name] = table, max(before, key=lambda index: sum(map(bool, table[index])))
    if worksheet is not None and not any(same_name(name, worksheet) for name in names):
        raise InputError(f"{path}: has no worksheet {worksheet!r}; it has {some_of(map(repr, names))}")
    if len(found) > 1:
        raise InputError(
            f"{path}: worksheets {some_of(map(repr, found))} hold settings; give --worksheet NAME"
        )
    if not found:
        raise InputError(
            f"{path}: not a relay file, a known vendor's settings file or a sheet with headers such as "
            "relay, pickup_hz and delay; name other headers with --column pickup=HEADER --column delay=HEADER"
        )
    return next(iter(found.values()))


def _has_figures(row: Row) -> bool:
    return any(re.match(r"(?i)[4-6]\d([.,]\d+)? ?(hz)?$", cell) for cell in row)


def _headers(table: list[Row], index: int) -> tuple[Row, int]:
    """The headers, with any row of units below them, and the index of the next row."""
    headers = [table[index][0].lstrip("# "), *table[index][1:]]
    below = table[index + 1] if index + 1 < len(table) else []
    # A header that is merged down over the row of units is repeated there.
    units = ["" if cell in table[index] else " ".join(header_words(cell)) for cell in below]
    if any(units) and all(unit in UNITS for unit in filter(None, units)):
        units += [""] * len(headers)
        return [
            f"{name} ({unit})" if unit else name for name, unit in zip(headers, units, strict=False)
        ], index + 2
    return headers, index + 1


def _stage_rows(rows: list[SheetRow], notes: list[str]) -> list[SheetRow]:
    stages, others, off = [], [], []
    for row in rows:
        pickup = row.text("pickup").lower()
        if pickup not in OFF and _holds_no_stage(row):
            others.append(f"{row.index + 1} ({next(filter(None, row.cells))!r:.30})")
        elif pickup in OFF or (pickup in NOTHING and not row.is_set("delay")):
            off.append(row.index + 1)
        else:
            stages.append(row)
    if others:
        notes.append(f"rows that hold no stage are left out: {some_of(others)}")
    if off:
        notes.append(f"rows whose pickup is off are left out: {some_of(off)}")
    return stages


def _holds_no_stage(row: SheetRow) -> bool:
    """A comment, a heading, a footnote or a total. "#4" and "Total Gas" may be feeders."""
    filled = list(filter(None, row.cells))
    if is_comment(filled[0]) or (len(filled) == 1 and not is_number(filled[0])):
        return True
    if not any(map(row.text, ("relay", "stage", "pickup", "delay"))):
        return True
    totals = [cell for cell in filled if _TOTAL.fullmatch(cell[:80])]
    if _has_figures([row.text("pickup")]):
        return filled[0] in totals and len(header_words(filled[0])) == 1
    return bool(totals)


def _check_width(rows: list[SheetRow], width: int) -> None:
    for row in rows:
        if any(map(is_number, row.cells[width:])):
            raise InputError(
                f"{row.path}: row {row.index + 1} has {len(row.cells)} cells under {width} headers; "
                "name every column, and with decimal commas separate the cells by semicolons"
            )


def _readings(headers: Row, columns: Mapping[str, list[Column]]) -> tuple[ColumnReading, ...]:
    used = {
        column.index: (role, column.unit or "in each cell" if role in UNITS_OF else "")
        for role, found in columns.items()
        for column in found
    }
    return tuple(
        ColumnReading(column_letters(index), header, *used.get(index, (None, "")))
        for index, header in enumerate(headers)
        if header or index in used
    )


def _by_relay(rows: list[SheetRow], notes: list[str]) -> dict[str, list[SheetRow]]:
    groups: dict[tuple[str, str], list[SheetRow]] = {}
    station, name = "", "" if "relay" in rows[0].columns else rows[0].path.stem
    inherited = []
    stage_indices = {row.index for row in rows}
    for row in rows:
        if "relay" in row.columns and not row.text("relay"):
            if row.index - 1 not in stage_indices or row.text("substation") not in ("", station):
                raise row.error("relay", "the relay's name is missing; fill it in")
            inherited.append(row.index + 1)
        station, name = row.text("substation") or station, row.text("relay") or name
        groups.setdefault((station, name), []).append(row)
    if inherited:
        notes.append(f"rows with no relay name are taken as stages of the relay above: {some_of(inherited)}")
    uses = Counter(name for _, name in groups)
    relays = {
        (name if uses[name] == 1 else f"{at} {name}".strip()): each for (at, name), each in groups.items()
    }
    if len(relays) < len(groups):
        raise InputError(f"{rows[0].path}: two relays share a name, even with their substations; rename one")
    spellings = Counter(name.casefold() for name in relays)
    if twins := [repr(name) for name in relays if spellings[name.casefold()] > 1]:
        notes.append(f"names that differ only in case are taken as different relays: {some_of(twins)}")
    return relays


def _relays(groups: dict[str, list[SheetRow]], given: Given, notes: list[str]) -> tuple[Relay, ...]:
    tables = {name: _relay_table(rows) | given.table() for name, rows in groups.items()}
    if unstated := [row for name, rows in groups.items() if "nominal_hz" not in tables[name] for row in rows]:
        inferred_hz = _inferred_hz(unstated)
        notes.append(f"the nominal frequency is taken as {inferred_hz} Hz, from the pickups")
        tables = {name: {"nominal_hz": inferred_hz} | table for name, table in tables.items()}
    if any("nominal_v" not in table for table in tables.values()):
        notes.append(f"the nominal voltage is taken as {_DEFAULT_V:g} V to neutral; --nominal-v sets it")
    relays = []
    for name, rows in groups.items():
        table = tables[name] | {"name": name, "element": _elements(rows, tables[name])}
        relays.append(validate(Relay, table, f"{rows[0].path}: relay {name!r} (row {rows[0].index + 1})"))
    rows = [row for rows in groups.values() for row in rows]
    elements = [element for relay in relays for element in relay.elements]
    if over := [row.index + 1 for row, each in zip(rows, elements, strict=True) if each.type == "81O"]:
        notes.append(f"rows whose pickup is above nominal are overfrequency stages: {some_of(over)}")
    for role, what in (("block_below", "undervoltage block"), ("load", "load in percent")):
        lacking = [row.index + 1 for row in rows if not row.text(role) or row.text(role).lower()[-1] == "w"]
        if role in rows[0].columns and lacking:
            notes.append(f"rows with no {what}: {some_of(lacking)}")
    return tuple(relays)


def _relay_table(rows: list[SheetRow]) -> dict[str, Any]:
    """What the rows say of the relay as a whole."""
    table: dict[str, Any] = {}
    for row in rows:
        for role in filter(row.text, ("nominal_hz", "nominal_v", "design")):
            usual = "validated, averaging or solid-state"
            value = row.choice(role, DESIGNS, usual) if role == "design" else row.quantity(role)[0]
            if (role == "nominal_hz" and value not in (50, 60)) or (
                role == "nominal_v" and not _secondary(value)
            ):
                wanted = "50 or 60 Hz" if role == "nominal_hz" else "secondary volts to neutral"
                raise row.error(role, f"{value} is not {wanted}; correct it, or give --column {role}=none")
            if table.setdefault(role, value) != value:
                raise row.error(role, f"{value} differs from the {table[role]} of this relay's other rows")
    return table


def _secondary(volts: Any) -> bool:
    return bool(20 <= volts <= 600)


def _inferred_hz(rows: list[SheetRow]) -> int:
    pickups_hz = [row.pickup_hz() for row in rows]
    if nominal_hz := infer_nominal_hz(pickups_hz):
        return nominal_hz
    middle_hz = sorted(pickups_hz)[len(rows) // 2]
    odd = max(rows, key=lambda row: abs(row.pickup_hz() - middle_hz))
    raise odd.error(
        "pickup",
        f"{odd.pickup_hz():g} Hz leaves it open whether the system is 50 or 60 Hz; "
        "correct it, or give --nominal-hz or a column nominal_hz",
    )


def _elements(rows: list[SheetRow], relay: Mapping[str, Any]) -> list[dict[str, Any]]:
    elements: dict[str, dict[str, Any]] = {}
    nominal_hz = int(relay["nominal_hz"])
    for number, row in enumerate(rows, 1):
        kind = _type(row, nominal_hz)
        stage = re.sub(
            r"(?i)^(?:(?:stage|step|level) ?)?(\d+)(?:[.,]0+)?$", r"\1", row.text("stage") or str(number)
        )
        name = f"{kind[-1]}F{stage}" if stage.isdecimal() else stage
        if name in elements:
            cause = f"this relay already has a stage {stage!r}; renumber it, or tell the relays apart by name"
            raise row.error("stage", cause)
        element = {
            "name": name,
            "type": kind,
            "pickup": f"{row.pickup_hz():.12g} Hz",
            "delay": str(row.delay(nominal_hz)),
            "block_below": row.block_below(relay.get("nominal_v", _DEFAULT_V)),
            "load": row.load(),
            "hysteresis": f"{row.hertz('hysteresis'):.12g} Hz" if row.is_set("hysteresis") else None,
            "enabled": row.choice("enabled", SWITCH, "yes or no"),
        }
        elements[name] = {key: value for key, value in element.items() if value is not None}
    return list(elements.values())


def _type(row: SheetRow, nominal_hz: int) -> str:
    pickup_hz = row.pickup_hz()
    side = "81U" if pickup_hz < nominal_hz else "81O"
    stated = row.choice("type", TYPES, "81U or 81O")
    foreign = not stated and telling_nominal_hz(pickup_hz) not in (None, nominal_hz)
    if pickup_hz == nominal_hz or (stated and stated != side) or foreign:
        raise row.error(
            "pickup",
            f"{pickup_hz:g} Hz does not suit {f'an {stated}' if stated else 'a'} stage on a {nominal_hz} Hz "
            "system; correct it or the nominal frequency, or state 81U or 81O in a column named type",
        )
    return side
