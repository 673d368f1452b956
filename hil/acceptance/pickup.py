"""Finds where each stage picks up and drops out.

A definite-time stage trips one operate time after the frequency passes its pickup. So once the
operate time is known, the trip on a slow ramp tells where the pickup was, and the ramp need not
dwell for the whole delay at each level. A pickup bit tells it with no wait at all.
"""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from hil.acceptance.panel import Panel, Subject, Until
from hil.acceptance.stage import FAR_HZ, Stage
from hil.acceptance.trajectory import Move, Passage, stay
from hil.record.entries import Check
from hil.runner import Outcome, checks
from hil.verdict import Reading, Verdict, judge

GOAL_HZ = 0.001
NOISE_HZ = 0.0003  # the least that is allowed for the scatter of the relay's own measurement
_SLOPES_HZ_PER_S = (0.008, 0.004, 0.002, 0.001, 0.0005)
_COARSE_HZ_PER_S = 0.1
_DROPOUT_HZ_PER_S = 0.03
_MARGIN_HZ = 0.005
_NEAR_HZ = 0.002
_TIMER_SCATTER = 0.002  # of the operate time, from shot to shot
# By the number of repeats: the share of their range within which the true mean lies. Lord's test at 95 %
# for three, where the floor and the timing's allowance add the rest, and at 99 % for more.
_RANGE_FACTORS = {1: 0.0, 2: 6.4, 3: 1.3, 4: 1.32, 5: 0.84, 6: 0.63, 7: 0.51, 8: 0.43}
_FEWEST_RAMPS, _MOST_RAMPS = 3, 8


def scattered(readings: Sequence[Reading], noise_hz: float = NOISE_HZ) -> Reading:
    """The mean of repeats, with their measured scatter in its uncertainty."""
    values = [each.value for each in readings]
    # Noise also makes every ramp pick up early, by about as much as it scatters them.
    scatter = (_RANGE_FACTORS[len(values)] + 0.25 * (len(values) > _FEWEST_RAMPS)) * (
        max(values) - min(values)
    )
    return Reading(
        statistics.fmean(values), max(each.uncertainty for each in readings) + max(noise_hz, scatter)
    )


