"""What the Run page shows of a record: so far, and once the run has ended."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from hil.by_file.left_over import files_to_play
from hil.console.live_run import LiveRun
from hil.diagnosis import Finding
from hil.record import Record, RelayRun, State
from hil.record.entries import Check
from hil.verdict import Verdict
from reports.content.checks import deciding
from reports.content.false_trips import false_trips
from reports.content.stages import Stage, findings_of, stages_of
from reports.content.summary import Summary, alarms

MOST_STAGES = 60
MOST_RELAYS = 60
_RELAYS_AROUND = 8
_MOST_CHECKS = 300


class Found(NamedTuple):
    where: str
    verdict: Verdict
    text: str
    advice: str


@dataclass(frozen=True)
class RelayRow:
    """A relay has a `state` once its test is over. Until then it is `doing` something."""

    name: str
    stages: Sequence[tuple[Stage, str]]  # each with its verdict, or what it is doing
    state: State | None = None
    doing: str = ""  # testing, waiting or skipped
    findings: Sequence[Finding] = ()


def so_far(run: LiveRun, record: Record) -> dict[str, Any]:
    names = list(record.relays)
    at = names.index(run.relay) if run.relay else 0
    first = 0 if run.together else max(0, min(at - 3, len(names) - _RELAYS_AROUND))
    shown = names[first : first + (MOST_RELAYS if run.together else _RELAYS_AROUND)]
    rows = [_row_so_far(run, record, record.relays[name]) for name in shown]
    return {
        "relays": rows,
        # The latest relay first, since its leads are still on.
        "found": [
            Found(f"{each.relay} {each.element or ''}", each.verdict, each.text, each.advice)
            for row in reversed(rows)
            for each in row.findings
        ],
        "false_trips": [each for name in shown for each in _false_trips(record.relays[name])],
    }


def _row_so_far(run: LiveRun, record: Record, own: RelayRun) -> RelayRow:
    """A failure shows at once. Anything else waits until the relay is finished: a later shot may undo it."""
    findings = [
        each for each in findings_of(own, record.start) if own.finished or each.verdict == Verdict.FAIL
    ]
    stages = stages_of(own, findings)[:MOST_STAGES]
    if own.finished:
        return RelayRow(own.name, [(x, x.verdict) for x in stages], State(own.verdict), findings=findings)
    testing = (own.name == run.relay or run.together) and not run.question
    doing = "skipped" if own.name in run.skipped else "testing" if testing else "waiting"
    planned = run.planned_elements(own.name)
    shown = [
        (
            each,
            Verdict.FAIL
            if each.verdict == Verdict.FAIL
            else doing
            if each.element in planned
            else "not-tested",
        )
        for each in stages
        if each.verdict == Verdict.FAIL or (each.element and planned)
    ]
    return RelayRow(own.name, shown, doing=doing, findings=findings)


def _last_word(summary: Summary, stage: Stage, finished: bool) -> str:
    """In a relay that was not finished, only a failure is an element's last word."""
    if not (finished or stage.verdict == Verdict.FAIL):
        return ""
    return State.FALSE_TRIP if summary.badge_of(stage).text == State.FALSE_TRIP.word else stage.verdict


def _last_row(run: LiveRun, summary: Summary, own: RelayRun, state: State) -> RelayRow:
    planned = run.planned_elements(own.name)
    stages = [x for x in stages_of(own, summary.findings[own.name]) if x.checks or x.element in planned]
    shown = [(x, _last_word(summary, x, own.finished)) for x in stages[:MOST_STAGES]]
    if own.name in run.skipped and state == State.NOT_RUN:
        return RelayRow(own.name, shown, doing="skipped")
    return RelayRow(own.name, shown, state)


def _where(summary: Summary, stages: Sequence[Stage]) -> str:
    return summary.name_of(stages[0]) + f" and {len(stages) - 1} more" * (len(stages) > 1)


def _worst_first(checks: Sequence[Check]) -> list[Check]:
    return sorted(checks, key=lambda check: (check.verdict != Verdict.FAIL, check.verdict == Verdict.PASS))


def _false_trips(run: RelayRun) -> Iterator[Check]:
    return (check for check in run.checks if check.verdict == Verdict.EXPOSURE)


@functools.lru_cache(maxsize=1)
def outcome(run: LiveRun, record: Record) -> dict[str, Any]:
    """The page asks several times a second, and a fleet takes a while to sum up."""
    summary = Summary(record)
    states = {name: record.of_relay(name).state for name in record.relays}
    names = list(states)
    if len(names) > MOST_RELAYS:
        names = sorted(names, key=lambda name: states[name].rank)[:MOST_RELAYS]
    rows = [_last_row(run, summary, record.relays[name], states[name]) for name in names]
    written = {run.folder / name: what for name, what in run.run_kind.writes.items()}
    replayed = false_trips(summary.runs)
    return {
        "summary": summary,
        "relays": rows,
        "written": {path: what for path, what in written.items() if path.exists()},
        "tally": f"{summary.relays_line() if len(summary.runs) > 1 else ''} {summary.checks_line()}",
        "scope": summary.scope_line(),
        "left_off": alarms(record),
        "cautions": [*summary.cautions(), *replayed],
        "found": [
            Found(_where(summary, x.stages), x.verdict, x.finding, x.advice) for x in summary.problems()
        ],
        "false_trips": [each for own in summary.runs for each in _false_trips(own)],
        "checks": [] if summary.acceptance else _worst_first(deciding(record.checks))[:_MOST_CHECKS],
        "to_play": files_to_play(run.folder, record),
        "notes": [line for line in summary.headlines() if line not in replayed],
        "not_tested": summary.not_tested(briefly=True),
    }
