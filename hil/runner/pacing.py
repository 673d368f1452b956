"""Finds the lead-in and the rest that a relay needs, without excusing anything that it does wrong.

A start-up block, or a contact that is still closed, looks like a missed trip. It differs in that it
goes away with more time and comes back without. A miss that does not come back stands.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from hil.bench import TRIP_OUTPUT
from hil.record.entries import Observation, ShotEntry
from hil.relay import Relay
from hil.runner.expectation import Expectations
from hil.runner.player import Abilities
from hil.runner.shot import Pace, Shot
from hil.runner.supply import START_UP_S, blocks_at_start_up

_TELLING_S = 0.5  # a shot that must be answered this soon shows when the relay woke
_PICKUP_S = 0.2
_ALIKE_S = 0.04  # two answers that differ by less are the same
_MOST_ENQUIRIES = 2
_REMEDIES = (
    Pace(0.01), Pace(2.0), Pace(0.0, 2.0), Pace(6.0), Pace(0.0, START_UP_S), Pace(15.0), Pace(0.0, 15.0),
    Pace(35.0), Pace(0.0, 35.0), Pace(65.0),
)  # fmt: skip
_GENEROUS = (Pace(6.0, START_UP_S), Pace(65.0, START_UP_S), Pace(0.01, 35.0))

_STILL_CLOSED = "The contact was closed, or bounced, before the event."
_TOO_SOON = "The relay was not ready so soon after the shot before, or after the voltage came on."


class Stuck(Exception):
    """The contact cannot be got open, so no further shot could show anything."""


class Pacer:
    def __init__(
        self,
        relay: Relay,
        abilities: Abilities,
        expectations: Expectations,
        play: Callable[[Shot], ShotEntry],
        void: Callable[[Sequence[ShotEntry], str], None],
    ) -> None:
        self._abilities, self._expectations, self._void = abilities, expectations, void
        self._relay, self._play_as_paced = relay, play
        self.pace = Pace()
        self.shared = Pace()  # what other relays on the source need, and so this one has always had
        self._may_block = blocks_at_start_up(relay) and not abilities.holds
        self._awake = abilities.holds  # the lead-in is known to be long enough
        self._rested = abilities.every_edge or not abilities.timer  # and the contact to open in time
        # Whether a 27 could close the contact on the dead bus between two shots, with nothing to show it.
        self._trips_unseen = not (abilities.holds or self._rested or TRIP_OUTPUT in abilities.signals)
        self._awake_by_s = 0.0  # from the start of a shot
        self._just_tripped = False
        self._enquiries = 0
        self._good: Shot | None = None  # the latest that closed the contact when it should

    @property
    def unsure(self) -> bool:
        """Whether a shot that need not trip could meet a relay that is not ready."""
        return (self._may_block and not self._awake) or (self._just_tripped and not self._rested)

    def telling(self, shot: Shot) -> bool:
        if shot.must_pick_up:
            return True
        band = self._expectations.band(shot, shot.element)
        if not self._must_trip(shot) or band.earliest_s is None or band.latest_s is None:
            return False
        if self._may_block and not blocks_at_start_up(self._relay, self._first_to_trip(shot)):
            return False  # a current element answers while the frequency elements are still blocked
        return band.earliest_s >= 0 and self._woken_by_s(shot, band.latest_s) <= _TELLING_S

    def shoot(self, shot: Shot) -> ShotEntry:
        """The entry that counts. Any other that this plays is in the record too."""
        if not self._abilities.adaptive:
            return self._play_as_paced(shot)
        telling, after_trip = self.telling(shot), self._just_tripped
        entry = self._seen(shot, self.caution(shot))
        doubted = (telling and not self._awake) or (self._must_trip(shot) and not self._rested)
        if doubted and not self._as_due(shot, entry) and self._enquiries < _MOST_ENQUIRIES:
            self._enquiries += 1
            return self._enquire(shot, entry, after_trip)
        if self._as_due(shot, entry):
            self._rested |= after_trip and not shot.must_pick_up
            if telling:
                self._wake(shot, entry)
        return entry

    def caution(self, shot: Shot) -> Pace:
        """While nothing shows when the relay wakes, a shot that cannot show it gets the longest lead-in."""
        cautious = self._may_block and not self._awake and not shot.gate and not self.telling(shot)
        return Pace(0.0, START_UP_S if cautious else 0.0)

    def pace_for(self, shot: Shot, least: Pace) -> Pace:
        pace = self.pace.at_least(least, self.shared)
        if blocks_at_start_up(self._relay, shot.element):
            pace = pace.at_least(Pace(0.0, round(self._awake_by_s - shot.stimulus.event_s, 2)))
        return pace if self._just_tripped or self._trips_unseen else pace._replace(rest_s=0.0)

    def was_ready_for(self, shot: Shot, seen: Observation) -> bool:
        """Whether a shot that was played for other relays was a fair one for this."""
        enough = shot.pace.at_least(self.pace_for(shot, Pace())) == shot.pace
        ready = enough and not self.unsure and not seen.closed_before
        self._note(shot, seen)
        return ready and not (seen.contact and seen.contact.low < shot.stimulus.event_s)

    def _note(self, shot: Shot, seen: Observation) -> None:
        due = self._expectations.band(shot, None).trip_s is not None
        self._just_tripped = bool(seen.tripped or seen.closed_before or seen.output or shot.gate or due)

    def _play(self, shot: Shot, least: Pace) -> ShotEntry:
        entry = self._play_as_paced(replace(shot, pace=self.pace_for(shot, least)))
        self._note(shot, seen := entry.observation)
        if self._must_trip(shot) and seen.contact and self._as_due(shot, entry):
            self._good = shot
        return entry

    def _seen(self, shot: Shot, least: Pace) -> ShotEntry:
        """Play until the contact is open when the event begins."""
        after_trip = self._just_tripped
        tried = [self._play(shot, least)]
        if not self._blind(shot, tried[0], after_trip):
            return tried[0]
        for remedy in self._remedies(gate=self._abilities.gates):
            tried.append(self._play(shot, least.at_least(remedy)))
            if not self._blind(shot, tried[-1], after_trip=True):
                self.pace = self.pace.at_least(remedy)
                self._void(tried[:-1], _STILL_CLOSED)
                return tried[-1]
            if len(tried) > 3 and self._is_its_own(shot, tried):
                return tried[0]
        self._void(tried, _STILL_CLOSED)
        raise Stuck

    def _is_its_own(self, shot: Shot, tried: list[ShotEntry]) -> bool:
        """A contact that closes at the same time in the lead-in, however long it rested, is tripping."""
        if not all(each.observation.contact for each in tried):
            return False
        times_s = [each.added_lead_in_s + c.value for each in tried[-3:] if (c := each.observation.contact)]
        sure = self._abilities.every_edge or min(times_s) > shot.settled_s
        return sure and max(times_s) - min(times_s) < 0.1

    def _blind(self, shot: Shot, entry: ShotEntry, after_trip: bool) -> bool:
        seen, event_s = entry.observation, shot.stimulus.event_s
        if shot.gate or shot.until in ("pickup", "dropout") or self._expectations.picked_up_early(shot):
            return False
        if any(edges.trip and edges.trip.value < event_s for edges in seen.elements.values()):
            return False
        if seen.contact is None or seen.contact.high >= event_s:
            return seen.closed_before  # and so an edge may be the bounce as it opens
        bounced = after_trip and self._abilities.timer and not self._abilities.every_edge
        return bounced or seen.contact.value < shot.settled_s

    def _remedies(self, gate: bool) -> Iterator[Pace]:
        """The paces slower than the present one, cheapest first."""
        for remedy in (Pace(), *_REMEDIES):
            if self.pace.at_least(remedy._replace(gated=gate)) != self.pace:
                yield remedy._replace(gated=gate)

    def _enquire(self, shot: Shot, first: ShotEntry, after_trip: bool) -> ShotEntry:
        """The shot was not answered when due. Was the relay not ready?"""
        answer_s = self._answer_s(shot, first)
        early = answer_s is not None and answer_s < (first.model.earliest_s or 0.0)
        if early and not after_trip:
            return first
        probe = replace(shot, name=f"{shot.name}, with more time")
        hidden = self._abilities.timer and not self._abilities.every_edge and not shot.must_pick_up
        missed: dict[Pace, ShotEntry] = {}
        for generous in _GENEROUS:
            generous = generous._replace(gated=self._abilities.gates)
            patient = self._play(probe, generous)
            later_s, blind = self._answer_s(shot, patient), self._blind(shot, patient, after_trip=False)
            if blind:
                self._void([patient], _STILL_CLOSED)
                later_s = None
            elif later_s is None and hidden:
                missed[generous] = patient
            else:
                break
        if later_s is None:
            self._confirm_that_it_opens(shot)
            return first
        if answer_s is not None and abs(later_s - answer_s) < _ALIKE_S + 0.002 * abs(later_s):
            if self.telling(shot) and not self._awake:
                self._awake, self._awake_by_s = True, shot.stimulus.event_s + _TELLING_S
            return first
        once_more = replace(shot, name=f"{shot.name}, again")
        missing = [first, again := self._play(once_more, Pace())]
        if self._like(shot, again, later_s):
            again_s = self._answer_s(shot, again)
            after = self._misses_twice(once_more) if hidden and after_trip else []
            if again_s is None or not after:
                return first
            # The patient shot's edge was the bounce as a long hold ended, just in time for the next.
            self._void([patient], _STILL_CLOSED)
            patient, later_s, missing = again, again_s, [first, *after]
        self._void(missing, _TOO_SOON)
        enough = self._settle(probe, generous, later_s)
        # A miss that had all the time which proves to be enough is the relay's own.
        own = [entry for pace, entry in missed.items() if pace.at_least(enough) == pace]
        if excused := [entry for entry in missed.values() if entry not in own]:
            self._void(excused, _TOO_SOON)
        return own[0] if own else patient

    def _misses_twice(self, shot: Shot) -> list[ShotEntry]:
        """Both misses; or none, as soon as it is answered."""
        missed: list[ShotEntry] = []
        while len(missed) < 2 and not self._as_due(shot, entry := self._play(shot, Pace())):
            missed.append(entry)
        return missed if len(missed) == 2 else []

    def _settle(self, probe: Shot, enough: Pace, answer_s: float) -> Pace:
        """Adopt the cheapest pace that works time after time. Gives it without the margin."""
        # To a timer of one edge, the first success may be the bounce as the contact opens.
        times = 2 if self._abilities.every_edge or not self._abilities.timer else 3
        remedies = list(self._remedies(gate=enough.gated))
        cheaper = [each for each in remedies if enough.at_least(each) == enough != each]
        # `enough` worked once, but a long hold may have run out during the misses before that.
        dearer = [enough.at_least(each) for each in remedies if each.rest_s > enough.rest_s]
        for remedy in (*cheaper, enough, *dearer):
            for _ in range(times):
                if not self._like(probe, entry := self._play(probe, remedy), answer_s):
                    self._void([entry], _TOO_SOON)
                    break
            else:
                enough = remedy
                break
        rest_s = 1.2 * enough.rest_s
        self.pace = self.pace.at_least(enough._replace(rest_s=rest_s, lead_s=enough.lead_s + _TELLING_S))
        if self.telling(probe):
            self._awake, self._awake_by_s = True, self.pace.lead_s + probe.stimulus.event_s
        self._rested |= not probe.must_pick_up
        return enough

    def _confirm_that_it_opens(self, missed: Shot) -> None:
        if self._good and not missed.must_pick_up:
            entry = self._play(replace(self._good, name=f"{self._good.name}, again"), Pace())
            if entry.observation.contact is None:
                raise Stuck

    def _wake(self, shot: Shot, entry: ShotEntry) -> None:
        if not self._awake and (answer_s := self._answer_s(shot, entry)) is not None:
            # For all that this shot shows, a block may have ended just before the answer.
            margin_s = answer_s if shot.must_pick_up else self._woken_by_s(shot, answer_s)
            self._awake, self._awake_by_s = True, entry.added_lead_in_s + shot.stimulus.event_s + margin_s

    def _woken_by_s(self, shot: Shot, trip_s: float) -> float:
        """By when, after the event, a relay that trips at `trip_s` must have been awake."""
        first = self._expectations.of(shot)[self._first_to_trip(shot)]
        starts_s, nominal_s = first.nominal.picked_up[:, 0], first.nominal.trip_s or math.inf
        timings_from_s = starts_s[starts_s <= nominal_s]
        if not len(timings_from_s):  # it trips only at the edge of its tolerance
            return trip_s
        timing_from_s = float(max(timings_from_s))  # a dip before it shows nothing
        return trip_s - ((first.earliest_s or 0.0) - timing_from_s)

    def _first_to_trip(self, shot: Shot) -> str:
        times_s = {name: each.earliest_s for name, each in self._expectations.of(shot).items()}
        return shot.element or min(times_s, key=lambda name: (times_s[name] is None, times_s[name] or 0.0))

    def _must_trip(self, shot: Shot) -> bool:
        if shot.gate or shot.until in ("pickup", "dropout") or self._expectations.picked_up_early(shot):
            return False
        return self._expectations.band(shot, shot.element).latest_s is not None

    def _answer_s(self, shot: Shot, entry: ShotEntry) -> float | None:
        if not shot.must_pick_up:
            return entry.trip.value if entry.trip else None
        picked_up = [edges.pickup.value for edges in entry.observation.elements.values() if edges.pickup]
        return min(picked_up) - shot.stimulus.event_s if picked_up else None

    def _as_due(self, shot: Shot, entry: ShotEntry) -> bool:
        if shot.must_pick_up:
            return (answer_s := self._answer_s(shot, entry)) is not None and answer_s < _PICKUP_S
        band, trip = entry.model, entry.trip
        if trip is None or band.earliest_s is None or band.latest_s is None:
            return False
        return trip.high >= band.earliest_s and trip.low <= band.latest_s

    def _like(self, shot: Shot, entry: ShotEntry, answer_s: float) -> bool:
        """As due; or, for a relay that is off however long it is given, off in the same way."""
        found_s = self._answer_s(shot, entry)
        return self._as_due(shot, entry) or (found_s is not None and abs(found_s - answer_s) < _ALIKE_S)
