"""81U and 81O: acceptance, then start time and accuracy under distortion, modelled on IEC 60255-181."""

from collections.abc import Sequence

from hil.acceptance.as_found import unapproved_stages
from hil.acceptance.procedure import accept_stages
from hil.acceptance.stage import Stage, frequency_stages
from hil.model.elements import Element, FrequencyStage
from hil.plans.timing import Timing
from hil.qualification import figures
from hil.qualification.requirements import Requirements
from hil.qualification.states import Script, healthy
from hil.qualification.thresholds import Axis, Threshold, pickup_in_hard_conditions
from hil.qualification.trial import Trial, trips_of
from hil.record.entries import Figure
from hil.runner import Session
from hil.verdict import Reading
from profiles.program import Stimulus
from profiles.states import State

_STEP_PAST_HZ = (0.25, 1.0)
_SMALL_STEP_HZ = 0.35  # what 20 Hz/s moves in a cycle: a relay may doubt a larger step, and measure again
_RUN_UP_S = 1.0
_DEEPEST_HZ = 5.0


def run(session: Session, elements: Sequence[Element], requirements: Requirements) -> None:
    relay = session.relay
    stages = [each for each in frequency_stages(relay) if each in elements]
    whole = stages == frequency_stages(relay)
    for finding in unapproved_stages(relay, session.as_found) if whole and session.as_found else ():
        session.add(finding)
    accept_stages(
        session, [Stage.as_set(relay, each) for each in stages], requirements.repeats, whole_relay=whole
    )
    for stage in stages:
        _beyond_acceptance(Trial(session, stage, requirements))


def _beyond_acceptance(trial: Trial[FrequencyStage]) -> None:
    relay, element = trial.relay, trial.element
    blur_hz = trial.session.abilities.accuracy.frequency_hz
    threshold = Threshold(
        "pickup_hz", element.pickup_hz, relay.tolerance.frequency_hz, blur_hz, element.direction
    )
    axis = Axis(threshold, _past(trial, -_depth_hz(trial)), healthy(relay).at)
    pickup_in_hard_conditions(trial, axis, _timing(trial), off_nominal=False)
    for past_hz in _STEP_PAST_HZ:
        _step(trial, past_hz)
    _ramps(trial)


def _depth_hz(trial: Trial[FrequencyStage]) -> float:
    return Stage.as_set(trial.relay, trial.element).depth_hz


def _past(trial: Trial[FrequencyStage], past_hz: float) -> State:
    return healthy(trial.relay).at(round(trial.element.pickup_hz + trial.element.direction * past_hz, 6))


def _timing(trial: Trial[FrequencyStage], past_hz: float = 0.0) -> Timing:
    """Slope supervision holds the stage until a step has passed, which takes a second measurement."""
    readings = 2 if trial.element.block_above_rocof_hz_per_s else 1
    return Timing.on_frequency(trial.relay, trial.element, _past(trial, past_hz).hz, readings)


def _by_pickup(trial: Trial[FrequencyStage]) -> bool:
    """A long delay is timed once; the start time is all that these tests add."""
    return _timing(trial).long and trial.sees_pickup


def _limits_s(trial: Trial[FrequencyStage], past_hz: float) -> tuple[float, float]:
    timing = _timing(trial, past_hz)
    return (0.0, timing.start_s) if _by_pickup(trial) else timing.on_any_shot().limits_s


def _time(
    trial: Trial[FrequencyStage],
    on: str,
    stimulus: Stimulus,
    limits_s: tuple[float, float],
    blur_s: float = 0.0,
) -> list[Reading]:
    if not _by_pickup(trial):
        return trips_of(trial.times(f"operate time on {on}", [stimulus], limits_s, blur_s=blur_s))
    return trial.times_bit(f"start time on {on}", stimulus, "pickup", limits_s, blur_s)


