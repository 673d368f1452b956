"""Decides a stage's type from what its row says, and reads its pickup to suit."""

import math
import re
from typing import NamedTuple

from hil.errors import InputError
from hil.importers.imported import Choice, ChoiceNeeded, telling_nominal_hz
from hil.importers.sheets.functions import FREQUENCY_TYPES, Function, function_in, function_named
from hil.importers.sheets.row import NO_UNIT, PHASES, SheetRow
from hil.importers.sheets.words import FREQUENCY as FREQUENCY_WORDS
from hil.importers.sheets.words import LINE_VOLTS, PHASE_VOLTS, STAGE, spelled, split_stage, words
from hil.importers.sheets.words import VOLTAGE as VOLTAGE_WORDS
from profiles.files.tables import header_words

FREQUENCY, VOLTAGE = "frequency", "voltage"  # either side of nominal
_SIDES = {"under": "81U", "over": "81O", "of": "81O", "81": ""}
_QUANTITY_OF_TYPE = {
    "81U": FREQUENCY,
    "81O": FREQUENCY,
    "27": VOLTAGE,
    "59": VOLTAGE,
    "81R": "81R",
    "78": "78",
}
_QUANTITY_OF_UNIT = (
    dict.fromkeys(("Hz", "mHz"), FREQUENCY)
    | dict.fromkeys(("pu", "%", "V", LINE_VOLTS, PHASE_VOLTS), VOLTAGE)
    | {"Hz/s": "81R", "mHz/s": "81R", "deg": "78"}
)
_USUAL_UNITS = {FREQUENCY: "Hz", VOLTAGE: "pu, % or V", "81R": "Hz/s", "78": "degrees"}
_HIGHEST_PU = 2.0
_LOWEST_PU = 0.05


class Pickup(NamedTuple):
    quantity: str  # FREQUENCY, VOLTAGE, "81R" or "78"
    value: float  # a frequency is in hertz
    unit: str
    stated: Function | None  # what the row or its header calls the stage


def _in_type_columns(row: SheetRow) -> Function | None:
    named = []
    for column in row.columns.get("type", ()):
        if not (text := row.at(column)):
            continue
        side = _SIDES.get(" ".join(header_words(text)))
        if function := Function(side, "", "") if side else function_named(text):
            named.append(function)
        elif side is None:
            cause = f"{text!r:.40} is not 81U, 81O, 81R, 27, 59 or 78, which are the types that a sheet holds"
            mend = "correct it or delete the row; if the column holds no types, give --column type=none"
            raise row.error("type", f"{cause}; {mend}", column)
    if len({each.type for each in named}) > 1:
        raise row.error("type", f"the row says both {named[0].type} and {named[-1].type}; correct one")
    return max(named, key=lambda each: bool(each.number), default=None)


def _stated(row: SheetRow) -> Function | None:
    """The type columns, the stage's name and the pickup's header may each name the function."""
    in_columns = _in_type_columns(row)
    if not row.layout.other_types:
        return in_columns
    stage = "" if row.layout.own_columns else row.text("stage")
    counts = stage.isdecimal() and "element" not in spelled(row.column("stage").header)
    others = [None if counts else function_named(stage), function_in(row.column("pickup").header)]
    named = [each for each in (in_columns, *others) if each]
    if len({each.type for each in named}) > 1:
        raise row.error(
            "pickup", f"the stage is called both {named[0].type} and {named[-1].type}; correct one"
        )
    return max(named, key=lambda each: bool(each.number), default=None)


def read_pickup(row: SheetRow) -> Pickup:
    stated, column = _stated(row), row.column("pickup")
    text = row.at(column)
    wanted = _QUANTITY_OF_TYPE[stated.type] if stated else None
    unsigned = re.sub(r"^(?:[-−±]|\+/-) ?", "", text) if row.layout.other_types else text
    value, unit = row.quantity("pickup", column, unsigned)
    if wanted and unit == column.unit and column.unit_is_given and _QUANTITY_OF_UNIT[unit or "Hz"] != wanted:
        unit = None  # the flag was meant for the column's other rows
    quantity = _QUANTITY_OF_UNIT[unit] if unit else wanted
    if quantity is None and "voltage" in spelled(column.header):
        quantity = VOLTAGE
    if stated and wanted and quantity != wanted:
        cause = f"{text!r:.40} is in {unit}, but the pickup of {_a(stated.type)} is in {_USUAL_UNITS[wanted]}"
        raise row.error("pickup", f"{cause}; write its unit in the cell")
    if unsigned != text and quantity not in ("81R", "78"):
        raise row.error("pickup", f"{text!r:.40} has a sign; give the level itself, such as 80 % or 59.1 Hz")
    if quantity is None and row.layout.other_types and (value < 15 or 75 < value < 300):
        units = {"pu": "per unit", "Hz/s": "hertz a second"} if value < 15 else {"%": "percent"} | PHASES
        raise row.ask_unit("pickup", "is no frequency setting, and has no unit", units)
    if quantity in (None, FREQUENCY):
        if not 15 <= (hz := value / 1000 if unit == "mHz" else value) <= 75:
            raise row.error("pickup", f"{hz:g} Hz is no frequency setting; give it like 59.1 Hz")
        return Pickup(FREQUENCY, hz, "Hz", stated)
    if quantity != VOLTAGE:
        return Pickup(quantity, value / 1000 if unit == "mHz/s" else value, _unit_of(quantity), stated)
    if unit is None and value > _HIGHEST_PU:
        raise row.ask_unit("pickup", f"{NO_UNIT} volts or percent", {"%": "percent"} | PHASES)
    row.check_phases("pickup", unit)
    return Pickup(
        VOLTAGE, value / 100 if unit == "%" else value, "pu" if unit in (None, "%") else unit, stated
    )


