"""27 and 59: under- and overvoltage."""

from hil.model.elements import VoltageStage
from hil.plans.timing import Timing
from hil.qualification import delay, thresholds
from hil.qualification.states import Script, balanced, healthy
from hil.qualification.thresholds import Axis
from hil.qualification.trial import Trial
from profiles.states import State
from profiles.waveform import VOLTAGES


def _nominal_v(trial: Trial[VoltageStage]) -> float:
    return trial.relay.nominal("va" if trial.element.voltage == "phase" else "vab")


def _axis(trial: Trial[VoltageStage], channels: tuple[str, ...] = VOLTAGES) -> Axis:
    """Levels are in the voltage that the stage measures: phase to neutral or phase to phase."""
    relay, element = trial.relay, trial.element
    threshold = thresholds.proportional(
        trial, "pickup_v", element.pickup_v(relay), relay.tolerance.voltage_pct, element.direction
    )
    nominal_v = _nominal_v(trial)

    def state(volts: float, others: State) -> State:
        phasors = balanced(relay, VOLTAGES, volts * relay.nominal_v / nominal_v)
        return others.having({name: phasors[name] for name in channels})

    # A stage that is set near nominal, or past it, needs another state to rest in.
    quiet_v = (min if element.direction > 0 else max)(nominal_v, threshold.ends[0])
    rest = healthy(relay).having(balanced(relay, VOLTAGES, quiet_v * relay.nominal_v / nominal_v))
    return Axis(threshold, rest, lambda volts: state(volts, rest))


def run(trial: Trial[VoltageStage]) -> None:
    relay, element, axis = trial.relay, trial.element, _axis(trial)
    timing = Timing.on_magnitude(relay, element)
    threshold = axis.threshold
    lead_in = Script.lead_in(relay, axis.rest)
    dead_v = element.block_below.secondary(_nominal_v(trial)) if element.block_below else 0.0
    past_v = 1.2 * threshold.setting if element.direction > 0 else (threshold.setting + dead_v) / 2
    trial.steps_as_found(axis.rest, axis.state(past_v), timing)
    thresholds.pickup(trial, "pickup", axis, timing)
    if element.voltage == "phase" and element.phases == "any":
        for name in VOLTAGES:
            thresholds.pickup(trial, f"pickup, phase {name[1].upper()}", _axis(trial, (name,)), timing)
    elif element.voltage == "phase":
        one_phase = lead_in.step(timing.patience_s, _axis(trial, ("va",)).state(past_v))
        trial.holds("no trip on one phase", one_phase.stimulus, "It is set to need all phases.")
    thresholds.dropout(trial, axis, element.hysteresis_pct, timing)
    thresholds.pickup_in_hard_conditions(trial, axis, timing)
    if timing.instantaneous:
        short = lead_in.step(timing.patience_s, axis.state(threshold.past(-2)))
        trial.holds(
            "no overreach on a step to just short of pickup", short.stimulus, "The filter overshoots."
        )
    elif dead_v and element.direction < 0:  # on the way down, the voltage passes where it trips
        dead = lead_in.step(timing.patience_s, axis.state(dead_v / 2))
        trial.holds("blocked on a dead bus", dead.stimulus, "The block is off or set too low.")
    if dead_v and element.direction < 0 and element.phases == "any":
        for name in VOLTAGES:
            lost = lead_in.step(timing.patience_s, axis.rest.having({name: 0})).stimulus
            if trial.must_trip(lost):
                trial.trips(
                    f"trips with phase {name[1].upper()} dead", lost, "Only a dead bus should block it."
                )
    ways = [(axis.rest, axis.state(volts)) for volts in (past_v, threshold.past(3), threshold.past(2))]
    timed = trial.times_step("operate time on a step", ways, timing)
    delay.timer(trial, timing, timed, delay.along(trial, axis))
