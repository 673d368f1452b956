"""87: pickup, slopes, harmonic restraint and operate time. Through faults and inrush are in `security`."""

from dataclasses import replace

from hil.codes import tests
from hil.methods import StateAxis, TimeLimits, balanced, healthy
from hil.model.elements import Differential
from hil.plans import base_of
from hil.qualification.figures import band, curve
from hil.qualification.suite import suite
from hil.qualification.under_test import Qualified
from profiles.disturbances import through_current
from profiles.states import State
from profiles.waveform import CURRENTS, SECOND_CURRENTS

_RESTRAINTS = (0.6, 0.9, 1.5, 2.5)  # of the breakpoint


@suite("differential", "87", place=45)
def run(eut: Qualified[Differential]) -> None:
    relay, element = eut.relay, eut.element
    limits = TimeLimits.on_magnitude(relay, element)
    pickup_a = element.pickup.secondary(relay.nominal_a)
    fed = _one_input(eut, "ia", pickup_a)
    eut.first_step(fed.rest, fed.state(3 * pickup_a), limits)
    found = []
    for name in (*CURRENTS, *SECOND_CURRENTS):
        if operate := eut.pickup(
            tests.PICKUP_ON_INPUT.at(channel=name), _one_input(eut, name, pickup_a), limits
        ):
            found.append((operate.value / 2, operate.value))
    eut.dropout(fed, element.hysteresis_pct, limits)
    restraints_a = [
        n * (element.breakpoint.secondary(relay.nominal_a) or relay.nominal_a) for n in _RESTRAINTS
    ]
    for restraint_a in restraints_a:
        test = tests.SLOPE.at(restraint_a=restraint_a)
        with eut.unless_stated("slope1", "slope2", "breakpoint"):
            if operate := eut.pickup(test, _slope(eut, restraint_a), limits):
                found.append((restraint_a, operate.value))
    _draw(eut, found, 1.1 * restraints_a[-1])
    if element.harmonic_restraint != "off":
        _harmonic_restraint(eut, limits, pickup_a)
    timed = eut.times_step(
        tests.TIME_AT_MULTIPLE.at(multiple=3), [(fed.rest, fed.state(3 * pickup_a))], limits
    )
    eut.timer(limits, timed, fed.pulses)
    internal = through_current(
        base_of(relay), current_a=max(5 * relay.nominal_a, 3 * pickup_a), leaving_pct=-50, x_over_r=10,
        duration_s=limits.timeout_s,
    )  # fmt: skip
    eut.times(tests.TIME_ON_INTERNAL_FAULT, [internal], limits.operate_s)
    eut.show_on_contact(eut.steps(fed.rest, _through(eut, 0.0, 3 * pickup_a), limits))


def characteristic_a(eut: Qualified[Differential], restraint_a: float) -> float:
    """The operate current that the settings give: two joined slopes above a floor."""
    element, nominal_a = eut.element, eut.relay.nominal_a
    first_a = min(restraint_a, element.breakpoint.secondary(nominal_a))
    sloped_a = (element.slope1_pct * first_a + element.slope2_pct * (restraint_a - first_a)) / 100
    return max(sloped_a, element.pickup.secondary(nominal_a))


def _through(eut: Qualified[Differential], entering_a: float, leaving_a: float) -> State:
    relay = eut.relay
    currents = balanced(relay, CURRENTS, entering_a) | balanced(relay, SECOND_CURRENTS, -leaving_a)
    return healthy(relay).having(currents)


def _one_input(eut: Qualified[Differential], channel: str, setting_a: float) -> StateAxis:
    rest = _through(eut, 0.0, 0.0)
    threshold = eut.threshold("pickup_a", setting_a, eut.relay.tolerance.current_pct, 1)
    return eut.axis(threshold, rest, lambda amps: rest.having({channel: amps}))


def _slope(eut: Qualified[Differential], restraint_a: float) -> StateAxis:
    """The operate current grows while the restraint stays. It is a difference, so both errors count."""
    setting_a = characteristic_a(eut, restraint_a)
    threshold = eut.threshold("operate_a", setting_a, eut.relay.tolerance.current_pct, 1)
    return eut.axis(
        replace(threshold, source_error=threshold.source_error * 2 * restraint_a / setting_a),
        _through(eut, restraint_a, restraint_a),
        lambda amps: _through(eut, restraint_a + amps / 2, restraint_a - amps / 2),
    )


def _harmonic_restraint(eut: Qualified[Differential], limits: TimeLimits, pickup_a: float) -> None:
    element, relay = eut.element, eut.relay
    fed = _one_input(eut, "ia", pickup_a)
    highest_a = element.unrestrained.secondary(relay.nominal_a) if element.unrestrained else None
    state = fed.state(min(4 * pickup_a, (pickup_a + highest_a) / 2) if highest_a else 4 * pickup_a)
    threshold = eut.threshold(
        "second_harmonic_pct", element.second_harmonic_pct, relay.tolerance.current_pct, -1
    )
    # The current flows from the start: one that grows would seem to have less of the harmonic.
    rest = state.distorted(CURRENTS, {2: min(3 * element.second_harmonic_pct, 150.0)})
    axis = eut.axis(threshold, rest, lambda pct: state.distorted(CURRENTS, {2: pct}))
    with eut.unless_stated("second_harmonic"):
        eut.pickup(tests.HARMONIC_RESTRAINT, axis, limits)
    if highest_a:
        levels_pct = {2: 2 * element.second_harmonic_pct}
        restrained = _one_input(eut, "ia", highest_a).changed(
            lambda each: each.distorted(CURRENTS, levels_pct)
        )
        eut.pickup(tests.UNRESTRAINED_PICKUP, restrained, limits)


def _draw(eut: Qualified[Differential], found: list[tuple[float, float]], widest_a: float) -> None:
    share = eut.relay.tolerance.current_pct / 100
    line = [(widest_a * n / 100, characteristic_a(eut, widest_a * n / 100)) for n in range(101)]
    eut.draw(
        "Slope characteristic", "It trips above the line.", ("Restraint current (A)", "Operate current (A)"),
        band((x, y * (1 - share), y * (1 + share)) for x, y in line), curve("As set", "line", line),
        curve("Measured", "points", found),
    )  # fmt: skip
