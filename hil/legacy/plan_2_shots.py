"""How the second release made an export's shots from each stage's segments. Never change it."""

import hashlib
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from hil.codes import Reason
from hil.legacy import exports
from hil.legacy.exports import Export, ForeignShotsError, Plan, PlannedShot, Skip, Window
from hil.model import Expectation, expect
from hil.model.elements import FrequencyStage
from hil.relay import Relay
from profiles.program import Program, Stimulus
from profiles.states import Leg, State, legs_of, render
from profiles.waveform import AUXILIARY_VOLTAGE, VOLTAGES

SETTLE_S = 0.25
RAMP_HZ_PER_S = 0.2
_LEAD_IN_S = 5.5
_START_CYCLES = 6.0  # of measuring, where the relay file allows none


class Move(NamedTuple):
    duration_s: float
    to_hz: float
    ramp: bool = False


class Sag(NamedTuple):
    volts: float
    phases: tuple[str, ...] = VOLTAGES
    sudden: bool = False  # it comes with the first move, not before


@dataclass(frozen=True)
class Segment:
    """One stage's part of a shot. Equal ones are played once. Times count from the first move."""

    start_hz: float
    moves: tuple[Move, ...]
    wait_s: float = field(compare=False)  # from the event; it may outlast the moves
    event_s: float = 0.0
    sag: Sag | None = None

    @property
    def frequencies_hz(self) -> list[float]:
        return [self.start_hz, *(move.to_hz for move in self.moves)]


class Stage:
    """Offsets are positive on the side where the stage trips."""

    def __init__(self, relay: Relay, element: FrequencyStage) -> None:
        tolerance, hz = relay.tolerance, element.pickup_hz
        self.element, self.name, self.sign = element, element.name, element.direction
        self.pickup_hz, self.cycle_s, self.depth_hz = hz, 1 / hz, exports.depth_hz(relay, element)
        self.short_hz, self.past_hz = self.hz(-self.depth_hz), self.hz(self.depth_hz)
        self.delay_s = element.delay.seconds(relay.nominal_hz)
        self.in_cycles = element.counted_delay(relay).unit == "cycles"
        self.measuring_s = start_s = tolerance.frequency_start.seconds(hz) or _START_CYCLES / hz
        self.timer_s = low_s, high_s = element.timer_limits_s(relay, self.hz(0.0), self.past_hz)
        least_s = tolerance.frequency_start_min.seconds(hz) if tolerance.frequency_start_min else 0.0
        supervision_s = start_s if element.block_above_rocof_hz_per_s else 0.0
        if tolerance.delay_is_total:
            self.low_s, self.high_s = max(low_s, least_s), max(high_s, start_s) + supervision_s
        else:
            self.low_s, self.high_s = low_s + least_s, high_s + start_s + supervision_s
        self.timeout_s = self.high_s + max(0.3, 0.02 * self.high_s)
        self.quick = self.timeout_s <= 2.0
        self.limits = {
            "delay": str(element.delay), "nominal_hz": relay.nominal_hz, "shortest_s": low_s,
            "longest_s": high_s, "start_s": start_s, "cycle_s": self.cycle_s, "least_start_s": least_s,
            "start_in_delay": tolerance.delay_is_total or tolerance.frequency_start_in_delay,
            "total": tolerance.delay_is_total, "supervision_s": supervision_s,
        }  # fmt: skip

    def hz(self, offset_hz: float) -> float:
        return round(self.pickup_hz + self.sign * offset_hz, 6)

    def stay_s(self, wait_s: float) -> float:
        """How long a segment must keep its last frequency."""
        if self.quick:
            return round(max(min(wait_s, self.timeout_s - 0.2), 0.05), 3)
        return round(wait_s if self.in_cycles else SETTLE_S, 3)

    def step(self, sag: Sag | None = None) -> Segment:
        moves = (Move(self.stay_s(self.timeout_s), self.past_hz),)
        return Segment(self.short_hz, moves, self.timeout_s, sag=sag)

    def ramp(self) -> Segment:
        half_s = self.depth_hz / RAMP_HZ_PER_S
        rest_s = self.stay_s(max(0.1, self.timeout_s - half_s + 0.1))
        moves = (Move(2 * half_s, self.past_hz, ramp=True), Move(rest_s, self.past_hz))
        return Segment(self.short_hz, moves, self.timeout_s + 0.1, half_s)

    def dips(self, dip_s: float, count: int) -> Segment:
        healthy_hz, moves = self.hz(-self.depth_hz - self.element.hysteresis_hz), []
        for number in range(1, count + 1):
            gap_s = (round(SETTLE_S / self.cycle_s) + 1 / count - dip_s / self.cycle_s % 1) * self.cycle_s
            gap_s = gap_s if number < count else SETTLE_S + self.measuring_s
            moves += [Move(round(dip_s, 3), self.past_hz), Move(round(gap_s, 3), healthy_hz)]
        return Segment(healthy_hz, tuple(moves), sum(move.duration_s for move in moves))


