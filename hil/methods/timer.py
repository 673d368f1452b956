"""A definite timer, told apart from the measuring time that an operate time also holds.

The relay's log gives it from pickup to trip. With no log, pulses do. A pulse that goes as far past the pickup
as it starts short of it is late by the same time at both ends, so the element stays picked up for as long as
the pulse lasts, however slowly it measures.
"""

import contextlib
import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from hil.codes import Gap, Reason, Test, tests
from hil.engine.measurement import Measurement, holds, trips
from hil.engine.shot import Outcome, Unplayable
from hil.methods import batching, operate_time
from hil.methods.element import AnyElement
from hil.methods.limits import TimeLimits
from hil.methods.operate_time import LONGEST_DIPS_S, MAY_BE_TOTAL, trips_of
from hil.methods.segments import Request
from hil.verdict import Caveat, Reading, Verdict

# From a pulse's length, the pause after it, their count and the first's point on wave in degrees.
Pulses = Callable[[float, float, int, float], Request]

_STRETCH_CYCLES = 1.1  # a relay that reads once a cycle sees a pulse as up to this much longer or shorter
_SINGLE_PULSES = 5
_UNEVEN = Caveat(
    Reason.UNEVEN_MEASURING,
    "Or this relay takes another time to pick up than to drop out. If its maker says so, describe that under "
    "[measurement], or read its timer from its log over a relay link.",
)


@dataclass(eq=False)
class Timer:
    """`timed` are the shots whose operate times were measured."""

    eut: AnyElement
    limits: TimeLimits
    timed: Sequence[Outcome]
    pulses: Pulses
    # Dips in frequency are measured alike at both ends, so one train shows the timer and its reset.
    dips: bool = False
    train: int = 2  # the fewest dips in it
    resets: bool = True  # False for a timer that adds up
    short_s: float | None = None  # the pulses that bracket it; None where none can
    long_s: float | None = None

    @property
    def logged(self) -> list[Outcome]:
        return [each for each in self.timed if each.edges.timer]

    @property
    def may_be_total(self) -> bool:
        return operate_time.may_be_total(self.limits, trips_of(self.timed))

    @property
    def _stretch_s(self) -> float:
        return _STRETCH_CYCLES * self.limits.cycle_s + 2 * self.eut.position.abilities.accuracy.start_s

    def request(self, on_s: float, count: int = 1, inception_deg: float = 0.0) -> Request:
        return self.pulses(on_s, 2 * self.limits.start_s + 0.1, count, inception_deg)

    def count(self, on_s: float) -> int:
        return max(self.train, min(8, math.ceil(self.limits.longest_s / on_s) + 1)) if self.dips else 1

    def series(self, on_s: float, count: int, dips: int) -> list[Request]:
        """Single pulses go round the cycle. They only sharpen the result, so all are played or none."""
        if self.dips:
            return [self.request(on_s, count)] * dips
        angles_deg = self.eut.inceptions_deg(1 if self.limits.long else _SINGLE_PULSES, 360)
        series = [self.request(on_s, count, each) for each in angles_deg]
        return (
            []
            if any(self.eut.position.skip_reason(batching.shot_for(self.eut, x)) for x in series)
            else series
        )

    def plan(self) -> None:
        """The reference model has the last word, since some designs stretch or shorten a pulse by more."""
        limits, times, (low_s, high_s) = self.limits, trips_of(self.timed), self.limits.timer_s
        if self.dips and limits.delay_s > LONGEST_DIPS_S:
            return
        if self.dips and self.logged:  # the timer is known, so the dips need only show that it resets
            low_s = min(low_s, *(each.low for each in _timers(self.logged, limits))) - limits.cycle_s
        elif not self.dips and (self.logged or not times):
            return
        short = (round(low_s - self._stretch_s - n * limits.cycle_s / 2, 3) for n in range(8))
        long = (round(high_s + self._stretch_s + n * limits.cycle_s / 2, 3) for n in range(12))
        # A single pulse is played only where it can say more than the operate times have.
        least_s = 0.0 if self.dips else max(each.low for each in times) - limits.start_s
        most_s = math.inf if self.dips else min(each.high for each in times) - limits.least_start_s
        if self.resets:
            self.short_s = next(
                (x for x in short if x >= max(limits.cycle_s, least_s) and self._holds(x)), None
            )
        if not (self.logged or limits.total) and self._shows_brief_trips:
            self.long_s = next((x for x in long if x < most_s and self._always_trips(x)), None)

    def _holds(self, on_s: float) -> bool:
        return batching.expected(self.eut, self.request(on_s, self.count(on_s))).earliest_s is None

    def _always_trips(self, on_s: float) -> bool:
        return all(batching.expected(self.eut, self.request(on_s), n).latest_s is not None for n in (0, 1))

    @property
    def _shows_brief_trips(self) -> bool:
        eut, abilities = self.eut, self.eut.position.abilities
        if not abilities.may_miss(eut.name):
            return True
        on_contact = abilities.contact_of(eut.relay, eut.name) == ""
        return on_contact and not batching.is_masked(
            eut, self.request(round(self.limits.operate_s[1] + 0.1, 3))
        )


