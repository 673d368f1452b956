"""24: overexcitation."""

from typing import Any

from hil.relay import Relay
from instruments.sim.relay.elements.base import Changes, DefiniteTime, over
from instruments.sim.relay.measuring import Measuring
from instruments.sim.relay.scans import Bits, Memory
from profiles.waveform import VOLTAGES


class VoltsPerHertz(DefiniteTime):
    types = ("24",)
    defects = ("wide-hysteresis", "tracking-stuck")

    def picked_up(self, element: Any, seen: Measuring, memory: Memory) -> Bits:
        flux_pu = seen.levels(VOLTAGES).max(axis=0) / seen.relay.nominal_v * seen.relay.nominal_hz / seen.hz()
        return over(flux_pu / element.pickup_pu, 1.0, 1 - element.hysteresis_pct / 100, memory)

    def level_errors(self, element: Any, relay: Relay, share: float) -> Changes:
        return {"pickup_pu": element.pickup_pu * (1 + share * relay.tolerance.voltage_pct / 100)}

    def keeps_count_s(self, element: Any) -> float | None:
        return element.reset_after_s if element.cumulative else None
