"""What a record adds up to, by relay and as a whole."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from hil.bench import Identity
from hil.codes import Gap
from hil.manual.words import NOT_AN_ACCEPTANCE
from hil.phrases import counted, some_of
from hil.record import Record, RelayRun
from hil.record.entries import Check
from hil.record.state import State, Status
from hil.verdict import Verdict
from reports.content import loads, scope, words
from reports.content.approved import Approved, approved_settings, states_line
from reports.content.checks import deciding
from reports.content.document import Badge, badge
from reports.content.false_trips import verdict_badge
from reports.content.setting_words import device_name
from reports.content.stages import Stage, enabled_elements, exposures, findings_of, stages_of
from reports.content.words import capitalised, sentence, sentences, uncapitalised

ACCEPTANCE = ("accept", "demo", "judge")
WORST_FIRST = (
    Verdict.FAIL, Verdict.ERROR, Verdict.INCONCLUSIVE, Verdict.NOT_RUN, Verdict.EXPOSURE, Verdict.PASS
)  # fmt: skip
VERDICT_WORDS = {
    Verdict.PASS: "passed",
    Verdict.FAIL: "failed",
    Verdict.INCONCLUSIVE: "inconclusive",
    Verdict.ERROR: "stopped by a bench error",
    Verdict.NOT_RUN: "not run",
}
_RELAY_WORDS = {
    State.PASS: "passed",
    State.FALSE_TRIP: "passed with a false trip",
    State.FAIL: "failed",
    State.FAIL_UNFINISHED: "failed and unfinished",
    State.INCONCLUSIVE: "inconclusive",
    State.UNFINISHED: "unfinished",
    State.ERROR: "stopped by a bench error",
    State.NOT_RUN: "untested",
}
_VERDICT_LINES = {
    State.PASS: "{relays} met every requirement of this test, within the scope given below.",
    State.FAIL: "At least one requirement of this test was not met.",
    State.INCONCLUSIVE: "This is not a pass. No check failed, but some results are missing or in doubt.",
    State.ERROR: "The test did not finish, so it gives no verdict.",
    State.UNFINISHED: "The test did not finish, so this is not a pass. No check had failed so far.",
    State.FAIL_UNFINISHED: "The test did not finish, but at least one check had already failed.",
    State.NOT_RUN: "The run did not reach this relay.",
}


@dataclass(frozen=True)
class Problem:
    """A finding, and all the stages that have the very same one."""

    stages: list[Stage]
    verdict: Verdict
    check: Check  # of the first stage
    finding: str
    advice: str
    to_type: tuple[str, ...] = ()


def tally(checks: Iterable[Check]) -> str:
    counts = Counter(check.verdict for check in deciding(checks))
    return ", ".join(
        counted(counts[key], "advisory false trip")
        if key == Verdict.EXPOSURE
        else f"{counts[key]:,} {VERDICT_WORDS[key]}"
        for key in WORST_FIRST
        if counts[key]
    )


def overdue(identity: Identity, on: date) -> bool:
    return identity.calibration_due is not None and identity.calibration_due < on


def alarms(record: Record) -> list[str]:
    """What every report says before anything else."""
    return [words.left_off(run.name, run.left_off) for run in record.relays.values() if run.left_off]


class Summary:
    def __init__(self, record: Record) -> None:
        self.record = record
        self.runs = list(record.relays.values())
        self.alarms = alarms(record)
        # Only acceptance proves a stage's load.
        self.acceptance = record.start.procedure in ACCEPTANCE
        self.findings = {run.name: findings_of(run, record.start) for run in self.runs}
        self.stages = [stage for run in self.runs for stage in stages_of(run, self.findings[run.name])]
        self.relay_verdicts = {
            run.name: run.verdict if run.tested or run.withheld else Verdict.NOT_RUN for run in self.runs
        }
        # A stage that passed proves nothing if a check on the whole relay did not.
        not_passed = {s.relay for s in self.stages if s.element is None and s.verdict != Verdict.EXPOSURE}
        passed = (s for s in self.stages if s.verdict == Verdict.PASS and s.relay not in not_passed)
        proved = [stage.settings for stage in passed if self.acceptance]
        enabled = [item for run in self.runs for item in enabled_elements(run.settings)]
        self.load_pct, self.proved_load_pct = loads.total_pct(enabled), loads.total_pct(proved)
        self.load_mw, self.proved_load_mw = loads.total_mw(enabled), loads.total_mw(proved)

    @property
    def status(self) -> Status:
        return self.record.status

    @cached_property
    def approved(self) -> dict[str, list[Approved]]:
        return {run.name: approved_settings(run, self.record.start.procedure) for run in self.runs}

    def settings_line(self) -> str:
        return states_line(each for own in self.approved.values() for each in own)

    def verdict_line(self) -> str:
        """The verdict in a sentence. For a finished fit or replay, `scope_line` stands in its place."""
        if self.record.start.procedure in ("identify", "replay") and self.status == "complete":
            return ""
        relays = f"{'The' if len(self.runs) == 1 else 'Each'} {'simulated ' * self.record.simulated}relay"
        return _VERDICT_LINES.get(self.record.state, "").format(relays=relays)

    @cached_property
    def states(self) -> dict[str, State]:
        return {run.name: self.record.of_relay(run.name).state for run in self.runs}

    def badge_of(self, stage: Stage) -> Badge:
        if stage.verdict == Verdict.INCONCLUSIVE and self.states[stage.relay].unfinished:
            return badge(State.UNFINISHED)
        if stage.element is None:
            return badge(stage.verdict)
        return verdict_badge(stage.verdict, [self.record.relays[stage.relay]], stage.element)

    def relays_line(self) -> str:
        counts = Counter(self.states.values())
        parts = [f"{counts[state]:,} {word}" for state, word in _RELAY_WORDS.items() if counts[state]]
        return f"{counted(len(self.runs), 'relay')}: {', '.join(parts)}."

    def checks_line(self) -> str:
        checks = deciding(self.record.checks)
        if self.record.changes:
            return "No check has a verdict."
        return f"{counted(len(checks), 'check')}: {tally(checks)}." if checks else "No check was made."

    def problems(self) -> list[Problem]:
        """What keeps the run from passing: failures first, and of each relay the root cause first."""
        stages = {(stage.relay, stage.element): stage for stage in self.stages}
        ranked = [(place, each) for own in self.findings.values() for place, each in enumerate(own)]
        ranked.sort(key=lambda pair: (pair[1].verdict != Verdict.FAIL, pair[0]))
        found: dict[tuple[str, str], Problem] = {}
        for _, each in ranked:
            problem = Problem([], each.verdict, each.checks[0], each.text, each.advice, each.to_type)
            found.setdefault((each.text, each.advice), problem).stages.append(
                stages[each.relay, each.element]
            )
        return list(found.values())

    def name_of(self, stage: Stage) -> str:
        if stage.element is None:
            return f"{stage.relay}, whole relay" if len(self.runs) > 1 else "Whole relay"
        return f"{stage.relay} {stage.element}" if len(self.runs) > 1 else stage.element

    def exposed(self) -> list[tuple[Stage, str]]:
        """Each stage that trips where no requirement forbids it, and on what."""
        own = ((s, [check for check in s.checks if check.verdict == Verdict.EXPOSURE]) for s in self.stages)
        return [(stage, exposures(checks, 6)) for stage, checks in own if checks]

    def scope_line(self) -> str:
        """What the verdict is about, where that is not the relay's settings."""
        if self.record.start.procedure == "identify":
            return "The verdict is on how well the reference model fits, not on whether the relay is sound."
        if self.record.start.procedure == "replay":
            return "The verdict is on whether the relay acts as the reference model does on this recording."
        return self._load_line()

    def _load_line(self) -> str:
        whole = loads.sum_words(self.load_pct, self.load_mw)
        if not whole or not self.acceptance:
            return ""
        part = loads.sum_words(self.proved_load_pct, self.proved_load_mw)
        confirmed = {"": "none of it", whole: "all of it"}.get(part, f"the shedding of {part}")
        return (
            f"These stages are set to shed {whole} of the system's load. "
            f"This {'simulated ' * self.record.simulated}test confirms {confirmed}."
        )

    def not_tested(self, *, briefly: bool = False) -> list[str]:
        """What the run could not show. A sentence that holds for only some of the relays names them.

        `briefly`, for a first page, only names the finer points and leaves out the statistics.
        """
        lines = [note.text for note in self.record.notes if note.untested]
        if uncovered := self.uncovered():
            lines.append(
                f"Elements that are enabled, but have no check of their own: {some_of(uncovered, 12)}."
            )
        by_relay = {run.name: self.untested(run) for run in self.runs if run.tested}
        return list(dict.fromkeys(lines + scope.merged(by_relay, briefly=briefly)))

    def untested(self, run: RelayRun) -> list[scope.Untested]:
        return scope.untested(run, self.approved[run.name])

    def uncovered(self) -> list[str]:
        """Enabled elements with no check of their own, which no note of the run accounts for."""
        if self.record.start.procedure == "identify":
            return []
        known = {(stage.relay, stage.element) for stage in self.stages}
        known |= {(run.name, note.element) for run in self.runs for note in run.notes if note.untested}
        return [
            f"{run.name} {item['name']}" if len(self.runs) > 1 else item["name"]
            for run in self.runs
            if all(note.gap != Gap.LEFT_OUT for note in run.notes)
            for item in enabled_elements(run.settings)
            if (run.name, item["name"]) not in known
        ]

    def cautions(self) -> list[str]:
        """What a reader must know before trusting the verdict."""
        if self.record.changes:
            return [words.CHANGED, *self.record.changes, words.CHANGED_ADVICE]
        manual = NOT_AN_ACCEPTANCE * self.record.start.is_manual
        return list(filter(None, (self._stop(), manual, *self.calibration())))

    def remarks(self) -> list[str]:
        """How the run went, which changes no verdict."""
        return list(filter(None, (self._disagreement(), self._voided())))

    def _stop(self) -> str:
        how = {
            "complete": "",
            "paused": "The run is paused, and some relays are still to be tested",
            "aborted": "The run was stopped before its end",
            "error": "A bench error ended the run. That says nothing about the relay",
            "killed": "The run has no recorded end: it was cut off, or is still going",
        }[self.status]
        message = self.record.end.message if self.record.end else ""
        return f"{sentence(how)} {sentence(capitalised(message))}".strip() if how else ""

    def calibration(self) -> list[str]:
        late = (
            identity
            for run in self.runs
            if run.connection
            for identity in run.connection.instruments
            if overdue(identity, run.connection.at.date())
        )
        return [
            f"Calibration overdue: {f'{device_name(item)} {item.serial}'.strip()} "
            f"was due on {item.calibration_due}."
            for item in dict.fromkeys(late)
        ]

    def _disagreement(self) -> str:
        """That a failing relay differs from the model needs no remark; in a replay, it is the failure."""
        checks = (check for run in self.runs if run.verdict != Verdict.FAIL for check in run.checks)
        count = sum(check.agrees_with_model is False and check.verdict == Verdict.PASS for check in checks)
        if not count:
            return ""
        return (
            f"In {counted(count, 'check')} the relay met the requirement, but not as the reference model "
            "predicts. Do not rely on its predictions for this relay until an identification "
            "run has fitted it."
        )

    def _voided(self) -> str:
        count = sum(bool(shot.void) for run in self.runs for shot in run.shots)
        if not count:
            return ""
        causes = Counter(shot.void for run in self.runs for shot in run.shots if shot.void).most_common()
        why = "The most common cause" if len(causes) > 1 else "The cause"
        return sentence(f"{counted(count, 'shot')} did not count. {why}: {uncapitalised(causes[0][0])}")

    def headlines(self) -> list[str]:
        """The run's headline notes, then the relays'. Those that several relays share are given once."""
        owners: dict[str, list[str]] = {}
        for run in self.runs:
            for note in run.notes:
                if note.headline and not note.untested:
                    owners.setdefault(note.text, []).append(run.name)
            for text in scope.waivers(self.approved[run.name], tested=True):
                owners.setdefault(text, []).append(run.name)
        lines = [note.text for note in self.record.notes if note.headline and not note.untested]
        for text, names in owners.items():
            lines.append(f"{some_of(names)}: {text}" if len(self.runs) > 1 else text)
        return sentences(lines)
