"""The sentences of a finding, made from its codes and numbers."""

from collections.abc import Sequence

from hil.codes import Cause, Group, Reason, tests
from hil.diagnosis import readings
from hil.diagnosis.evidence import Evidence, Suspicion, is_inside, is_one_of, missed_trips, readings_of
from hil.diagnosis.suspects import operated_too_soon
from hil.phrases import some_of
from hil.record.entries import Check
from hil.verdict import Verdict

_REPAIR = "have the relay recalibrated or replaced"
# For each cause: what is wrong, and what to look at.
_CAUSES = {
    Cause.PICKUP: ("the pickup is wrong", "the pickup setting"),
    Cause.DROPOUT: ("the dropout is wrong", "the hysteresis or dropout setting, if the relay has one"),
    Cause.DELAY: ("the timer is wrong", "the delay setting, and any timer in the trip logic"),
    Cause.MEASURING_TIME: ("the element is slow to pick up", "any filter or averaging setting"),
    Cause.BLOCK: ("the block does not act as approved", "the block's setting, and the logic that applies it"),
    Cause.SUPERVISION: ("the supervision does not act as approved", "the element's supervision settings"),
    Cause.RESTORATION: ("load is not restored as approved", "the restoration frequency and delay"),
    Cause.CONTACT: (
        "the trip contact or its output logic is at fault",
        "the output's logic, the trip wiring and any interposing relay",
    ),
    Cause.UNAPPROVED_STAGE: (
        "something that was not approved trips the relay",
        "every frequency level and every term of the trip equation",
    ),
    Cause.DISABLED: ("the element does not operate", "that the element is enabled and is not blocked"),
    Cause.CURVE: ("the element does not follow its curve", "the curve type and the time dial"),
    Cause.RESET: ("the element does not reset as approved", "the reset setting (instant or disk)"),
    Cause.REACH: ("the reach is wrong", "the reach, angle and residual compensation settings"),
    Cause.PHASE_SELECTION: ("the phase selection is wrong", "the phase selection setting"),
    Cause.SLOPE: ("the differential slope is wrong", "both slope settings and the breakpoint"),
    Cause.RESTRAINT: ("the harmonic restraint is wrong", "the harmonic restraint settings"),
    Cause.FILTERING: (
        "harmonics, DC offset or an off-nominal frequency move what the relay measures",
        "whether the element measures the fundamental or rms, and that frequency tracking is on",
    ),
    Cause.INPUTS: (
        "a voltage or current input is dead, swapped or reversed",
        "the test leads, the phase order and each input's polarity against the relay's metering",
    ),
    Cause.SECURITY: (
        "the relay trips on a disturbance that it must ride through",
        "the element's delay and supervision, and any validation of its measurements",
    ),
    Cause.UNKNOWN: ("the relay does not act as required", "the relay's settings against the approved ones"),
}
_READ_BY = {Cause.PICKUP: tests.SET_PICKUP, Cause.DELAY: tests.SET_DELAY, Cause.BLOCK: tests.SET_BLOCK}
_THROUGH_TRANSFORMERS = ("V", "A", "Ω", "pu")  # a ratio can move these, but never a frequency or a time
_AGAIN = "Then test again."
# For each reason: why the result is open, and what would settle it. With no first sentence, the check's own
# account is shown, since it has the particulars.
_REASONS: dict[Reason | None, tuple[str, str]] = {
    Reason.BENCH_LIMIT: ("", f"If the relay can bear it, raise that limit in the bench file. {_AGAIN}"),
    Reason.SOURCE_CANNOT_PLAY: (
        "",
        "If the run's folder has a by-file folder, play its files from the test set's own software and "
        "resume the run. If not, use a source that can play this test.",
    ),
    Reason.SOURCE_TOO_COARSE: (
        "",
        "Use a more accurate source, or give its true accuracy in the bench file.",
    ),
    Reason.NOT_OBSERVABLE: ("", f"Add a timer input or a relay link that shows this element. {_AGAIN}"),
    Reason.MASKED: (
        "Another element closes the same contact first.",
        f"Read the element's bits over a relay link, or give it an output of its own. {_AGAIN}",
    ),
    Reason.OUT_OF_RANGE: (
        "",
        "No waveform can show this with these settings. Review them, or check it by hand.",
    ),
    Reason.BLOCKED_AS_SET: ("", "Another element blocks this one, as approved. Check that this is meant."),
    Reason.NO_RESULT: ("", "Play that shot, fill in its result, and judge again."),
    Reason.TEST_ENDED: ("The relay's test had already ended.", f"Deal with what ended it. {_AGAIN}"),
    Reason.UNTESTED_SETTING: (
        "",
        "The relay cannot pass with an approved setting untested. Deal with any other finding and test "
        "again. If this bench has no test for a setting, check it by hand.",
    ),
    Reason.NEAR_LIMIT: (
        "The reading is too near a limit to call, given its uncertainty.",
        "Test again with a more accurate source or timer. If it stays this near, recalibrate the relay.",
    ),
    Reason.WIRING_UNPROVED: (
        "The contact did not close in any later shot, so a loose wire could explain this result.",
        f"Check the trip wire and the voltage leads, and that the element is enabled. {_AGAIN}",
    ),
    Reason.STOPPED: (
        "The run was stopped before a later trip could prove the wiring.",
        "Resume the run.",
    ),
    Reason.CONTACT_STAYS_CLOSED: (
        "The contact stayed closed, so the remaining tests could not be made.",
        "If the output is latched or drives a lockout, time a self-resetting output, or allow reset_targets "
        "on the relay link. If not, check the voltage leads, the start cable and the trip wire. If they are "
        "sound, the contact is welded or the trip does not reset.",
    ),
    Reason.DELAY_MAY_BE_TOTAL: (
        "The times are right only if this relay's delay includes its measuring time.",
        "If the maker says that it does, add frequency_start_in_delay = true under [tolerance] and test "
        "again. If not, the timer is too short.",
    ),
    Reason.LATE_FIRST_TRIP: (
        "Only the first trip was late. Either the contact was stiff, or a start-up block had just ended.",
        "Test again. A start-up block does the same every time, and a stiff contact does not.",
    ),
    Reason.SCATTER: (
        "Each time is within its limits, but repeats of one shot differ more than they should.",
        "Test again with more --repeats. If some trips are still late, move the trip to a spare output.",
    ),
    Reason.UNEVEN_MEASURING: (
        "Either the timer is wrong, or picking up and dropping out take different times.",
        f"Add a relay link that reads the relay's log, which shows the timer alone. {_AGAIN}",
    ),
    Reason.UNLISTED_27: (
        "Low voltage alone closes the contact. An undervoltage (27) element seems to share it.",
        f"Add that element to the relay file and read the bits over a relay link, or switch it off. {_AGAIN}",
    ),
    Reason.UNFOLLOWED_LOGIC: ("", "Trace that logic by hand, from the element to its output."),
    Reason.UNFIT_RECORDING: ("", "Replay a recording, or a --window of it, that suits this relay."),
    Reason.POOR_FIT: ("", "Check the relay with hil accept, and then identify it again."),
    Reason.BENCH_FAULT: ("", "Find the fault with hil bench check, and then resume the run."),
    None: ("", "The relay has neither passed nor failed. Open the check's shots to see why."),
}


