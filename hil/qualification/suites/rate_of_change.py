"""81R: pickup, reset and time on separate ramps, modelled on IEC 60255-181."""

import contextlib
from functools import partial

from hil.model.elements import RateOfChange
from hil.plans.timing import Timing
from hil.qualification import delay, figures
from hil.qualification.states import Script, balanced, healthy
from hil.qualification.thresholds import Search, Threshold, edge_to_watch
from hil.qualification.trial import Trial, Untestable, trips_of
from hil.record.entries import Figure
from hil.runner import Outcome
from profiles.program import Stimulus
from profiles.states import State
from profiles.waveform import VOLTAGES

_SIGNS = {"falling": -1, "rising": 1}
_MULTIPLES = (1.5, 2.0, 5.0)
_FASTEST_HZ_PER_S = 10.0  # the steepest that Ristic reports of a real system
_WIDEST_HZ = 15.0
_SAG_S, _SAGGED_S = 0.15, 0.25  # gentle enough not to read as a slope, and over before most 27 elements trip
_DEEP_SHARE = 0.45  # of the block level: phase A this low tells a Clarke voltage from the positive sequence


def run(trial: Trial[RateOfChange]) -> None:
    element, timing = trial.element, _timing(trial)
    ways: list[str] = list(_SIGNS) if element.direction == "either" else [element.direction]
    sign, rest = _SIGNS[ways[0]], healthy(trial.relay)
    slope = sign * _threshold(trial).past(3)
    with contextlib.suppress(Untestable):  # the timed ramps say why
        steep = sign * max(1.5 * element.pickup_hz_per_s, abs(slope))
        trial.as_found(_then(_lead_in(trial), steep, timing.patience_s).stimulus, _timing(trial, steep))
    for way in ways:
        _pickup(trial, timing, f"pickup, {way}", _SIGNS[way], rest)
    if levels_pct := trial.requirements.conditions.voltage_harmonics_pct:
        _pickup(trial, timing, "pickup with harmonics", sign, rest.distorted(VOLTAGES, levels_pct))
    with trial.attempt("dropout", "trips"):
        _dropout(trial, timing, sign)
    if element.direction != "either":
        with trial.attempt(name := "no trip in the other direction", "trips"):
            other = _then(_lead_in(trial), -slope, timing.patience_s)
            trial.holds(name, other.stimulus, f"It is set for a {element.direction} frequency.")
    if element.block_below and element.block_below.value:
        with trial.attempt("undervoltage block", "trips"):
            _block(trial, timing, slope, element.block_below.secondary(trial.relay.nominal_v))
    timed = _times(trial, ways)
    pulse_slope = 2 * element.pickup_hz_per_s
    delay.timer(trial, _timing(trial, sign * pulse_slope), timed, partial(_pulses, trial, sign * pulse_slope))


def _timing(trial: Trial[RateOfChange], slope: float = 0.0) -> Timing:
    """A slope needs two readings."""
    relay, element = trial.relay, trial.element
    moved_hz = slope * Timing.on_frequency(relay, element, relay.nominal_hz, 2).limits_s[1]
    return Timing.on_frequency(relay, element, relay.nominal_hz + max(moved_hz, -_WIDEST_HZ), 2)


def _threshold(trial: Trial[RateOfChange]) -> Threshold:
    """The slope is made of frequencies a second or so apart, each as good as the source."""
    blur = trial.session.abilities.accuracy.frequency_hz
    return Threshold(
        "pickup_hz_per_s", trial.element.pickup_hz_per_s, trial.relay.tolerance.rocof_hz_per_s, blur, 1
    )


def _lead_in(
    trial: Trial[RateOfChange], state: State | None = None, angle_deg: float | None = None
) -> Script:
    angle_deg = trial.inceptions_deg(1, 360)[0] if angle_deg is None else angle_deg
    return Script.lead_in(trial.relay, state or healthy(trial.relay), angle_deg)


def _then(script: Script, slope: float, length_s: float) -> Script:
    script = script.slope(length_s, slope)
    if abs(script.last.hz - script.relay.nominal_hz) > _WIDEST_HZ:
        raise Untestable(
            f"{abs(slope):.3g} Hz/s for {length_s:.3g} s moves over {_WIDEST_HZ:g} Hz from nominal"
        )
    return script


def _pickup(trial: Trial[RateOfChange], timing: Timing, name: str, sign: int, state: State) -> None:
    threshold = _threshold(trial)
    until, (_, lag_s) = edge_to_watch(trial, timing)

    def ramp(slope: float) -> Stimulus:
        return _then(_lead_in(trial, state), sign * slope, lag_s + timing.start_s).stimulus

    with trial.attempt(name, threshold.quantity):
        search = Search(trial, name)
        search.judge(threshold, search.halve_and_confirm(ramp, threshold.ends, until))


def _dropout(trial: Trial[RateOfChange], timing: Timing, sign: int) -> None:
    """From a slope past the pickup to one just under the dropout."""
    threshold = _threshold(trial)
    gentle = max(threshold.setting * trial.element.dropout_pct / 100 - 1.5 * threshold.tolerance, 0.0)
    steep = _then(_lead_in(trial), sign * threshold.past(3), edge_to_watch(trial, timing)[1][1] + 0.1).mark()
    stimulus = _then(steep, sign * gentle, timing.start_s + 0.5).stimulus
    trial.times_bit(f"dropout time at {gentle:.3g} Hz/s", stimulus, "dropout", (0.0, timing.start_s))


