"""Timers that outlast a shot: a disk that turns back, a count of excursions, a wait to restore load."""

from hil.engine.abilities import Abilities
from hil.engine.expectation import Expectations
from hil.engine.shot import Shot, Waits
from hil.engine.stimuli import healthy_state, restores
from hil.model.elements import Element, FrequencyStage, InverseTime, VoltsPerHertz
from hil.model.elements.inverse_time import FLAT_ABOVE
from hil.relay import Relay

_MARGIN = 1.25  # on a disk's return, which no data sheet holds as tightly as its curve
_MARGIN_S = 1.0


class ResetTimes:
    """The reference model starts each shot afresh, so the relay must be given the time to do the same."""

    def __init__(self, relay: Relay, expectations: Expectations, abilities: Abilities, guided: bool) -> None:
        self._expectations, self._abilities, self._guided = expectations, abilities, guided
        self._longest_s = [
            (each, time_s) for each in relay.enabled_elements if (time_s := _reset_s(each, relay))
        ]
        self._owed_s = {element.name: 0.0 for element, _ in self._longest_s}

    def waits(self, shot: Shot) -> Waits:
        if shot.until in ("pickup", "dropout"):  # which do not depend on a timer
            return Waits()
        timed = [
            each for each, _ in self._longest_s if restores(each) or self._travel(each, shot) is not None
        ]
        return Waits(round(max((self._owed_s[each.name] for each in timed), default=0.0), 2))

    def note(self, shot: Shot) -> None:
        """Take in a shot that has been played."""
        for element, longest_s in self._longest_s:
            owed_s = max(self._owed_s[element.name] - shot.waits.reset_s, 0.0)
            added_s = (self._travel(element, shot) or 0.0) * longest_s
            self._owed_s[element.name] = min(owed_s + added_s, longest_s)

    def _travel(self, element: Element, shot: Shot) -> float | None:
        """The most of the timer's whole travel that the shot can cause. None if it does not pick up."""
        expected = self._expectations.of(shot)[element.name]
        if expected.nominal.pickup_s is None and expected.earliest_s is None:
            return None
        if not isinstance(element, InverseTime) or expected.earliest_s is not None:
            return 1.0
        spans_s = expected.nominal.picked_up.clip(0.0, shot.stimulus.duration_s)
        return float((spans_s[:, 1] - spans_s[:, 0]).sum()) / element.operate_s(FLAT_ABOVE)


def _reset_s(element: Element, relay: Relay) -> float:
    if isinstance(element, VoltsPerHertz) and element.cumulative:
        return 1.02 * element.reset_after_s + _MARGIN_S
    if isinstance(element, FrequencyStage) and restores(element):
        return 1.02 * element.restore_delay.seconds(relay.nominal_hz) + _MARGIN_S
    if isinstance(element, InverseTime):
        load_a = healthy_state(relay, 1.0).segments[0].current_a * (element.type == "51P")
        return _MARGIN * element.reset_s(min(load_a / element.pickup_a(relay), 0.9))
    return 0.0
