"""Finds the prefault and reset times that a relay needs, without excusing anything that it does wrong.

A start-up block, or a contact that is still closed, looks like a missed trip. So a missed shot is repeated
with more time. The miss is excused only if the relay then trips, and misses again without that time.
"""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from hil.bench import TRIP_OUTPUT
from hil.engine.abilities import Abilities
from hil.engine.expectation import Expectations
from hil.engine.release_bounce import ReleaseBounce
from hil.engine.shot import Attempt, Attempts, Shot, Waits, within_band
from hil.engine.stimuli import LONGEST_HOLD_S, START_UP_S, blocks_at_start_up
from hil.record.entries import Observation, ShotEntry
from hil.relay import Relay

_PROMPT_S = 0.5  # a shot that must be answered this soon shows when a start-up block ended
_PICKUP_S = 0.2
_ALIKE_S = 0.04  # two answers that differ by less are the same
_MOST_ENQUIRIES = 2
_MOST_OPENINGS = 4  # times running that the operator is asked why the contact stays closed
_LONGER_WAITS = (
    Waits(0.01), Waits(2.0), Waits(0.0, 2.0), Waits(6.0), Waits(0.0, START_UP_S), Waits(15.0),
    Waits(0.0, 15.0), Waits(35.0), Waits(0.0, 35.0), Waits(65.0),
)  # fmt: skip
_GENEROUS = (Waits(6.0, START_UP_S), Waits(65.0, START_UP_S), Waits(0.01, 35.0))

_STILL_CLOSED = "The contact was closed, or bounced, before the event."
_TOO_SOON = "The relay was not ready so soon after the shot before, or after the voltage came on."


class ContactStaysClosed(Exception):
    """No wait gets the contact open."""


