"""The suites, one to a file. A line in `SUITES` registers one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hil.model.elements import TYPES, Element
from hil.qualification.requirements import Requirements
from hil.qualification.suites import (
    differential,
    distance,
    frequency,
    inverse_time,
    overcurrent,
    rate_of_change,
    security,
    security_map,
    undercurrent,
    voltage,
    volts_per_hertz,
)
from hil.qualification.trial import Trial
from hil.runner import Session

Run = Callable[[Session, Sequence[Element], Requirements], None]


@dataclass(frozen=True)
class Suite:
    """`run` gets the chosen elements that are of these types, and never none."""

    types: tuple[str, ...]
    run: Run


def _each(test: Callable[[Trial[Any]], None]) -> Run:
    def run(session: Session, elements: Sequence[Element], requirements: Requirements) -> None:
        for element in elements:
            test(trial := Trial(session, element, requirements))
            for check in trial.last:
                session.add(check)

    return run


SUITES: Mapping[str, Suite] = {
    "frequency": Suite(("81U", "81O"), frequency.run),
    "rate-of-change": Suite(("81R",), _each(rate_of_change.run)),
    "overcurrent": Suite(("50P", "50G", "50Q"), _each(overcurrent.run)),
    "inverse-time": Suite(("51P", "51G", "51Q"), _each(inverse_time.run)),
    "undercurrent": Suite(("37",), _each(undercurrent.run)),
    "voltage": Suite(("27", "59"), _each(voltage.run)),
    "volts-per-hertz": Suite(("24",), _each(volts_per_hertz.run)),
    "distance": Suite(("21P", "21G", "21X"), _each(distance.run)),
    "differential": Suite(("87",), _each(differential.run)),
    "field-cases": Suite(("81U", "81O", "81R"), security.run_field_cases),
    "security": Suite(tuple(TYPES), security.run),
    "security-map": Suite(("81U",), security_map.run),
}
