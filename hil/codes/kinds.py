"""What a test is, what a failure can be put down to, and why a test can end without a verdict."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Self

Value = str | float


class Group(StrEnum):
    """In the order in which a report lists them."""

    SETTINGS = "settings"
    PICKUP = "pickup"
    REACH = "reach"
    TIMING = "timing"
    CONTACT = "contact"
    BLOCKING = "blocking"
    TRIPS = "trips"
    HOLDS = "holds"
    OTHER = "other"


class Cause(StrEnum):
    """What is wrong with a relay that fails."""

    PICKUP = "pickup"
    DROPOUT = "dropout"
    DELAY = "delay"  # also a timer that does not reset
    MEASURING_TIME = "measuring-time"
    BLOCK = "block"
    SUPERVISION = "supervision"
    RESTORATION = "restoration"
    CONTACT = "contact"  # the contact itself, or the logic that should take the element to it
    UNAPPROVED_STAGE = "unapproved-stage"
    DISABLED = "disabled"
    CURVE = "curve"
    RESET = "reset"  # of an inverse-time element
    REACH = "reach"
    PHASE_SELECTION = "phase-selection"
    SLOPE = "slope"
    RESTRAINT = "restraint"
    FILTERING = "filtering"  # harmonics, DC offset or an off-nominal frequency move what it measures
    INPUTS = "inputs"  # a voltage or current input is dead, swapped or reversed
    SECURITY = "security"  # it trips on a disturbance that it must ride through
    UNKNOWN = "unknown"  # the results point to none of these


class Reason(StrEnum):
    """Why a check neither passed nor failed."""

    # The test was skipped.
    BENCH_LIMIT = "bench-limit"
    SOURCE_CANNOT_PLAY = "source-cannot-play"
    SOURCE_TOO_COARSE = "source-too-coarse"
    NOT_OBSERVABLE = "not-observable"  # no timer input and no bit shows it
    MASKED = "masked"  # another element closes the same contact first
    OUT_OF_RANGE = "out-of-range"  # no sensible waveform can show it with these settings
    BLOCKED_AS_SET = "blocked-as-set"  # so the test does not apply
    NO_RESULT = "no-result"  # a file has not been played
    TEST_ENDED = "test-ended"
    UNTESTED_SETTING = "untested-setting"
    STEP_NOT_DONE = "step-not-done"  # the operator could not do what the test needs
    # The test was made, and is inconclusive.
    NEAR_LIMIT = "near-limit"
    WIRING_UNPROVED = "wiring-unproved"
    STOPPED = "stopped"  # before the wiring could be proved
    CONTACT_STAYS_CLOSED = "contact-stays-closed"
    DELAY_MAY_BE_TOTAL = "delay-may-be-total"
    LATE_FIRST_TRIP = "late-first-trip"
    SCATTER = "scatter"
    UNEVEN_MEASURING = "uneven-measuring"  # picking up and dropping out may take different times
    UNLISTED_27 = "unlisted-27"
    UNFOLLOWED_LOGIC = "unfollowed-logic"
    UNFIT_RECORDING = "unfit-recording"
    POOR_FIT = "poor-fit"
    BENCH_FAULT = "bench-fault"
    MISSED_BEFORE_STOP = "missed-before-stop"  # the trip wire may have been mended since
    NOT_PUT_BACK = "not-put-back"  # an element was switched off for a test, and is not shown to be on


class Gap(StrEnum):
    """What a run says that it did not test. A gap alone does not withhold the pass."""

    LEFT_OUT = "left-out"  # relays, elements or suites
    SETTINGS = "settings"
    BYPASSED = "bypassed"  # a part of the relay that the bench goes round
    CONTACT = "contact"
    CONTACT_RELEASE = "contact-release"
    CONTACT_LAG = "contact-lag"
    FIRST_OPERATION = "first-operation"
    OTHER_OUTPUTS = "other-outputs"
    WHOSE_CONTACT = "whose-contact"
    DROPOUT = "dropout"
    TIMER_RESET = "timer-reset"
    LOGIC_TIMER = "logic-timer"
    HIGH_CURRENTS = "high-currents"
    BLOCK_SPEED = "block-speed"
    BLOCK_ON_COLLAPSE = "block-on-collapse"
    BLOCK_PHASES_UNSTATED = "block-phases-unstated"
    BLOCK_BY_PHASE = "block-by-phase"
    SLOPE_SUPERVISION = "slope-supervision"
    PHASE_SELECTION = "phase-selection"
    VALIDATION = "validation"
    UNLISTED_27 = "unlisted-27"
    NORMAL_FREQUENCY = "normal-frequency"
    UNAPPROVED_STAGES = "unapproved-stages"
    RECORDING = "recording"
    IDENTIFICATION = "identification"
    EARLIER_RELEASE = "earlier-release"
    RESTORATION = "restoration"
    SUPERVISION = "supervision"
    LOW_VOLTAGE = "low-voltage"
    METERING = "metering"
    SHORT_PROCEDURE = "short-procedure"  # what the maintenance test leaves to the full one
    TIME_RESOLUTION = "time-resolution"
    CUT_SHORT = "cut-short"  # a shot whose result was lost when the run was killed
    NEEDS_OPERATOR = "needs-operator"  # a step for the operator would have settled it
    # These two say how fine the tests were.
    SMALL_ERROR = "small-error"
    RARE_MISSES = "rare-misses"


class SettingState(StrEnum):
    TESTED = "tested"
    READ = "read"  # from the relay, over its link
    CONFIRMED = "confirmed"  # by the operator
    WAIVED = "waived"
    UNTESTED = "untested"


class DecisionRule(StrEnum):
    """How a reading's uncertainty enters its verdict, modelled on ILAC-G8."""

    GUARDED = "guarded"  # the whole interval must lie on one side of the limit
    SIMPLE = "simple"  # the reading itself is judged, if its uncertainty is small against the tolerance


