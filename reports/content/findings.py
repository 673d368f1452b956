"""What a check means to a technician: its kind of test, what it found, and what to do about it."""

import re
from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import Any

from hil.record.entries import Check
from hil.verdict import Reading, Verdict, judge
from reports.content import words
from reports.content.words import capitalised, sentence

_REQUIRED = {
    "no trip ": "must not trip ", "trips ": "must trip ", "blocked ": "must be blocked ",
    "contact does not ": "contact must not ", "contact stays ": "contact must stay ",
    "contact opens ": "contact must open ", "reaches ": "must reach ",
    "as the model": "must act as the model",
}  # fmt: skip
_SAY_NOTHING = ("as the model", "acceptance", "every exported shot is judged", "no closing without a cause")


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


def title_of(check: Check) -> str:
    """A requirement's name reads as a finding, and beside FAIL as the opposite of what happened."""
    name = check.name
    if check.verdict == Verdict.EXPOSURE:
        return name.removeprefix("no trip on ")
    if check.verdict != Verdict.PASS:
        for stated, required in _REQUIRED.items():
            if name.startswith(stated):
                return required + name.removeprefix(stated)
    return name


def finding(check: Check) -> str:
    """The check's name, cause and figures as a statement that stands alone."""
    name, cause = title_of(check), check.cause
    if check.verdict == Verdict.NOT_RUN and check.name not in _SAY_NOTHING:
        name = f'"{name}"'
    if (
        check.name not in _SAY_NOTHING
        and name.startswith("must ")
        and cause.startswith(("It tripped", "It did not", "It picked"))
    ):
        return sentence(f"It {name}, but {'it ' * cause.startswith('It did')}{cause[3:]}")
    if cause and (kind_of(check) == Kind.SETTINGS or check.name in _SAY_NOTHING or check.quantity == "lag_s"):
        return sentence(cause) + _figures(check)
    if "must hold" in cause:
        name = check.name.removeprefix("no trip on ")
    cause = words.uncapitalised(cause)
    return sentence(capitalised(": ".join(filter(None, (name, cause))))) + _figures(check)


def _figures(check: Check) -> str:
    if check.measured is None or not words.unit_of(check.quantity) or kind_of(check) == Kind.SETTINGS:
        return ""
    if check.low is None and check.high is None:
        return ""
    seen = words.measured(check)
    inside = judge(Reading(check.measured, 0.0), check.low, check.high) == Verdict.PASS
    if inside and len(check.repeats) > 1:  # it was a single shot that strayed
        seen = words.Scale.of(check).between(min(check.repeats), max(check.repeats))
    elif check.quantity.endswith("_s") and re.match(
        r"(It operates in|The contact \w+( again after)?) \d", check.cause
    ):
        return f" Allowed: {words.limits(check)}."
    return f" Measured {seen}; allowed {words.limits(check)}."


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


def advice(check: Check, others: Sequence[Check], procedure: str, settings: Mapping[str, Any]) -> str:
    """The next step for a check that did not pass. `others` and `settings` are its element's, with the
    checks on the whole relay among them.
    """
    kind = kind_of(check)
    if check.verdict != Verdict.FAIL:
        return _to_settle(check, procedure)
    if "not secure" in check.cause:
        return "Recalibrating will not help. Change its delay or its supervision, or use another design."
    if (
        any(other.verdict == Verdict.FAIL and other.quantity == "lag_s" for other in others)
        and kind == Kind.TIMING
    ):
        return "Mend the slow contact first, then test again."
    if procedure == "replay" and kind != Kind.CONTACT:
        return "Check that the relay holds the relay file's settings, and that the file names its design."
    if kind not in _SETTING:
        return _ON_FAILURE[kind]
    if kind == Kind.TIMING and check.measured is None:
        return _ON_FAILURE[Kind.TRIPS]
    setting = "curve and time dial" if kind == Kind.TIMING and settings.get("curve") else _SETTING[kind]
    read = any(o.quantity.startswith(f"setting_{setting}") and o.verdict == Verdict.PASS for o in others)
    suspects = (
        "trip logic's timers and the contact"
        if kind == Kind.TIMING
        else "PT and CT ratios and the bench's calibration"
    )
    if read:
        return f"The {setting} is set as approved. Check the {suspects}; if they are right, {_AT_FAULT}."
    return f"Check the {setting} set in the relay, then the {suspects}. If all are right, {_AT_FAULT}."


def _to_settle(check: Check, procedure: str) -> str:
    cause = check.cause.lower()
    if check.verdict == Verdict.ERROR:
        return "Find the fault with `hil bench check`, then run again with --resume."
    if "no result was given" in cause:
        return "Play that shot, fill in its result, and judge again."
    if check.verdict == Verdict.NOT_RUN:
        if "limit of" in cause:
            return "If the relay can bear it, raise that limit in the bench file. Then test again."
        if re.search("cannot be tested apart|no timer input|cannot see|no way to see", cause):
            return "Give the bench a timer input or a relay link that shows this element. Then test again."
        return (
            "If the run's folder has a by-file folder, play its files from the test set's own software and "
            "resume the run. If not, use a bench that can make this test."
        )
    if "straddles" in cause or "too near" in cause:
        return (
            "Test again with a finer source or timer. If it stays this near its limit, recalibrate the relay."
        )
    if "wiring" in cause:
        how = "" if procedure == "judge" else " with `hil bench check`"
        return f"Check the trip wire and the voltage leads{how}, and that the stage is on. Then test again."
    return "The relay has neither passed nor failed. Settle this doubt, then test again."
