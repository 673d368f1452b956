"""81R: pickup, reset and time on separate ramps, modelled on IEC 60255-181."""

import contextlib
from functools import partial

from hil.codes import Gap, Test, tests
from hil.engine import Outcome, Unplayable
from hil.methods import Sag, Threshold, TimeLimits, pickup, supervision, trips_of
from hil.methods.element import out_of_range
from hil.methods.states import StateSequence, balanced, healthy
from hil.model.elements import RateOfChange
from hil.qualification.figures import band, curve
from hil.qualification.suite import suite
from hil.qualification.under_test import Qualified
from profiles.program import Stimulus
from profiles.states import State
from profiles.waveform import VOLTAGES

_SIGNS = {"falling": -1, "rising": 1}
_MULTIPLES = (1.5, 2.0, 5.0)
_FASTEST_HZ_PER_S = 10.0  # the steepest that Ristic reports of a real system
_WIDEST_HZ = 15.0
_SAG_S, _SAGGED_S = 0.15, 0.25  # gentle enough not to read as a slope, and over before most 27 elements trip


@suite("rate-of-change", "81R", place=10)
def run(eut: Qualified[RateOfChange]) -> None:
    element, limits = eut.element, _limits(eut)
    ways: list[str] = list(_SIGNS) if element.direction == "either" else [element.direction]
    sign, rest = _SIGNS[ways[0]], healthy(eut.relay)
    slope = sign * _threshold(eut).past(3)
    with contextlib.suppress(Unplayable):  # the timed ramps say why
        steep = sign * max(1.5 * element.pickup_hz_per_s, abs(slope))
        eut.first_trip(_then(_lead_in(eut), steep, limits.timeout_s).stimulus, _limits(eut, steep))
    for way in ways:
        _pickup(eut, limits, tests.PICKUP_ON_SLOPE.at(direction=way), _SIGNS[way], rest)
    if levels_pct := eut.requirements.conditions.voltage_harmonics_pct:
        _pickup(eut, limits, tests.PICKUP_WITH_HARMONICS, sign, rest.distorted(VOLTAGES, levels_pct))
    with eut.attempt(tests.DROPOUT, "trips"):
        _dropout(eut, limits, sign)
    if element.direction != "either":
        with eut.attempt(tests.OTHER_DIRECTION, "trips"):
            other = _then(_lead_in(eut), -slope, limits.timeout_s)
            eut.holds(
                tests.OTHER_DIRECTION, other.stimulus, f"It is set for a {element.direction} frequency."
            )
    if supervision.block_level(eut):
        with eut.attempt(tests.BLOCKED, "trips"):
            _block(eut, limits, slope)
    timed = _times(eut, ways)
    pulse_slope = 2 * element.pickup_hz_per_s
    eut.timer(_limits(eut, sign * pulse_slope), timed, partial(_pulses, eut, sign * pulse_slope))


def _limits(eut: Qualified[RateOfChange], slope: float = 0.0) -> TimeLimits:
    """A slope needs two readings."""
    relay, element = eut.relay, eut.element
    moved_hz = slope * TimeLimits.on_frequency(relay, element, relay.nominal_hz, 2).operate_s[1]
    return TimeLimits.on_frequency(relay, element, relay.nominal_hz + max(moved_hz, -_WIDEST_HZ), 2)


def _threshold(eut: Qualified[RateOfChange]) -> Threshold:
    """The slope is made of frequencies a second or so apart, each as good as the source."""
    error = eut.position.abilities.accuracy.frequency_hz
    return Threshold(
        "pickup_hz_per_s", eut.element.pickup_hz_per_s, eut.relay.tolerance.rocof_hz_per_s, error, 1
    )


def _lead_in(
    eut: Qualified[RateOfChange], state: State | None = None, angle_deg: float | None = None
) -> StateSequence:
    angle_deg = eut.inceptions_deg(1, 360)[0] if angle_deg is None else angle_deg
    return StateSequence.lead_in(eut.relay, state or healthy(eut.relay), angle_deg)


def _then(sequence: StateSequence, slope: float, length_s: float) -> StateSequence:
    sequence = sequence.slope(length_s, slope)
    if abs(sequence.last.hz - sequence.relay.nominal_hz) > _WIDEST_HZ:
        raise out_of_range(
            f"{abs(slope):.3g} Hz/s for {length_s:.3g} s moves over {_WIDEST_HZ:g} Hz from nominal"
        )
    return sequence


