"""One relay's findings on their way into the record."""

from collections.abc import Sequence
from dataclasses import replace

from hil.codes import Gap, Reason, SettingState, tests
from hil.engine.measurement import Measurement, judge, skipped, unsettled
from hil.engine.resolution import as_resolved
from hil.engine.wiring import Wiring
from hil.errors import BenchError
from hil.record.checklist import state_of
from hil.record.entries import Check, Figure, Finished, Note, Setting
from hil.record.writer import RecordWriter
from hil.verdict import Caveat, Verdict

_STOPPED = Caveat(Reason.STOPPED, "The run stopped before a later shot could prove the wiring.")
_NO_OBJECTION = (Verdict.PASS, Verdict.EXPOSURE)
_BEYOND_THE_BENCH = (
    Reason.SOURCE_CANNOT_PLAY, Reason.NO_RESULT, Reason.BENCH_LIMIT, Reason.OUT_OF_RANGE,
    Reason.NOT_OBSERVABLE, Reason.MASKED,
)  # fmt: skip
# Reading an element's settings does not show that it works.
_ESSENTIAL = {each.code for each in (tests.STAGE, tests.PICKUP, tests.PICKUP_ON_SLOPE, tests.STEP_TIME)}


class Results:
    """A measurement that a broken trip wire could explain waits for a later trip, and is judged then."""

    def __init__(
        self, relay: str, wiring: Wiring, writer: RecordWriter, checklist: Sequence[Setting]
    ) -> None:
        self._relay, self._wiring, self._writer, self._checklist = relay, wiring, writer, checklist
        self._run = writer.record.relays[relay]
        self.measurements: list[Measurement] = []
        self.waiting: list[Measurement] = []
        self.closed = False  # nothing more is played or recorded
        self.by_checklist = False  # the settings alone say what is required, and other checks are further

    def add(self, finding: Measurement | Figure | Note | None) -> None:
        if self.closed or finding is None:
            return
        if not isinstance(finding, Measurement):
            self._writer.append(finding.model_copy(update={"relay": self._relay}))
            return
        finding = replace(
            self._wiring.with_lasting_doubts(finding), rule=self._writer.record.start.decision_rule
        )
        finding = as_resolved(finding) if self.by_checklist else finding
        self.measurements.append(finding)
        if finding.listed or judge(finding).verdict != Verdict.PASS:
            self.waiting.append(finding)
            self.judge_proved()

    def untested(self, gap: Gap, sentence: str, element: str | None = None) -> None:
        """Say beside the verdict what this run could not show. The sentence must stand alone."""
        if all((note.gap, note.text) != (gap, sentence) for note in self._run.notes):
            self.add(Note(element=element, text=sentence, untested=True, gap=gap))

    def waived(self, element: str, key: str) -> bool:
        """Whether the user has excused this setting, so that no time need be spent on it."""
        return any((each.element, each.key) == (element, key) and each.waived for each in self._checklist)

    def judge_proved(self) -> None:
        while self.waiting and not self._wiring.doubt(self.waiting[0]):
            self._write(self.waiting.pop(0))

    def judge_rest(self, *, stopped: bool = False, relay_at_fault: bool = False) -> None:
        """No further shot will prove the wiring. Where the relay owns to its fault, a failure stands."""
        while self.waiting:
            found = self.waiting.pop(0)
            doubt = (doubt := self._wiring.doubt(found)) and (_STOPPED if stopped else doubt)
            if relay_at_fault:
                self._write(replace(found, if_inside=found.if_inside or doubt))
            else:
                self._write(found.doubted(doubt))

    @property
    def untested_settings(self) -> list[Setting]:
        checks = self._run.checks
        return [x for x in self._checklist if x.required and state_of(x, checks) == SettingState.UNTESTED]

    def finish(self) -> None:
        """An approved setting that no check accounts for withholds the pass, if nothing else does.

        So does an element that was switched off, and is not shown to be on again.
        """
        self.judge_rest()
        checks, keys = [each for each in self._run.checks if each.required], dict[str, list[str]]()
        for each in self.untested_settings:
            keys.setdefault(each.element, []).append(each.key)
        for element, names in keys.items():
            listed = ", ".join(names)
            self.untested(Gap.SETTINGS, f"Approved settings of {element}: {listed}.", element)
            if all(each.verdict in _NO_OBJECTION for each in checks if each.element == element):
                why = Caveat(Reason.UNTESTED_SETTING, f"these approved settings were not tested: {listed}")
                self._write(skipped(tests.SETTINGS_COVERED.at(keys=listed), element, "settings", why))
        if (off := self._run.left_off) and all(each.verdict in _NO_OBJECTION for each in checks):
            why = Caveat(Reason.NOT_PUT_BACK, f"Nothing shows that this is on again: {', '.join(off)}.")
            self._write(unsettled(tests.BACK_ON, None, why))
        self._writer.append(Finished(relay=self._relay))
        self.closed = True

    def lose(self, error: BenchError) -> None:
        """The relay's own timer or link has failed for good."""
        self.judge_rest(stopped=True)
        self._writer.append(bench_error(self._relay, error))
        self.closed = True

    def _write(self, found: Measurement) -> None:
        check = judge(found, self._relay)
        if not (found.readings or found.missed) and self._is_waived(check):
            check = check.model_copy(update={"verdict": Verdict.NOT_RUN, "required": False})
        elif self.by_checklist and check.verdict == Verdict.NOT_RUN and check.reason in _BEYOND_THE_BENCH:
            check = check.model_copy(update={"required": check.test in _ESSENTIAL and not found.readings})
            if found.readings:
                said = f"The exact operate time of {check.element}: {found.skipped and found.skipped.text}."
                self.untested(Gap.TIME_RESOLUTION, said, check.element)
        self._writer.append(check)

    def _is_waived(self, check: Check) -> bool:
        """Whether the settings that it is for are waived. A test of no one setting is for all of them."""
        own = [each for each in self._checklist if each.element == check.element]
        covered = [each for each in own if any(check.test in group for group in each.tests)] or own
        return bool(covered) and all(each.waived for each in covered)


def bench_error(relay: str, error: BenchError) -> Check:
    return Check(
        relay=relay, name=tests.BENCH.name, test=tests.BENCH.code, element=None, quantity="trips",
        verdict=Verdict.ERROR, reason=Reason.BENCH_FAULT, cause=f"A bench fault: {error}.",
    )  # fmt: skip
