"""The shots and limits that the first release exported. Never change them."""

import hashlib
import random
from collections import defaultdict, deque
from collections.abc import Mapping
from typing import Any

from hil.codes import Gap, Reason, Test, tests
from hil.legacy import exports
from hil.legacy.exports import Export, ForeignShotsError, Plan, PlannedShot, Skip, Window
from hil.model.elements import FrequencyStage
from profiles.program import Program

_RAMP_HZ_PER_S = 0.2
_NOISE_HZ = 0.0003
_TIMER_SCATTER = 0.0002
_ABOVE = "voltage above the block"
_NOT_TESTED = {
    Gap.EARLIER_RELEASE: "This export was made by an earlier relay-hil, and has no shots for the newer "
    "checks: a long hold at normal frequency, the undervoltage block by phase and in a collapse, a timer "
    "that keeps its count between dips, the narrower time limits, and rare late trips. Export again to "
    "include them.",
    Gap.CONTACT_RELEASE: "Dropout, the settings held in the relay, and the contact's pulse, chatter and "
    "release were not tested: the results give only the time of the first closing.",
}


def first_plan(export: Export) -> Plan:
    """That release left out a shot that another element would mask, so the digests say which are there."""
    plan, stages = Plan(), [_Stage(export, each) for each in exports.stages_of(export.relay)]
    planned: defaultdict[str, deque[PlannedShot]] = defaultdict(deque)
    for stage in stages:
        for name, program in stage.programs.items():
            planned[_key(program, stage.name)].append(PlannedShot(name, program, stage.name))
    windows: defaultdict[str | None, dict[str, Window]] = defaultdict(dict)
    for number, key in export.keys.items():
        if not planned[key]:
            raise ForeignShotsError
        plan.shots[number] = shot = planned[key].popleft()
        windows[shot.element][shot.name] = Window(number, shot.stimulus.event_s, shot.stimulus.duration_s)
    for stage in stages:
        stage.add_to(plan, windows[stage.name])
    for gap, text in _NOT_TESTED.items():
        plan.untested(gap, text)
    return plan


def _key(program: Program, element: str) -> str:
    """A digest of the text that `repr` gave for a program in that release."""
    segments = ", ".join(
        f"Segment(duration_s={each.duration_s}, start_hz={each.start_hz}, end_hz={each.end_hz}, "
        f"start_v={each.start_v}, end_v={each.end_v}, current_a={each.current_a})"
        for each in program.segments
    )
    text = (
        f"Program(segments=({segments}), event_s={program.event_s}, rotation={program.rotation!r}, "
        f"current_lag_deg=0.0, auxiliary={program.auxiliary})"
    )
    stimulus = hashlib.sha256(text.encode()).hexdigest()
    return hashlib.sha256(repr((stimulus, element, "trip", (), False)).encode()).hexdigest()[:24]


