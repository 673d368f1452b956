"""78: vector shift. Each test is a jump in the angle of all three voltages."""

from dataclasses import replace

from hil.codes import Cause, Group, Test, tests
from hil.methods import Sag, StateSequence, Threshold, TimeLimits, balanced, healthy, pickup, supervision
from hil.methods.measured_element import MeasuredElement
from hil.model.elements.vector_shift import VectorShift
from profiles.disturbances.base import polar
from profiles.program import Stimulus
from profiles.states import State
from profiles.waveform import VOLTAGES

Eut = MeasuredElement[VectorShift]

PICKUP_FORWARD = Test("pickup-on-forward-shift", Group.PICKUP, "pickup on a forward shift", (Cause.PICKUP,))

_SOURCE_ERROR_DEG = 0.25  # what test sets commonly guarantee for an angle


def limits_of(eut: Eut) -> TimeLimits:
    relay, element = eut.relay, eut.element
    return replace(TimeLimits.on_magnitude(relay, element), start_s=element.start_times_s(relay)[1])


def lead_in(eut: Eut) -> StateSequence:
    return StateSequence.lead_in(eut.relay, healthy(eut.relay), *eut.inceptions_deg(1))


def _threshold(eut: Eut) -> Threshold:
    tolerance_deg = eut.relay.tolerance.angle_deg
    return Threshold("pickup_deg", eut.element.pickup_deg, tolerance_deg, _SOURCE_ERROR_DEG, 1)


def _shifted(state: State, lag_deg: float) -> State:
    return state.having({name: state.phasors[name] * polar(1, -lag_deg) for name in VOLTAGES})


def _jump(eut: Eut, lag_deg: float) -> Stimulus:
    return lead_in(eut).step(limits_of(eut).timeout_s, _shifted(healthy(eut.relay), lag_deg)).stimulus


def operating_shots(eut: Eut) -> list[Stimulus]:
    return [_jump(eut, sign * _threshold(eut).past(3)) for sign in (1, -1)]


def accept(eut: Eut, *, short: bool = False) -> None:
    relay, rest, limits, threshold = eut.relay, healthy(eut.relay), limits_of(eut), _threshold(eut)
    past_deg = threshold.past(3)

    def sagged(sag: Sag, _by_bit: bool) -> Stimulus:
        low = rest.having(balanced(relay, VOLTAGES, sag.volts))
        steady = lead_in(eut).ramp(0.15, low).hold(eut.element.start_up_s(relay) + 0.1).mark()
        return steady.step(limits.timeout_s, _shifted(low, past_deg)).stimulus

    if not short:
        eut.first_step(rest, _shifted(rest, past_deg), limits)
    if not eut.waived("pickup"):
        pickup.on_steps(eut, tests.PICKUP, threshold, lambda lag_deg: _jump(eut, lag_deg), "trip")
        if not short:
            pickup.on_steps(eut, PICKUP_FORWARD, threshold, lambda lead_deg: _jump(eut, -lead_deg), "trip")
    if supervision.block_level(eut) and not eut.waived("block_below"):
        block = supervision.UndervoltageBlock({eut: sagged})
        block.below([eut])
        block.above()
    eut.times_step(tests.STEP_TIME, [(rest, _shifted(rest, past_deg))], limits)
    eut.show_on_contact(operating_shots(eut))
