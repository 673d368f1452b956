"""Plays planned passages, and gives each stage its own part of what was seen."""

import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from hil.acceptance.stage import Stage, frequency_stages
from hil.acceptance.trajectory import Passage, Span, batches, compose
from hil.bench import FoundStage
from hil.record.entries import Band, Check, Note
from hil.runner import Outcome, Session, Shot, Unplayable, checks
from hil.runner.company import Company
from hil.runner.supply import START_UP_S, healthy_state
from hil.verdict import Verdict
from profiles.program import Program, Stimulus
from profiles.waveform import VOLTAGES

Until = Literal["trip", "pickup", "dropout", "end"]

_LEAD_IN_S = 0.5
_GOLDEN = 0.618  # however many shots there are, their points on wave are spread evenly


@dataclass(eq=False)
class Subject:
    """One stage of one relay, and what has been learnt of it."""

    session: Session
    stage: Stage
    steps: list[Outcome] = field(default_factory=list)
    ramps: list[Outcome] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.stage.name

    @property
    def found(self) -> FoundStage | None:
        return self.session.as_found.stages.get(self.name) if self.session.as_found else None

    @property
    def by_pickup_bit(self) -> bool:
        """Whether a bit can spare the wait for a slow stage's trip."""
        return not self.stage.quick and self.session.abilities.sees(self.name, "pickup")

    def add(self, finding: Check | Note) -> None:
        self.session.add(finding)


@dataclass
class Played:
    """Outcomes, and why the other stages have none."""

    outcomes: dict[Subject, Outcome] = field(default_factory=dict)
    refusals: dict[Subject, str] = field(default_factory=dict)

    def or_not_run(self, name: str, quantity: str) -> Iterator[tuple[Subject, Outcome]]:
        for subject, reason in self.refusals.items():
            subject.add(checks.not_run(name, subject.name, quantity, reason))
        return iter(self.outcomes.items())


class Panel:
    def __init__(self, company: Company) -> None:
        self.company, session = company, company.sessions[0]
        self._stages = [stage for each in company.sessions for stage in frequency_stages(each.relay)]
        self.adaptive = session.abilities.adaptive
        self._first_phase = random.Random(session.seed).random()

    def play(
        self, name: str, plan: Mapping[Subject, Passage], until: Until = "trip", *, number: int = 0,
        must_pick_up: bool = False,
    ) -> Played:  # fmt: skip
        """Each `number` has its own point on wave. Stages that hide each other get a shot each."""
        played = Played()
        waiting = batches({subject: (subject.stage, passage) for subject, passage in plan.items()})
        while waiting:
            batch = waiting.pop(0)
            batch = batch[::-1] if until == "dropout" else batch
            stimulus, spans = self._compose(batch, plan, number)
            if len(batch) == 1 and batch[0].session.abilities.refusal(stimulus):
                stimulus, spans = self._plain(batch[0], plan[batch[0]], number) or (stimulus, spans)
            reasons = {each: each.session.obstacle(Shot(name, stimulus, each.name, until)) for each in batch}
            hindered = [each for each in batch if reasons[each]]
            if hindered and len(batch) > 1:
                rest = [each for each in batch if each not in hindered]
                waiting[:0] = filter(
                    None, [rest[::-1] if until == "dropout" else rest, *([x] for x in hindered)]
                )
            elif hindered:
                played.refusals[batch[0]] = reasons[batch[0]] or ""
            else:
                shot = Shot(name, stimulus, None, until, must_pick_up=must_pick_up)
                self._shoot(shot, dict(zip(batch, spans, strict=True)), played, plan[batch[0]])
        return played

    def expected(self, subject: Subject, passage: Passage, number: int = 0) -> Band:
        """What the model does on this passage alone, from the shot's event."""
        stimulus, _ = self._compose([subject], {subject: passage}, number)
        return subject.session.expected(Shot("", stimulus), subject.name)

    def can_show_alone(self, subject: Subject, passage: Passage) -> bool:
        stimulus, _ = self._compose([subject], {subject: passage}, 0)
        return not subject.session.hider(Shot("", stimulus), subject.name)

    def lead_in(self, subject: Subject, hz: float, number: int = 0) -> Program:
        """A fixed plan cannot find the lead-in that a relay needs, so it gives the longest."""
        relay, phase = subject.stage.relay, (self._first_phase + number * _GOLDEN) % 1
        duration_s = round((_LEAD_IN_S if self.adaptive else START_UP_S) + phase / relay.nominal_hz, 3)
        program = healthy_state(relay, 1.0).step(duration_s, hz=hz)
        return replace(program, segments=program.segments[1:])

    def _compose(
        self, batch: Sequence[Subject], plan: Mapping[Subject, Passage], number: int
    ) -> tuple[Stimulus, list[Span]]:
        first, start_hz = batch[0], plan[batch[0]].start_hz
        own = first.stage.element
        others = [each for each in self._stages if (each.type, each.pickup_hz) != (own.type, own.pickup_hz)]
        # No stage may be timing in the lead-in, which can grow.
        clear = first.stage.sign * (first.stage.centre_hz - start_hz) > 2 * first.stage.tolerance_hz and all(
            each.direction * (each.pickup_hz - start_hz) > 2 * first.stage.tolerance_hz for each in others
        )
        near = abs(start_hz - first.stage.centre_hz) <= 2 * first.stage.tolerance_hz
        backed_hz = first.stage.hz(-first.stage.depth_hz)
        if not clear and near and all(each.direction * (each.pickup_hz - backed_hz) > 0 for each in others):
            start_hz, clear = backed_hz, True
        if (sag := plan[first].sag) and not sag.sudden:
            clear = False
        lead_in = self.lead_in(first, start_hz if clear else first.stage.relay.nominal_hz, number)
        return compose(lead_in, [plan[each] for each in batch])

    def _plain(self, subject: Subject, passage: Passage, number: int) -> tuple[Stimulus, list[Span]] | None:
        """For a source of one step. It cannot add a lead-in of another state, so this one is the longest."""
        if passage.sag and (passage.sag.sudden or passage.sag.phases != VOLTAGES):
            return None
        lead_in = self.lead_in(subject, passage.start_hz, number)
        first = lead_in.segments[0]
        volts = passage.sag.volts if passage.sag else first.start_v
        first = replace(first, duration_s=round(first.duration_s + START_UP_S, 3), start_v=volts, end_v=volts)
        stimulus, spans = compose(replace(lead_in, segments=(first,)), [replace(passage, sag=None)])
        return None if subject.session.abilities.refusal(stimulus) else (stimulus, spans)

    def _shoot(self, shot: Shot, spans: Mapping[Subject, Span], played: Played, first: Passage) -> None:
        by_relay: dict[Session, list[Subject]] = {}
        for subject in spans:
            by_relay.setdefault(subject.session, []).append(subject)
        shots = {
            session: _watching(shot, tuple(each.name for each in own)) for session, own in by_relay.items()
        }
        for session, whole in self.company.shoot(shots).items():
            if isinstance(whole, Unplayable):
                played.refusals |= dict.fromkeys(by_relay[session], whole.reason)
                continue
            parts = {each: session.watched(shots[session], whole, each.name) for each in by_relay[session]}
            if first.brief and _is_unexplained(session, shots[session], whole, parts.values()):
                parts = {each: _with_missed_bit(each, part, spans[each]) for each, part in parts.items()}
            for subject, part in parts.items():
                played.outcomes[subject] = part.between(spans[subject].event_s, spans[subject].end_s)
            if not first.sag and _is_unexplained(session, shots[session], whole, parts.values()):
                session.add(_stray_closing(shots[session], whole))


