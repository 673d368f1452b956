"""Which of the six distance loops see the fault truly. It needs no setting, so all zones agree."""

from __future__ import annotations

import math

import numpy as np

from hil.model.estimators.base import Phasors
from hil.model.spans import Flags

_SECTOR_COS = math.cos(math.radians(40))  # ground resistance turns I0 by up to 80° towards the next sector
_LEAST_SHARE = 0.1  # of I0 and I2, one that is smaller than this beside the other has no angle to trust
_LEAST_UNBALANCE = 0.05  # of I1: less is the error of the CTs
_CLEARING_CYCLES = 1.5
_TYPICAL_K0 = 2 / 3  # the two loops of a sector lie far apart, so the line's own value is not needed


def faulted_loops(volts: Phasors, amps: Phasors, phase_turn: complex, per_cycle: int) -> tuple[Flags, Flags]:
    """Whether AG, BG and CG may decide, and whether AB, BC and CA may. Arrays have a row to a phase.

    Load carries neither I0 nor I2, so the phase whose I2 lies along I0 is the odd one out: it is either
    the only one in the fault or the only sound one. The nearer of those two loops settles which.
    """
    turns = (phase_turn ** np.arange(3.0)).astype(amps.dtype)[:, None]
    zero, positive, negative = ((turns**order * amps).sum(axis=0) for order in range(3))
    i0, i1, i2 = abs(zero), abs(positive), abs(negative)
    grounded = (i0 > _LEAST_SHARE * i2) & (i0 > _LEAST_UNBALANCE * i1)

    odd_one_out = (zero * (turns * negative).conj()).real > _SECTOR_COS * i0 * i2
    other_volts, other_amps = (np.roll(rows, -1, axis=0) - np.roll(rows, 1, axis=0) for rows in (volts, amps))
    level = abs(volts)
    nearer = level * abs(other_amps) <= abs(other_volts) * abs(amps + _TYPICAL_K0 * zero)
    # Behind a grounded transformer with no source, only I0 flows, and the voltages must tell.
    lowest, middle, highest = np.sort(level, axis=0)
    alone_low = (level == lowest) & (middle - lowest > highest - middle)
    alone = grounded & np.where(i2 > _LEAST_SHARE * i0, odd_one_out & nearer, alone_low)
    one_phase = alone.any(axis=0)

    # Two phases look like one while the filters fill, and again when one pole has cleared before the other.
    two_phases = _throughout(grounded & ~one_phase, per_cycle)
    clearing = ~_throughout(~two_phases, round(_CLEARING_CYCLES * per_cycle))
    ground = _throughout(alone, per_cycle // 2) & ~clearing
    return ground, np.broadcast_to(~one_phase, ground.shape)


def _throughout(flags: Flags, count: int) -> Flags:
    """Whether each flag has been true for the last `count` samples, or since the first."""
    index = np.arange(flags.shape[-1])
    last_false = np.maximum.accumulate(np.where(flags, -count, index), axis=-1)
    return np.asarray(index - last_false >= count)
