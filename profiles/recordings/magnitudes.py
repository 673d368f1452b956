"""Which of the channels beside a frequency are the bus's rms voltage."""

import re
from collections.abc import Sequence

import numpy as np

from profiles.files.tables import header_words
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
    names = {each.name.lower() for each in candidates}
    for channel in candidates:
        if channel.name.lower() == "va" and "vm" in names and "vb" not in names:
            causes[channel] = "is the angle of Vm"
    left = [channel for channel in candidates if channel not in causes]
    levels = {each: float(np.nanquantile(each.values, 0.9)) * read_unit(each.unit)[1] for each in left}
    numbers = {each: _number(each) for each in left}
    highest: dict[bool, float] = {}
    for channel, level in levels.items():
        highest[_in_volts(channel)] = max(highest.get(_in_volts(channel), 0.0), level)
    for channel, level in levels.items():
        # A phase that is dead throughout stays: it may be what blocks the relay.
        phase = numbers[channel] in ("a", "b", "c") or (numbers[channel] and "3" in numbers.values())
        set_of_three = phase and sum(map(bool, numbers.values())) >= 3
        second = numbers[channel] == "2" and "1" in numbers.values() and not set_of_three
        if not set_of_three and level < (0.5 if second else 0.2) * highest[_in_volts(channel)]:
            causes[channel] = "is far below the other voltages"
    warnings += [f"{each.name!r} {cause}, so it does not set the voltage" for each, cause in causes.items()][
        :5
    ]
    return tuple(channel for channel in candidates if channel not in causes)


def _in_volts(channel: AnalogChannel) -> bool:
    return read_unit(channel.unit)[0] is not None


def _number(channel: AnalogChannel) -> str:
    """The letter or figure of its phase, or of its sequence."""
    name = " ".join(header_words(channel.name))
    found = re.search(r"\b(?:[vu] ?l?|l|phase |voltage )([abc123])[ng]?(?:m|mag|rms)?\b", name)
    return found[1] if found else ""