Segments = Mapping[Stage, Segment]


class Shots:
    """Adds shots to a plan, each checked against its digest. The test set times one contact."""

    def __init__(self, export: Export, plan: Plan) -> None:
        self._export, self._relay, self._plan = export, export.relay, plan
        self._left = list(export.keys.items())
        self._known: dict[tuple[str, bool], Mapping[str, Expectation]] = {}
        outputs = {each.name: each.output or "" for each in self._relay.enabled_elements}
        self.on_contact = [name for name, own in outputs.items() if not own or set(outputs.values()) == {own}]

    def expected(self, stimulus: Stimulus, *, fitted: bool = False) -> Mapping[str, Expectation]:
        key = _key(stimulus, None, ""), fitted or not self._relay.fitted
        if key not in self._known:
            relay = self._relay if fitted else self._relay.model_copy(update={"fitted": None})
            self._known[key] = expect(relay, stimulus)
        return self._known[key]

    def expected_of(self, stage: Stage, segment: Segment, number: int = 0) -> Expectation:
        return self.expected(self._compose([stage], {stage: segment}, number)[0])[stage.name]

    def model_trip_s(self, window: Window) -> float | None:
        """What the release's dry run saw in this window, from its event."""
        expected = self.expected(self._plan.shots[window.shot].stimulus, fitted=True)
        trips_s = [time_s for each in expected.values() if (time_s := each.nominal.trip_s) is not None]
        return min(trips_s) - window.event_s if trips_s and min(trips_s) <= window.end_s else None

    def add(self, name: str, stimulus: Stimulus, element: str | None) -> int:
        if not self._left or self._left[0][1] != _key(stimulus, element, name):
            raise ForeignShotsError
        number, _ = self._left.pop(0)
        self._plan.shots[number] = PlannedShot(name, stimulus, element, self.expected(stimulus, fitted=True))
        return number

    def play(
        self, name: str, segments: Segments, number: int = 0
    ) -> tuple[dict[Stage, Window], dict[Stage, Skip]]:
        """Each `number` has its own point on wave. Stages that mask each other get a shot each."""
        windows, skipped, waiting = dict[Stage, Window](), dict[Stage, Skip](), self._batches(segments)
        while waiting:
            batch = waiting.pop(0)
            stimulus, spans_s = self._compose(batch, segments, number)
            skips = {each: skip for each in batch if (skip := self._skip(stimulus, each.name))}
            if not skips:
                shot = self.add(name, stimulus, None if batch[1:] else batch[0].name)
                windows |= {each: Window(shot, *span_s) for each, span_s in zip(batch, spans_s, strict=True)}
            elif batch[1:]:
                rest = [each for each in batch if each not in skips]
                waiting[:0] = filter(None, [rest, *([each] for each in skips)])
            else:
                skipped |= skips
        return windows, skipped

    def lead_in(self, hz: float, number: int = 0) -> Program:
        relay, phase = self._relay, (random.Random(self._export.seed).random() + number * 0.618) % 1
        amps = exports.load_a(relay, exports.stages_of(relay))
        steady = Program.steady(round(_LEAD_IN_S + phase / relay.nominal_hz, 3), hz, relay.nominal_v, amps)
        return replace(steady, rotation=relay.rotation, auxiliary=AUXILIARY_VOLTAGE in relay.channels).mark()

    def _skip(self, stimulus: Stimulus, name: str) -> Skip | None:
        if name not in self.on_contact:
            why = f"no timer input watches the output of {name}; wire one, and name it under [inputs]"
            return Skip(Reason.NOT_OBSERVABLE, why)
        if self.on_contact == [name]:
            return None
        expected = self.expected(stimulus, fitted=True)
        deadline_s = stimulus.duration_s if (own_s := expected[name].latest_s) is None else own_s
        rivals = [
            (time_s, other)
            for other in self.on_contact
            if other != name and (time_s := expected[other].earliest_s) is not None and time_s <= deadline_s
        ]
        if not rivals:
            return None
        why = f"{name} cannot be tested apart: {min(rivals)[1]} closes the same contact first"
        return Skip(Reason.MASKED, f"{why}. Read the element bits over a relay link")

    def _batches(self, segments: Segments) -> list[list[Stage]]:
        """The fewest shots that carry the segments, each in order from nominal outwards."""
        clear_hz = 2.4 * self._relay.tolerance.frequency_hz

        def fit(upper: Stage, lower: Stage) -> bool:
            first, second, sign = segments[upper], segments[lower], upper.sign
            if sign != lower.sign or first.sag != second.sag:
                return False
            return first == second or (
                not (first.sag and first.sag.sudden)
                and all(sign * (lower.pickup_hz - hz) >= clear_hz for hz in first.frequencies_hz)
                and all(sign * (hz - upper.pickup_hz) >= clear_hz for hz in second.frequencies_hz)
            )

        found: list[list[Stage]] = []
        for stage in sorted(segments, key=lambda each: each.sign * each.pickup_hz):
            if home := next((batch for batch in found if all(fit(each, stage) for each in batch)), None):
                home.append(stage)
            else:
                found.append([stage])
        return found

    def _compose(
        self, batch: Sequence[Stage], segments: Segments, number: int
    ) -> tuple[Stimulus, list[tuple[float, float]]]:
        """One shot, and each stage's event and end in it. No stage may be timing in the lead-in."""
        first, parts = batch[0], [segments[each] for each in batch]
        start_hz, sag, margin_hz = parts[0].start_hz, parts[0].sag, 2 * self._relay.tolerance.frequency_hz
        own = first.element.type, first.pickup_hz
        others = [each for each in exports.stages_of(self._relay) if (each.type, each.pickup_hz) != own]
        clear = all(x.direction * (x.pickup_hz - start_hz) > margin_hz for x in (first.element, *others))
        near = abs(start_hz - first.pickup_hz) <= margin_hz
        if not clear and near and all(x.direction * (x.pickup_hz - first.short_hz) > 0 for x in others):
            start_hz, clear = first.short_hz, True
        steady_sag = sag and not sag.sudden
        program = self.lead_in(start_hz if clear and not steady_sag else self._relay.nominal_hz, number)
        program, begins_s, sagged_from = program.hold(0.4) if steady_sag else program, {}, 1
        for part in dict.fromkeys(parts):
            last = program.segments[-1]
            settled_s = last.duration_s if last.start_hz == last.end_hz == part.start_hz else 0.0
            if settled_s < SETTLE_S:
                program = program.step(round(max(SETTLE_S - settled_s, 0.01), 3), hz=part.start_hz)
            if sag and sag.sudden:
                sagged_from = len(program.segments)
            begins_s[part] = program.duration_s
            for move in part.moves:
                program = (program.ramp if move.ramp else program.step)(move.duration_s, hz=move.to_hz)
        spans_s = [(event_s := begins_s[each] + each.event_s, event_s + each.wait_s) for each in parts]
        if (left_s := max(end_s for _, end_s in spans_s) - program.duration_s) > 0.001:
            program = program.hold(round(left_s + 0.0005, 3))
        if sag:
            return _sagged(program, sag, sagged_from), spans_s
        if list(begins_s.values()) == [program.event_s] and len(parts[0].moves) < 3:
            program = replace(program, event_s=spans_s[0][0])
        return program, spans_s


def _sagged(program: Program, sag: Sag, first: int) -> Stimulus:
    if sag.phases == VOLTAGES:
        low = [replace(each, start_v=sag.volts, end_v=sag.volts) for each in program.segments[first:]]
        return replace(program, segments=(*program.segments[:first], *low))

    def lowered(state: State) -> State:
        phasors = state.phasors
        return state.having({name: sag.volts * phasors[name] / abs(phasors[name]) for name in sag.phases})

    legs = legs_of(program)
    low_legs = [Leg(each.duration_s, lowered(each.first), lowered(each.last)) for each in legs[first:]]
    return render([*legs[:first], *low_legs], 1920.0, program.event_s)


def _key(stimulus: Stimulus, element: str | None, name: str) -> str:
    numbers = [stimulus.duration_s, stimulus.event_s]
    for leg in legs_of(stimulus):
        numbers.append(leg.duration_s)
        for state in (leg.first, leg.last):
            parts = (part for _, part in sorted(state.parts.items()))
            numbers += [state.hz, *(number for part in parts for number in (part.real, part.imag))]
    shape = [f"{number:z.5f}" for number in numbers]
    return hashlib.sha256(repr((shape, element, name)).encode()).hexdigest()[:24]
