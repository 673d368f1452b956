"""Finds where an element picks up and drops out, along any one quantity.

One slow ramp tells it from the time of the edge. A source that cannot ramp halves the interval with steps.
Repeats show how far the element's answer wanders, and that goes into the uncertainty.
"""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

from hil.model.elements import Element
from hil.model.elements.base import DefiniteTime
from hil.plans.timing import Timing
from hil.qualification.states import Script
from hil.qualification.trial import Trial, Untestable, Until
from hil.runner import Outcome, Unplayable
from hil.verdict import Reading, Verdict, judge
from profiles.program import Stimulus
from profiles.states import State
from profiles.waveform import CURRENTS, VOLTAGES

SPAN = 4.0  # tolerances that a search looks to each side
_RAMP_S = 3.0
_APPROACH_S = 0.2
_SETTLE_S = 0.3
_STAY_S = 0.5  # a test set that is stepped from this computer needs as long
_TRACKING_S = 1.5
_HALVINGS = 6
_WIDENINGS = 4
_STUDENT = {3: 9.92, 4: 5.84, 5: 4.60, 6: 4.03, 7: 3.71, 8: 3.50}  # t for 99 %, by the count of ramps
_SCATTER_GOAL = 0.2  # of the tolerance


@dataclass(frozen=True)
class Threshold:
    """`quantity` ends in its unit. `direction` is the sign of the change that trips."""

    quantity: str
    setting: float
    tolerance: float
    blur: float  # what the source adds to a reading's uncertainty
    direction: int
    goal: float = 0.1  # the share of the tolerance that timing may add to a reading's uncertainty

    @property
    def limits(self) -> tuple[float, float]:
        return self.setting - self.tolerance, self.setting + self.tolerance

    @property
    def ends(self) -> tuple[float, float]:
        """Where a search starts, on the side that holds, and where it gives up."""
        span = self.direction * min(SPAN * self.tolerance, 0.9 * self.setting)
        return self.setting - span, self.setting + span

    def past(self, tolerances: float) -> float:
        return max(self.setting + self.direction * tolerances * self.tolerance, 0.0)


@dataclass(frozen=True)
class Axis:
    """The states along a threshold's quantity, and one far from tripping to start from."""

    threshold: Threshold
    rest: State
    state: Callable[[float], State]

    def changed(self, change: Callable[[State], State]) -> Self:
        return replace(self, rest=change(self.rest), state=lambda level: change(self.state(level)))


def proportional(
    trial: Trial[Element], quantity: str, setting: float, tolerance_pct: float, direction: int
) -> Threshold:
    blur_pct = trial.session.abilities.accuracy.amplitude_pct
    return Threshold(quantity, setting, setting * tolerance_pct / 100, setting * blur_pct / 100, direction)


@dataclass
class Search:
    """The shots behind one reading."""

    trial: Trial[Element]
    name: str
    outcomes: list[Outcome] = field(default_factory=list)

    def edge(self, stimulus: Stimulus, until: Until) -> Reading | None:
        self.outcomes.append(outcome := self.trial.shoot(self.name, stimulus, until))
        return {"trip": outcome.trip, "pickup": outcome.pickup, "dropout": outcome.dropout}[until]

    def halve(
        self, stimulus_at: Callable[[float], Stimulus], ends: tuple[float, float], until: Until = "trip"
    ) -> Reading | None:
        """The level between one that holds and one that trips; None if it is not between `ends`."""
        holds, trips = ends
        for _ in range(_HALVINGS):
            middle = (holds + trips) / 2
            holds, trips = (holds, middle) if self.edge(stimulus_at(middle), until) else (middle, trips)
        return None if holds == ends[0] or trips == ends[1] else Reading.between(holds, trips)

    def halve_and_confirm(
        self, stimulus_at: Callable[[float], Stimulus], ends: tuple[float, float], until: Until
    ) -> Reading | None:
        """Widens what halving found until, twice running, one side holds and the other trips."""
        found = self.halve(stimulus_at, ends, until)
        if found is None:
            return None
        way = 1 if ends[1] > ends[0] else -1
        for doublings in range(1, _WIDENINGS + 1):
            wide = Reading(found.value, found.uncertainty * 2**doublings)
            levels = [
                (max(wide.value + side * way * wide.uncertainty, 0.0), side > 0) for side in (1, -1, 1, -1)
            ]
            if all(bool(self.edge(stimulus_at(level), until)) == trips for level, trips in levels):
                return wide
        return Reading(found.value, 2 * wide.uncertainty)

    def sweep(
        self, script: Script, axis: Axis, ends: tuple[float, float], lag_s: Sequence[float], until: Until
    ) -> Reading | None:
        """Ramps between `ends`. The edge comes within `lag_s` of the level's passing."""
        first, last = ends
        lag = Reading.between(*lag_s)
        length_s = round(
            max(
                _RAMP_S,
                abs(last - first) / (axis.threshold.goal * axis.threshold.tolerance) * lag.uncertainty,
            )
        )
        seen = self.edge(script.mark().ramp(length_s, axis.state(last)).hold(lag.high + 0.3).stimulus, until)
        if seen is None or not 0 < seen.value - lag.value < length_s:
            return None
        rate = (last - first) / length_s
        return Reading(
            first + rate * (seen.value - lag.value), abs(rate) * (seen.uncertainty + lag.uncertainty)
        )

    def judge(self, threshold: Threshold, found: Reading | None) -> Reading | None:
        if found is None:
            low, high = sorted(threshold.ends)
            cause = f"It was looked for from {low:.5g} to {high:.5g}, and at least once it was not there."
        else:
            found = found.shifted(0.0, threshold.blur)
            error = (found.value - threshold.setting) / threshold.tolerance
            cause = f"It is {abs(error):.2f} tolerances {'above' if error > 0 else 'below'} its setting."
        self.trial.check(
            self.name, threshold.quantity, found, threshold.limits, self.outcomes, cause, threshold.setting
        )
        return found


