"""What a procedure works with: one relay on one bench."""

from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Literal

from hil.bench import FoundSettings
from hil.errors import BenchError, InputError
from hil.model import Expectation
from hil.record.entries import Band, Check, Figure, Finished, Note, Observation, ShotEntry, Void
from hil.record.writer import RecordWriter
from hil.relay import Relay
from hil.runner import bystander, checks, contact_checks, proof
from hil.runner.attribution import Attribution
from hil.runner.connection import MOST_ATTEMPTS
from hil.runner.expectation import Expectations
from hil.runner.memories import Memories
from hil.runner.outline import outline
from hil.runner.pacing import Pacer, Stuck
from hil.runner.player import Abilities, Player, Result, Spoiled, unwrapped
from hil.runner.shot import Outcome, Pace, Shot
from hil.runner.wiring import Wiring, closed_wires
from hil.verdict import Verdict

_MOST_REPEATS = 8  # of a shot that the source itself reports as flawed
_LONG_SHOT_S = 10.0
_KEPT_S = 0.2
_STOPPED_UNPROVED = "The run stopped before a later closing had proved the trip wire."


class Unplayable(InputError):
    """The bench cannot play or observe a shot. `reason` suits a check that was not run."""

    def __init__(self, shot: Shot, reason: str) -> None:
        super().__init__(f'cannot play "{shot.name}": {reason}')
        self.reason = reason


