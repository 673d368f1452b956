"""87. Arrays have a row to a phase."""

from typing import Any

import numpy as np

from hil.relay import Relay
from instruments.sim.relay.elements.base import Changes, DefiniteTime, scaled
from instruments.sim.relay.measuring import Measuring
from instruments.sim.relay.scans import Bits, Memory, held, latched
from profiles.waveform import CURRENTS, SECOND_CURRENTS

_HARMONIC_HOLD_CYCLES = 0.5


class Differential(DefiniteTime):
    types = ("87",)
    defects = ("swapped-phases", "dead-input", "low-slope", "no-harmonic-restraint")
    scans_per_cycle = 8

    def picked_up(self, element: Any, seen: Measuring, memory: Memory) -> Bits:
        nominal_a, dropout = seen.relay.nominal_a, 1 - element.hysteresis_pct / 100
        near, far = seen.phasors(CURRENTS), seen.phasors(SECOND_CURRENTS)
        operate_a, restraint_a = abs(near + far), (abs(near) + abs(far)) / 2
        knee_a = element.breakpoint.secondary(nominal_a)
        first, second = element.slope1_pct / 100, element.slope2_pct / 100
        sloped_a = first * np.minimum(restraint_a, knee_a) + second * np.maximum(restraint_a - knee_a, 0)
        ratio = operate_a / np.maximum(sloped_a, element.pickup.secondary(nominal_a))
        inrush = np.zeros(ratio.shape, bool)
        if element.harmonic_restraint != "off" and (ratio > dropout).any():
            second_a = abs(seen.phasors(CURRENTS, 2) + seen.phasors(SECOND_CURRENTS, 2))
            inrush = (ratio > dropout) & (100 * second_a > element.second_harmonic_pct * operate_a)
            if element.harmonic_restraint == "cross":
                inrush[:] = inrush.any(axis=0)
        operates = np.zeros(ratio.shape[1], bool)
        for n, row in enumerate(ratio):
            restrained = held(
                seen.scans, inrush[n], _HARMONIC_HOLD_CYCLES / seen.relay.nominal_hz, memory, f"inrush {n}"
            )
            operates |= latched(row > 1, row > dropout, memory, f"past {n}") & ~restrained
        if element.unrestrained:
            high = operate_a.max(axis=0) / element.unrestrained.secondary(nominal_a)
            operates |= latched(high > 1, high > dropout, memory, "unrestrained")
        return operates

    def level_errors(self, element: Any, relay: Relay, share: float) -> Changes:
        percent = share * relay.tolerance.current_pct
        return {
            "pickup": scaled(element.pickup, percent),
            "unrestrained": scaled(element.unrestrained, percent),
            "slope1_pct": element.slope1_pct * (1 + percent / 100),
            "slope2_pct": element.slope2_pct * (1 + percent / 100),
            "second_harmonic_pct": element.second_harmonic_pct * (1 - percent / 100),
        }
