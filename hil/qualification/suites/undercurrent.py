"""37: undercurrent."""

from hil.codes import tests
from hil.methods import TimeLimits, balanced, healthy, supervision
from hil.model.elements import Undercurrent
from hil.qualification.suite import suite
from hil.qualification.under_test import Qualified
from profiles.waveform import CURRENTS


@suite("undercurrent", "37", place=25)
def run(eut: Qualified[Undercurrent]) -> None:
    relay, element = eut.relay, eut.element
    limits = TimeLimits.on_magnitude(relay, element)
    rest, pickup_a = healthy(relay), element.pickup_a(relay)
    threshold = eut.threshold("pickup_a", pickup_a, relay.tolerance.current_pct, -1)
    axis = eut.axis(threshold, rest, lambda amps: rest.having(balanced(relay, CURRENTS, amps)))
    stopped_a = element.block_below.secondary(relay.nominal_a) if element.block_below else 0.0
    low = axis.state((pickup_a + stopped_a) / 2)
    eut.first_step(rest, low, limits)
    eut.pickup(tests.PICKUP, axis, limits)
    eut.dropout(axis, element.hysteresis_pct, limits)
    eut.pickup_in_hard_conditions(axis, limits)
    if stopped_a and not limits.instantaneous:  # on the way down, the current passes where it trips
        stimulus = axis.lead_in().step(limits.timeout_s, axis.state(stopped_a / 2)).stimulus
        supervision.is_blocked(eut, tests.BLOCKED_BY_CURRENT, stimulus)
    timed = eut.times_step(tests.STEP_TIME, [(rest, low), (rest, axis.state(threshold.past(3)))], limits)
    eut.timer(limits, timed, axis.pulses)
