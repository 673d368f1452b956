"""27 and 59: under- and overvoltage."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from hil.codes import Gap, tests
from hil.engine import Measurement, Outcome, Position, Shot, Until
from hil.engine.measurement import doubt_of, judge
from hil.methods import (
    StateAxis,
    TimeLimits,
    balanced,
    batching,
    grading,
    healthy,
    supervision,
)
from hil.methods.grading import LimitedAxis
from hil.methods.measured_element import MeasuredElement
from hil.model.elements import Element, VoltageStage
from hil.model.elements.voltage import MEASURED_VOLTAGE
from hil.record.entries import Figure, Note
from hil.verdict import Reading, Verdict
from profiles.program import Stimulus
from profiles.states import State
from profiles.waveform import VOLTAGES

Eut = MeasuredElement[VoltageStage]

_PHASES = {"phase": ("A", "B", "C"), "phase-to-phase": ("AB", "BC", "CA")}
_NEAR, _NEAR_S = 1.3, 0.3  # tolerances short of the setting, where a small step starts, and for how long
_FALL_S = 0.1  # slow enough for no filter to overshoot
_DROPOUT_WORTH_S = 30.0  # a longer delay is not waited out twice for a hysteresis that nobody approved


@dataclass(eq=False)
class _CloselyGraded(Eut):
    """A stage that is set within the tolerance of quicker ones on its contact, which have been `measured`."""

    measured: Sequence[VoltageStage] = field(default=(), kw_only=True)
    found_offset_v: float = field(default=0.0, init=False)  # of its own pickup, once that is known

    def known_to_hold(self, shot: Shot) -> set[str]:
        return grading.holding(self.relay, shot, self.measured)

    def shoot(self, name: str, stimulus: Stimulus, until: Until = "trip") -> Outcome:
        shot = self.shot(stimulus, name, until)
        masking = grading.masking(self.position, shot, self.element) if until == "trip" else set()
        if masking and masking <= self.known_to_hold(shot):
            return grading.shoot_alone(self.position, shot, self.measured)
        return super().shoot(name, stimulus, until)

    def add(self, finding: Measurement | Figure | Note) -> None:
        """Its shots stop within its tolerance, where a sound stage owes no trip."""
        if isinstance(finding, Measurement) and finding.test != tests.DROPOUT:
            silent = not all(each.observation.tripped for each in finding.shots)
            doubt = grading.no_room(self.name, self.measured) if silent else finding.if_outside
            finding = replace(finding, if_outside=doubt)
        super().add(finding)


def in_order(position: Position, elements: Sequence[Element]) -> list[Element]:
    """As given, but a stage comes after those whose measured pickups it needs."""
    ordered: list[Element] = []

    def place(element: Element) -> None:
        for other in grading.too_close(position, element) if isinstance(element, VoltageStage) else ():
            place(other)
        if element in elements and element not in ordered:
            ordered.append(element)

    for each in elements:
        place(each)
    return ordered


def axis_of(eut: Eut, phases: str = "") -> StateAxis:
    """Balanced, or with one phase or pair moving. Levels are in the voltage that the stage measures."""
    relay, element = eut.relay, eut.element
    threshold = eut.threshold(
        "pickup_v", element.pickup_v(relay), relay.tolerance.voltage_pct, element.direction
    )
    nominal_v, moving = grading.nominal_v(relay, element), [f"v{each.lower()}" for each in phases]
    # A stage that is set near nominal, or past it, needs another state to rest in.
    quiet_v = (min if element.direction > 0 else max)(nominal_v, threshold.ends[0])
    rest = healthy(relay).having(balanced(relay, VOLTAGES, quiet_v * relay.nominal_v / nominal_v))

    def state(volts: float) -> State:
        if len(moving) == 2:  # as in a fault between them
            middle = sum(rest.phasors[name] for name in moving) / 2
            return rest.having({x: middle + (rest.phasors[x] - middle) * volts / quiet_v for x in moving})
        phasors = balanced(relay, VOLTAGES, volts * relay.nominal_v / nominal_v)
        return rest.having({name: phasors[name] for name in moving or VOLTAGES})

    return eut.axis(threshold, rest, state)


def short_of_others(eut: Eut, axis: StateAxis) -> StateAxis:
    """The axis for shots that wait for the contact."""
    measured = eut.measured if isinstance(eut, _CloselyGraded) else ()
    furthest_v = grading.furthest_v(eut.position, eut.element, measured)
    return LimitedAxis.of(axis, furthest_v, grading.longest_ramp_s(eut.position, eut.element))


def pickup_axis(eut: Eut, phases: str = "") -> StateAxis:
    axis = axis_of(eut, phases)
    return axis if eut.sees("pickup") else short_of_others(eut, axis)


def _block_v(eut: Eut) -> float:
    level = eut.element.block_below
    return level.secondary(grading.nominal_v(eut.relay, eut.element)) if level else 0.0


def far_past_v(eut: Eut) -> float:
    pickup_v = eut.element.pickup_v(eut.relay)
    return 1.2 * pickup_v if eut.element.direction > 0 else (pickup_v + _block_v(eut)) / 2


def _limits(eut: Eut) -> TimeLimits:
    return TimeLimits.on_magnitude(eut.relay, eut.element)


def _step(eut: Eut, state: State, wait_s: float = 0.0, inception_deg: float = 0.0) -> Stimulus:
    axis, wait_s = axis_of(eut), wait_s or _limits(eut).timeout_s
    sequence = axis.lead_in(inception_deg)
    if isinstance(eut, _CloselyGraded) and grading.plays_small_steps(eut.position):
        near = axis.state(
            axis.threshold.level(min(eut.found_offset_v, 0.0) - _NEAR * axis.threshold.tolerance)
        )
        sequence = sequence.step(_NEAR_S, near).mark()  # a large step would overshoot into the next stage
    return sequence.step(wait_s, state).stimulus


def _gentle_pulses(axis: StateAxis, on_s: float, off_s: float, count: int, inception_deg: float) -> Stimulus:
    sequence, past = axis.lead_in(inception_deg), axis.state(axis.threshold.ends[1])
    for _ in range(count):
        sequence = sequence.ramp(min(_NEAR_S, on_s), past).hold(max(on_s - _NEAR_S, 0.001))
        sequence = sequence.step(off_s, axis.rest)
    return sequence.stimulus


def timing_v(eut: Eut) -> float:
    """A level past the pickup that the bench can play, and if possible one that the stage has alone."""
    axis = short_of_others(eut, axis_of(eut))
    levels_v = [far_past_v(eut), axis.threshold.past(3), axis.threshold.past(2), axis.threshold.past(1.5)]
    playable = [x for x in levels_v if not eut.position.abilities.refusal(_step(eut, axis.state(x)))]
    alone = (each for each in playable if eut.is_alone(_step(eut, axis.state(each))))
    return next(alone, (playable or levels_v)[0])


def operating_shots(eut: Eut) -> list[Stimulus]:
    return [_step(eut, short_of_others(eut, axis_of(eut)).state(timing_v(eut)))]


def accept(eut: Eut, *, short: bool = False) -> None:
    plain, limits = axis_of(eut), _limits(eut)
    if not short:
        eut.first_step(plain.rest, plain.state(far_past_v(eut)), limits)
    alone = _graded(eut)
    axis, past_v = short_of_others(alone, plain), timing_v(alone)
    searched = eut if eut.sees("pickup") else alone
    if not short and alone is eut:
        eut.time_before_pickup(_step(eut, axis.state(past_v), _long_wait_s(limits)), limits)
    found = None if eut.waived("pickup") else searched.pickup(tests.PICKUP, pickup_axis(searched), limits)
    if found and isinstance(alone, _CloselyGraded):
        alone.found_offset_v = eut.element.direction * (found.value - plain.threshold.setting)
    _test_inputs(searched, past_v, short)
    worth_it = eut.sees("pickup") or limits.longest_s <= _DROPOUT_WORTH_S
    if eut.states("hysteresis") or (worth_it and not short):
        tested, on = (eut, plain) if eut.sees("pickup") else (alone, axis)
        tested.dropout(on, eut.element.hysteresis_pct, limits)
    _test_block(eut, alone, past_v, short)
    if eut.waived("delay"):
        return
    wait_s = _long_wait_s(limits) if alone.operate else limits.timeout_s
    steps = [
        _step(alone, axis.state(past_v), wait_s, each) for each in eut.inceptions_deg(eut.repeats(limits))
    ]
    timed = alone.times_steps(tests.STEP_TIME, steps, limits)
    if not short:
        alone.timer(limits, timed, axis.pulses if alone is eut else partial(_gentle_pulses, axis))


def _long_wait_s(limits: TimeLimits) -> float:
    """A shot ends at the trip, so only a stage that is late pays for this."""
    return 2 * limits.timeout_s + 2


def _graded(eut: Eut) -> Eut:
    """Finds out whether the stage answers just short of the quicker stages that are set too close to it."""
    measured = grading.as_measured(eut.position, eut.element)
    if not measured or not eut.position.abilities.adaptive:
        return eut
    if eut.sees("pickup") and eut.sees("trip") and eut.name in eut.position.attribution.shown_on_contact:
        return eut  # its bits can tell the rest
    close = _CloselyGraded(eut.position, eut.element, timed_shots=eut.timed_shots, measured=measured)
    axis, limits = short_of_others(close, axis_of(eut)), _limits(eut)
    furthest, sequence = axis.state(far_past_v(eut)), axis.lead_in()
    fall_s = _FALL_S if grading.plays_small_steps(eut.position) else 0.0
    sequence = (sequence.ramp(fall_s, furthest) if fall_s else sequence).step(_long_wait_s(limits), furthest)
    seen = batching.play("step short of the next stage", {close: sequence.stimulus}).seen.get(close)
    if not (seen and seen.trip) or seen.doubt:
        return eut
    close.note_operate_time(seen.trip.shifted(-fall_s / 2, fall_s / 2), limits)
    return close


def _test_inputs(eut: Eut, past_v: float, short: bool) -> None:
    """Which voltages it measures, and whether one of them is enough."""
    element, voltage = eut.element, eut.element.voltage
    if (eut.states("voltage") or eut.states("phases")) and not eut.waived("voltage"):
        with eut.unless_stated("voltage"):
            if _measures_the_other_voltage(eut, past_v) and not eut.states("voltage"):
                voltage = "phase-to-phase"
    only_stated = short or not eut.position.abilities.adaptive  # an export's stored limits know no notes
    if eut.waived("phases") or (only_stated and not eut.states("phases")):
        return
    if element.phases == "all":
        one = _step(eut, short_of_others(eut, axis_of(eut, _PHASES[voltage][0])).state(past_v))
        eut.holds(tests.ONE_PHASE, one, "It is set to need all phases.")
        return
    with eut.withheld() as found:
        for phases in _PHASES[voltage]:
            eut.pickup(tests.PICKUP_ON_PHASE.at(phase=phases), pickup_axis(eut, phases), _limits(eut))
    # A stage that answers rightly to one phase alone has its approved pickup on any other that it answers to.
    by_phase = any(judge(each).verdict == Verdict.PASS for each in found)
    for each in found:
        if eut.states("phases") or (by_phase and each.readings):
            eut.add(each)
        else:
            eut.add_or_note("phases", [each])


def _measures_the_other_voltage(eut: Eut, past_v: float) -> bool:
    """Shifts the neutral, which moves the phase voltages and leaves those between the phases as they are.

    Only a stage between phases holds with just phase A past its pickup, and trips with just phase A short.
    """
    element, axis = eut.element, short_of_others(eut, axis_of(eut))
    test, threshold = MEASURED_VOLTAGE.at(voltage=element.voltage), axis.threshold
    near_v = min(past_v, threshold.past(2), key=lambda volts: element.direction * volts)
    past, quiet = axis.state(near_v), axis.state(threshold.past(-2))

    def shifted(lines: State, phase_a: State) -> Stimulus:
        shift = phase_a.phasors["va"] - lines.phasors["va"]
        return _step(eut, lines.having({name: lines.phasors[name] + shift for name in VOLTAGES}))

    until: Until = eut.edge(_limits(eut))[0]
    cases = [(shifted(quiet, past), False), (shifted(past, quiet), True)]
    outcomes, between_phases = list[Outcome](), True
    with eut.attempt(test, "trips"):
        for stimulus, answers in cases[:: -1 if element.phases == "all" else 1]:
            outcomes.append(eut.shoot(test.name, stimulus, until))
            if not (between_phases := bool(outcomes[-1].edge(until)) == answers):
                break
        right = between_phases == (element.voltage == "phase-to-phase")
        cause = f"It acts on the voltage {'between phases' if between_phases else 'from phase to neutral'}."
        found = Measurement(test, eut.name, "trips", [Reading(right, 0)], 1, 1, outcomes, cause)
        eut.add(found.doubted(doubt_of(outcomes)))
        return not right
    return False


def _test_block(eut: Eut, alone: Eut, past_v: float, short: bool) -> None:
    element, axis, block_v = eut.element, axis_of(eut), _block_v(eut)
    if not block_v or element.direction > 0 or eut.waived("block_below"):
        return
    margin = (eut.relay.tolerance.voltage_pct + eut.position.abilities.accuracy.amplitude_pct + 1) / 100
    below_v, above_v = block_v * (1 - margin), block_v * (1 + margin)
    if not _limits(eut).instantaneous:  # on the way down, the voltage passes where it trips
        supervision.is_blocked(eut, tests.BLOCKED, _step(eut, axis.state(below_v)))
        if not short:
            supervision.is_blocked(eut, tests.BLOCKED_ON_DEAD_BUS, _step(eut, axis.state(block_v / 2)))
    above, cause = _step(eut, axis.state(above_v)), "The undervoltage block is set too high."
    if not eut.sees("trip") and batching.is_masked(eut, above):
        why = "lower down, a quicker stage closes the contact first"
        eut.untested(Gap.LOW_VOLTAGE, "The tripping just above the block", why)
        alone.trips(tests.UNBLOCKED, _step(alone, short_of_others(alone, axis).state(past_v)), cause)
        return
    eut.trips(tests.UNBLOCKED, above, cause)
    with eut.unless_stated("phases"):
        for name in VOLTAGES if element.phases == "any" and not short else ():
            lost = _step(eut, axis.rest.having({name: 0}))
            if eut.must_trip(lost):
                test = tests.UNBLOCKED_WITH_DEAD_PHASE.at(phase=name[1].upper())
                eut.trips(test, lost, "Only a dead bus should block it.")
