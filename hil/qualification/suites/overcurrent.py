"""50P, 50G and 50Q, modelled on IEC 60255-151, and the pickup tests that 51 shares."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from hil.model.elements import Overcurrent
from hil.model.elements.current import CurrentDetector
from hil.plans import base_of
from hil.plans.timing import Timing
from hil.qualification import delay, thresholds
from hil.qualification.states import Script, balanced, healthy
from hil.qualification.thresholds import Axis
from hil.qualification.trial import Trial
from hil.verdict import Reading
from profiles.disturbances import offset_fault
from profiles.program import Stimulus
from profiles.states import State
from profiles.waveform import CURRENTS, SECOND_CURRENTS

_MULTIPLES = (1.2, 2.0, 5.0, 10.0)
_ALONE = (2.0, 1.5, 1.25)
_X_OVER_R = 40.0  # Zocholl and Benmouyal, annex A


def current_axis(trial: Trial[CurrentDetector], channel: str | None = None) -> Axis:
    """Current in one phase, or in the set that the element is made for. Levels are as it measures them."""
    relay, element = trial.relay, trial.element
    rest = healthy(relay)
    if element.type.endswith("G"):
        channel = channel or "ia"

    def state(amps: float) -> State:
        if element.type.endswith("P"):
            phasors = balanced(relay, CURRENTS, amps)
            return rest.having({channel: phasors[channel]} if channel else phasors)
        # One phase's current is all of 3I0 and all of 3I2. A balanced load adds nothing to either.
        negative = {name: each.conjugate() for name, each in balanced(relay, CURRENTS, amps / 3).items()}
        added = {channel: balanced(relay, CURRENTS, amps)[channel]} if channel else negative
        return rest.having({name: rest.phasors[name] + each for name, each in added.items()})

    threshold = thresholds.proportional(
        trial, "pickup_a", element.pickup_a(relay), relay.tolerance.current_pct, 1
    )
    axis = Axis(threshold, rest, state)
    if SECOND_CURRENTS[0] not in relay.channels:
        return axis
    through = axis.changed(_leaving)  # so that a differential element keeps out
    trying = Script.lead_in(relay, through.rest).step(0.1, through.state(threshold.setting))
    return axis if trial.session.abilities.refusal(trying.stimulus) else through


def _leaving(state: State) -> State:
    return state.having(
        {out: -state.phasors[into] for into, out in zip(CURRENTS, SECOND_CURRENTS, strict=True)}
    )


def pickups(trial: Trial[CurrentDetector], timing: Timing) -> tuple[Reading | None, Reading | None]:
    """Returns the pickup with the current of `current_axis`, and with current in phase A alone."""
    axis, ground = current_axis(trial), trial.element.type.endswith("G")
    axes = {} if ground else {"pickup": axis}
    axes |= {f"pickup, phase {name[1].upper()}": current_axis(trial, name) for name in CURRENTS}
    if trial.element.type.startswith("51"):  # a curve magnifies the doubt about its pickup
        first = next(iter(axes))
        axes[first] = replace(axes[first], threshold=replace(axis.threshold, goal=0.025))
    found = [thresholds.pickup(trial, name, each, timing) for name, each in axes.items()]
    thresholds.dropout(trial, axis, trial.element.hysteresis_pct, timing)
    thresholds.pickup_in_hard_conditions(trial, axis, timing)
    return found[0], found[-3]


def ignores_balanced_current(trial: Trial[CurrentDetector], wait_s: float) -> None:
    """Ramped in, since a step is unbalanced for as long as the filters take to fill."""
    if not trial.element.type.endswith("P"):
        relay, rest = trial.relay, healthy(trial.relay)
        loaded = rest.having(balanced(relay, CURRENTS, 2 * trial.element.pickup_a(relay)))
        stimulus = Script.lead_in(relay, rest).ramp(0.5, loaded).hold(wait_s).stimulus
        trial.holds(
            "no trip on balanced current", stimulus, "Check the phase order and each input's polarity."
        )


def playable_multiples(
    trial: Trial[CurrentDetector], wanted: Sequence[float], timing_at: Callable[[float], Timing]
) -> list[float]:
    """Those of pickup that the bench can drive and that no other element answers first.

    The highest that can be played stands in for the rest. If none can, the first is left to be reported.
    """
    axis = current_axis(trial)

    def obstacle(multiple: float) -> str | None:
        past = axis.state(multiple * axis.threshold.setting)
        return trial.obstacle(trial.steps(axis.rest, past, timing_at(multiple), 1)[0])

    playable: list[float] = []
    for multiple in wanted:
        if reason := obstacle(multiple):
            lower = (round(multiple * share, 1) for share in (0.8, 0.65))
            highest = next(
                (n for n in lower if n > 1.15 * max(playable, default=1.1) and not obstacle(n)), None
            )
            playable += [highest] if highest else []
            if playable:
                trial.untested(f"Operate times above {playable[-1]:g} times the pickup", reason)
            break
        playable.append(multiple)
    return playable or [wanted[0]]


def show_on_contact(trial: Trial[CurrentDetector], timing_at: Callable[[float], Timing]) -> None:
    """Nearer its pickup, and for a ground element with no negative sequence, other elements may keep out."""
    axis = current_axis(trial)

    def stimuli() -> Iterator[Stimulus]:
        for multiple in _ALONE:
            amps = multiple * axis.threshold.setting
            residual = axis.rest.having({name: axis.rest.phasors[name] + amps / 3 for name in CURRENTS})
            for past in (axis.state(amps), *[residual] * trial.element.type.endswith("G")):
                yield from trial.steps(axis.rest, past, timing_at(multiple), 1)

    trial.show_on_contact(stimuli())


def run(trial: Trial[Overcurrent]) -> None:
    relay, axis = trial.relay, current_axis(trial)
    timing = Timing.on_magnitude(relay, trial.element)
    trial.steps_as_found(axis.rest, axis.state(2 * axis.threshold.setting), timing)
    _, steady = pickups(trial, timing)
    ignores_balanced_current(trial, timing.patience_s)
    if timing.instantaneous:
        steady_a = steady.value if steady else axis.threshold.setting

        def offset(overreach_pct: float) -> Stimulus:
            return offset_fault(
                replace(base_of(relay), lead_in_s=0.5), current_a=steady_a / (1 + overreach_pct / 100),
                x_over_r=_X_OVER_R, duration_s=timing.patience_s,
            )  # fmt: skip

        thresholds.transient_overreach(trial, offset, relay.tolerance.current_pct)
    nearest = round(max(_MULTIPLES[0], axis.threshold.past(3) / axis.threshold.setting), 2)
    multiples = playable_multiples(trial, sorted({nearest, *_MULTIPLES[1:]}), lambda _: timing)
    timed = []
    for multiple in multiples:
        past = axis.state(multiple * axis.threshold.setting)
        steps = trial.steps(axis.rest, past, timing, trial.repeats(timing, len(multiples)))
        timed += trial.times(f"operate time at {multiple:g} times pickup", steps, timing.limits_s)
    delay.timer(trial, timing, timed, delay.along(trial, axis))
    show_on_contact(trial, lambda _: timing)
