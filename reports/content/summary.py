"""What a record adds up to, by stage and by relay."""

import copy
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, Literal

from hil.bench import Identity
from hil.codes import Gap, Group, tests
from hil.diagnosis import Finding, diagnose
from hil.diagnosis.wording import title_of
from hil.errors import InputError
from hil.phrases import counted, some_of
from hil.record import Record, RelayRun
from hil.record.entries import Check, Note
from hil.units import split_quantity
from hil.verdict import Verdict, overall
from reports.content.approved import Approved, approved_settings, left_untested
from reports.content.setting_words import device_name
from reports.content.words import capitalised, sentence, sentences, uncapitalised

Status = Literal["complete", "paused", "aborted", "error", "killed"]

ACCEPTANCE = ("accept", "demo", "judge")
WORST_FIRST = (
    Verdict.FAIL, Verdict.ERROR, Verdict.INCONCLUSIVE, Verdict.NOT_RUN, Verdict.EXPOSURE, Verdict.PASS
)  # fmt: skip
PREDATES = (
    "This test was recorded by an earlier relay-hil, and predates the newer checks: the contact's lag, "
    "pulse, chatter and release, that each stage reaches its own contact, a long hold at normal frequency, "
    "the undervoltage block by phase and in a collapse, and a timer that keeps its count between dips."
)
VERDICT_WORDS = {
    Verdict.PASS: "passed",
    Verdict.FAIL: "failed",
    Verdict.INCONCLUSIVE: "inconclusive",
    Verdict.ERROR: "stopped by a bench error",
    Verdict.NOT_RUN: "not run",
}
_RELAY_WORDS = VERDICT_WORDS | {Verdict.NOT_RUN: "untested"}
# These notes say how fine the tests were. Where there are many, one sentence stands for them.
_FINENESS = {
    Gap.SMALL_ERROR: "Small errors in delays could go unnoticed. The report gives each size.",
    Gap.RARE_MISSES: "Rare late or missed trips could go unnoticed. The report gives each rate.",
}
_MOST_OF_FINENESS = 2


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
        keys = ("pickup", "reach", "curve", "time_dial", "delay")
        values = ((key, self.settings.get(key)) for key in keys)
        return ", ".join(
            f"{'dial ' * (key == 'time_dial')}{value}" for key, value in values if value is not None
        )

    @property
    def load_pct(self) -> float:
        return _load_pct(self.settings)

    @property
    def pickup(self) -> Check | None:
        return _telling(check for check in self.checks if check.quantity.startswith(("pickup_", "reach_")))

    @property
    def time(self) -> Check | None:
        return _telling(check for check in self.checks if check.quantity == "operate_s")


def _telling(checks: Iterable[Check]) -> Check | None:
    """The first that failed, or else the first with a reading."""
    return min(
        checks, key=lambda check: (check.verdict != Verdict.FAIL, check.measured is None), default=None
    )


@dataclass(frozen=True)
class Problem:
    """A finding, and all the stages that have the very same one."""

    stages: list[Stage]
    verdict: Verdict
    check: Check  # of the first stage
    finding: str
    advice: str


def _load_pct(element: Mapping[str, Any]) -> float:
    return split_quantity(element["load"], "5 %")[0] if element.get("load") else 0.0


def is_tested(run: RelayRun) -> bool:
    return bool(run.checks or run.shots or run.finished)


def relay_verdict(run: RelayRun) -> Verdict:
    return run.verdict if is_tested(run) else Verdict.NOT_RUN


def enabled_elements(settings: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    return [element for element in settings.get("element", ()) if element.get("enabled", True)]


def deciding(checks: Iterable[Check]) -> list[Check]:
    """All but the further checks that this bench could not make, which withhold no pass."""
    return [check for check in checks if check.required]


def findings_of(run: RelayRun) -> list[Finding]:
    return diagnose(replace(run, checks=deciding(run.checks)))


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
        for name, own in checks.items()
        if name is not None or len(checks) == 1 or any(c.verdict != Verdict.PASS for c in deciding(own))
    ]


