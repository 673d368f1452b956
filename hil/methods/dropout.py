"""Finds where an element drops out, on a ramp back from just past its pickup.

A bit on the relay link shows that best. With no bit the contact's opening does, but only if the output
follows the element. So a step back to a healthy level comes first, and the contact must open at once.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hil.codes import Reason, tests
from hil.engine import Measurement, Outcome, Shot, Unplayable
from hil.engine.shot import Gate
from hil.methods import batching
from hil.methods.axis import Axis, StateAxis
from hil.methods.element import AnyElement
from hil.methods.grading import LimitedAxis
from hil.methods.limits import TimeLimits
from hil.methods.pickup import Ramp, too_coarse
from hil.methods.states import healthy
from hil.model.elements import FrequencyStage
from hil.verdict import Caveat, Reading
from profiles.program import Stimulus

_SLOPE = 30  # steps of the resolution in a second
_HELD_S = 0.5  # after the latest trip: longer than an output's usual least time, pulse or chatter
_APPROACH_S = 0.3
_WATCHED_S = 0.5
_SAME_S = 0.03  # two openings that differ by less may both be the end of one timer


@dataclass(frozen=True)
class Dropout:
    """`hysteresis` is as set. The dropout may lie from `least` to `most` short of the pickup's setting."""

    eut: AnyElement
    axis: Axis
    limits: TimeLimits
    hysteresis: float
    least: float
    most: float
    reach: float = 0.0  # how far back to look, if further than `most`

    @property
    def ramp(self) -> Ramp:
        threshold = self.axis.threshold
        furthest = self.axis.furthest if isinstance(self.axis, LimitedAxis) else math.inf
        start, end = min(2 * threshold.tolerance, furthest), -max(self.most, self.reach) - threshold.tolerance
        return Ramp(start, end, round((start - end) / (_SLOPE * threshold.resolution), 3))


def test_dropouts(dropouts: Sequence[Dropout], widest: float = 0.0) -> dict[AnyElement, Caveat]:
    """Gives the reasons why some could not be tested.

    A hysteresis that is not approved cannot fail. It is looked for up to `widest`, for the later tests' sake.
    """
    dropouts = [each for each in dropouts if not each.eut.waived("hysteresis")]
    found, skipped = _measure(dropouts)
    wider = [
        replace(each, reach=widest)
        for each in dropouts
        if widest and not each.eut.states("hysteresis")
        if (
            found[each.eut].missed if each.eut in found else skipped[each.eut] == _not_following(each.eut).why
        )
    ]
    found |= _measure(wider)[0]
    for eut, measurement in found.items():
        eut.measured_dropout = measurement
        with eut.unless_stated("hysteresis"):
            eut.add(measurement)
    return {eut: why for eut, why in skipped.items() if eut not in found}


def _measure(dropouts: Sequence[Dropout]) -> tuple[dict[AnyElement, Measurement], dict[AnyElement, Caveat]]:
    skipped = {each.eut: why for each in dropouts if (why := too_coarse(each.axis.threshold))}
    plan, found = {}, {}
    for each in (each for each in dropouts if each.eut not in skipped):
        by_bit = each.eut.sees("pickup")
        if (
            not by_bit
            and isinstance(element := each.eut.element, FrequencyStage)
            and element.restore_hz is not None
        ):
            why = Caveat(
                Reason.NOT_OBSERVABLE, "its trip lasts until it restores, and no bit shows its pickup"
            )
            skipped[each.eut] = why
        elif each.eut.sees("dropout") or not _sees_opening(each.eut):
            lag = Reading.between(0.0, each.limits.start_s if by_bit else each.limits.any_shot_s[1])
            plan[each.eut] = each.axis.ramp_back(*each.ramp, lag, by_bit)
        else:
            try:
                found[each.eut] = _by_contact(each)
            except Unplayable as refused:
                skipped[each.eut] = refused.why
    played = batching.play("dropout ramp", plan, "dropout")
    for each in dropouts:
        if each.eut in played.seen:
            found[each.eut] = _by_bit(each, played.seen[each.eut])
    return {each.eut: found[each.eut] for each in dropouts if each.eut in found}, skipped | played.skipped


def _by_bit(dropout: Dropout, outcome: Outcome) -> Measurement:
    lag = Reading.between(0.0, dropout.limits.start_s)
    found = _measured(dropout, [outcome], outcome.dropout, lag)
    if outcome.dropout or outcome.pickup or outcome.edges.trip:
        return found
    return replace(found, missed=False).doubted(Caveat(Reason.NOT_OBSERVABLE, "It did not pick up."))


