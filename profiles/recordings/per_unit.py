"""Channels in per unit, whose base may be the nominal wave's peak or its rms value."""

import math
import re
from collections.abc import Sequence

import numpy as np

from profiles.recordings.recording import AnalogChannel, Recording

_UNIT = re.compile(r"(?i)(?:(%)|p\.? ?u\.?|per[ _-]?unit)[ _,.(]*(peak|pk|rms)?\)?")
_OPENING_CYCLES = 2
# The first crest, of a bus near its nominal voltage. Between the two ranges it could be either.
_OF_PEAK, _OF_RMS = (0.85, 1.16), (1.22, 1.65)


def share(channel: AnalogChannel) -> float:
    """Of the base, in one of the channel's units; 0 if it is not in per unit or per cent."""
    found = _UNIT.fullmatch(channel.unit)
    return 0.0 if not found else 0.01 if found[1] else 1.0


def crest(channels: Sequence[AnalogChannel], recording: Recording, *, of_voltage: bool) -> float | None:
    """The base over the nominal rms value. A current's size tells nothing, since the load is unknown."""
    stated = _UNIT.fullmatch(channels[0].unit)
    if stated and stated[2]:
        return 1.0 if stated[2].lower() == "rms" else math.sqrt(2)
    if not of_voltage:
        return None
    count = np.searchsorted(recording.time_s, _OPENING_CYCLES / (recording.nominal_hz or 50.0), "right")
    openings = np.nan_to_num([share(each) * each.values[:count] for each in channels])
    # The mean square of three phases is steady, so part of a cycle does no harm.
    peak = math.sqrt(2 * float(np.mean(np.square(openings))))
    if _OF_PEAK[0] <= peak <= _OF_PEAK[1]:
        return math.sqrt(2)
    return 1.0 if _OF_RMS[0] <= peak <= _OF_RMS[1] else None
