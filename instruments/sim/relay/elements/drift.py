"""Defects that move a frequency stage with its voltage, or with the time for which it has been energised."""

from typing import Any

import numpy as np

from hil.relay import Relay
from instruments.sim.relay.measuring import Measuring
from instruments.sim.relay.scans import Bits
from profiles.waveform import Samples

_TOLERANCES = 3.0
_WITHOUT_BLOCK_PU = 0.7
_HIGHEST_BLOCK_PU = 0.9  # above it, the voltage has no room to fall
_WARMING_S = (20.0, 45.0)


def _lowest_pu(element: Any, relay: Relay) -> float:
    """Its block, or 0.7 pu if it has none or a lower one."""
    block_v = element.block_below.secondary(relay.nominal_v) if element.block_below else 0.0
    return max(block_v / relay.nominal_v, _WITHOUT_BLOCK_PU)


def works_under_nominal_voltage(element: Any, relay: Relay) -> bool:
    return relay.chain.frequency_input.startswith("v") and _lowest_pu(element, relay) <= _HIGHEST_BLOCK_PU


def _sag(element: Any, seen: Measuring) -> Samples:
    """0 at nominal voltage, and 1 at the lowest at which the stage works."""
    return (1 - seen.input_pu(seen.chain.frequency_input)) / (1 - _lowest_pu(element, seen.relay))


def pickup_drift_hz(element: Any, seen: Measuring) -> Samples | float:
    """How much further from nominal the pickup lies at each scan."""
    share: Samples | float = 0.0
    if "pickup-moves-with-voltage" in seen.faults:
        share = np.interp(_sag(element, seen), (0.1, 0.6), (0, 1))
    if "warm-up-drift" in seen.faults:
        share = share + np.interp(seen.energised_s, _WARMING_S, (0, 1))
    return share * _TOLERANCES * seen.relay.tolerance.frequency_hz


def is_late(element: Any, seen: Measuring) -> Bits | None:
    return _sag(element, seen) > 0.5 if "delay-moves-with-voltage" in seen.faults else None
