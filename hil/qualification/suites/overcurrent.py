"""50P, 50G and 50Q, modelled on IEC 60255-151, and the pickup tests that 51 shares."""

from dataclasses import replace

from hil.model.elements import Overcurrent
from hil.model.elements.current import CurrentDetector
from hil.plans import base_of
from hil.qualification import thresholds
from hil.qualification.states import Script, balanced, healthy
from hil.qualification.thresholds import Axis
from hil.qualification.trial import Timing, Trial
from hil.verdict import Reading
from profiles.disturbances import offset_fault
from profiles.program import Stimulus
from profiles.states import State
from profiles.waveform import CURRENTS

_X_OVER_R = 40.0  # Zocholl and Benmouyal, annex A


def current_axis(trial: Trial[CurrentDetector], channel: str | None = None) -> Axis:
    """Current in one phase, or in the set that the element is made for. Levels are as it measures them."""
    relay, element = trial.relay, trial.element
    rest = healthy(relay)
    if element.type.endswith("G"):
        channel = channel or "ia"

    def state(amps: float) -> State:
        if element.type.endswith("P"):
            phasors = balanced(relay, CURRENTS, amps)
            return rest.having({channel: phasors[channel]} if channel else phasors)
        # One phase's current is all of 3I0 and all of 3I2. A balanced load adds nothing to either.
        negative = {name: each.conjugate() for name, each in balanced(relay, CURRENTS, amps / 3).items()}
        added = {channel: balanced(relay, CURRENTS, amps)[channel]} if channel else negative
        return rest.having({name: rest.phasors[name] + each for name, each in added.items()})

    threshold = thresholds.proportional(
        trial, "pickup_a", element.pickup_a(relay), relay.tolerance.current_pct, 1
    )
    return Axis(threshold, rest, state)


def pickups(trial: Trial[CurrentDetector], timing: Timing) -> Reading | None:
    """Returns the pickup with current in phase A alone."""
    axis, ground = current_axis(trial), trial.element.type.endswith("G")
    if not ground:
        thresholds.pickup(trial, "pickup", axis, timing)
    found = [
        thresholds.pickup(trial, f"pickup, phase {name[1].upper()}", current_axis(trial, name), timing)
        for name in CURRENTS
    ]
    thresholds.dropout(trial, axis, trial.element.hysteresis_pct, timing)
    thresholds.pickup_in_hard_conditions(trial, axis, timing)
    return found[0]


def ignores_balanced_current(trial: Trial[CurrentDetector], wait_s: float) -> None:
    """Ramped in, since a step is unbalanced for as long as the filters take to fill."""
    if not trial.element.type.endswith("P"):
        relay, rest = trial.relay, healthy(trial.relay)
        loaded = rest.having(balanced(relay, CURRENTS, 2 * trial.element.pickup_a(relay)))
        stimulus = Script.lead_in(relay, rest).ramp(0.5, loaded).hold(wait_s).stimulus
        trial.holds(
            "no trip on balanced current", stimulus, "Check the phase order and each input's polarity."
        )


def run(trial: Trial[Overcurrent]) -> None:
    relay, axis = trial.relay, current_axis(trial)
    timing = Timing.of(relay, trial.element.delay, trial.magnitude_start_s)
    steady = pickups(trial, timing)
    ignores_balanced_current(trial, timing.patience_s)
    twice = axis.state(2 * axis.threshold.setting)
    trial.timer_resets(timing, trial.bursts(axis.rest, twice))
    if timing.instantaneous:
        steady_a = steady.value if steady else axis.threshold.setting

        def offset(overreach_pct: float) -> Stimulus:
            return offset_fault(
                replace(base_of(relay), lead_in_s=0.5), current_a=steady_a / (1 + overreach_pct / 100),
                x_over_r=_X_OVER_R, duration_s=timing.patience_s,
            )  # fmt: skip

        thresholds.transient_overreach(trial, offset, relay.tolerance.current_pct)
    trial.times_step("operate time at 2 times pickup", axis.rest, twice, timing)
