"""Plays a recording, and holds each element of the relay against the model."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hil.errors import InputError
from hil.model import predict
from hil.model.input_fitness import Fitness, fitness
from hil.record.entries import Check, Note
from hil.relay import Relay
from hil.runner import Job, Outcome, Session, Shot, checks
from hil.verdict import Reading, Verdict
from profiles.program import Stimulus
from profiles.recordings import with_lead_in
from profiles.recordings.lead_in import with_soft_currents

LEAD_IN_S = 2.0
_CHECK = "as the model"
_STARTS_PICKED_UP = (
    "The recording starts with this element picked up, so a start-up block or a longer lead-in moves its "
    "trip. Replay a recording, or a --window, that starts before the event."
)
_UNLISTED_27 = (
    "The contact closed after the voltage fell, before any element of the relay file should close it. If an "
    "undervoltage (27) element shares the contact, add it to the file or switch it off; if none does, the "
    "relay is at fault."
)


def replay_job(
    recording: Stimulus, relay: Relay, *, files: Sequence[Path] = (), warnings: Sequence[str] = ()
) -> Job:
    """Times count from the recording's first sample."""
    names = tuple(element.name for element in relay.enabled_elements)
    if not names:
        raise InputError(f"relay {relay.name} has no enabled element, so there is nothing to compare")
    fit = fitness(relay, recording, predict(relay, recording))
    stimulus = with_lead_in(recording, LEAD_IN_S, relay.nominal_hz)
    if all(element.type != "37" for element in relay.enabled_elements):  # which a slow start would operate
        stimulus = with_soft_currents(stimulus)
    shot = Shot("replay", stimulus, until="end", watch=names)

    def replay(session: Session) -> None:
        if session.awaits_file(shot):
            for name in names:
                session.add(checks.not_run(_CHECK, name, "trips", session.obstacle(shot) or ""))
            return
        outcome, found = session.shoot(shot), []
        for name in names:
            if reason := session.obstacle(Shot("replay", stimulus, name)):
                found.append(checks.not_run(_CHECK, name, "trips", reason))
                session.untested(f"{name} was not tested: {reason}.", name)
            else:
                found.append(_compare(session, shot, session.watched(shot, outcome, name), name, fit))
        explained = any(_is_too_soon(session.watched(shot, outcome, name)) for name in names)
        for check in filter(None, (*found, None if explained else _unexplained_trip(session, outcome, fit))):
            session.add(check)
        starved = ["The recording has nothing that the relay measures."] * (len(fit.unfed) == len(names))
        for cause in (*fit.absurd, *starved):
            session.add(_inconclusive(checks.not_run("a plausible input", None, "level", ""), cause))
            session.untested(f"The relay was not tested at the levels that it has in service. {cause}")

    notes = [Note(text=warning, headline=True) for warning in warnings]
    return Job("replay", [relay], replay, files, {"stimulus": shot.stimulus_key}, notes)


def _compare(session: Session, shot: Shot, outcome: Outcome, name: str, fit: Fitness) -> Check:
    check, band = checks.as_model(_CHECK, outcome), outcome.model
    expected = session.model_of(shot)[name]
    firsts_s = (expected.nominal.pickup_s, expected.earliest_s)
    early = any(each is not None and each < shot.stimulus.event_s - 1e-3 for each in firsts_s)
    if early and check.verdict != Verdict.PASS:
        # Its time runs from the switching on, which each relay takes in its own way.
        if outcome.trip and outcome.trip.high < 0 and band.earliest_s is not None and band.earliest_s < 0:
            untimed = replace(outcome, trip=Reading(0.0, 0.0))
            check = checks.trips(_CHECK, [untimed]).model_copy(update={"agrees_with_model": True})
        else:
            check = _inconclusive(check, _STARTS_PICKED_UP)
    elif check.verdict == Verdict.FAIL and _is_by_low_voltage(session, outcome, fit):
        check = _inconclusive(check, _UNLISTED_27)
    gap = fit.blocked.get(name) or fit.unfed.get(name)
    if name in fit.blocked and check.verdict == Verdict.PASS:
        check = _inconclusive(check, fit.blocked[name])
    if gap:
        session.untested(gap, name)
    elif band.earliest_s is None:
        session.untested(f"{name} was not shown to trip: the recording does not call for it.", name)
    elif early:
        session.untested(f"{name} was not timed on the event: the recording starts with it picked up.", name)
    elif band.latest_s is None:
        session.untested(f"{name} was too near its limit to judge: a sound relay may trip or hold.", name)
    return check


def _is_too_soon(outcome: Outcome) -> bool:
    earliest_s = outcome.model.earliest_s
    return outcome.trip is not None and (earliest_s is None or outcome.trip.high < earliest_s)


def _is_by_low_voltage(session: Session, outcome: Outcome, fit: Fitness) -> bool:
    """Whether the contact closed too soon, after a sag, with no element's own bit to answer for it."""
    if not (outcome.trip and _is_too_soon(outcome) and fit.sag_s <= outcome.trip.high):
        return False
    if any(each.name == outcome.element and each.type == "27" for each in session.relay.enabled_elements):
        return False
    bits = (edges.trip for edges in outcome.observation.elements.values() if edges.trip)
    return all(bit.low - outcome.event_s > outcome.trip.high for bit in bits)


def _unexplained_trip(session: Session, outcome: Outcome, fit: Fitness) -> Check | None:
    """The elements' bits may all be right while something else closes the contact."""
    if not (outcome.trip and outcome.trip.low >= 0 and _is_too_soon(outcome)):
        return None
    check = checks.holds("no other trip", [outcome], cause="No element of the relay file calls for that.")
    return _inconclusive(check, _UNLISTED_27) if _is_by_low_voltage(session, outcome, fit) else check


def _inconclusive(check: Check, cause: str) -> Check:
    return check.model_copy(update={"verdict": Verdict.INCONCLUSIVE, "cause": cause})