def _judged(checks: list[Check], run: RelayRun, findings: Sequence[Finding]) -> tuple[Verdict, str]:
    if not checks:
        return Verdict.NOT_RUN, "The run did not reach it." if is_tested(run) and not run.finished else ""
    element, found = checks[0].element, {check.verdict for check in checks}
    if element is not None:
        found |= _from_the_contact(run)
    verdict = next(iter(found)) if len(found) == 1 else overall(found)
    if verdict == Verdict.PASS and not run.finished:
        return Verdict.INCONCLUSIVE, "The relay's tests did not finish."
    if verdict in (Verdict.PASS, Verdict.EXPOSURE):
        exposed = [check for check in checks if check.verdict == Verdict.EXPOSURE]
        return verdict, f"Exposure: it trips on {exposures(exposed, 3)}." if exposed else ""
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
    names = ["part of the security map" if c.test == tests.SECURITY_MAP.code else title_of(c) for c in checks]
    return some_of(names, most)


def tally(checks: Iterable[Check]) -> str:
    counts = Counter(check.verdict for check in deciding(checks))
    return ", ".join(
        counted(counts[key], "exposure")
        if key == Verdict.EXPOSURE
        else f"{counts[key]:,} {VERDICT_WORDS[key]}"
        for key in WORST_FIRST
        if counts[key]
    )


def _predates(run: RelayRun) -> bool:
    """The first release's records have the same format number, but no `waves` in their shots."""
    return bool(run.shots) and "waves" not in run.shots[-1].outline.model_fields_set


def _as_it_went(note: Note, run: RelayRun) -> str:
    """The note on the contact's release takes for granted that the contact closed."""
    if note.gap == Gap.CONTACT_RELEASE and not any(shot.observation.tripped for shot in run.shots):
        return "The trip contact: it never closed in this run."
    return note.text


def _further_checks(run: RelayRun) -> list[str]:
    """One sentence for all those that were skipped for the same cause."""
    titles: dict[str, dict[str, None]] = {}
    for check in (check for check in run.checks if not check.required):
        titles.setdefault(check.cause, {})[f'"{title_of(check)}"'] = None
    return [
        f"Further checks that this bench could not make: {some_of(own)}. {cause}".strip()
        for cause, own in titles.items()
    ]


def overdue(identity: Identity, on: date) -> bool:
    return identity.calibration_due is not None and identity.calibration_due < on


