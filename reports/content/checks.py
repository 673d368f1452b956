"""What a check is about, whether it counts, and how its reading was judged."""

from collections.abc import Iterable
from enum import Enum
from typing import Literal

from hil.codes import Cause, DecisionRule, Group, tests
from hil.diagnosis.readings import unit_of
from hil.diagnosis.wording import title_of
from hil.record.entries import Check
from hil.verdict import Reading, Verdict, judge

MADE = (Verdict.PASS, Verdict.FAIL, Verdict.INCONCLUSIVE, Verdict.EXPOSURE)
DECISION_RULES = {
    DecisionRule.GUARDED: (
        "Guarded, modelled on the non-binary rule of ILAC-G8. A reading passes or fails only if it does so "
        "with all its uncertainty. A conditional pass or a conditional fail is shown as inconclusive."
    ),
    DecisionRule.SIMPLE: (
        "Simple acceptance, modelled on ILAC-G8. The reading itself is judged if its uncertainty is at most "
        "a third of the tolerance. Other readings are judged with all their uncertainty, and a doubt about "
        "the wiring stays inconclusive."
    ),
}


class Topic(Enum):
    """In the order in which a report names them."""

    SETTINGS = "settings"
    METERING = "metering"
    PICKUP = "pickup"
    DROPOUT = "dropout"
    REACH = "reach"
    TIMING = "timing"
    BLOCK = "blocking"
    SUPERVISION = "supervision"
    RESTORATION = "restoration"
    CONTACT = "output contact"
    TRIPS = "must-trip shots"
    HOLDS = "must-not-trip shots"
    OTHER = "other tests"


_BY_GROUP = {
    Group.SETTINGS: Topic.SETTINGS, Group.PICKUP: Topic.PICKUP, Group.REACH: Topic.REACH,
    Group.TIMING: Topic.TIMING, Group.CONTACT: Topic.CONTACT, Group.BLOCKING: Topic.BLOCK,
    Group.TRIPS: Topic.TRIPS, Group.HOLDS: Topic.HOLDS, Group.OTHER: Topic.OTHER,
}  # fmt: skip
_BY_CAUSE = {
    Cause.DROPOUT: Topic.DROPOUT,
    Cause.SUPERVISION: Topic.SUPERVISION,
    Cause.RESTORATION: Topic.RESTORATION,
}
# Their own names say "as found", which misleads in the test of a relay as it is left.
_TITLES = {
    tests.SET_ENABLED.code: "read from the relay: enabled",
    tests.SET_PICKUP.code: "read from the relay: pickup",
    tests.SET_DELAY.code: "read from the relay: delay",
    tests.SET_BLOCK.code: "read from the relay: undervoltage block",
    tests.SET_REACHES_TRIP.code: "read from the relay: reaches the trip",
    tests.FIRST_TRIP_TIME.code: "operate time of this run's first trip",
    tests.FIRST_ANSWER.code: "must answer its first step",
}


def deciding(checks: Iterable[Check]) -> list[Check]:
    """All but the further checks that were not made, which withhold no pass."""
    return [check for check in checks if check.required]


def topic_of(code: str, group: Group) -> Topic:
    """A test that is declared outside `hil.codes` is known by its group."""
    if code == tests.METERING.code:
        return Topic.METERING
    suspects = tests.BY_CODE[code].suspects if code in tests.BY_CODE else ()
    return _BY_CAUSE.get(suspects[0], _BY_GROUP[group]) if suspects else _BY_GROUP[group]


def title(check: Check) -> str:
    if check.test == tests.SET_STAGE_OFF.code and "stage" in check.point:
        return f"{check.point['stage']} must be off"
    return _TITLES.get(check.test) or title_of(check)


def side_of(check: Check) -> Literal["inside", "outside"] | None:
    """Where an inconclusive reading lies, without its uncertainty. One repeat outside puts it outside."""
    if check.side or check.verdict != Verdict.INCONCLUSIVE:
        return check.side
    if check.measured is None or not unit_of(check.quantity) or (check.low, check.high) == (None, None):
        return None
    exact = {judge(Reading(each, 0.0), check.low, check.high) for each in (check.measured, *check.repeats)}
    return "outside" if Verdict.FAIL in exact else "inside"


def with_side(check: Check) -> Check:
    side = side_of(check)
    return check if side == check.side else check.model_copy(update={"side": side})


def side_words(check: Check) -> str:
    side = side_of(check) if check.verdict == Verdict.INCONCLUSIVE else None
    median = None if check.measured is None else judge(Reading(check.measured, 0.0), check.low, check.high)
    if side == "outside" and median == Verdict.PASS:
        return "a repeat is outside the limits"
    return f"{side} the limits" if side else ""