class Session:
    """Plays shots and records findings.

    A procedure runs twice: first with `rehearsing` set, on the model, then on the bench. On
    resumption it runs again and gets the recorded shots back. So it must make the same shots
    from the same seed and the same outcomes.
    """

    def __init__(
        self,
        relay: Relay,
        player: Player,
        writer: RecordWriter,
        expectations: Expectations,
        *,
        as_found: FoundSettings | None = None,
        rehearsing: bool = False,
        on_shot: Callable[[Shot, ShotEntry], None] = lambda shot, entry: None,
        reconnect: Callable[[], None] = lambda: None,
        by_file: Player | None = None,
        paced: Callable[[Shot], Shot] = lambda shot: shot,
    ) -> None:
        self.relay, self.as_found, self.rehearsing = relay, as_found, rehearsing
        expectations = expectations.without(player.abilities.unwatched(relay))
        self.seed = writer.record.start.seed
        self.tests_contact = False
        self.release_seen: Literal["contact", "log"] | None = None
        self._player, self._writer, self._expectations = player, writer, expectations
        self._on_shot, self._reconnect, self._paced = on_shot, reconnect, paced
        self.closed = False  # nothing more is played or recorded
        self._attribution = Attribution(relay, player.abilities, expectations)
        self._by_file = by_file  # for shots that the source cannot play
        self.pacer = Pacer(relay, player.abilities, expectations, self._enter, self._void)
        self._memories = Memories(relay, expectations)
        self._recorded: defaultdict[str, deque[ShotEntry]] = defaultdict(deque)
        self._wiring, run = Wiring(relay, player.abilities, writer.append), writer.record.relays[relay.name]
        if again := self._wiring.to_play_again(run.shots) & {each.number for each in run.proved_shots}:
            writer.append(Void(relay=relay.name, shots=sorted(again), cause=_STOPPED_UNPROVED, for_good=True))
        for entry in run.proved_shots:
            self._recorded[entry.key].append(entry)
        self._played: dict[int, tuple[Shot, ShotEntry]] = {}  # all that are not void
        self._unready: list[ShotEntry] = []  # void for their pace, which does not excuse a late contact
        self._unsure_shots = self._faults = 0

    @property
    def abilities(self) -> Abilities:
        return self._player.abilities

    @property
    def pace(self) -> Pace:
        return self.pacer.pace

    @property
    def logs_output(self) -> bool:
        return any(entry.observation.output_moves_s for _, entry in self._played.values())

    @property
    def played(self) -> list[tuple[Shot, ShotEntry]]:
        return list(self._played.values())

    def foresee(self, shot: Shot, expected: Mapping[str, Expectation]) -> None:
        """Take the model's view of a shot from another process."""
        self._expectations.keep(shot, expected)

    def model_of(self, shot: Shot) -> Mapping[str, Expectation]:
        return self._expectations.of(shot)

    def obstacle(self, shot: Shot) -> str | None:
        """Why this bench cannot play the shot or tell its outcome; None if it can."""
        if self.closed:
            return "the test of this relay is over"
        refusal = self.abilities.refusal(shot.stimulus)
        if refusal and self._by_file and not self._by_file.abilities.refusal(shot.stimulus):
            return self._judge_of(shot).obstacle(shot) and refusal
        return refusal or self._attribution.obstacle(shot)

    def awaits_file(self, shot: Shot) -> bool:
        """Whether only the source is in the way, so that the shot can be offered as a file."""
        return (
            self._is_by_file(shot) and not self.abilities.excess(shot.stimulus) and bool(self.obstacle(shot))
        )

    def expected(self, shot: Shot, element: str | None) -> Band:
        """For planning, so never by a fitted model."""
        return self._expectations.unfitted.band(shot, element)

    def picked_up_early(self, shot: Shot) -> bool:
        return self._expectations.picked_up_early(shot)

    def stays_tripped(self, shot: Shot) -> bool:
        """Whether the first element to trip is kept picked up, as it is not by a dip."""
        band = self.expected(shot, None)
        if band.trip_s is None or band.latest_s is None:
            return False
        trip_s = shot.stimulus.event_s + band.trip_s
        spans = (span for each in self.model_of(shot).values() for span in each.nominal.picked_up)
        return any(start_s <= trip_s + 1e-3 and end_s > trip_s + _KEPT_S for start_s, end_s in spans)

    def hider(self, shot: Shot, element: str) -> str | None:
        return self._attribution.hider(shot, element)

    def shown_on_contact(self, element: str) -> bool:
        return element in self._attribution.shown_on_contact

    def shoot(self, shot: Shot) -> Outcome:
        """Play a shot, or raise `Unplayable` with nothing energised."""
        if reason := self.obstacle(shot):
            raise Unplayable(shot, reason)
        if self._is_by_file(shot):
            return self._outcome(shot, self._enter(shot))
        if self.abilities.adaptive and self.pacer.unsure and not self.pacer.telling(shot):
            self._unsure_shots += 1
            if self._unsure_shots == 3:  # from here on, finding out is quicker than being cautious
                self._find_pace()
        return self._outcome(shot, self.pacer.shoot(shot))

    def watched(self, shot: Shot, outcome: Outcome, element: str) -> Outcome:
        """The outcome for one of the elements in `shot.watch`."""
        trip = self._judge_of(shot).trip(shot, outcome.observation, element)
        return replace(outcome, element=element, trip=trip, model=self._expectations.band(shot, element))

    def add(self, finding: Check | Figure | Note) -> None:
        """Record a finding. A check that a broken trip wire could explain waits for a later trip."""
        if self.closed:
            return
        finding = finding.model_copy(update={"relay": self.relay.name})
        if isinstance(finding, Check):
            self._wiring.add(finding)
        else:
            self._writer.append(finding)

    def untested(self, sentence: str, element: str | None = None) -> None:
        """Say beside the verdict what this run could not show. The sentence must stand alone."""
        if all(note.text != sentence for note in self._writer.record.relays[self.relay.name].notes):
            self.add(Note(element=element, text=sentence, untested=True))

    def finish(self) -> None:
        """Judge the contact, and prove the wiring if a check still waits for that."""
        self._judge_contact()
        if self._wiring.waiting:
            self._prove_wiring()
        self._close()

    def give_up(self) -> None:
        """The contact does not open, so the rest cannot be tested."""
        self.abandon()
        self.add(contact_checks.stuck())
        self.untested("Whatever was still to be played when the contact stayed closed.")
        self._close()

    def _close(self) -> None:
        self._writer.append(Finished(relay=self.relay.name))
        self.closed = True

    def lose(self, error: BenchError) -> None:
        """Its own timer or link has failed for good. The other relays go on."""
        self.abandon()
        self.add(checks.bench_error(error))
        self.closed = True

    def witness(self, shot: Shot, result: Result) -> None:
        """Take in a shot that was played for other relays."""
        if isinstance(result, Spoiled):
            return self._ride_through(shot, result)
        seen, bench_time_s = unwrapped(result)
        self._faults = 0
        fair = self.pacer.was_ready_for(shot, seen) and bystander.is_plain(
            shot, self.relay, self._expectations
        )
        self._on_shot(shot, entry := self._record(shot, seen, bench_time_s, bystander=fair))
        missed = fair and entry.trip is None and entry.model.latest_s is not None
        return self._wiring.note(shot, entry, proves=self._proves_wiring(shot, seen), silent=missed)

    def abandon(self) -> None:
        self._wiring.release(void=(Verdict.PASS, Verdict.FAIL, Verdict.EXPOSURE))

    def _is_by_file(self, shot: Shot) -> bool:
        return self._by_file is not None and self.abilities.refusal(shot.stimulus) is not None

    def _judge_of(self, shot: Shot) -> Attribution:
        if self._by_file and self._is_by_file(shot):
            return Attribution(self.relay, self._by_file.abilities, self._expectations)
        return self._attribution

    def _outcome(self, shot: Shot, entry: ShotEntry) -> Outcome:
        return Outcome(
            entry.number, shot.element, entry.event_s, entry.duration_s - entry.event_s,
            self._judge_of(shot).trip(shot, entry.observation, shot.element), entry.model, entry.observation,
        )  # fmt: skip

    def _enter(self, shot: Shot) -> ShotEntry:
        recorded = self._recorded[shot.key]
        entry = recorded.popleft() if recorded else self._play(shot)
        self._played[entry.number] = shot, entry
        proves = self._proves_wiring(shot, entry.observation)
        self._wiring.note(shot, entry, proves=proves, silent=not self._seen_by_bit(shot, entry))
        self._on_shot(shot, entry)
        return entry

    def _seen_by_bit(self, shot: Shot, entry: ShotEntry) -> bool:
        if shot.until in ("trip", "end"):
            return entry.trip is not None
        return any(getattr(edges, shot.until) for edges in entry.observation.elements.values())

    def _proves_wiring(self, shot: Shot, seen: Observation) -> bool:
        if self._is_by_file(shot):
            return False
        return bool(closed_wires(shot, seen)) if self.abilities.timer else seen.tripped

    def _play(self, asked: Shot) -> ShotEntry:
        band = self._expectations.band(asked, asked.element)
        player = self._by_file if self._by_file and self._is_by_file(asked) else self._player
        while True:
            shot = self._paced(self._memories.rested(asked))
            try:
                played = player.play(shot, band)
                break
            except Spoiled as fault:
                self._ride_through(shot, fault)
        self._faults = 0
        if played is None:
            reason = self.abilities.refusal(shot.stimulus) or f'no result was given for "{shot.name}"'
            raise Unplayable(shot, reason)
        return self._record(shot, *played)

    def _ride_through(self, shot: Shot, fault: Spoiled) -> None:
        """Record a shot that the bench spoiled, and reconnect so that it can be played again."""
        self._faults += 1
        self.keep_spoiled(shot, fault)
        if self._faults >= _MOST_REPEATS and shot.stimulus.duration_s > _LONG_SHOT_S:
            self._faults = 0
            raise Unplayable(shot, f"the source could not keep time for so long ({fault})")
        if self._faults >= (MOST_ATTEMPTS if fault.reconnect else _MOST_REPEATS):
            raise BenchError(f"{fault} ({self._faults} times running)") from None
        if fault.reconnect:
            self._reconnect()

    def keep_spoiled(self, shot: Shot, fault: Result) -> None:
        """What the relay did before the bench failed is not voided with the shot."""
        if not isinstance(fault, Spoiled):
            return
        entry = self._record(shot, fault.seen, fault.bench_time_s, f"A bench fault: {fault}.")
        self._on_shot(shot, entry)
        contact, band = entry.observation.contact, self._expectations.band(shot, None)
        if contact is None or contact.value < entry.event_s:
            return
        outcome = replace(self._outcome(shot, entry), trip=contact.shifted(-entry.event_s), model=band)
        if not outcome.agrees_with_model:
            cause = (
                "Before the bench failed, the contact closed when it should not have. Test this relay again."
            )
            self.add(Check(name=f"{shot.name}, spoiled", element=shot.element, quantity="trips", cause=cause,
                           verdict=Verdict.INCONCLUSIVE, shots=[entry.number]))  # fmt: skip

    def _record(
        self, shot: Shot, seen: Observation, bench_time_s: float, void: str = "", *, bystander: bool = False
    ) -> ShotEntry:
        entry = ShotEntry(
            relay=self.relay.name,
            number=self._writer.record.shot_count + 1,
            name=shot.name,
            key=shot.key,
            element=shot.element,
            duration_s=shot.stimulus.duration_s,
            event_s=shot.stimulus.event_s,
            bench_time_s=bench_time_s,
            observation=seen,
            trip=None if void else self._judge_of(shot).trip(shot, seen, shot.element),
            model=self._expectations.band(shot, shot.element),
            outline=outline(shot.stimulus, self.relay),
            added_lead_in_s=shot.pace.lead_s,
            void=void,
            shared_as=shot.shared_as,
            bystander=bystander,
        )
        self._writer.append(entry)
        return entry

    def _void(self, entries: Sequence[ShotEntry], cause: str) -> None:
        numbers = [entry.number for entry in entries]
        for number in numbers:
            del self._played[number]
        self._unready += [
            each
            for each in entries
            if (seen := each.observation).contact
            and not seen.closed_before
            and seen.contact.value > each.event_s
        ]
        self._writer.append(Void(relay=self.relay.name, shots=numbers, cause=cause))

    def _proof_shot(self, *, quick: bool = False) -> Shot | None:
        return proof.proof_shot(
            self.relay, self._expectations, lambda shot: not self.obstacle(shot), quick=quick
        )

    def _find_pace(self) -> None:
        shot = self._proof_shot(quick=True)
        if shot is None or not self.pacer.telling(shot):
            return
        for _ in range(2):
            if self.pacer.unsure:
                outcome = self._outcome(shot, self.pacer.shoot(shot))
                if not outcome.tripped:
                    self.add(checks.trips(proof.NAME, [outcome], cause="A sound relay does."))

    def _judge_contact(self) -> None:
        relay, abilities = self.relay, self.abilities
        shots = [entry for _, entry in self._played.values()]
        kept = (entry for shot, entry in self._played.values() if self.stays_tripped(shot))
        witnessed = [each for each in self._writer.record.relays[relay.name].proved_shots if each.bystander]
        findings = [
            bystander.judge(witnessed),
            contact_checks.lag(relay, shots + witnessed + self._unready),
            None if self.release_seen else contact_checks.shortest_pulse(relay, kept),
            *contact_checks.reach(relay, abilities, self._attribution, self.as_found),
        ]
        for finding in filter(None, findings):
            # A user's plan lists its own checks alone, unless something else is wrong.
            if self.tests_contact or not (isinstance(finding, Check) and finding.verdict == Verdict.PASS):
                self.add(finding)
        for sentence in contact_checks.unseen(relay, abilities, self._attribution, shots, self.release_seen):
            self.untested(sentence)
        if contact_checks.missed_as_found(self._writer.record.relays[relay.name].shots):
            self.untested(contact_checks.NOT_AS_FOUND)
        if self.pace.lead_s or self.pace.rest_s > 1:
            rest = f", and {self.pace.rest_s:.3g} s of rest after a trip" if self.pace.rest_s > 1 else ""
            self.add(Note(text=f"The relay needed {self.pace.lead_s:.3g} s more lead-in{rest}."))

    def _prove_wiring(self) -> None:
        """A plain shot comes first, since one that tripped earlier may lie on the border of tripping."""
        if not self.abilities.adaptive:
            return self.abandon()
        wiring, earlier, at_fault = self._wiring, self._quickest_closing(), False
        if shot := self._proof_shot():
            outcome = self._outcome(shot, self.pacer.shoot(shot))
            if not outcome.tripped:
                at_fault = proof.relay_at_fault(shot, outcome.observation, self.abilities)
                if earlier:  # it stands only if a later shot trips
                    self.add(checks.trips(proof.NAME, [outcome], cause="A sound relay does."))
        if earlier and wiring.silent:
            self.pacer.shoot(replace(earlier, until="trip"))
            if wiring.silent:
                raise Stuck
        for wire in wiring.in_doubt:
            if wire in wiring.in_doubt and (again := self._quickest_closing(wire)):
                self.pacer.shoot(again)
        if wiring.silent and not earlier and any(entry.observation.output for _, entry in self.played):
            raise BenchError(
                "the relay says that it tripped, but the timer saw no contact close. Check the start cable, "
                "the trip wire and its wetting voltage; if they are sound, the contact is welded or failing"
            )
        return wiring.release(void=(Verdict.PASS,)) if at_fault and not earlier else self.abandon()

    def _quickest_closing(self, wire: str | None = None) -> Shot | None:
        """An earlier shot that tripped, on one wire or on any, to play again as a proof."""
        found = [
            (entry.model.latest_s is None, entry.bench_time_s, entry.number)
            for shot, entry in self.played
            if self._proves_wiring(shot, entry.observation)
            and (wire is None or wire in closed_wires(shot, entry.observation))
        ]
        return replace(self._played[min(found)[2]][0], name=proof.NAME, pace=Pace()) if found else None
