"""A run's report: the verdict and the stages first, then the evidence on each relay."""

from collections.abc import Iterator, Mapping

from hil.phrases import counted
from hil.record import Record
from hil.verdict import Verdict
from reports.content import words
from reports.content.document import (
    Block,
    Cell,
    Document,
    Facts,
    Heading,
    Outcome,
    Paragraph,
    Table,
    Text,
    badge,
)
from reports.content.summary import ACCEPTANCE, WORST_FIRST, Stage, Summary, is_tested
from reports.pages.relay_pages import note_blocks, relay_blocks

# The bounds that keep the report of a whole fleet quick to open.
MOST_RELAYS_IN_FULL = 100
MOST_PLOTS = 200
MOST_PLOTS_A_RELAY = 12
PLOTS_OF_A_PASS_IN_A_FLEET = 4
MOST_HEADLINES = 12
MOST_STAGES_IN_ORDER = 40

_TITLES = {
    **dict.fromkeys(ACCEPTANCE, "UFLS acceptance test"),
    "qualify": "Relay qualification",
    "replay": "Replay of a recording",
    "run": "Test plan",
}
_KEY = (
    "A reading passes if it lies within its limits with all its uncertainty, fails if it lies wholly "
    "outside, and is otherwise inconclusive. NOT RUN: the bench could not play or observe the test, or the "
    "run did not reach it. EXPOSURE: a trip that no requirement forbids, but that settings must cover. "
    "ERROR: the bench failed, which says nothing of the relay. Under a repeated reading stand its minimum, "
    "median and maximum. The model's band spans sampling phase and tolerance; agreement with it is a "
    "second comparison and never changes a verdict."
)


def run_document(record: Record, *, record_sha256: str = "") -> Document:
    summary = Summary(record)
    tested = [run for run in summary.runs if is_tested(run)]
    worst = sorted(tested, key=lambda run: WORST_FIRST.index(summary.relay_verdicts[run.name]))
    in_full = worst[:MOST_RELAYS_IN_FULL] if len(summary.stages) > MOST_STAGES_IN_ORDER else tested
    anchors = {run.name: f"relay-{number}" for number, run in enumerate(in_full, start=1)}
    blocks = [*_opening(summary), *_stages(summary, anchors), *_about(record, record_sha256)]
    if len(in_full) < len(tested):
        text = (
            f"The pages below cover {len(in_full)} of the {len(tested):,} tested relays, the worst first. "
            "results.json holds every check, and `hil report DIR --relay NAME` gives any relay's pages."
        )
        blocks.append(Paragraph(text, "warn"))
    plots_left = MOST_PLOTS
    for run in in_full:
        routine = len(tested) > 1 and run.verdict == Verdict.PASS
        most = min(plots_left, PLOTS_OF_A_PASS_IN_A_FLEET if routine else MOST_PLOTS_A_RELAY)
        blocks += relay_blocks(run, anchors[run.name], most)
        plots_left -= min(most, len(run.shots))
    subject = summary.runs[0].name if len(summary.runs) == 1 else counted(len(summary.runs), "relay")
    return Document(
        _TITLES.get(record.start.procedure, "Relay test"),
        f"{subject} · {words.moment(record.start.started)}",
        words.SIMULATED if record.simulated else "",
        blocks,
    )


def _opening(summary: Summary) -> Iterator[Block]:
    lines = [
        summary.relays_line() if len(summary.runs) > 1 else "",
        summary.checks_line(),
        summary.load_line(),
    ]
    yield Outcome(badge(summary.record.verdict), [line for line in lines if line])
    yield from (Paragraph(line, "warn") for line in summary.cautions())
    if not_tested := summary.not_tested():
        yield Heading("Not tested", 3)
        yield from map(Paragraph, not_tested)
    headlines = summary.headlines()
    yield from map(Paragraph, headlines[:MOST_HEADLINES])
    if len(headlines) > MOST_HEADLINES:
        yield Paragraph(f"{len(headlines) - MOST_HEADLINES:,} more findings are in results.json.", "quiet")


def _stages(summary: Summary, anchors: Mapping[str, str]) -> Iterator[Block]:
    stages = summary.stages
    long = len(stages) > MOST_STAGES_IN_ORDER
    if long:
        stages = sorted(stages, key=lambda stage: WORST_FIRST.index(stage.verdict))
    yield Heading("Stages, the worst first" if long else "Stages")
    header = ["Relay", "Element", "Setting", "Pickup", "Operate time", "Verdict", "Cause"]
    rows = [_stage_row(stage, anchors.get(stage.relay, "")) for stage in stages]
    width = len(header) if any(stage.cause for stage in stages) else -1
    yield Table(header[:width], [row[:width] for row in rows], unbroken=(3, 4))


def _stage_row(stage: Stage, anchor: str) -> list[Cell]:
    return [
        Text(stage.relay, link=anchor),
        "relay" if stage.element is None else stage.element,
        ": ".join(filter(None, (stage.settings.get("type"), stage.setting))),
        words.measured(stage.pickup),
        words.measured(stage.time),
        badge(stage.verdict),
        stage.cause,
    ]


def _about(record: Record, record_sha256: str) -> Iterator[Block]:
    start = record.start
    if notes := [note for note in record.notes if note.rows or not (note.headline or note.untested)]:
        yield Heading("Notes")
        yield from note_blocks(notes)
    yield Heading("This run")
    yield Facts(
        [
            ("Tester", start.tester or "not recorded"),
            ("Started", words.moment(start.started)),
            ("Ended", words.moment(record.end.at) if record.end else "not recorded"),
            ("Bench", "simulated" if record.simulated else "real"),
            (
                "Bench time",
                f"{words.elapsed(record.bench_time_s)}, {counted(record.shot_count, 'shot')}",
            ),
            ("Software", f"relay-hil {start.version}, {start.procedure}, seed {start.seed}"),
        ]
    )
    files = [*start.inputs.items(), *([("the run record", record_sha256)] if record_sha256 else [])]
    if files:
        yield Table(("File", "SHA-256"), [(name, Text(digest, tone="quiet")) for name, digest in files])
    yield Paragraph(_KEY, "quiet")
