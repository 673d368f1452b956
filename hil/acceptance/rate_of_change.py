"""81R: pickup, reset and time on separate ramps, modelled on IEC 60255-181."""

import contextlib
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from hil.codes import Gap, Test, tests
from hil.engine import Measurement, Outcome, Unplayable
from hil.methods import Sag, Threshold, TimeLimits, batching, pickup, supervision, trips_of
from hil.methods.element import out_of_range
from hil.methods.measured_element import MeasuredElement
from hil.methods.states import StateSequence, balanced, healthy
from hil.model.elements import RateOfChange
from profiles.program import Stimulus
from profiles.states import State
from profiles.waveform import VOLTAGES

Eut = MeasuredElement[RateOfChange]

_SIGNS = {"falling": -1, "rising": 1}
_MULTIPLES = (1.5, 2.0, 5.0)
_FASTEST_HZ_PER_S = 10.0  # the steepest that Ristic reports of a real system
_WIDEST_HZ = 15.0
_SAG_S, _SAGGED_S = 0.15, 0.25  # gentle enough not to read as a slope, and over before most 27 elements trip


class Found(NamedTuple):
    directions: Sequence[str]  # in which it was timed
    times: list[tuple[float, float]]  # the slope and the operate time of each timed ramp


def _directions(eut: Eut) -> list[str]:
    return list(_SIGNS) if eut.element.direction == "either" else [eut.element.direction]


def _ramp(eut: Eut, slope: float, angle_deg: float | None = None) -> Stimulus:
    return _then(_lead_in(eut, angle_deg=angle_deg), slope, limits_of(eut).timeout_s).stimulus


def operating_shots(eut: Eut) -> list[Stimulus]:
    return [_ramp(eut, _SIGNS[each] * _threshold(eut).past(3)) for each in _directions(eut)]


def accept(eut: Eut, *, short: bool = False) -> Found:
    element, limits = eut.element, limits_of(eut)
    directions = _first_trip_and_pickups(eut, short)
    sign = _SIGNS[directions[0]]
    slope = sign * _threshold(eut).past(3)
    if (eut.states("dropout") or not short) and not eut.waived("dropout"):
        with eut.unless_stated("dropout"), eut.attempt(tests.DROPOUT, "trips"):
            _dropout(eut, limits, sign)
    if element.direction != "either":
        with eut.attempt(tests.OTHER_DIRECTION, "trips"):
            cause = f"It is set for a {element.direction} frequency."
            eut.holds(tests.OTHER_DIRECTION, _ramp(eut, -slope), cause)
    if supervision.block_level(eut) and not eut.waived("block_below"):
        with eut.attempt(tests.BLOCKED, "trips"):
            _block(eut, limits, slope, short)
    found = Found(directions, [])
    timed = _times(eut, found, short)
    if not short:
        pulse_slope = sign * 2 * element.pickup_hz_per_s
        eut.timer(limits_of(eut, pulse_slope), timed, partial(_pulses, eut, pulse_slope))
    with contextlib.suppress(Unplayable):  # the timed ramps say why
        eut.show_on_contact([_ramp(eut, slope)])
    return found


def _first_trip_and_pickups(eut: Eut, short: bool) -> list[str]:
    """Gives the directions to test further. With none approved, an element may answer in only one."""
    directions, by_direction = _directions(eut), dict[str, list[Measurement]]()
    for direction in directions:
        with eut.withheld() as by_direction[direction]:
            if direction == directions[0] and not short:
                steep = _SIGNS[direction] * max(1.5 * eut.element.pickup_hz_per_s, _threshold(eut).past(3))
                with contextlib.suppress(Unplayable):  # the timed ramps say why
                    eut.first_trip(_ramp(eut, steep), limits_of(eut, steep))
            if not eut.waived("pickup"):
                test_pickup(eut, tests.PICKUP_ON_SLOPE.at(direction=direction), direction, healthy(eut.relay))
    answered = [way for way, found in by_direction.items() if any(each.readings for each in found)]
    directions = answered if answered and not eut.states("direction") else directions
    for direction, found in by_direction.items():
        if direction in directions:
            for each in found:
                eut.add(each)
        else:
            eut.add_or_note("direction", found)
    return directions


def limits_of(eut: Eut, slope: float = 0.0) -> TimeLimits:
    """A slope needs two readings."""
    relay, element = eut.relay, eut.element
    moved_hz = slope * TimeLimits.on_frequency(relay, element, relay.nominal_hz, 2).operate_s[1]
    return TimeLimits.on_frequency(relay, element, relay.nominal_hz + max(moved_hz, -_WIDEST_HZ), 2)


def _threshold(eut: Eut) -> Threshold:
    """The slope is made of frequencies a second or so apart, each as good as the source."""
    error = eut.position.abilities.accuracy.frequency_hz
    return Threshold(
        "pickup_hz_per_s", eut.element.pickup_hz_per_s, eut.relay.tolerance.rocof_hz_per_s, error, 1
    )


def _lead_in(eut: Eut, state: State | None = None, angle_deg: float | None = None) -> StateSequence:
    angle_deg = eut.inceptions_deg(1, 360)[0] if angle_deg is None else angle_deg
    return StateSequence.lead_in(eut.relay, state or healthy(eut.relay), angle_deg)


def _then(sequence: StateSequence, slope: float, length_s: float) -> StateSequence:
    sequence = sequence.slope(length_s, slope)
    if abs(sequence.last.hz - sequence.relay.nominal_hz) > _WIDEST_HZ:
        raise out_of_range(
            f"{abs(slope):.3g} Hz/s for {length_s:.3g} s moves over {_WIDEST_HZ:g} Hz from nominal"
        )
    return sequence


