"""Shots that watch the contact after it has closed."""

import bisect
import itertools
import math
from collections.abc import Generator
from dataclasses import replace

from hil.record.entries import Check
from hil.runner import contact_checks
from hil.runner.company import Company, Script
from hil.runner.contact import DEBOUNCE_S
from hil.runner.session import Session
from hil.runner.shot import Gate, Outcome, Shot
from hil.verdict import Reading, Verdict
from profiles.program import Program, Segment, Stimulus
from profiles.states import Leg, legs_of, render

Pieces = tuple[Segment | Leg, ...]

_STAY_S = 0.4
_AFTER_S = 1.0
_QUICK_S = 5.0  # a slower trip is not waited for again
_BOUNCE_S = 3 * DEBOUNCE_S


def check_release(session: Session) -> None:
    Company([session]).in_step({session: release_script(session)})


def release_script(session: Session) -> Script:
    """Judge pulse length and chatter on the quickest trip so far, where the bench can show them."""
    abilities, found = session.abilities, _quickest_trip(session)
    session.tests_contact = True
    if found is None:
        return
    like, pieces, closings = found
    if max(each.value for each in closings) - like.event_s > _QUICK_S and not abilities.every_edge:
        return
    if (short_s := max(each.high for each in closings) + _STAY_S - _length_s(pieces)) > 0.01:
        pieces += (_steady(pieces[-1], math.ceil(5 * short_s) / 5, at_end=True),)  # rounded, to be shared
    held_s, by_gates = _length_s(pieces), abilities.gates and not abilities.every_edge

    def then(pause_s: float, *rest: Segment | Leg) -> Shot:
        stimulus = _made_of(like, (*pieces, _steady(pieces[0], round(pause_s, 3)), *rest))
        return Shot("contact release", stimulus, until="end")

    # A contact that lets shots follow each other at this pace has opened by the second trip.
    pause_s = 2 * _AFTER_S + session.pace.rest_s + session.pace.lead_s
    shot = then(pause_s, *pieces) if by_gates else then(_AFTER_S)
    if session.obstacle(shot) or session.picked_up_early(shot):
        return
    if by_gates:
        yield from _by_gates(session, shot, then(pause_s + _AFTER_S, *pieces), closings, held_s)
    elif abilities.every_edge or session.logs_output:
        _by_every_edge(session, (yield shot), held_s)


def _length_s(pieces: Pieces) -> float:
    return sum(each.duration_s for each in pieces)


def _ramps(pieces: Pieces) -> bool:
    return any(_steady(each, 1.0) != _steady(each, 1.0, at_end=True) for each in pieces)


def _steady(piece: Segment | Leg, duration_s: float, *, at_end: bool = False) -> Segment | Leg:
    if isinstance(piece, Leg):
        state = piece.last if at_end else piece.first
        return Leg(duration_s, state, state)
    hz, volts = (piece.end_hz, piece.end_v) if at_end else (piece.start_hz, piece.start_v)
    return Segment(duration_s, hz, hz, volts, volts, piece.current_a)


def _made_of(like: Stimulus, pieces: Pieces) -> Stimulus:
    if isinstance(like, Program):
        return replace(like, segments=tuple(each for each in pieces if isinstance(each, Segment)))
    return render([each for each in pieces if isinstance(each, Leg)], like.rate_hz, like.event_s)


