"""When each type of element is picked up. An element is its settings alone; `memory` is its state."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from instruments.sim.relay.measuring import Measuring
from instruments.sim.relay.scans import Bits, Memory, lasted, latched
from instruments.sim.relay.zones import differential, distance
from profiles.waveform import AUXILIARY_VOLTAGE, CURRENTS, VOLTAGES, Samples

_LINE_VOLTAGES = ("vab", "vbc", "vca")
_LEAST_POWER_PU = 1e-3


def _over(values: Samples, pickup: float, dropout: float, memory: Memory, key: str = "past") -> Bits:
    return latched(values > pickup, values > dropout, memory, key)


def _unless_low(past: Bits, element: Any, seen: Measuring, memory: Memory, source: str | None = None) -> Bits:
    """The undervoltage block. One that is slow to act must be watched while nothing is picked up, too."""
    response_s = seen.chain.block_response_s
    if element.block_below is None or not (response_s or past.any()):
        return past
    volts_pu = seen.input_pu(source) if source else seen.block_pu
    low = volts_pu < element.block_below.secondary(seen.relay.nominal_v) / seen.relay.nominal_v
    return past & ~lasted(seen.scans, low, response_s, memory, f"low {source}")


def _frequency(element: Any, seen: Measuring, memory: Memory) -> Bits:
    def on(source: str | None) -> Bits:
        beyond_hz = (seen.hz(source) - element.pickup_hz) * (1 if element.type == "81O" else -1)
        past = _over(beyond_hz, 0.0, -element.hysteresis_hz, memory, f"past {source}")
        return _unless_low(past, element, seen, memory, source)

    picked_up, relay = on(None), seen.relay
    if element.voting:
        second = on(AUXILIARY_VOLTAGE)
        picked_up = picked_up & second if element.voting == "both" else picked_up | second
    if not picked_up.any():
        return picked_up
    if element.block_below_current:
        picked_up &= seen.levels(CURRENTS).max(axis=0) >= element.block_below_current.secondary(
            relay.nominal_a
        )
    if element.block_reverse_power:
        watts = (seen.phasors(VOLTAGES) * seen.phasors(CURRENTS).conj()).real.sum(axis=0)
        picked_up &= watts >= -_LEAST_POWER_PU * relay.nominal_v * relay.nominal_a
    if element.block_above_rocof_hz_per_s:
        picked_up &= abs(seen.hz_per_s) <= element.block_above_rocof_hz_per_s
    return picked_up


def _rate_of_change(element: Any, seen: Measuring, memory: Memory) -> Bits:
    slope, pickup = seen.hz_per_s, element.pickup_hz_per_s
    slope = (
        abs(slope) if element.direction == "either" else slope if element.direction == "rising" else -slope
    )
    return _unless_low(
        _over(slope, pickup, pickup * element.dropout_pct / 100, memory), element, seen, memory
    )


def _level(
    element: Any, levels: Samples, deciding: Samples, nominal: float, memory: Memory, *, sign: int
) -> Bits:
    """27, 59 and 37. `block_below` holds them off while every phase is under it."""
    pickup = sign * element.pickup.secondary(nominal)
    past = _over(sign * deciding, pickup, pickup - abs(pickup) * element.hysteresis_pct / 100, memory)
    if element.block_below is None:
        return past
    return np.asarray(past & (levels.max(axis=0) >= element.block_below.secondary(nominal)))


def _voltage(element: Any, seen: Measuring, memory: Memory) -> Bits:
    names = VOLTAGES if element.voltage == "phase" else _LINE_VOLTAGES
    volts, sign = seen.levels(names), 1 if element.type == "59" else -1
    furthest, nearest = (volts.max(axis=0), volts.min(axis=0))[::sign]
    deciding = furthest if element.phases == "any" else nearest
    return _level(element, volts, deciding, seen.relay.nominal(names[0]), memory, sign=sign)


def _undercurrent(element: Any, seen: Measuring, memory: Memory) -> Bits:
    amps = seen.levels(CURRENTS)
    return _level(element, amps, amps.min(axis=0), seen.relay.nominal_a, memory, sign=-1)


def multiples(element: Any, seen: Measuring) -> Samples:
    """Of a 50's or a 51's pickup: the highest phase current (P), 3I0 (G) or 3I2 (Q)."""
    if element.type.endswith("Q"):
        amps = 3 * abs(seen.sequence(CURRENTS, 2))
    else:
        amps = seen.levels(("ig",) if element.type.endswith("G") else CURRENTS).max(axis=0)
    return np.asarray(amps / element.pickup.secondary(seen.relay.nominal_a), np.float64)


def _overcurrent(element: Any, seen: Measuring, memory: Memory) -> Bits:
    return _over(multiples(element, seen), 1.0, 1 - element.hysteresis_pct / 100, memory)


def _volts_per_hertz(element: Any, seen: Measuring, memory: Memory) -> Bits:
    flux_pu = seen.levels(VOLTAGES).max(axis=0) / seen.relay.nominal_v * seen.relay.nominal_hz / seen.hz()
    return _over(flux_pu / element.pickup_pu, 1.0, 1 - element.hysteresis_pct / 100, memory)


# By the type's number, or by the whole type where that has a comparator of its own.
_COMPARATORS: Mapping[str, Callable[[Any, Measuring, Memory], Bits]] = {
    "21": distance,
    "24": _volts_per_hertz,
    "27": _voltage,
    "37": _undercurrent,
    "50": _overcurrent,
    "51": _overcurrent,
    "59": _voltage,
    "81": _frequency,
    "81R": _rate_of_change,
    "87": differential,
}


def once_started(
    past: Bits, element: Any, seen: Measuring, memory: Memory, habits: Mapping[str, float]
) -> Bits:
    """What holds a frequency element off after its input has come back."""
    wait_s, arms = habits.get("start-up-block", 0.0), "arms-when-healthy" in habits
    if not element.type.startswith("81") or not (wait_s or arms):
        return past
    live = seen.input_pu(seen.chain.frequency_input) > seen.chain.min_signal_pct / 100
    if arms and element.type != "81R":
        healthy = (seen.hz() - element.pickup_hz) * (-1 if element.type == "81O" else 1) > 0
        past = past & latched(healthy & live, live, memory, "armed")
    return past & lasted(seen.scans, live, wait_s, memory, "start-up") if wait_s else past


def picked_up(element: Any, seen: Measuring, memory: Memory) -> Bits:
    return (_COMPARATORS.get(element.type) or _COMPARATORS[element.type[:2]])(element, seen, memory)
