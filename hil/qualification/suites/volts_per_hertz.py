"""24: overexcitation."""

from hil.model.elements import VoltsPerHertz
from hil.qualification import thresholds
from hil.qualification.states import Script, balanced, healthy
from hil.qualification.thresholds import Axis
from hil.qualification.trial import Timing, Trial
from profiles.states import State
from profiles.waveform import VOLTAGES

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
    timing = Timing.of(relay, element.delay, trial.frequency_start_s)
    axis = _axis(trial, relay.nominal_hz)
    thresholds.pickup(trial, "pickup", axis, timing)
    thresholds.dropout(trial, axis, element.hysteresis_pct, timing)
    for hz in trial.requirements.off_nominal_frequencies_hz(relay):
        thresholds.pickup(trial, f"pickup at {hz:g} Hz", _axis(trial, hz), timing)
    thresholds.pickup_with_harmonics(trial, axis, timing)
    past = axis.state(axis.threshold.past(3))
    pause_s = 2 * timing.start_s
    if not element.cumulative:
        trial.timer_resets(timing, trial.bursts(axis.rest, past))
    elif timing.shortest_s > 4 * timing.start_s and element.reset_after_s > 2 * pause_s:
        first_s = round(_FIRST_PART * timing.shortest_s, 3)
        paused = Script.lead_in(relay, axis.rest).step(first_s, past).step(pause_s, axis.rest).mark()
        low_s, high_s = timing.limits_s
        trial.times(
            "operate time after an earlier excursion",
            [paused.step(timing.patience_s, past).stimulus],
            (low_s - first_s - timing.start_s, high_s - first_s + timing.start_s),
            cause="It does not add up the excursions of one event, as it is set to.",
        )
    trial.times_step("operate time on a step", axis.rest, past, timing)
