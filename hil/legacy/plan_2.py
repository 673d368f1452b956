"""The tests that the second release exported, in their order. Never change them."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from hil.codes import Gap, Reason, Test, tests
from hil.legacy import exports
from hil.legacy.exports import Export, ForeignShotsError, Plan, Skip, Window
from hil.legacy.plan_2_shots import RAMP_HZ_PER_S, SETTLE_S, Move, Sag, Segment, Segments, Shots, Stage
from hil.model.elements import RateOfChange
from profiles.program import Program
from profiles.waveform import VOLTAGES

_LONGEST_DIPS_S = 5.0
_TIMER_SCATTER = 0.002
_DRY_RUN_ERROR_S = 0.001
_CUT_SHORT = Skip(Reason.NO_RESULT, "its shots were not all exported, because the reference model failed it")


def second_plan(export: Export) -> Plan:
    planner = _Planner(export)
    planner.run()
    if len(planner.plan.shots) != len(export.keys):
        raise ForeignShotsError
    return planner.plan


class _Planner:
    def __init__(self, export: Export) -> None:
        relay = export.relay
        self.plan = Plan(least_pulse_s=relay.tolerance.pulse.seconds(relay.nominal_hz))
        self._export, self._relay, self._shots = export, relay, Shots(export, self.plan)
        self._stages = [Stage(relay, each) for each in exports.stages_of(relay)]
        self._steps: defaultdict[Stage, list[Window]] = defaultdict(list)

    def run(self) -> None:
        plan = self.plan
        plan.limits = {each.name: each.limits for each in self._stages}
        if others := ", ".join(x.name for x in self._relay.enabled_elements if x.name not in plan.limits):
            said = f"Elements other than frequency stages ({others}): `hil qualify` tests them."
            plan.untested(Gap.LEFT_OUT, said)
        if operate_s := self._first_trips():
            stages = list(operate_s)
            self._pickups(operate_s)
            said = "Dropout: it needs a source that ramps, and a relay link that shows the stage's pickup."
            plan.untested(Gap.DROPOUT, said)
            self._normal_frequency()
            self._blocks(stages)
            self._times(stages)
            self._dips(stages)
        for stage in operate_s:
            if logic := stage.element.unfollowed_logic:
                why = f"{stage.name} is not shown to reach its output through this logic: {logic}"
                plan.add(
                    tests.REACHES_CONTACT, stage.name, "unsettled", skip=Skip(Reason.UNFOLLOWED_LOGIC, why)
                )
        said = "The contact's own lag: with no trip bit beside it, only the whole operate time was judged."
        plan.untested(Gap.CONTACT_LAG, said)

    def _play_steps(self, counts: Mapping[Stage, int]) -> dict[Stage, Skip]:
        """Until each stage has its count. Gives the reasons why some could not."""
        steps, skipped = self._steps, dict[Stage, Skip]()
        while wanting := [x for x, count in counts.items() if len(steps[x]) < count and x not in skipped]:
            number = min(len(steps[each]) for each in wanting)
            segments = {each: each.step() if steps[each] else _first_step(each) for each in wanting}
            windows, skips = self._shots.play(f"step {number + 1}", segments, number)
            plain = {each: each.step() for each in skips if each.step() != segments[each]}
            windows |= self._shots.play(f"step {number + 1}", plain, number)[0]
            skipped |= {each: skip for each, skip in skips.items() if each not in windows}
            for stage, window in windows.items():
                steps[stage].append(window)
        return skipped

    def _first_trips(self) -> dict[Stage, float]:
        """The dry run's operate times. It went on only with the stages that tripped in time."""
        self._play_steps({each: min(self._export.repeats or 2, 2) for each in self._stages if each.quick})
        skipped, operate_s, hz = self._play_steps(dict.fromkeys(self._stages, 1)), {}, self._relay.nominal_hz
        for stage in self._stages:
            if not (steps := self._steps[stage]):
                self.plan.add(tests.STAGE, stage.name, "first", skip=skipped[stage])
                continue
            wait_s = round(1.1 * (stage.delay_s * (hz if stage.delay_s <= 1 else 1.3)) + 2, 3)
            segment = Segment(hz, (Move(wait_s, stage.hz(1.2)),), wait_s)
            far = self._shots.play("far step", {stage: segment})[0].get(stage)
            self.plan.add(tests.STAGE, stage.name, "first", steps, control=far)
            if far:  # a closing at any time in the file counted
                whole = [far._replace(event_s=0.0)]
                self.plan.add(tests.FAR_STEP, stage.name, "trip", whole, listed=False, optional=True)
            least_s = stage.low_s - stage.measuring_s - _DRY_RUN_ERROR_S
            times_s = [x for x in map(self._shots.model_trip_s, steps) if x and x > 0 and x >= least_s]
            last_s = self._shots.model_trip_s(far or steps[0])
            if times_s:
                operate_s[stage] = statistics.median(times_s)
            elif last_s is not None and 0 <= last_s <= stage.timeout_s + _DRY_RUN_ERROR_S:
                operate_s[stage] = last_s
            else:
                self.plan.add(tests.STEP_TIME, stage.name, "steps", steps, _CUT_SHORT)
        return operate_s

    def _pickups(self, operate_s: Mapping[Stage, float]) -> None:
        tolerance_hz, source_hz = self._relay.tolerance.frequency_hz, self._export.frequency_hz
        noise_hz = min(0.0003, tolerance_hz / 10)
        if source_hz + noise_hz >= tolerance_hz:
            why = (
                f"the bench resolves ±{(source_hz + noise_hz) * 1000:.2g} mHz, too coarse for this tolerance"
            )
            for stage in operate_s:
                self.plan.add(tests.PICKUP, stage.name, "pickup", skip=Skip(Reason.SOURCE_TOO_COARSE, why))
            return
        span_hz = round(4 * tolerance_hz + 0.005 + source_hz, 3)
        room_hz = max(min(0.001, tolerance_hz / 5), 1.5 * (source_hz + noise_hz)) - source_hz - noise_hz
        segments, lengths_s = {}, {}
        for stage in operate_s:
            lag_s = stage.measuring_s / 2 + _TIMER_SCATTER * stage.timeout_s + 0.02
            slope = next((each for each in (0.008, 0.004, 0.002, 0.001) if each * lag_s <= room_hz), 0.0005)
            length_s = lengths_s[stage] = round(2 * span_hz / slope, 3)
            end_hz = stage.hz(span_hz)
            moves = (Move(length_s, end_hz, ramp=True), Move(stage.stay_s(stage.timeout_s), end_hz))
            segments[stage] = Segment(stage.hz(-span_hz), moves, length_s + stage.timeout_s)
        ramps, skipped = defaultdict[Stage, list[Window]](list), dict[Stage, Skip]()
        for number in (1, 2, 3):
            wanted = {each: segment for each, segment in segments.items() if each not in skipped}
            windows, skips = self._shots.play(f"pickup ramp {number}", wanted, number)
            skipped |= skips
            for stage, window in windows.items():
                ramps[stage].append(window)
                error_s = 2 * _DRY_RUN_ERROR_S + stage.measuring_s / 2 + _TIMER_SCATTER * operate_s[stage]
                passed_s = (self._shots.model_trip_s(window) or 0.0) - operate_s[stage]
                if number < 3 and not error_s < passed_s < lengths_s[stage] - error_s:
                    skipped[stage] = _CUT_SHORT
        for stage in operate_s:
            ramp = {
                "setting_hz": stage.pickup_hz, "tolerance_hz": tolerance_hz, "direction": stage.sign,
                "start_hz": -span_hz, "end_hz": span_hz, "length_s": lengths_s[stage], "noise_hz": noise_hz,
                "source_error_hz": source_hz, "timer_scatter": _TIMER_SCATTER,
            }  # fmt: skip
            self.plan.add(tests.PICKUP, stage.name, "pickup", ramps[stage], skipped.get(stage), ramp=ramp)

    def _normal_frequency(self) -> None:
        """One shot goes up from nominal, and one down, to just short of the first stage on that side."""
        nominal_hz, clear_hz = float(self._relay.nominal_hz), 2.5 * self._relay.tolerance.frequency_hz
        windows, held = [], list[tuple[float, float]]()
        for sign in (+1, -1):
            holds = [(nominal_hz, 16.0)] if sign > 0 else []
            own = [each for each in self._stages if each.sign == sign]
            if not (nearest := min(own, key=lambda each: each.sign * each.pickup_hz, default=None)):
                holds.append((nominal_hz + sign * 0.2, 16.0))
            elif sign * (nearest.pickup_hz - nominal_hz) > clear_hz:
                holds.append((nearest.hz(-clear_hz), 65.0))
            if not holds:
                continue
            arming = [(nominal_hz - 0.05, 0.3), (nominal_hz + 0.05, 0.3)] if sign > 0 else []
            program = self._shots.lead_in(nominal_hz)
            for hz, length_s in arming + holds:
                program = self._towards(program, hz).step(length_s, hz=hz)
            due_s = (self._shots.expected(program)[name].earliest_s for name in self._shots.on_contact)
            if any(each is not None and each < program.duration_s for each in due_s):
                said = "A long hold near the first stage: an approved element may trip on the way there."
                self.plan.untested(Gap.NORMAL_FREQUENCY, said)
                continue
            shot = self._shots.add("normal frequency", program, None)
            windows.append(Window(shot, program.event_s, program.duration_s))
            held += holds
        if windows:
            cause = f"The frequency stayed from {min(held)[0]:g} to {max(held)[0]:g} Hz: a pickup is off, or "
            self.plan.add(
                tests.NORMAL_FREQUENCY, None, "hold", windows, cause=cause + "an unapproved stage is on."
            )
            listed = ", ".join(f"{length_s:g} s at {hz:g} Hz" for hz, length_s in held)
            self.plan.untested(
                Gap.UNAPPROVED_STAGES,
                f"Unapproved stages: this bench cannot read all the relay's stages, so it was held for "
                f"{listed}. A stage that is slower, or set beyond the first approved one, would go unseen.",
            )

    def _towards(self, program: Program, hz: float) -> Program:
        """A rate-of-change element would take a step for a slope."""
        pickups = [x.pickup_hz_per_s for x in self._relay.enabled_elements if isinstance(x, RateOfChange)]
        change_hz = abs(hz - program.segments[-1].end_hz)
        if not (pickups and change_hz):
            return program
        return program.ramp(round(change_hz / min(RAMP_HZ_PER_S, min(pickups) / 4), 3), hz=hz)

    def _blocks(self, tripping: Sequence[Stage]) -> None:
        stages = [each for each in tripping if (level := each.element.block_below) and level.value]
        said = "The approved settings have no undervoltage block."
        self.plan.notes += [{"element": each.name, "text": said} for each in tripping if each not in stages]
        self._block(tests.BLOCKED, "hold", self._past_all(stages, sudden=False), "is off or set too low")
        collapse = self._past_all([each for each in stages if each.quick], sudden=True)
        for stage in [x for x in collapse if self._shots.expected_of(x, collapse[x]).earliest_s is not None]:
            del collapse[stage]
            said = f"The block of {stage.name} on a collapsing voltage: as set, a sound relay may trip first."
            self.plan.untested(Gap.BLOCK_ON_COLLAPSE, said)
        self._block(
            tests.BLOCKED_ON_COLLAPSE, "hold", collapse, "is too slow, off, or set too low", "collapse",
            (Gap.BLOCK_ON_COLLAPSE, "on a collapsing voltage"),
        )  # fmt: skip
        above = {each: each.step(Sag(self._around_v(each, +1))) for each in stages}
        self._block(tests.UNBLOCKED, "trip", above, "is set too high", "trips above the undervoltage setting")
        if "block_voltage" in self._relay.measurement.overrides:
            for phase in VOLTAGES:
                self._by_phase(stages, phase)
        elif stages:
            self.plan.untested(
                Gap.BLOCK_PHASES_UNSTATED,
                "The undervoltage block with one phase low: the relay file does not say which phases it "
                "watches. Set block_voltage under [measurement].",
            )

    def _around_v(self, stage: Stage, side: int) -> float:
        return exports.around_block_v(self._export, stage.element, side)

    def _past_all(self, stages: Sequence[Stage], *, sudden: bool) -> dict[Stage, Segment]:
        """One step past every stage that has the same block, since none may trip."""
        segments = {}
        for stage in stages:
            volts, wait_s = self._around_v(stage, -1), stage.timeout_s + 0.2
            alike = [each for each in stages if (self._around_v(each, -1), each.sign) == (volts, stage.sign)]
            first, last = (pick(alike, key=lambda each: each.sign * each.pickup_hz) for pick in (min, max))
            moves: tuple[Move, ...] = (Move(SETTLE_S, last.past_hz),)
            if sudden and first.pickup_hz != last.pickup_hz:
                moves, wait_s = (Move(0.5, first.past_hz), *moves), wait_s + 0.5
            segments[stage] = Segment(first.short_hz, moves, wait_s, sag=Sag(volts, sudden=sudden))
        return segments

    def _by_phase(self, stages: Sequence[Stage], phase: str) -> None:
        holding, tripping = dict[Stage, Segment](), dict[Stage, Segment]()
        for stage in stages:
            for volts in (self._around_v(stage, -1), round(0.15 * self._relay.nominal_v, 1)):
                expected = self._shots.expected_of(stage, step := stage.step(Sag(volts, (phase,))))
                if expected.earliest_s is None:
                    holding[stage] = step
                    break
                if expected.latest_s is not None:
                    tripping.setdefault(stage, step)
        letter, fault = phase[1].upper(), "does not watch the phases that the relay file says"
        for test, kind, segments, word in (
            (tests.BLOCKED_BY_PHASE, "hold", holding, "blocked"),
            (tests.UNBLOCKED_BY_PHASE, "trip", tripping, "trips"),
        ):
            name = f"{word} with phase {letter} alone low"
            self._block(test.at(phase=letter), kind, segments, fault, name, (Gap.BLOCK_BY_PHASE, "by phase"))

    def _block(
        self, test: Test, kind: str, segments: Segments, fault: str,
        name: str = "blocked below the undervoltage setting", gap: tuple[Gap, str] | None = None,
    ) -> None:  # fmt: skip
        """With a `gap`, a test that cannot be made is only listed as not tested."""
        windows, skipped = self._shots.play(name, segments)
        for stage, skip in skipped.items():
            if gap:
                self.plan.untested(gap[0], f"The undervoltage block {gap[1]}: {skip.why}.")
            else:
                self.plan.add(test, stage.name, kind, skip=skip)
        for stage, window in windows.items():
            segment, control = segments[stage], None
            assert segment.sag
            if test == tests.BLOCKED:
                moves = tuple(Move(each.duration_s, segment.start_hz) for each in segment.moves)
                control = self._shots.play("low voltage alone", {stage: replace(segment, moves=moves)})[
                    0
                ].get(stage)
            cause = f"At {segment.sag.volts:g} V: the undervoltage block {fault}."
            self.plan.add(test, stage.name, kind, [window], control=control, cause=cause, optional=bool(gap))

    def _times(self, stages: Sequence[Stage]) -> None:
        counts, ramps, no_ramp = {}, defaultdict[Stage, list[Window]](list), dict[Stage, Skip]()
        for stage in stages:
            usual = (12, 2) if stage.quick else (3 if stage.delay_s <= _LONGEST_DIPS_S else 2, 1)
            counts[stage] = (repeats, repeats) if (repeats := self._export.repeats) else usual
        for number in range(max(count for _, count in counts.values())):
            wanted = {each: each.ramp() for each in stages if number < counts[each][1]}
            windows, skips = self._shots.play(f"ramp {number + 1}", wanted, number)
            no_ramp |= skips
            for stage, window in windows.items():
                ramps[stage].append(window)
        no_step = self._play_steps({each: counts[each][0] + (each in no_ramp) for each in stages})
        crossing_s = (self._relay.tolerance.frequency_hz + self._export.frequency_hz) / RAMP_HZ_PER_S
        for stage in stages:
            steps, name = self._steps[stage], stage.name
            waives = "low limit" if stage.low_s <= 0 else None if stage.quick else "scatter"
            self.plan.add(tests.STEP_TIME, name, "steps", steps, waives=waives)
            if stage in no_step:
                self.plan.add(tests.STEP_TIME, name, "steps", skip=no_step[stage])
            if ramps[stage]:
                waives = "low limit" if stage.low_s <= crossing_s else None
                self.plan.add(
                    tests.RAMP_TIME, name, "time", ramps[stage], crossing_s=crossing_s, waives=waives
                )
            if stage in no_ramp:
                self.plan.add(tests.RAMP_TIME, name, "time", skip=no_ramp[stage])
            count = len(steps) + len(ramps[stage])
            self.plan.untested(
                Gap.RARE_MISSES,
                f"Rare late or missed trips: with {count} timed shots of a stage, a rate under "
                f"{100 * (1 - 0.05 ** (1 / count)):.0f} % could go unnoticed (at 95 % confidence). "
                "Raise --repeats to time more.",
            )

    def _dips(self, stages: Sequence[Stage]) -> None:
        short, long = dict[Stage, Segment](), dict[Stage, Segment]()
        total, expected = self._relay.tolerance.delay_is_total, self._shots.expected_of
        for stage in (each for each in stages if each.delay_s <= _LONGEST_DIPS_S):
            (low_s, high_s), cycle_s = stage.timer_s, stage.cycle_s
            low_s = max(0.0, low_s - stage.measuring_s) if total else low_s
            stretch_s = 1.1 * cycle_s + 2 * self._export.start_s
            for dip_s in (round(low_s - stretch_s - n * cycle_s / 2, 3) for n in range(8)):
                if dip_s < cycle_s:
                    break
                dips = stage.dips(dip_s, max(6 if stage.quick else 2, min(8, math.ceil(high_s / dip_s) + 1)))
                if expected(stage, dips).earliest_s is None:
                    short[stage] = dips
                    break
            for n in range(0 if total else 12):
                dips = stage.dips(round(high_s + stretch_s + n * cycle_s / 2, 3), 1)
                if all(expected(stage, dips, number).latest_s is not None for number in (0, 1)):
                    long[stage] = dips
                    break
            if stage not in short and stage.delay_s:
                said = f"Whether a timer of {stage.element.delay} resets between dips: it is too short to "
                self.plan.untested(Gap.TIMER_RESET, said + "ride through one.")
        windows, skipped = self._shots.play("short dips", short)
        for stage, skip in skipped.items():
            self.plan.add(tests.SHORT_DIPS, stage.name, "hold", skip=skip)
        for stage, window in windows.items():
            count, dip_s = len(short[stage].moves) // 2, short[stage].moves[0].duration_s
            cause = f"{count} dips lasted {dip_s:.4g} s each: the delay is too short, "
            cause += "or the timer does not reset."
            self.plan.add(tests.SHORT_DIPS, stage.name, "hold", [window], cause=cause, dip_s=dip_s)
        (windows, skipped), (again, _) = (self._shots.play(f"long dip {n + 1}", long, n) for n in (0, 1))
        for stage, skip in skipped.items():
            self.plan.add(tests.LONG_DIPS, stage.name, "trip", skip=skip)
        for stage, window in windows.items():
            both, dip_s = [window, *filter(None, [again.get(stage)])], long[stage].moves[0].duration_s
            cause = f"The dip lasted {dip_s:.4g} s: the delay is too long."
            self.plan.add(tests.LONG_DIPS, stage.name, "trip", both, cause=cause, dip_s=dip_s)


def _first_step(stage: Stage) -> Segment:
    """A slow stage gets a short dip first, after which a timer that keeps its count trips early."""
    step = stage.step()
    if stage.delay_s <= _LONGEST_DIPS_S:
        return step
    dip_s = min(2.0 * math.ceil((stage.high_s - stage.low_s) / 1.6), round(stage.low_s / 2, 1))
    moves = (Move(dip_s, stage.past_hz), Move(2 * SETTLE_S, stage.short_hz), *step.moves)
    return replace(step, moves=moves, event_s=dip_s + 2 * SETTLE_S)
