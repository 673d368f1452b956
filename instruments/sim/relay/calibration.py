"""An element's errors, as shares of its tolerance: +1 is the least sensitive and the slowest."""

from dataclasses import replace
from typing import Any

from hil.relay import Relay
from hil.units import Level


def _scaled(level: Level | None, percent: float) -> Level | None:
    return level and replace(level, value=level.value * max(1 + percent / 100, 1e-3))


def level_errors(element: Any, relay: Relay, share: float) -> dict[str, Any]:
    """New values of its thresholds."""
    tolerance, kind = relay.tolerance, element.type
    volts_pct, amps_pct = share * tolerance.voltage_pct, share * tolerance.current_pct
    slope = share * tolerance.rocof_hz_per_s
    if kind.startswith("21"):
        sizes = ("reach_ohm", "resistance_ohm") if kind == "21X" else ("reach_ohm",)
        return {name: getattr(element, name) * (1 - share * tolerance.reach_pct / 100) for name in sizes}
    if kind == "24":
        return {"pickup_pu": element.pickup_pu * (1 + volts_pct / 100)}
    if kind.startswith(("50", "51")):
        return {"pickup": _scaled(element.pickup, amps_pct)}
    if kind == "87":
        return {
            "pickup": _scaled(element.pickup, amps_pct),
            "unrestrained": _scaled(element.unrestrained, amps_pct),
            "slope1_pct": element.slope1_pct * (1 + amps_pct / 100),
            "slope2_pct": element.slope2_pct * (1 + amps_pct / 100),
            "second_harmonic_pct": element.second_harmonic_pct * (1 - amps_pct / 100),
        }
    percent = amps_pct if kind == "37" else volts_pct
    block = {"block_below": _scaled(element.block_below, percent)}
    if kind == "81R":
        return block | {"pickup_hz_per_s": max(element.pickup_hz_per_s + slope, 1e-3)}
    if not kind.startswith("81"):
        return block | {"pickup": _scaled(element.pickup, percent if kind == "59" else -percent)}
    steepest = element.block_above_rocof_hz_per_s
    return block | {
        "pickup_hz": element.pickup_hz + share * tolerance.frequency_hz * (1 if kind == "81O" else -1),
        "hysteresis_hz": max(element.hysteresis_hz - share * tolerance.hysteresis_hz, 0.0),
        "block_below_current": _scaled(element.block_below_current, amps_pct),
        "block_above_rocof_hz_per_s": steepest and max(steepest - slope, 1e-3),
    }


def timer_tolerance_s(element: Any, relay: Relay) -> float:
    """The wider side, where the two differ."""
    return float(max(element.timer_error_s(relay, 1), -element.timer_error_s(relay, -1)))


def least_timer_tolerance_s(element: Any, relay: Relay) -> float:
    return float(min(element.timer_error_s(relay, 1), -element.timer_error_s(relay, -1)))


def delayed(element: Any, relay: Relay, more_s: float) -> dict[str, Any]:
    delay = element.delay
    more = more_s * relay.nominal_hz if delay.unit == "cycles" else more_s
    return {"delay": replace(delay, value=max(delay.value + more, 0.0))}


def time_errors(element: Any, relay: Relay, share: float) -> dict[str, Any]:
    if not element.type.startswith("51"):
        return delayed(element, relay, element.timer_error_s(relay, share))
    curve = relay.tolerance.curve
    return {
        "time_dial": element.time_dial * max(1 + share * curve.fraction, 1e-3),
        "adder_s": max(element.adder_s + share * curve.fixed.seconds(relay.nominal_hz), 0.0),
    }
