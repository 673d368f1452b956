"""Operate times, and the timer apart from the measuring time."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hil.acceptance import trajectory
from hil.acceptance.panel import Panel, Subject
from hil.acceptance.stage import RAMP_HZ_PER_S, Stage
from hil.record.entries import Check
from hil.runner import Outcome, checks
from hil.verdict import Reading, Verdict

STEP = "operate time on a step"
RAMP = "operate time on a ramp"
_SHORT_DIPS = "no trip on a dip shorter than the delay"
_LONG_DIPS = "trips on a dip longer than the delay"
_LONGEST_DIPS_S = 5.0  # beyond this, the measuring time is small beside the timer's tolerance
_BLUR_CYCLES = 1.1  # a relay that reads once a cycle sees a dip as up to this much longer or shorter
_EVEN_SPREAD = 8  # steps whose points on wave average out
_IF_WAKING = (
    "Only the first trip was a little late: the contact was stiff, or a start-up block had only just ended. "
    "Test it again: a start-up block does the same each time."
)
_IF_TOTAL = (
    "Its operate times fit a delay that includes the measuring time. If the maker says so, add "
    "frequency_start_in_delay = true under [tolerance]; if not, the timer is too short."
)


def first_step(stage: Stage) -> trajectory.Passage:
    """Dips as long as a slow stage's delay would cost too much, so a short one comes before its step."""
    if stage.delay_s <= _LONGEST_DIPS_S:
        return trajectory.step(stage)
    low_s, high_s = stage.operate_limits_s
    return trajectory.after_dip(stage, min(2.0 * math.ceil((high_s - low_s) / 1.6), round(low_s / 2, 1)))


def _counts(subject: Subject, repeats: int | None, adaptive: bool) -> tuple[int, int]:
    """How many steps and ramps are timed. A contact that stages share is tried out on the first of them."""
    stage, session = subject.stage, subject.session
    if repeats:
        return repeats, repeats
    if stage.quick:
        shared = adaptive and session.abilities.contact_of(stage.relay, subject.name) is not None
        hidden = shared and subject.steps and not any(map(_on_contact, subject.steps))
        return (4, 1) if hidden else (12, 2)
    return (3, 1) if stage.delay_s <= _LONGEST_DIPS_S else (2, 1)


def _on_contact(outcome: Outcome) -> bool:
    """Whether the time is a contact's, and not a bit's while another stage held the contact closed."""
    seen, trip = outcome.observation, outcome.trip
    closings = filter(None, (seen.contact, *seen.other_contacts.values()))
    return trip is None or any(abs(each.value - outcome.event_s - trip.value) < 0.05 for each in closings)


def _disagree(subject: Subject) -> bool:
    """Whether the times differ by more than the point on wave and the tolerance explain."""
    stage = subject.stage
    trips = [each.trip for each in subject.steps + subject.ramps * (not stage.quick) if each.trip]
    low_s, high_s = stage.timer_limits_s
    usual_s = max(2 * stage.cycle_s, (high_s - low_s) / 4) + (0.0 if stage.quick else stage.measuring_s)
    return _spread_s(trips) > usual_s


def _spread_s(trips: Sequence[Reading]) -> float:
    return max(each.low for each in trips) - min(each.high for each in trips) if trips else 0.0


def _steady_s(stage: Stage) -> float:
    """The most that a sound relay's times on one step can differ: by its readings, timer and contact."""
    low_s, high_s = stage.timer_limits_s
    return max(2 * stage.cycle_s + high_s - low_s, stage.measuring_s * 0.6)


def play_steps(panel: Panel, counts: dict[Subject, int]) -> dict[Subject, str]:
    """Until each stage has its count. Gives the reasons why some could not."""
    refusals: dict[Subject, str] = {}
    while wanting := [
        each for each, count in counts.items() if len(each.steps) < count and each not in refusals
    ]:
        number = min(len(each.steps) for each in wanting)
        plan = {each: (trajectory.step if each.steps else first_step)(each.stage) for each in wanting}
        played = panel.play(f"step {number + 1}", plan, number=number)
        if plain := {
            each: step for each in played.refusals if (step := trajectory.step(each.stage)) != plan[each]
        }:
            again = panel.play(f"step {number + 1}", plain, number=number)  # without the dip before it
            played.outcomes |= again.outcomes
            played.refusals = {
                each: why for each, why in played.refusals.items() if each not in again.outcomes
            }
        refusals |= played.refusals
        for subject, outcome in played.outcomes.items():
            subject.steps.append(outcome)
    return refusals


