"""One relay's findings in two runs, paired by element and cause."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from hil.diagnosis import Finding
from hil.diagnosis.readings import unit_of
from hil.record import Record
from hil.verdict import Verdict
from reports.content.compare.checks import CheckChange
from reports.content.compare.pairing import lone_run
from reports.content.stages import findings_of

Course = Literal["remains", "new", "cleared", "unconfirmed"]


@dataclass(frozen=True)
class FindingChange:
    """It is `unconfirmed` if the as-left test lacks the finding, but does not show that it was put right."""

    finding: Finding  # as left, if it is found there
    before: Finding | None
    course: Course

    @property
    def changed(self) -> bool:
        """A reading is held against its uncertainty elsewhere. Other particulars are only in the text."""
        if self.before is None or self.course != "remains":
            return True
        check = self.finding.checks[0]
        has_reading = check.measured is not None and unit_of(check.quantity)
        return not has_reading and self.before.text != self.finding.text


def finding_changes(
    before: Record, after: Record, checks: Sequence[CheckChange], *, like_for_like: bool
) -> Iterator[FindingChange]:
    earlier = findings_of(lone_run(before), before.start)
    for finding in findings_of(lone_run(after), after.start):
        was = next((each for each in earlier if _identity(each) == _identity(finding)), None)
        earlier = [each for each in earlier if each is not was]
        yield FindingChange(finding, was, "remains" if was else "new")
    again = {id(change.first): change.second for change in checks}
    # Another fault can keep a test from being made, or hide its result.
    conclusive = like_for_like and lone_run(after).verdict == Verdict.PASS
    for finding in earlier:
        later = [again[id(check)] for check in finding.checks]
        passed = all(each and each.verdict == Verdict.PASS for each in later)
        cleared = conclusive or (passed and before.simulated == after.simulated)
        yield FindingChange(finding, finding, "cleared" if cleared else "unconfirmed")


def _identity(finding: Finding) -> tuple[object, ...]:
    return finding.element, finding.cause, finding.verdict
