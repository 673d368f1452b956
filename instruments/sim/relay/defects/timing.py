"""Defects of timers and curves."""

from dataclasses import replace
from typing import Any

from hil.relay import Relay
from instruments.sim.relay.defects.defect import TOTAL_HABITS, Defect, delay_s
from instruments.sim.relay.elements import Behaviour, DefiniteTime, behaviour_of
from instruments.sim.relay.elements.base import delayed, timer_tolerance_s
from instruments.sim.relay.elements.drift import works_under_nominal_voltage


def _timed(behaviour: Behaviour) -> bool:
    return isinstance(behaviour, DefiniteTime)


def _is_an_error(error_s: float, element: Any, relay: Relay) -> bool:
    """Whether a timer off by so much is outside its tolerance, whichever way its calibration leans."""
    return error_s > 2 * timer_tolerance_s(element, relay)


def _has_delay(element: Any, relay: Relay) -> bool:
    """One of two cycles or less cannot be told from the measuring time."""
    total = behaviour_of(element).start_time == "frequency" and relay.tolerance.delay_is_total
    return delay_s(element, relay) * relay.nominal_hz > (6 if total else 2)


def _slow_timer_s(element: Any, relay: Relay) -> float:
    return 0.1 * delay_s(element, relay) + 4 / relay.nominal_hz


def slow_measuring_s(element: Any, relay: Relay) -> float:
    """Enough to put the quickest sound stage past its latest time."""
    allowed_s = relay.tolerance.frequency_start.seconds(relay.nominal_hz)
    allowed_s *= 2 if getattr(element, "block_above_rocof_hz_per_s", None) else 1  # it measures the slope too
    return allowed_s + 2 * timer_tolerance_s(element, relay) + 1 / relay.nominal_hz


def _timer_off_by(cycles: float, description: str) -> Defect:
    def needs(element: Any, relay: Relay) -> bool:
        error_s = abs(cycles) / relay.nominal_hz
        # A relay whose delay is the total cannot be quicker than its measuring.
        least_s = error_s + 4 / relay.nominal_hz * relay.tolerance.delay_is_total if cycles < 0 else 0.0
        return _is_an_error(error_s, element, relay) and delay_s(element, relay) >= least_s - 1e-9

    def alteration(element: Any, relay: Relay) -> dict[str, Any]:
        return delayed(element, relay, cycles / relay.nominal_hz)

    return Defect(description, alteration, needs=needs, hidden_by=TOTAL_HABITS)


def _timer_should_reset(element: Any, relay: Relay) -> bool:
    behaviour = behaviour_of(element)
    resets = isinstance(behaviour, DefiniteTime) and behaviour.keeps_count_s(element) is None
    return resets and _has_delay(element, relay)


def _dial_is_outside(element: Any, relay: Relay) -> bool:
    """At twice pickup, where a curve is first timed."""
    curve = element.shape
    time_s = element.time_dial * (curve.a / (2**curve.p - 1) + curve.b)
    return bool(
        0.13 * time_s > 1.5 * relay.tolerance.curve.seconds(time_s + element.adder_s, relay.nominal_hz)
    )


def _dial_times(factor: float, description: str) -> Defect:
    return Defect(
        description,
        lambda element, _: {"time_dial": factor * element.time_dial},
        needs=_dial_is_outside,
    )


def _wrong_curve(element: Any, relay: Relay) -> dict[str, Any]:
    if element.shape.p > 1:
        return {"curve": "IEEE-MI" if element.shape.b else "IEC-B", "constants": None}
    return {"curve": "IEEE-VI" if element.shape.b else "IEC-C", "constants": None}


TABLE = {
    "slow-timer": Defect(
        "Definite-time delays run 10 % and 4 cycles long.",
        lambda element, relay: delayed(element, relay, _slow_timer_s(element, relay)),
        general=_timed,
        needs=lambda element, relay: _is_an_error(_slow_timer_s(element, relay), element, relay),
        hidden_by=TOTAL_HABITS,
    ),
    "fast-timer": Defect(
        "Definite-time delays run for a third of their setting.",
        lambda element, _: {"delay": replace(element.delay, value=element.delay.value / 3)},
        general=_timed,
        needs=lambda element, relay: (
            _has_delay(element, relay) and _is_an_error(delay_s(element, relay) * 2 / 3, element, relay)
        ),
        hidden_by=TOTAL_HABITS,
    ),
    "timer-no-reset": Defect(
        "A definite timer keeps its count when the element drops out.",
        logic="timer-keeps-count",
        general=_timed,
        needs=_timer_should_reset,
        hidden_by=TOTAL_HABITS,
    ),
    "short-delay": _timer_off_by(-2, "A frequency stage's delay is 2 cycles short: 4 for 6."),
    "long-delay": _timer_off_by(4, "A frequency stage's delay is 4 cycles long: 10 for 6."),
    "slow-measuring": Defect(
        "A frequency stage's timer is right, but its pickup comes later than all its tolerances allow.",
        logic="slow-measuring",
        needs=lambda element, relay: timer_tolerance_s(element, relay) < 0.1,
    ),
    "doubled-rocof-delay": Defect(
        "An 81R's delay is twice its setting, and at least 50 ms more.",
        lambda element, relay: delayed(element, relay, max(delay_s(element, relay), 0.05)),
        needs=lambda element, relay: _is_an_error(max(delay_s(element, relay), 0.05), element, relay),
    ),
    "slow-near-pickup": Defect(
        "A 50 is about 0.1 s late under 1.5 times its pickup.", logic="slow-near-pickup"
    ),
    "slow-at-high-current": Defect(
        "A 50 is about 0.1 s late over 3 times its pickup.", logic="slow-at-high-current"
    ),
    "wrong-curve": Defect("An inverse-time element follows another curve.", _wrong_curve),
    "wrong-reset": Defect(
        "An inverse-time element set to reset like a disk resets at once.",
        lambda *_: {"reset": "instant"},
        needs=lambda element, relay: element.reset == "disk" and element.shape.reset,
    ),
    "low-dial": _dial_times(0.87, "An inverse-time element's dial is 13 % low."),
    "high-dial": _dial_times(1.13, "An inverse-time element's dial is 13 % high."),
    "curve-leaves-at-high-current": Defect(
        "A 51 follows its curve up to 8 times its pickup, and is well over 30 % slow from 12 times.",
        logic="curve-leaves-at-high-current",
    ),
    "delay-moves-with-voltage": Defect(
        "A frequency stage is on time at nominal voltage, and late from half way down to its block.",
        logic="delay-moves-with-voltage",
        needs=works_under_nominal_voltage,
    ),
}
