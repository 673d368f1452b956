"""37: undercurrent."""

from hil.model.elements import Undercurrent
from hil.plans.timing import Timing
from hil.qualification import delay, thresholds
from hil.qualification.states import Script, balanced, healthy
from hil.qualification.thresholds import Axis
from hil.qualification.trial import Trial
from profiles.waveform import CURRENTS


def run(trial: Trial[Undercurrent]) -> None:
    relay, element = trial.relay, trial.element
    timing = Timing.on_magnitude(relay, element)
    rest, pickup_a = healthy(relay), element.pickup_a(relay)
    threshold = thresholds.proportional(trial, "pickup_a", pickup_a, relay.tolerance.current_pct, -1)
    axis = Axis(threshold, rest, lambda amps: rest.having(balanced(relay, CURRENTS, amps)))
    stopped_a = element.block_below.secondary(relay.nominal_a) if element.block_below else 0.0
    low = axis.state((pickup_a + stopped_a) / 2)
    trial.steps_as_found(rest, low, timing)
    thresholds.pickup(trial, "pickup", axis, timing)
    thresholds.dropout(trial, axis, element.hysteresis_pct, timing)
    thresholds.pickup_in_hard_conditions(trial, axis, timing)
    if stopped_a and not timing.instantaneous:  # on the way down, the current passes where it trips
        stimulus = Script.lead_in(relay, rest).step(timing.patience_s, axis.state(stopped_a / 2)).stimulus
        trial.holds("blocked below the current setting", stimulus, "The block is off or set too low.")
    timed = trial.times_step(
        "operate time on a step", [(rest, low), (rest, axis.state(threshold.past(3)))], timing
    )
    delay.timer(trial, timing, timed, delay.along(trial, axis))
