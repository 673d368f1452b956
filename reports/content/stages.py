"""Each stage's verdict in a record, its cause, and the readings that stand for it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hil.codes import Group, tests
from hil.diagnosis import Finding, diagnose
from hil.diagnosis.readings import unit_of
from hil.diagnosis.wording import title_of
from hil.phrases import some_of
from hil.record import RelayRun
from hil.record.entries import Check, Start
from hil.verdict import Verdict, overall
from reports.content import words
from reports.content.checks import Topic, deciding, topic_of, with_side

MAIN_TESTS = (tests.PICKUP.code, tests.STEP_TIME.code)
# These repeat a stage's pickup or time under other conditions, so they never stand for it.
_FURTHER_TESTS = {
    x.code for x in (tests.PICKUP_AT_LOW_VOLTAGE, tests.PICKUP_AT_END, tests.TIME_AT_LOW_VOLTAGE)
}
_FIRST_TRIP = tests.FIRST_TRIP_TIME.code


@dataclass(frozen=True)
class Stage:
    """An element and its checks. With `element` None, the checks on the relay as a whole."""

    relay: str
    element: str | None
    settings: Mapping[str, Any]
    checks: list[Check]
    verdict: Verdict
    cause: str  # in words

    @property
    def setting(self) -> str:
        keys = ("pickup", "direction", "reach", "curve", "time_dial", "delay")
        values = ((key, self.settings.get(key)) for key in keys)
        return ", ".join(
            f"{'dial ' * (key == 'time_dial')}{value}"
            for key, value in values
            if value not in (None, "either")
        )

    @property
    def pickup(self) -> Check | None:
        return _telling(check for check in self.checks if check.quantity.startswith(("pickup_", "reach_")))

    @property
    def time(self) -> Check | None:
        return _telling(check for check in self.checks if check.quantity == "operate_s")

    @property
    def restoration(self) -> str:
        """Its level and its delay, as far as they were measured. A mere count of restorations is left out."""
        read = {
            c.test: words.measured(c) for c in self.checks if c.measured is not None and unit_of(c.quantity)
        }
        return ", ".join(read[x.code] for x in (tests.RESTORE_LEVEL, tests.RESTORE_TIME) if x.code in read)

    @property
    def restoration_setting(self) -> str:
        return ", ".join(str(self.settings[x]) for x in ("restore", "restore_delay") if self.settings.get(x))


def _telling(checks: Iterable[Check]) -> Check | None:
    """The main one if it was made. Else the first that failed, or else the first with a reading."""
    own = (
        check
        for check in checks
        if check.test not in _FURTHER_TESTS and topic_of(check.test, check.group) != Topic.RESTORATION
    )

    def rank(check: Check) -> tuple[bool, ...]:
        failed, read = check.verdict == Verdict.FAIL, check.measured is not None
        return check.test in MAIN_TESTS and (failed or read), failed, read, check.test != _FIRST_TRIP

    return max(own, key=rank, default=None)


def enabled_elements(settings: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    return [element for element in settings.get("element", ()) if element.get("enabled", True)]


def in_approved_order(elements: Iterable[str | None], run: RelayRun) -> list[str | None]:
    """A guided run tests the masked elements first. The relay as a whole comes last."""
    places = {item["name"]: place for place, item in enumerate(run.settings.get("element", ()))}
    return sorted(dict.fromkeys(elements), key=lambda name: (name is None, places.get(name, len(places))))


def findings_of(run: RelayRun, start: Start | None = None) -> list[Finding]:
    """An older record does not say on which side of a limit a reading lies, and a finding should."""
    if run.withheld:
        return []
    sided = list(map(with_side, run.checks))
    stored = {id(each): check for each, check in zip(sided, run.checks, strict=True)}
    return [
        replace(finding, checks=tuple(stored[id(each)] for each in finding.checks))
        for finding in diagnose(replace(run, checks=sided), start)
    ]


def stages_of(run: RelayRun, findings: Sequence[Finding] | None = None) -> list[Stage]:
    """An element that a finished run had no test for has no row; see `Summary.uncovered`."""
    findings = findings_of(run) if findings is None else findings
    settings: dict[str | None, Mapping[str, Any]] = {
        item["name"]: item for item in enabled_elements(run.settings)
    }
    checks: dict[str | None, list[Check]] = {} if run.finished else {name: [] for name in settings}
    for check in run.checks:
        checks.setdefault(check.element, []).append(check)
    return [
        Stage(run.name, name, settings.get(name, {}), own, *_judged(deciding(own), run, findings))
        for name, own in ((name, checks[name]) for name in in_approved_order(checks, run))
        if name is not None or len(checks) == 1 or any(c.verdict != Verdict.PASS for c in deciding(own))
    ]


def _judged(checks: list[Check], run: RelayRun, findings: Sequence[Finding]) -> tuple[Verdict, str]:
    if run.withheld:
        return Verdict.ERROR, "The record was changed after it was written."
    if not checks:
        return Verdict.NOT_RUN, "The run did not reach it." if run.tested and not run.finished else ""
    element, found = checks[0].element, {check.verdict for check in checks}
    if element is not None:
        found |= _from_the_contact(run)
    verdict = next(iter(found)) if len(found) == 1 else overall(found)
    if verdict == Verdict.PASS and not run.finished:
        return Verdict.INCONCLUSIVE, "The relay's tests did not finish."
    if verdict in (Verdict.PASS, Verdict.EXPOSURE):
        exposed = [check for check in checks if check.verdict == Verdict.EXPOSURE]
        return verdict, f"Advisory: it trips falsely on {exposures(exposed, 3)}." if exposed else ""
    own = [each for each in findings if any(check.element == element for check in each.checks)]
    shared = [each for each in findings if any(map(_is_on_the_shared_contact, each.checks))]
    return verdict, next((each.text for each in sorted(own + shared, key=findings.index)), "")


def _is_on_the_shared_contact(check: Check) -> bool:
    return check.element is None and check.group == Group.CONTACT and check.required


def _from_the_contact(run: RelayRun) -> set[Verdict]:
    """A stage sheds its load through the contact, so it cannot pass where the contact does not."""
    found = {check.verdict for check in run.checks if _is_on_the_shared_contact(check)} - {Verdict.PASS}
    outputs = {item.get("output") or "" for item in enabled_elements(run.settings)}
    # With several outputs, the check does not say whose contact it was.
    return {Verdict.INCONCLUSIVE} if found and len(outputs) > 1 else found


def exposures(checks: Sequence[Check], most: int) -> str:
    names = [
        "some ring-downs of the security map" if c.test == tests.SECURITY_MAP.code else title_of(c)
        for c in checks
    ]
    return some_of(names, most, "; ")
