"""Gives codes to the checks and notes of record format 1, which held only sentences.

The tables are frozen copies of what the two releases wrote. Never update them to follow today's labels.
"""

import re
from collections.abc import Mapping
from typing import Any, TypeVar

from hil.codes import Gap, Group, Reason, Value, tests
from hil.verdict import Verdict

Code = TypeVar("Code")

_NUMBER = r"[-+]?\d[\d.e+-]*"
# The first name that fits decides. `{x}` is a text of the test point, and `{#x}` a number.
_NAMES = {
    "as found: enabled": "set-enabled",
    "as found: pickup": "set-pickup",
    "as found: delay": "set-delay",
    "as found: undervoltage block": "set-block",
    "as found: reaches the trip": "set-reaches-trip",
    "as found: {stage} is off": "set-stage-off",
    "{shot}, spoiled": "void-shot",
    "pickup": "pickup",
    "pickup, phase {phase}": "pickup-on-phase",
    "pickup, {channel} alone": "pickup-on-input",
    "pickup, {direction}": "pickup-on-slope",
    "pickup at {#hz} Hz": "pickup-off-nominal",
    "pickup with harmonics": "pickup-with-harmonics",
    "unrestrained pickup": "unrestrained-pickup",
    "no trip just short of pickup": "short-of-pickup",
    "dropout": "dropout",
    "dropout time at {#hz_per_s} Hz/s": "dropout-time",
    "reach, {loop} at {#angle_deg}°": "reach",
    "reach at {#hz} Hz": "reach-off-nominal",
    "reach with harmonics": "reach-with-harmonics",
    "transient overreach": "overreach",
    "slope at {#restraint_a} A of restraint": "slope",
    "second-harmonic restraint": "harmonic-restraint",
    "acceptance": "stage",
    "operate time on a step": "step-time",
    "operate time on a ramp": "ramp-time",
    "operate time of the first trip, as found": "first-trip-time",
    "operate time on a step to {#hz} Hz": "time-on-step-to",
    "operate time on a ramp at {#hz_per_s} Hz/s": "time-on-ramp-at",
    "start time on a step to {#hz} Hz": "start-on-step-to",
    "start time on a ramp at {#hz_per_s} Hz/s": "start-on-ramp-at",
    "operate time at {#hz_per_s} Hz/s, {direction}": "time-on-slope",
    "operate time at {#multiple} times pickup": "time-at-multiple",
    "operate time at {#multiple} times pickup, at {#hz} Hz": "curve-time-off-nominal",
    "operate time at {#multiple} times pickup, with harmonics": "curve-time-with-harmonics",
    "operate time, {loop} at {#position_pct} % of the reach, source ratio {#ratio}": "time-on-fault",
    "operate time on a step into the zone": "time-into-zone",
    "operate time on an offset internal fault": "time-on-internal-fault",
    "timer, from the relay's log": "logged-timer",
    "no trip on a dip shorter than the delay": "short-dips",
    "trips on a dip longer than the delay": "long-dips",
    "no trip on a pulse just short of the delay": "short-pulses",
    "trips on a pulse just over the delay": "long-pulses",
    "timer resets between bursts": "timer-reset",
    "operate time after a pause of {#pause_s} s": "curve-reset",
    "operate time after an earlier excursion": "cumulative-timer",
    "undervoltage block": "blocked",
    "blocked below the undervoltage setting": "blocked",
    "trips above the undervoltage setting": "unblocked",
    "blocked as voltage and frequency fall together": "blocked-on-collapse",
    "blocked on a collapsing voltage": "blocked-on-collapse",
    "blocked when the voltage falls late in the delay": "blocked-late",
    "blocked with phase {phase} alone low": "blocked-by-phase",
    "trips with phase {phase} alone low": "unblocked-by-phase",
    "blocked with phase {phase} at {#volts} V": "blocked-by-phase",
    "trips with phase {phase} at {#volts} V": "unblocked-by-phase",
    "blocked on a dead bus": "blocked-on-dead-bus",
    "trips with phase {phase} dead": "unblocked-with-dead-phase",
    "blocked below the current setting": "blocked-by-current",
    "blocked on a ramp at {#hz_per_s} Hz/s": "blocked-by-slope",
    "answers as found": "first-answer",
    "trips far past its setting": "far-step",
    "no trip at normal frequency": "normal-frequency",
    "no closing without a cause": "no-stray-closing",
    "no trip in the other direction": "other-direction",
    "no trip on a ramp that it must ignore": "other-direction",
    "no trip on one phase": "one-phase",
    "no overreach on a step to just short of pickup": "no-overshoot",
    "no trip on balanced current": "balanced-current",
    "no trip on a fault behind it": "fault-behind",
    "phase selection: no trip on {loop}": "other-loop",
    "phase selection: trips on {loop}": "own-loop",
    "no trip on {disturbance}": "disturbance",
    "security map": "security-map",
    "contact's lag behind the relay's trip bit": "contact-lag",
    "contact stays closed": "contact-pulse",
    "contact does not chatter": "contact-chatter",
    "contact opens again": "contact-opens",
    "reaches its contact": "reaches-contact",
    "closes its contact alone": "closes-alone",
    "wiring proof": "wiring-proof",
    "as set, in the other relays' shots": "monitored",
    "bench": "bench",
    "every exported shot is judged": "all-results",
    "as the model": "as-model",
    "no other trip": "no-other-trip",
    "a plausible input": "plausible-input",
    "shots that the model explains": "fit",
    "shots that went as predicted": "prediction",
}
_CASE_TIMER = ": timer, from the relay's log"
_BY_EQUATION = "By the relay's own equation"
_PROOF_CAUSES = ("A sound relay does.", "Every relay so set must.")
_MODEL_CAUSES = ("The model does not trip.", "The model holds.", "It differs from the model.")