def _block(trial: Trial[RateOfChange], timing: Timing, slope: float, level_v: float) -> None:
    """Each side of its level, on each phase alone, and on a voltage that collapses during the ramp."""
    relay, rest = trial.relay, healthy(trial.relay)
    margin = (relay.tolerance.voltage_pct + trial.session.abilities.accuracy.amplitude_pct + 1) / 100

    def sagged(volts: float, names: tuple[str, ...] = VOLTAGES) -> Stimulus:
        phasors = balanced(relay, VOLTAGES, volts)
        low = _lead_in(trial).ramp(_SAG_S, rest.having({name: phasors[name] for name in names}))
        return _then(low.hold(_SAGGED_S).mark(), slope, timing.patience_s).stimulus

    under_v = level_v * (1 - margin)
    trial.holds("blocked below the undervoltage setting", sagged(under_v), "The block is off or set too low.")
    trial.trips(
        "trips above the undervoltage setting", sagged(level_v * (1 + margin)), "The block is set too high."
    )
    _collapse(trial, timing, slope, under_v)
    if "block_voltage" not in relay.measurement.overrides:
        trial.session.untested(
            "Which phases block: the relay file does not say. Set block_voltage under [measurement]."
        )
        return
    cause = "The block does not watch the phases that the relay file says."
    for name, volts in [*((name, under_v) for name in VOLTAGES), ("va", _DEEP_SHARE * level_v)]:
        stimulus, low = sagged(volts, (name,)), f"with phase {name[1].upper()} at {volts:.3g} V"
        if (trips := trial.must_trip(stimulus)) is not None:
            test, does = (trial.trips, "trips") if trips else (trial.holds, "blocked")
            test(f"{does} {low}", stimulus, cause)


def _collapse(trial: Trial[RateOfChange], timing: Timing, slope: float, under_v: float) -> None:
    """The voltage passes the block's level as late as still leaves a sound block the time to act."""
    relay = trial.relay
    acts_s = relay.tolerance.magnitude_start.seconds(relay.nominal_hz) + relay.chain.block_response_s
    early_s = round(
        _SAG_S + acts_s - timing.shortest_timer_s, 3
    )  # how long before the ramp it begins to fall

    def fall(script: Script, length_s: float, hz_per_s: float, volts: float) -> Script:
        state = script.last.having(balanced(relay, VOLTAGES, volts)).at(script.last.hz + hz_per_s * length_s)
        return script.ramp(length_s, state) if length_s >= 0.001 else script

    def volts_at(time_s: float) -> float:
        return relay.nominal_v + (under_v - relay.nominal_v) * min(time_s / _SAG_S, 1.0)

    before_s = min(max(early_s, 0.0), _SAG_S)
    script = fall(_lead_in(trial), before_s, 0.0, volts_at(before_s))
    script = fall(script, max(early_s - _SAG_S, 0.0), 0.0, under_v).mark()
    script = fall(script, max(-early_s, 0.0), slope, relay.nominal_v)
    script = fall(script, round(_SAG_S - before_s, 3), slope, under_v)
    stimulus = fall(script, round(timing.start_s + 0.3, 3), slope, 0.6 * under_v).stimulus
    if trial.must_trip(stimulus) is False:
        trial.holds("blocked on a collapsing voltage", stimulus, "The undervoltage block is too slow to act.")
    else:
        trial.untested(
            "The speed of the undervoltage block", "a falling voltage alone may trip such a design"
        )


def _pulses(
    trial: Trial[RateOfChange], slope: float, on_s: float, off_s: float, count: int, angle_deg: float
) -> Stimulus:
    script = _lead_in(trial, angle_deg=angle_deg)
    for _ in range(count):
        script = _then(script, slope, on_s).hold(off_s)
    return script.stimulus


def _times(trial: Trial[RateOfChange], ways: list[str]) -> list[Outcome]:
    """Returns the shots that say most about the timer: a steep ramp changes the length of a cycle."""
    threshold, timing = _threshold(trial), _timing(trial)
    steepest = min(_FASTEST_HZ_PER_S, _WIDEST_HZ / timing.patience_s)
    slopes = [slope for n in _MULTIPLES if threshold.past(2) <= (slope := n * threshold.setting) <= steepest]
    slopes = slopes or [threshold.past(3)]
    angles_deg = trial.inceptions_deg(trial.repeats(timing, len(slopes) * len(ways)), 360)
    seen, timed = [], []
    for way in ways:
        for slope in slopes:
            name, signed = f"operate time at {slope:.3g} Hz/s, {way}", _SIGNS[way] * slope
            with trial.attempt(name, "operate_s"):
                ramps = [
                    _then(_lead_in(trial, angle_deg=each), signed, timing.patience_s) for each in angles_deg
                ]
                outcomes = trial.times(
                    name, [each.stimulus for each in ramps], _timing(trial, signed).limits_s
                )
                seen += [(slope, time.value) for time in trips_of(outcomes)]
                same_cycles = way == ways[0] and slope <= max(2 * threshold.setting, slopes[0])
                timed += outcomes if same_cycles or trial.element.delay.unit == "s" else []
    if len(slopes) > 1 and seen:
        limits = figures.band("Limits", ((slope, *timing.limits_s) for slope in slopes))
        trial.session.add(
            Figure(
                element=trial.element.name, title="Time against ramp rate", caption="From the ramp's start.",
                x_label="Ramp rate (Hz/s)", y_label="Operate time (s)",
                series=[limits, *figures.curve("Measured", "points", seen)],
            )
        )  # fmt: skip
    return timed
