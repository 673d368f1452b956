"""Plays each shot to all the relays on the source, whether that is one or many.

The relays that asked for a shot get its outcome. The others are monitored: they are held to their reference
models. A shot that a bench fault makes void is played again.
"""

from collections import Counter
from collections.abc import Callable, Generator, Mapping
from dataclasses import replace
from functools import partial

from hil.codes import Gap, Reason, tests
from hil.engine import monitoring
from hil.engine.back_end import Acquired, BackEnd, VoidShot
from hil.engine.bench.connection import MOST_ATTEMPTS
from hil.engine.bench.safety import OutputsUnconfirmed
from hil.engine.measurement import Measurement, trips, unsettled
from hil.engine.position import TEST_ENDED, Position
from hil.engine.prefault import ContactStaysClosed
from hil.engine.proof import proof_shot
from hil.engine.shot import Attempt, Attempts, Outcome, Shot, Waits, within_band
from hil.errors import BenchError
from hil.record.entries import ShotEntry
from hil.record.writer import RecordWriter
from hil.verdict import Caveat

ShotSequence = Generator[Shot, Outcome, None]

_MOST_REPEATS = 8  # of a shot that the source itself reports as flawed
_LONG_SHOT_S = 10.0
_STAYS_CLOSED = Caveat(Reason.CONTACT_STAYS_CLOSED, "The contact stayed closed, or never closed again.")
_BEFORE_THE_FAULT = Caveat(Reason.BENCH_FAULT, "Before the bench failed, the contact closed out of turn.")


class AllEnded(Exception):
    """No relay on the source can be tested further."""