# Each is looked for in a check's cause, in lower case. The first that is found decides.
_NOT_RUN = {
    "^no result was given|^the other results left no way": Reason.NO_RESULT,
    "over the bench's .* limit of": Reason.BENCH_LIMIT,
    "too coarse for this tolerance|the source's own error is": Reason.SOURCE_TOO_COARSE,
    "also closes on low voltage alone": Reason.UNLISTED_27,
    "closes the same contact first": Reason.MASKED,
    "cannot see the|no way to see|no timer input|needs the element's pickup bit": Reason.NOT_OBSERVABLE,
    "hz from nominal|trips as the source comes on|no shot has a sure outcome": Reason.OUT_OF_RANGE,
    "the test of this relay is over": Reason.TEST_ENDED,
    "": Reason.SOURCE_CANNOT_PLAY,  # each driver had its own words for that
}
_INCONCLUSIVE = {
    "proved the wiring|the contact never closed again": Reason.WIRING_UNPROVED,
    "the contact was closed before a shot": Reason.CONTACT_STAYS_CLOSED,
    "frequency_start_in_delay": Reason.DELAY_MAY_BE_TOTAL,
    "only the first trip was a little late": Reason.LATE_FIRST_TRIP,
    "yet like steps differ": Reason.SCATTER,
    "slower to pick up than to drop out|would settle which": Reason.UNEVEN_MEASURING,
    r"undervoltage \(27\) element": Reason.UNLISTED_27,
    "through this logic": Reason.UNFOLLOWED_LOGIC,
    "only the bit of|this link cannot tell|it did not pick up": Reason.NOT_OBSERVABLE,
    "another element always closed": Reason.MASKED,
    "before the bench failed": Reason.BENCH_FAULT,
    "too near a limit|straddles a limit|^no trip within": Reason.NEAR_LIMIT,
}
_INCONCLUSIVE_BY_TEST = {
    "as-model": Reason.UNFIT_RECORDING,
    "plausible-input": Reason.UNFIT_RECORDING,
    "fit": Reason.POOR_FIT,
    "prediction": Reason.POOR_FIT,
}
# Each is matched at the start of a note.
_GAPS = {
    "Elements (other than|that)|Suites that|Relays with no|Whatever ": Gap.LEFT_OUT,
    "The relay's analogue inputs": Gap.BYPASSED,
    "The trip contact itself|The output contacts of|The relay's output contacts": Gap.CONTACT,
    "The contact's pulse": Gap.CONTACT_RELEASE,
    "The contact's (own )?lag": Gap.CONTACT_LAG,
    "The contact's first operation": Gap.FIRST_OPERATION,
    "Whose contact is whose": Gap.WHOSE_CONTACT,
    "This export was made|Dropout, the settings held": Gap.EARLIER_RELEASE,
    "Dropout:": Gap.DROPOUT,
    "Whether a timer of|The reset of": Gap.TIMER_RESET,
    "The timer in the logic": Gap.LOGIC_TIMER,
    "Operate times above": Gap.HIGH_CURRENTS,
    "The speed of the undervoltage block": Gap.BLOCK_SPEED,
    "The (undervoltage block|block of .*) on a collapsing": Gap.BLOCK_ON_COLLAPSE,
    "The undervoltage block with one phase low|Which phases block": Gap.BLOCK_PHASES_UNSTATED,
    "The undervoltage block by phase": Gap.BLOCK_BY_PHASE,
    "The slope supervision": Gap.SLOPE_SUPERVISION,
    "The phase selection": Gap.PHASE_SELECTION,
    "The validation of frequency": Gap.VALIDATION,
    r"An undervoltage \(27\) element": Gap.UNLISTED_27,
    "A long hold ": Gap.NORMAL_FREQUENCY,
    "Unapproved stages": Gap.UNAPPROVED_STAGES,
    "An error in a delay|A small error in|How late ": Gap.SMALL_ERROR,
    "Rare late or missed": Gap.RARE_MISSES,
    "The settings (held )?in the relay": Gap.SETTINGS,
}
_GAP_BY_PROCEDURE = {"replay": Gap.RECORDING, "identify": Gap.IDENTIFICATION}


