"""Timers that outlast a shot: a disk that turns back, a count of excursions, a wait to restore load."""

from dataclasses import replace

from hil.model import Expectation
from hil.model.elements import Element, FrequencyStage, InverseTime, VoltsPerHertz
from hil.model.elements.inverse_time import FLAT_ABOVE
from hil.relay import Relay
from hil.runner.expectation import Expectations
from hil.runner.shot import Shot
from hil.runner.supply import healthy_state, restores

_MARGIN = 1.25  # on a disk's return, which no data sheet holds as tightly as its curve
_MARGIN_S = 1.0


class Memories:
    """The model starts each shot afresh, so the relay must be given the time to do the same."""

    def __init__(self, relay: Relay, expectations: Expectations) -> None:
        self._expectations = expectations
        self._elements = [
            (element, longest_s)
            for element in relay.enabled_elements
            if (longest_s := _forgets_in_s(element, relay))
        ]
        self._owed_s = {element.name: 0.0 for element, _ in self._elements}
        self._keep_closed = [element.name for element, _ in self._elements if restores(element)]

    def rested(self, shot: Shot) -> Shot:
        """The shot after the rest that it needs. Call it once for each playing."""
        woken = {}
        for element, longest_s in self._elements:
            expected = self._expectations.of(shot)[element.name]
            if expected.nominal.pickup_s is not None or expected.earliest_s is not None:
                woken[element.name] = longest_s, _travel(element, expected, shot.stimulus.duration_s)
        # A pickup does not depend on the timer.
        timed = [*woken, *self._keep_closed] if shot.until in ("trip", "end") else []
        rest_s = round(max([shot.pace.rest_s, *(self._owed_s[name] for name in timed)]), 2)
        self._owed_s = {name: max(owed_s - rest_s, 0.0) for name, owed_s in self._owed_s.items()}
        for name, (longest_s, travel) in woken.items():
            self._owed_s[name] = min(self._owed_s[name] + travel * longest_s, longest_s)
        return shot if rest_s <= shot.pace.rest_s else replace(shot, pace=shot.pace._replace(rest_s=rest_s))


def _forgets_in_s(element: Element, relay: Relay) -> float:
    if isinstance(element, VoltsPerHertz) and element.cumulative:
        return 1.02 * element.reset_after_s + _MARGIN_S
    if isinstance(element, FrequencyStage) and restores(element):
        return 1.02 * element.restore_delay.seconds(relay.nominal_hz) + _MARGIN_S
    if isinstance(element, InverseTime):
        load_a = healthy_state(relay, 1.0).segments[0].current_a * (element.type == "51P")
        return _MARGIN * element.reset_s(min(load_a / element.pickup_a(relay), 0.9))
    return 0.0


def _travel(element: Element, expected: Expectation, duration_s: float) -> float:
    """The most of its whole memory that a shot can fill."""
    if not isinstance(element, InverseTime) or expected.earliest_s is not None:
        return 1.0
    spans_s = expected.nominal.picked_up.clip(0.0, duration_s)
    return float((spans_s[:, 1] - spans_s[:, 0]).sum()) / element.operate_s(FLAT_ABOVE)
