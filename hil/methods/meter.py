"""With no timer on the bench, the operator watches each contact with a meter."""

from collections.abc import Iterable
from dataclasses import replace

from hil.codes import Action, Answer, Reason, tests
from hil.engine import Measurement, Outcome, Shot, trips
from hil.engine.guide import RESET, named_output
from hil.engine.stimuli import LONGEST_HOLD_S, healthy_state
from hil.methods import batching
from hil.methods.segments import Move, Request, Segment
from hil.methods.switching import Trip
from hil.verdict import Caveat, Reading

_WATCH_S = 2.0  # for which a person can see each state
_CLOSED = (Answer.PULSED, Answer.CLOSES)
_UNSEEN = Caveat(Reason.STEP_NOT_DONE, "The operator could not tell what the contact did.")


def check_contact(trip: Trip, count: int, others: Iterable[Trip] = ()) -> None:
    """Each trip must close it. Where it stays closed to the end, the next trip shows that it opened.

    `others` are trips of other outputs, which must leave it open.
    """
    eut, guide = trip.eut, trip.eut.position.guide
    output = eut.element.output or ""
    text = f"Put a meter across {named_output(output)}, set to show continuity. Watch it in the next shots."
    if not guide.ask(Action.WATCH_CONTACT, text, key=output):
        return
    for other in others:
        _stays_open(other, output)
    outcomes, answers = list[Outcome](), list[str | None]()
    while len(answers) < count or (answers == [Answer.CLOSES] and count == 1):
        if (seen := _from_open(trip, output, len(answers))) is None:
            return
        outcome, answer = seen
        if not outcome.tripped and answer not in _CLOSED:
            eut.add(trips(tests.FIRST_ANSWER, [outcome], "The relay did not report a trip either."))
            return
        outcomes, answers = [*outcomes, outcome], [*answers, answer]
        if answer not in _CLOSED:
            break
    closings = Reading(sum(each in _CLOSED for each in answers), 0)
    stuck = answers[-1] == Answer.CLOSED
    found = Measurement(
        tests.CONTACT_OPENS if stuck else tests.CONTACT_BY_METER, eut.name, "trips", [closings], len(answers),
        len(answers), outcomes,
        "The meter shows it closed all the time, even after a reset." if stuck
        else "The relay says that it tripped, but the meter showed no closing.",
    )  # fmt: skip
    eut.add(replace(found, if_outside=None if answers[-1] else _UNSEEN))
    if answers[-1] in _CLOSED:
        eut.position.attribution.shown_on_contact.add(eut.name)


def _stays_open(other: Trip, output: str) -> None:
    if (seen := _watched(other, output, 0)) and seen[1] in (*_CLOSED, Answer.OPEN):
        test, closings = (
            tests.OUTPUT_STAYS_OPEN.at(output=output or "the trip output"),
            seen[1] != Answer.OPEN,
        )
        cause = f"The meter showed it close as {other.eut.name}, or a stage nearer to nominal, tripped."
        other.eut.position.results.add(
            Measurement(test, None, "trips", [Reading(closings, 0)], 0, 0, seen[:1], cause)
        )


def _watched(trip: Trip, output: str, number: int) -> tuple[Outcome, str | None] | None:
    """The shot, and what the operator saw."""
    guide = trip.eut.position.guide
    guide.is_watching = True
    played = batching.play("contact by meter", {trip.eut: _slowly(trip.request)}, "end", number=number)
    guide.is_watching = False
    if played.skipped:
        return None
    text = f"What did the meter on {named_output(output)} show during that shot?"
    usual = Answer.PULSED if (trip.eut.element.output or "") == output else Answer.OPEN
    return played.seen[trip.eut], guide.ask(Action.REPORT_CONTACT, text, usual=usual, key=output)


def _from_open(trip: Trip, output: str, number: int) -> tuple[Outcome, str | None] | None:
    """A contact that is closed from the start may be held for a while, latched, or held by a 27."""
    position = trip.eut.position
    guide, rest = position.guide, Shot("rest", healthy_state(position.relay, LONGEST_HOLD_S), until="end")
    for remedy in range(4):
        if remedy == 1 and not position.skip_reason(rest):
            position.shoot(rest)
        elif remedy == 2:
            guide.ask(Action.RESET, RESET, key="meter")
        elif remedy == 3:
            position.latch.open(output)
        if (seen := _watched(trip, output, number)) is None or seen[1] != Answer.CLOSED:
            break
    return seen


def _slowly(request: Request) -> Request:
    if not isinstance(request, Segment):
        return request
    healthy, past = Move(_WATCH_S, request.start_hz), request.moves[-1].to_hz
    moves = (healthy, Move(round(request.wait_s + _WATCH_S, 3), past), healthy)
    return replace(request, moves=moves, event_s=_WATCH_S, wait_s=request.wait_s + 2 * _WATCH_S)