def refuse_if_coarse(threshold: Threshold) -> None:
    if threshold.blur >= threshold.tolerance:
        ratio = threshold.blur / threshold.tolerance
        raise Untestable(f"the source's own error is {ratio:.2g} times the tolerance")


def edge_to_watch(trial: Trial[Element], timing: Timing) -> tuple[Until, tuple[float, float]]:
    """The pickup bit where the bench sees it, else the trip; and how long that takes to come."""
    return ("pickup", (0.0, timing.start_s)) if trial.sees_pickup else ("trip", timing.on_any_shot().limits_s)


def pickup(trial: Trial[Element], name: str, axis: Axis, timing: Timing) -> Reading | None:
    """Measures and checks a threshold."""
    with trial.attempt(name, axis.threshold.quantity):
        refuse_if_coarse(axis.threshold)
        search = Search(trial, name)
        until, lag_s = edge_to_watch(trial, timing)
        ways = [partial(way, search, axis, lag_s, until) for way in (_pickup_on_ramps, _pickup_on_steps)]
        if until == "pickup" and isinstance(trial.element, DefiniteTime):  # a file shows only the contact
            ways.append(partial(_pickup_on_ramps, search, axis, timing.on_any_shot().limits_s, "trip"))
        refusals = []
        for way in ways:
            try:
                return search.judge(axis.threshold, way())
            except Unplayable as refused:
                refusals.append(refused)
        raise refusals[1]  # that of the steps, which ask least of the source
    return None


def _pickup_on_steps(search: Search, axis: Axis, lag_s: tuple[float, float], until: Until) -> Reading | None:
    """The last step is small, since filters overshoot on a large one."""
    trial, ends = search.trial, axis.threshold.ends
    near = Script.lead_in(trial.relay, axis.rest).step(_settling_s(trial, axis), axis.state(ends[0])).mark()
    if trial.session.abilities.refusal(near.step(_STAY_S, axis.state(ends[1])).stimulus):
        near = Script.lead_in(trial.relay, axis.state(ends[0]))  # for a source of two states
    return search.halve_and_confirm(
        lambda level: near.step(lag_s[1] + _STAY_S, axis.state(level)).stimulus, ends, until
    )


def _settling_s(trial: Trial[Element], axis: Axis) -> float:
    off_nominal = abs(axis.rest.hz - trial.relay.nominal_hz) > 1
    return _TRACKING_S if off_nominal else _SETTLE_S


