"""87: pickup, slopes, harmonic restraint and operate time. Through faults and inrush are in `security`."""

from dataclasses import replace

from hil.model.elements import Differential
from hil.plans import base_of
from hil.plans.timing import Timing
from hil.qualification import delay, figures, thresholds
from hil.qualification.states import balanced, healthy
from hil.qualification.thresholds import Axis
from hil.qualification.trial import Trial
from hil.record.entries import Figure
from profiles.disturbances import through_current
from profiles.states import State
from profiles.waveform import CURRENTS, SECOND_CURRENTS

_RESTRAINTS = (0.6, 0.9, 1.5, 2.5)  # of the breakpoint


def run(trial: Trial[Differential]) -> None:
    relay, element = trial.relay, trial.element
    timing = Timing.on_magnitude(relay, element)
    pickup_a = element.pickup.secondary(relay.nominal_a)
    fed = _one_input(trial, "ia", pickup_a)
    trial.steps_as_found(fed.rest, fed.state(3 * pickup_a), timing)
    found = []
    for name in (*CURRENTS, *SECOND_CURRENTS):
        if operate := thresholds.pickup(
            trial, f"pickup, {name} alone", _one_input(trial, name, pickup_a), timing
        ):
            found.append((operate.value / 2, operate.value))
    thresholds.dropout(trial, fed, element.hysteresis_pct, timing)
    restraints_a = [
        n * (element.breakpoint.secondary(relay.nominal_a) or relay.nominal_a) for n in _RESTRAINTS
    ]
    for restraint_a in restraints_a:
        name = f"slope at {restraint_a:.3g} A of restraint"
        if operate := thresholds.pickup(trial, name, _slope(trial, restraint_a), timing):
            found.append((restraint_a, operate.value))
    _draw(trial, found, 1.1 * restraints_a[-1])
    if element.harmonic_restraint != "off":
        _harmonic_restraint(trial, timing, pickup_a)
    timed = trial.times_step("operate time at 3 times pickup", [(fed.rest, fed.state(3 * pickup_a))], timing)
    delay.timer(trial, timing, timed, delay.along(trial, fed))
    internal = through_current(
        base_of(relay), current_a=max(5 * relay.nominal_a, 3 * pickup_a), leaving_pct=-50, x_over_r=10,
        duration_s=timing.patience_s,
    )  # fmt: skip
    trial.times("operate time on an offset internal fault", [internal], timing.limits_s)
    trial.show_on_contact(trial.steps(fed.rest, _through(trial, 0.0, 3 * pickup_a), timing, 1))


def characteristic_a(trial: Trial[Differential], restraint_a: float) -> float:
    """The operate current that the settings give: two joined slopes above a floor."""
    element, nominal_a = trial.element, trial.relay.nominal_a
    first_a = min(restraint_a, element.breakpoint.secondary(nominal_a))
    sloped_a = (element.slope1_pct * first_a + element.slope2_pct * (restraint_a - first_a)) / 100
    return max(sloped_a, element.pickup.secondary(nominal_a))


def _through(trial: Trial[Differential], entering_a: float, leaving_a: float) -> State:
    relay = trial.relay
    currents = balanced(relay, CURRENTS, entering_a) | balanced(relay, SECOND_CURRENTS, -leaving_a)
    return healthy(relay).having(currents)


def _one_input(trial: Trial[Differential], channel: str, setting_a: float) -> Axis:
    rest = _through(trial, 0.0, 0.0)
    threshold = thresholds.proportional(trial, "pickup_a", setting_a, trial.relay.tolerance.current_pct, 1)
    return Axis(threshold, rest, lambda amps: rest.having({channel: amps}))


def _slope(trial: Trial[Differential], restraint_a: float) -> Axis:
    """The operate current grows while the restraint stays. It is a difference, so both errors count."""
    setting_a = characteristic_a(trial, restraint_a)
    threshold = thresholds.proportional(trial, "operate_a", setting_a, trial.relay.tolerance.current_pct, 1)
    return Axis(
        replace(threshold, blur=threshold.blur * 2 * restraint_a / setting_a),
        _through(trial, restraint_a, restraint_a),
        lambda amps: _through(trial, restraint_a + amps / 2, restraint_a - amps / 2),
    )


def _harmonic_restraint(trial: Trial[Differential], timing: Timing, pickup_a: float) -> None:
    element, relay = trial.element, trial.relay
    fed = _one_input(trial, "ia", pickup_a)
    highest_a = element.unrestrained.secondary(relay.nominal_a) if element.unrestrained else None
    state = fed.state(min(4 * pickup_a, (pickup_a + highest_a) / 2) if highest_a else 4 * pickup_a)
    threshold = thresholds.proportional(
        trial, "second_harmonic_pct", element.second_harmonic_pct, relay.tolerance.current_pct, -1
    )
    # The current flows from the start: one that grows would seem to have less of the harmonic.
    rest = state.distorted(CURRENTS, {2: min(3 * element.second_harmonic_pct, 150.0)})
    axis = Axis(threshold, rest, lambda pct: state.distorted(CURRENTS, {2: pct}))
    thresholds.pickup(trial, "second-harmonic restraint", axis, timing)
    if highest_a:
        levels_pct = {2: 2 * element.second_harmonic_pct}
        restrained = _one_input(trial, "ia", highest_a).changed(
            lambda each: each.distorted(CURRENTS, levels_pct)
        )
        thresholds.pickup(trial, "unrestrained pickup", restrained, timing)


def _draw(trial: Trial[Differential], found: list[tuple[float, float]], widest_a: float) -> None:
    share = trial.relay.tolerance.current_pct / 100
    line = [(widest_a * n / 100, characteristic_a(trial, widest_a * n / 100)) for n in range(101)]
    trial.session.add(
        Figure(
            element=trial.element.name, title="Slope characteristic", caption="It trips above the line.",
            x_label="Restraint current (A)", y_label="Operate current (A)",
            series=[
                figures.band("Limits", ((x, y * (1 - share), y * (1 + share)) for x, y in line)),
                *figures.curve("As set", "line", line),
                *figures.curve("Measured", "points", found),
            ],
        )
    )  # fmt: skip
