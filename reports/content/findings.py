"""What a check means to a technician: its kind of test, what it found, and what to do about it."""

import re
from collections.abc import Sequence
from enum import StrEnum

from hil.record.entries import Check
from hil.verdict import Verdict
from reports.content.words import capitalised, sentence


class Kind(StrEnum):
    """In the order in which a report lists them."""

    SETTINGS = "Settings in the relay"
    PICKUP = "Pickup and dropout"
    REACH = "Reach"
    TIMING = "Timing"
    CONTACT = "Trip contact"
    BLOCKING = "Blocking"
    TRIPS = "Must trip"
    HOLDS = "Must not trip"
    OTHER = "Other tests"


def kind_of(check: Check) -> Kind:
    quantity, name = check.quantity, check.name.lower()
    if quantity.startswith("setting_") or name.startswith("as found"):
        return Kind.SETTINGS
    if "contact" in name or quantity.startswith("contact"):
        return Kind.CONTACT
    if ("reach" in quantity and "ohm" in quantity) or "overreach" in quantity or name.startswith("reach"):
        return Kind.REACH
    if quantity.startswith(("pickup_", "dropout_")):
        return Kind.PICKUP
    if re.search("block|undervoltage|restrain", name) and not name.startswith("no trip on"):
        return Kind.BLOCKING
    if quantity.endswith("_s"):
        return Kind.TIMING
    if quantity == "tripping_pct" or name.startswith("no trip") or (quantity == "trips" and check.high == 0):
        return Kind.HOLDS
    return Kind.TRIPS if quantity == "trips" and check.low else Kind.OTHER


def finding(check: Check) -> str:
    """The check's name and cause as a statement that stands alone."""
    name, cause = check.name, check.cause
    if name.startswith("no trip ") and cause.startswith("It tripped"):
        if check.verdict == Verdict.FAIL:
            return sentence(f"It must not trip {name[8:]}, but {cause[3:]}")
        return sentence(f"{capitalised(name[8:])}, it {cause[3:]}")
    if kind_of(check) == Kind.SETTINGS and cause:
        return sentence(cause)
    if re.match(r"[A-Z][a-z]*\b(?![\d-])", cause):
        cause = cause[0].lower() + cause[1:]
    return sentence(capitalised(": ".join(filter(None, (name, cause)))))


_AT_FAULT = "have the relay recalibrated or replaced"
_ON_FAILURE = {
    Kind.SETTINGS: "Put the approved settings in the relay, or have the change approved. Then test again.",
    Kind.CONTACT: "Check the output's logic and timers, its wiring and any interposing relay. "
    "If they are right, move the trip to a spare output or replace the relay.",
    Kind.BLOCKING: "Check the block's setting, and that the logic applies it to this element.",
    Kind.TRIPS: "Check that the element is enabled, is not blocked, and is in the trip equation.",
    Kind.HOLDS: "It could trip falsely in service. Check its pickup, delay and blocking, "
    "and look for other elements in the trip equation.",
    Kind.OTHER: "Open the check's shots, and compare the relay's settings with the approved ones.",
}
_SETTING = {Kind.PICKUP: "pickup", Kind.REACH: "reach", Kind.TIMING: "delay"}


def advice(check: Check, others: Sequence[Check], procedure: str) -> str:
    """The next step for a check that did not pass. `others` are all the checks of its element."""
    kind = kind_of(check)
    if check.verdict == Verdict.NOT_RUN:
        if "no result was given" in check.cause.lower():
            return "Play that shot, fill in its result, and judge again."
        return "Test this on a bench that can play and see it."
    if check.verdict == Verdict.ERROR:
        return "Mend the bench with `hil bench check`, then run again with --resume."
    if check.verdict != Verdict.FAIL:
        if "straddles" in check.cause:
            return "The reading is too near its limit to call. Test again with a finer source or timer."
        if "wiring" in check.cause:
            return "Check the trip wire and the voltage leads with `hil bench check`, then test again."
        return "Settle the doubt named here, then test again."
    if procedure == "replay":
        return "Check that the relay holds the relay file's settings, and that the file names its design."
    if kind not in _SETTING:
        return _ON_FAILURE[kind]
    if kind == Kind.TIMING and check.measured is None:
        return _ON_FAILURE[Kind.TRIPS]
    setting = _SETTING[kind]
    read = any(o.quantity.startswith(f"setting_{setting}") and o.verdict == Verdict.PASS for o in others)
    suspects = "timers in the trip logic, and the contact" if kind == Kind.TIMING else "ratios and the bench"
    if read:
        return f"The {setting} is set as approved. Check the {suspects}; if they are right, {_AT_FAULT}."
    return f"Check the relay's {setting} setting, then the {suspects}. If all are right, {_AT_FAULT}."
