"""results.json: the verdicts for scripts. Released fields keep their names and meanings."""

import json
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from hil.codes import Cause, Reason, SettingState
from hil.record import Record
from hil.record.entries import Check, Part
from hil.verdict import Verdict
from reports.content.files import save
from reports.content.summary import Status, Summary


class StageResult(Part):
    element: str | None = Field(description="null: the relay as a whole")
    verdict: Verdict
    cause: str


class RelayResult(Part):
    name: str
    verdict: Verdict = Field(description="not-run: the relay is untested")
    stages: list[StageResult]
    data_sheet: dict[str, Any] | None = Field(default=None, description="where its limits come from")


class SettingResult(Part):
    relay: str
    element: str
    key: str = Field(description="as in a relay file")
    value: Any
    state: SettingState
    required: bool = Field(description="false: its element is not under test in this run")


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
    procedure: str
    started: datetime
    simulated: bool
    verdict: Verdict
    status: Status
    message: str
    bench_time_s: float
    shots: int
    load_pct: float = Field(description="the load that all enabled stages shed")
    proved_load_pct: float = Field(description="the load of the stages that passed")
    notes: list[str] = Field(description="cautions and headline notes")
    not_tested: list[str] = Field(default=[], description="what this run could not show, in sentences")
    relays: list[RelayResult]
    settings: list[SettingResult] = Field(default=[], description="each approved setting")
    findings: list[FindingResult] = Field(default=[], description="of each relay, the root cause first")
    checks: list[Check]


def results_of(record: Record) -> Results:
    summary = Summary(record)
    stages: dict[str, list[StageResult]] = {name: [] for name in record.relays}
    for stage in summary.stages:
        stages[stage.relay].append(
            StageResult(element=stage.element, verdict=stage.verdict, cause=stage.cause)
        )
    return Results(
        format=1,
        procedure=record.start.procedure,
        started=record.start.started,
        simulated=record.simulated,
        verdict=record.verdict,
        status=summary.status,
        message=record.end.message if record.end else "",
        bench_time_s=record.bench_time_s,
        shots=record.shot_count,
        load_pct=summary.load_pct,
        proved_load_pct=summary.proved_load_pct,
        notes=summary.cautions() + summary.headlines(),
        not_tested=summary.not_tested(),
        relays=[
            RelayResult(
                name=name,
                verdict=verdict,
                stages=stages[name],
                data_sheet=record.relays[name].settings.get("data_sheet"),
            )
            for name, verdict in summary.relay_verdicts.items()
        ],
        settings=[
            SettingResult(
                relay=relay, element=each.setting.element, key=each.setting.key, value=each.setting.value,
                state=each.state, required=each.setting.required,
            )
            for relay, own in summary.approved.items()
            for each in own
        ],
        findings=[
            FindingResult(
                relay=each.relay, element=each.element, verdict=each.verdict, cause=each.cause,
                other_causes=list(each.other_causes), text=each.text, advice=each.advice,
                tests=list(dict.fromkeys(check.test for check in each.checks)),
            )
            for own in summary.findings.values()
            for each in own
        ],
        checks=record.checks,
    )  # fmt: skip


def results_json(record: Record) -> str:
    """In ASCII, so that a script reads it rightly whatever encoding it assumes."""
    return json.dumps(results_of(record).model_dump(mode="json"), indent=1) + "\n"


def write_results(record: Record, folder: str | Path) -> Path:
    """Write `results.json` into the folder."""
    return save(folder, "results.json", results_json(record))