class _Stage:
    """Offsets are positive on the side where the stage trips."""

    def __init__(self, export: Export, stage: FrequencyStage) -> None:
        relay, tolerance = export.relay, export.relay.tolerance
        self.export, self.relay, self.stage, self.name = export, relay, stage, stage.name
        self.depth_hz = exports.depth_hz(relay, stage)
        self.delay_s = stage.delay.seconds(relay.nominal_hz)
        self.measuring_s = tolerance.frequency_start.seconds(stage.pickup_hz)
        delays_s = [stage.delay.seconds(hz) for hz in (relay.nominal_hz, self.hz(self.depth_hz))]
        allowed_s = tolerance.timer.seconds(self.delay_s, relay.nominal_hz)
        self.low_s, self.longest_s = max(0.0, min(delays_s) - allowed_s), max(delays_s) + allowed_s
        self.measurements = 2 if stage.block_above_rocof_hz_per_s else 1
        self.high_s = self.longest_s + self.measurements * self.measuring_s
        self.timeout_s = self.high_s + max(0.3, 0.02 * self.high_s)
        self.floor_hz = export.frequency_hz + _NOISE_HZ
        self.span_hz = round(4 * tolerance.frequency_hz + 0.005 + self.floor_hz, 3)
        lag_s = self.measuring_s / 2 + _TIMER_SCATTER * self.timeout_s + 0.02
        goal_hz = max(0.001, 1.5 * self.floor_hz)
        slopes = (each for each in (0.008, 0.004, 0.002, 0.001) if self.floor_hz + each * lag_s <= goal_hz)
        self.ramp_s = 2 * self.span_hz / next(slopes, 0.0005)
        self.short_hz = round(tolerance.frequency_hz + export.frequency_hz + 0.0015, 3)
        self.programs = self._programs()

    def hz(self, offset_hz: float) -> float:
        return round(self.stage.pickup_hz + self.stage.direction * offset_hz, 6)

    def _programs(self) -> dict[str, Program]:
        stage, relay, depth_hz = self.stage, self.relay, self.depth_hz
        count = self.export.repeats or (2 if self.delay_s >= 10 else 3)
        phases = [(random.Random(self.export.seed).random() + number) / count for number in range(count)]
        before = self._lead_in(-depth_hz)
        slow = self._lead_in(-self.span_hz).ramp(self.ramp_s, hz=self.hz(self.span_hz))
        programs = {
            "step 1": self._step(phases[0]),
            "pickup ramp": slow.hold(self.timeout_s),
            "hold short of pickup": before.step(self.timeout_s, hz=self.hz(-self.short_hz)),
        }
        cycle_s = 1 / stage.pickup_hz
        if (dip_s := round(self.low_s - 2 * cycle_s - 2 * self.export.start_s, 3)) >= cycle_s:
            dip = before.step(dip_s, hz=self.hz(depth_hz))
            programs["short dip"] = dip.step(self.high_s - dip_s + 0.2, hz=self.hz(-depth_hz))
        if stage.block_below and stage.block_below.value:
            for name, side, phase in (("voltage below the block", -1, 0.0), (_ABOVE, 1, phases[-1])):
                programs[name] = self._step(phase, exports.around_block_v(self.export, stage, side))
        programs |= {f"step {n}": self._step(phase) for n, phase in enumerate(phases[1:], start=2)}
        half_s = depth_hz / _RAMP_HZ_PER_S
        for number, phase in enumerate(phases, start=1):
            ramp = self._lead_in(-depth_hz, phase).mark(half_s).ramp(2 * half_s, hz=self.hz(depth_hz))
            programs[f"ramp {number}"] = ramp.hold(max(0.1, self.timeout_s - half_s + 0.1))
        mistaken_s = self.delay_s * relay.nominal_hz if self.delay_s <= 1 else 2 * self.delay_s
        nominal = self._lead_in(stage.direction * (relay.nominal_hz - stage.pickup_hz))
        return programs | {"far step": nominal.step(1.1 * mistaken_s + 2, hz=self.hz(1.2))}

    def _step(self, phase: float, volts: float | None = None) -> Program:
        return self._lead_in(-self.depth_hz, phase, volts).step(self.timeout_s, hz=self.hz(self.depth_hz))

    def _lead_in(self, offset_hz: float, phase: float = 0.0, volts: float | None = None) -> Program:
        relay, stage = self.relay, self.stage
        steady = Program.steady(
            round(1.0 + phase * (1 / stage.pickup_hz), 3), self.hz(offset_hz),
            relay.nominal_v if volts is None else volts, exports.load_a(relay, [stage]),
        )  # fmt: skip
        return Program(steady.segments, rotation=relay.rotation, auxiliary=stage.voting is not None).mark()

    def add_to(self, plan: Plan, windows: Mapping[str, Window]) -> None:
        """`windows` are those of its exported shots, by name."""
        stage, tolerance_hz = self.stage, self.relay.tolerance.frequency_hz

        def add(test: Test, kind: str, names: list[str], **more: Any) -> None:
            skip = None
            if absent := [name for name in names if name not in windows]:
                why = f'"{absent[0]}" was not exported, because another element closes the same contact first'
                skip = Skip(Reason.MASKED, why)
            if absent and kind == "pickup" and self.floor_hz >= tolerance_hz:
                why = "the test set's frequency is too coarse for this tolerance"
                skip = Skip(Reason.SOURCE_TOO_COARSE, why)
            plan.add(test, self.name, kind, [windows[x] for x in names if x in windows], skip, **more)

        plan.limits[self.name] = {
            "delay": str(stage.delay), "nominal_hz": self.relay.nominal_hz, "shortest_s": self.low_s,
            "longest_s": self.longest_s, "start_s": self.measuring_s, "cycle_s": 1 / stage.pickup_hz,
            "supervision_s": (self.measurements - 1) * self.measuring_s,
        }  # fmt: skip
        add(tests.STAGE, "first", ["step 1"], control=windows.get("far step"), waives="low limit")
        ramp = {
            "setting_hz": stage.pickup_hz, "tolerance_hz": tolerance_hz, "direction": stage.direction,
            "start_hz": -self.span_hz, "end_hz": self.span_hz, "length_s": self.ramp_s, "noise_hz": _NOISE_HZ,
            "source_error_hz": self.export.frequency_hz, "timer_scatter": _TIMER_SCATTER,
        }  # fmt: skip
        add(tests.PICKUP, "pickup", ["pickup ramp"], ramp=ramp)
        for test, kind, name, cause in (
            (tests.SHORT_OF_PICKUP, "hold", "hold short of pickup",
             f"The frequency never passed {self.hz(-self.short_hz):.3f} Hz: the pickup is out of tolerance."),
            (tests.SHORT_DIPS, "hold", "short dip", "The delay is too short, or the timer does not reset."),
            (tests.BLOCKED, "hold", "voltage below the block",
             "The undervoltage block is off or set too low."),
            (tests.UNBLOCKED, "trip", _ABOVE, "The undervoltage block is set too high."),
        ):  # fmt: skip
            if name in self.programs:
                add(test, kind, [name], cause=cause)
        steps, ramps = ([x for x in self.programs if x.startswith(word)] for word in ("step", "ramp"))
        if self.delay_s >= 10 and _ABOVE in windows:
            steps[1:2] = [_ABOVE]  # it stood in for a repeat
        add(tests.STEP_TIME, "time", steps)
        crossing_s = (tolerance_hz + self.export.frequency_hz) / _RAMP_HZ_PER_S
        add(tests.RAMP_TIME, "time", ramps, crossing_s=crossing_s)
        add(tests.FAR_STEP, "trip", ["far step"])
