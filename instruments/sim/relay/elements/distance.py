"""21P, 21G and 21X. Arrays have a row to a loop."""

import cmath
import math
from typing import Any, ClassVar

import numpy as np

from hil.relay import Relay
from instruments.sim.relay.elements.base import Changes, DefiniteTime
from instruments.sim.relay.measuring import Measuring
from instruments.sim.relay.phasors import Phasors
from instruments.sim.relay.scans import Bits, Memory, held, lasted, latched
from profiles.waveform import CURRENTS, VOLTAGES

_LEAST_POLARISING_PU = 0.01
_NEXT, _LAST = [1, 2, 0], [2, 0, 1]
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
    return np.array(steady) & ~held(scans, double, _CLEARING_CYCLES / nominal_hz, memory, "clearing")


class _Zone(DefiniteTime):
    defects: ClassVar[tuple[str, ...]] = (
        "tracking-stuck",
        "swapped-phases",
        "dead-input",
        "long-reach",
        "no-phase-selection",
    )
    has_pickup = False
    scans_per_cycle = 8

    def picked_up(self, element: Any, seen: Measuring, memory: Memory) -> Bits:
        """A mho operates while IZ - V lies within a right angle of the polarising voltage."""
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
                return np.asarray(
                    (armed & (((size * drop - volts) * polarising.conj()).real > 0)).any(axis=0)
                )
            power, squared_a = volts * amps.conj(), abs(amps) ** 2
            under_the_top = power.imag < size * reach.imag * squared_a
            off_the_line = abs((power * reach.conjugate()).imag) / reach.imag
            return np.asarray(
                (armed & under_the_top & (off_the_line < size * element.resistance_ohm * squared_a)).any(
                    axis=0
                )
            )

        within = latched(inside(1.0), inside(1 + element.hysteresis_pct / 100), memory, "past")
        return lasted(seen.scans, within, element.confirm.seconds(seen.relay.nominal_hz), memory, "confirm")

    def level_errors(self, element: Any, relay: Relay, share: float) -> Changes:
        sizes = ("reach_ohm", "resistance_ohm") if element.type == "21X" else ("reach_ohm",)
        return {
            name: getattr(element, name) * (1 - share * relay.tolerance.reach_pct / 100) for name in sizes
        }


class PhaseZone(_Zone):
    types = ("21P",)


class GroundZone(_Zone):
    types = ("21G", "21X")
    defects = ("no-residual-compensation",)