def _quickest_trip(session: Session) -> tuple[Stimulus, Pieces, list[Reading]] | None:
    """The shot that closed the contact soonest, its pieces up to there, and its and its repeats' closings."""
    found: list[tuple[Stimulus, Pieces, Reading]] = []
    for shot, entry in session.played:
        contact, stimulus = entry.observation.contact, shot.stimulus
        pieces = stimulus.segments if isinstance(stimulus, Program) else tuple(legs_of(stimulus))
        if contact and contact.value > entry.event_s and pieces and session.stays_tripped(shot):
            ends_s = list(itertools.accumulate(each.duration_s for each in pieces))
            last = min(bisect.bisect_left(ends_s, contact.value), len(pieces) - 1)
            latest_s = session.expected(shot, None).latest_s
            # A search for the pickup that is cut off ends within the tolerance, where no trip is owed.
            if entry.event_s + (latest_s or 0.0) <= ends_s[last]:
                found.append((stimulus, pieces[: last + 1], contact))
    if not found:
        return None
    # On a ramp the closing wanders with the pickup, so a step serves better.
    best, kept, _ = min(
        found, key=lambda each: (_ramps(each[1]), round(_length_s(each[1]) - each[0].event_s, 2))
    )
    closings = [
        contact.shifted(kept[0].duration_s - pieces[0].duration_s if kept[1:] else 0.0)
        for _, pieces, contact in found
        if pieces[1:] == kept[1:]
    ]
    return best, kept, closings


def _by_every_edge(session: Session, outcome: Outcome, held_s: float) -> None:
    seen, shots = outcome.observation, [outcome.number]
    moves_s = seen.moves_s or seen.output_moves_s
    if not outcome.tripped or not moves_s:
        cause = "It did not trip on a step that it had tripped on."
        return session.add(Check(name="contact stays closed", element=None, quantity="pulse_s", shots=shots,
                                 verdict=Verdict.FAIL, cause=cause))  # fmt: skip
    end_s = outcome.event_s + outcome.length_s
    length_s = (moves_s[1] if len(moves_s) > 1 else end_s) - moves_s[0]
    session.add(contact_checks.pulse(session.relay, Reading(length_s, 0.002), shots))
    session.add(contact_checks.chatter(sum(time_s < held_s for time_s in moves_s[2::2]), shots))
    session.release_seen = "contact" if seen.moves_s else "log"
    return None


def _by_gates(session: Session, shot: Shot, longer: Shot, closings: list[Reading], held_s: float) -> Script:
    """One edge a shot, so the closing is known only from other shots: somewhere within `closed`."""
    closed = Reading.between(min(each.low for each in closings), max(each.high for each in closings))
    if len(closings) < 3:
        closed = closed.shifted(0.0, 0.5 / session.relay.nominal_hz)
    shots = []

    def edge(after_s: float, closing: bool, on: Shot = shot) -> Generator[Shot, Outcome, Reading | None]:
        name = f"contact {'reclosing' if closing else 'opening'}"
        outcome = yield replace(on, name=name, gate=Gate(round(after_s, 3), closing))
        shots.append(outcome.number)
        return outcome.observation.gated

    opened, reclosed = (yield from edge(settled_s := closed.high + _BOUNCE_S, closing=False)), None
    if opened and opened.value < held_s - 0.1:
        # The end of a pulse, and its bounce, move from shot to shot as the closing does.
        reclosed = yield from edge(opened.high + 2 * closed.uncertainty + _BOUNCE_S, closing=True)
    if opened and opened.value > shot.stimulus.duration_s - held_s:
        # That was after the second trip began. If the contact closed for it, it had opened before the gate.
        opened = None
    if opened:
        length = opened.shifted(-closed.value, closed.uncertainty)
    elif (yield from edge(settled_s, closing=True)):
        # A long hold that ends just as the second trip comes looks the same, but not after a longer pause.
        late = None if session.obstacle(longer) else (yield from edge(settled_s, closing=False, on=longer))
        if late and late.value < longer.stimulus.duration_s - held_s + closed.low:
            length = late.shifted(-closed.value, closed.uncertainty)
        else:
            early = yield from edge(shot.settled_s, closing=False)
            length = Reading.between(0.0, (early.high if early else settled_s) - closed.low)
    else:
        length = Reading(shot.stimulus.duration_s - held_s - closed.high, 0.0)
    session.add(contact_checks.pulse(session.relay, replace(length, value=max(length.value, 0.0)), shots))
    session.add(contact_checks.chatter(bool(reclosed and reclosed.value < held_s), shots))
    session.release_seen = "contact"