class Action(StrEnum):
    """A step for the operator. The comments say what its `elements` and `key` are, and its answers."""

    SWITCH_OFF = "switch-off"  # elements; or they are mapped to a spare output. Done, or already so
    SWITCH_ON = "switch-on"  # elements, back as approved. Done, or already so
    MOVE_LEAD = "move-lead"  # the timer's first input, to the output `key`. Done, or already so
    RESET = "reset"  # the targets, a lockout and any wait to restore load. Done
    CHECK_CONTACT = "check-contact"  # the output `key`, with a meter, now. Open or closed
    WATCH_CONTACT = "watch-contact"  # put a meter on the output `key`, for the next shots. Done
    REPORT_CONTACT = "report-contact"  # what it showed in the latest shot. Pulsed, closes, open or closed
    WATCH_DISPLAY = "watch-display"  # the relay's metering, in the next shot. Done
    REPORT_DISPLAY = "report-display"  # `key` is frequency_hz or a channel. A number, in secondary units
    READ_SETTING = "read-setting"  # the relay file's `key` of one element. Its value, or "off"
    OTHER_STAGES = "other-stages"  # does any frequency stage but `elements` trip? Yes or no
    DELAY_IS_TOTAL = "delay-is-total"  # does a stage's delay include the measuring time? Yes or no
    WIRING_CHANGED = "wiring-changed"  # was the trip wiring touched since the run stopped? Yes or no
    NAME_ASSET = "name-asset"  # `key` is one of the relay file's [asset]. Any text


class Answer(StrEnum):
    CANNOT = "cannot"  # always allowed
    DONE = "done"
    ALREADY = "already"  # to a step that is asked again: nothing needed changing
    YES = "yes"
    NO = "no"
    OPEN = "open"  # now, or all through the shot
    CLOSED = "closed"
    CLOSES = "closes"  # open, and then closed to the end of the shot
    PULSED = "pulsed"  # open, closed, and open again


UNLISTED_27 = "the unlisted 27"  # stands in a step for an element that the approved settings leave out


@dataclass(frozen=True)
class Test:
    """`label` and `requirement` are wording. The label says what a sound relay does, and so beside FAIL it
    would read as the opposite of what happened: there the requirement is shown, if there is one.
    """

    code: str
    group: Group
    label: str
    suspects: tuple[Cause, ...] = ()  # what can make it fail, the likeliest first
    requirement: str = ""
    point: Mapping[str, Value] = field(default_factory=dict, compare=False)

    def at(self, **point: Value) -> Self:
        """The same test at one of its test points, such as a phase or a multiple of pickup."""
        return replace(self, point={**self.point, **point})

    @property
    def name(self) -> str:
        return self.label.format_map(self.point)
