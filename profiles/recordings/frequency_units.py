"""Which column holds the frequency, and in what unit."""

import math
import re
from collections.abc import Sequence

import numpy as np

from profiles.errors import InputError
from profiles.files.tables import header_words
from profiles.recordings.headers import has_word
from profiles.recordings.recording import Floats, Hints

FREQUENCY_UNITS = ("Hz", "Hz-deviation", "mHz-deviation", "pu", "pu-deviation", "rad/s")
GRID_HZ = (5.0, 150.0)

FREQUENCY_WORDS = {"f", "freq", "frequency", "hz", "mhz", "frequenz", "frequence", "frecuencia", "частота"}
FREQUENCY_WORDS |= {"frq", "fe", "fehz", "frequenza", "frequencia", "frekvens"}
_SPEED_WORDS = {"omega", "ω", "speed", "spd", "dω", "δω"}
_DEVIATION_WORDS = {"deviation", "dev", "delta", "δ", "δf", "df", "dω", "δω", "offset", "error", "abweichung"}
_OTHER_WORDS = {"nominal", "nom", "rated", "quality", "status", "flag", "valid", "rate", "sampling", "sample"}
_OTHER_WORDS |= {"setpoint", "scheduled", "reference", "ref", "target", "limit", "threshold", "pickup"}
_OTHER_WORDS |= {"temp", "temperature", "wind", "rpm", "mw", "bias"}
_SLOPE = re.compile(r"(?i)rocof|df ?[/_]? ?dt|hz ?(/|per|_) ?_?s|(?<![a-z])dfreq|pu ?/ ?s")


def frequency_columns(headers: Sequence[str]) -> list[int]:
    """Those named as the frequency; failing that as its deviation; failing that as a speed."""
    ranks = {}
    for column, header in enumerate(headers):
        if not _SLOPE.search(header) and not has_word(header, _OTHER_WORDS):
            deviation = has_word(header, _DEVIATION_WORDS)
            if has_word(header, FREQUENCY_WORDS | {"δf", "df"}):
                ranks[column] = int(deviation)
            elif has_word(header, _SPEED_WORDS):
                ranks[column] = 2
    best = min(ranks.values(), default=0)
    return [column for column, rank in ranks.items() if rank == best]


def stated_unit(header: str) -> str | None:
    words = header_words(header)
    return next((unit for unit in ("mhz", "rad", "pu", "%", "hz") if unit in words), None)


def near_nominal(hz: float, within: float) -> bool:
    return any(abs(hz / nominal_hz - 1) < within for nominal_hz in (50, 60))


def in_hertz(header: str, values: Floats, hints: Hints, place: str, warnings: list[str]) -> Floats:
    """`place` names the file. What the header leaves open, the size of the values must settle."""
    present = values[~np.isnan(values)]
    if hints.frequency_unit:
        known = {each.lower(): each for each in FREQUENCY_UNITS}
        if hints.frequency_unit.lower() not in known:
            raise InputError(f"--frequency-unit {hints.frequency_unit}: use {', '.join(FREQUENCY_UNITS)}")
        unit, _, kind = hints.frequency_unit.lower().removesuffix("/s").partition("-")
        deviation = bool(kind)
    elif not len(present):
        return values
    elif judged := _judged(header, present):
        unit, deviation = judged
    else:
        raise InputError(
            f"{place}: {header!r} runs from {present.min():.6g} to {present.max():.6g}, which is no grid "
            "frequency; give it in hertz, or name its unit with --frequency-unit "
            f"({', '.join(FREQUENCY_UNITS)})"
        )
    name = {"hz": "Hz", "mhz": "mHz", "rad": "rad/s", "pu": "per unit", "%": "per cent"}[unit]
    name = f"a deviation in {name}" if deviation else name
    base_hz = 0.0
    if deviation or unit in ("pu", "%"):
        written = re.search(r"(?i)(?<![\d.])([56]0)(?:\.0+)? ?hz", header)
        base_hz = float(written[1]) if written else hints.nominal_hz or 0.0
        if not base_hz:
            raise InputError(f"{place}: {header!r} is {name}; give its base with --nominal-hz")
    if not hints.frequency_unit and (base_hz or unit != (stated_unit(header) or "hz")):
        warnings.append(f"{header!r} is read as {name}" + f", on a base of {base_hz:g} Hz" * bool(base_hz))
    scale = {"hz": 1.0, "mhz": 1e-3, "rad": 1 / math.tau, "pu": base_hz, "%": base_hz / 100}[unit]
    return values * scale + base_hz * deviation


def _judged(header: str, values: Floats) -> tuple[str, bool] | None:
    """The unit, and whether the values are deviations. None if that would be a guess."""
    unit, deviation = stated_unit(header), has_word(header, _DEVIATION_WORDS)
    # A meter shows zero on a dead bus, perhaps for most of its rows.
    live = values[values != 0]
    level = float(np.median(live)) if len(live) else 0.0
    largest = float(np.quantile(np.abs(values), 0.9))
    if unit == "mhz":
        if level > 1e3 * GRID_HZ[0] and not deviation:
            return unit, False
        return (unit, True) if deviation or not near_nominal(level, 0.1) else None
    if unit in ("pu", "%"):
        one = 1.0 if unit == "pu" else 100.0
        return (unit, False) if 0.5 < level / one < 1.5 else (unit, True) if largest < 0.25 * one else None
    if unit == "rad":
        return (unit, False) if level > 100 else (unit, True) if deviation else None
    if deviation:
        if unit == "hz":
            return (unit, True) if largest < 15 else (unit, False) if near_nominal(level, 0.1) else None
        return None
    if GRID_HZ[0] <= level <= GRID_HZ[1] and (unit or values.min() >= 0 or near_nominal(level, 0.1)):
        return "hz", False
    if unit is None and near_nominal(level / math.tau, 0.05):
        return "rad", False
    if unit is None and abs(values[0] - 1) < 0.02 and abs(level - 1) < 0.1:
        return "pu", False
    return None