class PrefaultTiming:
    def __init__(
        self,
        relay: Relay,
        abilities: Abilities,
        expectations: Expectations,
        void: Callable[[Sequence[ShotEntry], str], None],
        unlatch: Callable[[Sequence[ShotEntry]], Waits | None],
        open_on_dead_bus: Callable[[], bool],
        count_a_miss: Callable[[Shot, ShotEntry], None],
    ) -> None:
        self._relay, self._abilities, self._expectations, self._void = relay, abilities, expectations, void
        self._unlatch, self._open_on_dead_bus, self.waits = unlatch, open_on_dead_bus, Waits()
        self._count_a_miss = count_a_miss
        self._may_block = blocks_at_start_up(relay) and not abilities.holds
        self._started = abilities.holds  # the prefault is known to outlast any start-up block
        self.begin_again()
        self._started_by_s = 0.0  # from the start of a shot
        self._just_tripped = self._followed_trip = False  # the latest shot, and the one before it
        self._openings = self._unsure_shots = 0
        self.doubts_the_lead = False  # so a contact that is closed may be another output's
        self._after_a_step = False
        self._good: Shot | None = None  # the latest that closed the contact when it should

    def begin_again(self) -> None:
        """Forget what has been learnt of the contact, as when the timer's lead is moved to another."""
        abilities, self._enquiries = self._abilities, 0
        self._resets = abilities.every_edge or not abilities.timer  # it is known to open in time
        self._open_by_s = 0.0 if self._resets else math.inf  # after a trip, from the start of the next shot
        has_its_bit = TRIP_OUTPUT in abilities.signals and not abilities.arrangement.lead
        self._closed_unseen = not (self._resets or has_its_bit)  # a contact that is closed already
        # Whether a 27 could close the contact on the dead bus between two shots, with nothing to show it.
        self._trips_unseen = self._closed_unseen and not abilities.holds
        self._release = ReleaseBounce(
            self._relay, abilities, self._expectations, self._play, closed_unseen=self._closed_unseen
        )

    @contextlib.contextmanager
    def doubting_the_lead(self) -> Iterator[None]:
        self.doubts_the_lead = True
        try:
            yield
        finally:
            self.doubts_the_lead = False

    @property
    def unsure(self) -> bool:
        """Whether a shot that need not trip could meet a relay that is not ready."""
        return (self._may_block and not self._started) or (self._just_tripped and not self._resets)

    def shows_start_up(self, shot: Shot) -> bool:
        """Whether its answer is due so soon that a start-up block would delay it."""
        if shot.must_pick_up:
            return True
        band = self._expectations.band(shot, shot.element)
        if not self._must_trip(shot) or band.earliest_s is None or band.latest_s is None:
            return False
        if self._may_block and not blocks_at_start_up(self._relay, self._first_to_trip(shot)):
            return False  # a current element answers while the frequency elements are still blocked
        return band.earliest_s >= 0 and self._start_up_s(shot, band.latest_s) <= _PROMPT_S

    def wants_check(self, shot: Shot) -> bool:
        """At the third cautious shot, checking for a start-up block becomes quicker than allowing for one."""
        cautious = self.unsure and not self.shows_start_up(shot)
        self._unsure_shots += cautious
        return cautious and self._unsure_shots == 3

    def attempts(self, shot: Shot, *, cautious: bool = False) -> Attempts[ShotEntry]:
        """Gives the entry that counts. The others are in the record too."""
        prompt = self.shows_start_up(shot)
        # While the start-up time is unknown, a shot that cannot show it gets the longest prefault.
        cautious = self._may_block and not self._started and (cautious or not prompt)
        least = Waits(self._rest_before_hold_s(shot), START_UP_S if cautious else 0.0)
        entry = yield from self._play(shot, least)
        after_trip = self._followed_trip
        if self.waits.by_hand and entry.observation.closed_before:  # the reset was forgotten
            self._void([entry], _STILL_CLOSED)
            entry = yield from self._play(shot, least)
        if self._closed_too_soon(shot, entry, after_trip):
            if self.doubts_the_lead:
                return entry
            entry = yield from self._until_open(shot, entry, least)
        elif after_trip and self._may_be_a_release(shot, entry):
            return (yield from self._unless_a_release(shot, entry, least))
        silent = self._must_trip(shot) and entry.trip is None
        if silent and self.waits.by_hand and self._opened_by_hand([entry]):  # the reset was forgotten
            self._void([entry], _STILL_CLOSED)
            entry = yield from self._play(shot, least)
        doubted = (prompt and not self._started) or (self._must_trip(shot) and not self._opens_in_time(shot))
        if doubted and not self._as_due(shot, entry) and self._enquiries < _MOST_ENQUIRIES:
            self._enquiries += 1
            return (yield from self._enquire(shot, entry, after_trip))
        if self._as_due(shot, entry):
            self._openings = 0
            after_trip &= not self._after_a_step
            self._resets |= after_trip and not shot.must_pick_up
            if after_trip and (contact := entry.observation.contact):
                self._open_by_s = min(self._open_by_s, contact.value)
            if prompt and not cautious:
                self._note_start_up(shot, entry)
        return entry

    def _rest_before_hold_s(self, shot: Shot) -> float:
        """A contact that the last trip still holds closed would hide a closing from a timer of one edge."""
        if not self._closed_unseen or shot.element or shot.gate or self._must_trip(shot):
            return 0.0
        unproved_s = self._open_by_s - shot.stimulus.event_s - _PROMPT_S
        return float(math.ceil(min(max(unproved_s, 0.0), LONGEST_HOLD_S)))

    def _may_be_a_release(self, shot: Shot, entry: ShotEntry) -> bool:
        repeatable = self._good is not None and self._good.arrangement == shot.arrangement
        suspected = self._release.is_suspected(shot, entry, self._open_by_s - _PROMPT_S)
        return repeatable and suspected and not self.doubts_the_lead

    def _unless_a_release(self, shot: Shot, first: ShotEntry, least: Waits) -> Attempts[ShotEntry]:
        good = self._good
        assert good
        found = yield from self._release.enquire(shot, first, good, self.waits, least)
        for entry in found.missed:
            self._count_a_miss(good, entry)
        self.waits = self.waits.at_least(found.waits)
        if found.bounces:
            self._void(found.bounces, _STILL_CLOSED)
        return found.counts

    def _opens_in_time(self, shot: Shot) -> bool:
        """A slow trip that follows another does not show that a quick one can."""
        due_s = shot.stimulus.event_s + (self._expectations.band(shot, shot.element).earliest_s or 0.0)
        watched = self._abilities.contact_of(self._relay, shot.element) is not None
        if watched and self._followed_trip and not self._abilities.every_edge:
            return False  # gaps between shots vary, and this timer cannot see a contact that is still closed
        return self._resets and (due_s >= self._open_by_s - _PROMPT_S or not watched)

    def waits_for(self, shot: Shot, least: Waits) -> Waits:
        waits = self.waits.at_least(least)
        if blocks_at_start_up(self._relay, shot.element):
            waits = waits.at_least(Waits(0.0, round(self._started_by_s - shot.stimulus.event_s, 2)))
        return (
            waits if self._just_tripped or self._trips_unseen else waits._replace(reset_s=0.0, by_hand=False)
        )

    def may_hide_a_latch(self, shot: Shot) -> bool:
        """To a timer of one edge, a contact that is closed already looks like one that stays open."""
        return self.waits.by_hand and not (self._abilities.every_edge or self._must_trip(shot))

    def was_ready(self, shot: Shot, seen: Observation) -> bool:
        """Whether a shot that was played for other relays was a fair one for this."""
        closed = seen.closed_before or (seen.contact and seen.contact.low < shot.stimulus.event_s)
        return not (self.unsure or closed)

    def note(self, shot: Shot, seen: Observation, *, after_a_step: bool) -> None:
        """An operator's step gives the contact more time to open than the next shots will."""
        self._after_a_step = after_a_step
        due = self._expectations.band(shot, None).trip_s is not None
        self._followed_trip = self._just_tripped
        self._just_tripped = bool(seen.tripped or seen.closed_before or seen.output or shot.gate or due)

    def _play(self, shot: Shot, least: Waits) -> Attempts[ShotEntry]:
        entry = yield Attempt(shot, least)
        if self._must_trip(shot) and entry.observation.contact and self._as_due(shot, entry):
            self._good = shot
        return entry

    def _until_open(self, shot: Shot, first: ShotEntry, least: Waits) -> Attempts[ShotEntry]:
        """Wait longer and longer, until the contact is open when the event begins."""
        tried = [first]
        for choice in self._longer_waits(gate=self._abilities.gates):
            tried.append((yield from self._play(shot, least.at_least(choice))))
            if not self._closed_too_soon(shot, tried[-1], after_trip=True):
                self.waits = self.waits.at_least(choice, _past_the_bounce(first, least))
                self._void(tried[:-1], _STILL_CLOSED)
                return tried[-1]
            if len(tried) > 3 and self._is_its_own(shot, tried):
                return tried[0]
        self._void(tried, _STILL_CLOSED)
        if self._opened_by_hand(tried):
            return (yield from self.attempts(shot))
        raise ContactStaysClosed

    def _opened_by_hand(self, missed: Sequence[ShotEntry]) -> bool:
        self._openings += 1
        if (waits := self._unlatch(missed) if self._openings <= _MOST_OPENINGS else None) is not None:
            self.waits = self.waits.at_least(waits)
        return waits is not None

    def _is_its_own(self, shot: Shot, tried: list[ShotEntry]) -> bool:
        """A contact that closes at the same time in the lead-in, however long it rested, is tripping."""
        if not all(each.observation.contact for each in tried):
            return False
        times_s = [each.added_lead_in_s + c.value for each in tried[-3:] if (c := each.observation.contact)]
        sure = self._abilities.every_edge or min(times_s) > shot.settled_s
        return sure and max(times_s) - min(times_s) < 0.1

    def _closed_too_soon(self, shot: Shot, entry: ShotEntry, after_trip: bool) -> bool:
        seen, event_s = entry.observation, shot.stimulus.event_s
        if shot.gate or shot.until in ("pickup", "dropout") or self._expectations.picked_up_early(shot):
            return False
        if any(edges.trip and edges.trip.value < event_s for edges in seen.elements.values()):
            return False
        if seen.contact is None or seen.contact.high >= event_s:
            return seen.closed_before  # and so an edge may be the bounce as it opens
        bounced = (
            (after_trip or self._trips_unseen) and self._abilities.timer and not self._abilities.every_edge
        )
        return bounced or seen.contact.value < shot.settled_s

    def _longer_waits(self, gate: bool) -> Iterator[Waits]:
        """The waits that are longer than the present ones, cheapest first."""
        for choice in (Waits(), *_LONGER_WAITS):
            if self.waits.at_least(choice._replace(gated=gate)) != self.waits:
                yield choice._replace(gated=gate)

    def _enquire(self, shot: Shot, first: ShotEntry, after_trip: bool) -> Attempts[ShotEntry]:
        """The shot was not answered when due. Was the relay not ready?"""
        answer_s = self._answer_s(shot, first)
        early = answer_s is not None and answer_s < (first.model.earliest_s or 0.0)
        if early and not after_trip:
            return first
        probe = replace(shot, name=f"{shot.name}, with more time")
        one_edge = self._abilities.timer and not self._abilities.every_edge and not shot.must_pick_up
        missed: dict[Waits, ShotEntry] = {}
        for generous in _GENEROUS:
            generous = generous._replace(gated=self._abilities.gates)
            longer = yield from self._play(probe, generous)
            later_s, closed = (
                self._answer_s(shot, longer),
                self._closed_too_soon(shot, longer, after_trip=False),
            )
            if closed:
                self._void([longer], _STILL_CLOSED)
                later_s = None
            elif later_s is None and one_edge:
                missed[generous] = longer
            else:
                break
        if later_s is None:
            return (yield from self._never_answered(shot, [first, *missed.values(), longer]))
        if answer_s is not None and abs(later_s - answer_s) < _ALIKE_S + 0.002 * abs(later_s):
            if self.shows_start_up(shot) and not self._started:
                self._started, self._started_by_s = True, shot.stimulus.event_s + _PROMPT_S
            return first
        once_more = replace(shot, name=f"{shot.name}, again")
        missing = [first, again := (yield from self._play(once_more, Waits()))]
        if self._like(shot, again, later_s):
            again_s = self._answer_s(shot, again)
            after = (yield from self._misses_twice(once_more)) if one_edge and after_trip else []
            if again_s is None or not after:
                return first
            # The longer shot's edge was the bounce as a long hold ended, just in time for the next.
            self._void([longer], _STILL_CLOSED)
            longer, later_s, missing = again, again_s, [first, *after]
        self._void(missing[1:], _TOO_SOON)
        enough = yield from self._settle(probe, generous, later_s)
        if not (after_trip or self._excuses_a_first_miss(first, enough)):
            return first
        self._void([first], _TOO_SOON)
        # A miss that had all the time which proves to be enough is the relay's own.
        own = [entry for waits, entry in missed.items() if waits.at_least(enough) == waits]
        if excused := [entry for entry in missed.values() if entry not in own]:
            self._void(excused, _TOO_SOON)
        return own[0] if own else longer

    def _excuses_a_first_miss(self, entry: ShotEntry, enough: Waits) -> bool:
        """Time to reset does so only if a 27 may have closed the contact beforehand."""
        if _tripped_in_vain(entry):
            return False
        return bool(enough.prefault_s) or (self._trips_unseen and not self._open_on_dead_bus())

    def _misses_twice(self, shot: Shot) -> Attempts[list[ShotEntry]]:
        """Both misses; or none, as soon as it is answered."""
        missed: list[ShotEntry] = []
        while len(missed) < 2 and not self._as_due(shot, entry := (yield from self._play(shot, Waits()))):
            missed.append(entry)
        return missed if len(missed) == 2 else []

    def _settle(self, probe: Shot, enough: Waits, answer_s: float) -> Attempts[Waits]:
        """Adopt the shortest waits that work time after time. Gives them without the margin."""
        # To a timer of one edge, the first success may be the bounce as the contact opens.
        times = 2 if self._abilities.every_edge or not self._abilities.timer else 3
        choices = list(self._longer_waits(gate=enough.gated))
        cheaper = [each for each in choices if enough.at_least(each) == enough != each]
        # `enough` worked once, but a long hold may have run out during the misses before that.
        dearer = [enough.at_least(each) for each in choices if each.reset_s > enough.reset_s]
        for choice in (*cheaper, enough, *dearer):
            for _ in range(times):
                if not self._like(probe, entry := (yield from self._play(probe, choice)), answer_s):
                    self._void([entry], _TOO_SOON)
                    break
            else:
                enough = choice
                break
        reset_s = 1.2 * enough.reset_s
        self.waits = self.waits.at_least(
            enough._replace(reset_s=reset_s, prefault_s=enough.prefault_s + _PROMPT_S)
        )
        if self.shows_start_up(probe):
            self._started, self._started_by_s = True, self.waits.prefault_s + probe.stimulus.event_s
        if not probe.must_pick_up:
            self._resets, self._open_by_s = True, min(self._open_by_s, probe.stimulus.event_s + answer_s)
        return enough

    def _never_answered(self, shot: Shot, silent: list[ShotEntry]) -> Attempts[ShotEntry]:
        """The first miss stands, unless the contact turns out to have stayed closed."""
        if shot.must_pick_up:
            return silent[0]
        silent += (unanswered := (yield from self._good_shot_again(shot)))
        if (unanswered or not self._good) and self._opened_by_hand(silent):
            self._void(silent, _STILL_CLOSED)
            self._enquiries -= 1
            return (yield from self.attempts(shot))
        if unanswered:
            raise ContactStaysClosed
        return silent[0]

    def _good_shot_again(self, missed: Shot) -> Attempts[list[ShotEntry]]:
        """Gives its entry if the contact does not close for it this time."""
        if self._good is None or self._good.arrangement != missed.arrangement:
            return []
        entry = yield from self._play(replace(self._good, name=f"{self._good.name}, again"), Waits())
        return [] if entry.observation.contact else [entry]

    def _note_start_up(self, shot: Shot, entry: ShotEntry) -> None:
        if not self._started and (answer_s := self._answer_s(shot, entry)) is not None:
            # For all that this shot shows, a block may have ended just before the answer.
            margin_s = answer_s if shot.must_pick_up else self._start_up_s(shot, answer_s)
            self._started, self._started_by_s = True, entry.added_lead_in_s + shot.stimulus.event_s + margin_s

    def _start_up_s(self, shot: Shot, trip_s: float) -> float:
        """By when, after the event, a relay that trips at `trip_s` must have left its start-up block."""
        first = self._expectations.of(shot)[self._first_to_trip(shot)]
        starts_s, nominal_s = first.nominal.picked_up[:, 0], first.nominal.trip_s or math.inf
        timings_from_s = starts_s[starts_s <= nominal_s]
        if not len(timings_from_s):  # it trips only at the edge of its tolerance
            return trip_s
        timing_from_s = float(max(timings_from_s))  # a dip before it shows nothing
        return trip_s - ((first.earliest_s or 0.0) - timing_from_s)

    def _first_to_trip(self, shot: Shot) -> str:
        expected = self._expectations.in_sight(shot) or self._expectations.of(shot)
        times_s = {name: each.earliest_s for name, each in expected.items()}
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
        return trip is not None and band.latest_s is not None and within_band(trip, band, 0.0)

    def _like(self, shot: Shot, entry: ShotEntry, answer_s: float) -> bool:
        """As due; or, for a relay that is off however long it is given, off in the same way."""
        found_s = self._answer_s(shot, entry)
        return self._as_due(shot, entry) or (found_s is not None and abs(found_s - answer_s) < _ALIKE_S)


def _past_the_bounce(entry: ShotEntry, least: Waits) -> Waits:
    """The contact opened in a lead-in that was long for another reason, and later shots need that too."""
    if (bounce := entry.observation.contact) is None:
        return Waits()
    needed_s = entry.added_lead_in_s + bounce.high + _PROMPT_S - entry.event_s
    return Waits(0.0, round(min(max(needed_s, 0.0), least.prefault_s), 1))


def _tripped_in_vain(entry: ShotEntry) -> bool:
    """The relay's trip bit rose, if late, and the contact did not follow. No prefault explains that."""
    seen = entry.observation
    in_time = (
        seen.output and entry.event_s < seen.output.low and seen.output.high + _PICKUP_S < entry.duration_s
    )
    return bool(in_time and seen.method == "timer" and seen.contact is None and not seen.closed_before)