def _pickup(eut: Qualified[RateOfChange], limits: TimeLimits, test: Test, sign: int, state: State) -> None:
    threshold = _threshold(eut)
    until, lag_s = eut.edge(limits)

    def ramp(slope: float) -> Stimulus:
        return _then(_lead_in(eut, state), sign * slope, lag_s + limits.start_s).stimulus

    pickup.on_steps(eut, test, threshold, ramp, until)


def _dropout(eut: Qualified[RateOfChange], limits: TimeLimits, sign: int) -> None:
    """From a slope past the pickup to one just under the dropout."""
    threshold = _threshold(eut)
    gentle = max(threshold.setting * eut.element.dropout_pct / 100 - 1.5 * threshold.tolerance, 0.0)
    steep = _then(_lead_in(eut), sign * threshold.past(3), eut.edge(limits)[1] + 0.1).mark()
    stimulus = _then(steep, sign * gentle, limits.start_s + 0.5).stimulus
    eut.times_bit(tests.DROPOUT_TIME.at(hz_per_s=gentle), stimulus, "dropout", (0.0, limits.start_s))


def _block(eut: Qualified[RateOfChange], limits: TimeLimits, slope: float) -> None:
    def sagged(sag: Sag, _by_bit: bool) -> Stimulus:
        phasors = balanced(eut.relay, VOLTAGES, sag.volts)
        low = _lead_in(eut).ramp(
            _SAG_S, healthy(eut.relay).having({name: phasors[name] for name in sag.phases})
        )
        return _then(low.hold(_SAGGED_S).mark(), slope, limits.timeout_s).stimulus

    block = supervision.UndervoltageBlock({eut: sagged})
    block.below([eut])
    block.above()
    collapse = _collapse(eut, limits, slope, supervision.around_v(eut, -1))
    block.collapse(
        tests.BLOCKED_ON_COLLAPSE, {eut: collapse}, "the block is too slow to act", Gap.BLOCK_SPEED
    )
    block.by_phase()


def _collapse(eut: Qualified[RateOfChange], limits: TimeLimits, slope: float, under_v: float) -> Stimulus:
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


def _pulses(
    eut: Qualified[RateOfChange], slope: float, on_s: float, off_s: float, count: int, angle_deg: float
) -> Stimulus:
    sequence = _lead_in(eut, angle_deg=angle_deg)
    for _ in range(count):
        sequence = _then(sequence, slope, on_s).hold(off_s)
    return sequence.stimulus


def _times(eut: Qualified[RateOfChange], ways: list[str]) -> list[Outcome]:
    """Returns the shots that say most about the timer: a steep ramp changes the length of a cycle."""
    threshold, limits = _threshold(eut), _limits(eut)
    steepest = min(_FASTEST_HZ_PER_S, _WIDEST_HZ / limits.timeout_s)
    slopes = [slope for n in _MULTIPLES if threshold.past(2) <= (slope := n * threshold.setting) <= steepest]
    slopes = slopes or [threshold.past(3)]
    angles_deg = eut.inceptions_deg(eut.repeats(limits, len(slopes) * len(ways)), 360)
    seen, timed = [], []
    for way in ways:
        for slope in slopes:
            test, signed = tests.TIME_ON_SLOPE.at(hz_per_s=slope, direction=way), _SIGNS[way] * slope
            with eut.attempt(test, "operate_s"):
                ramps = [
                    _then(_lead_in(eut, angle_deg=each), signed, limits.timeout_s) for each in angles_deg
                ]
                outcomes = eut.times(test, [each.stimulus for each in ramps], _limits(eut, signed).operate_s)
                seen += [(slope, time.value) for time in trips_of(outcomes)]
                same_cycles = way == ways[0] and slope <= max(2 * threshold.setting, slopes[0])
                timed += outcomes if same_cycles or eut.element.delay.unit == "s" else []
    if len(slopes) > 1 and seen:
        eut.draw(
            "Time against ramp rate", "From the ramp's start.", ("Ramp rate (Hz/s)", "Operate time (s)"),
            band((slope, *limits.operate_s) for slope in slopes), curve("Measured", "points", seen),
        )  # fmt: skip
    return timed
