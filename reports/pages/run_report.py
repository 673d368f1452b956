"""A run's report: the verdict and the stages first, then the evidence on each relay."""

from collections.abc import Iterator, Mapping, Sequence

from hil.codes import tests
from hil.phrases import counted, some_of
from hil.record import Record
from hil.record.entries import Check
from hil.verdict import Verdict
from reports.content import words
from reports.content.document import (
    Block,
    Bullets,
    Cell,
    Document,
    Facts,
    Fold,
    Heading,
    Outcome,
    Paragraph,
    Table,
    Text,
    badge,
)
from reports.content.summary import ACCEPTANCE, WORST_FIRST, Stage, Summary, is_tested
from reports.pages.relay_pages import RelayPages, note_blocks

# The bounds that keep the report of a whole fleet quick to open.
MOST_RELAYS_IN_FULL = 100
MOST_PLOTS = 500
MOST_PLOTS_OF_ONE_RELAY = 2000
MOST_STAGES_IN_ORDER = 40
MOST_LINES = 200
# What the first screen shows of each list; the rest is folded.
FIRST_PROBLEMS = 3
FIRST_LINES = 6

_TITLES = {
    **dict.fromkeys(ACCEPTANCE, "UFLS acceptance test"),
    "qualify": "Relay qualification",
    "replay": "Replay of a recording",
    "run": "Test plan",
    "identify": "Fit of the reference model",
}
_PLAIN_TESTS = {each.code for each in (tests.PICKUP, tests.STEP_TIME, tests.AS_MODEL)}
_KEY = (
    "PASS: the reading lies within its limits, with all its uncertainty. FAIL: it lies wholly outside.",
    "INCONCLUSIVE: the run cannot tell. NOT RUN: the bench could not play or see the test. Neither passes.",
    "EXPOSURE: a trip that no requirement forbids. Check that it cannot happen in service.",
    "ERROR: the bench failed or the run was stopped, which says nothing of the relay.",
    "A shot is one waveform, played once. Its times count from its event, such as the step or the fault.",
    "A repeated reading is the median; every repeat must be within the limits.",
    "The reference model is a calculation of what a sound relay of this design does. In a replay it is the "
    "requirement. Elsewhere it is only a comparison.",
    "An approved setting is TESTED if shots tried it, and READ if the relay only reported it.",
)


def run_document(record: Record, *, record_sha256: str = "") -> Document:
    summary = Summary(record)
    tested = [run for run in summary.runs if is_tested(run)]
    worst = sorted(tested, key=lambda run: WORST_FIRST.index(summary.relay_verdicts[run.name]))
    in_full = worst[:MOST_RELAYS_IN_FULL] if len(summary.stages) > MOST_STAGES_IN_ORDER else tested
    pages = {
        run.name: RelayPages(run, f"relay-{number}", summary) for number, run in enumerate(in_full, start=1)
    }
    unplotted = _choose_plots(list(pages.values()))
    blocks = [*_opening(summary, pages), *_stages(summary, pages), *_about(record, record_sha256)]
    cuts = [
        f"covers {len(in_full)} of the {len(tested):,} tested relays, the worst first"
        * (len(in_full) < len(tested)),
        f"lists {counted(unplotted, 'shot')} without a plot" * bool(unplotted),
    ]
    if cut := " and ".join(filter(None, cuts)):
        mend = "For one relay in full, run: hil report DIR --relay NAME --out FOLDER"
        blocks.append(Paragraph(f"To stay quick, this report {cut}. {mend}", "warn"))
    if record.start.procedure == "identify":
        blocks.append(
            Paragraph(
                "In the plots of shots, the reference model is shown as it was before the fit.", "quiet"
            )
        )
    not_passed = [run.name for run in worst if summary.relay_verdicts[run.name] != Verdict.PASS]
    opened = not_passed[:FIRST_PROBLEMS] if len(pages) > 1 else list(pages)
    blocks += [each.fold(opened=name in opened) for name, each in pages.items()]
    blocks.append(Fold("How to read this report", [Paragraph(line, "quiet") for line in _KEY], 3))
    subject = summary.runs[0].name if len(summary.runs) == 1 else counted(len(summary.runs), "relay")
    return Document(
        _TITLES.get(record.start.procedure, "Relay test"),
        f"{subject} · {words.moment(record.start.started)}",
        words.SIMULATED if record.simulated else "",
        blocks,
    )


def _choose_plots(pages: Sequence[RelayPages]) -> int:
    """First a shot of each check that did not pass, then whole relays. Returns how many get no plot."""
    open_checks = [
        (each, check) for each in pages for check in each.run.checks if check.verdict != Verdict.PASS
    ]
    open_checks.sort(key=lambda pair: WORST_FIRST.index(pair[1].verdict))
    wanted = [(each, shot.number) for each, check in open_checks for shot in each.shots_of(check)[:1]]
    wanted += [(each, shot.number) for each in pages for shot in each.run.shots]
    wanted = list(dict.fromkeys(wanted))
    most = MOST_PLOTS if len(pages) > 1 else MOST_PLOTS_OF_ONE_RELAY
    for each, number in wanted[:most]:
        each.plotted.add(number)
    return len(wanted[most:])