@dataclass(eq=False)
class _Search:
    """Works in the stage's offsets."""

    panel: Panel
    subject: Subject
    operate: Reading
    centre_hz: float = 0.0
    widened: bool = False
    lost: bool = False
    wanders: bool = False  # it was outside a narrow ramp
    refusal: str | None = None
    readings: list[Reading] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)

    @property
    def stage(self) -> Stage:
        return self.subject.stage

    @property
    def until(self) -> Until:
        return "pickup" if self.subject.by_pickup_bit else "trip"

    @property
    def cheap(self) -> bool:
        """Whether one more ramp costs no long wait."""
        return self.stage.quick or self.subject.by_pickup_bit

    @property
    def source_hz(self) -> float:
        return self.subject.session.abilities.accuracy.frequency_hz

    @property
    def noise_hz(self) -> float:
        """A relay that is specified to a millihertz scatters by less."""
        return min(NOISE_HZ, self.stage.tolerance_hz / 10)

    @property
    def span_hz(self) -> float:
        """How far each way a ramp looks. With no wider one to come, it looks further."""
        return round(
            (1 if self.panel.adaptive else 4) * self.stage.tolerance_hz + _MARGIN_HZ + self.source_hz, 3
        )

    @property
    def goal_hz(self) -> float:
        """A coarse source cannot reach ±1 mHz, however slow the ramp."""
        return max(min(GOAL_HZ, self.stage.tolerance_hz / 5), 1.5 * (self.source_hz + self.noise_hz))

    @property
    def lag(self) -> Reading:
        """From the frequency passing the pickup to the edge that the shot waits for."""
        if self.subject.by_pickup_bit:
            return Reading.between(0.0, self.stage.measuring_s)
        # The relay may be slower or quicker to measure a ramp than it was on the step.
        return self.operate.shifted(0.0, self.stage.measuring_s / 2 + _TIMER_SCATTER * self.operate.value)

    @property
    def slope(self) -> float:
        # A fixed plan cannot know the timing's uncertainty, so it allows for a poor timer.
        planned_s = self.stage.measuring_s / 2 + _TIMER_SCATTER * self.stage.patience_s + 0.02
        doubt_s = self.lag.uncertainty + self.operate.uncertainty if self.panel.adaptive else planned_s
        room_hz = self.goal_hz - self.source_hz - self.noise_hz
        return next((each for each in _SLOPES_HZ_PER_S if each * doubt_s <= room_hz), _SLOPES_HZ_PER_S[-1])

    @property
    def wants_more(self) -> bool:
        if self.lost or self.refusal:
            return False
        if not self.panel.adaptive:
            return len(self.outcomes) < _FEWEST_RAMPS
        if len(self.readings) < _FEWEST_RAMPS:
            return True
        if self.wanders and len(self.readings) == _FEWEST_RAMPS:
            return True
        found, tolerance_hz = scattered(self.readings, self.noise_hz), self.stage.tolerance_hz
        noisy = found.uncertainty > self.readings[0].uncertainty + 2 * self.noise_hz
        if len(self.readings) == _FEWEST_RAMPS:  # so few may agree by chance
            values_hz = [each.value for each in self.readings]
            noisy = max(values_hz) - min(values_hz) > self.noise_hz
        unsettled = judge(found, -tolerance_hz, tolerance_hz) == Verdict.INCONCLUSIVE
        return len(self.readings) < _MOST_RAMPS and noisy and (self.cheap or unsettled)

    def ramp(self, start_hz: float, end_hz: float, slope: float) -> Passage:
        stage, length_s = self.stage, round((end_hz - start_hz) / slope, 3)
        wait_s = stage.measuring_s + 0.2 if self.subject.by_pickup_bit else stage.patience_s
        moves = (Move(length_s, stage.hz(end_hz), ramp=True), Move(stay(stage, wait_s), stage.hz(end_hz)))
        return Passage(stage.hz(start_hz), moves, wait_s=length_s + wait_s)

    @property
    def whole_hz(self) -> tuple[float, float]:
        return self.centre_hz - self.span_hz, self.centre_hz + self.span_hz

    @property
    def range_hz(self) -> tuple[float, float]:
        """Repeats look only near the readings so far, and a first ramp that is cheap near the setting."""
        if self.panel.adaptive and self.cheap and not self.outcomes:
            likely_hz = round(self.stage.tolerance_hz / 2 + self.source_hz + _NEAR_HZ / 2, 3)
            return -likely_hz, likely_hz
        if self.wanders or not (self.readings and self.panel.adaptive):
            return self.whole_hz
        low_hz = round(min(each.low for each in self.readings) - _NEAR_HZ, 3)
        high_hz = round(max(each.high for each in self.readings) + _NEAR_HZ, 3)
        return max(low_hz, self.whole_hz[0]), min(high_hz, self.whole_hz[1])

    def fine_ramp(self, alike: Sequence["_Search"]) -> Passage:
        """It covers the relays that are set alike, and ends where each must trip."""
        low_hz, high_hz = min(each.range_hz[0] for each in alike), max(each.range_hz[1] for each in alike)
        passage = self.ramp(low_hz, high_hz, self.slope)
        sweep, rest = passage.moves
        return replace(passage, moves=(sweep, rest._replace(to_hz=self.stage.hz(self.whole_hz[1]))))

    def answer(self, outcome: Outcome) -> Reading | None:
        return outcome.pickup if self.subject.by_pickup_bit else outcome.trip

    def read(self, passage: Passage, outcome: Outcome) -> Reading | None:
        self.outcomes.append(outcome)
        seen = self.answer(outcome)
        if seen is None:
            return None
        passed, (length_s, end_hz, _) = seen.shifted(-self.lag.value, self.lag.uncertainty), passage.moves[0]
        if passed.low <= 0 or passed.high >= length_s:
            return None  # at either end of the ramp, time says nothing about frequency
        slope = abs(end_hz - passage.start_hz) / length_s
        program = self.panel.lead_in(self.subject, passage.start_hz).ramp(length_s, hz=end_hz)
        blur_hz = (
            self.source_hz + self.subject.session.abilities.step_hz(program) + slope * passed.uncertainty
        )
        return Reading(
            self.stage.sign * (passage.start_hz - self.stage.centre_hz) + slope * passed.value, blur_hz
        )

    def widen(self) -> None:
        """Look for the pickup anywhere near, and begin again there."""
        self.lost = self.widened or not self.panel.adaptive
        if self.lost:
            return
        coarse = self.ramp(min(-self.stage.depth_hz, self.stage.nominal_offset_hz), FAR_HZ, _COARSE_HZ_PER_S)
        played = self.panel.play("coarse pickup ramp", {self.subject: coarse}, self.until)
        rough = self.read(coarse, played.outcomes[self.subject]) if played.outcomes else None
        self.widened, self.lost, self.readings = True, rough is None, []
        self.centre_hz = round(rough.value, 3) if rough else 0.0

    def responds(self, offset_hz: float) -> bool:
        stage = self.stage
        wait_s = 1.0 if self.subject.by_pickup_bit else round(stage.patience_s + 0.5, 3)
        start_hz = stage.hz(min(offset_hz - stage.depth_hz, stage.nominal_offset_hz))
        passage = Passage(start_hz, (Move(wait_s, stage.hz(offset_hz)),), wait_s=wait_s)
        name = f"pickup step to {stage.hz(offset_hz):.4f} Hz"
        played = self.panel.play(name, {self.subject: passage}, self.until, number=len(self.outcomes))
        if played.refusals:
            self.refusal = played.refusals[self.subject]
            return False
        self.outcomes.append(outcome := played.outcomes[self.subject])
        return self.answer(outcome) is not None

    def bisect(self) -> Reading | None:
        """For a source of steady states. It keeps to the source's 1 mHz steps."""
        holds_hz, trips_hz = -self.span_hz, self.span_hz
        if self.responds(holds_hz):
            holds_hz, trips_hz = round(self.stage.nominal_offset_hz, 3), holds_hz
            if holds_hz >= trips_hz or self.responds(holds_hz):
                return None
        elif not self.responds(trips_hz):
            holds_hz, trips_hz = trips_hz, FAR_HZ
            if not self.responds(trips_hz):
                return None
        while trips_hz - holds_hz > 1.5 * GOAL_HZ:
            middle_hz = round((holds_hz + trips_hz) / 2, 3)
            holds_hz, trips_hz = (holds_hz, middle_hz) if self.responds(middle_hz) else (middle_hz, trips_hz)
        # A pickup that wanders does not keep to its bracket: widen it until both ends repeat.
        for wider_hz in (0.001, 0.002, 0.004, 0.008):
            ends = [(round(holds_hz - wider_hz, 3), False), (round(trips_hz + wider_hz, 3), True)]
            if all(self.responds(offset_hz) == due for offset_hz, due in ends * 3):
                break
        return Reading.between(holds_hz, trips_hz).shifted(0.0, wider_hz + self.source_hz + NOISE_HZ)


