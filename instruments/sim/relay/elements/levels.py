"""27, 59 and 37: a level of voltage or current, with a block that acts while every phase is lower still."""

from typing import Any, ClassVar

import numpy as np

from hil.relay import Relay
from instruments.sim.relay.elements.base import Changes, DefiniteTime, over, scaled
from instruments.sim.relay.measuring import Measuring
from instruments.sim.relay.scans import Bits, Memory
from profiles.waveform import CURRENTS, VOLTAGES, Samples

_LINE_VOLTAGES = ("vab", "vbc", "vca")


class _Level(DefiniteTime):
    sign: ClassVar[int]  # of the change that trips it

    def _past(self, element: Any, levels: Samples, deciding: Samples, nominal: float, memory: Memory) -> Bits:
        pickup = self.sign * element.pickup.secondary(nominal)
        past = over(self.sign * deciding, pickup, pickup - abs(pickup) * element.hysteresis_pct / 100, memory)
        if element.block_below is None:
            return past
        return np.asarray(past & (levels.max(axis=0) >= element.block_below.secondary(nominal)))

    def _errors(self, element: Any, percent: float) -> Changes:
        return {
            "pickup": scaled(element.pickup, self.sign * percent),
            "block_below": scaled(element.block_below, percent),
        }


class _Voltage(_Level):
    defects = ("wide-hysteresis", "rms-measuring", "tracking-stuck")

    def picked_up(self, element: Any, seen: Measuring, memory: Memory) -> Bits:
        names = VOLTAGES if element.voltage == "phase" else _LINE_VOLTAGES
        volts = seen.levels(names)
        furthest, nearest = (volts.max(axis=0), volts.min(axis=0))[:: self.sign]
        deciding = furthest if element.phases == "any" else nearest
        return self._past(element, volts, deciding, seen.relay.nominal(names[0]), memory)

    def level_errors(self, element: Any, relay: Relay, share: float) -> Changes:
        return self._errors(element, share * relay.tolerance.voltage_pct)

    def own_hysteresis(self, share: float) -> Changes:
        return {"hysteresis_pct": 8 * share}


class Undervoltage(_Voltage):
    types = ("27",)
    sign = -1


class Overvoltage(_Voltage):
    types = ("59",)
    sign = 1


class Undercurrent(_Level):
    types = ("37",)
    sign = -1

    def picked_up(self, element: Any, seen: Measuring, memory: Memory) -> Bits:
        amps = seen.levels(CURRENTS)
        return self._past(element, amps, amps.min(axis=0), seen.relay.nominal_a, memory)

    def level_errors(self, element: Any, relay: Relay, share: float) -> Changes:
        return self._errors(element, share * relay.tolerance.current_pct)
