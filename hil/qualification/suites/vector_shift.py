"""78: vector shift. Each test is a jump in the angle of all three voltages."""

from dataclasses import replace

from hil.codes import Cause, Group, Test, tests
from hil.methods import Sag, StateSequence, Threshold, TimeLimits, balanced, healthy, pickup, supervision
from hil.model.elements.vector_shift import VectorShift
from hil.qualification.suite import suite
from hil.qualification.under_test import Qualified
from profiles.disturbances.base import polar
from profiles.program import Stimulus
from profiles.states import State
from profiles.waveform import VOLTAGES

PICKUP_FORWARD = Test("pickup-on-forward-shift", Group.PICKUP, "pickup on a forward shift", (Cause.PICKUP,))
NO_TRIP_ON_RAMP = Test("no-shift-on-ramp", Group.HOLDS, "no trip on a frequency ramp", (Cause.SECURITY,))

_SOURCE_ERROR_DEG = 0.25  # what test sets commonly guarantee for an angle
_RAMP_HZ, _RAMP_HZ_PER_S = 1.5, 1.0


@suite("vector-shift", "78")
def run(eut: Qualified[VectorShift]) -> None:
    relay, element, rest = eut.relay, eut.element, healthy(eut.relay)
    limits = replace(TimeLimits.on_magnitude(relay, element), start_s=element.start_times_s(relay)[1])
    threshold = Threshold("pickup_deg", element.pickup_deg, relay.tolerance.angle_deg, _SOURCE_ERROR_DEG, 1)
    past_deg, lead_in = threshold.past(3), StateSequence.lead_in(relay, rest, *eut.inceptions_deg(1))

    def shifted(lag_deg: float, state: State = rest) -> State:
        return state.having({name: state.phasors[name] * polar(1, -lag_deg) for name in VOLTAGES})

    def jump(lag_deg: float) -> Stimulus:
        return lead_in.step(limits.timeout_s, shifted(lag_deg)).stimulus

    def sagged(sag: Sag, _by_bit: bool) -> Stimulus:
        low = rest.having(balanced(relay, VOLTAGES, sag.volts))
        steady = lead_in.ramp(0.15, low).hold(element.start_up_s(relay) + 0.1).mark()
        return steady.step(limits.timeout_s, shifted(past_deg, low)).stimulus

    eut.first_step(rest, shifted(past_deg), limits)
    pickup.on_steps(eut, tests.PICKUP, threshold, jump, "trip")
    pickup.on_steps(eut, PICKUP_FORWARD, threshold, lambda lead_deg: jump(-lead_deg), "trip")
    ramp = lead_in.slope(_RAMP_HZ / _RAMP_HZ_PER_S, -_RAMP_HZ_PER_S).hold(limits.timeout_s).stimulus
    if eut.must_trip(ramp) is False:
        eut.holds(NO_TRIP_ON_RAMP, ramp, "It takes a slope for a shift.")
    if supervision.block_level(eut):
        block = supervision.UndervoltageBlock({eut: sagged})
        block.below([eut])
        block.above()
    eut.times_step(tests.STEP_TIME, [(rest, shifted(past_deg))], limits)
    eut.show_on_contact([jump(past_deg)])
