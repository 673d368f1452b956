"""What would settle a result that neither passed nor failed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from hil.codes import DecisionRule, Reason, tests
from hil.diagnosis.evidence import is_one_of
from hil.record import RelayRun
from hil.record.entries import Check, Start

AGAIN = "Then test again."
_ACCEPTANCE = ("accept", "demo")

# What to do at the bench, in any kind of run.
_STEPS: dict[Reason | None, str] = {
    Reason.BENCH_LIMIT: f"If the relay can bear it, raise that limit in the bench file. {AGAIN}",
    Reason.SOURCE_CANNOT_PLAY: (
        "If the run's folder has a by-file folder, play its files from the test set's own software and "
        "resume the run. If not, use a source that can play this test."
    ),
    Reason.SOURCE_TOO_COARSE: "Use a more accurate source, or give its true accuracy in the bench file.",
    Reason.NOT_OBSERVABLE: f"Add a timer input or a relay link that shows this element. {AGAIN}",
    Reason.MASKED: f"Read the element's bits over a relay link, or give it an output of its own. {AGAIN}",
    Reason.OUT_OF_RANGE: "No waveform can show this with these settings. Review them, or check it by hand.",
    Reason.BLOCKED_AS_SET: "Another element blocks this one, as approved. Check that this is meant.",
    Reason.NO_RESULT: "Play that shot, fill in its result, and judge again.",
    Reason.TEST_ENDED: f"Deal with what ended it. {AGAIN}",
    Reason.UNTESTED_SETTING: f"Use a bench that can test or read each of these settings. {AGAIN}",
    Reason.STEP_NOT_DONE: "Test again when that step can be done, or on a bench that does not need it.",
    Reason.NEAR_LIMIT: (
        "Test again with a more accurate source or timer. If it stays this near, recalibrate the relay."
    ),
    Reason.WIRING_UNPROVED: (
        f"Check the trip wire and the voltage leads, and that the element is enabled. {AGAIN}"
    ),
    Reason.STOPPED: "Resume the run.",
    Reason.CONTACT_STAYS_CLOSED: (
        "If the output latches, you can time a self-resetting output, or allow reset_targets on the relay "
        "link. If nothing latches, check the voltage leads, the start cable and the trip wire. If they are "
        "sound, the contact is welded or the trip does not reset."
    ),
    Reason.LATE_FIRST_TRIP: (
        "Test again. A start-up block does the same every time, and a stiff contact does not."
    ),
    Reason.SCATTER: (
        "Test again with more --repeats. If some trips are still late, move the trip to a spare output."
    ),
    Reason.UNEVEN_MEASURING: (
        f"Add a relay link that reads the relay's log, which shows the timer alone. {AGAIN}"
    ),
    Reason.UNLISTED_27: (
        f"Add that element to the relay file and read the bits over a relay link, or switch it off. {AGAIN}"
    ),
    Reason.UNFOLLOWED_LOGIC: "Trace that logic by hand, from the element to its output.",
    Reason.UNFIT_RECORDING: "Replay a recording, or a --window of it, that suits this relay.",
    Reason.POOR_FIT: "Check the relay with hil accept, and then identify it again.",
    Reason.BENCH_FAULT: "Find the fault with hil bench check, and then resume the run.",
    Reason.MISSED_BEFORE_STOP: (
        "Check the trip wire, and start a new run in a new folder. Resuming this one cannot settle it. "
        "If the wire was sound, suspect a contact that sticks after standing idle."
    ),
    Reason.NOT_PUT_BACK: (
        "Do not return the relay to service yet. Put that element back as approved, and resume the run or "
        "test again, so that the record shows it to be on."
    ),
    None: "The relay has neither passed nor failed. Open the check's shots to see why.",
}
# What a guided run would ask of the operator instead.
_GUIDED_STEPS: dict[Reason | None, str] = {
    Reason.MASKED: "to switch the other element off for this test, and on again afterwards",
    Reason.NOT_OBSERVABLE: "to move the timer's lead to this output, or to watch it with a meter",
    Reason.UNLISTED_27: "to switch the 27 off for the block's tests, and on again afterwards",
    Reason.CONTACT_STAYS_CLOSED: "to reset a latch or a lockout between shots",
    Reason.UNTESTED_SETTING: "to read each of these settings from the front panel",
}
_SIMPLE_RULE = (
    "If your procedure allows it, --decision-rule simple judges the reading itself, provided that its "
    "uncertainty is small against the tolerance."
)


@dataclass(frozen=True)
class UnusedOptions:
    """The options of `hil accept` that a run could still be given. No other command has them."""

    guided: bool
    waive: bool
    simple_rule: bool

    @classmethod
    def of(cls, run: RelayRun, start: Start | None) -> Self:
        """With no `start` the run is taken for an acceptance, guided if it asked the operator anything."""
        if start is None:
            return cls(not run.steps, True, True)
        accepts = start.procedure in _ACCEPTANCE
        guarded = start.decision_rule == DecisionRule.GUARDED
        return cls(accepts and not start.guided, accepts, accepts and guarded)


def next_step(checks: Sequence[Check], options: UnusedOptions, *, cut_short: bool) -> str:
    """`checks` share their element, verdict and reason. `cut_short`: a fault ended the relay's test."""
    reason = checks[0].reason
    if cut_short and reason in (Reason.UNTESTED_SETTING, Reason.WIRING_UNPROVED):
        return "The test ended early. Deal with the first finding before this one."  # a waiver would hide it
    if reason == Reason.DELAY_MAY_BE_TOTAL:
        return _state_the_delay(options)
    if is_one_of(checks[0], tests.SET_STAGE_OFF):
        return f"Switch that level off, or add it to the approved settings. {AGAIN}"
    parts = [_STEPS[reason]]
    if options.guided and _operator_can_settle(checks):
        own = parts[0][:1].lower() + parts[0][1:]
        otherwise = f"To test unattended, {own}" if reason != Reason.CONTACT_STAYS_CLOSED else parts[0]
        parts = [f"Test again with --guided, which asks you {_GUIDED_STEPS[reason]}.", otherwise]
    if reason == Reason.UNTESTED_SETTING and options.waive:
        key = str(checks[0].point.get("keys", "key")).split(",")[0]
        parts.append(
            f'To pass without a setting, give the reason: --waive "{checks[0].element}.{key}=reason".'
        )
    if reason == Reason.NEAR_LIMIT and options.simple_rule:
        parts.append(_SIMPLE_RULE)
    return " ".join(parts)


def _operator_can_settle(checks: Sequence[Check]) -> bool:
    """Of all that a bench cannot see, a person can help only with an output that no timer input watches."""
    if checks[0].reason == Reason.NOT_OBSERVABLE:
        return any(is_one_of(each, tests.REACHES_CONTACT, tests.STAGE) for each in checks)
    return checks[0].reason in _GUIDED_STEPS


def _state_the_delay(options: UnusedOptions) -> str:
    in_a_sheet = 'put "yes" in the sheet\'s column "Delay includes measuring"'
    in_a_file = "write frequency_start_in_delay = true under [tolerance] in the relay file"
    ways = (
        f"{in_a_sheet}, {in_a_file}, or use --guided" if options.guided else f"{in_a_sheet}, or {in_a_file}"
    )
    return f"If the maker says that it does, {ways}. {AGAIN} If the maker does not, the timer is too short."
