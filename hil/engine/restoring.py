"""Stages that stay tripped until the frequency has recovered, and the frequencies that release them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from hil.bench import TRIP_OUTPUT, Signal
from hil.engine.abilities import Abilities
from hil.engine.shot import Shot
from hil.model.elements import FrequencyStage
from hil.relay import Relay

LONGEST_WAIT_S = 310.0  # a longer restoration is not waited out between shots

_WELL_PAST_HZ = 0.5  # so that a stage which restores at the wrong frequency is released too
_JUST_PAST_HZ = 0.15
_LEAST_GAP_HZ = 0.06
_MARGIN_S = 1.0
_LONGEST_GATE_S, _LONGEST_GATED_S = 990.0, 1990.0  # a counter's limits, less room for a longer prefault


@dataclass(frozen=True, eq=False)
class RestorationShot(Shot):
    """Trips the stages in `watch`, and times their release, which is due at its `gate`.

    Each stage's trip bit, and each output under its `output_key`, is observed as a trip and a dropout.
    """

    tripped_by_s: float = 0.0  # where a timer of one edge is gated, so that it sees an early release too


def output_key(contact: str) -> str:
    """For a contact as `Abilities.contact_of` names it."""
    return f"output:{contact}"


def times_openings(abilities: Abilities, shot: RestorationShot) -> bool:
    within = shot.tripped_by_s < _LONGEST_GATE_S and shot.stimulus.duration_s < _LONGEST_GATED_S
    return abilities.every_edge or (abilities.gates and within)


def restoring_stages(relay: Relay) -> list[FrequencyStage]:
    return [each for each in _stages([relay]) if each.restore_hz is not None]


def release_bit(abilities: Abilities, stage: FrequencyStage) -> Signal | None:
    """The bit that shows whether the stage is still waiting to restore."""
    return next((x for x in (Signal(stage.name, "trip"), TRIP_OUTPUT) if x in abilities.signals), None)


def restoration_s(relay: Relay, stage: FrequencyStage) -> float:
    """By when any sound relay has restored."""
    set_s = stage.restore_delay.seconds(relay.nominal_hz)
    return max(1.02 * set_s, stage.restore_limits_s(relay, stage.pickup_hz)[1]) + _MARGIN_S


def restoring_hz(relays: Sequence[Relay]) -> list[float]:
    """A frequency that releases every stage and trips none. If there is none, one for each side in turn."""
    stages = _stages(relays)
    sides = sorted({each.direction for each in stages if each.restore_hz is not None})
    if not sides:
        return []
    low_hz = max((x.restore_hz or x.pickup_hz for x in stages if x.direction < 0), default=-math.inf)
    high_hz = min((x.restore_hz or x.pickup_hz for x in stages if x.direction > 0), default=math.inf)
    if high_hz - low_hz < _LEAST_GAP_HZ:
        return [round((low_hz if side < 0 else high_hz) - side * _JUST_PAST_HZ, 3) for side in sides]
    past_hz = min(_WELL_PAST_HZ, (high_hz - low_hz) / 2)
    return [round(low_hz + past_hz if sides[0] < 0 else high_hz - past_hz, 3)]


def _stages(relays: Iterable[Relay]) -> list[FrequencyStage]:
    return [each for relay in relays for each in relay.enabled_elements if isinstance(each, FrequencyStage)]
