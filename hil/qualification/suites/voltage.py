"""27 and 59: acceptance, then the pickup in hard conditions, overshoot, and the time far past the pickup."""

from collections.abc import Sequence

from hil.acceptance import voltage
from hil.codes import tests
from hil.engine import Position
from hil.methods import TimeLimits
from hil.model.elements import Element, VoltageStage
from hil.qualification.requirements import Requirements
from hil.qualification.suite import Suite, register
from hil.qualification.under_test import Qualified


def run(position: Position, elements: Sequence[Element], requirements: Requirements) -> None:
    for element in voltage.in_order(position, elements):
        assert isinstance(element, VoltageStage)
        voltage.accept(eut := Qualified(position, element, requirements))
        axis, limits = voltage.axis_of(eut), TimeLimits.on_magnitude(eut.relay, element)
        eut.pickup_in_hard_conditions(voltage.pickup_axis(eut), limits)
        if limits.instantaneous:
            short = axis.lead_in().step(limits.timeout_s, axis.state(axis.threshold.past(-2)))
            eut.holds(tests.NO_OVERSHOOT, short.stimulus, "The filter overshoots.")
        if element.direction > 0:
            eut.time_at_highest_voltage(axis, voltage.timing_v(eut), limits)


register(Suite("voltage", ("27", "59"), run, place=30))