def _timers(logged: Sequence[Outcome], limits: TimeLimits) -> list[Reading]:
    return [each.edges.timer.shifted(limits.logic_s) for each in logged if each.edges.timer]


def from_the_log(test: Test, logged: Sequence[Outcome], limits: TimeLimits) -> Measurement:
    """Single rows move by a scan, so the median counts. One late timer shows in the operate times."""
    timers, (low_s, high_s) = _timers(logged, limits), limits.timer_s
    reading = Reading(statistics.median(each.value for each in timers), timers[0].uncertainty)
    cycles = reading.value / limits.cycle_s
    cause = f"The timer runs {cycles:.1f} cycles ({reading.value:.4g} s) on a delay of {limits.delay}."
    return Measurement(
        test, logged[0].element, "delay_s", [reading], low_s if low_s > 0 else None, high_s, logged, cause,
        model=limits.delay.seconds(1 / limits.cycle_s),
    )  # fmt: skip


def test_timers(timers: Sequence[Timer]) -> None:
    """Each timer is of another element, and either all or none are tested with dips."""
    short, long = {}, {}
    for each in timers:
        if each.logged:
            found = from_the_log(tests.LOGGED_TIMER, each.logged, each.limits)
            total = found.readings[0].value < each.limits.delay_s and each.may_be_total
            each.eut.add(replace(found, if_outside=MAY_BE_TOTAL if total else None))
        with contextlib.suppress(Unplayable):
            each.plan()
        short[each.eut] = each.series(each.short_s, each.count(each.short_s), 1) if each.short_s else []
        long[each.eut] = each.series(each.long_s, 1, 2) if each.long_s else []
    dips = all(each.dips for each in timers)
    for name, plan, test, measure in (
        (
            "short dips" if dips else "short pulse",
            short,
            tests.SHORT_DIPS if dips else tests.SHORT_PULSES,
            _short,
        ),
        ("long dip" if dips else "long pulse", long, tests.LONG_DIPS if dips else tests.LONG_PULSES, _long),
    ):
        played = batching.play_series(name, plan)
        for each in timers:
            if each.eut in played.seen:
                each.eut.add(measure(test, each, played.seen[each.eut]))
            elif each.eut in played.skipped:
                each.eut.skip(test, "trips", played.skipped[each.eut])
    for each in timers:
        if each.resets and not dips:
            _bursts(each)
        _say_what_could_hide(each, bool(short[each.eut]), bool(long[each.eut]))


def _say_what_could_hide(timer: Timer, short: bool, long: bool) -> None:
    eut, limits, logged = timer.eut, timer.limits, bool(timer.logged)
    short_s, long_s = timer.short_s if short else None, timer.long_s if long else None
    if error := smallest_error(limits, trips_of(timer.timed), short_s, long_s, logged):
        eut.position.results.untested(Gap.SMALL_ERROR, error)
    if logged and limits.logic_s:
        why = "the log leaves it out, so only the operate times check it"
        eut.untested(Gap.LOGIC_TIMER, "The timer in the logic", why)
    if timer.dips and not short and 0 < limits.delay_s <= LONGEST_DIPS_S:
        said = f"Whether a timer of {limits.delay} resets between dips: it is too short to ride through one."
        eut.position.results.untested(Gap.TIMER_RESET, said)


