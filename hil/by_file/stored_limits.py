"""Holds one relay's results against the limits that its export stored."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from hil.acceptance.first_trips import never_trips, usual_time
from hil.by_file.manifest import Criterion, ExportedShot, RelayPlan, Window
from hil.codes import Gap, Group, Reason, Test, tests
from hil.engine.measurement import Measurement, holds, skipped, trips, unsettled
from hil.engine.results import Results
from hil.engine.shot import Outcome
from hil.methods import contact, operate_time, pickup, release, timer, unlisted_27
from hil.methods.axis import Threshold
from hil.methods.limits import TimeLimits
from hil.phrases import some_of
from hil.record.entries import ShotEntry
from hil.units import Duration
from hil.verdict import Caveat, Reading, Verdict

_WATCHED_S = 0.5  # a contact that is seen closed for less may yet open too soon


class StoredLimits:
    """`entries` are the shots that have a result, by their numbers in the export."""

    def __init__(
        self, plan: RelayPlan, shots: Sequence[ExportedShot], entries: Mapping[int, ShotEntry]
    ) -> None:
        self._plan, self._shots, self._entries = plan, {each.number: each for each in shots}, entries

    def apply(self, results: Results) -> None:
        tripping = [self._stage(name, results) for name in self._plan.limits]
        for criterion in self._plan.criteria if any(tripping) else ():
            if criterion.element is None:
                results.add(self._measure(criterion))
        self._contact(results)
        for note in self._plan.notes:
            results.add(note)
        if blank := sorted(self._shots.keys() - self._entries.keys()):
            results.add(skipped(tests.ALL_RESULTS, None, "trips", _no_result(blank)))

    def _outcome(self, window: Window | None, element: str | None) -> Outcome | None:
        if window is None or (entry := self._entries.get(window.shot)) is None:
            return None
        model, length_s = self._shots[window.shot].models[element or ""], entry.duration_s - entry.event_s
        whole = Outcome(entry.number, element, entry.event_s, length_s, entry.trip, model, entry.observation)
        return whole.between(window.event_s, window.end_s)

    def _outcomes(self, criterion: Criterion) -> list[Outcome]:
        return [seen for each in criterion.windows if (seen := self._outcome(each, criterion.element))]

    def _stage(self, name: str, results: Results) -> bool:
        """Whether it trips in time. If not, its other shots were too short to show anything more."""
        stored = self._plan.limits[name]
        limits = TimeLimits(**stored.model_dump(exclude={"delay"}), delay=Duration.parse(stored.delay))
        criteria = [each for each in self._plan.criteria if each.element == name]
        steps, far = (
            [seen for each in criteria if each.test == test.code for seen in self._outcomes(each)]
            for test in (tests.STEP_TIME, tests.FAR_STEP)
        )
        operate = usual_time(steps, limits)
        if steps and not operate:
            last = (far or steps)[0]
            operate = last.trip
            if (failure := never_trips(steps, last, limits)) or (operate and operate.low > steps[0].length_s):
                results.add(failure or operate_time.of_delay(tests.STEP_TIME, [*steps, last], limits))
                return False
        blocks = [each for each in criteria if each.control]
        masked = any(
            unlisted_27.with_control(x, self._outcome(c.control, name)).doubt
            for c in blocks
            for x in self._outcomes(c)
        )
        for criterion in criteria:
            found = self._measure(criterion, limits, steps, operate)
            results.add(
                found.doubted(unlisted_27.SHARED) if masked and found.test.group == Group.BLOCKING else found
            )
        dips_s = {each.kind: each.dip_s for each in criteria if each.dip_s}
        if error := timer.smallest_error(
            limits, operate_time.trips_of(steps), dips_s.get("hold"), dips_s.get("trip")
        ):
            results.untested(Gap.SMALL_ERROR, error)
        return operate is not None

    def _measure(
        self, criterion: Criterion, limits: TimeLimits | None = None, steps: Sequence[Outcome] = (),
        operate: Reading | None = None,
    ) -> Measurement:  # fmt: skip
        """A missing result keeps a check from passing, but does not hide another shot's failure."""
        test, element, outcomes = (
            tests.BY_CODE[criterion.test].at(**criterion.point),
            criterion.element,
            self._outcomes(criterion),
        )
        if criterion.reason:
            why = Caveat(criterion.reason, criterion.cause)
            return (
                skipped(test, element, criterion.quantity, why)
                if criterion.kind == "skipped"
                else unsettled(test, element, why)
            )
        blank = [each.shot for each in criterion.windows if each.shot not in self._entries]
        if criterion.kind in ("shown", "pickup") and not operate:
            return skipped(
                test, element, criterion.quantity, Caveat(Reason.NO_RESULT, "no step has been timed")
            )
        if criterion.kind == "shown":
            return Measurement(test, element, criterion.quantity, [Reading(1, 0)], 1, 1)
        found = _measured(test, criterion, outcomes, limits, steps, operate) if outcomes else None
        if found is None or (blank and found.comparison != Verdict.FAIL):
            found = skipped(test, element, criterion.quantity, _no_result(blank))
        return replace(found, listed=criterion.listed)

    def _contact(self, results: Results) -> None:
        """Traces show the contact after its closing. Chatter counts only on steps past one stage alone."""
        timed = (
            each for each in self._plan.criteria if each.test in (tests.STEP_TIME.code, tests.FAR_STEP.code)
        )
        steps = {window.shot for each in timed for window in each.windows}
        pulses, alone = dict(self._pulses()), []
        for number in sorted(pulses.keys() & steps):
            if (
                sum(band.earliest_s is not None for name, band in self._shots[number].models.items() if name)
                == 1
            ):
                alone.append(number)
        opened = [
            n for n in pulses if self._entries[n].observation.moves_s[1:] and self._shots[n].stays_tripped
        ]
        if chosen := alone or opened:
            shortest = min((pulses[each] for each in chosen), key=lambda length: length.value)
            results.add(
                release.pulse(self._plan.least_pulse_s, shortest, [self._entries[each] for each in chosen])
            )
        if entries := [self._entries[each] for each in alone]:
            results.add(
                release.chatter(max(len(each.observation.moves_s[2::2]) for each in entries), entries)
            )
        else:
            results.untested(Gap.CONTACT_RELEASE, contact.ONLY_CLOSING)

    def _pulses(self) -> Iterator[tuple[int, Reading]]:
        for number, entry in self._entries.items():
            if (closing := entry.observation.contact) and (moves_s := entry.observation.moves_s):
                length_s = (moves_s[1] if moves_s[1:] else entry.duration_s) - moves_s[0]
                if moves_s[1:] or length_s > _WATCHED_S:
                    yield number, Reading(length_s, 2 * closing.uncertainty)