def _unit_of(kind: str) -> str:
    return "Hz/s" if kind == "81R" else "deg"


def _a(kind: str) -> str:
    return f"an {kind} stage" if kind.startswith("8") else f"a {kind} stage"


def frequency_type(row: SheetRow, pickup: Pickup, nominal_hz: int) -> str:
    side = "81U" if pickup.value < nominal_hz else "81O"
    stated = pickup.stated.type if pickup.stated else "81O" if "over" in row.layout.marks else None
    foreign = not stated and telling_nominal_hz(pickup.value) not in (None, nominal_hz)
    if pickup.value == nominal_hz or (stated and stated != side) or foreign:
        raise row.error(
            "pickup",
            f"{pickup.value:g} Hz does not suit {_a(stated) if stated else 'a stage'} on a {nominal_hz} Hz "
            "system; correct it or the nominal frequency, or state 81U or 81O in a column named type",
        )
    return side


def per_unit(value: float, unit: str, nominal_v: float) -> float:
    return value / {"pu": 1, "%": 100, LINE_VOLTS: nominal_v * math.sqrt(3)}.get(unit, nominal_v)


def voltage_type(row: SheetRow, pickup: Pickup, nominal_v: float, *, nominal_is_known: bool) -> str:
    """`nominal_v` is our default unless it is known, and then it cannot tell a 27 from a 59."""
    level_pu = per_unit(pickup.value, pickup.unit, nominal_v)
    side = "27" if level_pu < 1 else "59"
    stated = pickup.stated.type if pickup.stated else row.layout.given_type
    if not stated:
        _check_is_plain_stage(row)
        title = function_in(row.sheet.table.title)
        _check_is_no_frequency(row, pickup, title)
        stated = title.type if title and title.type in ("27", "59") and pickup.unit != "pu" else ""
    if not stated and pickup.unit != "pu" and not nominal_is_known:
        raise ChoiceNeeded(
            f"{row.where('pickup')}: {pickup.value:g} V could be an under- or an overvoltage stage, as the "
            "nominal voltage is not stated (--nominal-v states it)",
            "--column",
            [Choice("type=(27)", "undervoltage"), Choice("type=(59)", "overvoltage")],
        )
    if (stated and stated != side) or level_pu == 1 or not _LOWEST_PU <= level_pu <= _HIGHEST_PU:
        of_nominal = "nominal" if pickup.unit == "pu" else f"the nominal {nominal_v:g} V to neutral"
        raise row.error(
            "pickup",
            f"{row.text('pickup')!r:.40} is {level_pu * 100:.4g} % of {of_nominal}, which does not suit "
            f"{_a(stated or 'voltage')}; check its unit, and --nominal-v",
        )
    if not stated:
        row.sheet.notes.add(
            f"rows that state no type are taken as {side} stages, from the pickup", row.number
        )
    return side


def _check_is_no_frequency(row: SheetRow, pickup: Pickup, title: Function | None) -> None:
    """A level in per unit is taken for a voltage, but a planner's study gives frequencies so too."""
    said = set(spelled(row.column("pickup").header))
    of_frequency = said & FREQUENCY_WORDS or (title and title.type in FREQUENCY_TYPES)
    if of_frequency and not said & VOLTAGE_WORDS and pickup.unit == "pu" and 0.9 <= pickup.value <= 1.1:
        raise row.error(
            "pickup",
            f"{row.text('pickup')!r:.40} seems to be a frequency as a share of nominal; give it in hertz, "
            "like 59.1 Hz. If it is a voltage, state 27 or 59 in a column named type",
        )


def _check_is_plain_stage(row: SheetRow) -> None:
    """A row called "59N" or "Reconnect" holds a voltage too, but it is no stage of ours."""
    said = set(split_stage(f"stage {row.text('stage')}")[1]) - STAGE - words("block st nd rd th")
    if any(len(word) > 1 and not word.isdecimal() for word in said):
        raise InputError(
            f"{row.where('stage')}: {row.text('stage')!r:.40} does not say whether it is a 27 or a 59; "
            'add a column named type, or give --column "type=(27)" or "type=(59)"'
        )
