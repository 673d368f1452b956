"""27 and 59: under- and overvoltage."""

from hil.codes import tests
from hil.methods import StateAxis, TimeLimits, balanced, healthy, supervision
from hil.model.elements import VoltageStage
from hil.qualification.suite import suite
from hil.qualification.under_test import Qualified
from profiles.states import State
from profiles.waveform import VOLTAGES


def _nominal_v(eut: Qualified[VoltageStage]) -> float:
    return eut.relay.nominal("va" if eut.element.voltage == "phase" else "vab")


def _axis(eut: Qualified[VoltageStage], channels: tuple[str, ...] = VOLTAGES) -> StateAxis:
    """Levels are in the voltage that the stage measures: phase to neutral or phase to phase."""
    relay, element = eut.relay, eut.element
    threshold = eut.threshold(
        "pickup_v", element.pickup_v(relay), relay.tolerance.voltage_pct, element.direction
    )
    nominal_v = _nominal_v(eut)

    def state(volts: float, others: State) -> State:
        phasors = balanced(relay, VOLTAGES, volts * relay.nominal_v / nominal_v)
        return others.having({name: phasors[name] for name in channels})

    # A stage that is set near nominal, or past it, needs another state to rest in.
    quiet_v = (min if element.direction > 0 else max)(nominal_v, threshold.ends[0])
    rest = healthy(relay).having(balanced(relay, VOLTAGES, quiet_v * relay.nominal_v / nominal_v))
    return eut.axis(threshold, rest, lambda volts: state(volts, rest))


@suite("voltage", "27", "59", place=30)
def run(eut: Qualified[VoltageStage]) -> None:
    relay, element, axis = eut.relay, eut.element, _axis(eut)
    limits = TimeLimits.on_magnitude(relay, element)
    threshold = axis.threshold
    lead_in = axis.lead_in()
    dead_v = element.block_below.secondary(_nominal_v(eut)) if element.block_below else 0.0
    past_v = 1.2 * threshold.setting if element.direction > 0 else (threshold.setting + dead_v) / 2
    eut.first_step(axis.rest, axis.state(past_v), limits)
    eut.pickup(tests.PICKUP, axis, limits)
    if element.voltage == "phase" and element.phases == "any":
        for name in VOLTAGES:
            eut.pickup(tests.PICKUP_ON_PHASE.at(phase=name[1].upper()), _axis(eut, (name,)), limits)
    elif element.voltage == "phase":
        one_phase = lead_in.step(limits.timeout_s, _axis(eut, ("va",)).state(past_v))
        eut.holds(tests.ONE_PHASE, one_phase.stimulus, "It is set to need all phases.")
    eut.dropout(axis, element.hysteresis_pct, limits)
    eut.pickup_in_hard_conditions(axis, limits)
    if limits.instantaneous:
        short = lead_in.step(limits.timeout_s, axis.state(threshold.past(-2)))
        eut.holds(tests.NO_OVERSHOOT, short.stimulus, "The filter overshoots.")
    elif dead_v and element.direction < 0:  # on the way down, the voltage passes where it trips
        dead = lead_in.step(limits.timeout_s, axis.state(dead_v / 2))
        supervision.is_blocked(eut, tests.BLOCKED_ON_DEAD_BUS, dead.stimulus)
    if dead_v and element.direction < 0 and element.phases == "any":
        for name in VOLTAGES:
            lost = lead_in.step(limits.timeout_s, axis.rest.having({name: 0})).stimulus
            if eut.must_trip(lost):
                test = tests.UNBLOCKED_WITH_DEAD_PHASE.at(phase=name[1].upper())
                eut.trips(test, lost, "Only a dead bus should block it.")
    ways = [(axis.rest, axis.state(volts)) for volts in (past_v, threshold.past(3), threshold.past(2))]
    timed = eut.times_step(tests.STEP_TIME, ways, limits)
    eut.timer(limits, timed, axis.pulses)
