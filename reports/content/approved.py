"""Each approved setting, and how the run accounts for it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hil.codes import Group, SettingState, tests
from hil.legacy.checklist import as_approved, under_test
from hil.record import RelayRun
from hil.record.checklist import checklist, state_of
from hil.record.entries import Setting
from hil.verdict import Verdict

_SKIPPED = {
    Group.PICKUP: "pickup and dropout",
    Group.REACH: "reach",
    Group.TIMING: "timing",
    Group.BLOCKING: "block",
}


@dataclass(frozen=True)
class Approved:
    setting: Setting
    state: SettingState

    @property
    def withholds_the_pass(self) -> bool:
        return self.setting.required and self.state == SettingState.UNTESTED


def approved_settings(run: RelayRun, procedure: str) -> list[Approved]:
    settings = run.connection.checklist if run.connection else None
    if settings is None and (relay := as_approved(run.settings)):
        settings = checklist(relay, under_test(relay, procedure, {each.element for each in run.checks}))
    return [Approved(setting, state_of(setting, run.checks)) for setting in settings or ()]


def left_untested(run: RelayRun, approved: Sequence[Approved]) -> Iterator[str]:
    """For each element under test: the tests that were never made, and the settings that nothing shows."""
    made = {(check.element, check.group) for check in run.checks if check.verdict != Verdict.NOT_RUN}
    skipped: dict[str, list[str]] = {}  # the elements, by what they lack
    untested: dict[str, list[str]] = {}
    for element in dict.fromkeys(each.setting.element for each in approved if each.setting.required):
        own = [each for each in approved if each.setting.element == element]
        open_tests = (
            alike for each in own if each.state != SettingState.TESTED for alike in each.setting.tests
        )
        wanted = {tests.BY_CODE[alike[0]].group for alike in open_tests if alike[0] in tests.BY_CODE}
        if groups := [
            word for group, word in _SKIPPED.items() if group in wanted and (element, group) not in made
        ]:
            skipped.setdefault("; ".join(groups), []).append(element)
        if keys := [each.setting.key for each in own if each.withholds_the_pass]:
            untested.setdefault(", ".join(keys), []).append(element)
    for what, elements in untested.items():
        yield f"These approved settings of {', '.join(elements)} were not tested: {what}."
    for what, elements in skipped.items():
        yield f"These tests of {', '.join(elements)} were skipped: {what}."
