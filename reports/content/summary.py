"""What a record adds up to, by stage and by relay."""

import copy
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from hil.bench import Identity
from hil.errors import InputError
from hil.phrases import counted, some_of
from hil.record import Record, RelayRun
from hil.record.entries import Check
from hil.units import split_quantity
from hil.verdict import Verdict, overall
from reports.content.findings import Kind, advice, finding, kind_of, title_of
from reports.content.setting_words import device_name
from reports.content.words import by_wording, capitalised, sentence, sentences, uncapitalised, with_ranges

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


@dataclass(frozen=True)
class Stage:
    """An element and its checks. With `element` None, the checks on the relay as a whole."""

    relay: str
    element: str | None
    settings: Mapping[str, Any]
    checks: list[Check]
    verdict: Verdict
    cause: str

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
    stages: list[Stage]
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


def stages_of(run: RelayRun) -> list[Stage]:
    """An element that a finished run had no test for has no row; see `Summary.uncovered`."""
    settings: dict[str | None, Mapping[str, Any]] = {
        item["name"]: item for item in enabled_elements(run.settings)
    }
    checks: dict[str | None, list[Check]] = {} if run.finished else {name: [] for name in settings}
    for check in run.checks:
        checks.setdefault(check.element, []).append(check)
    return [
        Stage(run.name, name, settings.get(name, {}), own, *_judged(own, run))
        for name, own in checks.items()
        if name is not None or len(checks) == 1 or any(check.verdict != Verdict.PASS for check in own)
    ]


def _judged(checks: list[Check], run: RelayRun) -> tuple[Verdict, str]:
    if not checks:
        return Verdict.NOT_RUN, "The run did not reach it." if is_tested(run) else ""
    found = {check.verdict for check in checks}
    verdict = found.pop() if len(found) == 1 else overall(found)
    if verdict == Verdict.PASS and not run.finished:
        return Verdict.INCONCLUSIVE, "The relay's tests did not finish."
    worst = worst_checks(checks)
    if worst[0].verdict == Verdict.PASS:
        return verdict, ""
    if worst[0].verdict == Verdict.EXPOSURE:
        return verdict, f"Exposure: it trips on {exposures(worst, 3)}."
    others = some_of([f'"{title_of(check)}"' for check in worst[1:]], 2)
    also = f" Also {VERDICT_WORDS[worst[0].verdict]}: {others}." if others else ""
    if worst[0].verdict == Verdict.NOT_RUN:
        return verdict, f"Not run. {finding(worst[0])}{also}"
    return verdict, finding(worst[0]) + also


def worst_checks(checks: Sequence[Check]) -> list[Check]:
    """Those of the worst verdict. A wrong setting or a bad contact comes first: it explains the rest."""
    worst = min((check.verdict for check in checks), key=WORST_FIRST.index)
    found = [check for check in checks if check.verdict == worst]
    return sorted(found, key=lambda check: (kind_of(check) != Kind.SETTINGS, kind_of(check) != Kind.CONTACT))


def exposures(checks: Sequence[Check], most: int) -> str:
    names = [
        f"part of the {check.name}"
        if check.quantity == "tripping_pct"
        else check.name.removeprefix("no trip on ")
        for check in checks
    ]
    return some_of(names, most)


def tally(checks: Iterable[Check]) -> str:
    counts = Counter(check.verdict for check in checks)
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


def overdue(identity: Identity, on: date) -> bool:
    return identity.calibration_due is not None and identity.calibration_due < on


