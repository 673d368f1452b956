"""Shots that watch the contact after it has closed."""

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
from profiles.program import Program

_STAY_S = 0.4
_AFTER_S = 1.0
_QUICK_S = 5.0  # a slower trip is not waited for again
_BOUNCE_S = 3 * DEBOUNCE_S


def check_release(session: Session) -> None:
    Company([session]).in_step({session: release_script(session)})


def release_script(session: Session) -> Script:
    """Judge pulse length and chatter on the quickest trip so far, where the bench can show them."""
    quickest, abilities = session.quickest_trip, session.abilities
    session.tests_contact = True
    if quickest is None or not isinstance(quickest[0].stimulus, Program):
        return
    shot, closings = quickest
    held_s = shot.stimulus.event_s + max(each.high for each in closings) + _STAY_S
    if max(each.value for each in closings) > _QUICK_S and not abilities.every_edge:
        return
    assert isinstance(shot.stimulus, Program)
    program, first = shot.stimulus, shot.stimulus.segments[0]
    if held_s > program.duration_s + 0.01:
        program = program.hold(
            math.ceil(5 * (held_s - program.duration_s)) / 5
        )  # so that like relays share it
    held_s = program.duration_s
    program = program.step(_AFTER_S, hz=first.start_hz, volts=first.start_v, amps=first.current_a)
    shot = Shot("contact release", program, shot.element, until="end")
    if session.obstacle(shot) or session.picked_up_early(shot):
        return
    if abilities.every_edge or (session.logs_output and not abilities.timer):
        _by_every_edge(session, (yield shot), held_s)
    elif abilities.gates:
        yield from _by_gates(session, shot, [each.shifted(program.event_s) for each in closings], held_s)
    elif session.logs_output:
        _by_every_edge(session, (yield shot), held_s)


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


def _by_gates(session: Session, shot: Shot, closings: list[Reading], held_s: float) -> Script:
    """One edge a shot, so the closing is known only from other shots: somewhere within `closed`."""
    closed = Reading.between(min(each.low for each in closings), max(each.high for each in closings))
    if len(closings) < 3:
        closed = closed.shifted(0.0, 0.5 / session.relay.nominal_hz)
    assert isinstance(shot.stimulus, Program)
    # A contact that lets shots follow each other at this pace has opened by then.
    shot = replace(shot, stimulus=shot.stimulus.hold(round(2 + session.pace.rest_s + session.pace.lead_s, 3)))
    shots = []

    def edge(after_s: float, closing: bool) -> Generator[Shot, Outcome, Reading | None]:
        name = f"contact {'reclosing' if closing else 'opening'}"
        outcome = yield replace(shot, name=name, gate=Gate(round(after_s, 3), closing))
        shots.append(outcome.number)
        return outcome.observation.gated

    opened = yield from edge(closed.high + _BOUNCE_S, closing=False)
    if opened is None:
        # It is held for longer than the shot, or it had opened already.
        opened = yield from edge(shot.settled_s, closing=False)
        if opened and opened.value < closed.high + _BOUNCE_S and session.contact_is_held:
            opened = None  # bounce
        opened = opened or Reading(shot.stimulus.duration_s, 0.0)
    reclosed = (
        (yield from edge(opened.high + _BOUNCE_S, closing=True)) if opened.value < held_s - 0.1 else None
    )
    length = opened.shifted(-closed.value, closed.uncertainty)
    session.add(contact_checks.pulse(session.relay, replace(length, value=max(length.value, 0.0)), shots))
    session.add(contact_checks.chatter(bool(reclosed and reclosed.value < held_s), shots))
    session.release_seen = "contact"
