"""The names of protection functions, such as OV2, 27-1 or ROCOF, in a cell or in a header."""

import re
from functools import lru_cache
from typing import NamedTuple

from hil.importers.sheets.words import (
    DELAY,
    PHASINGS,
    PICKUP,
    STAGE,
    TIME,
    UNITS,
    VOLTAGE,
    Guess,
    Words,
    role_of,
    spelled,
    split_stage,
    words,
)

FREQUENCY_TYPES = ("81U", "81O")
PREFIXES = {"81U": "UF", "81O": "OF", "27": "UV", "59": "OV", "81R": "ROCOF", "78": "VS"}
_DEVICE = r"(?:p(?=\d)|p?(?![.,]?\d))"  # 27P1 and 27-1 are functions, and 59.1 is a frequency
_NAMES = {
    kind: re.compile(rf"(?i)(?<![^\W_])(?<!\d[.,])(?:{pattern})(?![^\W\d_])")
    for kind, pattern in {
        "81R": r"rocof|81[ -]?r|df ?/? ?dt|rate[ -]of[ -]change(?: of freq\w*)?",
        "78": r"(?:voltage )?(?:vector|phase)[ _-]?(?:shift|surge|jump)|78 ?vs?|78(?![.,]?\d)|v?vs",
        "27": rf"under[ _-]*volt(?:age|s)?|u/?v(?:ls)?|27{_DEVICE}|[uv] ?<+",
        "59": rf"over[ _-]*volt(?:age|s)?|o/?v|59{_DEVICE}|[uv] ?>+",
        "81U": r"under[ _-]*freq(?:uency)?|u/?f(?:ls)?|81[ /-]?u|f ?<+",
        "81O": r"over[ _-]*freq(?:uency)?|o/f|(?-i:OF)(?! [A-Z]{3})|of(?=\d)|81[ /-]?o|f ?>+",
    }.items()
}
_BESIDE_NAME = STAGE | words(
    "trip protection function phase fast slow loss of mains lom definite time instantaneous ansi 81 load "
    "shed shedding"
)
_OF_LEVEL = (PICKUP | STAGE | frozenset(PHASINGS)) | words(
    "set setting settings value point up trip of nominal rated vn un vnom secondary sec angle approved "
    "required default or and in voltage u hz rocof deg % pu v volt volts vac vsec vrms pct percent"
)
_CLEARING = re.compile(r"(?i)(?:(?:max\w*\.?|total) )*clear(?:ing|ance)")


class Function(NamedTuple):
    type: str
    number: str  # "2" of OV2, if it has one
    rest: str  # the text without the name


@lru_cache(maxsize=10_000)
def function_in(text: str) -> Function | None:
    """The one function that the text names."""
    rest, kinds, number = text[:200], [], ""
    for kind, name in _NAMES.items():
        while found := name.search(rest):
            after = re.match(r"[ _#/-]*(\d)(?![\d.,])", rest[found.end() :])
            number = number or (after[1] if after else str(len(re.findall("[<>]", found[0])) or ""))
            rest = f"{rest[: found.start()]} {rest[found.end() + (after.end() if after else 0) :]}"
            kinds.append(kind)
    return Function(kinds[0], number, " ".join(rest.split())) if len(set(kinds)) == 1 else None


@lru_cache(maxsize=10_000)
def function_named(cell: str) -> Function | None:
    """The function, if the cell says no more than that. "Neutral overvoltage" is not our 59."""
    if not (function := function_in(re.sub(r"^(\d\d)[.,]0+$", r"\1", cell))):
        return None
    marks, rest = split_stage(function.rest)
    number = function.number or next(filter(str.isdecimal, marks), "")
    return function._replace(number=number) if set(rest) <= _BESIDE_NAME else None


class OtherColumn(NamedTuple):
    """A column of a stage that does not work on frequency, or whose header leaves that open."""

    type: str  # empty if the header does not say
    marks: Words
    guess: Guess


def is_clearing_time(header: str) -> bool:
    return bool(_CLEARING.search(header[:200]))


@lru_cache(maxsize=10_000)
def other_column(header: str) -> OtherColumn | None:
    function = function_in(header)
    if function and function.type in FREQUENCY_TYPES:
        function = None
    text = _CLEARING.sub(" ", function.rest if function else header[:200])
    marks, rest = split_stage(text)
    said = frozenset(rest)
    marks |= {function.number} if function and function.number else set()
    kind = function.type if function else ""
    units = {UNITS[word] for word in said if word in UNITS}
    nominal = said & words("nominal rated vnom") and not (units & {"%", "pu"} or said & PICKUP)
    of_level = kind or said & (PICKUP | VOLTAGE | words("setting value")) or units
    if said <= _OF_LEVEL and of_level and not nominal and said != {"sec"}:
        sure = kind or said & PICKUP or (said & VOLTAGE and said & words("trip setting set"))
        vague = not (said & VOLTAGE or units)
        return OtherColumn(kind, marks, Guess("pickup", 0 if sure else 2 if vague else 1))
    if is_clearing_time(header) and not said & (DELAY | TIME):
        text = f"time {text}"
    guess = role_of(" ".join(word for word in spelled(text) if word not in ("voltage", "default")))
    if guess and guess.role in (("delay", "output", "enabled", "hysteresis") if kind else ("delay",)):
        return OtherColumn(kind, marks, guess)
    return None