class Executor:
    def __init__(
        self,
        back_end: BackEnd,
        writer: RecordWriter,
        *,
        dry_run: bool = False,
        on_shot: Callable[[Shot, ShotEntry], None] = lambda _shot, _entry: None,
    ) -> None:
        self.back_end, self.writer, self.dry_run, self._on_shot = back_end, writer, dry_run, on_shot
        self.positions: list[Position] = []
        self.lost: dict[str, BenchError] = {}  # relays whose own timer or link failed for good
        self._faults: Counter[Position] = Counter()  # in a row

    @property
    def open_positions(self) -> list[Position]:
        return [each for each in self.positions if not each.results.closed]

    def shoot(self, shots: Mapping[Position, Shot]) -> dict[Position, Outcome | Caveat]:
        """The shots have one stimulus. Gives each relay's outcome, or the reason why it has none.

        The relays share their first attempt. A relay that needs a longer wait then repeats it alone.
        """
        shots = {each: each.guide.labelled(shot) for each, shot in shots.items()}
        done: dict[Position, Outcome | Caveat] = {
            each: why for each, shot in shots.items() if (why := each.skip_reason(shot))
        }
        runs = {each: _attempts(each, shot) for each, shot in shots.items() if each not in done}
        asked = {each: next(run) for each, run in runs.items()}
        tried: set[Position] = set()
        while asked:
            alone = [each for each in asked if each in tried or asked[each].shot is not shots[each]]
            group = alone[:1] or list(asked)
            tried.update(() if alone else group)
            for position, entry in self._enter({each: asked[each] for each in group}).items():
                if isinstance(entry, Caveat):
                    done[position] = entry
                    continue
                try:
                    asked[position] = runs[position].send(entry)
                except StopIteration as end:
                    done[position] = position.outcome(shots[position], end.value)
                except ContactStaysClosed:
                    self.give_up(position)
            asked = {each: asked[each] for each in asked if each not in done and not each.results.closed}
        if not self.open_positions:
            raise AllEnded
        return {each: done.get(each, TEST_ENDED) for each in shots}

    def in_step(self, sequences: Mapping[Position, ShotSequence]) -> None:
        """Run each relay's own sequence, with one shot for all that ask for the same stimulus."""
        asked = {each: shot for each, sequence in sequences.items() if (shot := next(sequence, None))}
        while asked:
            key = next(iter(asked.values())).stimulus_key
            alike = {each: asked.pop(each) for each in list(asked) if asked[each].stimulus_key == key}
            for position, outcome in self.shoot(alike).items():
                try:
                    if isinstance(outcome, Outcome):
                        asked[position] = sequences[position].send(outcome)
                except StopIteration:
                    continue

    def give_up(self, position: Position) -> None:
        """Its contact does not open, so no further shot could show anything."""
        results = position.results
        results.judge_rest()
        if position.latch.is_welded:
            cause = "The operator's meter shows it closed after a reset, with the source off."
            results.add(Measurement(tests.CONTACT_OPENS, None, "trips", cause=cause, missed=True))
        else:
            results.add(unsettled(tests.CONTACT_OPENS, None, _STAYS_CLOSED))
        position.guide.put_all_back()
        results.untested(Gap.LEFT_OUT, "Whatever was still to be played when the contact stayed closed.")
        results.finish()

    def lose(self, position: Position, error: BenchError) -> None:
        """One relay's trouble ends its own test alone."""
        if isinstance(error, OutputsUnconfirmed) or len(self.positions) == 1:
            raise error
        self.lost[position.relay.name] = error
        position.results.lose(error)

    def _enter(self, attempts: Mapping[Position, Attempt]) -> dict[Position, ShotEntry | Caveat]:
        """From the record if it is there, else from a file or the back end."""
        entries: dict[Position, ShotEntry | Caveat] = {}
        for position, (shot, _) in attempts.items():
            entry = position.log.recorded(shot, partial(position.went_as_due, shot))
            if entry is None and position.files and position.is_by_file(shot):
                acquired = position.files.play(shot)
                entry = acquired and _write(position, shot, acquired)
                entries[position] = Caveat(Reason.NO_RESULT, position.abilities.refusal(shot.stimulus) or "")
            if entry:
                entries[position] = self._take(position, shot, entry)
        while left := {p: each for p, each in attempts.items() if p not in entries and not p.results.closed}:
            entries |= self._play(left)
        return entries

    def _play(self, attempts: Mapping[Position, Attempt]) -> dict[Position, ShotEntry | Caveat]:
        """Leaves out the relays for which a bench fault made the shot void."""
        if declined := {x: why for x, (shot, _) in attempts.items() if (why := x.not_ready_for(shot))}:
            return dict(declined)
        shots = self._shots_for_all(attempts)
        for position in (each for each in shots if shots[each].waits.by_hand):
            position.guide.reset(by_meter=position.prefault.may_hide_a_latch(shots[position]))
        by_name = self.back_end.play({each.relay.name: shot for each, shot in shots.items()})
        results = {each: by_name[each.relay.name] for each in shots}
        entries: dict[Position, ShotEntry | Caveat] = {}
        for position, result in results.items():
            shot = shots[position]
            if isinstance(result, VoidShot):
                self._keep_void(position, shot, result)
            elif isinstance(result, Acquired):
                self._faults[position] = 0
                if position in attempts:
                    entries[position] = self._take(position, shot, _write(position, shot, result))
                else:
                    self._monitor(position, shot, result)
            position.reset_times.note(shot)
        faults = {each: result for each, result in results.items() if isinstance(result, BenchError)}
        common = len(faults) == len(shots)  # so it is the source's, and one reconnection serves for all
        for position, fault in list(faults.items())[: 1 if common else None]:
            try:
                if why := self._recover(position, shots[position], fault):
                    entries |= {each: why for each in attempts if common or each is position}
            except BenchError as error:
                if common:
                    raise
                self.lose(position, error)
        return entries

    def _shots_for_all(self, attempts: Mapping[Position, Attempt]) -> dict[Position, Shot]:
        """Each waits as long as the slowest relay needs."""
        lead = next(iter(attempts.values())).shot
        monitor = Attempt(Shot(lead.name, lead.stimulus, None, "end"))
        everyone = {**attempts, **{each: monitor for each in self.open_positions if each not in attempts}}
        needs = {each: each.prefault.waits_for(*attempt) for each, attempt in everyone.items()}
        needs |= {x: needs[x].at_least(x.reset_times.waits(shot)) for x, (shot, _) in attempts.items()}
        waits = Waits().at_least(*needs.values())
        shared_as = self.writer.record.shot_count + 1 if len(self.positions) > 1 else 0
        return {
            each: replace(
                shot,
                waits=needs[each]._replace(reset_s=waits.reset_s, prefault_s=waits.prefault_s),
                shared_as=shared_as,
            )
            for each, (shot, _) in everyone.items()
        }

    def _take(self, position: Position, shot: Shot, entry: ShotEntry) -> ShotEntry:
        position.log.played.append((shot, entry))
        edges = entry.observation.elements.values()
        by_bit = shot.until in ("pickup", "dropout")
        answered = any(getattr(each, shot.until) for each in edges) if by_bit else entry.trip
        self._note(position, shot, entry, silent=not answered)
        return entry

    def _monitor(self, position: Position, shot: Shot, result: Acquired) -> None:
        fair = (
            position.prefault.was_ready(shot, result.seen)
            and shot.waits.at_least(position.reset_times.waits(shot)) == shot.waits
            and monitoring.is_plain(shot, position.relay, position.model)
        )
        entry = _write(position, shot, result, monitored=fair)
        self._note(position, shot, entry, silent=fair and not entry.trip and entry.model.latest_s is not None)

    def _note(self, position: Position, shot: Shot, entry: ShotEntry, *, silent: bool) -> None:
        closed = False
        if not position.is_by_file(shot):
            position.prefault.note(
                shot, entry.observation, after_a_step=position.guide.came_just_before(entry)
            )
            closed = position.wiring.closed_in(shot, entry.observation)
        position.reset_times.note_seen(shot, entry.observation)
        position.wiring.note(shot, entry, closed=closed, silent=silent)
        position.results.judge_proved()
        self._on_shot(shot, entry)

    def _keep_void(self, position: Position, shot: Shot, fault: VoidShot) -> None:
        """What the relay did before the bench failed still counts against it."""
        band = position.model.band(shot, shot.element)
        entry = position.log.write(shot, fault.acquired, None, band, void=f"A bench fault: {fault}.")
        self._on_shot(shot, entry)
        closing = (contact := entry.observation.contact) and contact.shifted(-entry.event_s)
        if closing and closing.value >= 0 and not within_band(closing, position.model.band(shot, None), 0.0):
            test = tests.VOID_SHOT.at(shot=shot.name)
            position.results.add(unsettled(test, shot.element, _BEFORE_THE_FAULT, [entry]))

    def _recover(self, position: Position, shot: Shot, fault: BenchError) -> Caveat | None:
        """Make ready to play the shot again, or say why it is skipped."""
        if not isinstance(fault, VoidShot):
            raise fault
        self._faults[position] += 1
        count = self._faults[position]
        if count >= _MOST_REPEATS and shot.stimulus.duration_s > _LONG_SHOT_S:
            self._faults[position] = 0
            return Caveat(Reason.SOURCE_CANNOT_PLAY, f"the source could not keep time for so long ({fault})")
        if count >= (MOST_ATTEMPTS if fault.reconnect else _MOST_REPEATS):
            raise BenchError(f"{fault} ({count} times running)") from None
        if fault.reconnect:
            self.back_end.reconnect(position.relay.name)
        return None


def _write(position: Position, shot: Shot, result: Acquired, *, monitored: bool = False) -> ShotEntry:
    trip = position.attribution_of(shot).trip(shot, result.seen, shot.element)
    return position.log.write(
        shot, result, trip, position.model.band(shot, shot.element), monitored=monitored
    )


def _attempts(position: Position, shot: Shot) -> Attempts[ShotEntry]:
    prefault = position.prefault
    if position.is_by_file(shot) or not position.abilities.adaptive:
        return (yield Attempt(shot))
    if not position.guide.is_watching and prefault.wants_check(shot):
        check = proof_shot(
            position.relay, position.model, lambda each: not position.skip_reason(each), quick=True
        )
        for _ in range(2):
            if check and prefault.shows_start_up(check) and prefault.unsure:
                check = position.guide.labelled(check)
                outcome = position.outcome(check, (yield from prefault.attempts(check)))
                if not outcome.tripped:
                    position.results.add(
                        trips(tests.WIRING_PROOF, [outcome], "A sound relay trips on this shot.")
                    )
    # With no trip bit, a first trip that is missed behind a start-up block would be put down to the block.
    first = position.guide.guided and not position.log.played
    return (yield from prefault.attempts(shot, cautious=first and not position.abilities.signals))
