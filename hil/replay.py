"""Plays a recording, and holds each element of the relay against the model."""

from collections.abc import Sequence
from pathlib import Path

from hil.errors import InputError
from hil.model import predict
from hil.model.input_fitness import Fitness, fitness
from hil.record.entries import Check, Note
from hil.relay import Relay
from hil.runner import Job, Outcome, Session, Shot, checks
from hil.verdict import Verdict
from profiles.program import Stimulus
from profiles.recordings import with_lead_in
from profiles.recordings.lead_in import with_soft_currents

LEAD_IN_S = 2.0
_CHECK = "as the model"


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
        outcome = session.shoot(shot)
        for name in names:
            if reason := session.obstacle(Shot("replay", stimulus, name)):
                session.add(checks.not_run(_CHECK, name, "trips", reason))
                session.untested(f"{name} was not tested: {reason}.", name)
            else:
                _compare(session, session.watched(shot, outcome, name), name, fit)
        starved = ["The recording has nothing that the relay measures."] * (len(fit.unfed) == len(names))
        for cause in (*fit.absurd, *starved):
            verdict = Verdict.INCONCLUSIVE
            session.add(Check(name="a plausible input", quantity="level", verdict=verdict, cause=cause))
            session.untested(f"The relay was not tested at the levels that it has in service. {cause}")

    notes = [Note(text=warning, headline=True) for warning in warnings]
    return Job("replay", [relay], replay, files, {"stimulus": shot.stimulus_key}, notes)


def _compare(session: Session, outcome: Outcome, name: str, fit: Fitness) -> None:
    check, band = checks.as_model(_CHECK, outcome), outcome.model
    gap = fit.blocked.get(name) or fit.unfed.get(name)
    if name in fit.blocked and check.verdict == Verdict.PASS:
        check = check.model_copy(update={"verdict": Verdict.INCONCLUSIVE, "cause": gap})
    session.add(check)
    if gap:
        session.untested(gap, name)
    elif band.earliest_s is None:
        session.untested(f"{name} was not shown to trip: the recording does not call for it.", name)
    elif band.earliest_s < 0:
        session.untested(f"{name} was not timed on the event: the recording starts with it picked up.", name)
    elif band.latest_s is None:
        session.untested(f"{name} was too near its limit to judge: a sound relay may trip or hold.", name)