def test_times(panel: Panel, subjects: Sequence[Subject], repeats: int | None) -> None:
    counts = {each: _counts(each, repeats, panel.adaptive) for each in subjects}
    no_ramp: dict[Subject, str] = {}
    for number in range(max((ramps for _, ramps in counts.values()), default=0)):
        plan = {each: trajectory.ramp(each.stage) for each in subjects if number < counts[each][1]}
        played = panel.play(f"ramp {number + 1}", plan, number=number)
        no_ramp |= played.refusals
        for subject, outcome in played.outcomes.items():
            subject.ramps.append(outcome)
    no_step = play_steps(panel, {each: counts[each][0] + (each in no_ramp) for each in subjects})
    if panel.adaptive and not repeats:
        unsteady = [each for each in subjects if _disagree(each) and step_time(each).verdict != Verdict.FAIL]
        play_steps(panel, {each: len(each.steps) + (8 if each.stage.quick else 3) for each in unsteady})
    for subject in subjects:
        for name, refusals, judged in ((STEP, no_step, step_time), (RAMP, no_ramp, _ramp_time)):
            if subject.steps if name == STEP else subject.ramps:
                subject.add(judged(subject))
            if subject in refusals:
                subject.add(checks.not_run(name, subject.name, "operate_s", refusals[subject]))
        count = len(subject.steps) + len(subject.ramps)
        subject.session.untested(
            f"Rare late or missed trips: with {count} timed shots of a stage, a rate under "
            f"{100 * (1 - 0.05 ** (1 / max(count, 1))):.0f} % could go unnoticed (at 95 % confidence). "
            "Raise --repeats to time more."
        )


def step_time(subject: Subject) -> Check:
    check = _time_check(subject.stage, STEP, subject.steps, 0.0)
    trips = [each.trip for each in subject.steps if each.trip]
    least_s = subject.stage.timer_limits_s[0] - subject.stage.cycle_s
    near = len(trips) == len(subject.steps) and all(each.value > least_s for each in trips)
    if check.verdict == Verdict.FAIL and near and _may_be_total(subject):
        return check.model_copy(update={"verdict": Verdict.INCONCLUSIVE, "cause": _IF_TOTAL})
    if check.verdict == Verdict.FAIL and _may_have_been_waking(subject):
        return check.model_copy(update={"verdict": Verdict.INCONCLUSIVE, "cause": _IF_WAKING})
    if (
        check.verdict == Verdict.PASS
        and subject.stage.quick
        and (spread_s := _spread_s(trips)) > _steady_s(subject.stage)
    ):
        cause = (
            f"Each time is within its limits, yet like steps differ by {spread_s * 1000:.0f} ms: "
            "the contact or the timer is late now and then."
        )
        return check.model_copy(update={"verdict": Verdict.INCONCLUSIVE, "cause": cause})
    return check


def _may_have_been_waking(subject: Subject) -> bool:
    """Only the first step was late, and by too little for the run to have tried a longer lead-in."""
    first, *later = subject.steps
    if subject.session.abilities.holds or not (later and first.trip and first.agrees_with_model):
        return False
    late = first.trip.low > subject.stage.operate_limits_s[1]
    return late and _time_check(subject.stage, STEP, later, 0.0).verdict != Verdict.FAIL


def _ramp_time(subject: Subject) -> Check:
    # A pickup anywhere in its tolerance moves the true crossing by this much.
    abilities, stage = subject.session.abilities, subject.stage
    stairs_hz = abilities.step_hz(stage.lead_in(0.0).ramp(1.0, hz=stage.hz(RAMP_HZ_PER_S)))
    crossing_s = (stage.tolerance_hz + abilities.accuracy.frequency_hz + stairs_hz) / RAMP_HZ_PER_S
    return _time_check(stage, RAMP, subject.ramps, crossing_s)


def _time_check(stage: Stage, name: str, outcomes: Sequence[Outcome], wider_s: float) -> Check:
    low_s, high_s = stage.operate_limits_s
    check = checks.operate_time(name, outcomes, max(low_s - wider_s, 0.0) or None, high_s + wider_s)
    if check.verdict != Verdict.FAIL or check.measured is None or low_s <= check.measured <= high_s:
        return check
    also = " On a ramp, a wrong pickup does the same." * (name == RAMP)
    return check.model_copy(update={"cause": _delay_cause(stage, check.measured) + also})


