"""Timers that outlast a shot: a disk that turns back, a count of excursions, a wait to restore load."""

from hil.codes import Reason
from hil.engine.abilities import Abilities
from hil.engine.expectation import Expectations
from hil.engine.restoring import (
    LONGEST_WAIT_S,
    RestorationShot,
    release_bit,
    restoration_s,
    restoring_hz,
    restoring_stages,
)
from hil.engine.shot import Shot, Waits
from hil.engine.stimuli import healthy_state
from hil.model.elements import Element, FrequencyStage, InverseTime, VoltsPerHertz
from hil.model.elements.inverse_time import FLAT_ABOVE
from hil.record.entries import Observation
from hil.relay import Relay
from hil.verdict import Caveat
from profiles.states import legs_of

_MARGIN = 1.25  # on a disk's return, which no data sheet holds as tightly as its curve
_MARGIN_S = 1.0
_BRIEF_S = 12.0  # a restoration that is waited out on any bench
_BY_HAND_S = 65.0  # a longer one is not, if there is an operator
_BY_LINK_S = 0.5


class ResetTimes:
    """The reference model starts each shot afresh, so the relay must be given the time to do the same."""

    def __init__(self, relay: Relay, expectations: Expectations, abilities: Abilities, guided: bool) -> None:
        self._relay, self._expectations, self._abilities, self._guided = (
            relay,
            expectations,
            abilities,
            guided,
        )
        self._longest_s = [
            (each, time_s) for each in relay.enabled_elements if (time_s := _reset_s(each, relay))
        ]
        self._owed_s = {element.name: 0.0 for element, _ in self._longest_s}
        self._stages = restoring_stages(relay)
        self._to_restore = {x.name: self._way_to_restore(x, abilities.resets_targets) for x in self._stages}
        self._unrestored: set[str] = set()  # for all that is known
        self._tripped: set[str] = set()  # as seen, and not seen to restore

    @property
    def by_hand(self) -> bool:
        return any(each.by_hand for each in self._to_restore.values())

    def skip_reason(self, shot: Shot) -> Caveat | None:
        """Where a stage is tripped, and nothing but a long wait would release it."""
        stuck = [each for each in self._stages if each.name in self._tripped and self._is_too_long(each.name)]
        if not stuck or shot.until in ("pickup", "dropout") or isinstance(shot, RestorationShot):
            return None
        text = f"{stuck[0].name} stays tripped for {stuck[0].restore_delay}, and nothing here can reset it"
        return Caveat(Reason.STEP_NOT_DONE, text)

    def waits(self, shot: Shot) -> Waits:
        if shot.until in ("pickup", "dropout"):  # which do not depend on a timer
            return Waits()
        timed = [each for each, _ in self._longest_s if self._travel(each, shot) is not None]
        waits = Waits(round(max((self._owed_s[each.name] for each in timed), default=0.0), 2))
        # A wait that is too long is never made. It only tells that a monitored relay was not ready.
        waiting = (x for x in self._unrestored if self.skip_reason(shot) or not self._is_too_long(x))
        return waits.at_least(*(self._to_restore[name] for name in waiting))

    def note(self, shot: Shot) -> None:
        """Take in a shot that has been played."""
        for element, longest_s in self._longest_s:
            owed_s = max(self._owed_s[element.name] - shot.waits.reset_s, 0.0)
            added_s = (self._travel(element, shot) or 0.0) * longest_s
            self._owed_s[element.name] = min(owed_s + added_s, longest_s)
        for stage in self._stages:
            if shot.waits.at_least(self._to_restore[stage.name]) == shot.waits:
                self._unrestored.discard(stage.name)
            if self._may_have_tripped(stage, shot):
                self._unrestored.add(stage.name)

    def note_seen(self, shot: Shot, seen: Observation) -> None:
        """Also for a shot from the record, since a relay stays tripped while its run is stopped."""
        for stage in self._stages:
            name, edges = stage.name, seen.elements.get(stage.name)
            if name in seen.unrestored:  # so a reset over the link does not release it
                self._to_restore[name] = self._way_to_restore(stage, by_link=False)
            elif not self._may_have_tripped(stage, shot):
                continue
            self._unrestored.add(name)
            if isinstance(shot, RestorationShot) and name in shot.watch and _released(seen, name):
                self._tripped.discard(name)
            elif name in seen.unrestored or seen.tripped or seen.closed_before or (edges and edges.trip):
                self._tripped.add(name)

    def _way_to_restore(self, stage: FrequencyStage, by_link: bool) -> Waits:
        """Where a reset over the link fails, the bench's back end sees that, and waits if that is short."""
        wait_s = round(restoration_s(self._relay, stage) * len(restoring_hz([self._relay])), 2)
        if wait_s > _BRIEF_S and by_link and release_bit(self._abilities, stage):
            return Waits(_BY_LINK_S)
        return Waits(by_hand=True) if self._guided and wait_s > _BY_HAND_S else Waits(wait_s)

    def _is_too_long(self, name: str) -> bool:
        """Between exported shots, it is for whoever plays them to reset the relay."""
        return self._abilities.adaptive and self._to_restore[name].reset_s > LONGEST_WAIT_S

    def _may_have_tripped(self, stage: FrequencyStage, shot: Shot) -> bool:
        """A faulty stage may trip wherever it picks up, and a blocked one as the shot and its block end."""
        if stage.name in self._abilities.arrangement.off:
            return False
        expected, legs = self._expectations.of(shot)[stage.name], legs_of(shot.stimulus)
        ends_past = not legs or stage.direction * (legs[-1].last.hz - stage.pickup_hz) > 0
        return ends_past or expected.earliest_s is not None or expected.nominal.pickup_s is not None

    def _travel(self, element: Element, shot: Shot) -> float | None:
        """The most of the timer's whole travel that the shot can cause. None if it does not pick up."""
        expected = self._expectations.of(shot)[element.name]
        if expected.nominal.pickup_s is None and expected.earliest_s is None:
            return None
        if not isinstance(element, InverseTime) or expected.earliest_s is not None:
            return 1.0
        spans_s = expected.nominal.picked_up.clip(0.0, shot.stimulus.duration_s)
        return float((spans_s[:, 1] - spans_s[:, 0]).sum()) / element.operate_s(FLAT_ABOVE)


def _released(seen: Observation, name: str) -> bool:
    """By the stage's own bit if that was read, or else by the outputs."""
    edges = [seen.elements[name]] if name in seen.elements else seen.elements.values()
    return seen.method == "model" or (bool(edges) and all(each.dropout for each in edges))


def _reset_s(element: Element, relay: Relay) -> float:
    if isinstance(element, VoltsPerHertz) and element.cumulative:
        return 1.02 * element.reset_after_s + _MARGIN_S
    if isinstance(element, InverseTime):
        load_a = healthy_state(relay, 1.0).segments[0].current_a * (element.type == "51P")
        return _MARGIN * element.reset_s(min(load_a / element.pickup_a(relay), 0.9))
    return 0.0
