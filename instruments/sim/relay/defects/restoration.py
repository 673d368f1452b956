"""Defects of a stage's restoration: the frequency at which its output lets go, and how long after."""

from dataclasses import replace
from typing import Any

from hil.relay import Relay
from instruments.sim.relay.defects.defect import HOLDING_HABITS, Alteration, Condition, Defect


def _beyond_pickup_hz(element: Any, hz: float) -> float:
    """How far a frequency lies from the pickup, on the side of nominal."""
    return float((element.pickup_hz - hz) * element.direction)


def _restoring_at(element: Any, beyond_hz: float) -> dict[str, Any]:
    return {"restore_hz": element.pickup_hz - element.direction * beyond_hz}


def _widest_hysteresis_hz(element: Any, relay: Relay) -> float:
    """A stage restores no sooner than it drops out."""
    return float(element.hysteresis_hz + relay.tolerance.hysteresis_hz)


def _early(element: Any, relay: Relay) -> dict[str, Any]:
    return _restoring_at(element, _beyond_pickup_hz(element, element.restore_hz) / 4)


def _early_is_outside(element: Any, relay: Relay) -> bool:
    if element.restore_hz is None:
        return False
    beyond_hz = _beyond_pickup_hz(element, element.restore_hz)
    early_hz = max(beyond_hz / 4, _widest_hysteresis_hz(element, relay))
    return beyond_hz - early_hz > 4 * relay.tolerance.frequency_hz


def _late(element: Any, relay: Relay) -> dict[str, Any]:
    beyond_hz = max(_beyond_pickup_hz(element, element.restore_hz), _widest_hysteresis_hz(element, relay))
    return _restoring_at(element, beyond_hz + 4 * relay.tolerance.frequency_hz)


def _restoration(description: str, alteration: Alteration, needs: Condition) -> Defect:
    hidden_by = (*HOLDING_HABITS, "own-hysteresis")
    return Defect(description, alteration, needs=needs, hidden_by=hidden_by, after_closing=True)


def _delay_times(factor: float, description: str) -> Defect:
    def needs(element: Any, relay: Relay) -> bool:
        hz, tolerance = relay.nominal_hz, relay.tolerance
        set_s = element.restore_delay.seconds(hz)
        timer_s = (tolerance.frequency_timer or tolerance.timer).seconds(set_s, hz)
        return bool(abs(factor - 1) * set_s > 2 * (timer_s + tolerance.frequency_start.seconds(hz)))

    def alteration(element: Any, relay: Relay) -> dict[str, Any]:
        return {"restore_delay": replace(element.restore_delay, value=factor * element.restore_delay.value)}

    return _restoration(description, alteration, needs)


TABLE = {
    "restores-early": _restoration(
        "A stage restores a quarter of the way from its pickup to its `restore` frequency.",
        _early,
        _early_is_outside,
    ),
    "restores-late": _restoration(
        "A stage restores four tolerances beyond its `restore` frequency.",
        _late,
        lambda element, _: element.restore_hz,
    ),
    "restores-soon": _delay_times(0.1, "A stage restores after a tenth of its `restore_delay`."),
    "restores-slowly": _delay_times(1.5, "A stage restores after one and a half times its `restore_delay`."),
}