def test_pickups(panel: Panel, operate: dict[Subject, Reading]) -> None:
    """`operate` is each stage's time on a step. A stage that is found elsewhere is tested there from now."""
    searches = []
    for subject, reading in operate.items():
        search = _Search(panel, subject, reading)
        if (blur_hz := search.source_hz + search.noise_hz) >= subject.stage.tolerance_hz:
            reason = f"the bench resolves ±{blur_hz * 1000:.2g} mHz, too coarse for this tolerance"
            subject.add(checks.not_run("pickup", subject.name, "pickup_hz", reason))
        elif subject.session.abilities.refusal(
            subject.stage.lead_in(-0.02).ramp(3, hz=subject.stage.centre_hz)
        ):
            _judge_pickup(search, search.bisect())
        else:
            searches.append(search)
    number = 0
    while wanting := [each for each in searches if each.wants_more]:
        number += 1
        for until in sorted({each.until for each in wanting}):
            _play_ramps(panel, [each for each in wanting if each.until == until], number)
    for search in searches:
        found = None if search.lost or not search.readings else scattered(search.readings, search.noise_hz)
        _judge_pickup(search, found)


def _play_ramps(panel: Panel, searches: Sequence[_Search], number: int) -> None:
    alike: dict[tuple[int, float, float], list[_Search]] = {}
    for search in searches:
        alike.setdefault((search.stage.sign, search.stage.centre_hz, search.centre_hz), []).append(search)
    plan = {each.subject: each.fine_ramp(group) for group in alike.values() for each in group}
    played = panel.play(f"pickup ramp {number}", plan, searches[0].until, number=number)
    for search in searches:
        subject, narrow = search.subject, search.range_hz != search.whole_hz
        if subject in played.refusals:
            search.refusal = played.refusals[subject]
        elif reading := search.read(plan[subject], played.outcomes[subject]):
            search.readings.append(reading)
        elif narrow and search.answer(played.outcomes[subject]):
            search.wanders = bool(search.readings)
        else:
            search.widen()