def _measured(
    test: Test, criterion: Criterion, outcomes: Sequence[Outcome], limits: TimeLimits | None,
    steps: Sequence[Outcome], operate: Reading | None,
) -> Measurement:  # fmt: skip
    if limits is None or criterion.kind in ("hold", "trip"):
        found = (trips if criterion.kind == "trip" else holds)(test, outcomes, criterion.cause)
        doubt = (
            timer.doubt_of_dips(criterion.kind == "trip", limits, steps)
            if limits and criterion.dip_s
            else None
        )
        return replace(found, if_outside=doubt)
    if (stored := criterion.ramp) and operate:
        threshold = Threshold(
            "pickup_hz", stored.setting_hz, stored.tolerance_hz, stored.source_error_hz, stored.direction
        )
        ramp = pickup.Ramp(stored.start_hz, stored.end_hz, stored.length_s)
        lag = pickup.lag_after(operate, limits.start_s, stored.timer_scatter)
        offsets = [
            offset for each in outcomes if (offset := ramp.offset_at(each.trip, lag, stored.source_error_hz))
        ]
        mean = pickup.mean_of(offsets, stored.noise_hz) if len(offsets) == len(outcomes) else None
        return pickup.measured(test, criterion.element or "", threshold, mean, outcomes, offsets)
    if criterion.kind == "steps":
        return operate_time.on_steps(test, outcomes, limits, start_up=True)
    return operate_time.of_delay(test, outcomes, limits, criterion.crossing_s)


def _no_result(numbers: Sequence[int]) -> Caveat:
    return Caveat(
        Reason.NO_RESULT, f"no result was given for shot{'s' * (len(numbers) > 1)} {some_of(numbers)}"
    )
