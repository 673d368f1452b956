"""Defects of the outputs: the contact itself, and which elements reach it."""

from typing import Any

from hil.relay import Relay
from instruments.sim.relay.defects.defect import (
    HOLDING_HABITS,
    UNWIRED,
    Defect,
    any_family,
    outputs_of,
    stages_of,
)
from instruments.sim.relay.outputs import LATE_S, SHORT_PULSE_S

TWIN_SUFFIX = " on a second output"


def _is_lowest_stage(element: Any, relay: Relay) -> bool:
    stages = stages_of(relay, "81U")
    return len(stages) > 1 and element is min(stages, key=lambda stage: stage.pickup_hz)


def _other_outputs(element: Any, relay: Relay) -> list[str]:
    return [name for name in outputs_of(relay.enabled_elements) if name != (element.output or "")]


def _lag_is_outside(element: Any, relay: Relay) -> bool:
    return relay.tolerance.contact.seconds(relay.nominal_hz) < 0.75 * LATE_S


def _contact(description: str, logic: str, **more: Any) -> Defect:
    return Defect(description, general=any_family, logic=logic, contact_only=True, **more)


def _outputs_it_must_leave_open(element: Any, relay: Relay) -> list[str]:
    """Those of other stages, none of which would trip anyway at this stage's pickup."""
    margin_hz = 5 * relay.tolerance.frequency_hz
    stages = stages_of(relay, "81U", "81O")
    tripping = outputs_of(
        each
        for each in stages
        if each.type == element.type and (each.pickup_hz - element.pickup_hz) * element.direction < margin_hz
    )
    return [name for name in outputs_of(stages) if name not in tripping]


def _twin(element: Any, relay: Relay) -> tuple[None, Any]:
    """An element drives one output, so a copy that no link lists drives the second."""
    output = (_outputs_it_must_leave_open(element, relay) or _other_outputs(element, relay))[0]
    return None, element.model_copy(update={"name": element.name + TWIN_SUFFIX, "output": output or None})


TABLE = {
    "welded-contact": _contact(
        "The trip contact never opens once it has closed.", "welded", after_closing=True
    ),
    "intermittent-contact": _contact(
        "The trip contact fails on every third trip.", "intermittent", hidden_by=("lockout",)
    ),
    "slow-contact": _contact("The trip contact closes 80 ms late.", "slow-contact", needs=_lag_is_outside),
    "misses-first-trip": _contact(
        "The contact fails on its first trip, and works from then on.", "misses-first"
    ),
    "slow-first-trip": _contact(
        "The contact is 80 ms late on its first trip only.", "slow-first", needs=_lag_is_outside
    ),
    "late-one-in-five": _contact(
        "The contact is 80 ms late on one trip, by chance, of every five.",
        "one-in-five",
        needs=_lag_is_outside,
        hidden_by=("lockout",),
    ),
    "chatter": _contact(
        "The contact opens six times, for 15 ms each, in the first 0.24 s of a trip.",
        "chatter",
        after_closing=True,
    ),
    "short-pulse": Defect(
        "The output drops after 12 ms, too soon for a breaker.",
        logic="short-pulse",
        general=any_family,
        after_closing=True,
        needs=lambda _, relay: relay.tolerance.pulse.seconds(relay.nominal_hz) > 1.5 * SHORT_PULSE_S,
        hidden_by=HOLDING_HABITS,
    ),
    "no-release": Defect(
        "An element's trip never drops out, so its output stays on.",
        logic="no-release",
        general=any_family,
        after_closing=True,
        hidden_by=HOLDING_HABITS,
    ),
    "stage-not-on-contact": Defect(
        "The lowest of several stages sets its bits and is logged, but reaches no output.",
        lambda *_: {"output": UNWIRED},
        needs=_is_lowest_stage,
        contact_only=True,
    ),
    "wrong-output": Defect(
        "The last element drives another element's output in place of its own.",
        lambda element, relay: {"output": _other_outputs(element, relay)[0] or None},
        general=any_family,
        needs=lambda element, relay: element is relay.enabled_elements[-1] and _other_outputs(element, relay),
        contact_only=True,
    ),
    "closes-both-outputs": Defect(
        "One stage closes another stage's output as well as its own.",
        needs=lambda element, relay: (
            element
            is next(
                (each for each in stages_of(relay, "81U", "81O") if _outputs_it_must_leave_open(each, relay)),
                None,
            )
        ),
        added=_twin,
        contact_only=True,
    ),
}
