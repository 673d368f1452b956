"""24: overexcitation."""

from dataclasses import replace

from hil.model.elements import VoltsPerHertz
from hil.plans.timing import Timing
from hil.qualification import delay, thresholds
from hil.qualification.states import Script, balanced, healthy
from hil.qualification.thresholds import Axis
from hil.qualification.trial import Trial
from profiles.states import State
from profiles.waveform import VOLTAGES

_SLOWED = (1.0, 0.95, 0.9, 0.85)  # of the nominal frequency
_FIRST_PART = 0.6  # of the delay


def _axis(trial: Trial[VoltsPerHertz], hz: float) -> Axis:
    relay = trial.relay

    def state(pu: float) -> State:
        return (
            healthy(relay)
            .at(hz)
            .having(balanced(relay, VOLTAGES, pu * relay.nominal_v * hz / relay.nominal_hz))
        )

    threshold = thresholds.proportional(
        trial, "pickup_pu", trial.element.pickup_pu, relay.tolerance.voltage_pct, 1
    )
    return Axis(threshold, state(min(1.0, threshold.ends[0])), state)


def run(trial: Trial[VoltsPerHertz]) -> None:
    relay, element = trial.relay, trial.element
    timing = replace(Timing.on_frequency(relay, element, relay.nominal_hz), start_in_delay=False)
    axis = _axis(trial, relay.nominal_hz)
    past = axis.state(axis.threshold.past(3))
    trial.steps_as_found(axis.rest, past, timing)
    thresholds.pickup(trial, "pickup", axis, timing)
    thresholds.dropout(trial, axis, element.hysteresis_pct, timing)
    for hz in trial.requirements.off_nominal_frequencies_hz(relay):
        thresholds.pickup(trial, f"pickup at {hz:g} Hz", _axis(trial, hz), timing)
    thresholds.pickup_in_hard_conditions(trial, axis, timing, off_nominal=False)
    pause_s = 2 * timing.start_s
    # A lower frequency raises the ratio without the voltage, which a 59 on the same contact would answer.
    slowed = [_axis(trial, share * relay.nominal_hz) for share in _SLOWED]
    ways = [(axis.rest, past), *((each.rest, each.state(axis.threshold.past(2))) for each in slowed)]
    timed = trial.times_step("operate time on a step", ways, timing)
    delay.timer(trial, timing, timed, delay.along(trial, axis), resets=not element.cumulative)
    if element.cumulative and timing.shortest_s > 4 * timing.start_s and element.reset_after_s > 2 * pause_s:
        first_s = round(_FIRST_PART * timing.shortest_s, 3)
        paused = Script.lead_in(relay, axis.rest).step(first_s, past).step(pause_s, axis.rest).mark()
        low_s, high_s = timing.limits_s
        trial.times(
            "operate time after an earlier excursion",
            [paused.step(timing.patience_s, past).stimulus],
            (low_s - first_s - timing.start_s, high_s - first_s + timing.start_s),
            cause="It does not add up the excursions of one event, as it is set to.",
        )