class Summary:
    def __init__(self, record: Record) -> None:
        self.record = record
        self.runs = list(record.relays.values())
        # Only acceptance proves a stage's load.
        self.acceptance = record.start.procedure in ACCEPTANCE
        self.stages = [stage for run in self.runs for stage in stages_of(run)]
        self.relay_verdicts = {run.name: relay_verdict(run) for run in self.runs}
        self.relay_counts = Counter(self.relay_verdicts.values())
        # A stage that passed proves nothing if a check on the whole relay did not.
        doubted = {s.relay for s in self.stages if s.element is None and s.verdict != Verdict.EXPOSURE}
        proved = (s for s in self.stages if s.verdict == Verdict.PASS and s.relay not in doubted)
        self.proved_load_pct = round(math.fsum(stage.load_pct for stage in proved if self.acceptance), 9)
        self.load_pct = round(
            math.fsum(_load_pct(item) for run in self.runs for item in enabled_elements(run.settings)), 9
        )

    @property
    def status(self) -> Status:
        return self.record.end.status if self.record.end else "killed"

    def relays_line(self) -> str:
        counts = self.relay_counts
        parts = [f"{counts[verdict]:,} {word}" for verdict, word in _RELAY_WORDS.items() if counts[verdict]]
        return f"{counted(len(self.runs), 'relay')}: {', '.join(parts)}."

    def checks_line(self) -> str:
        checks = self.record.checks
        return f"{counted(len(checks), 'check')}: {tally(checks)}." if checks else "No check was made."

    def problems(self) -> list[Problem]:
        """What keeps the run from passing, the worst first. Stages with the very same finding share one."""
        found: dict[tuple[str, str], Problem] = {}
        whole = {stage.relay: stage.checks for stage in self.stages if stage.element is None}
        # What is wrong with a relay as a whole, such as its contact, explains its stages' failures.
        for stage in sorted(self.stages, key=lambda s: (WORST_FIRST.index(s.verdict), s.element is not None)):
            worst = worst_checks(stage.checks)[0] if stage.checks else None
            if worst and worst.verdict not in (Verdict.PASS, Verdict.EXPOSURE):
                others = [*stage.checks, *whole.get(stage.relay, ())]
                step = advice(worst, others, self.record.start.procedure, stage.settings)
                found.setdefault((stage.cause, step), Problem([], worst, stage.cause, step)).stages.append(
                    stage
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
            return "The verdict is on how well a model fits. It does not say that the relay is sound."
        if self.record.start.procedure == "replay":
            return "The verdict is on whether the relay acts as its model does on this recording."
        return self._load_line()

    def _load_line(self) -> str:
        if not self.load_pct or not self.acceptance:
            return ""
        proved = "Load proved in simulation" if self.record.simulated else "Load proved"
        return f"{proved}: {self.proved_load_pct:.4g} % of the {self.load_pct:.4g} % that these stages shed."

    def not_tested(self, *, briefly: bool = False) -> list[str]:
        """What the run could not show. A sentence that holds for only some of the relays names them.

        `briefly`, sentences that differ only in their figures become one, with the range of each figure.
        """
        tested = [run for run in self.runs if is_tested(run)]
        owners: dict[str, dict[str, None]] = {}
        for run in tested:
            texts = [note.text for note in run.notes if note.untested] + [PREDATES] * _predates(run)
            for text in texts:
                owners.setdefault(text, {})[run.name] = None
        lines = [note.text for note in self.record.notes if note.untested]
        for alike in by_wording(owners) if briefly else ([text] for text in owners):
            text, names = with_ranges(alike), {name: None for each in alike for name in owners[each]}
            lines.append(text if len(names) == len(tested) else f"{some_of(list(names))}: {text}")
        if briefly:  # what was left out matters more than how fine the rest was
            lines.sort(key=lambda line: bool(re.search("could go unnoticed|rule out", line)))
        said = set(re.findall(r"[^\s,():]+", " ".join(lines)))
        if uncovered := [name for name in self.uncovered() if name not in said]:
            lines.insert(
                0, f"Elements that are enabled, but have no check of their own: {some_of(uncovered, 12)}."
            )
        return list(dict.fromkeys(lines))

    def uncovered(self) -> list[str]:
        """Enabled elements on which a finished run made no check of their own."""
        if self.record.start.procedure == "identify":
            return []
        checked = {(stage.relay, stage.element) for stage in self.stages}
        return [
            f"{run.name} {item['name']}" if len(self.runs) > 1 else item["name"]
            for run in self.runs
            for item in enabled_elements(run.settings)
            if (run.name, item["name"]) not in checked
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
            f"In {counted(count, 'check')} the relay met the requirement, but not as the model predicts. "
            "Do not rely on its predictions for this relay; `hil identify` can fit it."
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
