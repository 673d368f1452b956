"""Tells a contact's release from a trip.

To a timer of one edge, the bounce as a long hold ends looks like a closing. So an early closing just after a
trip is excused, but only if it goes after a rest, and comes as late on a healthy bus after another trip.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from hil.engine.abilities import Abilities
from hil.engine.expectation import Expectations
from hil.engine.shot import Attempts, Shot, Waits
from hil.engine.stimuli import LONGEST_HOLD_S, healthy_state
from hil.record.entries import ShotEntry
from hil.relay import Relay

_LEAD_IN_S = 0.5
_REST_S = 2.0  # beyond a hold, since the gaps between shots vary


@dataclass
class Found:
    counts: ShotEntry
    bounces: list[ShotEntry] = field(default_factory=list)
    waits: Waits = field(default_factory=Waits)  # that outlast the hold
    missed: list[ShotEntry] = field(default_factory=list)  # trips that were played to find out


class ReleaseBounce:
    def __init__(
        self,
        relay: Relay,
        abilities: Abilities,
        expectations: Expectations,
        play: Callable[[Shot, Waits], Attempts[ShotEntry]],
        *,
        closed_unseen: bool,
    ) -> None:
        self._relay, self._abilities, self._expectations, self._play = relay, abilities, expectations, play
        self._closed_unseen = closed_unseen
        self._unlikely = False  # an early closing has been looked into, and was no release

    def is_suspected(self, shot: Shot, entry: ShotEntry, open_by_s: float) -> bool:
        """`open_by_s` comes from closings that may have been bounces, so at first it is not trusted."""
        seen = entry.observation
        if shot.gate or not (seen.contact and self._abilities.timer) or self._abilities.every_edge:
            return False
        if seen.output or not self._is_early(shot, entry):  # a release sets no trip bit
            return False
        if math.isfinite(self._earliest_s(shot)) and (self._unlikely or not self._closed_unseen):
            return False
        return seen.contact.value < min(open_by_s if self._unlikely else math.inf, LONGEST_HOLD_S)

    def enquire(
        self, shot: Shot, first: ShotEntry, good: Shot, waits: Waits, least: Waits
    ) -> Attempts[Found]:
        """`good` is a shot that trips. Every shot gets `waits`, and `first` had `least` too."""
        found, held_s = Found(first), _since_last_shot_s(first, waits.at_least(least))
        probe = replace(shot, name=f"{shot.name}, with more time")
        rested = yield from self._play(probe, least.at_least(_outlasting(held_s)))
        healthy = healthy_state(self._relay, _LEAD_IN_S).mark().hold(math.ceil(held_s) + 3 * _REST_S)
        is_open = rested.observation.contact is None and math.isinf(self._earliest_s(shot))
        # Twice, since the first time the hold may end while the waveform is uploaded.
        for _ in range(0 if self._is_early(shot, rested) else 2):
            trip = yield from self._play(replace(good, name=f"{good.name}, again"), least)
            silent = not (trip.observation.contact or trip.observation.closed_before or waits.by_hand)
            if silent and (is_open or not self._closed_unseen):
                found.missed.append(trip)
            after = yield from self._play(
                Shot("after a trip", healthy, arrangement=shot.arrangement), Waits()
            )
            if after.observation.contact:
                # Its bench time has the upload in it, but may have a long restoration too.
                hold_s = max(min(after.bench_time_s, LONGEST_HOLD_S), _since_last_shot_s(after, waits))
                found.bounces, found.waits = [after], _outlasting(hold_s)
                if held_s <= _after_closing_s(good, trip) + hold_s + _REST_S:
                    found.counts, found.bounces = rested, [first, after]
                return found
            is_open = False
        self._unlikely = True
        return found

    def _earliest_s(self, shot: Shot) -> float:
        """That a sound relay could close its contact, from the start of the shot."""
        times_s = (self._expectations.band(shot, each).earliest_s for each in (shot.element, None))
        return shot.stimulus.event_s + min((each for each in times_s if each is not None), default=math.inf)

    def _is_early(self, shot: Shot, entry: ShotEntry) -> bool:
        contact = entry.observation.contact
        return contact is not None and contact.high < self._earliest_s(shot)


def _outlasting(hold_s: float) -> Waits:
    return Waits(math.ceil(hold_s) + _REST_S)


def _since_last_shot_s(entry: ShotEntry, waits: Waits) -> float:
    """The least time from the end of the shot before to this one's closing."""
    assert entry.observation.contact
    return waits.reset_s + entry.added_lead_in_s + entry.observation.contact.value


def _after_closing_s(shot: Shot, entry: ShotEntry) -> float:
    """A shot ends at its trip, unless it is shared with other relays."""
    if (contact := entry.observation.contact) is None:
        return entry.duration_s
    return 0.0 if shot.until == "trip" and not entry.shared_as else entry.duration_s - contact.value
