"""A test position: one relay on the bench, and the pieces that keep track of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from hil.bench import FoundSettings
from hil.codes import Gap, Reason, tests
from hil.engine.abilities import Abilities, Unwatched
from hil.engine.attribution import Attribution
from hil.engine.back_end import Files
from hil.engine.expectation import Expectations
from hil.engine.guide import Guide
from hil.engine.interview import Hands
from hil.engine.latch import Latch
from hil.engine.measurement import trips
from hil.engine.prefault import PrefaultTiming
from hil.engine.reset import ResetTimes
from hil.engine.results import Results
from hil.engine.shot import Outcome, Shot, Unplayable, Waits
from hil.engine.shot_log import ShotLog
from hil.engine.wiring import Wiring
from hil.record.entries import Band, Setting, ShotEntry
from hil.relay import Relay
from hil.verdict import Caveat

if TYPE_CHECKING:
    from hil.engine.executor import Executor

TEST_ENDED = Caveat(Reason.TEST_ENDED, "the test of this relay is over")
_NOT_RESTORED = (
    "Whatever needed a further trip: each would have meant waiting for the restoration. In a guided run you "
    "can reset the relay by hand. Or use a relay link whose target reset ends the wait."
)
_FIRST_TRIP_LOST = (
    "The contact's first operation after standing idle: the run stopped before it saw the contact close, "
    "so that operation may have come in a shot that was cut short."
)


class Position:
    """What a test works with. Making one adds it to the executor.

    A procedure runs twice: as a dry run on the reference model, and then on the bench. A resumed run starts
    it again and hands it the recorded shots. So it must ask for the same shots, given the same outcomes.
    """

    def __init__(
        self,
        executor: "Executor",
        relay: Relay,
        abilities: Abilities,
        expectations: Expectations,
        *,
        checklist: Sequence[Setting] = (),
        as_found: FoundSettings | None = None,
        files: Files | None = None,
        hands: Hands | None = None,
    ) -> None:
        self.executor, self.relay, self.abilities = executor, relay, abilities
        self.as_found, self.files = as_found, files
        self._refusals: dict[str, str | None] = {}
        self.seed, self.dry_run = executor.writer.record.start.seed, executor.dry_run
        self.guide = Guide(relay, abilities, executor.writer, as_found, hands)
        self.model = expectations.without(Unwatched(abilities, relay))
        self.attribution = Attribution(relay, abilities, self.model)
        self.wiring = Wiring(relay, abilities)
        self.log = ShotLog(relay, executor.writer, self.wiring, self.guide)
        self.latch = Latch(relay, abilities, self.guide)
        self.prefault = PrefaultTiming(
            relay, abilities, self.model, self.log.void, self._unlatch, self.latch.is_open, self._count_a_miss
        )
        self.reset_times = ResetTimes(relay, self.model, abilities, self.guide.guided)
        self.prefault.waits = Waits(by_hand=self.reset_times.by_hand)  # so that a forgotten reset is noticed
        self.results = Results(relay.name, self.wiring, executor.writer, checklist)
        executor.positions.append(self)
        if self.log.run.resumed and not any(each.observation.tripped for each in self.log.run.shots):
            self.results.untested(Gap.CUT_SHORT, _FIRST_TRIP_LOST)

    @property
    def played_as_arranged(self) -> list[tuple[Shot, ShotEntry]]:
        """The shots that would go the same way if they were played again now."""
        return [(shot, entry) for shot, entry in self.log.played if shot.arrangement == self.guide.label]

    def went_as_due(self, shot: Shot, entry: ShotEntry) -> bool:
        """Whether a sound relay on sound wiring could have done this."""
        if shot.gate or shot.until in ("pickup", "dropout"):
            return not shot.must_pick_up or any(each.pickup for each in entry.observation.elements.values())
        whole = self.outcome(shot, entry)
        return all(x.agrees_with_model for x in (whole, *(self.watched(shot, whole, y) for y in shot.watch)))

    def _count_a_miss(self, shot: Shot, entry: ShotEntry) -> None:
        cause = "It tripped on the same shot earlier."
        self.results.add(trips(tests.WIRING_PROOF, [self.outcome(shot, entry)], cause))

    def _unlatch(self, missed: Sequence[ShotEntry]) -> Waits | None:
        """What the operator finds that the contact needs, if it is closed."""
        if (waits := self.latch.open()) is not None:
            self.wiring.while_closed |= self.wiring.silent - {each.number for each in missed}
        return waits

    def skip_reason(self, shot: Shot) -> Caveat | None:
        """Why this bench cannot play the shot or tell its outcome; None if it can."""
        if self.results.closed:
            return TEST_ENDED
        if shot.element in self.guide.off_to_the_end:
            return Caveat(Reason.MASKED, f"{shot.element} had to be switched off, to let the contact open")
        if (refusal := self._refusal(shot)) is None:
            return self.attribution.skip_reason(shot)
        answered = self.files and not self.files.abilities.refusal(shot.stimulus)
        if answered and not self.attribution_of(shot).skip_reason(shot):
            return None
        beyond = self.abilities.excess(shot.stimulus)
        return Caveat(Reason.BENCH_LIMIT if beyond else Reason.SOURCE_CANNOT_PLAY, refusal)

    def not_ready_for(self, shot: Shot) -> Caveat | None:
        """Has the bench arranged for a shot that is about to be played, or says why that cannot be."""
        if why := self.reset_times.skip_reason(shot):
            self.results.untested(Gap.NEEDS_OPERATOR, _NOT_RESTORED)
        return why or self.guide.set_up()

    def _refusal(self, shot: Shot) -> str | None:
        """Kept, since some sources compile the whole shot to find out."""
        if shot.stimulus_key not in self._refusals:
            self._refusals[shot.stimulus_key] = self.abilities.refusal(shot.stimulus)
        return self._refusals[shot.stimulus_key]

    def is_by_file(self, shot: Shot) -> bool:
        return self.files is not None and self._refusal(shot) is not None

    def awaits_file(self, shot: Shot) -> bool:
        """Whether only the source is in the way, so that the shot can be offered as a file."""
        why = self.skip_reason(shot)
        return self.files is not None and why is not None and why.reason == Reason.SOURCE_CANNOT_PLAY

    def attribution_of(self, shot: Shot) -> Attribution:
        if self.files and self.is_by_file(shot):
            return Attribution(self.relay, self.files.abilities, self.model)
        return self.attribution

    def expected(self, shot: Shot, element: str | None) -> Band:
        """For planning, so never by a fitted model."""
        return self.model.unfitted.band(shot, element)

    def shoot(self, shot: Shot) -> Outcome:
        """Play a shot for this relay alone, or raise `Unplayable`."""
        outcome = self.executor.shoot({self: shot})[self]
        if isinstance(outcome, Caveat):
            raise Unplayable(shot.name, outcome)
        return outcome

    def outcome(self, shot: Shot, entry: ShotEntry) -> Outcome:
        trip = self.attribution_of(shot).trip(shot, entry.observation, shot.element)
        length_s = entry.duration_s - entry.event_s
        return Outcome(
            entry.number, shot.element, entry.event_s, length_s, trip, entry.model, entry.observation
        )

    def watched(self, shot: Shot, outcome: Outcome, element: str) -> Outcome:
        """The outcome for one of the elements in `shot.watch`."""
        trip = self.attribution_of(shot).trip(shot, outcome.observation, element)
        return replace(outcome, element=element, trip=trip, model=self.model.band(shot, element))
