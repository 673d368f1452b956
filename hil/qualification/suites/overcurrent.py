"""50P, 50G and 50Q, modelled on IEC 60255-151, and the pickup tests that 51 shares."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from hil.codes import Gap, tests
from hil.methods import StateAxis, StateSequence, TimeLimits, balanced, batching, healthy
from hil.model.elements import Overcurrent
from hil.model.elements.current import CurrentDetector
from hil.model.elements.inverse_time import FLAT_ABOVE
from hil.plans import base_of
from hil.qualification.suite import suite
from hil.qualification.under_test import Qualified
from hil.verdict import Caveat, Reading
from profiles.disturbances import offset_fault
from profiles.program import Stimulus
from profiles.states import State
from profiles.waveform import CURRENTS, SECOND_CURRENTS

_MULTIPLES = (1.2, 2.0, 5.0, 10.0)
_HIGH_MULTIPLES = (14.0, 20.0)
_ALONE = (2.0, 1.5, 1.25)
_X_OVER_R = 40.0  # Zocholl and Benmouyal, annex A


def current_axis(eut: Qualified[CurrentDetector], channel: str | None = None) -> StateAxis:
    """Current in one phase, or in the set that the element is made for. Levels are as it measures them."""
    relay, element = eut.relay, eut.element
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

    threshold = eut.threshold("pickup_a", element.pickup_a(relay), relay.tolerance.current_pct, 1)
    axis = eut.axis(threshold, rest, state)
    if SECOND_CURRENTS[0] not in relay.channels:
        return axis
    through = axis.changed(_leaving)  # so that a differential element keeps out
    trying = through.lead_in().step(0.1, through.state(threshold.setting))
    return axis if eut.position.abilities.refusal(trying.stimulus) else through


def _leaving(state: State) -> State:
    return state.having(
        {out: -state.phasors[into] for into, out in zip(CURRENTS, SECOND_CURRENTS, strict=True)}
    )


def pickups(eut: Qualified[CurrentDetector], limits: TimeLimits) -> tuple[Reading | None, Reading | None]:
    """Returns the pickup with the current of `current_axis`, and with current in phase A alone."""
    axis, ground = current_axis(eut), eut.element.type.endswith("G")
    axes = [] if ground else [(tests.PICKUP, axis)]
    axes += [(tests.PICKUP_ON_PHASE.at(phase=name[1].upper()), current_axis(eut, name)) for name in CURRENTS]
    if eut.element.type.startswith("51"):  # a curve magnifies the uncertainty of its pickup
        axes[0] = axes[0][0], replace(axes[0][1], timing_share=0.025)
    found = [eut.pickup(test, each, limits) for test, each in axes]
    eut.dropout(axis, eut.element.hysteresis_pct, limits)
    eut.pickup_in_hard_conditions(axis, limits)
    return found[0], found[-3]


def ignores_balanced_current(eut: Qualified[CurrentDetector], wait_s: float) -> None:
    """Ramped in, since a step is unbalanced for as long as the filters take to fill."""
    if not eut.element.type.endswith("P"):
        relay, rest = eut.relay, healthy(eut.relay)
        loaded = rest.having(balanced(relay, CURRENTS, 2 * eut.element.pickup_a(relay)))
        stimulus = StateSequence.lead_in(relay, rest).ramp(0.5, loaded).hold(wait_s).stimulus
        eut.holds(tests.BALANCED_CURRENT, stimulus, "Check the phase order and each input's polarity.")


def playable_multiples(
    eut: Qualified[CurrentDetector], wanted: Sequence[float], limits_at: Callable[[float], TimeLimits]
) -> list[float]:
    """Those of pickup that the bench can drive and that no other element answers first.

    A lower one stands in for the first that cannot be played. If none can, the first is left to be reported.
    """
    axis = current_axis(eut)

    def skip_reason(multiple: float) -> Caveat | None:
        past = axis.state(multiple * axis.threshold.setting)
        return batching.skip_reason(eut, eut.steps(axis.rest, past, limits_at(multiple))[0])

    playable: list[float] = []
    for multiple in wanted:
        if skip_reason(multiple):
            lower = (round(multiple * share, 1) for share in (0.8, 0.65))
            highest = next(
                (n for n in lower if n > 1.15 * max(playable, default=1.1) and not skip_reason(n)), None
            )
            playable += [highest] if highest else []
            break
        playable.append(multiple)
    return playable or [wanted[0]]


def highest_multiples(
    eut: Qualified[CurrentDetector], tested: float, limits_at: Callable[[float], TimeLimits]
) -> list[float]:
    """From the highest multiple that is `tested` already, up to the limit of the bench or of the curves."""
    axis = current_axis(eut)

    def step_to(multiple: float) -> Stimulus:
        return eut.steps(axis.rest, axis.state(multiple * axis.threshold.setting), limits_at(multiple))[0]

    highest = eut.highest_playable(step_to, 1.02 * tested, FLAT_ABOVE)
    why = batching.skip_reason(eut, step_to(1.05 * (highest or tested)))
    if why and highest != FLAT_ABOVE:
        eut.untested(
            Gap.HIGH_CURRENTS, f"Operate times above {highest or tested:g} times the pickup", why.text
        )
    return [*(each for each in _HIGH_MULTIPLES if tested < each < highest / 1.1), highest] if highest else []


def steps_to_trip_alone(
    eut: Qualified[CurrentDetector], limits_at: Callable[[float], TimeLimits]
) -> Iterator[Stimulus]:
    """Nearer its pickup, and for a ground element with no negative sequence, other elements may keep out."""
    axis = current_axis(eut)
    for multiple in _ALONE:
        amps = multiple * axis.threshold.setting
        residual = axis.rest.having({name: axis.rest.phasors[name] + amps / 3 for name in CURRENTS})
        for past in (axis.state(amps), *[residual] * eut.element.type.endswith("G")):
            yield from eut.steps(axis.rest, past, limits_at(multiple))


@suite("overcurrent", "50P", "50G", "50Q", place=15)
def run(eut: Qualified[Overcurrent]) -> None:
    relay, axis = eut.relay, current_axis(eut)
    limits = TimeLimits.on_magnitude(relay, eut.element)
    eut.first_step(axis.rest, axis.state(2 * axis.threshold.setting), limits)
    _, steady = pickups(eut, limits)
    ignores_balanced_current(eut, limits.timeout_s)
    if limits.instantaneous:
        steady_a = steady.value if steady else axis.threshold.setting

        def offset(overreach_pct: float) -> Stimulus:
            return offset_fault(
                replace(base_of(relay), lead_in_s=0.5), current_a=steady_a / (1 + overreach_pct / 100),
                x_over_r=_X_OVER_R, duration_s=limits.timeout_s,
            )  # fmt: skip

        eut.transient_overreach(offset, relay.tolerance.current_pct)
    nearest = round(max(_MULTIPLES[0], axis.threshold.past(3) / axis.threshold.setting), 2)
    multiples = playable_multiples(eut, sorted({nearest, *_MULTIPLES[1:]}), lambda _: limits)
    timed = []
    for multiple in multiples:
        past = axis.state(multiple * axis.threshold.setting)
        steps = eut.steps(axis.rest, past, limits, eut.repeats(limits, len(multiples)))
        timed += eut.times(tests.TIME_AT_MULTIPLE.at(multiple=multiple), steps, limits.operate_s)
    for multiple in highest_multiples(eut, multiples[-1], lambda _: limits)[-1:]:
        steps = eut.steps(axis.rest, axis.state(multiple * axis.threshold.setting), limits)
        eut.times(tests.TIME_AT_MULTIPLE.at(multiple=multiple), steps, limits.operate_s)
    eut.timer(limits, timed, axis.pulses)
    eut.show_on_contact(steps_to_trip_alone(eut, lambda _: limits))
