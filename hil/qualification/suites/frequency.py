"""81U and 81O: acceptance, then start time and accuracy under distortion, modelled on IEC 60255-181."""

from collections.abc import Sequence

from hil.acceptance.procedure import test_stages
from hil.codes import Test, tests
from hil.engine import Position
from hil.methods import StateSequence, Threshold, TimeLimits, healthy, trips_of
from hil.methods.stage import Stage, frequency_stages
from hil.model.elements import Element, FrequencyStage
from hil.qualification.figures import band, curve
from hil.qualification.requirements import Requirements
from hil.qualification.suite import Suite, register
from hil.qualification.under_test import Qualified
from hil.verdict import Reading
from profiles.program import Stimulus
from profiles.states import State

_STEP_PAST_HZ = (0.25, 1.0)
_SMALL_STEP_HZ = 0.35  # what 20 Hz/s moves in a cycle: a relay may doubt a larger step, and measure again
_RUN_UP_S = 1.0
_DEEPEST_HZ = 5.0


def run(position: Position, elements: Sequence[Element], requirements: Requirements) -> None:
    stages = [each for each in frequency_stages(position.relay) if each in elements]
    test_stages({position: stages}, requirements.repeats)
    for stage in stages:
        _beyond_acceptance(Qualified(position, stage, requirements))


register(Suite("frequency", ("81U", "81O"), run, place=0))


def _beyond_acceptance(eut: Qualified[FrequencyStage]) -> None:
    relay, element = eut.relay, eut.element
    error_hz = eut.position.abilities.accuracy.frequency_hz
    threshold = Threshold(
        "pickup_hz", element.pickup_hz, relay.tolerance.frequency_hz, error_hz, element.direction
    )
    axis = eut.axis(threshold, _past(eut, -_depth_hz(eut)), healthy(relay).at)
    eut.pickup_in_hard_conditions(axis, _limits(eut), off_nominal=False)
    for past_hz in _STEP_PAST_HZ:
        _step(eut, past_hz)
    _ramps(eut)


def _depth_hz(eut: Qualified[FrequencyStage]) -> float:
    return Stage.as_set(eut.relay, eut.element).depth_hz


def _past(eut: Qualified[FrequencyStage], past_hz: float) -> State:
    return healthy(eut.relay).at(round(eut.element.pickup_hz + eut.element.direction * past_hz, 6))


def _limits(eut: Qualified[FrequencyStage], past_hz: float = 0.0) -> TimeLimits:
    """Slope supervision holds the stage until a step has passed, which takes a second measurement."""
    readings = 2 if eut.element.block_above_rocof_hz_per_s else 1
    return TimeLimits.on_frequency(eut.relay, eut.element, _past(eut, past_hz).hz, readings)


def _by_pickup(eut: Qualified[FrequencyStage]) -> bool:
    """A long delay is timed once; the start time is all that these tests add."""
    return _limits(eut).long and eut.sees("pickup")


def _limits_s(eut: Qualified[FrequencyStage], past_hz: float) -> tuple[float, float]:
    limits = _limits(eut, past_hz)
    return (0.0, limits.start_s) if _by_pickup(eut) else limits.any_shot_s


def _time(
    eut: Qualified[FrequencyStage], operate: Test, start: Test, stimulus: Stimulus,
    limits_s: tuple[float, float], wider_s: float = 0.0,
) -> Sequence[Reading]:  # fmt: skip
    if not _by_pickup(eut):
        return trips_of(eut.times(operate, [stimulus], limits_s, wider_s=wider_s))
    return eut.times_bit(start.at(**operate.point), stimulus, "pickup", limits_s, wider_s)


def _step(eut: Qualified[FrequencyStage], past_hz: float) -> None:
    limits, past = _limits(eut), _past(eut, past_hz)
    if limits.long and not eut.sees("pickup"):
        return  # the timer's tolerance would hide the start time
    low_s, high_s = _limits_s(eut, past_hz)
    if _depth_hz(eut) + past_hz > _SMALL_STEP_HZ:
        high_s += TimeLimits.on_frequency(eut.relay, eut.element, past.hz).start_s
    lead_in = StateSequence.lead_in(eut.relay, _past(eut, -_depth_hz(eut)), *eut.inceptions_deg(1))
    stimulus = lead_in.step(high_s + 0.3, past).stimulus
    _time(eut, tests.TIME_ON_STEP_TO.at(hz=past.hz), tests.START_ON_STEP_TO, stimulus, (low_s, high_s))


def true_ramp(eut: Qualified[FrequencyStage], slope: float) -> tuple[Sequence[Reading], tuple[float, float]]:
    """Times a ramp at nominal voltage from its crossing of the setting. Returns the limits too."""
    relay, element, depth_hz = eut.relay, eut.element, _depth_hz(eut)
    before_hz = min(abs(relay.nominal_hz - element.pickup_hz), max(slope * _RUN_UP_S, depth_hz))
    past_hz = max(min(slope * (_limits_s(eut, 0.0)[1] + 0.3), _DEEPEST_HZ), depth_hz)
    low_s, high_s = _limits_s(eut, past_hz)
    crossing_s = relay.tolerance.frequency_hz / slope  # a pickup anywhere in its tolerance is as good
    limits_s = low_s - crossing_s, high_s + crossing_s
    lead_in = StateSequence.lead_in(relay, _past(eut, -before_hz), *eut.inceptions_deg(1, 360))
    ramp = lead_in.mark(before_hz / slope).slope((before_hz + past_hz) / slope, element.direction * slope)
    stimulus = ramp.hold(max(limits_s[1] + 0.3 - past_hz / slope, 0.05)).stimulus
    abilities = eut.position.abilities
    wider_s = (abilities.accuracy.frequency_hz + abilities.step_hz(stimulus)) / slope
    test = tests.TIME_ON_RAMP_AT.at(hz_per_s=slope)
    return _time(eut, test, tests.START_ON_RAMP_AT, stimulus, limits_s, wider_s), limits_s


def _ramps(eut: Qualified[FrequencyStage]) -> None:
    slopes = sorted(eut.requirements.conditions.ramps_hz_per_s)
    if steepest := eut.element.block_above_rocof_hz_per_s:  # acceptance has tested the steeper ramps
        allowed = eut.relay.tolerance.rocof_hz_per_s
        slopes = [slope for slope in slopes if slope < steepest - 2 * allowed]
    if _limits(eut).long and not eut.sees("pickup"):
        slopes = slopes[-1:]  # each costs a whole delay, and acceptance has timed a slow one
    results = {slope: true_ramp(eut, slope) for slope in slopes}
    seen = [(slope, time.value) for slope, (times, _) in results.items() for time in times]
    if len(seen) > 1:
        eut.draw(
            "Time against ramp rate", "From the instant that the injected frequency crosses the setting.",
            ("Ramp rate (Hz/s)", f"{'Start' if _by_pickup(eut) else 'Operate'} time (s)"),
            band((slope, max(low_s, 0.0), high_s) for slope, (_, (low_s, high_s)) in results.items()),
            curve("Measured", "points", seen), log_x=True,
        )  # fmt: skip