def _measured(
    dropout: Dropout, outcomes: Sequence[Outcome], edge: Reading | None, lag: Reading, error: float = 0.0
) -> Measurement:
    """`edge` counts from the start of the ramp."""
    eut, threshold, ramp = dropout.eut, dropout.axis.threshold, dropout.ramp
    low, high = sorted((threshold.level(-dropout.least), threshold.level(-dropout.most)))
    allowed = f"between {threshold.with_unit(low)} and {threshold.with_unit(high)}."
    allowed = f"It {'must' if eut.states('hysteresis') else 'was expected to'} drop out {allowed}"
    found = Measurement(
        tests.DROPOUT, eut.name, threshold.quantity.replace("pickup", "dropout"), (), low, high, outcomes,
        f"It had not dropped out by {threshold.with_unit(threshold.level(ramp.end))}. {allowed}",
        model=threshold.level(-dropout.hysteresis),
    )  # fmt: skip
    if edge is None:
        return replace(found, missed=True)
    passed = edge.shifted(-lag.value, lag.uncertainty)
    scatter = max(threshold.noise, eut.scatter.get(threshold.quantity, 0.0) * threshold.tolerance)
    level = threshold.level(ramp.start + ramp.slope * passed.value)
    reading = Reading(level, abs(ramp.slope) * passed.uncertainty + threshold.source_error + scatter + error)
    return replace(
        found, readings=[reading], cause=f"It drops out at {threshold.with_unit(level)}. {allowed}"
    )


def _sees_opening(eut: AnyElement) -> bool:
    abilities = eut.position.abilities
    timed = abilities.timer and abilities.adaptive and (abilities.every_edge or abilities.gates)
    return timed and abilities.contact_of(eut.relay, eut.name) == ""


def _by_contact(dropout: Dropout) -> Measurement:
    eut, ramp, limits, axis = dropout.eut, dropout.ramp, dropout.limits, dropout.axis
    if not isinstance(axis, StateAxis):
        state = healthy(eut.relay).at
        axis = StateAxis(eut.position, axis, state(axis.level(min(ramp.end, -axis.stage.depth_hz))), state)
    threshold = axis.threshold
    # A step could overshoot into another stage, or trip an element that answers to sudden changes.
    past = axis.lead_in().ramp(_APPROACH_S, axis.state(threshold.level(ramp.start)))
    tripped = past.hold(limits.any_shot_s[1] + _HELD_S)
    release = Reading.between(0.0, limits.start_s + eut.relay.tolerance.contact.seconds(eut.relay.nominal_hz))
    back = tripped.mark().ramp(ramp.length_s, axis.state(threshold.level(ramp.end))).hold(_WATCHED_S).stimulus
    on_ramp = _shot(eut, "dropout ramp", back)
    if why := eut.position.skip_reason(on_ramp):
        raise Unplayable(on_ramp.name, why)
    others_s = _first_other_trip_s(eut, on_ramp)
    if others_s is not None and others_s < dropout.hysteresis / abs(ramp.slope) - ramp.start / ramp.slope:
        raise _masked(eut)
    step = tripped.mark().step(release.high + _WATCHED_S, axis.rest)
    control, released = _opening(eut, _shot(eut, "step back", step.stimulus))
    if released is None or released.high < 0 or released.low > release.high:
        raise _not_following(eut)
    outcome, opened = _opening(eut, on_ramp)
    if opened and opened.low < released.high + _SAME_S:
        raise _not_following(eut)
    if others_s is not None and (opened is None or opened.high > others_s):
        raise _masked(eut)
    stairs_hz = eut.position.abilities.step_hz(back) if threshold.quantity.endswith("_hz") else 0.0
    found = _measured(dropout, [control, outcome], opened, release, stairs_hz)
    return replace(found, remark="Seen by the opening of its contact.")


def _shot(eut: AnyElement, name: str, stimulus: Stimulus) -> Shot:
    """It is for the contact, whichever element holds it."""
    shot = replace(eut.shot(stimulus, name, "end"), element=None)
    if eut.position.abilities.every_edge:
        return shot
    return replace(shot, gate=Gate(round(stimulus.event_s - _HELD_S / 4, 3), closing=False))


def _opening(eut: AnyElement, shot: Shot) -> tuple[Outcome, Reading | None]:
    """When the contact last opened, or first did after the gate. It counts from the event."""
    outcome = eut.position.shoot(shot)
    seen, moves_s = outcome.observation, outcome.observation.moves_s
    if eut.position.dry_run:  # the reference model has no contact
        ends_s = eut.position.model.of(shot)[eut.name].nominal.operated[-1:, 1]
        opened = next((Reading(float(each), 0.0) for each in ends_s if each < shot.stimulus.duration_s), None)
    elif shot.gate or not seen.contact:
        opened = seen.gated
    else:
        opened = None if len(moves_s) % 2 or not moves_s else Reading(moves_s[-1], seen.contact.uncertainty)
    return outcome, opened and opened.shifted(-outcome.event_s)


def _first_other_trip_s(eut: AnyElement, shot: Shot) -> float | None:
    """When another element may begin to hold the same contact closed. It counts from the event."""
    position = eut.position
    others = {each.name for each in eut.relay.enabled_elements} - {eut.name, *eut.known_to_hold(shot)}
    bands = (position.expected(shot, x) for x in others if position.abilities.contact_of(eut.relay, x) == "")
    return min((each.earliest_s for each in bands if each.earliest_s is not None), default=None)


def _masked(eut: AnyElement) -> Unplayable:
    return Unplayable("", Caveat(Reason.MASKED, f"another element may hold the contact of {eut.name} closed"))


def _not_following(eut: AnyElement) -> Unplayable:
    why = f"the contact did not open as {eut.name} dropped out, so its output may be held, pulsed or latched"
    return Unplayable("", Caveat(Reason.NOT_OBSERVABLE, why))
