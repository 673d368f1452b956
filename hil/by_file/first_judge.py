"""Judges an export of the first release by the checks that it was made for."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from functools import partial

from hil.by_file.first_plan import RAMP_HZ_PER_S, TIMER_SCATTER, FirstPlan, first_key, stages_of
from hil.by_file.manifest import FOREIGN_SHOTS, Manifest
from hil.errors import InputError
from hil.record.entries import Check, Finished, Note, Observation, ShotEntry
from hil.record.writer import RecordWriter
from hil.relay import Relay
from hil.runner import Outcome, Shot, checks
from hil.runner.expectation import Expectations
from hil.runner.outline import outline
from hil.verdict import Reading, Verdict

Outcomes = Mapping[str, Outcome | None]  # by shot name; None: exported, but with no result

NOT_TESTED = (
    "This export was made by an earlier relay-hil, and has no shots for the newer checks: a long hold at "
    "normal frequency, the undervoltage block by phase and in a collapse, a timer that keeps its count "
    "between dips, the narrower time limits, and rare late trips. Export again to include them.",
    "Dropout, the settings held in the relay, and the contact's pulse, chatter and release were not tested: "
    "the results give only the time of the first closing.",
)
_UNPROVED = "No later shot tripped and so proved the wiring, so the lack of a trip shows nothing."


def first_shots(relay: Relay, manifest: Manifest) -> dict[int, Shot]:
    """The relay's exported shots, by number."""
    planned: defaultdict[str, deque[Shot]] = defaultdict(deque)
    for stage in stages_of(relay):
        for shot in FirstPlan(relay, stage, manifest).shots():
            planned[first_key(shot)].append(shot)
    try:
        return {each.number: planned[each.key].popleft() for each in manifest.shots_of(relay.name)}
    except IndexError:
        raise InputError(FOREIGN_SHOTS) from None


def judge_first(
    relay: Relay, manifest: Manifest, seen: Mapping[int, Observation], writer: RecordWriter
) -> None:
    expectations = Expectations(relay)
    outcomes: defaultdict[str | None, dict[str, Outcome | None]] = defaultdict(dict)
    unproved: set[int] = set()
    for number, shot in first_shots(relay, manifest).items():
        outcomes[shot.element][shot.name] = None
        if (observation := seen.get(number)) is None:
            continue
        duration_s, event_s = shot.stimulus.duration_s, shot.stimulus.event_s
        entry = ShotEntry(
            relay=relay.name, number=writer.record.shot_count + 1, name=shot.name, key=first_key(shot),
            element=shot.element, duration_s=duration_s, event_s=event_s, bench_time_s=duration_s,
            observation=observation, trip=observation.contact and observation.contact.shifted(-event_s),
            model=expectations.band(shot, shot.element), outline=outline(shot.stimulus, relay),
        )  # fmt: skip
        writer.append(entry)
        outcomes[shot.element][shot.name] = Outcome(
            entry.number, shot.element, event_s, duration_s - event_s, entry.trip, entry.model, observation
        )
        unproved = set() if entry.trip else unproved | {entry.number}
    for stage in stages_of(relay):
        for check in _StageJudge(FirstPlan(relay, stage, manifest), outcomes[stage.name]).checks():
            update: dict[str, object] = {"relay": relay.name}
            if unproved.intersection(check.shots):
                update |= {"verdict": Verdict.INCONCLUSIVE, "cause": f"{_UNPROVED} {check.cause}".strip()}
            writer.append(check.model_copy(update=update))
    for text in NOT_TESTED:
        writer.append(Note(relay=relay.name, text=text, untested=True))
    writer.append(Finished(relay=relay.name))