def title_of(check: Check) -> str:
    """A label says what a sound relay does, so beside FAIL it would say the opposite of what happened."""
    test = tests.BY_CODE.get(check.test)
    if check.verdict == Verdict.EXPOSURE:
        return str(check.point.get("disturbance", check.name))
    if test is None or not test.requirement or check.verdict == Verdict.PASS:
        return check.name
    try:
        return test.requirement.format_map(check.point)
    except KeyError:  # a test that was skipped before its point was chosen
        return check.name


def _titles(checks: Sequence[Check], most: int) -> str:
    titles = [f'"{title}"' for title in dict.fromkeys(map(title_of, checks))]
    return " and ".join(titles) if len(titles) == 2 else some_of(titles, most)


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "?", "!")) else ".")


def of_causes(causes: Sequence[Cause]) -> str:
    said = [_CAUSES[cause][0] for cause in causes]
    return said[0] if len(said) == 1 else f"either {', or '.join(said)}"


def of_fault(root: Suspicion, causes: Sequence[Cause], explained: Sequence[Check], evidence: Evidence) -> str:
    check = root.check
    if check.group == Group.SETTINGS and check.cause:
        parts = [check.cause]
    else:
        lead = of_causes(causes) + ". This bench cannot tell which" * (len(causes) > 1)
        parts = [_sentence(lead), f'Failed: "{title_of(check)}".', _seen(root, evidence), root.remark]
    if explained:
        parts.append(f"The same fault can explain the failure of {_titles(explained, 2)}.")
    return " ".join(filter(None, parts))