def _pattern(name: str) -> re.Pattern[str]:
    numbers = re.sub(r"\{#(\w+)\}", lambda field: f"(?P<n_{field[1]}>{_NUMBER})", name)
    return re.compile(re.sub(r"\{(\w+)\}", r"(?P<t_\1>.+)", numbers), re.DOTALL)


_PATTERNS = {_pattern(name): code for name, code in _NAMES.items()}


def check_codes(check: Mapping[str, Any], procedure: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that a released check lacks. `settings` are its relay's."""
    code, point = _case(check) if procedure == "run" and _is_a_case(check) else _named(check["name"])
    curves = [each["name"] for each in settings.get("element", ()) if each.get("type", "").startswith("51")]
    if code == "time-at-multiple" and check["element"] in curves:
        code = "curve-time"
    if code == "reaches-contact" and check["cause"].startswith(_BY_EQUATION):
        code = "in-trip-equation"
    fields: dict[str, Any] = {"reason": check["reason"] or _reason(check, code)}
    if code:
        return fields | {"test": code, "point": point, "group": tests.BY_CODE[code].group}
    return fields | ({"group": _group_of_unknown(check)} if check["group"] == Group.OTHER else {})


def gap_of(text: str, procedure: str) -> Gap | None:
    """The code of a released note on what was not tested."""
    found = (gap for start, gap in _GAPS.items() if re.match(start, text))
    return next(found, _GAP_BY_PROCEDURE.get(procedure))


def reason_after_a_stop(reason: Reason | None) -> Reason | None:
    """The releases wrote the same sentence whether a wire was in doubt, or the run was only stopped."""
    return Reason.STOPPED if reason == Reason.WIRING_UNPROVED else reason


def _named(name: str) -> tuple[str, dict[str, Value]]:
    for pattern, code in _PATTERNS.items():
        if match := pattern.fullmatch(name):
            point = match.groupdict().items()
            return code, {key[2:]: float(text) if key[0] == "n" else text for key, text in point}
    return "", {}


def _is_a_case(check: Mapping[str, Any]) -> bool:
    """A plan's run also holds checks of the contact and the wiring, and a case may share their names."""
    if check["verdict"] == Verdict.NOT_RUN or check["quantity"] in ("operate_s", "delay_s"):
        return True
    counted = check["quantity"] == "trips" and check["measured"] is not None
    return counted and not check["cause"].endswith(_PROOF_CAUSES)


def _case(check: Mapping[str, Any]) -> tuple[str, dict[str, Value]]:
    name, low, high = check["name"], check["low"], check["high"]
    if check["quantity"] == "delay_s":
        return "case-timer", {"case": name.removesuffix(_CASE_TIMER)}
    by_model = check["verdict"] == Verdict.NOT_RUN or check["cause"].endswith(_MODEL_CAUSES)
    if check["quantity"] == "operate_s":
        by_model |= check["model_low"] is not None and (low, high) == (
            check["model_low"],
            check["model_high"],
        )
        code = "case-time"
    else:
        by_model |= (low, high) == (0, 1)
        code = "case-trips" if low else "case-holds"
    return "case-as-model" if by_model else code, {"case": name}


def _group_of_unknown(check: Mapping[str, Any]) -> Group:
    """For the checks of a procedure that a user wrote in Python."""
    quantity = check["quantity"]
    if quantity.startswith(("pickup_", "dropout_")):
        return Group.PICKUP
    if quantity.startswith("reach_"):
        return Group.REACH
    if quantity.endswith("_s"):
        return Group.TIMING
    if quantity == "trips" and check["high"] is not None:
        return Group.TRIPS if check["low"] else Group.HOLDS
    return Group.OTHER


def _reason(check: Mapping[str, Any], code: str) -> Reason | None:
    cause = check["cause"].lower()
    match check["verdict"]:
        case Verdict.NOT_RUN:
            return _first(_NOT_RUN, cause)
        case Verdict.INCONCLUSIVE:
            return _first(_INCONCLUSIVE, cause) or _INCONCLUSIVE_BY_TEST.get(code)
        case Verdict.ERROR:
            return Reason.BENCH_FAULT
    return None


def _first(table: Mapping[str, Code], text: str) -> Code | None:
    return next((code for pattern, code in table.items() if re.search(pattern, text)), None)
