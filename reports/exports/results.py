"""results.json: the verdicts for scripts. Released fields keep their names and meanings."""

import hashlib
import json
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from hil.codes import Cause, DecisionRule, Reason, SettingState
from hil.record import Record, RelayRun
from hil.record.entries import Check, ManualReading, Part, Step
from hil.record.reader import RECORD_NAME
from hil.record.state import State, Status
from hil.verdict import Verdict
from reports.content.activities import Result, Work, activities
from reports.content.asset import asset_of
from reports.content.checks import with_side
from reports.content.files import save
from reports.content.summary import Summary
from reports.content.words import to_type


class StageResult(Part):
    element: str | None = Field(description="null: the relay as a whole")
    verdict: Verdict
    cause: str


class ActivityResult(Part):
    activity: Work
    result: Result
    text: str


class RelayResult(Part):
    name: str
    verdict: Verdict = Field(description="not-run: the relay is untested")
    state: State | None = Field(default=None, description="what this relay's own report shows")
    started: datetime | None = Field(default=None, description="when its own test began")
    tester: str = ""
    stages: list[StageResult]
    data_sheet: dict[str, Any] | None = Field(default=None, description="where its limits come from")
    asset: dict[str, str] = Field(
        default={}, description="substation, number, serial and work_order, if known"
    )
    activities: list[ActivityResult] = Field(default=[], description="of a maintenance test")


class LeftOff(Part):
    """An element that was switched off for a test, and is not shown to be on again."""

    relay: str
    element: str


class SettingResult(Part):
    relay: str
    element: str
    key: str = Field(description="as in a relay file")
    value: Any
    state: SettingState
    required: bool = Field(description="false: its element is not under test in this run")
    waived: str = Field(default="", description="the reason that was given for waiving it")


class FindingResult(Part):
    relay: str
    element: str | None = Field(description="null: the relay as a whole")
    verdict: Verdict
    cause: Cause | Reason = Field(description="what is wrong with the relay, or why a result is open")
    other_causes: list[Cause] = Field(description="which this bench could not tell from the cause")
    text: str
    advice: str
    tests: list[str] = Field(description="the codes of the checks that it explains")


class Results(Part):
    """What a run found."""

    format: Literal[1]
    left_off: list[LeftOff] = Field(default=[], description="if any, keep those relays out of service")
    record_changes: list[str] = Field(
        default=[], description="if any, the record was changed after it was written, and gives no verdict"
    )
    record_sha256: str = Field(default="", description="of the record that this file was made from")
    procedure: str
    started: datetime
    simulated: bool
    verdict: Verdict
    state: State | None = Field(default=None, description="what the report shows: it tells an unfinished run")
    decision_rule: DecisionRule = DecisionRule.GUARDED
    status: Status
    message: str
    bench_time_s: float
    shots: int
    load_pct: float = Field(description="the load that all enabled stages shed")
    proved_load_pct: float = Field(description="the load of the stages that passed")
    load_mw: float = Field(default=0, description="as load_pct, of the stages whose load is given in MW")
    proved_load_mw: float = Field(default=0, description="as proved_load_pct, in MW")
    notes: list[str] = Field(description="cautions and headline notes")
    not_tested: list[str] = Field(default=[], description="what this run could not show, in sentences")
    relays: list[RelayResult]
    settings: list[SettingResult] = Field(default=[], description="each approved setting")
    findings: list[FindingResult] = Field(default=[], description="of each relay, the root cause first")
    steps: list[Step] = Field(default=[], description="what a guided run asked of the operator")
    manual_readings: list[ManualReading] = Field(default=[], description="kept by hand; they are not judged")
    checks: list[Check]


def results_of(record: Record) -> Results:
    summary = Summary(record)
    stages: dict[str, list[StageResult]] = {name: [] for name in record.relays}
    parts = {name: record.of_relay(name) for name in record.relays}
    for stage in summary.stages:
        stages[stage.relay].append(
            StageResult(element=stage.element, verdict=stage.verdict, cause=stage.cause)
        )
    return Results(
        format=1,
        left_off=[LeftOff(relay=run.name, element=name) for run in summary.runs for name in run.left_off],
        record_changes=record.changes,
        record_sha256=record.sha256,
        decision_rule=record.start.decision_rule,
        procedure=record.start.procedure,
        started=record.start.started,
        simulated=record.simulated,
        verdict=record.verdict,
        state=record.state,
        status=record.status,
        message=record.end.message if record.end else "",
        bench_time_s=record.bench_time_s,
        shots=record.shot_count,
        load_pct=summary.load_pct,
        proved_load_pct=summary.proved_load_pct,
        load_mw=summary.load_mw,
        proved_load_mw=summary.proved_load_mw,
        notes=summary.alarms + summary.cautions() + summary.remarks() + summary.headlines(),
        not_tested=summary.not_tested(),
        relays=[
            RelayResult(
                name=name,
                verdict=verdict,
                state=parts[name].state,
                started=parts[name].start.started,
                tester=parts[name].tester or parts[name].start.tester,
                stages=stages[name],
                data_sheet=record.relays[name].settings.get("data_sheet"),
                asset=asset_of(record.relays[name]),
                activities=_activities(summary, record.relays[name]),
            )
            for name, verdict in summary.relay_verdicts.items()
        ],
        settings=[
            SettingResult(
                relay=relay, element=each.setting.element, key=each.setting.key, value=each.setting.value,
                state=each.state, required=each.setting.required, waived=each.setting.waived,
            )
            for relay, own in summary.approved.items()
            for each in own
        ],
        findings=[
            FindingResult(
                relay=each.relay, element=each.element, verdict=each.verdict, cause=each.cause,
                other_causes=list(each.other_causes), text=each.text,
                advice=f"{each.advice} {to_type(each.to_type)}".strip(),
                tests=list(dict.fromkeys(check.test for check in each.checks)),
            )
            for own in summary.findings.values()
            for each in own
        ],
        steps=[step for run in summary.runs for step in run.steps],
        manual_readings=[each for run in summary.runs for each in run.manual_readings],
        checks=list(map(with_side, record.checks)),
    )  # fmt: skip


def _activities(summary: Summary, run: RelayRun) -> list[ActivityResult]:
    if not (summary.record.start.is_maintenance and run.tested) or run.withheld:
        return []
    found = activities(run, summary.approved[run.name], summary.findings[run.name])
    return [ActivityResult(activity=each.work, result=each.result, text=each.evidence) for each in found]


def results_json(record: Record) -> str:
    """In ASCII, so that a script reads it rightly whatever encoding it assumes."""
    return json.dumps(results_of(record).model_dump(mode="json"), indent=1) + "\n"


def made_from_record(folder: Path) -> bool:
    """Whether the folder's results.json is of the record that lies there now."""
    try:
        with (folder / RECORD_NAME).open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        return bool(json.loads((folder / "results.json").read_bytes())["record_sha256"] == digest)
    except (OSError, ValueError, LookupError, TypeError):
        return False


def write_results(record: Record, folder: str | Path) -> Path:
    """Write `results.json` into the folder."""
    return save(folder, "results.json", results_json(record))