def _pickup_on_ramps(search: Search, axis: Axis, lag_s: tuple[float, float], until: Until) -> Reading | None:
    """The first such threshold is repeated. Later ones take its scatter, unless they do not then pass."""
    trial, threshold = search.trial, axis.threshold

    def ramp(first: float, last: float) -> Reading | None:
        approach = Script.lead_in(trial.relay, axis.rest).ramp(_APPROACH_S, axis.state(first))
        return search.sweep(approach.hold(_settling_s(trial, axis)), axis, (first, last), lag_s, until)

    def verdict(reading: Reading) -> Verdict:
        return judge(reading.shifted(0.0, threshold.blur), *threshold.limits)

    first = ramp(*threshold.ends)
    if first is None:
        return None
    if (known := trial.scatter.get(threshold.quantity)) is not None:
        found = first.shifted(0.0, known * threshold.tolerance)
        if verdict(found) == Verdict.PASS:
            return found
    # A reading near a limit is worth a shorter and so slower ramp, which still takes in any sound scatter.
    span = threshold.direction * max(3 * first.uncertainty, 1.5 * threshold.tolerance)
    near = verdict(first) == Verdict.INCONCLUSIVE
    ends = (max(first.value - span, 0.0), max(first.value + span, 0.0)) if near else threshold.ends
    readings = [first]
    while True:
        if (reading := ramp(*ends)) is None:
            return None
        readings.append(reading)
        if len(readings) in _STUDENT:
            deviation = statistics.stdev(each.value for each in readings)
            scatter = _STUDENT[len(readings)] * deviation
            repeats = readings[1:] if near else readings
            # Noise also makes every ramp early, by about as much as it scatters them.
            found = Reading(
                statistics.fmean(each.value for each in repeats),
                max(each.uncertainty for each in repeats) + scatter / math.sqrt(len(repeats)) + deviation,
            )
            settled = scatter < _SCATTER_GOAL * threshold.tolerance and verdict(found) != Verdict.INCONCLUSIVE
            if settled or len(readings) == max(_STUDENT):
                trial.scatter.setdefault(threshold.quantity, scatter / threshold.tolerance)
                return found


def dropout(trial: Trial[Element], axis: Axis, hysteresis_pct: float, timing: Timing) -> None:
    """Ramps back from the picked-up state. The dropout level has the same tolerance as the pickup."""
    picks_up = axis.threshold
    drops_out = replace(
        picks_up,
        quantity=picks_up.quantity.replace("pickup", "dropout"),
        setting=picks_up.setting * (1 - picks_up.direction * hysteresis_pct / 100),
    )
    with trial.attempt("dropout", drops_out.quantity):
        refuse_if_coarse(drops_out)
        first = picks_up.past(2)
        wait_s = _SETTLE_S + edge_to_watch(trial, timing)[1][1]
        picked_up = Script.lead_in(trial.relay, axis.rest).step(wait_s, axis.state(first))
        search = Search(trial, "dropout")
        found = search.sweep(picked_up, axis, (first, drops_out.ends[0]), (0.0, timing.start_s), "dropout")
        scatter = trial.scatter.get(picks_up.quantity, 0.0) * picks_up.tolerance
        search.judge(drops_out, found and found.shifted(0.0, scatter))


def in_hard_conditions(trial: Trial[Element], axis: Axis, *, off_nominal: bool = True) -> dict[str, Axis]:
    """Off nominal frequency to each side, and with harmonics; by the words for each."""
    frequencies_hz = trial.requirements.off_nominal_frequencies_hz(trial.relay) if off_nominal else []
    axes = {f"at {hz:g} Hz": axis.changed(partial(State.at, hz=hz)) for hz in frequencies_hz}
    conditions = trial.requirements.conditions
    on_voltage = "va" in trial.element.channels(trial.relay)
    channels = VOLTAGES if on_voltage else CURRENTS
    if levels_pct := conditions.voltage_harmonics_pct if on_voltage else conditions.current_harmonics_pct:
        axes["with harmonics"] = axis.changed(lambda state: state.distorted(channels, levels_pct))
    return axes


def pickup_in_hard_conditions(
    trial: Trial[Element], axis: Axis, timing: Timing, what: str = "pickup", *, off_nominal: bool = True
) -> None:
    for condition, hard in in_hard_conditions(trial, axis, off_nominal=off_nominal).items():
        pickup(trial, f"{what} {condition}", hard, timing)


def transient_overreach(
    trial: Trial[Element], stimulus_at: Callable[[float], Stimulus], tolerance_pct: float
) -> None:
    """`stimulus_at(percent)` is a fully offset fault that far outside the measured steady threshold."""
    name, quantity = "transient overreach", "overreach_pct"
    with trial.attempt(name, quantity):
        search = Search(trial, name)
        ends = (SPAN * tolerance_pct, -SPAN * tolerance_pct)
        found = search.halve(stimulus_at, ends)
        if found:
            found = found.shifted(0.0, trial.session.abilities.accuracy.amplitude_pct)
            cause = (
                "It answers to the DC offset."
                if found.value > 0
                else "An offset fault inside its setting did not trip it."
            )
        else:
            way = "overreaches" if search.outcomes[-1].tripped else "falls short"
            cause = f"It {way} by about {ends[0]:g} % or more."
        trial.check(name, quantity, found, (-tolerance_pct, tolerance_pct), search.outcomes, cause)
