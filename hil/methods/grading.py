"""Graded voltage stages on one contact, where the stage that is set further out is the quicker one.

The slower stage has the contact to itself only short of the quicker one's pickup. So its shots stop there.
Stages may be set closer together than their tolerance. Then only the quicker stage's measured pickup can say
where to stop, and the reference model, which allows for the whole tolerance, takes each shot for masked.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from hil.codes import Reason, tests
from hil.engine import Outcome, Position, Shot
from hil.engine.stimuli import healthy_state
from hil.methods.axis import StateAxis
from hil.methods.limits import TimeLimits
from hil.methods.segments import Request
from hil.model import predict
from hil.model.elements import Element, VoltageStage, evaluate
from hil.relay import Relay
from hil.units import Level
from hil.verdict import Caveat, Reading

# A relay's filters overshoot on a step, and its hysteresis can then keep a stage picked up.
_OVERSHOOT = 0.06  # of the step
_SMALL_STEP_PU = 0.05
_BEFORE_RAMP_S, _SHORTEST_RAMP_S = 0.6, 1.0
_ROOM = 1.3  # tolerances past its setting, that a stage needs for every sound one to be found


def nominal_v(relay: Relay, stage: VoltageStage) -> float:
    return relay.nominal("va" if stage.voltage == "phase" else "vab")


def _pu(relay: Relay, stage: VoltageStage) -> float:
    return stage.pickup_v(relay) / nominal_v(relay, stage)


def _clear_of_pu(relay: Relay, stage: VoltageStage, small_step: bool = False) -> float:
    """How far a step may go without picking this stage up. It starts at nominal, unless it is small."""
    step_pu = _SMALL_STEP_PU if small_step else max(abs(_pu(relay, stage) - 1), _SMALL_STEP_PU)
    return _pu(relay, stage) - stage.direction * _OVERSHOOT * step_pu


def plays_small_steps(position: Position) -> bool:
    """Whether the source can bring the voltage near a pickup first, as one of two states cannot."""
    there = healthy_state(position.relay, 1.0).ramp(1.0, volts=0.95 * position.relay.nominal_v)
    return not position.abilities.refusal(there.step(1.0, volts=0.9 * position.relay.nominal_v))


def _sharing(position: Position, element: Element) -> Iterator[Element]:
    contact_of = partial(position.abilities.contact_of, position.relay)
    own = contact_of(element.name)
    for other in position.relay.enabled_elements:
        if other.name != element.name and own is not None and contact_of(other.name) == own:
            yield other


def quicker_stages(position: Position, stage: VoltageStage) -> list[VoltageStage]:
    """Those that are set further out, and would close its contact before one of its shots is over."""
    relay = position.relay
    return [
        other
        for other in _sharing(position, stage)
        if isinstance(other, VoltageStage) and other.type == stage.type
        if stage.direction * (_pu(relay, other) - _pu(relay, stage)) > 0
        if other.timer_limits_s(relay)[0] < TimeLimits.on_magnitude(relay, stage).timeout_s
    ]


def too_close(position: Position, stage: VoltageStage) -> list[VoltageStage]:
    """The quicker stages whose tolerance leaves this one no room."""
    relay = position.relay
    needed_pu = _pu(relay, stage.shifted(relay, _ROOM))
    return [
        other
        for other in quicker_stages(position, stage)
        if stage.direction * (_clear_of_pu(relay, other.shifted(relay, -1)) - needed_pu) < 0
    ]


def as_measured(position: Position, stage: VoltageStage) -> list[VoltageStage]:
    """The stages that are too close, each as sensitive as its measured pickup allows. None may be unknown.

    The source's error is left out, since it is the same in every shot.
    """
    relay, found = position.relay, []
    for other in too_close(position, stage):
        own = (each for each in position.results.measurements if each.element == other.name)
        pickup = next((x.readings[0] for x in own if x.test == tests.PICKUP and x.readings), None)
        if pickup is None:
            return []
        source_v = other.pickup_v(relay) * position.abilities.accuracy.amplitude_pct / 100
        volts = pickup.value - other.direction * (pickup.uncertainty - source_v)
        level = Level(round(volts / nominal_v(relay, other), 4), "pu")
        found.append(other.shifted(relay, 0, -1).model_copy(update={"pickup": level}))
    return found


def furthest_v(
    position: Position, stage: VoltageStage, measured: Sequence[VoltageStage] = ()
) -> float | None:
    """How far the voltage may go while the stage has its contact alone. None if there is no usable limit."""
    relay, known = position.relay, {each.name: each for each in measured}
    if any(each.name not in known for each in too_close(position, stage)):
        return None
    levels_pu = [
        _clear_of_pu(relay, known[each.name], plays_small_steps(position))
        if each.name in known
        else _clear_of_pu(relay, each.shifted(relay, -1))
        for each in quicker_stages(position, stage)
    ]
    nearest = min if stage.direction > 0 else max
    return round(nearest(levels_pu) * nominal_v(relay, stage), 2) if levels_pu else None


def longest_ramp_s(position: Position, stage: VoltageStage) -> float:
    """A slower stage that is set nearer to nominal times all through the ramp, and must not run out."""
    relay, lengths_s = position.relay, []
    own_s = TimeLimits.on_magnitude(relay, stage).operate_s[1]
    for other in _sharing(position, stage):
        if isinstance(other, VoltageStage) and stage in quicker_stages(position, other):
            lengths_s.append(round(other.timer_limits_s(relay)[0] - own_s - _BEFORE_RAMP_S, 1))
    return min((each for each in lengths_s if each >= _SHORTEST_RAMP_S), default=math.inf)


@dataclass(frozen=True)
class LimitedAxis(StateAxis):
    """Its shots stop at the offset `furthest`, and its ramps take no more than `longest_ramp_s`."""

    furthest: float = math.inf
    longest_ramp_s: float = math.inf

    @classmethod
    def of(cls, axis: StateAxis, furthest_level: float | None, longest_ramp_s: float) -> Self:
        threshold = axis.threshold
        nearer = min if threshold.direction > 0 else max
        limit = threshold.direction * math.inf if furthest_level is None else furthest_level
        return cls(
            axis.position, threshold, axis.rest, lambda level: axis.state(nearer(level, limit)),
            furthest=threshold.direction * (limit - threshold.setting), longest_ramp_s=longest_ramp_s,
        )  # fmt: skip

    def ramp_s(self, distance: float, lag_s: float) -> float:
        return min(super().ramp_s(distance, lag_s), self.longest_ramp_s)

    def ramp(
        self, start: float, end: float, length_s: float, lag: Reading, by_bit: bool, last: float
    ) -> Request:
        stop = min(end, self.furthest)
        length_s = max(length_s * ((stop - start) / (end - start)), 0.001)
        return super().ramp(start, stop, length_s, lag, by_bit, last)


def holding(relay: Relay, shot: Shot, measured: Sequence[VoltageStage]) -> set[str]:
    results = evaluate(measured, predict(relay, shot.stimulus).signals)
    return {name for name, each in results.items() if each.trip_s is None}


def masking(position: Position, shot: Shot, stage: VoltageStage) -> set[str]:
    """All the elements that, within their tolerance, may close the stage's contact first."""
    expected = position.model.of(shot)
    end_s = expected[stage.name].latest_s or shot.stimulus.duration_s
    return {
        other.name
        for other in _sharing(position, stage)
        if (earliest_s := expected[other.name].earliest_s) is not None and earliest_s <= end_s
    }