def _short(test: Test, timer: Timer, outcomes: Sequence[Outcome]) -> Measurement:
    assert timer.short_s
    cause = f"The pulse lasted {timer.short_s:.3g} s: the delay is too short."
    doubt: Caveat | None = _UNEVEN
    if timer.dips:
        cause = f"{timer.count(timer.short_s)} dips lasted {timer.short_s:.4g} s each: "
        cause += "the delay is too short, or the timer does not reset."
        doubt = None if timer.logged else doubt_of_dips(False, timer.limits, timer.timed)
    found = holds(test, outcomes, cause)
    return replace(found, if_outside=found.if_outside or doubt, basis=timer.short_s)


def _long(test: Test, timer: Timer, outcomes: Sequence[Outcome]) -> Measurement:
    assert timer.long_s
    limits, found = (
        timer.limits,
        trips(test, outcomes, f"It lasted {timer.long_s:.4g} s: the delay is too long."),
    )
    # With its timer in tolerance, this relay measures in no more than the rest of its operate time.
    measuring_s = min((each.high for each in trips_of(timer.timed)), default=0.0) - limits.timer_s[0]
    doubt = (
        doubt_of_dips(True, limits, timer.timed)
        if timer.dips or timer.long_s < measuring_s + limits.cycle_s
        else None
    )
    return replace(found, if_outside=found.if_outside or doubt, basis=timer.long_s)


def doubt_of_dips(long: bool, limits: TimeLimits, timed: Sequence[Outcome]) -> Caveat | None:
    """What else could explain a missed long dip, or a trip on short ones, given the operate times."""
    if not long:
        return MAY_BE_TOTAL if operate_time.may_be_total(limits, trips_of(timed)) else None
    found = operate_time.on_steps(tests.STEP_TIME, timed, limits, start_up=True) if timed else None
    return None if found and found.comparison == Verdict.FAIL and not found.if_outside else _UNEVEN


def _bursts(timer: Timer) -> None:
    """Each burst is well short of the delay, and together they pass it."""
    eut, limits = (
        timer.eut,
        replace(timer.limits, start_in_delay=True) if timer.may_be_total else timer.limits,
    )
    shortest_s, cycle_s = limits.timer_s[0], limits.cycle_s
    on_s = min(0.7 * shortest_s, shortest_s - 2 * cycle_s)  # measuring may add a cycle at each end
    if on_s < cycle_s:
        return
    count = math.ceil(1.1 * limits.longest_s / max(on_s - cycle_s, cycle_s))
    cause = f"No burst lasted over {on_s:.3g} s: the timer does not reset, or the delay is too short."
    with eut.attempt(tests.TIMER_RESET, "trips"):
        batching.must_hold(eut, tests.TIMER_RESET, timer.request(on_s, count), cause)


def smallest_error(
    limits: TimeLimits,
    times: Sequence[Reading],
    short_s: float | None,
    long_s: float | None,
    logged: bool = False,
) -> str:
    """Says how far the delay could be off, and still keep every check within its limits."""
    if not times:
        return ""
    delay_s, (low_s, high_s) = limits.delay_s, limits.operate_s
    shorter_s, longer_s = min(each.low for each in times) - low_s, high_s - max(each.high for each in times)
    if logged and not limits.total:
        shorter_s, longer_s = (abs(limit_s - delay_s) for limit_s in limits.timer_s)
    else:
        shorter_s = min(shorter_s, delay_s - (short_s or -math.inf) + limits.cycle_s)
        longer_s = min(longer_s, (long_s or math.inf) - delay_s + limits.cycle_s)
    error_ms = float(f"{1000 * max(shorter_s, longer_s, 0.001) * 1.049:.2g}")
    return f"A small error in a delay of {limits.delay}: one under {error_ms:g} ms could go unnoticed."
