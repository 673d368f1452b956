"""The comparators of distance zones and of the differential element. Arrays have a row to a phase or loop."""

import cmath
import math
from typing import Any

import numpy as np

from instruments.sim.relay.measuring import Measuring
from instruments.sim.relay.phasors import Phasors
from instruments.sim.relay.scans import Bits, Memory, lasted, latched
from profiles.waveform import CURRENTS, SECOND_CURRENTS, VOLTAGES

_LEAST_POLARISING_PU = 0.01
_NEXT, _LAST = [1, 2, 0], [2, 0, 1]
_HARMONIC_HOLD_CYCLES = 0.5
_SELECTING_CYCLES = 0.5
_CLEARING_CYCLES = 1.5


def _remembered(positive: Phasors, element: Any, seen: Measuring, memory: Memory) -> Phasors:
    if seen.scans.steady:
        memory.pop("voltage", None)
        return positive
    kept = math.exp(-seen.scans.interval_s / element.memory.seconds(seen.relay.nominal_hz))
    voltage, found = memory.get("voltage", 0j), []
    for now in (positive + 1e-12).tolist():  # the offset keeps a fading memory from subnormal numbers
        found.append(voltage := now + kept * (voltage - now))
    memory["voltage"] = voltage
    return np.array(found, np.complex64)


def _held(bits: Bits, cycles: float, seen: Measuring, memory: Memory, key: str) -> Bits:
    """A dropout timer."""
    if key not in memory and not bits.any():
        return bits
    memory.setdefault(key, (math.inf, 0.0, seen.scans.first))  # it has never been set
    return ~lasted(seen.scans, ~bits, cycles / seen.relay.nominal_hz, memory, key)


def _selected(seen: Measuring, memory: Memory, *, ground: bool) -> Bits:
    """The loops that may decide. A fault is of one phase if the other two currents differ by load alone.

    That difference holds no zero sequence, so it is told by the negative: I2 lies along I0 in the phase that
    is the odd one out. Its voltage, against that between the other two, says whether it is the faulted one.
    """
    volts, zero = seen.phasors(VOLTAGES), seen.sequence(CURRENTS, 0)
    positive, negative = (seen.sequence(CURRENTS, order) for order in (1, 2))
    to_ground = abs(zero) > np.maximum(0.08 * abs(negative), 0.04 * abs(positive))
    alignment = (negative * seen.phase_turns.conj() * zero.conj()).real
    sag = abs(volts) - abs(volts[_NEXT] - volts[_LAST]) / math.sqrt(3)
    no_source = abs(negative) < 0.08 * abs(zero)  # behind a grounded transformer, only I0 flows
    odd_one = np.where(no_source, abs(sag) == abs(sag).max(axis=0), alignment == alignment.max(axis=0))
    alone = to_ground & odd_one & (sag < 0)
    single = alone.any(axis=0)
    if not ground:
        return np.asarray(~single)
    # Two phases look like one while the filters fill, and when one pole clears before the other.
    nominal_hz, scans = seen.relay.nominal_hz, seen.scans
    double = lasted(scans, to_ground & ~single, 1 / nominal_hz, memory, "double")
    steady = [
        lasted(scans, row, _SELECTING_CYCLES / nominal_hz, memory, f"alone {n}")
        for n, row in enumerate(alone)
    ]
    return np.array(steady) & ~_held(double, _CLEARING_CYCLES, seen, memory, "clearing")


def distance(element: Any, seen: Measuring, memory: Memory) -> Bits:
    """Phase comparators: a mho operates while IZ - V lies within a right angle of the polarising voltage."""
    volts, amps, turns = seen.phasors(VOLTAGES), seen.phasors(CURRENTS), seen.phase_turns
    least_a, ground = element.min_current.secondary(seen.relay.nominal_a), element.type != "21P"
    armed = abs(amps) > least_a
    if ground:
        residual = amps.sum(axis=0)
        amps = amps + cmath.rect(element.k0 or 0.0, math.radians(element.k0_angle_deg)) * residual
        armed &= abs(residual) > least_a
    else:
        volts, amps, turns = (rows - rows[_NEXT] for rows in (volts, amps, turns))
        armed = armed & armed[_NEXT] & (abs(amps) > least_a)
    if element.direction == "reverse":
        amps = -amps
    if element.phase_selection:
        armed &= _selected(seen, memory, ground=ground)

    polarising = volts
    if element.polarisation != "self":
        positive = seen.sequence(VOLTAGES, 1)
        remembers = element.polarisation == "memory"
        polarising = turns * (_remembered(positive, element, seen, memory) if remembers else positive)
    reach = cmath.rect(element.reach_ohm, math.radians(element.angle_deg))
    drop = amps * reach
    armed &= (abs(polarising) > _LEAST_POLARISING_PU * seen.relay.nominal_v) & (
        (drop * polarising.conj()).real > 0
    )

    def inside(size: float) -> Bits:
        if element.type != "21X":
            return np.asarray((armed & (((size * drop - volts) * polarising.conj()).real > 0)).any(axis=0))
        power, squared_a = volts * amps.conj(), abs(amps) ** 2
        under_the_top = power.imag < size * reach.imag * squared_a
        off_the_line = abs((power * reach.conjugate()).imag) / reach.imag
        return np.asarray(
            (armed & under_the_top & (off_the_line < size * element.resistance_ohm * squared_a)).any(axis=0)
        )

    within = latched(inside(1.0), inside(1 + element.hysteresis_pct / 100), memory, "past")
    return lasted(seen.scans, within, element.confirm.seconds(seen.relay.nominal_hz), memory, "confirm")


def differential(element: Any, seen: Measuring, memory: Memory) -> Bits:
    nominal_a, dropout = seen.relay.nominal_a, 1 - element.hysteresis_pct / 100
    near, far = seen.phasors(CURRENTS), seen.phasors(SECOND_CURRENTS)
    spill_a, through_a = abs(near + far), (abs(near) + abs(far)) / 2
    knee_a = element.breakpoint.secondary(nominal_a)
    first, second = element.slope1_pct / 100, element.slope2_pct / 100
    sloped_a = first * np.minimum(through_a, knee_a) + second * np.maximum(through_a - knee_a, 0)
    ratio = spill_a / np.maximum(sloped_a, element.pickup.secondary(nominal_a))
    inrush = np.zeros(ratio.shape, bool)
    if element.harmonic_restraint != "off" and (ratio > dropout).any():
        second_a = abs(seen.phasors(CURRENTS, 2) + seen.phasors(SECOND_CURRENTS, 2))
        inrush = (ratio > dropout) & (100 * second_a > element.second_harmonic_pct * spill_a)
        if element.harmonic_restraint == "cross":
            inrush[:] = inrush.any(axis=0)
    operates = np.zeros(ratio.shape[1], bool)
    for n, row in enumerate(ratio):
        restrained = _held(inrush[n], _HARMONIC_HOLD_CYCLES, seen, memory, f"inrush {n}")
        operates |= latched(row > 1, row > dropout, memory, f"past {n}") & ~restrained
    if element.unrestrained:
        high = spill_a.max(axis=0) / element.unrestrained.secondary(nominal_a)
        operates |= latched(high > 1, high > dropout, memory, "unrestrained")
    return operates