def shoot_alone(position: Position, shot: Shot, measured: Sequence[VoltageStage]) -> Outcome:
    """Watches the contact. The stage's bit, or else the time, must show that the closing is its own."""
    name, relay = shot.element or "", position.relay
    whole = position.shoot(replace(shot, element=None, watch=(name,)))
    where, seen = position.abilities.contact_of(relay, name), whole.observation
    closing = seen.other_contacts.get(where) if where else seen.contact
    trip = closing and closing.shifted(-whole.event_s)
    outcome = replace(whole, element=name, trip=trip, model=position.model.band(shot, name))
    if trip is None:
        return outcome
    if position.abilities.sees(name, "trip"):
        own = bool(closing and outcome.edges.trip and outcome.edges.trip.low <= closing.high)
    else:
        windows_s = (TimeLimits.on_magnitude(relay, each) for each in measured)
        own = not any(each.shortest_s <= trip.value <= each.timeout_s for each in windows_s)
    if not own:
        return replace(outcome, doubt=no_room(name, measured))
    position.attribution.shown_on_contact.add(name)
    return outcome


def no_room(name: str, measured: Sequence[VoltageStage]) -> Caveat:
    others = " and ".join(each.name for each in measured)
    return Caveat(Reason.MASKED, f"{name} picks up too near {others} to be told apart on one contact.")
