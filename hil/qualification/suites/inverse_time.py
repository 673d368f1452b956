"""51P, 51G and 51Q: pickup, curve and reset, modelled on IEC 60255-151."""

import math
from functools import partial

import numpy as np

from hil.model.elements import InverseTime
from hil.plans.timing import Timing
from hil.qualification import figures
from hil.qualification.states import Script
from hil.qualification.suites.overcurrent import (
    current_axis,
    ignores_balanced_current,
    pickups,
    playable_multiples,
    show_on_contact,
)
from hil.qualification.thresholds import in_hard_conditions
from hil.qualification.trial import Trial, trips_of
from hil.record.entries import Figure
from hil.runner import Outcome, checks
from hil.verdict import Reading

_MULTIPLES = (2.0, 3.0, 5.0, 10.0)
_SLOW_S = 10.0  # a curve that takes longer at twice pickup is tested at fewer points
_PRELOAD = 0.7  # of the operate time
_DISK_RETURN = 0.2  # of full travel
_LONGEST_PAUSE_S = 30.0


def run(trial: Trial[InverseTime]) -> None:
    element, axis = trial.element, current_axis(trial)
    slow = element.operate_s(2) > _SLOW_S
    first = 5.0 if slow else 2.0
    trial.steps_as_found(
        axis.rest, axis.state(first * axis.threshold.setting), curve_timing(trial, None, first)
    )
    found = None
    if trial.sees_pickup:
        found, _ = pickups(trial, Timing(0.0, 0.0, _start_s(trial), 1 / trial.relay.nominal_hz))
    else:
        reason = "at its pickup a curve never trips, so this needs the element's pickup bit on a relay link"
        trial.session.add(checks.not_run("pickup", element.name, "pickup_a", reason))
    timing_at = partial(curve_timing, trial, found)
    ignores_balanced_current(trial, min(timing_at(2).patience_s, _SLOW_S))
    multiples = playable_multiples(trial, [n for n in _MULTIPLES if not (slow and n == 3)], timing_at)
    timed = {}
    for multiple in multiples:
        timing, past = timing_at(multiple), axis.state(multiple * axis.threshold.setting)
        steps = trial.steps(axis.rest, past, timing, trial.repeats(timing, len(multiples)))
        timed[multiple] = trial.times(
            f"operate time at {multiple:g} times pickup",
            steps,
            timing.limits_s,
            blur_s=_blur_s(trial, found, multiple),
        )
    if not trial.sees_pickup:
        _time_in_hard_conditions(trial, multiples[0])
    _say_what_it_would_notice(trial, found, timed)
    for multiple in sorted(multiples, key=lambda n: abs(n - first)):
        if seen := trips_of(timed[multiple]):
            _reset(trial, multiple, seen[0])
            break
    show_on_contact(trial, timing_at)
    _draw(trial, found, [(n, time.value) for n, outcomes in timed.items() for time in trips_of(outcomes)])


def _time_in_hard_conditions(trial: Trial[InverseTime], multiple: float) -> None:
    """Where the pickup cannot be seen, the curve shows whether they move it."""
    axis, timing = current_axis(trial), curve_timing(trial, None, multiple)
    for condition, hard in in_hard_conditions(trial, axis).items():
        steps = trial.steps(hard.rest, hard.state(multiple * axis.threshold.setting), timing, 1)
        name = f"operate time at {multiple:g} times pickup, {condition}"
        trial.times(name, steps, timing.limits_s, blur_s=_blur_s(trial, None, multiple))


def _start_s(trial: Trial[InverseTime]) -> float:
    return trial.relay.tolerance.magnitude_start.seconds(trial.relay.nominal_hz)


def _curve_s(trial: Trial[InverseTime], multiple: float, pickup_a: float) -> float:
    """At a multiple of the setting, for a relay that picks up at `pickup_a`."""
    return trial.element.operate_s(max(multiple * trial.element.pickup_a(trial.relay) / pickup_a, 1.05))


def _curve_range_s(trial: Trial[InverseTime], found: Reading | None, multiple: float) -> tuple[float, float]:
    """From the pickup that was found, or else from both ends of its tolerance."""
    lowest_a, highest_a = (found.value, found.value) if found else current_axis(trial).threshold.limits
    return _curve_s(trial, multiple, max(lowest_a, 0.1 * highest_a)), _curve_s(trial, multiple, highest_a)


