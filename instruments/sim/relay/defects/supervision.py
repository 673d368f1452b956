"""Defects of what should hold an element back: its undervoltage block and its other supervision."""

from typing import Any

from hil.relay import Relay
from instruments.sim.relay.defects.defect import Defect, any_family
from instruments.sim.relay.elements.base import scaled
from instruments.sim.relay.stated import states_block_phases


def _has_block(element: Any, relay: Relay) -> object:
    return element.block_below and element.block_below.value


def _says_its_phases(element: Any, relay: Relay) -> object:
    return "block_voltage" in relay.chain.model_fields_set and _has_block(element, relay)


def _wrong_phases(relay: Relay) -> dict[str, Any]:
    return {"block_voltage": "input" if relay.chain.block_voltage == "lowest" else "lowest"}


def _higher_current(element: Any, relay: Relay) -> dict[str, Any]:
    percent = max(50, 4 * relay.tolerance.current_pct)
    return {"block_below_current": scaled(element.block_below_current, percent)}


def _needs_current(element: Any, relay: Relay) -> object:
    return element.block_below_current and element.block_below_current.value


def _slope_limit_acts(element: Any, relay: Relay) -> object:
    """Validation already rejects the slopes above its own limit."""
    limit, chain = element.block_above_rocof_hz_per_s, relay.chain
    return limit and not (
        chain.validation and limit + 3 * relay.tolerance.rocof_hz_per_s > chain.max_rate_hz_per_s
    )


def _half_the_slope(element: Any, relay: Relay) -> dict[str, Any]:
    limit = element.block_above_rocof_hz_per_s  # another defect may have removed it
    return {"block_above_rocof_hz_per_s": limit and limit / 2}


def _half_the_slope_is_outside(element: Any, relay: Relay) -> object:
    return (
        _slope_limit_acts(element, relay)
        and element.block_above_rocof_hz_per_s / 2 > 3 * relay.tolerance.rocof_hz_per_s
    )


def _has_blocker(element: Any, relay: Relay) -> bool:
    return any(each.name in element.blocked_by for each in relay.enabled_elements)


TABLE = {
    "slow-block": Defect(
        "The undervoltage block takes 0.2 s to act.",
        chain={"block_response_s": 0.2},
        needs=lambda element, relay: _has_block(element, relay) and relay.chain.block_response_s < 0.1,
    ),
    "no-block": Defect(
        "The undervoltage block never acts.", lambda *_: {"block_below": None}, needs=_has_block
    ),
    "block-on-wrong-phases": Defect(
        "The undervoltage block watches other phases than the file's `block_voltage` says.",
        chain=_wrong_phases,
        needs=_says_its_phases,
        approved=lambda _, relay: states_block_phases(relay),
        unbalanced_only=True,
    ),
    "no-current-supervision": Defect(
        "A stage that should be blocked under a current trips without it.",
        lambda *_: {"block_below_current": None},
        needs=_needs_current,
    ),
    "high-current-supervision": Defect(
        "A stage needs half as much current again as its `block_below_current`.",
        _higher_current,
        needs=_needs_current,
    ),
    "no-power-supervision": Defect(
        "A stage that should be blocked by reverse power trips with it.",
        lambda *_: {"block_reverse_power": False},
        needs=lambda element, _: element.block_reverse_power,
    ),
    "no-slope-supervision": Defect(
        "A stage that should be blocked on a steep slope trips on it.",
        lambda *_: {"block_above_rocof_hz_per_s": None},
        needs=_slope_limit_acts,
    ),
    "low-slope-supervision": Defect(
        "A stage is blocked from half the slope of its `block_above_rocof`.",
        _half_the_slope,
        needs=_half_the_slope_is_outside,
    ),
    "no-voting": Defect(
        "A stage that should vote between two voltage inputs uses the main one alone.",
        lambda *_: {"voting": None},
        needs=lambda element, _: element.voting,
    ),
    "no-blocked-by": Defect(
        "An element is not blocked by those in its `blocked_by`.",
        lambda *_: {"blocked_by": ()},
        general=any_family,
        needs=_has_blocker,
    ),
}
