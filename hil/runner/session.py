"""What a procedure works with: one relay on one bench."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import replace

from hil.bench import FoundSettings
from hil.errors import BenchError, InputError
from hil.record.entries import Check, Figure, Finished, Note, Observation, ShotEntry
from hil.record.writer import RecordWriter
from hil.relay import Relay
from hil.runner import checks, proof
from hil.runner.expectation import Expectations
from hil.runner.outline import outline
from hil.runner.player import Abilities, Player
from hil.runner.shot import Outcome, Shot
from hil.runner.watch import overlap
from hil.verdict import Reading, Verdict

_UNPROVED = "No must-trip shot proved the wiring afterwards, so the lack of a trip shows nothing."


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
    ) -> None:
        self.relay, self.as_found, self.rehearsing = relay, as_found, rehearsing
        self.seed = writer.record.start.seed
        self._player, self._writer, self._expectations, self._on_shot = player, writer, expectations, on_shot
        self._recorded: defaultdict[str, deque[ShotEntry]] = defaultdict(deque)
        for entry in writer.record.relays[relay.name].proved_shots:
            self._recorded[entry.key].append(entry)
        self._silent: set[int] = set()  # shots since the last trip in which nothing was seen
        self._waiting: list[Check] = []
        self._quickest_trip: tuple[float, Shot] | None = None

    @property
    def abilities(self) -> Abilities:
        return self._player.abilities

    def obstacle(self, shot: Shot) -> str | None:
        """Why this bench cannot play the shot or tell its outcome; None if it can."""
        abilities, element = self.abilities, shot.element
        if reason := abilities.refusal(shot.stimulus):
            return reason
        if shot.until in ("pickup", "dropout"):
            seen = element is not None and abilities.sees(element, shot.until)
            return None if seen else f"this bench cannot see the {shot.until} of {element}"
        if abilities.by_bit(self.relay, element):
            return None
        everything = all(abilities.sees(each.name, "trip") for each in self.relay.enabled_elements)
        if not (abilities.sees_output or everything):
            return "this bench has no way to see the trip; add a timer, or map the trip bit"
        if (
            element
            and len(self.relay.enabled_elements) > 1
            and (other := self._expectations.hider(shot, element))
        ):
            return (
                f"{element} cannot be tested apart: {other} closes the same contact first. "
                "Read the element bits over a relay link"
            )
        return None

    def shoot(self, shot: Shot) -> Outcome:
        """Play a shot, or raise `Unplayable` with nothing energised."""
        if reason := self.obstacle(shot):
            raise Unplayable(shot, reason)
        recorded = self._recorded[shot.key]
        entry = recorded.popleft() if recorded else self._play(shot)
        if entry.observation.tripped:
            if self._quickest_trip is None or entry.bench_time_s < self._quickest_trip[0]:
                self._quickest_trip = entry.bench_time_s, shot
            self._release()
        outcome = Outcome(
            entry.number, shot.element, entry.event_s, entry.duration_s - entry.event_s,
            entry.trip, entry.model, entry.observation,
        )  # fmt: skip
        if not entry.observation.tripped and not getattr(outcome, shot.until, None):
            self._silent.add(entry.number)
        self._on_shot(shot, entry)
        return outcome

    def watched(self, shot: Shot, outcome: Outcome, element: str) -> Outcome:
        """The outcome for one of the elements in `shot.watch`."""
        trip = self._trip(outcome.observation, element, shot.stimulus.event_s)
        return replace(outcome, element=element, trip=trip, model=self._expectations.band(shot, element))

    def add(self, finding: Check | Figure | Note) -> None:
        """Record a finding. A check that rests on a lack of trip waits for a later trip."""
        finding = finding.model_copy(update={"relay": self.relay.name})
        if isinstance(finding, Check) and (self._waiting or self._silent.intersection(finding.shots)):
            self._waiting.append(finding)
        else:
            self._writer.append(finding)

    def untested(self, sentence: str, element: str | None = None) -> None:
        """Say beside the verdict what this run could not show. The sentence must stand alone."""
        if all(note.text != sentence for note in self._writer.record.relays[self.relay.name].notes):
            self.add(Note(element=element, text=sentence, untested=True))

    def finish(self) -> None:
        """Prove the wiring if a check still waits for that."""
        if self._waiting:
            self._prove_wiring()
        self._writer.append(Finished(relay=self.relay.name))

    def abandon(self) -> None:
        self._release(void=(Verdict.PASS, Verdict.FAIL, Verdict.EXPOSURE))

    def _play(self, shot: Shot) -> ShotEntry:
        band = self._expectations.band(shot, shot.element)
        played = self._player.play(shot, band)
        if played is None:
            raise Unplayable(shot, f'no result was given for "{shot.name}"')
        observation, bench_time_s = played
        entry = ShotEntry(
            relay=self.relay.name,
            number=self._writer.record.shot_count + 1,
            name=shot.name,
            key=shot.key,
            element=shot.element,
            duration_s=shot.stimulus.duration_s,
            event_s=shot.stimulus.event_s,
            bench_time_s=bench_time_s,
            observation=observation,
            trip=self._trip(observation, shot.element, shot.stimulus.event_s),
            model=band,
            outline=outline(shot.stimulus, self.relay),
        )
        self._writer.append(entry)
        return entry

    def _trip(self, observation: Observation, element: str | None, event_s: float) -> Reading | None:
        trip = observation.contact
        bits = {name: edges.trip for name, edges in observation.elements.items() if edges.trip}
        if element is not None and self.abilities.by_bit(self.relay, element):
            own = bits.get(element)
            if own is None or (trip is None and self.abilities.sees_output):
                return None  # a bit that never reaches the output trips no breaker
            shared = self.abilities.timer and len(self.relay.enabled_elements) > 1
            if not (shared and trip and overlap(own, trip) and own.uncertainty < 0.005):
                trip = own
        elif not self.abilities.sees_output:
            trip = min(bits.values(), key=lambda bit: bit.value, default=None)
        return trip and trip.shifted(-event_s)

    def _prove_wiring(self) -> None:
        """A plain shot comes first, since one that tripped earlier may lie on the border of tripping."""
        earlier, at_fault = self._quickest_trip, False
        if not self.abilities.adaptive:
            return self.abandon()
        if shot := proof.proof_shot(self.relay, self._expectations, lambda shot: not self.obstacle(shot)):
            outcome = self.shoot(shot)
            at_fault = proof.relay_at_fault(shot, outcome.observation, self.abilities)
            if earlier and self._silent:  # it stands only if the next shot trips
                self.add(checks.trips(proof.NAME, [outcome], cause="Every relay so set must."))
        if earlier and self._silent:
            self.shoot(replace(earlier[1], name=proof.NAME, until="trip"))
            if self._silent:
                raise BenchError(
                    "a shot that tripped the relay earlier no longer does. Check the voltage leads, the "
                    "start cable and the trip wire; if they are sound, the contact is welded or failing"
                )
        return self._release(void=(Verdict.PASS,)) if at_fault else self.abandon()

    def _release(self, void: Sequence[Verdict] = ()) -> None:
        waiting, silent = self._waiting, self._silent
        self._waiting, self._silent = [], set()
        for check in waiting:
            if check.verdict in void and silent.intersection(check.shots):
                cause = f"{_UNPROVED} {check.cause}".strip()
                check = check.model_copy(update={"verdict": Verdict.INCONCLUSIVE, "cause": cause})
            self._writer.append(check)
