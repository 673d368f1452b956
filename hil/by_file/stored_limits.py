"""Holds one relay's results against the limits that its export stored."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from hil.acceptance.contacts import opens_again
from hil.acceptance.first_trips import never_trips, usual_time
from hil.by_file.manifest import Criterion, ExportedShot, PickupRamp, RelayPlan, Window
from hil.codes import Gap, Group, Reason, Test, tests
from hil.engine.measurement import Measurement, holds, skipped, trips, unsettled
from hil.engine.results import Results
from hil.engine.shot import Outcome, settled_s
from hil.engine.wiring import Wiring
from hil.methods import operate_time, pickup, release, timer, unlisted_27
from hil.methods.axis import Threshold
from hil.methods.limits import TimeLimits
from hil.phrases import some_of
from hil.record import RelayRun
from hil.record.entries import Band, ShotEntry
from hil.units import Duration
from hil.verdict import Caveat, Reading, Verdict

_WATCHED_S = 0.5  # a contact that is seen closed for less may yet open too soon


class StoredLimits:
    """`entries` are the shots that have a result, by their numbers in the export."""

    def __init__(
        self, plan: RelayPlan, shots: Sequence[ExportedShot], entries: Mapping[int, ShotEntry]
    ) -> None:
        self._plan, self._shots, self._entries = plan, {each.number: each for each in shots}, entries
        self._limits = {
            name: TimeLimits(**each.model_dump(exclude={"delay"}), delay=Duration.parse(each.delay))
            for name, each in plan.limits.items()
        }
        self._operate: dict[str | None, Reading] = {}  # of the stages that trip in time
        self._steps: dict[str, list[Outcome]] = {}
        self._masked: set[str | None] = set()  # by an unlisted 27
        self._judged: set[int] = set()
        self._tripped: set[str | None] = set()  # elements
        self._scatter: dict[tuple[str, str], float] = {}  # of an element's pickup, by quantity

    def apply(self, results: Results, wiring: Wiring, run: RelayRun) -> None:
        """Once a stage fails to trip, its other shots show nothing, not even that the wire was sound."""
        found, first_release = [], self._plan.least_pulse_s is None
        for each in self._plan.criteria:
            if each.kind == "first":
                found.append(self._first_trips(each))
            elif self._can_be_judged(each.element):
                found.append(self._measure(each))
        for entry in (x for number, x in self._entries.items() if first_release or number in self._judged):
            closing = entry.observation.contact
            closed = closing is not None and closing.value >= settled_s(entry.event_s)
            wiring.note_closing(entry.number, closed=closed, silent=not closing)
        for finding in (*self._plan.notes, *found):
            results.add(finding)
        for name, steps in self._steps.items():
            dips_s = {x.kind: x.dip_s for x in self._plan.criteria if x.element == name and x.dip_s}
            times, limits = operate_time.trips_of(steps), self._limits[name]
            timer.say_smallest_error(results, limits, times, dips_s.get("hold"), dips_s.get("trip"))
        if self._plan.least_pulse_s is None:
            return
        self._contact(results, self._plan.least_pulse_s)
        if blank := sorted(self._shots.keys() - self._entries.keys()):
            results.add(skipped(tests.ALL_RESULTS, None, "trips", _no_result(blank)))
        elif (unused := sorted(self._shots.keys() - self._judged)) and run.verdict != Verdict.FAIL:
            why = Caveat(Reason.TEST_ENDED, f"the other results left no way to judge {_shots(unused)}")
            results.add(skipped(tests.ALL_RESULTS, None, "trips", why))

    def _can_be_judged(self, element: str | None) -> bool:
        """A stage must have tripped in time. For a test of the whole relay, any one of its stages must."""
        if element is None:
            return bool(self._operate) or not self._limits
        return element in self._operate or element not in self._limits

    def _outcome(self, window: Window | None, element: str | None) -> Outcome | None:
        if window is None or (entry := self._entries.get(window.shot)) is None:
            return None
        self._judged.add(window.shot)
        model = self._shots[window.shot].models.get(element or "", Band())
        whole = Outcome(entry.number, element, entry.event_s, 0.0, entry.trip, model, entry.observation)
        part = whole.between(window.event_s, window.end_s)
        self._tripped.update([element] if part.tripped else [])
        return part

    def _outcomes(self, criterion: Criterion) -> list[Outcome]:
        return [seen for each in criterion.windows if (seen := self._outcome(each, criterion.element))]

    def _missing(self, criterion: Criterion) -> Caveat | None:
        if blank := [each.shot for each in criterion.windows if each.shot not in self._entries]:
            return _no_result(blank)
        return Caveat(criterion.reason, criterion.why) if criterion.reason else None

    def _first_trips(self, criterion: Criterion) -> Measurement | None:
        """Finds the stage's operate time, or gives the reason why it has none."""
        name, steps = criterion.element or "", self._outcomes(criterion)
        if (why := self._missing(criterion)) and not (steps and criterion.windows[0].shot in self._entries):
            return skipped(tests.STAGE, name, "trips", why)
        limits, last = self._limits[name], self._outcome(criterion.control, name) or steps[0]
        if not (operate := usual_time(steps, _waived(limits, criterion))):
            if (failure := never_trips(steps, last, limits)) or last.trip is None:
                return failure
            if (operate := last.trip).low > steps[0].length_s:
                return operate_time.of_delay(tests.STEP_TIME, [*steps, last], limits)
        self._operate[name] = operate
        return None

    def _measure(self, criterion: Criterion) -> Measurement | None:
        """A missing result keeps a check from passing, but does not hide another shot's failure."""
        declared = tests.BY_CODE.get(criterion.test) or Test(criterion.test, criterion.group, criterion.label)
        test, name = declared.at(**criterion.point), criterion.element
        outcomes, why = self._outcomes(criterion), self._missing(criterion)
        if why and criterion.kind == "unsettled":
            return unsettled(test, name, why)
        if criterion.kind in ("shown", "opens") and name not in self._tripped:
            return None
        if criterion.kind == "opens":
            return opens_again(name or "", self._closings())
        if criterion.kind == "shown":
            return Measurement(test, name, criterion.quantity, [Reading(1, 0)], 1, 1)
        if why and not outcomes:
            return None if criterion.optional else skipped(test, name, criterion.quantity, why)
        found = self._measured(test, criterion, outcomes)
        if why and found.comparison != Verdict.FAIL:
            return skipped(test, name, criterion.quantity, why)
        if unlisted_27.with_control(outcomes[0], self._outcome(criterion.control, name)).doubt:
            self._masked.add(name)
        masked = name in self._masked and test.group == Group.BLOCKING
        idle = (x for x in self._plan.criteria if x.element and x.element not in self._operate)
        shared = any(window.shot == criterion.windows[0].shot for x in idle for window in x.windows)
        listed = criterion.listed and not (criterion.optional and shared)
        return replace(found, listed=listed).doubted(unlisted_27.SHARED if masked else None)

    def _measured(self, test: Test, criterion: Criterion, outcomes: list[Outcome]) -> Measurement:
        name, kind = criterion.element or "", criterion.kind
        if kind in ("hold", "trip"):
            found = (trips if kind == "trip" else holds)(test, outcomes, criterion.cause)
            if not criterion.dip_s:
                return replace(found, if_outside=criterion.excuse and Caveat(*criterion.excuse))
            doubt = timer.doubt_of_dips(kind == "trip", self._limits[name], self._steps.get(name, ()))
            return replace(found, if_outside=doubt)
        if kind == "each":
            due = [each.trips for each in criterion.windows if each.shot in self._entries]
            right = Reading([each.tripped for each in outcomes] == due, 0)
            cause = "It tripped where its approved settings hold, or held where they trip."
            return Measurement(test, name, criterion.quantity, [right], 1, 1, outcomes, cause)
        if kind == "within":
            found = operate_time.measured(test, outcomes, *criterion.limits_s, wider_s=criterion.wider_s)
            total = name in self._limits and operate_time.may_be_total(self._limits[name], found.readings)
            return replace(
                found, if_outside=operate_time.MAY_BE_TOTAL if total and not found.missed else None
            )
        if criterion.ramp:
            return self._pickup(test, name, criterion.quantity, criterion.ramp, outcomes)
        limits = _waived(self._limits[name], criterion)
        if kind == "steps":
            self._steps[name] = outcomes
            found = operate_time.on_steps(test, outcomes, limits, start_up=True)
            return replace(found, if_inside=None) if criterion.waives == "scatter" else found
        return operate_time.of_delay(test, outcomes, limits, criterion.crossing_s)

    def _pickup(
        self, test: Test, name: str, quantity: str, stored: PickupRamp, outcomes: Sequence[Outcome]
    ) -> Measurement:
        """A lone ramp takes the scatter that earlier ones showed, and at least what the export allowed."""
        ramp, error = pickup.Ramp(stored.start_hz, stored.end_hz, stored.length_s), stored.source_error_hz
        threshold = Threshold(quantity, stored.setting_hz, stored.tolerance_hz, error, stored.direction)
        if stored.lag_s:
            lag = Reading.between(*stored.lag_s)
        else:
            lag = pickup.lag_after(self._operate[name], self._limits[name].start_s, stored.timer_scatter)
        offsets = [offset for each in outcomes if (offset := ramp.offset_at(each.trip, lag, error))]
        lone = max(stored.scatter * stored.tolerance_hz, self._scatter.get((name, quantity), 0.0))
        noise = max(stored.noise_hz, lone if stored.scatter else 0.0)
        mean = pickup.mean_of(offsets, noise) if len(offsets) == len(outcomes) else None
        if mean and len(offsets) > 1:
            of_mean = mean.uncertainty - max(each.uncertainty for each in offsets)
            self._scatter.setdefault((name, quantity), of_mean * math.sqrt(len(offsets)))
        return pickup.measured(test, name, threshold, mean, outcomes, offsets)

    def _closings(self) -> list[ShotEntry]:
        """The shots in which the contact was open once the voltage had come on, and then closed."""
        entries = self._entries.values()
        return [x for x in entries if (at := x.observation.contact) and at.value >= settled_s(x.event_s)]

    def _contact(self, results: Results, least_s: float) -> None:
        """Traces show the contact after its closing. Chatter counts only on steps past one stage alone."""
        timed = (x for x in self._plan.criteria if x.test in (tests.STEP_TIME.code, tests.FAR_STEP.code))
        steps, pulses = {window.shot for each in timed for window in each.windows}, dict(self._pulses())
        alone = [n for n in pulses if n in steps and len(self._shots[n].models.keys() - {""}) == 1]
        moves_s = {number: self._entries[number].observation.moves_s for number in pulses}
        if chosen := alone or [n for n in pulses if moves_s[n][1:] and self._shots[n].stays_tripped]:
            shortest = min((pulses[each] for each in chosen), key=lambda length: length.value)
            results.add(release.pulse(least_s, shortest, [self._entries[each] for each in chosen]))
        if alone:
            reclosings = max(len(moves_s[each][2::2]) for each in alone)
            results.add(release.chatter(reclosings, [self._entries[each] for each in alone]))
        else:
            results.untested(Gap.CONTACT_RELEASE, release.ONLY_CLOSING)

    def _pulses(self) -> Iterator[tuple[int, Reading]]:
        for number in sorted(self._judged):
            entry = self._entries[number]
            if (closing := entry.observation.contact) and (moves_s := entry.observation.moves_s):
                length_s = (moves_s[1] if moves_s[1:] else entry.duration_s) - moves_s[0]
                if moves_s[1:] or length_s > _WATCHED_S:
                    yield number, Reading(length_s, 2 * closing.uncertainty)


def _waived(limits: TimeLimits, criterion: Criterion) -> TimeLimits:
    added_s = limits.operate_s[1] - limits.longest_s - limits.start_s  # so the high limit stays
    no_low_limit = replace(limits, total=False, least_start_s=-math.inf, supervision_s=added_s)
    return no_low_limit if criterion.waives == "low limit" else limits


def _shots(numbers: Sequence[int]) -> str:
    return f"shot{'s' * (len(numbers) > 1)} {some_of(numbers)}"


def _no_result(numbers: Sequence[int]) -> Caveat:
    return Caveat(Reason.NO_RESULT, f"no result was given for {_shots(numbers)}")
