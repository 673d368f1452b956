"""A run's report: the verdict and the stages first, then the evidence on each relay."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from hil.phrases import counted, some_of
from hil.record import Record
from hil.verdict import Verdict
from reports.content import words
from reports.content.asset import asset_facts, bench_instruments, relay_type
from reports.content.document import (
    Block,
    Document,
    Facts,
    Fold,
    Heading,
    Paragraph,
    SignOff,
    Table,
    Text,
    badge,
)
from reports.content.setting_words import device_name
from reports.content.summary import WORST_FIRST, Summary
from reports.pages import first_page, maintenance_record
from reports.pages.changed_record import changed_document
from reports.pages.first_page import FIRST_PROBLEMS, MOST_STAGES_IN_ORDER
from reports.pages.manual_report import manual_document
from reports.pages.relay_pages import RelayPages, note_blocks, running_head

# The bounds that keep the report of a whole fleet quick to open.
MOST_RELAYS_IN_FULL = 100
MOST_PLOTS = 500
MOST_PLOTS_OF_ONE_RELAY = 2000

_TITLES = {
    "qualify": "Relay qualification",
    "replay": "Replay of a recording",
    "run": "Test plan",
    "identify": "Fit of the reference model",
}
_KEY = (
    "PASS: the reading lies within its limits. FAIL: it lies outside them. The decision rule on the first "
    "page says how its uncertainty counts.",
    "INCONCLUSIVE: the result is in doubt. NOT RUN: this bench could not make the test. Neither passes.",
    "ADVISORY: a false trip that the requirements allow. Check that it cannot happen in service.",
    "UNFINISHED: the run was stopped before its end. ERROR: the bench failed. Neither says "
    "the relay is faulty.",
    "A shot is one waveform, played once. Its times count from its event, such as the step or the fault. "
    "A time that is marked early came before the event.",
    "A repeated reading is the median; every repeat must be within the limits.",
    "The reference model is a calculation of what a sound relay of this design does. In a replay it is the "
    "requirement. Elsewhere it is only a comparison.",
    "A further check goes beyond the approved settings. The relay can pass if it was not made.",
    "A bit is the relay's own signal that an element has picked up or tripped, read over the relay link.",
    "A ring-down is the voltage of a bus or line that has lost its supply, as it dies away.",
    "An approved setting is TESTED if shots tried it, READ if the relay reported it over its link, "
    "CONFIRMED if the operator read it from the front panel, and WAIVED if it was excused with a reason.",
)


def run_document(record: Record, *, record_sha256: str = "") -> Document:
    record_sha256 = record_sha256 or record.sha256
    if record.changes:
        return changed_document(record, record_sha256)
    if record.start.is_manual:
        return manual_document(record, record_sha256)
    summary = Summary(record)
    if record.start.procedure == "island":
        from reports.pages.loop_report import loop_document

        return loop_document(summary, list(_about(summary, record_sha256)))
    tested = [run for run in summary.runs if run.tested]
    worst = sorted(tested, key=lambda run: WORST_FIRST.index(summary.relay_verdicts[run.name]))
    in_full = worst[:MOST_RELAYS_IN_FULL] if len(summary.stages) > MOST_STAGES_IN_ORDER else tested
    pages = {
        run.name: RelayPages(run, f"relay-{number}", summary) for number, run in enumerate(in_full, start=1)
    }
    unplotted = _choose_plots(list(pages.values()))
    maintenance = record.start.is_maintenance
    if maintenance and len(summary.runs) == 1:
        blocks = list(maintenance_record.maintenance_record(record, summary.runs[0], pages, record_sha256))
    else:
        blocks = [*first_page.first_page(summary, pages), *_about(summary, record_sha256)]
        blocks += [] if maintenance else [SignOff(on_screen=False)]
    cuts = [
        f"covers {len(in_full)} of the {len(tested):,} tested relays, the worst first"
        * (len(in_full) < len(tested)),
        f"lists {counted(unplotted, 'shot')} without a plot" * bool(unplotted),
    ]
    if cut := " and ".join(filter(None, cuts)):
        mend = "A relay's own report has it in full."
        blocks.append(Paragraph(f"To stay quick, this report {cut}. {mend}", "warn"))
    if record.start.procedure == "identify":
        blocks.append(
            Paragraph(
                "In the plots of shots, the reference model is shown as it was before the fit.", "quiet"
            )
        )
    not_passed = [run.name for run in worst if summary.relay_verdicts[run.name] != Verdict.PASS]
    opened = not_passed[:FIRST_PROBLEMS] if len(pages) > 1 else list(pages)
    for name, each in pages.items():
        if maintenance:
            blocks.append(_maintained(summary, each, record_sha256, opened=name in opened))
        else:
            blocks.append(each.fold(opened=name in opened))
    if remarks := summary.remarks():
        blocks.append(Fold("Remarks on the run", list(map(Paragraph, remarks)), 4, on_paper=not maintenance))
    key = [Paragraph(line, "quiet") for line in _KEY]
    blocks.append(Fold("How to read this report", key, 3, on_paper=not maintenance))
    subject = summary.runs[0].name if len(summary.runs) == 1 else counted(len(summary.runs), "relay")
    return Document(
        _title(summary),
        f"{subject} · {words.moment(record.start.started)}",
        words.SIMULATED if record.simulated else "",
        blocks,
        running_head(summary.runs[0], badge(record.state)) if len(summary.runs) == 1 else "",
    )


def _title(summary: Summary) -> str:
    if summary.record.start.is_maintenance:
        return maintenance_record.TITLE
    if not summary.acceptance:
        return _TITLES.get(summary.record.start.procedure, "Relay test")
    types = {stage.settings.get("type") for stage in summary.stages if stage.checks} - {None}
    return "UFLS acceptance test" if types <= {"81U", "81O"} else "Relay acceptance test"


def _maintained(summary: Summary, pages: RelayPages, record_sha256: str, *, opened: bool) -> Fold:
    """The evidence behind a maintenance record stays off paper. A lone relay's record is the first page."""
    run, evidence = pages.run, pages.fold(opened=False, with_steps=False)
    evidence = replace(evidence, title=f"Evidence on {run.name}", on_paper=False)
    if len(summary.runs) == 1:
        return evidence
    own = maintenance_record.maintenance_record(summary.record, run, {run.name: pages}, record_sha256)
    blocks = [*own, replace(evidence, level=3)]
    mark = badge(summary.states[run.name])
    title = f"Maintenance record of {run.name}"
    return Fold(title, blocks, 2, mark, open=opened, running_head=running_head(run, mark))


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