def _delay_cause(stage: Stage, operate_s: float) -> str:
    hz = stage.relay.nominal_hz
    cycles = stage.delay_s * hz
    said = (
        f"It operates in {operate_s:.4g} s ({operate_s * hz:.1f} cycles) on a delay of "
        f"{stage.element.delay}: "
    )
    if abs(operate_s - cycles) < 0.03 * cycles + 2 * stage.measuring_s and cycles > 0.5:
        return said + f"the delay seems to be entered as {cycles:g} s, not {cycles:g} cycles."
    if stage.delay_s > 1 and operate_s < stage.delay_s / hz + stage.measuring_s + 0.03:
        return said + f"the delay seems to be entered as {stage.delay_s:g} cycles, not {stage.delay_s:g} s."
    if operate_s > stage.delay_s:
        return said + "the delay is too long, or the contact is slow."
    kept = ", or the timer keeps its count from the dip before" if stage.delay_s > _LONGEST_DIPS_S else ""
    return said + f"the delay is too short{kept}."


def _may_be_total(subject: Subject) -> bool:
    """Whether the delay could include the measuring time, though the relay file does not say."""
    stage, tolerance = subject.stage, subject.stage.relay.tolerance
    trips = [each.trip for each in subject.steps if each.trip]
    if not trips or tolerance.frequency_start_in_delay is not None or tolerance.delay_is_total:
        return False
    low_s, high_s = stage.timer_limits_s
    doubt_s = statistics.median(each.uncertainty for each in trips)
    usual_s = statistics.median(each.value for each in trips)
    by_wave_s = stage.cycle_s / 2
    least_s = low_s - doubt_s - (by_wave_s if len(trips) < _EVEN_SPREAD else 0.0)
    return least_s <= usual_s <= max(high_s, stage.measuring_s) + doubt_s + by_wave_s


def _logged(subject: Subject) -> list[tuple[Reading, Outcome]]:
    """The whole timer, with any part that runs in logic."""
    stage = subject.stage
    logic_s = stage.element.logic_delay.seconds(stage.relay.nominal_hz)
    if stage.element.counted_delay(stage.relay).unit == "cycles":
        logic_s *= stage.relay.nominal_hz / stage.hz(stage.depth_hz)
    return [(each.edges.timer.shifted(logic_s), each) for each in subject.steps if each.edges.timer]


def _logged_timer(subject: Subject) -> Check:
    """The log leaves out the measuring time, so it shows the timer alone."""
    stage, timed = subject.stage, sorted(_logged(subject), key=lambda pair: pair[0].value)
    # Single rows move by a scan; a timer that is late now and then shows in the operate times.
    reading = Reading(statistics.median(each.value for each, _ in timed), timed[0][0].uncertainty)
    cause = (
        f"The timer runs {reading.value * stage.centre_hz:.1f} cycles ({reading.value:.4g} s) "
        f"on a delay of {stage.element.delay}."
    )
    low_s, high_s = stage.inner_timer_limits_s
    check = checks.value(
        "timer, from the relay's log", stage.name, "delay_s", reading, low_s or None, high_s, cause=cause,
        model=stage.element.delay.seconds(stage.centre_hz), outcomes=[each for _, each in timed],
    )  # fmt: skip
    if check.verdict == Verdict.PASS or reading.value > low_s or not _may_be_total(subject):
        return check
    return check.model_copy(update={"verdict": Verdict.INCONCLUSIVE, "cause": f"{cause} {_IF_TOTAL}"})


@dataclass
class _Dips:
    """The dips that bracket a timer; None where none can."""

    short_s: float | None = None
    long_s: float | None = None
    count: int = 1


def _plan_dips(panel: Panel, subject: Subject) -> _Dips:
    stage, logged = subject.stage, _logged(subject)
    if stage.delay_s > _LONGEST_DIPS_S:
        return _Dips()
    low_s, high_s = stage.inner_timer_limits_s
    blur_s = _BLUR_CYCLES * stage.cycle_s + 2 * subject.session.abilities.accuracy.start_s
    if logged:  # the timer is known, so the dips need only show that it resets
        low_s = min(low_s, *(each.low for each, _ in logged)) - stage.cycle_s
    plan = _Dips()
    # The model has the last word, since some designs stretch or shorten a dip by more.
    for dip_s in (round(low_s - blur_s - n * stage.cycle_s / 2, 3) for n in range(8)):
        count = max(6 if stage.quick and not logged else 2, min(8, math.ceil(high_s / max(dip_s, 1e-3)) + 1))
        if dip_s < stage.cycle_s:
            break
        if panel.expected(subject, trajectory.dips(stage, dip_s, count)).earliest_s is None:
            plan = _Dips(dip_s, None, count)
            break
    if not logged and not stage.relay.tolerance.delay_is_total and _shows_brief_trips(panel, subject):
        lengths_s = (round(high_s + blur_s + n * stage.cycle_s / 2, 3) for n in range(12))
        plan.long_s = next((each for each in lengths_s if _always_trips(panel, subject, each)), None)
    return plan