class _StageJudge:
    def __init__(self, plan: FirstPlan, outcomes: Outcomes) -> None:
        self._plan, self._outcomes, self._name = plan, outcomes, plan.stage.name

    def checks(self) -> Iterator[Check]:
        plan, on_step = self._plan, "operate time on a step"
        first, far = self._outcomes.get("step 1"), self._outcomes.get("far step")
        if first is None:
            yield self._not_run("acceptance", "trips", "step 1")
            return
        timed = first if first.trip and first.trip.value > 0 else far or first
        operate = timed.trip
        if operate is None or operate.value < 0 or operate.low > plan.patience_s:
            yield self._time(on_step, [timed])
            return
        planned = [shot.name for shot in plan.shots()]
        yield self._of(
            "pickup", "pickup_hz", ["pickup ramp"], lambda name, each: self._pickup(each[0], operate)
        )
        for name, shot, judge, cause in (
            ("no trip just short of pickup", "hold short of pickup", checks.holds,
             f"The frequency never passed {plan.hz(-plan.short_hz):.3f} Hz: the pickup is out of tolerance."),
            ("no trip on a dip shorter than the delay", "short dip", checks.holds,
             "The delay is too short, or the timer does not reset."),
            ("blocked below the undervoltage setting", "voltage below the block", checks.holds,
             "The undervoltage block is off or set too low."),
            ("trips above the undervoltage setting", "voltage above the block", checks.trips,
             "The undervoltage block is set too high."),
        ):  # fmt: skip
            if shot in planned:
                yield self._of(name, "trips", [shot], partial(judge, cause=cause))
        steps = [name for name in planned if name.startswith("step")]
        if plan.long and "voltage above the block" in self._outcomes:
            steps[1:2] = ["voltage above the block"]  # it stood in for a repeat
        yield self._of(on_step, "operate_s", steps, self._time)
        # A pickup anywhere in its tolerance moves the true crossing by this much.
        crossing_s = (plan.relay.tolerance.frequency_hz + plan.accuracy.frequency_hz) / RAMP_HZ_PER_S
        ramps = [name for name in planned if name.startswith("ramp")]
        yield self._of("operate time on a ramp", "operate_s", ramps, partial(self._time, wider_s=crossing_s))
        yield self._of("trips far past its setting", "trips", ["far step"], checks.trips)

    def _of(
        self, name: str, quantity: str, shots: list[str], judge: Callable[[str, list[Outcome]], Check]
    ) -> Check:
        """A missing result keeps a check from passing, but does not hide another shot's failure."""
        given = [outcome for shot in shots if (outcome := self._outcomes.get(shot))]
        check = judge(name, given) if given else None
        if check and (len(given) == len(shots) or check.verdict == Verdict.FAIL):
            return check
        return self._not_run(name, quantity, next(shot for shot in shots if not self._outcomes.get(shot)))

    def _not_run(self, name: str, quantity: str, shot: str) -> Check:
        if shot in self._outcomes:
            reason = f'no result was given for "{shot}"'
        elif shot == "pickup ramp" and self._plan.floor_hz >= self._plan.relay.tolerance.frequency_hz:
            reason = "the test set's frequency is too coarse for this tolerance"
        else:
            reason = f'"{shot}" was not exported, because another element closes the same contact first'
        return checks.not_run(name, self._name, quantity, reason)

    def _pickup(self, outcome: Outcome, operate: Reading) -> Check:
        """The trip comes one operate time after the ramp passes the pickup."""
        plan, set_hz = self._plan, self._plan.stage.pickup_hz
        slope, end_hz = plan.slope_hz_per_s, round(plan.span_hz, 3)
        low, high = set_hz - plan.relay.tolerance.frequency_hz, set_hz + plan.relay.tolerance.frequency_hz
        doubt_s = operate.uncertainty + plan.measuring_s / 2 + TIMER_SCATTER * operate.value
        passed = outcome.trip and outcome.trip.shifted(-operate.value, doubt_s)
        if passed is None or passed.low <= 0 or passed.high >= 2 * end_hz / slope:
            return Check(
                name="pickup", element=self._name, quantity="pickup_hz", low=low, high=high, model=set_hz,
                verdict=Verdict.FAIL, shots=[outcome.number],
                cause=f"The pickup is not within {plan.span_hz * 1000:.0f} mHz of its setting.",
            )  # fmt: skip
        found = Reading(plan.hz(slope * passed.value - end_hz), plan.floor_hz + slope * passed.uncertainty)
        error_mhz = (found.value - set_hz) * 1000
        cause = f"The pickup is {abs(error_mhz):.1f} mHz {'above' if error_mhz > 0 else 'below'} its setting."
        return checks.value(
            "pickup", self._name, "pickup_hz", found, low, high, model=set_hz, cause=cause, outcomes=[outcome]
        )

    def _time(self, name: str, outcomes: list[Outcome], wider_s: float = 0.0) -> Check:
        plan = self._plan
        check = checks.operate_time(name, outcomes, plan.low_s - wider_s, plan.high_s + wider_s)
        cycles = plan.delay_s * plan.relay.nominal_hz
        if check.verdict == Verdict.FAIL and cycles > 0.5 and 0.97 < (check.measured or 0) / cycles < 1.1:
            cause = f"The delay seems to be entered as {cycles:g} s, not {cycles:g} cycles."
            return check.model_copy(update={"cause": cause})
        return check
