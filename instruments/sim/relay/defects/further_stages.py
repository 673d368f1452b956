"""Frequency stages that nobody approved. A link lists them among the settings."""

from typing import Any

from hil.relay import Relay
from instruments.sim.relay.defects.defect import UNWIRED, Defect, delay_s, new_element, stages_of, unused_name

_UNAPPROVED = "SPARE"
_SLOW_STAGE_S = 1.0


def _further_stage(relay: Relay, kind: str, hz: float, true_hz: float, delay: str) -> tuple[Any, Any]:
    first = (stages_of(relay, "81U") or stages_of(relay, "81O"))[0]
    stage = new_element(relay, _UNAPPROVED, type="81U", pickup="45 Hz", delay=delay, output=first.output)
    stage = stage.model_copy(update={"type": kind, "block_below": first.block_below})
    return stage.model_copy(update={"pickup_hz": hz}), stage.model_copy(update={"pickup_hz": true_hz})


def _stage_at_nominal(_: Any, relay: Relay) -> tuple[Any, Any]:
    return _further_stage(relay, "81O", float(relay.nominal_hz), relay.nominal_hz - 0.008, "5 s")


def _first_pickup_hz(relay: Relay) -> float:
    return float(max(each.pickup_hz for each in stages_of(relay, "81U")))


def _slow_stage(_: Any, relay: Relay) -> tuple[Any, Any]:
    hz = round(max(relay.nominal_hz - 0.4, (relay.nominal_hz + _first_pickup_hz(relay)) / 2), 1)
    return _further_stage(relay, "81U", hz, hz, "6 s")


def _overfrequency_hz(relay: Relay) -> float | None:
    """Clearly short of every approved 81O."""
    room_hz = max(0.09, 4 * relay.tolerance.frequency_hz)
    approved_hz = [each.pickup_hz for each in stages_of(relay, "81O")]
    choices_hz = (relay.nominal_hz + above_hz for above_hz in (0.5, 0.4, 0.3))
    return next((hz for hz in choices_hz if all(hz + room_hz < each for each in approved_hz)), None)


def _overfrequency_stage(_: Any, relay: Relay) -> tuple[Any, Any]:
    hz = _overfrequency_hz(relay) or relay.nominal_hz + 0.3
    return _further_stage(relay, "81O", hz, hz, "0.5 s")


def _on_its_contact(element: Any, relay: Relay) -> list[Any]:
    return [each for each in stages_of(relay, element.type) if each.output == element.output]


def _quicker_cycles(element: Any, relay: Relay) -> int:
    """A quarter of the shortest delay on the element's contact."""
    least_s = min(delay_s(each, relay) for each in _on_its_contact(element, relay))
    return max(2, int(least_s * relay.nominal_hz / 4))


def _leaves_room_for_a_quicker_one(element: Any, relay: Relay) -> bool:
    """Under the lowest stage. The further one at its latest is still sooner than any approved one may be."""
    hz = relay.nominal_hz
    earliest_s = min(each.timer_limits_s(relay)[0] for each in _on_its_contact(element, relay))
    latest_s = (_quicker_cycles(element, relay) + 3) / hz + relay.tolerance.frequency_start.seconds(hz)
    is_lowest = element is min(stages_of(relay, "81U"), key=lambda each: each.pickup_hz)
    return is_lowest and latest_s < earliest_s and element.pickup_hz - 1 > relay.chain.min_frequency_hz


def _lower_quicker_stage(element: Any, relay: Relay) -> tuple[Any, Any]:
    hz = round(element.pickup_hz - 0.3, 1)
    delay = f"{_quicker_cycles(element, relay)} cycles"
    stage = _further_stage(relay, "81U", hz, hz, delay)[0].model_copy(update={"output": element.output})
    return stage, stage


def _older_offset_hz(relay: Relay) -> float:
    return max(0.05, 4 * relay.tolerance.frequency_hz)


def _is_slowest_to_show(element: Any, relay: Relay) -> bool:
    """Of the slow stages that, just under their pickup, are the first to close their contact."""

    def shows(stage: Any) -> bool:
        near = (
            each
            for each in _on_its_contact(stage, relay)
            if each is not stage and each.pickup_hz > stage.pickup_hz - 2 * _older_offset_hz(relay)
        )
        own_s = delay_s(stage, relay)
        return own_s >= _SLOW_STAGE_S and all(delay_s(each, relay) > 1.2 * own_s for each in near)

    slow = filter(shows, stages_of(relay, "81U"))
    return element is max(slow, key=lambda each: delay_s(each, relay), default=None)


def _older_level(element: Any, relay: Relay) -> tuple[Any, Any]:
    hz = round(element.pickup_hz - _older_offset_hz(relay), 4)
    stage = element.model_copy(
        update={"name": unused_name(relay, _UNAPPROVED), "pickup_hz": hz, "load_pct": None}
    )
    return stage, stage


TABLE = {
    "trips-at-nominal": Defect(
        "A further 81O stage is set to the nominal frequency, and trips there after 5 s.",
        added=_stage_at_nominal,
    ),
    "hidden-slow-stage": Defect(
        "A further 81U stage trips after 6 s at 0.4 Hz under nominal, or half way to the first stage.",
        needs=lambda _, relay: relay.nominal_hz - _first_pickup_hz(relay) > 0.25,
        added=_slow_stage,
    ),
    "lower-quicker-stage": Defect(
        "A further 81U stage lies 0.3 Hz under the lowest, with a quarter of the shortest delay.",
        needs=_leaves_room_for_a_quicker_one,
        added=_lower_quicker_stage,
    ),
    "overfrequency-stage": Defect(
        "A further 81O stage trips after 0.5 s at 0.3 to 0.5 Hz over nominal, short of any approved 81O.",
        needs=lambda _, relay: _overfrequency_hz(relay),
        added=_overfrequency_stage,
    ),
    "older-level": Defect(
        "A slow stage only sets its bits. An older level, 0.05 Hz lower, closes the contact in its place.",
        lambda *_: {"output": UNWIRED},
        needs=_is_slowest_to_show,
        added=_older_level,
    ),
}
