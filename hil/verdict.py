"""Readings, and what they say when held against limits."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, Self

from hil.codes import Reason


class Verdict(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    INCONCLUSIVE = "inconclusive"
    ERROR = "error"  # the bench failed or the run was stopped: no verdict on the relay
    NOT_RUN = "not-run"  # the bench cannot play or observe it; keeps a run from passing
    EXPOSURE = "exposure"  # a trip that no requirement forbids, but that settings must cover


EXIT_STATUS = {Verdict.PASS: 0, Verdict.FAIL: 1, Verdict.ERROR: 3, Verdict.INCONCLUSIVE: 4}


@dataclass(frozen=True)
class Reading:
    """The true value lies within `uncertainty` of `value`."""

    value: float
    uncertainty: float

    @classmethod
    def between(cls, one: float, other: float) -> Self:
        return cls((one + other) / 2, abs(other - one) / 2)

    @property
    def low(self) -> float:
        return self.value - self.uncertainty

    @property
    def high(self) -> float:
        return self.value + self.uncertainty

    def shifted(self, by: float, wider: float = 0.0) -> Self:
        return type(self)(self.value + by, self.uncertainty + wider)


class Caveat(NamedTuple):
    """Why a test was skipped, or why its readings do not settle it."""

    reason: Reason
    text: str


def judge(reading: Reading, low: float | None, high: float | None) -> Verdict:
    """Wholly inside the limits passes, wholly outside fails. None is no limit."""
    if (low is not None and reading.high < low) or (high is not None and reading.low > high):
        return Verdict.FAIL
    if (low is None or reading.low >= low) and (high is None or reading.high <= high):
        return Verdict.PASS
    return Verdict.INCONCLUSIVE


def overall(verdicts: Iterable[Verdict]) -> Verdict:
    """The verdict of a stage, a relay or a run. Nothing checked is not a pass."""
    found = set(verdicts)
    for worst in (Verdict.ERROR, Verdict.FAIL):
        if worst in found:
            return worst
    if Verdict.PASS in found and not found & {Verdict.INCONCLUSIVE, Verdict.NOT_RUN}:
        return Verdict.PASS
    return Verdict.INCONCLUSIVE