def curve_timing(trial: Trial[InverseTime], found: Reading | None, multiple: float) -> Timing:
    tolerance, hz = trial.relay.tolerance, trial.relay.nominal_hz
    low_s, high_s = _curve_range_s(trial, found, multiple)
    low_s, high_s = low_s - tolerance.curve.seconds(low_s, hz), high_s + tolerance.curve.seconds(high_s, hz)
    return Timing(max(low_s, 0.0), high_s, _start_s(trial), 1 / hz)


def _blur_s(trial: Trial[InverseTime], found: Reading | None, multiple: float) -> float:
    """How far the curve moves with the doubt about the pickup, and about the current that is played."""
    threshold = current_axis(trial).threshold
    pickup = found or Reading(threshold.setting, 0.0)
    return _curve_s(trial, multiple, pickup.high + threshold.blur) - _curve_s(trial, multiple, pickup.value)


def _say_what_it_would_notice(
    trial: Trial[InverseTime], found: Reading | None, timed: dict[float, list[Outcome]]
) -> None:
    """The time dial scales the whole curve, so the sharpest point decides."""
    errors = []
    for multiple in (each for each, outcomes in timed.items() if trips_of(outcomes)):
        low_s, high_s = curve_timing(trial, found, multiple).limits_s
        quickest_s, slowest_s = _curve_range_s(trial, found, multiple)
        errors.append(max(high_s / quickest_s - 1, 1 - (low_s - _start_s(trial)) / slowest_s))
    if errors:
        error_pct = math.ceil(100 * min(errors))
        trial.untested("A small error in the time dial", f"one under {error_pct} % could go unnoticed")
    trial.say_what_repeats_rule_out([each for outcomes in timed.values() for each in outcomes])


def _reset(trial: Trial[InverseTime], multiple: float, operate: Reading) -> None:
    """Part of the travel, a pause, then the rest. The time that this relay took is the yardstick."""
    element, relay, axis = trial.element, trial.relay, current_axis(trial)
    preload_s = round(min(_PRELOAD * operate.low, operate.low - 2 * _start_s(trial)), 3)
    if preload_s < _start_s(trial):
        trial.untested("The reset", "the curve is too quick to stop part of the way")
        return
    load = abs(axis.rest.phasors["ia"]) / axis.threshold.setting if element.type == "51P" else 0.0
    reset_s = element.reset_s(min(load, 0.9))
    pause_s = round(max(min(_DISK_RETURN * reset_s, _LONGEST_PAUSE_S), 3 * _start_s(trial)), 3)
    kept_s = max(preload_s - operate.value * pause_s / reset_s, 0.0) if reset_s else 0.0
    allowed_s = relay.tolerance.curve.seconds(operate.value, relay.nominal_hz) + _start_s(trial)
    fault = axis.state(multiple * axis.threshold.setting)
    paused = Script.lead_in(relay, axis.rest).step(preload_s, fault).step(pause_s, axis.rest).mark()
    trial.times(
        f"operate time after a pause of {pause_s:g} s",
        [paused.step(operate.high + allowed_s + 0.2, fault).stimulus],
        (max(operate.value - kept_s - allowed_s, 0.0), operate.value - kept_s + allowed_s),
        cause=f"It does not reset {'like a disk' if reset_s else 'at once'}, as it is set to.",
        blur_s=operate.uncertainty,
    )


def _draw(trial: Trial[InverseTime], found: Reading | None, seen: list[tuple[float, float]]) -> None:
    multiples = np.geomspace(1.5, 20, 30).round(4).tolist()
    as_set = ((each, trial.element.operate_s(each)) for each in multiples)
    limits = ((each, *curve_timing(trial, found, each).limits_s) for each in multiples)
    trial.session.add(
        Figure(
            element=trial.element.name, title="Time-current curve", log_x=True, log_y=True,
            caption=f"Curve {trial.element.curve}, time dial {trial.element.time_dial:g}."
            + " The limits follow the pickup that was measured." * bool(found),
            x_label="Current (multiples of pickup)", y_label="Operate time (s)",
            series=[
                figures.band("Limits", ((each, max(low_s, 0.001), high_s) for each, low_s, high_s in limits)),
                *figures.curve("As set", "line", as_set),
                *figures.curve("Measured", "points", seen),
            ],
        )
    )  # fmt: skip