def _seen(root: Suspicion, evidence: Evidence) -> str:
    """What failed, with its unit, its direction and its limits."""
    check = root.check
    count, allowed = len(check.shots), readings.limits(check)
    if missed := missed_trips(check):
        return f"It did not trip in {missed} of {count} shots." if count > 1 else "It did not trip."
    if check.quantity == "trips" and check.measured:
        return f"It tripped in {check.measured:g} of {count} shots." if count > 1 else "It tripped."
    if not readings.unit_of(check.quantity) or (check.low is None and check.high is None):
        return check.cause
    if check.measured is None:
        return "It could not be measured." if root.causes[0] == Cause.CONTACT else _not_found(check, evidence)
    outside = [value for value in readings_of(check) if not is_inside(check, value)]
    if is_inside(check, check.measured) and not outside:
        return ""
    worst = max(outside or [check.measured], key=lambda value: abs(value - (check.low or check.high or 0)))
    high = check.high is not None and worst > check.high
    way = ("too short", "too long")[high] if check.quantity.endswith("_s") else ("too low", "too high")[high]
    if is_inside(check, check.measured):
        value = readings.Scale.of(check).reading(worst, check.uncertainty)
        return (
            f"{len(outside)} of {len(check.repeats)} readings strayed. {value} is {way}; allowed {allowed}."
        )
    return f"Measured {readings.measured(check)}, which is {way}; allowed {allowed}."


def _not_found(check: Check, evidence: Evidence) -> str:
    allowed = f"the allowed range, {readings.limits(check)}"
    if is_one_of(check, tests.DROPOUT, tests.DROPOUT_TIME):
        return f"It did not drop out within {allowed}."
    match operated_too_soon(check, evidence):
        case True:
            return f"It operated before the test reached {allowed}, so it is too sensitive."
        case False:
            return f"It had not operated by the far end of {allowed}."
    return f"It was not found within {allowed}."


def advice(checks: Sequence[Check], causes: Sequence[Cause], evidence: Evidence) -> str:
    check = checks[0]
    if check.group == Group.SETTINGS:
        return f"Put the approved settings in the relay, or have the change approved. {_AGAIN}"
    if is_one_of(check, tests.AS_MODEL, tests.CASE_AS_MODEL) and Cause.CONTACT not in causes[:1]:
        return "Check that the relay holds the relay file's settings, and that the file names its design."
    if causes[0] == Cause.SECURITY and check.agrees_with_model:
        return "Recalibrating will not help. Change its delay or its supervision, or use another design."
    read = [c for c in causes if c in _READ_BY and evidence.passed(check.element, _READ_BY[c])]
    steps = [f"The relay reports the approved {cause} setting." for cause in read]
    steps += [f"Check {_CAUSES[cause][1]}." for cause in causes if cause not in read or cause != Cause.PICKUP]
    if causes[0] in (Cause.PICKUP, Cause.REACH) and readings.unit_of(check.quantity) in _THROUGH_TRANSFORMERS:
        steps.append("Check the PT and CT ratios.")
    if causes[0] == Cause.UNAPPROVED_STAGE:
        return " ".join([*steps, "Switch off what was not approved, or have it approved."])
    remedy = "move the trip to a spare output or replace the relay" if causes[0] == Cause.CONTACT else _REPAIR
    unless = "If you find nothing wrong, " if len(steps) > len(read) else ""
    return " ".join([*steps, _sentence(unless + remedy)])


def of_open_result(checks: Sequence[Check]) -> str:
    """`checks` share their element, verdict and reason."""
    check = checks[0]
    if check.reason == Reason.UNTESTED_SETTING and "keys" in check.point:
        return f"These approved settings were not tested: {check.point['keys']}."
    why = _REASONS.get(check.reason, _REASONS[None])[0] or check.cause
    if check.verdict == Verdict.ERROR or is_one_of(check, tests.CONTACT_OPENS):
        return why
    parts = [
        f"{'Not run' if check.verdict == Verdict.NOT_RUN else 'Inconclusive'}: {_titles(checks, 3)}.",
        why,
    ]
    if check.reason == Reason.NEAR_LIMIT and check.measured is not None:
        parts.append(f"Measured {readings.measured(check)}; allowed {readings.limits(check)}.")
    return " ".join(filter(None, parts))


def next_step(reason: Reason | None) -> str:
    return _REASONS.get(reason, _REASONS[None])[1]
