"""The parts of a report's first page: the verdict, the findings, the stages and the scope."""

from collections.abc import Iterator, Mapping, Sequence

from hil.codes import tests
from hil.phrases import some_of
from hil.record import Record
from hil.record.entries import FIRST_CHAINED, Check
from reports.content import scope, words
from reports.content.checks import DECISION_RULES, side_words, title
from reports.content.document import (
    Alarm,
    Badge,
    Block,
    Bullets,
    Cell,
    Fold,
    Heading,
    Outcome,
    Paragraph,
    Table,
    Text,
    badge,
)
from reports.content.limits import limits_line
from reports.content.stages import MAIN_TESTS, Stage
from reports.content.summary import WORST_FIRST, Summary
from reports.pages.relay_pages import RelayPages

MOST_STAGES_IN_ORDER = 40
MOST_LINES = 200
# What the first screen shows of each list; the rest is folded.
FIRST_PROBLEMS = 3
FIRST_LINES = 10
_MOST_STAGES_BEFORE_THE_SCOPE = 10  # more would push the scope off the first page

Pages = Mapping[str, RelayPages]


def first_page(summary: Summary, pages: Pages) -> Iterator[Block]:
    lines = [
        summary.verdict_line(),
        scope.contact_line(summary.runs),
        summary.relays_line() if len(summary.runs) > 1 else "",
        f"{summary.checks_line()} {summary.settings_line()}".strip(),
        summary.scope_line(),
    ]
    yield from map(Alarm, summary.alarms)
    yield Outcome(badge(summary.record.state), [line for line in lines if line])
    yield from (Paragraph(line, "warn") for line in summary.cautions())
    yield from problems(summary, pages, "Findings")
    yield from notes(summary)
    parts = [stages(summary, pages), scope_of(summary)]
    for part in parts if len(summary.stages) <= _MOST_STAGES_BEFORE_THE_SCOPE else reversed(parts):
        yield from part


def notes(summary: Summary) -> Iterator[Block]:
    exposed = [f"{summary.name_of(stage)} trips on: {events}." for stage, events in summary.exposed()]
    for heading, lines in (("Notes", summary.headlines()), (words.EXPOSURES, exposed)):
        if lines:
            yield Heading(heading, 3)
            yield from _bullets(lines)


def scope_of(summary: Summary, *, with_tests: bool = True) -> Iterator[Block]:
    yield Heading("Scope", 3)
    yield Paragraph(scope.basis_line(summary.record))
    if with_tests and (tested := scope.tested_lines(summary.runs)):
        yield Paragraph("Tested:")
        yield Bullets(tested)
    if outside := summary.not_tested(briefly=True):
        yield Paragraph(f"{scope.NOT_TESTED}:")
        yield from _bullets(outside)
    if source := limits_line(summary.record):
        yield Paragraph(source)
    yield Paragraph(
        f"Decision rule: {words.uncapitalised(DECISION_RULES[summary.record.start.decision_rule])}"
    )


def _bullets(lines: Sequence[str]) -> Iterator[Block]:
    yield Bullets(lines[:FIRST_LINES])
    if rest := lines[FIRST_LINES:]:
        beyond = [f"{len(lines) - MOST_LINES:,} more are in results.json."] * (len(lines) > MOST_LINES)
        yield Fold(f"and {len(rest):,} more", [Bullets([*lines[FIRST_LINES:MOST_LINES], *beyond])])


def problems(summary: Summary, pages: Pages, heading: str) -> Iterator[Block]:
    found = summary.problems()
    rows: list[list[Cell]] = []
    for problem in found[:MOST_LINES]:
        where = some_of([summary.name_of(stage) for stage in problem.stages], 3)
        own = pages.get(problem.stages[0].relay)
        link = own.check_anchor(problem.check) if own else ""
        rows.append([Text(where, link=link), badge(problem.verdict), problem.finding, problem.advice])
    header, shares = ("Where", "Verdict", "What was found", "What to do"), (11, 14, 41, 34)
    if rows:
        yield Heading(heading, 3)
        yield Table(header, rows[:FIRST_PROBLEMS], shares=shares)
    if rest := rows[FIRST_PROBLEMS:]:
        beyond = [Paragraph("The table of stages has the rest.", "quiet")] * (len(found) > len(rows))
        yield Fold(f"and {len(found) - FIRST_PROBLEMS:,} more", [Table(header, rest, shares=shares), *beyond])


def stages(summary: Summary, pages: Pages) -> Iterator[Block]:
    shown = summary.stages
    if all(stage.element is None for stage in shown) and len(summary.runs) == 1:
        return
    long = len(shown) > MOST_STAGES_IN_ORDER
    if long:
        shown = sorted(shown, key=lambda stage: WORST_FIRST.index(stage.verdict))
    yield Heading(("Stages" if summary.acceptance else "Elements") + (", the worst first" if long else ""), 3)
    header = ["Relay", "Element", "Setting", "Pickup", "Operate time", "Restoration", "Verdict"]
    unused = {0} if len(summary.runs) == 1 else set()  # the title names a lone relay
    unused |= set() if any(stage.restoration for stage in shown) else {5}
    columns = [number for number in range(len(header)) if number not in unused]
    rows = [_stage_row(stage, summary.badge_of(stage), pages.get(stage.relay)) for stage in shown]
    yield Table(
        [header[number] for number in columns],
        [[row[number] for number in columns] for row in rows],
        unbroken=[place for place, number in enumerate(columns) if number in (3, 4, 5)],
    )


def _stage_row(stage: Stage, verdict: Badge, pages: RelayPages | None) -> list[Cell]:
    link = pages.element_anchor(stage.element) if pages else ""
    restores = f"set to {stage.restoration_setting}" if stage.restoration else ""
    return [
        stage.relay,
        Text(stage.element or words.GENERAL_CHECKS, link=link),
        ": ".join(filter(None, (stage.settings.get("type"), stage.setting))),
        _reading(stage.pickup),
        _reading(stage.time),
        Text(stage.restoration or words.NOTHING, restores),
        verdict,
    ]


def _reading(check: Check | None) -> Cell:
    """An element has many such checks, so any but the main one is named."""
    if check is None or words.measured(check) == words.NOTHING:
        return words.NOTHING
    limits = words.limits(check)
    if side := side_words(check):
        under = f"{side}, {limits}"
    else:
        under = "" if limits == words.NOTHING else f"limits {limits}"
    named = check.test not in (*MAIN_TESTS, tests.AS_MODEL.code)
    return Text(words.measured(check), "; ".join(filter(None, (title(check) * named, under))))


def evidence_line(record: Record) -> str:
    """How far the record can be trusted to be as it was written. Nothing for one that has no file."""
    if not record.sha256:
        return ""
    if record.start.format >= FIRST_CHAINED:
        return "The record shows no edits: its hash chain is unbroken. That check is not a signature."
    return (
        "An earlier release began this record, with no hash chain to show edits. Its verdicts were checked "
        "against its readings, and agree."
    )


def digests(record: Record, record_sha256: str) -> list[tuple[str, str]]:
    return [*record.start.inputs.items(), *([("the run record", record_sha256)] if record_sha256 else [])]