def _watching(shot: Shot, names: tuple[str, ...]) -> Shot:
    if len(names) > 1:
        return replace(shot, until="end", watch=names)
    return replace(shot, element=names[0], watch=names if shot.until == "end" else ())


def _with_missed_bit(subject: Subject, part: Outcome, span: Span) -> Outcome:
    """The output is held longer than a stage's bit, so polls may see only the output."""
    contact, abilities = part.observation.contact, subject.session.abilities
    if contact is None or not abilities.may_miss(subject.name):
        return part
    if part.trip and part.trip.low + part.event_s <= contact.high:
        return part
    own = abilities.contact_of(subject.stage.relay, subject.name) == ""
    within = contact.high >= span.event_s and contact.value <= span.end_s
    return replace(part, trip=contact.shifted(-part.event_s)) if own and within else part


def _is_unexplained(session: Session, shot: Shot, whole: Outcome, parts: Iterable[Outcome]) -> bool:
    """Whether the contact closed before the model, or any stage's bit, called for it."""
    contact, earliest_s = whole.observation.contact, session.expected(shot, None).earliest_s
    if contact is None or contact.value < shot.settled_s:
        return False
    closed = contact.shifted(-whole.event_s)
    if earliest_s is not None and closed.high >= earliest_s - 0.1:
        return False
    return not any(part.trip and part.trip.low <= closed.high for part in parts)


def _stray_closing(shot: Shot, whole: Outcome) -> Check:
    """The contact sheds the load, whichever bit is behind it."""
    assert whole.observation.contact
    closed_s = whole.observation.contact.value - whole.event_s
    cause = f'The contact closed at {closed_s:.4g} s in "{shot.name}", and no approved stage explains it.'
    return Check(
        name="no closing without a cause", element=None, quantity="trips", measured=1, low=0, high=0,
        verdict=Verdict.FAIL, cause=cause, shots=[whole.number],
    )  # fmt: skip
