"""A definite timer, told apart from the measuring time that an operate time also holds.

The relay's log gives it from pickup to trip. With no log, pulses do: one that goes as far past the pickup as
it starts short of it is late by the same time at both ends, so the element stays picked up for as long as the
pulse lasts, however slowly it measures.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from hil.model.elements.base import DefiniteTime
from hil.plans.timing import Timing
from hil.qualification.states import Script
from hil.qualification.thresholds import Axis
from hil.qualification.trial import Trial, Untestable, trips_of
from hil.runner import Outcome, checks
from hil.verdict import Reading, Verdict, judge
from profiles.program import Stimulus

# From a pulse's length, the pause after it, their count and the first's point on the wave in degrees.
Pulses = Callable[[float, float, int, float], Stimulus]

_STRETCH_CYCLES = 1.1  # readings that come once a cycle make a pulse this much longer or shorter
_PULSES = 5
_SMALL_ERROR = "A small error in the delay"
_NEEDS_LOG = "The relay's log of this element's pickup and trip would settle which."


def along(trial: Trial[DefiniteTime], axis: Axis) -> Pulses:
    short, past = map(axis.state, axis.threshold.ends)

    def stimulus(on_s: float, off_s: float, count: int, angle_deg: float) -> Stimulus:
        script = Script.lead_in(trial.relay, axis.rest, angle_deg).step(off_s, short).mark()
        for _ in range(count):
            script = script.step(on_s, past).step(off_s, short)
        return script.stimulus

    return stimulus


def timer(
    trial: Trial[DefiniteTime],
    timing: Timing,
    timed: Sequence[Outcome],
    pulses: Pulses,
    *,
    resets: bool = True,
) -> None:
    """`timed` are the shots whose operate times were checked. `resets` is False for a timer that adds up."""
    times = trips_of(timed)
    may_be_total = timing.start_in_delay is None and any(time.low <= timing.longest_s for time in times)
    if logged := [outcome for outcome in timed if outcome.edges.timer]:
        _from_the_log(trial, timing, logged, may_be_total=may_be_total)
    elif times:
        _from_pulses(trial, timing, times, pulses, resets)
    if resets:
        _resets(trial, replace(timing, start_in_delay=True) if may_be_total else timing, pulses)
    trial.say_what_repeats_rule_out(timed)


def _ms(time_s: float) -> str:
    return f"{math.ceil(1000 * time_s - 1e-6)} ms"


def _from_the_log(
    trial: Trial[DefiniteTime], timing: Timing, logged: Sequence[Outcome], *, may_be_total: bool
) -> None:
    element, hz = trial.element, trial.relay.nominal_hz
    logic_s, set_s = element.logic_delay.seconds(hz), element.delay.seconds(hz)
    timers = sorted(
        (each.edges.timer.shifted(logic_s) for each in logged if each.edges.timer),
        key=lambda each: each.value,
    )
    limits_s = timing.shortest_timer_s or None, timing.longest_s
    outside = [each for each in timers if judge(each, *limits_s) == Verdict.FAIL]
    reading = outside[len(outside) // 2] if outside else timers[len(timers) // 2]
    cause = f"The timer runs {reading.value:.4g} s ({reading.value * hz:.1f} cycles) on a delay of "
    cause += f"{element.delay}."
    check = checks.value(
        "timer, from the relay's log", element.name, "delay_s", reading, *limits_s,
        model=set_s, cause=cause, outcomes=logged,
    )  # fmt: skip
    if may_be_total and check.verdict != Verdict.PASS and reading.value < set_s:
        cause += (
            " If its delay includes the measuring time, set frequency_start_in_delay = true in [tolerance]."
        )
        check = check.model_copy(update={"verdict": Verdict.INCONCLUSIVE, "cause": cause})
    trial.session.add(check)
    if check.verdict == Verdict.PASS and not logic_s:
        noticed_s = max(set_s - timing.shortest_timer_s, timing.longest_s - set_s)
        trial.untested(_SMALL_ERROR, f"one under {_ms(noticed_s)} could go unnoticed")
    if logic_s:
        trial.untested("The timer in the logic", "the log leaves it out, so only the operate times check it")


def _from_pulses(
    trial: Trial[DefiniteTime], timing: Timing, times: Sequence[Reading], pulses: Pulses, resets: bool
) -> None:
    """Plays a pulse only where it can say more than the operate times have."""
    stretch_s = _STRETCH_CYCLES * timing.cycle_s + 2 * trial.session.abilities.accuracy.start_s
    quickest_s = min(time.high for time in times)
    least_s, most_s = max(time.low for time in times) - timing.start_s, quickest_s - timing.least_start_s
    on_s = round(timing.shortest_timer_s - stretch_s, 3)
    if on_s > max(least_s, timing.cycle_s) and resets and _holds_on(trial, timing, pulses, on_s):
        least_s = max(least_s, on_s - stretch_s)
    # A pulse must also last as long as the design takes to measure it.
    on_s = round(max(timing.longest_s + stretch_s, trial.element.start_times_s(trial.relay)[0]), 3)
    if on_s < most_s and _trips_on(trial, timing, pulses, on_s, quickest_s):
        most_s = min(most_s, on_s + stretch_s)
    set_s = trial.element.delay.seconds(trial.relay.nominal_hz)
    noticed_s = max(set_s - max(least_s, 0.0), most_s - set_s, timing.longest_s - set_s)
    trial.untested(
        _SMALL_ERROR,
        f"one under {_ms(noticed_s)} could go unnoticed. A link to the relay's log of its pickup "
        "and trip would show the timer alone",
    )


def _pause_s(timing: Timing) -> float:
    return 2 * timing.start_s + 0.1


def _pulsed(
    trial: Trial[DefiniteTime], name: str, timing: Timing, pulses: Pulses, on_s: float
) -> list[Outcome]:
    """One pulse a shot, round the cycle. None at all if the bench cannot make them: they only sharpen."""
    try:
        angles_deg = trial.inceptions_deg(1 if timing.long else _PULSES, 360)
        stimuli = [pulses(on_s, _pause_s(timing), 1, each) for each in angles_deg]
    except Untestable:
        return []
    return [] if any(map(trial.obstacle, stimuli)) else trial.shoot_each(name, "trips", stimuli)


def _holds_on(trial: Trial[DefiniteTime], timing: Timing, pulses: Pulses, on_s: float) -> bool:
    name = "no trip on a pulse just short of the delay"
    if outcomes := _pulsed(trial, name, timing, pulses, on_s):
        cause = f"The pulse lasted {on_s:.3g} s: the delay is short, or the element is slow to drop out. "
        cause += _NEEDS_LOG
        trial.session.add(checks.holds(name, outcomes, cause=cause, otherwise=Verdict.INCONCLUSIVE))
    return bool(outcomes) and not trips_of(outcomes)


def _trips_on(
    trial: Trial[DefiniteTime], timing: Timing, pulses: Pulses, on_s: float, quickest_s: float
) -> bool:
    name = "trips on a pulse just over the delay"
    if outcomes := _pulsed(trial, name, timing, pulses, on_s):
        # With its timer in tolerance, this relay measures in no more than the rest of its operate time.
        too_brief = on_s < quickest_s - timing.shortest_timer_s + timing.cycle_s
        cause = f"The pulse lasted {on_s:.3g} s: the delay is too long"
        cause += f", or the element needs longer to measure. {_NEEDS_LOG}" if too_brief else "."
        check = checks.trips(name, outcomes, cause=cause)
        doubtful = too_brief and check.verdict == Verdict.FAIL
        trial.session.add(check.model_copy(update={"verdict": Verdict.INCONCLUSIVE}) if doubtful else check)
    return bool(outcomes) and all(outcome.tripped for outcome in outcomes)


def _resets(trial: Trial[DefiniteTime], timing: Timing, pulses: Pulses) -> None:
    """Each burst is short of the delay, and together they pass it."""
    name, shortest_s = "timer resets between bursts", timing.shortest_timer_s
    on_s = min(0.7 * shortest_s, shortest_s - 2 * timing.cycle_s)  # measuring may add a cycle at each end
    if on_s < timing.cycle_s:
        return
    count = math.ceil(1.1 * timing.longest_s / max(on_s - timing.cycle_s, timing.cycle_s))
    cause = f"No burst lasted over {on_s:.3g} s: the timer does not reset, or the delay is too short."
    with trial.attempt(name, "trips"):
        trial.holds(name, pulses(on_s, _pause_s(timing), count, 0.0), cause)
