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
    # These two say how fine the tests were.
    SMALL_ERROR = "small-error"
    RARE_MISSES = "rare-misses"


class SettingState(StrEnum):
    TESTED = "tested"
    READ = "read"  # from the relay, over its link
    CONFIRMED = "confirmed"  # by the operator
    WAIVED = "waived"
    UNTESTED = "untested"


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
