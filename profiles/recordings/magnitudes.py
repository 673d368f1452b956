"""Which of the channels beside a frequency are the bus's rms voltage."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from profiles.files.tables import header_words
from profiles.recordings import per_unit
from profiles.recordings.channels import CURRENT, read_unit
from profiles.recordings.frequency_units import FREQUENCY_WORDS
from profiles.recordings.headers import has_word
from profiles.recordings.recording import AnalogChannel
from profiles.recordings.row_marks import MARK_WORDS

_VOLTAGE_WORD = re.compile(
    r"\w*volt\w*|spannung|tension|напряжение|kv|[vu](l?[abc123]{1,2}[ng]?|ln|ll|pos|ph|t|avg)?(rms|m|mag|pu)?"
)
_NOT_MAGNITUDE = {"angle", "ang", "deg", "degrees", "rad", "radians", "phi", "arg", "theta", "winkel", "pa"}
_NOT_MAGNITUDE |= {"thd", "harmonic", "flicker", "unbalance", "imbalance", "deviation", "dev", "error"}
_NOT_MAGNITUDE |= {"neutral", "zero", "negative", "neg", "vn", "residual", "v0", "u0", "3v0", "3u0"}
_NOT_MAGNITUDE |= {"dc", "battery", "aux", "field", "excitation", "setpoint", "ref", "reference", "nominal"}
_NOT_MAGNITUDE |= {"real", "imag", "re", "im", "imaginary", "pr", "pi", "power", "base"}
_OTHER_UNIT = re.compile(r"(?i)[kmg]?(w|va|var)h?|°|m?hz.*|m?s|ohms?")


def names_a_voltage(header: str) -> bool:
    return any(map(_VOLTAGE_WORD.fullmatch, header_words(header)))


def may_be_magnitude(name: str, unit: str) -> bool:
    """By the name and the unit alone."""
    header = f"{name} ({unit})"
    if _OTHER_UNIT.fullmatch(unit) or read_unit(unit)[0] == CURRENT or not names_a_voltage(header):
        return False
    if has_word(header, _NOT_MAGNITUDE | FREQUENCY_WORDS | MARK_WORDS):
        return False
    words = header_words(name)
    # "Voltage phase" is an angle; "Phase voltage" and "Voltage A phase" are not.
    return (
        bool(read_unit(unit)[0])
        or words[-1:] not in (["phase"], ["ph"])
        or words[-2:-1] in (["a"], ["b"], ["c"])
    )


def magnitudes(candidates: Sequence[AnalogChannel], warnings: list[str]) -> tuple[AnalogChannel, ...]:
    """By their values: an angle or a wave goes below zero, and a negative sequence is small."""
    causes = {}
    for channel in candidates:
        if channel.missing == len(channel.values):
            causes[channel] = "is empty"
        elif np.nanmin(channel.values) < -0.02 * max(np.nanmax(channel.values), 0):
            causes[channel] = "goes below zero"
    causes |= _angles(candidates)
    left = [channel for channel in candidates if channel not in causes]
    numbers = {each: _number(each) for each in left}
    phases = _set_of_three(numbers)
    if left and _swing(left[0]) < 0.15:
        for channel in left:
            unsure = not channel.unit or channel.name == "VA"  # which may be volt-amperes
            if unsure and channel not in phases and _swing(channel) > 0.5:
                causes[channel] = "states no unit, and swings while the first voltage is steady"
    levels = {
        each: float(np.nanquantile(each.values, 0.9)) * (per_unit.share(each) or read_unit(each.unit)[1])
        for each in left
        if each not in causes
    }
    highest: dict[bool, float] = {}
    for channel, level in levels.items():
        highest[_in_volts(channel)] = max(highest.get(_in_volts(channel), 0.0), level)
    for channel, level in levels.items():
        second = numbers[channel] == "2" and "1" in numbers.values()
        if channel not in phases and level < (0.5 if second else 0.2) * highest[_in_volts(channel)]:
            causes[channel] = "is far below the other voltages"
    warnings += [f"{each.name!r} {cause}, so it does not set the voltage" for each, cause in causes.items()][
        :5
    ]
    return tuple(channel for channel in candidates if channel not in causes)


def _angles(candidates: Sequence[AnalogChannel]) -> dict[AnalogChannel, str]:
    """Va beside Vm, or VB_A beside VB_M."""
    causes = {}
    names = {each.name.lower(): each.name for each in candidates}
    for channel in candidates:
        stem = re.fullmatch("(.+?)(a|ph?)", channel.name.lower())
        if stem and f"{stem[1]}b" not in names:
            for partner in {f"{stem[1]}m", f"{stem[1]}mag"} & names.keys():
                causes[channel] = f"is the angle of {names[partner]}"
    return causes


def _set_of_three(numbers: Mapping[AnalogChannel, str]) -> set[AnalogChannel]:
    """A phase that is dead, or dies, stays: it may be what blocks the relay."""
    numbered = {channel: number for channel, number in numbers.items() if number}
    third = "3" in numbered.values()
    return {each for each, number in numbered.items() if len(numbered) >= 3 and (third or number in "abc")}


def _swing(channel: AnalogChannel) -> float:
    """Its range as a share of its highest value."""
    highest = float(np.nanmax(channel.values))
    return 1 - float(np.nanmin(channel.values)) / highest if highest > 0 else 1.0


def _in_volts(channel: AnalogChannel) -> bool:
    return read_unit(channel.unit)[0] is not None


def _number(channel: AnalogChannel) -> str:
    """The letter or figure of its phase, or of its sequence."""
    name = " ".join(header_words(channel.name))
    found = re.search(r"\b(?:[vu] ?l?|l|phase |voltage )([abc123])[ng]?(?:m|mag|rms)?\b", name)
    return found[1] if found else ""