def _opening(summary: Summary, pages: Mapping[str, RelayPages]) -> Iterator[Block]:
    lines = [
        summary.relays_line() if len(summary.runs) > 1 else "",
        summary.checks_line(),
        summary.settings_line(),
        summary.scope_line(),
    ]
    yield Outcome(badge(summary.record.verdict), [line for line in lines if line])
    yield from (Paragraph(line, "warn") for line in summary.cautions())
    yield from _problems(summary, pages)
    yield from _listed("Not tested", summary.not_tested(briefly=True))
    yield from _listed("Notes", summary.headlines())
    exposed = [f"{summary.name_of(stage)} trips on: {events}." for stage, events in summary.exposed()]
    yield from _listed(words.EXPOSURES, exposed)


def _listed(title: str, lines: Sequence[str]) -> Iterator[Block]:
    if lines:
        yield Heading(title, 3)
        yield Bullets(lines[:FIRST_LINES])
    if rest := lines[FIRST_LINES:]:
        beyond = [f"{len(lines) - MOST_LINES:,} more are in results.json."] * (len(lines) > MOST_LINES)
        yield Fold(f"and {len(rest):,} more", [Bullets([*lines[FIRST_LINES:MOST_LINES], *beyond])])


def _problems(summary: Summary, pages: Mapping[str, RelayPages]) -> Iterator[Block]:
    problems = summary.problems()
    rows: list[list[Cell]] = []
    for problem in problems[:MOST_LINES]:
        where = some_of([summary.name_of(stage) for stage in problem.stages], 3)
        own = pages.get(problem.stages[0].relay)
        link = own.check_anchor(problem.check) if own else ""
        rows.append([Text(where, link=link), badge(problem.verdict), problem.finding, problem.advice])
    header, shares = ("Where", "Verdict", "What was found", "What to do"), (12, 15, 41, 32)
    if rows:
        yield Heading("Findings", 3)
        yield Table(header, rows[:FIRST_PROBLEMS], shares=shares)
    if rest := rows[FIRST_PROBLEMS:]:
        beyond = [Paragraph("The table of stages has the rest.", "quiet")] * (len(problems) > len(rows))
        yield Fold(
            f"and {len(problems) - FIRST_PROBLEMS:,} more", [Table(header, rest, shares=shares), *beyond]
        )


def _stages(summary: Summary, pages: Mapping[str, RelayPages]) -> Iterator[Block]:
    stages = summary.stages
    if all(stage.element is None for stage in stages) and len(summary.runs) == 1:
        return
    long = len(stages) > MOST_STAGES_IN_ORDER
    if long:
        stages = sorted(stages, key=lambda stage: WORST_FIRST.index(stage.verdict))
    yield Heading(("Stages" if summary.acceptance else "Elements") + (", the worst first" if long else ""))
    header = ["Relay", "Element", "Setting", "Pickup", "Operate time", "Verdict"]
    first = int(len(summary.runs) == 1)  # the title names a lone relay
    rows = [_stage_row(stage, pages.get(stage.relay))[first:] for stage in stages]
    yield Table(header[first:], rows, unbroken=(3 - first, 4 - first))


def _stage_row(stage: Stage, pages: RelayPages | None) -> list[Cell]:
    link = pages.element_anchor(stage.element) if pages else ""
    return [
        stage.relay,
        Text("Whole relay" if stage.element is None else stage.element, link=link),
        ": ".join(filter(None, (stage.settings.get("type"), stage.setting))),
        _reading(stage.pickup),
        _reading(stage.time),
        badge(stage.verdict),
    ]


def _reading(check: Check | None) -> Cell:
    """An element has many such checks, so any but the plain one is named."""
    if check is None or check.test in _PLAIN_TESTS:
        return words.measured(check)
    return Text(words.measured(check), check.name)


def _about(record: Record, record_sha256: str) -> Iterator[Block]:
    start = record.start
    if notes := [note for note in record.notes if note.rows or not (note.headline or note.untested)]:
        yield Heading("Details")
        yield from note_blocks(notes)
    facts = [
        ("Tester", start.tester or "not recorded"),
        ("Started", words.moment(start.started)),
        ("Ended", words.moment(record.end.at) if record.end else "not recorded"),
        ("Bench", "simulated" if record.simulated else "real"),
        ("Bench time", f"{words.elapsed(record.bench_time_s)}, {counted(record.shot_count, 'shot')}"),
        ("Software", f"relay-hil {start.version}, {start.procedure}, seed {start.seed}"),
    ]
    yield Heading("This run")
    yield Facts(facts)
    if files := [*start.inputs.items(), *([("the run record", record_sha256)] if record_sha256 else [])]:
        rows = [(name, Text(digest, tone="quiet")) for name, digest in files]
        yield Fold("Input files", [Table(("File", "SHA-256"), rows)], 4)