def test_pickup(eut: Eut, test: Test, direction: str, state: State) -> None:
    threshold, limits, sign = _threshold(eut), limits_of(eut), _SIGNS[direction]
    until, lag_s = eut.edge(limits)

    def ramp(slope: float) -> Stimulus:
        return _then(_lead_in(eut, state), sign * slope, lag_s + limits.start_s).stimulus

    pickup.on_steps(eut, test, threshold, ramp, until)


def _dropout(eut: Eut, limits: TimeLimits, sign: int) -> None:
    """From a slope past the pickup to one just under the dropout."""
    threshold = _threshold(eut)
    gentle = max(threshold.setting * eut.element.dropout_pct / 100 - 1.5 * threshold.tolerance, 0.0)
    steep = _then(_lead_in(eut), sign * threshold.past(3), eut.edge(limits)[1] + 0.1).mark()
    stimulus = _then(steep, sign * gentle, limits.start_s + 0.5).stimulus
    eut.times_bit(tests.DROPOUT_TIME.at(hz_per_s=gentle), stimulus, "dropout", (0.0, limits.start_s))


def _block(eut: Eut, limits: TimeLimits, slope: float, short: bool) -> None:
    def sagged(sag: Sag, _by_bit: bool) -> Stimulus:
        phasors = balanced(eut.relay, VOLTAGES, sag.volts)
        low = _lead_in(eut).ramp(
            _SAG_S, healthy(eut.relay).having({name: phasors[name] for name in sag.phases})
        )
        return _then(low.hold(_SAGGED_S).mark(), slope, limits.timeout_s).stimulus

    block = supervision.UndervoltageBlock({eut: sagged})
    block.below([eut])
    block.above()
    if short:
        return
    collapse = _collapse(eut, limits, slope, supervision.around_v(eut, -1))
    block.collapse(
        tests.BLOCKED_ON_COLLAPSE, {eut: collapse}, "the block is too slow to act", Gap.BLOCK_SPEED
    )
    block.by_phase()


def _collapse(eut: Eut, limits: TimeLimits, slope: float, under_v: float) -> Stimulus:
    """The voltage passes the block's level as late as still leaves a sound block the time to act."""
    relay = eut.relay
    acts_s = relay.tolerance.magnitude_start.seconds(relay.nominal_hz) + relay.chain.block_response_s
    early_s = round(_SAG_S + acts_s - limits.timer_s[0], 3)  # how long before the ramp it begins to fall

    def fall(sequence: StateSequence, length_s: float, hz_per_s: float, volts: float) -> StateSequence:
        state = sequence.last.having(balanced(relay, VOLTAGES, volts)).at(
            sequence.last.hz + hz_per_s * length_s
        )
        return sequence.ramp(length_s, state) if length_s >= 0.001 else sequence

    def volts_at(time_s: float) -> float:
        return relay.nominal_v + (under_v - relay.nominal_v) * min(time_s / _SAG_S, 1.0)

    before_s = min(max(early_s, 0.0), _SAG_S)
    sequence = fall(_lead_in(eut), before_s, 0.0, volts_at(before_s))
    sequence = fall(sequence, max(early_s - _SAG_S, 0.0), 0.0, under_v).mark()
    sequence = fall(sequence, max(-early_s, 0.0), slope, relay.nominal_v)
    sequence = fall(sequence, round(_SAG_S - before_s, 3), slope, under_v)
    return fall(sequence, round(limits.start_s + 0.3, 3), slope, 0.6 * under_v).stimulus


def _pulses(eut: Eut, slope: float, on_s: float, off_s: float, count: int, angle_deg: float) -> Stimulus:
    sequence = _lead_in(eut, angle_deg=angle_deg)
    for _ in range(count):
        sequence = _then(sequence, slope, on_s).hold(off_s)
    return sequence.stimulus


def _times(eut: Eut, found: Found, short: bool) -> list[Outcome]:
    """Returns the shots that say most about the timer: a steep ramp changes the length of a cycle."""
    threshold, limits = _threshold(eut), limits_of(eut)
    steepest = min(_FASTEST_HZ_PER_S, _WIDEST_HZ / limits.timeout_s)
    slopes = [slope for n in _MULTIPLES if threshold.past(2) <= (slope := n * threshold.setting) <= steepest]
    directions, timed = found.directions[: 1 if short else None], []
    angles_deg = eut.inceptions_deg(eut.repeats(limits, max(len(slopes), 1) * len(directions)), 360)
    for direction in directions:
        sign = _SIGNS[direction]
        # A steep ramp may reach a frequency stage on the same contact before the delay is over.
        seen = [each for each in slopes if not batching.skip_reason(eut, _ramp(eut, sign * each))]
        chosen = (seen or [threshold.past(3)])[: 1 if short else None]
        for slope in chosen:
            test = tests.TIME_ON_SLOPE.at(hz_per_s=slope, direction=direction)
            with eut.attempt(test, "operate_s"):
                ramps = [_ramp(eut, sign * slope, each) for each in angles_deg]
                outcomes = eut.times(test, ramps, limits_of(eut, sign * slope).operate_s)
                found.times.extend((slope, time.value) for time in trips_of(outcomes))
                same_cycles = direction == directions[0] and slope <= max(2 * threshold.setting, chosen[0])
                timed += outcomes if same_cycles or eut.element.delay.unit == "s" else []
    return timed
