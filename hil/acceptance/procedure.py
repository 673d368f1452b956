"""UFLS acceptance: does each stage do what its approved settings say?"""

import statistics
from collections.abc import Sequence
from pathlib import Path

from hil.acceptance import pickup, timing, trajectory
from hil.acceptance.as_found import compare_settings, unapproved_stages
from hil.acceptance.block import BlockTest
from hil.acceptance.normal import hold_normal
from hil.acceptance.panel import Panel, Subject
from hil.acceptance.stage import FAR_HZ, Stage, frequency_stages
from hil.errors import InputError
from hil.record.entries import Note
from hil.relay import Relay
from hil.runner import Job, Outcome, Session, Shot, Unplayable, checks
from hil.runner.release import check_release
from hil.verdict import Reading

MOST_REPEATS = 100


def acceptance_job(relays: Sequence[Relay], *, repeats: int | None = None, files: Sequence[Path] = ()) -> Job:
    """Acceptance of every relay that has an enabled frequency stage. `files` are hashed into the record."""
    where = f"{files[0]}: " if files else ""
    if repeats is not None and not 1 <= repeats <= MOST_REPEATS:
        raise InputError(f"repeats must be from 1 to {MOST_REPEATS}, not {repeats}")
    tested = [relay for relay in relays if frequency_stages(relay)]
    if not tested:
        raise InputError(
            f"{where}no enabled frequency stage (81U or 81O), so there is nothing to accept. "
            "`hil settings` shows what was read; `hil qualify` tests other elements"
        )
    idle = ", ".join(relay.name for relay in relays if not frequency_stages(relay))
    notes = (
        [Note(text=f"Not tested, having no enabled frequency stage: {idle}.", headline=True)] if idle else []
    )
    return Job("accept", tested, lambda session: accept(session, repeats), files, {"repeats": repeats}, notes)


def accept(session: Session, repeats: int | None = None) -> None:
    relay = session.relay
    for finding in unapproved_stages(relay, session.as_found) if session.as_found else ():
        session.add(finding)
    stages = [Stage.as_set(relay, element) for element in frequency_stages(relay)]
    accept_stages(session, stages, repeats, whole_relay=True)
    check_release(session)
    if others := [each.name for each in relay.enabled_elements if each not in frequency_stages(relay)]:
        session.untested(
            f"Elements other than frequency stages ({', '.join(others)}): `hil qualify` tests them."
        )


def accept_stages(
    session: Session, stages: Sequence[Stage], repeats: int | None = None, *, whole_relay: bool = False
) -> None:
    """Test the stages side by side. Must-trip shots come late, and so prove the wiring for the rest."""
    panel, subjects = Panel(session), [Subject(session, stage) for stage in stages]
    for subject in subjects:
        _refuse_beyond_limits(subject)
        found = session.as_found.stages.get(subject.name) if session.as_found else None
        for finding in compare_settings(subject.stage, found) if found else ():
            subject.add(finding)
    everyone, operate = subjects, _first_trips(panel, subjects, repeats)
    subjects = list(operate)
    pickup.test_pickups(panel, operate)
    pickup.test_dropouts(panel, subjects)
    if whole_relay and subjects:
        hold_normal(panel, everyone)
    BlockTest(panel, subjects).run()
    _show_on_contact(panel, subjects)
    timing.test_times(panel, subjects, repeats)
    timing.test_timers(panel, subjects)


class StageTest:
    def __init__(self, session: Session, stage: Stage, repeats: int | None) -> None:
        self.run = lambda: accept_stages(session, [stage], repeats)


def _refuse_beyond_limits(subject: Subject) -> None:
    """A bench that cannot give the relay its nominal voltage is the wrong bench, not a skipped test."""
    shot = Shot("nominal voltage", subject.stage.lead_in(0.0).step(0.1), subject.name)
    if reason := subject.session.abilities.refusal(shot.stimulus):
        raise Unplayable(shot, reason)


