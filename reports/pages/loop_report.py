"""The report of an island study with relays in the loop."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hil.codes import Gap
from hil.phrases import counted, some_of
from hil.record import Record
from hil.record.entries import Check, Figure, Series
from hil.ufls.curves import Criteria
from hil.ufls.island import SCOPE
from hil.ufls.loop.results import (
    ISLAND,
    ContactMove,
    LoopCase,
    StageCost,
    case_verdict,
    cases_of,
    criteria_of,
)
from hil.ufls.swing import Island
from hil.verdict import Verdict, overall
from reports.content import shapes, words
from reports.content.document import (
    Block,
    Bullets,
    Cell,
    Document,
    Facts,
    Fold,
    Gallery,
    Heading,
    Outcome,
    Paragraph,
    Picture,
    Table,
    Text,
    badge,
    charted,
)
from reports.content.files import save_all
from reports.content.loads import share_words
from reports.content.summary import WORST_FIRST, Summary
from reports.content.words import NOTHING, Scale
from reports.pages import island_report
from reports.pages.island_report import FIRST_PLOTTED_S

MOST_MOVES = 500
_MOST_NAMED = 8
_HZ, _S, _MS = Scale("Hz", decimals=3), Scale("s", decimals=3), Scale("ms", 1e3, 0)
_MHZ = Scale("mHz", 1e3, 0)
_SEEN_BY = {"contact": "its contact", "bit": "its trip bit", "model": "reference model"}
_COSTS = (
    "Ideal relays are the reference models, exactly as set. A stage's cost is how much lower the frequency "
    "falls once it has its real contact time. The stages are taken in the order of their trips, and their "
    "costs add up to the whole difference."
)


def banner(record: Record) -> str:
    parts = [words.SIMULATED] * record.simulated + [SCOPE] * ("island" in record.start.options)
    return ". ".join(parts)


def _worst(cases: Sequence[LoopCase]) -> LoopCase:
    def rank(case: LoopCase) -> tuple[float, ...]:
        margin_hz = min((each.margin_hz for each in case.curves if each.required), default=0.0)
        return bool(case.void), not case.collapsed, margin_hz, case.lowest_hz

    return min(cases, key=rank)


def loop_json(summary: Summary) -> str:
    """As the study without a bench gives it, and more."""
    record, cases = summary.record, cases_of(summary.record)
    hidden = {"frequency_hz", "ideal_hz", "step_s"}
    listed = [
        case.model_dump(mode="json", exclude=hidden)
        | {"verdict": case_verdict(record, case), "findings": list(_findings(record, case))}
        for case in cases
    ]
    data = {
        "scope": f"{banner(record)}.",
        "verdict": record.verdict,
        "simulated": record.simulated,
        "island": record.start.options.get("island"),
        "on_bench": [name for name in record.relays if name != ISLAND],
        "worst_imbalance_pct": _worst(cases).imbalance_pct if cases else None,
        "failed_acceptance": [],
        "cases": listed,
        "notes": [*summary.cautions(), *cautions(record), *summary.headlines()],
        "not_tested": record.not_tested,
    }
    return json.dumps(data, indent=1) + "\n"


def write_files(summary: Summary, folder: str | Path) -> list[Path]:
    """Those that a study has beside its report."""
    files = {"island.json": loop_json(summary)}
    if cases := [each for each in cases_of(summary.record) if not each.void]:
        worst = _worst(cases)
        files["trajectory.csv"] = island_report.trajectory_csv(worst.frequency_hz, worst.step_s)
    return save_all(folder, files)


def _checks(record: Record, case: LoopCase, stage: StageCost) -> list[Check]:
    own = record.relays[stage.relay].checks
    return [each for each in own if each.element == stage.element and each.point.get("case") == case.name]


def _island_checks(record: Record, case: LoopCase) -> list[Check]:
    return [each for each in record.relays[ISLAND].checks if each.point.get("case") == case.name]


def _findings(record: Record, case: LoopCase) -> Iterator[str]:
    """A line for each stage that did not act as its model, the costliest first."""
    for stage in sorted(case.stages, key=lambda each: -each.cost_hz):
        if causes := [each.cause for each in _checks(record, case, stage) if each.verdict != Verdict.PASS]:
            cost = f" That cost {_HZ.value(stage.cost_hz)}." * (stage.cost_hz >= 0.0005)
            yield f"{stage.name}: {causes[0]}{cost} {' '.join(causes[1:])}".strip()


def _on_the_island(record: Record, case: LoopCase) -> str:
    if case.void:
        return f"The case is void, and says nothing of the relays: {case.void}."
    lowest = _HZ.reading(case.lowest_hz, case.uncertainty_hz)
    said = f"The frequency fell to {lowest}; with ideal relays it falls to {_HZ.value(case.ideal_lowest_hz)}."
    checks = _island_checks(record, case)
    if case.cut_short:
        said += f" The case is incomplete: {case.cut_short}."
    for check in checks:
        if check.verdict != Verdict.PASS and not (case.cut_short and check.verdict == Verdict.INCONCLUSIVE):
            curve = f"{check.point['curve']}: " * (check.measured is not None)
            said += f" {curve}{check.cause}"
    return said + " It stayed within the required curves." * (
        overall(x.verdict for x in checks) == Verdict.PASS
    )


def _on_lateness(case: LoopCase) -> str:
    lateness, late = case.lateness, [each.name for each in case.late_moves]
    said = (
        f"The loop's lateness was {_MS.value(lateness.median_s)} at the median and "
        f"{_MS.value(lateness.worst_s)} at worst, against a breaker time of {_MS.value(lateness.breaker_s)}."
    )
    if not late:
        return f"{said} No trip was late."
    return f"{said} LEARNT OF TOO LATE, which widens the uncertainty: {some_of(late, _MOST_NAMED)}."


def conclusions(record: Record) -> list[str]:
    lines, cases = [], cases_of(record)
    for case in cases:
        findings = list(_findings(record, case))
        if len(findings) > _MOST_NAMED:
            findings[_MOST_NAMED:] = [f"{len(findings) - _MOST_NAMED} more stages did not act as set."]
        lateness = [_on_lateness(case)] * (len(cases) == 1 or bool(case.late_moves))
        own = [_on_the_island(record, case), *findings, *lateness]
        lines += [f"At {case.name}: {line}" for line in own] if len(cases) > 1 else own
    return lines or ["No case was played to its end."]


def cautions(record: Record) -> list[str]:
    """A reader would take every stage of a relay on the bench for a real one."""
    modelled = [
        f"Not tested: {words.uncapitalised(x.text)}" for x in record.notes if x.gap == Gap.OTHER_OUTPUTS
    ]
    return [*modelled, *island_report.curve_cautions(criteria_of(record))]


def tables(record: Record) -> list[Table]:
    """The cases, and the stages in the one that most needs a look."""
    if not (cases := cases_of(record)):
        return []
    first = min(cases, key=lambda case: (WORST_FIRST.index(case_verdict(record, case)), case.lowest_hz))
    return [case_table(record, cases), *[stage_table(record, first)] * bool(first.stages)]


def case_table(record: Record, cases: Sequence[LoopCase]) -> Table:
    curves = [each.name for each in cases[0].curves]
    header = [
        "Case" if cases[0].imbalance_pct is None else "Imbalance",
        "Lowest",
        "Ideal",
        "At the end",
        "Shed",
    ]
    rows: list[list[Cell]] = []
    for case in cases:
        end = "collapsed" if case.collapsed else "cut short" if case.cut_short else _HZ.value(case.final_hz)
        cells: list[Cell] = [
            _HZ.value(case.lowest_hz), _HZ.value(case.ideal_lowest_hz), end,
            share_words(case.shed_pct, case.shed_mw),
            *(island_report.margin_cell(each.margin_hz, each.required) for each in case.curves),
        ]  # fmt: skip
        if case.void:
            cells = ["void", *[NOTHING] * (len(cells) - 1)]
        verdict = Verdict.ERROR if case.void else overall(x.verdict for x in _island_checks(record, case))
        rows.append([case.name, *cells, badge(verdict)])
    return Table([*header, *curves, "Curves"], rows)


def stage_table(record: Record, case: LoopCase) -> Table:
    trips = {(each.relay, each.element): each for each in reversed(case.trips)}
    rows: list[list[Cell]] = []
    for stage in case.stages:
        checks, trip = _checks(record, case, stage), trips.get((stage.relay, stage.element))
        verdict = overall(each.verdict for each in checks)
        idle = trip is None and verdict == Verdict.PASS
        rows.append([
            stage.name, share_words(stage.load_pct, stage.load_mw),
            _S.value(stage.contact_s) if trip else "no trip",
            _S.value(stage.model_s) if stage.model_s is not None else "no trip",
            NOTHING if idle and not stage.cost_hz else _MHZ.value(stage.cost_hz), _lateness_cell(trip),
            Text("not called on", tone="quiet") if idle else badge(verdict),
        ])  # fmt: skip
    return Table(
        (f"Stage, at {case.name}", "Load", "Tripped at", "Its model", "Cost", "Lateness", "As set"), rows
    )


def _lateness_cell(move: ContactMove | None) -> Cell:
    if move is None or move.lateness_s is None:
        return NOTHING
    return (
        Text(f"{_MS.value(move.lateness_s)}, LATE", tone="bad") if move.late else _MS.value(move.lateness_s)
    )


def _move_table(case: LoopCase) -> Table:
    moves = [(each, "sheds") for each in case.trips] + [(each, "restores") for each in case.restorations]
    rows: list[list[Cell]] = [
        [
            move.name, f"{does} {share_words(move.load_pct, move.load_mw)}",
            _S.reading(move.contact_s, move.uncertainty_s),
            _S.value(move.breaker_s), _SEEN_BY[move.seen_by], _lateness_cell(move),
        ]
        for move, does in sorted(moves, key=lambda pair: pair[0].contact_s)[:MOST_MOVES]
    ]  # fmt: skip
    return Table(("Stage", "Load", "Contact", "Breaker", "Time from", "Lateness"), rows)


def _plotted(case: LoopCase, start_s: float, end_s: float) -> list[tuple[Series, str]]:
    def line(label: str, frequency_hz: Sequence[float]) -> Series:
        steps = range(round(start_s / case.step_s), min(len(frequency_hz), round(end_s / case.step_s) + 1))
        return Series(
            label=label, style="line", x=[n * case.step_s for n in steps], y=[frequency_hz[n] for n in steps]
        )

    lines = [
        (line("ideal relays", case.ideal_hz), shapes.TEAL),
        (line("this run", case.frequency_hz), shapes.INK),
    ]
    time_s = np.arange(len(case.frequency_hz)) * case.step_s
    for label, moves, colour in (
        ("shed by a relay on the bench", [x for x in case.trips if x.seen_by != "model"], shapes.BLUE),
        ("shed by a model", [x for x in case.trips if x.seen_by == "model"], shapes.RULE),
        ("restored", case.restorations, shapes.GREEN),
    ):
        if at_s := sorted({x.breaker_s for x in moves if start_s <= x.breaker_s <= min(end_s, time_s[-1])}):
            at_hz = np.interp(at_s, time_s, case.frequency_hz).tolist()
            lines.append((Series(label=label, style="points", x=at_s, y=at_hz), colour))
    return lines


def _pictures(case: LoopCase, criteria: Criteria) -> Iterator[Picture]:
    def picture(title: str, lines: Sequence[tuple[Series, str]], *, log_x: bool) -> Picture:
        figure = Figure(
            title=title, x_label="Time from the loss of generation (s)", y_label="Frequency (Hz)",
            log_x=log_x, series=[each for each, _ in lines],
        )  # fmt: skip
        return charted(figure, [colour for _, colour in lines], wide=True)

    limits = [island_report.limit_line(curve, criteria.duration_s) for curve in criteria.curves]
    whole = _plotted(case, FIRST_PLOTTED_S, criteria.duration_s)
    yield picture("The run, against ideal relays and the curves", [*limits, *whole], log_x=True)
    lowest_s = int(np.argmin(case.frequency_hz)) * case.step_s
    yield picture("The decline", _plotted(case, 0.0, 2 * lowest_s + 0.5), log_x=False)


def _case_blocks(record: Record, case: LoopCase) -> Iterator[Block]:
    if case.void:
        yield Paragraph(_on_the_island(record, case), "bad")
    else:
        whole, decline = _pictures(case, criteria_of(record))
        yield Gallery([whole])
        yield Heading("What each relay on the bench cost", 3)
        yield stage_table(record, case)
        yield Paragraph(_COSTS, "quiet")
        yield Gallery([decline])
    error = f"The source was within {_MHZ.value(case.lateness.frequency_error_hz)} of the grid's frequency."
    yield Paragraph(f"{_on_lateness(case)} {error}", "warn" if case.late_moves else "plain")
    if count := len(case.trips) + len(case.restorations):
        title = f"{counted(count, 'contact move')}" + f", the first {MOST_MOVES}" * (count > MOST_MOVES)
        yield Fold(title, [_move_table(case)])


def loop_document(summary: Summary, about: Sequence[Block]) -> Document:
    record, criteria, cases = summary.record, criteria_of(summary.record), cases_of(summary.record)
    blocks: list[Block] = [Outcome(badge(record.state), conclusions(record))]
    blocks += [Paragraph(line, "warn") for line in (*summary.cautions(), *cautions(record))]
    if cases:
        blocks += [Heading("The island, with the margin to each curve in Hz", 3), case_table(record, cases)]
    for case in cases:
        own, verdict = list(_case_blocks(record, case)), case_verdict(record, case)
        opened = verdict != Verdict.PASS or case is _worst(cases)
        blocks += own if len(cases) == 1 else [Fold(f"At {case.name}", own, 2, badge(verdict), open=opened)]
    if notes := summary.headlines():
        blocks += [Heading("Notes", 3), Bullets(list(map(words.without_flag, notes)))]
    blocks += [Heading("Not tested", 3), Bullets(record.not_tested)]
    if island := record.start.options.get("island"):
        facts = island_report.assumptions(Island.model_validate(island), criteria)
        blocks += [Heading("Assumptions, on the base of the island's load", 3), Facts(facts)]
    subject = (
        f"{counted(len(record.relays) - 1, 'relay')} on the bench · {words.moment(record.start.started)}"
    )
    return Document("Island study, with relays in the loop", subject, banner(record), [*blocks, *about])
