"""UFLS acceptance: does each stage do what its approved settings say?"""

import statistics
from collections.abc import Callable, Sequence
from functools import partial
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
from hil.runner.company import Company
from hil.runner.release import release_script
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
    notes = [Note(text=f"Relays with no enabled frequency stage: {idle}.", untested=True)] if idle else []
    return Job(
        "accept", tested, partial(accept, repeats=repeats), files, {"repeats": repeats}, notes,
        together=partial(accept_all, repeats=repeats),
    )  # fmt: skip


def accept(session: Session, repeats: int | None = None) -> None:
    accept_all(Company([session]), repeats)


def accept_all(company: Company, repeats: int | None = None) -> None:
    subjects = []
    for session in company.sessions:
        relay, stages = session.relay, frequency_stages(session.relay)
        for finding in unapproved_stages(relay, session.as_found) if session.as_found else ():
            session.add(finding)
        subjects += [Subject(session, Stage.as_set(relay, element)) for element in stages]
        if others := ", ".join(each.name for each in relay.enabled_elements if each not in stages):
            session.untested(f"Elements other than frequency stages ({others}): `hil qualify` tests them.")
    _test(Panel(company), subjects, repeats, whole_relay=True)
    company.in_step({session: release_script(session) for session in company.sessions})


def accept_stages(
    session: Session, stages: Sequence[Stage], repeats: int | None = None, *, whole_relay: bool = False
) -> None:
    _test(Panel(Company([session])), [Subject(session, stage) for stage in stages], repeats, whole_relay)


def _test(panel: Panel, subjects: list[Subject], repeats: int | None, whole_relay: bool) -> None:
    """Test the stages side by side. Must-trip shots come late, and so prove the wiring for the rest."""
    for subject in subjects:
        _refuse_beyond_limits(subject)
        for finding in compare_settings(subject.stage, subject.found) if subject.found else ():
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
    unready = _wake(panel, subjects)
    refusals = timing.play_steps(panel, dict.fromkeys(quick, min(repeats or 2, 2)))
    refusals |= timing.play_steps(panel, dict.fromkeys(subjects, 1))
    operate = {}
    for subject in subjects:
        if not subject.steps:
            subject.add(checks.not_run("acceptance", subject.name, "trips", refusals[subject]))
        elif reading := _operate_time(panel, subject):
            operate[subject] = reading
        if subject in unready and subject.steps and subject.steps[0].tripped:
            cause = "It did not answer the first step, as found, though it did a later one."
            subject.add(checks.trips("answers as found", [unready[subject]], cause=cause))
    return operate


def _wake(panel: Panel, subjects: Sequence[Subject]) -> dict[Subject, Outcome]:
    """Shots that must be answered at once, where the first timed step will not be one. Gives the misses."""
    quick: dict[Session, Subject] = {}
    by_bit: dict[Session, Subject] = {}
    for each in sorted(subjects, key=lambda each: each.stage.patience_s):
        if each.stage.quick:
            quick.setdefault(each.session, each)
        elif each.by_pickup_bit and each.session not in quick:
            by_bit.setdefault(each.session, each)
    plan = _past_all(list(by_bit.values()), lambda _stage: 0.5)
    played = panel.play("pickup step", plan, "pickup", must_pick_up=True)
    missed = {each: outcome for each, outcome in played.outcomes.items() if outcome.pickup is None}
    if len(panel.company.sessions) > 1:
        plan = _past_all(list(quick.values()), lambda stage: stage.patience_s + 0.2)
        for number in range(2):
            played = panel.play(f"roll call {number + 1}", plan, number=number)
            missed |= {each: outcome for each, outcome in played.outcomes.items() if not outcome.tripped}
    return missed


def _past_all(
    subjects: Sequence[Subject], wait_s: Callable[[Stage], float]
) -> dict[Subject, trajectory.Passage]:
    plan = {}
    for subject in subjects:
        sign = subject.stage.sign
        stages = sorted(
            (each.stage for each in subjects if each.stage.sign == sign),
            key=lambda each: sign * each.centre_hz,
        )
        held_s = round(max(map(wait_s, stages)), 3)
        move = trajectory.Move(held_s, stages[-1].hz(stages[-1].depth_hz))
        plan[subject] = trajectory.Passage(stages[0].hz(-stages[0].depth_hz), (move,), wait_s=held_s)
    return plan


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
    longer = 2.0 if panel.adaptive else 1.3  # a fixed plan plays it for sound relays too
    mistaken_s = stage.delay_s * (stage.relay.nominal_hz if stage.delay_s <= 1 else longer)
    wait_s = round(1.1 * mistaken_s + 2, 3)
    far = trajectory.Passage(
        stage.relay.nominal_hz, (trajectory.Move(wait_s, stage.hz(FAR_HZ)),), wait_s=wait_s
    )
    return panel.play("far step", {subject: far}).outcomes.get(subject)


def _show_on_contact(panel: Panel, subjects: Sequence[Subject]) -> None:
    """A stage that others hid in the shared shots gets one to itself, unless the trip equation shows it."""
    plan: dict[trajectory.Passage, dict[Subject, trajectory.Passage]] = {}
    for subject in subjects:
        session, step = subject.session, trajectory.step(subject.stage)
        found, shown = subject.found, session.shown_on_contact(subject.name)
        if shown or (found and found.reaches_trip and not subject.stage.quick):
            continue
        if panel.adaptive and panel.can_show_alone(subject, step):
            plan.setdefault(step, {})[subject] = step
    for alike in plan.values():
        for subject, outcome in panel.play("step alone", alike).outcomes.items():
            subject.steps.append(outcome)