def _step(trial: Trial[FrequencyStage], past_hz: float) -> None:
    timing, past = _timing(trial), _past(trial, past_hz)
    if timing.long and not trial.sees_pickup:
        return  # the timer's tolerance would hide the start time
    low_s, high_s = _limits_s(trial, past_hz)
    if _depth_hz(trial) + past_hz > _SMALL_STEP_HZ:
        high_s += Timing.on_frequency(trial.relay, trial.element, past.hz).start_s
    lead_in = Script.lead_in(trial.relay, _past(trial, -_depth_hz(trial)), *trial.inceptions_deg(1))
    _time(trial, f"a step to {past.hz:g} Hz", lead_in.step(high_s + 0.3, past).stimulus, (low_s, high_s))


def true_ramp(trial: Trial[FrequencyStage], slope: float) -> tuple[list[Reading], tuple[float, float]]:
    """Times a ramp at nominal voltage from its crossing of the setting. Returns the limits too."""
    relay, element, depth_hz = trial.relay, trial.element, _depth_hz(trial)
    before_hz = min(abs(relay.nominal_hz - element.pickup_hz), max(slope * _RUN_UP_S, depth_hz))
    past_hz = max(min(slope * (_limits_s(trial, 0.0)[1] + 0.3), _DEEPEST_HZ), depth_hz)
    low_s, high_s = _limits_s(trial, past_hz)
    crossing_s = relay.tolerance.frequency_hz / slope  # a pickup anywhere in its tolerance is as good
    limits_s = low_s - crossing_s, high_s + crossing_s
    lead_in = Script.lead_in(relay, _past(trial, -before_hz), *trial.inceptions_deg(1, 360))
    ramp = lead_in.mark(before_hz / slope).slope((before_hz + past_hz) / slope, element.direction * slope)
    stimulus = ramp.hold(max(limits_s[1] + 0.3 - past_hz / slope, 0.05)).stimulus
    abilities = trial.session.abilities
    blur_s = (abilities.accuracy.frequency_hz + abilities.step_hz(stimulus)) / slope
    return _time(trial, f"a ramp at {slope:g} Hz/s", stimulus, limits_s, blur_s), limits_s


def _ramps(trial: Trial[FrequencyStage]) -> None:
    slopes = sorted(trial.requirements.conditions.ramps_hz_per_s)
    if steepest := trial.element.block_above_rocof_hz_per_s:
        allowed = trial.relay.tolerance.rocof_hz_per_s
        slopes = [slope for slope in slopes if slope < steepest - 2 * allowed]
        _blocked_by_slope(trial, 1.5 * steepest + allowed)
    if _timing(trial).long and not trial.sees_pickup:
        slopes = slopes[-1:]  # each costs a whole delay, and acceptance has timed a slow one
    results = {slope: true_ramp(trial, slope) for slope in slopes}
    seen = [(slope, time.value) for slope, (times, _) in results.items() for time in times]
    if len(seen) > 1:
        limits = figures.band(
            "Limits", ((slope, max(low_s, 0.0), high_s) for slope, (_, (low_s, high_s)) in results.items())
        )
        what = "Start" if _by_pickup(trial) else "Operate"
        trial.session.add(
            Figure(
                element=trial.element.name, title="Time against ramp rate", log_x=True,
                caption="From the instant that the injected frequency crosses the setting.",
                x_label="Ramp rate (Hz/s)", y_label=f"{what} time (s)",
                series=[limits, *figures.curve("Measured", "points", seen)],
            )
        )  # fmt: skip


def _blocked_by_slope(trial: Trial[FrequencyStage], slope: float) -> None:
    """The shot ends while the frequency still moves, since the stage is free to trip once it stops."""
    relay, element = trial.relay, trial.element
    length_s = abs(relay.nominal_hz - element.pickup_hz) / slope + _timing(trial).limits_s[1]
    if slope * length_s < relay.nominal_hz / 3:
        stimulus = Script.lead_in(relay, healthy(relay)).slope(length_s, element.direction * slope).stimulus
        trial.holds(f"blocked on a ramp at {slope:.3g} Hz/s", stimulus, "The slope supervision does not act.")
    else:
        trial.untested("The slope supervision", "so steep a ramp cannot outlast the delay")