def _about(summary: Summary, record_sha256: str) -> Iterator[Block]:
    record, start = summary.record, summary.record.start
    notes = [note for note in record.notes if note.rows or not (note.headline or note.untested)]
    if notes and start.procedure != "island":  # whose notes are its cases
        yield Heading("Details", 3)
        yield from note_blocks(notes)
    devices = {device_name(item): None for run in summary.runs for item in bench_instruments(run)}
    facts = [("Test set", some_of(devices, 4) or "not recorded")]
    if len(summary.runs) == 1:
        run = summary.runs[0]
        facts = [("Relay", ", ".join(filter(None, (run.name, relay_type(run))))), *asset_facts(run), *facts]
    shots = f", {counted(record.shot_count, 'shot')}" * (start.procedure != "island")
    facts += [
        ("Tester", record.tester or start.tester or "not recorded"),
        ("Started", words.moment(start.started)),
        ("Ended", words.moment(record.end.at) if record.end else "not recorded"),
        ("Bench time", words.elapsed(record.bench_time_s) + shots),
        ("Software", f"relay-hil {start.version}, seed {start.seed}"),
    ]
    if steps := sum(len(run.steps) for run in summary.runs):
        facts.append(("Guided", f"{counted(steps, 'step')} for the operator"))
    yield Heading("This run", 3)
    yield Facts(facts, 4)
    if evidence := first_page.evidence_line(record):
        yield Paragraph(evidence, "quiet")
    if files := first_page.digests(record, record_sha256):
        rows = [(name, Text(digest, tone="quiet")) for name, digest in files]
        yield Fold("Input files", [Table(("Input file", "SHA-256"), rows)])
