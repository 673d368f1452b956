"""24: overexcitation."""

from dataclasses import replace

from hil.codes import tests
from hil.methods import StateAxis, TimeLimits, balanced, healthy
from hil.model.elements import VoltsPerHertz
from hil.qualification.suite import suite
from hil.qualification.under_test import Qualified
from profiles.states import State
from profiles.waveform import VOLTAGES

_SLOWED = (1.0, 0.95, 0.9, 0.85)  # of the nominal frequency
_FIRST_PART = 0.6  # of the delay


def _axis(eut: Qualified[VoltsPerHertz], hz: float) -> StateAxis:
    relay = eut.relay

    def state(pu: float) -> State:
        return (
            healthy(relay)
            .at(hz)
            .having(balanced(relay, VOLTAGES, pu * relay.nominal_v * hz / relay.nominal_hz))
        )

    threshold = eut.threshold("pickup_pu", eut.element.pickup_pu, relay.tolerance.voltage_pct, 1)
    return eut.axis(threshold, state(min(1.0, threshold.ends[0])), state)


@suite("volts-per-hertz", "24", place=35)
def run(eut: Qualified[VoltsPerHertz]) -> None:
    relay, element = eut.relay, eut.element
    limits = replace(TimeLimits.on_frequency(relay, element, relay.nominal_hz), start_in_delay=False)
    axis = _axis(eut, relay.nominal_hz)
    past = axis.state(axis.threshold.past(3))
    eut.first_step(axis.rest, past, limits)
    eut.pickup(tests.PICKUP, axis, limits)
    eut.dropout(axis, element.hysteresis_pct, limits)
    for hz in eut.requirements.off_nominal_frequencies_hz(relay):
        eut.pickup(tests.PICKUP_OFF_NOMINAL.at(hz=hz), _axis(eut, hz), limits)
    eut.pickup_in_hard_conditions(axis, limits, off_nominal=False)
    pause_s = 2 * limits.start_s
    # A lower frequency raises the ratio without the voltage, which a 59 on the same contact would answer.
    slowed = [_axis(eut, share * relay.nominal_hz) for share in _SLOWED]
    ways = [(axis.rest, past), *((each.rest, each.state(axis.threshold.past(2))) for each in slowed)]
    timed = eut.times_step(tests.STEP_TIME, ways, limits)
    eut.time_at_highest_voltage(axis, axis.threshold.past(3), limits)
    eut.timer(limits, timed, axis.pulses, resets=not element.cumulative)
    if element.cumulative and limits.shortest_s > 4 * limits.start_s and element.reset_after_s > 2 * pause_s:
        first_s = round(_FIRST_PART * limits.shortest_s, 3)
        paused = axis.lead_in().step(first_s, past).step(pause_s, axis.rest).mark()
        low_s, high_s = limits.operate_s
        eut.times(
            tests.CUMULATIVE_TIMER,
            [paused.step(limits.timeout_s, past).stimulus],
            (low_s - first_s - limits.start_s, high_s - first_s + limits.start_s),
            cause="It does not add up the excursions of one event, as it is set to.",
        )