def _judge_pickup(search: _Search, offset: Reading | None) -> None:
    subject, stage = search.subject, search.stage
    set_hz = stage.element.pickup_hz
    low_hz, high_hz = set_hz - stage.tolerance_hz, set_hz + stage.tolerance_hz
    if search.refusal:
        return subject.add(checks.not_run("pickup", stage.name, "pickup_hz", search.refusal))
    if offset is None:
        cause = f"The pickup is not always within {search.span_hz * 1000:.0f} mHz of its setting."
        check = Check(
            name="pickup", element=stage.name, quantity="pickup_hz", low=low_hz, high=high_hz, model=set_hz,
            verdict=Verdict.FAIL, shots=[each.number for each in search.outcomes], cause=cause,
        )  # fmt: skip
        return subject.add(check)
    found = Reading(stage.hz(offset.value), offset.uncertainty)
    error_mhz = (found.value - set_hz) * 1000
    cause = f"The pickup is {abs(error_mhz):.1f} mHz {'above' if error_mhz > 0 else 'below'} its setting."
    check = checks.value(
        "pickup", stage.name, "pickup_hz", found, low_hz, high_hz, model=set_hz, cause=cause,
        outcomes=search.outcomes,
    ).model_copy(update={"repeats": [stage.hz(each.value) for each in search.readings]})  # fmt: skip
    if search.widened and check.verdict == Verdict.PASS:
        cause = "On one ramp it did not trip when it should have, though on others it did."
        check = check.model_copy(update={"verdict": Verdict.FAIL, "cause": cause})
    elif check.verdict == Verdict.FAIL and search.panel.adaptive:
        # Test the rest around the true pickup, so that one fault shows as one failure.
        subject.stage, subject.steps = replace(stage, centre_hz=round(found.value, 3)), []
    return subject.add(check)


def test_dropouts(panel: Panel, subjects: Sequence[Subject]) -> None:
    plan = {}
    for subject in subjects:
        stage, by_pickup = subject.stage, subject.session.abilities.sees(subject.name, "pickup")
        start_hz, end_hz = 2 * stage.tolerance_hz, -_widest_hz(stage) - stage.tolerance_hz
        held_s = 0.1 if by_pickup else round(stage.patience_s, 3)
        length_s = round((start_hz - end_hz) / _DROPOUT_HZ_PER_S, 3)
        tail_s = round(stage.measuring_s + 0.05, 3)
        back = Move(length_s, stage.hz(end_hz), ramp=True)
        moves = (Move(held_s, stage.hz(start_hz)), back, Move(tail_s, back.to_hz))
        if by_pickup or stage.quick:
            plan[subject] = Passage(stage.hz(start_hz), moves, held_s, wait_s=length_s + tail_s + 0.15)
    outcomes = panel.play("dropout ramp", plan, "dropout").outcomes
    for subject in subjects:
        if subject in outcomes:
            subject.add(_judge_dropout(subject, outcomes[subject]))
        else:
            subject.session.untested(
                "Dropout: it needs a source that ramps, and a relay link that shows the stage's pickup."
            )


def _widest_hz(stage: Stage) -> float:
    return stage.element.hysteresis_hz + stage.relay.tolerance.hysteresis_hz + stage.tolerance_hz


def _judge_dropout(subject: Subject, outcome: Outcome) -> Check:
    stage = subject.stage
    # Any hysteresis from none up is accepted: approved settings seldom state it.
    low, high = sorted((stage.hz(stage.tolerance_hz), stage.hz(-_widest_hz(stage))))
    model_hz = stage.hz(-stage.element.hysteresis_hz)
    if outcome.dropout is None:
        picked_up = outcome.pickup or outcome.edges.trip
        late = f"It had not dropped out by {stage.hz(-_widest_hz(stage) - stage.tolerance_hz):.3f} Hz."
        return Check(
            name="dropout", element=stage.name, quantity="dropout_hz", low=low, high=high, model=model_hz,
            verdict=Verdict.FAIL if picked_up else Verdict.INCONCLUSIVE, shots=[outcome.number],
            cause=late if picked_up else "It did not pick up.",
        )  # fmt: skip
    passed = outcome.dropout.shifted(-stage.measuring_s / 2, stage.measuring_s / 2)
    blur_hz = (
        _DROPOUT_HZ_PER_S * passed.uncertainty + subject.session.abilities.accuracy.frequency_hz + NOISE_HZ
    )
    reading = Reading(stage.hz(2 * stage.tolerance_hz - _DROPOUT_HZ_PER_S * passed.value), blur_hz)
    cause = "It drops out too far from its pickup."
    return checks.value(
        "dropout",
        stage.name,
        "dropout_hz",
        reading,
        low,
        high,
        model=model_hz,
        cause=cause,
        outcomes=[outcome],
    )