def _first_trips(panel: Panel, subjects: Sequence[Subject], repeats: int | None) -> dict[Subject, Reading]:
    """The operate time of each stage that trips, wherever it turns out to be.

    Quick shots come first, one after another: they show the lead-in and the rest that the relay needs.
    """
    quick = [each for each in subjects if each.stage.quick]
    unready = {}
    if not quick and (by_bit := [each for each in subjects if each.by_pickup_bit][:1]):
        plan = {each: trajectory.step(each.stage, wait_s=0.5) for each in by_bit}
        played = panel.play("pickup step", plan, "pickup", must_pick_up=True)
        unready = {each: outcome for each, outcome in played.outcomes.items() if outcome.pickup is None}
    refusals = timing.play_steps(panel, dict.fromkeys(quick, min(repeats or 2, 2)))
    refusals |= timing.play_steps(panel, dict.fromkeys(subjects, 1))
    operate = {}
    for subject in subjects:
        if not subject.steps:
            subject.add(checks.not_run("acceptance", subject.name, "trips", refusals[subject]))
        elif reading := _operate_time(panel, subject):
            operate[subject] = reading
        if subject in unready and subject.steps and subject.steps[0].tripped:
            cause = "It did not pick up on the first step, as found, though it did on the next."
            subject.add(checks.trips("picks up as found", [unready[subject]], cause=cause))
    return operate


def _operate_time(panel: Panel, subject: Subject) -> Reading | None:
    stage = subject.stage
    trips = [each.trip for each in subject.steps if each.trip and each.trip.value > 0]
    # A stage whose pickup lies above the lead-in has been timing since the voltage came on.
    plausible = [each for each in trips if each.high >= stage.operate_limits_s[0] - stage.measuring_s]
    # A fixed plan carries the far step always, since it cannot add one when the first step fails.
    far = None if plausible and panel.adaptive else _far_step(panel, subject)
    if plausible:
        if far and not far.tripped:
            subject.add(checks.trips("trips far past its setting", [far]))
        return Reading(statistics.median(each.value for each in plausible), plausible[0].uncertainty)
    far = far or subject.steps[0]
    if far.trip is None or far.trip.value < 0:
        cause = (
            "The stage is disabled, blocked, or missing from the trip equation."
            if far.trip is None
            else "It trips with the frequency on the healthy side of its setting."
        )
        subject.add(
            checks.operate_time(timing.STEP, [*subject.steps, far], *stage.operate_limits_s, cause=cause)
        )
        return None
    if panel.adaptive:
        subject.stage = timing.with_patience(stage, far.trip)
    elif far.trip.low > stage.patience_s:
        subject.steps.append(far)
        subject.add(timing.step_time(subject))
        return None
    return far.trip


def _far_step(panel: Panel, subject: Subject) -> Outcome | None:
    """Far past the setting, for long enough to catch cycles that were entered as seconds."""
    stage = subject.stage
    mistaken_s = stage.delay_s * stage.relay.nominal_hz if stage.delay_s <= 1 else 2 * stage.delay_s
    wait_s = round(1.1 * mistaken_s + 2, 3)
    far = trajectory.Passage(
        stage.relay.nominal_hz, (trajectory.Move(wait_s, stage.hz(FAR_HZ)),), wait_s=wait_s
    )
    return panel.play("far step", {subject: far}).outcomes.get(subject)


def _show_on_contact(panel: Panel, subjects: Sequence[Subject]) -> None:
    """A stage that others hid in the shared shots gets one to itself, unless the trip equation shows it."""
    for subject in subjects:
        session, step = subject.session, trajectory.step(subject.stage)
        found = session.as_found.stages.get(subject.name) if session.as_found else None
        shown = session.shown_on_contact(subject.name)
        if shown or (found and found.reaches_trip and not subject.stage.quick):
            continue
        if panel.adaptive and panel.can_show_alone(subject, step):
            subject.steps += panel.play("step alone", {subject: step}).outcomes.values()
