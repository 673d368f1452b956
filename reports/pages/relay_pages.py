"""The part of a run's report that gives the evidence on one relay."""

import statistics
from collections.abc import Iterator, Sequence
from datetime import date

from hil.bench import FoundStage, Identity
from hil.phrases import counted
from hil.record import RelayRun
from hil.record.entries import Check, Connection, Figure, Note
from hil.verdict import Verdict
from reports.content import shapes, words
from reports.content.document import (
    TONES,
    Badge,
    Block,
    Cell,
    Facts,
    Gallery,
    Heading,
    Paragraph,
    Picture,
    Table,
    Text,
    badge,
)
from reports.content.setting_words import approved_values, device_name, found_values, without, written
from reports.content.summary import overdue, relay_verdict
from reports.content.words import NOTHING, Scale
from reports.plots.plot import draw_figure, gauge
from reports.plots.shot_plots import shot_picture, telling_shots

_GAUGE_COLOURS = {Verdict.PASS: shapes.GREEN, Verdict.FAIL: shapes.RED}
_UNREAD = "not read"


def relay_blocks(run: RelayRun, anchor: str, most_plots: int) -> Iterator[Block]:
    yield Heading(f"Relay {run.name}", badge=badge(relay_verdict(run)), anchor=anchor)
    if not run.finished:
        yield Paragraph("The tests of this relay did not finish.", "warn")
    yield Facts(_identity(run))
    findings: list[Check | Note | Figure] = [*run.checks, *run.notes, *run.figures]
    for element in dict.fromkeys(finding.element for finding in findings):
        yield from _element_blocks(run, element)
    if shots := telling_shots(run, most_plots):
        yield Heading(f"Shots: {len(shots)} of {len(run.shots)}", 3)
        yield Gallery([shot_picture(shot, run) for shot in shots])
    yield Heading("Settings", 3)
    yield from _settings(run)
    if run.connection:
        yield Heading("Bench", 3)
        yield from _bench(run.connection)


def _element_blocks(run: RelayRun, element: str | None) -> Iterator[Block]:
    yield Heading("The relay as a whole" if element is None else f"Element {element}", 3)
    if checks := [check for check in run.checks if check.element == element]:
        header = ("Check", "Measured", "Limits", "", "Model", "Verdict")
        yield Table(header, [_check_row(check) for check in checks], unbroken=(1, 2, 4))
    yield from note_blocks([note for note in run.notes if note.element == element])
    if figures := [figure for figure in run.figures if figure.element == element]:
        prefix = "" if element is None else f"{element}: "
        yield Gallery([Picture(prefix + item.title, item.caption, draw_figure(item)) for item in figures])


def note_blocks(notes: Sequence[Note]) -> Iterator[Block]:
    for note in notes:
        named = note.element is None or note.element in note.text
        yield Paragraph(note.text if named else f"{note.element}: {note.text}")
        if note.rows:
            width = max(map(len, note.rows))
            header, *rows = (row + [""] * (width - len(row)) for row in note.rows)
            yield Table(header, rows)


def _identity(run: RelayRun) -> list[tuple[str, str]]:
    connection = run.connection
    relay = (
        next((item for item in connection.instruments if item.role == "relay"), None) if connection else None
    )
    pairs = [("Device", device_name(relay) if relay else "not read: no link to the relay")]
    if relay:
        pairs += [("Serial number", relay.serial or _UNREAD), ("Firmware", relay.firmware or _UNREAD)]
    if connection:
        pairs.append(("Tested", words.moment(connection.at)))
    bench_time = words.elapsed(sum(shot.bench_time_s for shot in run.shots))
    return [*pairs, ("Bench time", f"{bench_time}, {counted(len(run.shots), 'shot')}")]


def _check_row(check: Check) -> list[Cell]:
    scale = Scale.of(check)
    repeats = ""
    if len(check.repeats) > 1:
        spread = (min(check.repeats), statistics.median(check.repeats), max(check.repeats))
        repeats = f"{' / '.join(map(scale.number, spread))} (n = {len(check.repeats)})"
    place: Cell = ""
    if (
        check.measured is not None
        and check.low is not None
        and check.high is not None
        and check.low < check.high
    ):
        colour = _GAUGE_COLOURS.get(check.verdict, shapes.ORANGE)
        place = gauge(check.measured, check.uncertainty or 0.0, check.low, check.high, colour)
    return [
        Text(check.name, check.cause, "plain" if check.verdict == Verdict.PASS else TONES[check.verdict]),
        Text(words.measured(check), repeats),
        words.limits(check),
        place,
        _model_cell(check, scale),
        badge(check.verdict),
    ]


def _model_cell(check: Check, scale: Scale) -> Text:
    parts = []
    if check.model_low != check.model_high:
        parts.append(scale.between(check.model_low, check.model_high))
    if check.agrees_with_model is not None:
        parts.append("agrees" if check.agrees_with_model else "DISAGREES")
    return Text(
        words.modelled(check), ", ".join(parts), "warn" if check.agrees_with_model is False else "plain"
    )


def _settings(run: RelayRun) -> Iterator[Block]:
    found = run.connection.as_found if run.connection else None
    stages = found.stages if found else {}
    rows: list[list[Cell]] = []
    for element in run.settings.get("element", ()):
        approved = written(approved_values(element))
        rows.append(
            [
                element["name"],
                str(element.get("type", "")),
                approved if element.get("enabled", True) else f"disabled ({approved})",
                _as_found(stages.get(element["name"]), element["name"], run),
            ]
        )
    approved_names = {row[0] for row in rows}
    rows += [
        [name, "", "not in the approved settings", _as_found(stage, name, run)]
        for name, stage in stages.items()
        if name not in approved_names
    ]
    yield Table(("Element", "Type", "Approved", "As found"), rows)
    general = without(run.settings, "format", "name", "element", "tolerance")
    yield Paragraph(f"Approved: {written(general)}.", "quiet")
    if found and (line := written({"settings_group": found.group, "nominal_hz": found.nominal_hz})):
        yield Paragraph(f"As found: {line}.", "quiet")
    if tolerance := run.settings.get("tolerance"):
        yield Paragraph(f"Tolerances: {written(tolerance)}.", "quiet")


def _as_found(stage: FoundStage | None, name: str, run: RelayRun) -> Cell:
    if stage is None:
        return Text(_UNREAD, tone="quiet")
    text = (written(without(found_values(stage), "enabled")) or "enabled") if stage.enabled else "disabled"
    differs = any(
        check.element == name and check.quantity.startswith("setting_") and check.verdict == Verdict.FAIL
        for check in run.checks
    )
    return Text(text, "differs from the approved settings", "bad") if differs else text


def _bench(connection: Connection) -> Iterator[Block]:
    rows = [
        [item.role, device_name(item), item.serial or NOTHING, item.firmware or NOTHING,
         str(item.calibrated or NOTHING), _due(item, connection.at.date())]
        for item in connection.instruments
        if item.role != "relay"
    ]  # fmt: skip
    yield Table(("Role", "Instrument", "Serial", "Firmware", "Calibrated", "Due"), rows, unbroken=(4,))
    if connection.limits:
        yield Paragraph(f"Output limits: {written(connection.limits)}.", "quiet")


def _due(identity: Identity, on: date) -> Cell:
    if overdue(identity, on):
        return Badge(f"OVERDUE {identity.calibration_due}", "bad")
    if identity.calibration_due:
        return str(identity.calibration_due)
    return Text("simulated", tone="quiet") if identity.simulated else Text("not recorded", tone="warn")
