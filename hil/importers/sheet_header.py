"""Tells from a setting sheet's headers what each column holds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from hil.errors import InputError
from hil.importers.imported import some_of
from profiles.files.tables import Row, column_letters, header_words, same_name

LEFT_OUT = "none"


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


UNITS = {
    word: unit
    for unit, words in {
        "Hz": "hz hertz гц",
        "mHz": "mhz",
        "s": "s sec secs second seconds sek с сек",
        "ms": "ms msec msecs millisecond milliseconds мс",
        "min": "min mins minute minutes",
        "cycles": "cycles cycle cyc cycs cy cyl ciclos",
        "%": "% pct percent pc",
        "pu": "pu",
        "V": "v volt volts vac vsec в",
        "kV": "kv",
        "MW": "mw kw mva kva a amps",
    }.items()
    for word in words.split()
}
UNITS_OF = {
    "pickup": ("Hz", "mHz"),
    "delay": ("cycles", "s", "ms", "min"),
    "block_below": ("pu", "%", "V"),
    "load": ("%", "pu"),
    "hysteresis": ("Hz", "mHz"),
    "nominal_hz": ("Hz",),
    "nominal_v": ("V",),
}

_FREQUENCY = _words("frequency freq f hz mhz frequence frequenz frecuencia frequencia частота")
_PICKUP = _words("pickup pick setpoint threshold seuil")
_DELAY = _words("delay td temporisation verzogerung retardo задержка выдержка")
_TIME = _words("time timer temps zeit tiempo tempo время")
_VOLTAGE = _words("voltage volt volts v vmin uv undervoltage 27 27b81 27b81p tension spannung напряжение")
_BLOCK = _words("block blocking blk inhibit supervision cutoff blocage блокировка")
_LOAD = _words("load shed demand charge last carga нагрузка")
_NOMINAL = _words("nominal nom rated system")
_RELAY = _words("relay relays relais rele device ied реле")
_STAGE = _words("stage step level tier element echelon stufe etapa ступень")
_NAMING = _words("id name no nr number num tag ufls uf ref designation identifier")
# A column with one of these words holds something other than the approved setting.
_OTHER = _words(
    "breaker cb total clearing reset reclose restore restoration dropout date measured actual tested test "
    "found left result tolerance error cumulative cum notes note comment comments remarks rocof df dfdt "
    "rate old previous max maximum current"
)
_RUN_TOGETHER = re.compile(
    r"(blocking|block|inhibit|(?:under)?voltage|delay|pickup|(?:under)?frequency|^relays?)"
)


def _only(words: set[str], heads: frozenset[str], allowed: frozenset[str] = _NAMING) -> bool:
    return bool(words & heads) and words <= heads | allowed


def _naming_role(words: set[str]) -> tuple[str, int] | None:
    for role, rank, heads, allowed in (
        ("relay", 0, _RELAY, _NAMING),
        ("relay", 1, _words("feeder circuit bay depart"), _NAMING | _RELAY),
        ("stage", 0, _STAGE, _NAMING | _words("shed load")),
        ("stage", 1, _words("block"), _words("id no nr number ufls")),
        ("substation", 0, _words("substation station site sub location"), _NAMING),
        ("type", 0, _words("type function ansi direction"), _words("element stage code")),
        ("enabled", 0, _words("enabled enable active armed service status"), _words("in stage element")),
        ("design", 0, _words("design"), _RELAY),
        ("delay_unit", 0, _words("unit units"), _DELAY | _TIME),
        ("relay", 2, _words("name id tag"), frozenset()),
    ):
        if _only(words, heads, allowed):
            return role, rank
    return None


def role_of(header: str) -> tuple[str, int] | None:
    """What the header names, and a rank: 0 for a sure spelling, more for a likely one."""
    words = set(_RUN_TOGETHER.sub(r" \1 ", " ".join(header_words(header))).split())
    if not words or len(words) > 8 or words & _OTHER:
        return None
    if found := _naming_role(words):
        return found
    timed = words & (_DELAY | _TIME)
    blocking = words & (_BLOCK | _words("uv undervoltage 27 27b81 27b81p vmin below min minimum"))
    rules = (
        ("nominal_hz", 0, words & _words("fnom nfreq") or (words & _NOMINAL and words & _FREQUENCY)),
        ("nominal_v", 0, "vnom" in words or (words & _NOMINAL and words & _VOLTAGE and not blocking)),
        ("hysteresis", 0, words & _words("hysteresis deadband")),
        ("load", 0, words & _LOAD and not timed and not words & (_FREQUENCY | _VOLTAGE | _PICKUP)),
        ("block_below", 0, blocking and not timed and (words & _VOLTAGE or words & {"below", "pu"})),
        ("block_below", 1, words & _BLOCK and not timed and words <= _BLOCK | {"%", "pct", "level"}),
        ("", 0, words & (_VOLTAGE | (_BLOCK if timed else _words("")))),
        ("delay", 0, words & _DELAY),
        ("delay", 1, timed or words & {"cycles"}),
        ("pickup", 0, words & _PICKUP or (words & _FREQUENCY and words & {"trip", "setting", "set"})),
        ("pickup", 1, words & (_FREQUENCY | _words("underfrequency 81u"))),
    )
    return next(((role, rank) for role, rank, holds in rules if holds), None)


ROLES = ("relay", "substation", "stage", "type", "enabled", "design", "delay_unit", *UNITS_OF)


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    unit: str | None


def _unit(role: str, header: str) -> str | None:
    """The one unit that a header states. "Min." in "Min. delay" is none, nor is "V" in "V block"."""
    bracketed = re.findall(r"[(\[]([^()\[\]]*)[)\]]", header)
    for words in (header_words(" ".join(bracketed)), header_words(header)[1:], header_words(header)[:1]):
        units = {UNITS[word] for word in words if word in UNITS}
        if role == "block_below":
            units -= {"s", "min"} | ({"V"} if units & {"%", "pu"} else set())  # "V sec", "% of V"
        if words == header_words(header)[:1] and len(header_words(header)) > 1:
            units -= {"min", "V"}
        if units:
            return units.pop() if len(units) == 1 else None
    return None


def _named_column(headers: Row, name: str) -> tuple[list[int], str]:
    """By header or by letter, with the unit that the user may add in brackets."""
    for wanted in (name, re.sub(r"\s*\([^()]*\)$", "", name)):
        found = [index for index, header in enumerate(headers) if same_name(header, wanted)]
        found = found or [index for index in range(len(headers)) if column_letters(index) == wanted]
        if found:
            return found, name.removeprefix(wanted)
    return [], ""


def is_header(row: Row, named: Mapping[str, str]) -> bool:
    roles = {found[0] for found in map(role_of, row) if found and found[0]}
    lettered = {role for role, name in named.items() if re.fullmatch(r"[A-Z]( ?\(.*\))?", name)}
    roles |= {role for role, name in named.items() if role not in lettered and _named_column(row, name)[0]}
    if "pickup" in lettered:
        return sum(map(bool, row)) > 1 and not any(re.match(r"\d+[.,]?\d*( ?hz)?$", c.lower()) for c in row)
    return len(roles) > 1 and bool(roles & {"pickup", "delay"})


def find_columns(headers: Row, named: Mapping[str, str], path: Path) -> dict[str, list[Column]]:
    """The columns of each role. Only a delay may have several, in different units."""
    columns: dict[str, list[Column]] = {}
    for role, name in named.items():
        if name.lower() != LEFT_OUT:
            found, unit = _named_column(headers, name)
            if len(found) != 1:
                raise InputError(
                    f"{path}: --column {role} needs exactly one column named {name!r}, or its letter; "
                    f"the headers are {some_of(map(repr, headers), 20)}"
                )
            header = headers[found[0]]
            columns[role] = [Column(found[0], header, _unit(role, unit) or _unit(role, header))]
    taken = {found[0].index for found in columns.values()}
    guesses = [(role_of(header), index) for index, header in enumerate(headers) if index not in taken]
    for role in (role for role in ROLES if role not in named):
        ranked = [
            (guess[1], Column(index, headers[index], _unit(role, headers[index])))
            for guess, index in guesses
            if guess and guess[0] == role
        ]
        # A load in megawatts, or the bus's kilovolts, is of no use here.
        ranked = [each for each in ranked if role not in ("load", "nominal_v") or _usable(each[1])]
        if ranked:
            best = min(rank for rank, _ in ranked)
            columns[role] = _single(role, [column for rank, column in ranked if rank == best], path)
    for role in ("pickup", "delay"):
        if role not in columns:
            raise InputError(
                f"{path}: no column is recognised as the {role} among {some_of(map(repr, headers), 20)}; "
                f"name it with --column {role}=HEADER"
            )
    return columns


def _usable(column: Column) -> bool:
    return column.unit not in ("MW", "kV")


def _single(role: str, columns: Sequence[Column], path: Path) -> list[Column]:
    units = {column.unit for column in columns}
    if len(columns) > 1 and not (role == "delay" and None not in units and len(units) == len(columns)):
        choices = some_of(f"{column_letters(column.index)} ({column.header!r})" for column in columns)
        raise InputError(
            f"{path}: the {role} could be column {choices}; a sheet has one stage to a row, "
            f"so choose with --column {role}={column_letters(columns[0].index)}"
        )
    return list(columns)