def _shows_brief_trips(panel: Panel, subject: Subject) -> bool:
    abilities = subject.session.abilities
    if not abilities.may_miss(subject.name):
        return True
    watched = abilities.contact_of(subject.stage.relay, subject.name) == ""
    return watched and panel.can_show_alone(subject, trajectory.step(subject.stage))


def _always_trips(panel: Panel, subject: Subject, dip_s: float) -> bool:
    passage = trajectory.dips(subject.stage, dip_s, 1)
    return all(panel.expected(subject, passage, number).latest_s is not None for number in (0, 1))


def test_timers(panel: Panel, subjects: Sequence[Subject]) -> None:
    plans = {each: _plan_dips(panel, each) for each in subjects}
    for subject in filter(_logged, subjects):
        subject.add(_logged_timer(subject))
    short = {each: trajectory.dips(each.stage, p.short_s, p.count) for each, p in plans.items() if p.short_s}
    for subject, outcome in panel.play("short dips", short).or_not_run(_SHORT_DIPS, "trips"):
        plan = plans[subject]
        cause = (
            f"{plan.count} dips lasted {plan.short_s:.4g} s each: the delay is too short, or the timer "
            "does not reset."
        )
        check = checks.holds(_SHORT_DIPS, [outcome], cause=cause)
        if outcome.tripped and not _logged(subject) and _may_be_total(subject):
            check = check.model_copy(
                update={"verdict": Verdict.INCONCLUSIVE, "cause": f"{cause} {_IF_TOTAL}"}
            )
        subject.add(check)
    long = {each: trajectory.dips(each.stage, p.long_s, 1) for each, p in plans.items() if p.long_s}
    rounds = [panel.play(f"long dip {number + 1}", long, number=number) for number in (0, 1)]
    for subject, outcome in rounds[0].or_not_run(_LONG_DIPS, "trips"):
        subject.add(
            _judge_long_dips(
                subject, [outcome, *filter(None, [rounds[1].outcomes.get(subject)])], plans[subject]
            )
        )
    for subject, plan in plans.items():
        _say_what_could_hide(subject, plan)


def _judge_long_dips(subject: Subject, outcomes: Sequence[Outcome], plan: _Dips) -> Check:
    cause = f"The dip lasted {plan.long_s:.4g} s: the delay is too long."
    check = checks.trips(_LONG_DIPS, outcomes, cause=cause)
    if check.verdict == Verdict.FAIL and step_time(subject).verdict != Verdict.FAIL:
        cause = (
            f"{check.cause} Or this relay is slower to pick up than to drop out: if its maker says "
            "so, describe "
            "that under [measurement], or read its timer from its log over a relay link."
        )
        return check.model_copy(update={"verdict": Verdict.INCONCLUSIVE, "cause": cause})
    return check


def _say_what_could_hide(subject: Subject, plan: _Dips) -> None:
    """The smallest error of the delay that would have put some check outside its limits."""
    stage, trips = subject.stage, [each.trip for each in subject.steps if each.trip]
    if not trips:
        return
    low_s, high_s = stage.operate_limits_s
    shorter_s, longer_s = min(each.low for each in trips) - low_s, high_s - max(each.high for each in trips)
    if _logged(subject) and not stage.relay.tolerance.delay_is_total:
        shorter_s, longer_s = (abs(limit_s - stage.delay_s) for limit_s in stage.timer_limits_s)
    else:
        shorter_s = min(shorter_s, stage.delay_s - (plan.short_s or -math.inf) + stage.cycle_s)
        longer_s = min(longer_s, (plan.long_s or math.inf) - stage.delay_s + stage.cycle_s)
    error_ms = float(f"{1000 * max(shorter_s, longer_s, 0.001) * 1.049:.2g}")
    subject.session.untested(
        f"An error in a delay of {stage.element.delay}: one under {error_ms:g} ms could go unnoticed."
    )
    if plan.short_s is None and 0 < stage.delay_s <= _LONGEST_DIPS_S:
        subject.session.untested(
            f"Whether a timer of {stage.element.delay} resets between dips: it is too short to ride "
            "through one."
        )


def with_patience(stage: Stage, operate: Reading) -> Stage:
    return replace(stage, patience_s=max(stage.patience_s, round(1.03 * operate.high + 0.4, 2)))
