"""Holds a relay to its model in the shots that were played for other relays."""

from collections.abc import Sequence

import numpy as np

from hil.record.entries import Band, Check, ShotEntry
from hil.relay import Relay
from hil.runner.expectation import Expectations
from hil.runner.shot import Shot
from hil.runner.supply import sags
from hil.verdict import Reading, Verdict

NAME = "as set, in the other relays' shots"
# These shots are not shaped for timing this relay, so only a gross difference counts.
_EARLY_S, _LATE_S = 0.15, 0.3


def is_plain(shot: Shot, relay: Relay, expectations: Expectations) -> bool:
    """False where a sound relay may differ from its model: a dip, or a voltage that a 27 may answer."""
    if sags(shot.stimulus, relay) or expectations.picked_up_early(shot):
        return False
    first_s = expectations.band(shot, None).earliest_s
    until_s = shot.stimulus.duration_s + 1 if first_s is None else shot.stimulus.event_s + first_s
    for element in relay.enabled_elements:
        delay = getattr(element, "delay", None)
        spans_s = np.minimum(expectations.of(shot)[element.name].nominal.picked_up, shot.stimulus.duration_s)
        nearly_s = 0.9 * delay.seconds(relay.nominal_hz) - _EARLY_S if delay else 0.0
        if any(end_s < until_s and end_s - start_s > nearly_s for start_s, end_s in spans_s):
            return False
    return True


def agrees(trip: Reading | None, band: Band, length_s: float) -> bool:
    """Times count from the event."""
    if trip is None:
        return band.latest_s is None or band.latest_s + _LATE_S > length_s
    if band.earliest_s is None:
        return False
    return trip.high >= band.earliest_s - _EARLY_S and (
        band.latest_s is None or trip.low <= band.latest_s + _LATE_S
    )


def judge(shots: Sequence[ShotEntry]) -> Check | None:
    if not shots:
        return None
    wrong = [each for each in shots if not agrees(each.trip, each.model, each.duration_s - each.event_s)]
    cause = ""
    if wrong:
        first = wrong[0]
        did = f"tripped at {first.trip.value:.4g} s" if first.trip else "did not trip"
        due = "hold" if first.model.trip_s is None else f"trip at {first.model.trip_s:.4g} s"
        cause = f'In "{first.name}" it {did}; as set, it should {due}.'
    return Check(
        name=NAME, element=None, quantity="disagreements", cause=cause,
        measured=len(wrong), uncertainty=0, low=0, high=0, verdict=Verdict.FAIL if wrong else Verdict.PASS,
        shots=[each.number for each in wrong or shots],
    )  # fmt: skip