class Summary:
    def __init__(self, record: Record) -> None:
        self.record = record
        self.runs = list(record.relays.values())
        # Only acceptance proves a stage's load.
        self.acceptance = record.start.procedure in ACCEPTANCE
        self.findings = {run.name: findings_of(run) for run in self.runs}
        self.stages = [stage for run in self.runs for stage in stages_of(run, self.findings[run.name])]
        self.relay_verdicts = {run.name: relay_verdict(run) for run in self.runs}
        self.relay_counts = Counter(self.relay_verdicts.values())
        # A stage that passed proves nothing if a check on the whole relay did not.
        not_passed = {s.relay for s in self.stages if s.element is None and s.verdict != Verdict.EXPOSURE}
        proved = (s for s in self.stages if s.verdict == Verdict.PASS and s.relay not in not_passed)
        self.proved_load_pct = round(math.fsum(stage.load_pct for stage in proved if self.acceptance), 9)
        self.load_pct = round(
            math.fsum(_load_pct(item) for run in self.runs for item in enabled_elements(run.settings)), 9
        )

    @property
    def status(self) -> Status:
        return self.record.end.status if self.record.end else "killed"

    @cached_property
    def approved(self) -> dict[str, list[Approved]]:
        return {run.name: approved_settings(run, self.record.start.procedure) for run in self.runs}

    def settings_line(self) -> str:
        """Of the elements under test."""
        states = Counter(
            each.state for own in self.approved.values() for each in own if each.setting.required
        )
        counts = ", ".join(f"{count:,} {state}" for state, count in states.most_common())
        return f"{counted(states.total(), 'approved setting')}: {counts}." if states else ""

    def relays_line(self) -> str:
        counts = self.relay_counts
        parts = [f"{counts[verdict]:,} {word}" for verdict, word in _RELAY_WORDS.items() if counts[verdict]]
        return f"{counted(len(self.runs), 'relay')}: {', '.join(parts)}."

    def checks_line(self) -> str:
        checks = deciding(self.record.checks)
        return f"{counted(len(checks), 'check')}: {tally(checks)}." if checks else "No check was made."

    def problems(self) -> list[Problem]:
        """What keeps the run from passing: failures first, and of each relay the root cause first."""
        stages = {(stage.relay, stage.element): stage for stage in self.stages}
        ranked = [(place, each) for own in self.findings.values() for place, each in enumerate(own)]
        ranked.sort(key=lambda pair: (pair[1].verdict != Verdict.FAIL, pair[0]))
        found: dict[tuple[str, str], Problem] = {}
        for _, each in ranked:
            problem = Problem([], each.verdict, each.checks[0], each.text, each.advice)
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
        if not self.load_pct or not self.acceptance:
            return ""
        proved = "Load proved in simulation" if self.record.simulated else "Load proved"
        return f"{proved}: {self.proved_load_pct:.4g} % of the {self.load_pct:.4g} % that these stages shed."

    def not_tested(self, *, briefly: bool = False) -> list[str]:
        """What the run could not show. A sentence that holds for only some of the relays names them.

        `briefly`, for a first page, sums up the notes on how fine the tests were, and puts them last.
        """
        tested = [run for run in self.runs if is_tested(run)]
        owners: dict[tuple[Gap | None, str], dict[str, None]] = {}
        for run in tested:
            for gap, text in self.gaps(run):
                owners.setdefault((gap, text), {})[run.name] = None
        lines = [note.text for note in self.record.notes if note.untested]
        if uncovered := self.uncovered():
            lines.append(
                f"Elements that are enabled, but have no check of their own: {some_of(uncovered, 12)}."
            )
        counts = Counter(gap for gap, _ in owners)
        for gap, text in sorted(owners, key=lambda key: briefly and key[0] in _FINENESS):
            names = list(owners[gap, text])
            if briefly and gap in _FINENESS and counts[gap] > _MOST_OF_FINENESS:
                lines.append(_FINENESS[gap])
            else:
                lines.append(text if len(names) == len(tested) else f"{some_of(names)}: {text}")
        return list(dict.fromkeys(lines))

    def gaps(self, run: RelayRun) -> list[tuple[Gap | None, str]]:
        """What the run could not show of one relay."""
        # The record has a note for each element with untested settings. Here, like elements share a line.
        notes = [note for note in run.notes if not (note.gap == Gap.SETTINGS and note.element)]
        return [
            *((Gap.SETTINGS, text) for text in left_untested(run, self.approved[run.name]) if run.finished),
            *((note.gap, _as_it_went(note, run)) for note in notes if note.untested),
            *((None, text) for text in _further_checks(run)),
            *[(Gap.EARLIER_RELEASE, PREDATES)] * _predates(run),
        ]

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
        return [
            line
            for line in (self._stop(), *self._calibration(), self._disagreement(), self._voided())
            if line
        ]

    def _stop(self) -> str:
        how = {
            "complete": "",
            "paused": "The run is paused, and some relays are still to be tested",
            "aborted": "The run was stopped before its end",
            "error": "A bench error ended the run, which says nothing of the relay",
            "killed": "The record has no last line: the run was killed, or is still going",
        }[self.status]
        message = self.record.end.message if self.record.end else ""
        return f"{sentence(how)} {sentence(capitalised(message))}".strip() if how else ""

    def _calibration(self) -> list[str]:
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
            "predicts. Do not rely on its predictions for this relay; `hil identify` can fit it."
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
        lines = [note.text for note in self.record.notes if note.headline and not note.untested]
        for text, names in owners.items():
            lines.append(f"{some_of(names)}: {text}" if len(self.runs) > 1 else text)
        return sentences(lines)


def narrowed(record: Record, relay: str) -> Record:
    """The record as far as it concerns one relay. A pause after that relay does not."""
    if relay not in record.relays:
        raise InputError(f"this run has no relay {relay!r}; it has {some_of(list(record.relays))}")
    run = record.relays[relay]
    part = copy.copy(record)
    part.relays = {relay: run}
    part.shot_count, part.bench_time_s = len(run.shots), math.fsum(shot.bench_time_s for shot in run.shots)
    if run.finished and record.end and record.end.status == "paused":
        part.end = record.end.model_copy(update={"status": "complete", "message": ""})
    return part
