"""Makes relays of a sheet's stages."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from hil.data_sheets import find_data_sheet
from hil.errors import InputError
from hil.importers.imported import (
    Given,
    Notes,
    infer_nominal_hz,
    telling_nominal_hz,
)
from hil.importers.sheets.row import DESIGNS, TYPES, SheetRow
from hil.importers.sheets.words import spelled
from hil.relay import LONGEST_MODEL, MOST_ELEMENTS, Relay
from hil.tomlfile import validate
from profiles.files.grid import Row
from profiles.files.tables import cell_name

_DEFAULT_V = Relay.model_fields["nominal_v"].default
_LINE_TO_LINE = re.compile(
    r"(?i)(?<![^\W_])(?:[vu]?_?(?:l|line|ph|phase|[øφϕ])[ _]*(?:[-–/]|-?to-?)[ _]*(?:l|line|ph|phase|[øφϕ])"
    r"|[vu][ _]?ll|line volt(?:age)?s?|verkettet|open.delta|delta[ -](?:[vp]ts?|connected))"
    r"(?![^\W_])|^(?:delta|ll)$"
)


def stated_above(rows: list[Row], notes: Notes) -> dict[str, Any]:
    """The nominal voltage, from a line such as "Nominal voltage: 69 V" over the table."""
    stated: dict[str, Any] = {}
    for index, row in enumerate(rows):
        text = " ".join(filter(None, row))
        said = set(spelled(text))
        volts = re.findall(r"(?i)(?<![\w.,/])(\d{2,3}(?:[.,]\d\d?)?) ?v(?![a-km-z])", text[:200])
        if (
            said & {"nominal", "vnom"}
            and len(volts) == 1
            and not said & {"block", "%", "dc", "supply"}
            and not stated
        ):
            nominal_v = float(volts[0].replace(",", ".")) / (math.sqrt(3) if "lineline" in said else 1)
            if _secondary(nominal_v):
                stated = {"nominal_v": nominal_v}
                notes.add(f"row {index + 1} gives the nominal voltage, {nominal_v:.4g} V to neutral")
                continue
        if re.search(r"(?i)\d ?(v|%|pu|cyc\w*|m?s|sec\w*)(?!\w)|(?<![\d.,])[45]\d[.,]\d", text):
            notes.add("rows above the header are not read, but hold figures", f"{index + 1} ({text!r:.60})")
    return stated


def between_lines(rows: list[Row]) -> str:
    """The first cell that speaks of volts between lines, be it a note, a title or another column."""
    for index, row in enumerate(rows):
        for column, cell in enumerate(row):
            if _LINE_TO_LINE.search(cell[:500]):
                return f"{cell!r:.50} in cell {cell_name(index, column)}"
    return ""


def by_relay(rows: list[SheetRow], notes: Notes) -> dict[str, list[SheetRow]]:
    groups: dict[tuple[str, str], list[SheetRow]] = {}
    for row in rows:
        groups.setdefault((row.station, row.name), []).append(row)
    uses = Counter(name for _, name in groups)
    relays = {
        (name if uses[name] == 1 else f"{at} {name}".strip()): each for (at, name), each in groups.items()
    }
    path = rows[0].sheet.path
    if len(relays) < len(groups):
        raise InputError(f"{path}: two relays share a name, even with their substations; rename one")
    spellings = Counter(name.casefold() for name in relays)
    for name, group in relays.items():
        if spellings[name.casefold()] > 1:
            notes.add("names that differ only in case are taken as different relays", repr(name))
        if len(group) > MOST_ELEMENTS:
            raise InputError(
                f"{path}: relay {name!r} is over the limit of {MOST_ELEMENTS} stages; name each relay"
            )
        if len(group) > 1 and len({row.text("pickup") for row in group}) < len(group):
            notes.add("relays that have two stages with one pickup", repr(name))
    return relays


def as_relays(
    groups: dict[str, list[SheetRow]], above: dict[str, Any], given: Given, notes: Notes
) -> tuple[Relay, ...]:
    tables = {name: above | _relay_table(rows) | given.table() for name, rows in groups.items()}
    if unstated := [row for name, rows in groups.items() if "nominal_hz" not in tables[name] for row in rows]:
        inferred_hz = _inferred_hz(unstated)
        notes.add(f"the nominal frequency is taken as {inferred_hz} Hz, from the pickups")
        tables = {name: {"nominal_hz": inferred_hz} | table for name, table in tables.items()}
    if any("nominal_v" not in table for table in tables.values()):
        notes.add(f"the nominal voltage is taken as {_DEFAULT_V:g} V to neutral; --nominal-v sets it")
    relays = []
    for name, rows in groups.items():
        elements = _elements(rows, tables[name])
        table = tables[name] | {"name": name, "element": elements}
        relays.append(validate(Relay, table, f"{rows[0].sheet.path}: relay {name!r} (row {rows[0].number})"))
        for row, element in zip(rows, elements, strict=True):
            if element["type"] == "81O":
                notes.add("rows whose pickup is above nominal are overfrequency stages", row.number)
            if element.get("enabled") is False:
                notes.add("rows that are not in service are not tested", row.number)
            for role, what in (("block_below", "undervoltage block"), ("load", "load in percent")):
                if role in row.columns and role not in element:
                    notes.add(f"rows with no {what}", row.number)
    return tuple(relays)


def _relay_table(rows: list[SheetRow]) -> dict[str, Any]:
    """What the rows say of the relay as a whole."""
    table: dict[str, Any] = {}
    for row in rows:
        for role in filter(row.text, ("nominal_hz", "nominal_v", "design")):
            value: Any
            if role == "design":
                value = row.choice(role, DESIGNS, "validated, averaging or solid-state")
            else:
                value = row.nominal_v() if role == "nominal_v" else row.quantity(role)[0]
                if not (value in (50, 60) if role == "nominal_hz" else _secondary(value)):
                    wanted = "50 or 60 Hz" if role == "nominal_hz" else "secondary volts to neutral"
                    raise row.error(
                        role, f"{value} is not {wanted}; correct it, or give --column {role}=none"
                    )
            if table.setdefault(role, value) != value:
                raise row.error(role, f"{value} differs from the {table[role]} of this relay's other rows")
    models = {row.text("model")[:LONGEST_MODEL]: row for row in rows if row.is_set("model")}
    if len({getattr(find_data_sheet(model), "name", None) for model in models}) > 1:
        first, *_, last = models
        cause = f"{last!r} differs from the {first!r} of this relay's other rows"
        raise models[last].error(
            "model", f"{cause}; give each relay its own name, or give --column model=none"
        )
    if models:
        table["model"] = next(iter(models))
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
    parts: dict[str, int] = {}
    nominal_hz = int(relay["nominal_hz"])
    for number, row in enumerate(rows, 1):
        kind = _type(row, nominal_hz)
        marks = row.layout.marks - {"under", "over"}
        numbered = (
            next(iter(marks)) if len(marks) == 1 and min(marks).isdecimal() and not row.layout.relay else ""
        )
        stage = (numbered if row.layout.wide else "") or row.text("stage") or str(number)
        stage = re.sub(r"(?i)^(?:(?:stage|step|level) ?)?(\d+)(?:[.,]0+)?$", r"\1", stage)
        name = f"{kind[-1]}F{stage}" if stage.isdecimal() else stage
        if name in elements and parts[name] != row.line.part:  # each table counts its stages from 1
            name = f"{name}.{row.line.part}"
        if name in elements:
            cause = f"this relay already has a stage {stage!r}; renumber it, or tell the relays apart by name"
            raise row.error("stage" if "stage" in row.columns else "pickup", cause)
        parts[name] = row.line.part
        element = {
            "name": name,
            "type": kind,
            "pickup": f"{row.pickup_hz():.12g} Hz",
            "delay": str(row.delay(nominal_hz)),
            "block_below": row.block_below(relay.get("nominal_v", _DEFAULT_V)),
            "load": row.load(),
            "hysteresis": f"{row.hertz('hysteresis'):.12g} Hz" if row.is_set("hysteresis") else None,
            "enabled": row.enabled(),
            "output": row.text("output") if row.is_set("output") else None,
        }
        elements[name] = {key: value for key, value in element.items() if value is not None}
    return list(elements.values())


def _type(row: SheetRow, nominal_hz: int) -> str:
    pickup_hz = row.pickup_hz()
    side = "81U" if pickup_hz < nominal_hz else "81O"
    stated = row.choice("type", TYPES, "81U or 81O") or ("81O" if "over" in row.layout.marks else None)
    foreign = not stated and telling_nominal_hz(pickup_hz) not in (None, nominal_hz)
    if pickup_hz == nominal_hz or (stated and stated != side) or foreign:
        raise row.error(
            "pickup",
            f"{pickup_hz:g} Hz does not suit {f'an {stated}' if stated else 'a'} stage on a {nominal_hz} Hz "
            "system; correct it or the nominal frequency, or state 81U or 81O in a column named type",
        )
    return side
