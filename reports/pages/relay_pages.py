"""The part of a run's report that gives the evidence on one relay."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, Literal

from hil.bench import FoundStage, Identity
from hil.codes import Cause, Group, Reason, SettingState, tests
from hil.diagnosis.readings import modelled, times_between
from hil.diagnosis.wording import of_causes, of_open_result
from hil.phrases import counted
from hil.record import RelayRun
from hil.record.entries import Check, Connection, Figure, Note, ShotEntry
from hil.record.state import State
from hil.verdict import Verdict, overall
from reports.content import scope, shapes, words
from reports.content.approved import Approved
from reports.content.asset import asset_facts, asset_of, bench_instruments, relay_identity, relay_type
from reports.content.checks import Topic, deciding, side_words, title, topic_of
from reports.content.document import (
    TONES,
    Badge,
    Block,
    Bullets,
    Cell,
    Facts,
    Fold,
    Gallery,
    Paragraph,
    Picture,
    Table,
    Text,
    badge,
    charted,
)
from reports.content.limits import limits_of, sources
from reports.content.setting_words import approved_values, device_name, found_values, without, written
from reports.content.stages import in_approved_order
from reports.content.summary import WORST_FIRST, Summary, overdue, tally
from reports.content.words import NOTHING, Scale
from reports.pages.steps import steps_of
from reports.plots.shot_plots import name_of, shot_caption, shot_pictures, telling_first
from reports.plots.strip import gauge

_GAUGE_COLOURS = {Verdict.PASS: shapes.GREEN, Verdict.FAIL: shapes.RED}
_GROUPS = {
    Group.SETTINGS: "Settings",
    Group.PICKUP: "Pickup and dropout",
    Group.REACH: "Reach",
    Group.TIMING: "Timing",
    Group.CONTACT: "Trip contact",
    Group.BLOCKING: "Blocking and supervision",
    Group.TRIPS: "Must trip",
    Group.HOLDS: "Must not trip",
    Group.OTHER: "Other tests",
}
_OWN_HEADINGS = {
    Topic.METERING: "Metering",
    Topic.RESTORATION: "Restoration",
    Topic.AS_MODEL: "Against the reference model",
    Topic.FIT: "Fit of the reference model",
}
_UNREAD = "not read"
_SEE_FINDINGS = Badge("SEE FINDINGS", "bad")
_RESOLUTION = "These figures describe the test, not the relay. None of them is a fault that was found."


class RelayPages:
    """By element, then by kind of test, with what passed folded away. Only `plotted` shots are drawn."""

    def __init__(self, run: RelayRun, anchor: str, summary: Summary) -> None:
        self.run, self._anchor, self._summary = run, anchor, summary
        self.plotted: set[int] = set()
        self._shots = {shot.number: shot for shot in run.shots}
        self._pictures: dict[int, list[Picture]] = {}
        entries: list[Check | Note | Figure] = [*run.checks, *run.notes, *run.figures]
        elements = (each.element for each in entries if not getattr(each, "untested", False))
        self._elements = in_approved_order(elements, run)
        self._places = {id(check): place for place, check in enumerate(run.checks, start=1)}
        self._stages = {each.element: each for each in summary.stages if each.relay == run.name}
        faults = [each for each in summary.findings[run.name] if each.verdict == Verdict.FAIL]
        self._causes = {
            id(check): (Cause(each.cause), *each.other_causes) for each in faults for check in each.checks
        }

    def element_anchor(self, element: str | None) -> str:
        known = element in self._elements
        return f"{self._anchor}-element-{self._elements.index(element) + 1}" if known else self._anchor

    def check_anchor(self, check: Check) -> str:
        return f"{self._anchor}-check-{self._places[id(check)]}"

    def shots_of(self, check: Check) -> list[ShotEntry]:
        return telling_first(check, [self._shots[n] for n in dict.fromkeys(check.shots) if n in self._shots])

    def fold(self, *, opened: bool, with_steps: bool = True) -> Fold:
        run, verdict = self.run, self._summary.states[self.run.name]
        blocks: list[Block] = (
            [] if run.finished else [Paragraph("The tests of this relay did not finish.", "warn")]
        )
        approved = self._summary.approved[run.name]
        blocks.append(Facts(_identity(run)))
        untested_setting = any(each.withholds_the_pass for each in approved)
        note = "how each is accounted for, and what the relay holds"
        blocks.append(
            Fold(
                "Approved settings", list(settings_blocks(run, approved)), 3, note=note, open=untested_setting
            )
        )
        blocks += map(self._element, self._elements)
        blocks += steps_of(run) if with_steps else ()
        cited = {number for check in run.checks for number in check.shots}
        if void := [shot for shot in run.shots if shot.void]:
            rows: list[list[Cell]] = [
                [Text(f"Shot {shot.number}: {name_of(shot, self.run)}"), shot.void] for shot in void
            ]
            behind = [Fold("", self._shown([shot]), on_paper=False) for shot in void]
            table = Table(("Shot", "Why it did not count"), rows, shares=(35, 65), behind=behind)
            blocks.append(Fold("Shots that did not count", [table], 3, note=counted(len(void), "shot")))
        if others := [shot for shot in run.shots if shot.number not in cited and not shot.void]:
            note = f"{counted(len(others), 'shot')} that prepared a test or proved the wiring"
            note += ", or were played for other relays" * any(shot.bystander for shot in others)
            blocks.append(Fold("Other shots", self._shown(others), 3, note=note, on_paper=False))
        untested = self._summary.untested(run)
        if lines := [each.text for each in untested if each.gap not in scope.STATISTICS]:
            blocks.append(Fold("Outside the scope of this test", [Bullets(lines)], 3))
        if lines := [each.text for each in untested if each.gap in scope.STATISTICS]:
            blocks.append(Fold("Resolution of the test", [Paragraph(_RESOLUTION), Bullets(lines)], 3))
        blocks.append(_limits(run))
        if run.connection:
            blocks.append(
                Fold("Bench", list(bench_blocks(run, run.connection)), 3, note="instruments and calibration")
            )
        fold = Fold(f"Relay {run.name}", blocks, 2, badge(verdict), tally(run.checks), self._anchor, opened)
        return replace(fold, running_head=running_head(run, badge(verdict)))

    def _element(self, element: str | None) -> Fold:
        run = self.run
        checks = [check for check in run.checks if check.element == element]
        figures = [charted(figure) for figure in run.figures if figure.element == element]
        notes = [note for note in run.notes if note.element == element and not note.untested]
        tables = sorted((note for note in notes if note.rows), key=lambda note: not note.headline)
        blocks: list[Block] = [*note_blocks(tables), *([Gallery(figures)] if figures else [])]
        for heading in (*_GROUPS.values(), *_OWN_HEADINGS.values()):
            if own := [check for check in checks if _heading_of(check) == heading]:
                blocks.append(self._kind_of_test(heading, own))
        blocks += note_blocks([note for note in notes if not note.rows])
        settings: dict[str, Any] = next(
            (item for item in run.settings.get("element", ()) if item["name"] == element), {}
        )
        heading = f"{element} ({settings['type']})" if "type" in settings else element or words.GENERAL_CHECKS
        only = all(each in (element, None) for each in self._elements)
        fold = _group(heading, blocks, 3, checks)
        mark = fold.badge
        if element in self._stages and element is not None:  # as on the first page
            mark = self._summary.badge_of(self._stages[element])
        elif any(isinstance(each, Fold) and each.badge == _SEE_FINDINGS for each in blocks):
            mark = _SEE_FINDINGS if mark == badge(Verdict.PASS) else mark
        elif mark == badge(Verdict.PASS) and self._summary.states[run.name] != State.PASS:
            mark = None  # it would read as the relay's verdict
        return replace(fold, badge=mark, anchor=self.element_anchor(element), open=fold.open or only)

    def _kind_of_test(self, heading: str, checks: Sequence[Check]) -> Fold:
        fold = _group(heading, [self._table(checks)], 4, checks)
        blamed = checks[0].group == Group.CONTACT and any(
            Cause.CONTACT in each for each in self._causes.values()
        )
        if blamed and {check.verdict for check in deciding(checks)} == {Verdict.PASS}:
            said = Paragraph("These checks passed, but other results point to the contact.", "bad")
            return replace(fold, badge=_SEE_FINDINGS, blocks=[said, *fold.blocks])
        return fold

    def _remark(self, check: Check) -> Text:
        """A check alone can only guess at its cause. The diagnosis has seen all the results."""
        causes = self._causes.get(id(check))
        found = (
            f" Likeliest cause, from all the checks together: {of_causes(causes)}."
            if causes and check.group != Group.SETTINGS
            else ""
        )
        tone = "quiet" if check.verdict == Verdict.PASS else TONES[check.verdict]
        cause = of_open_result([check]) if check.reason == Reason.UNTESTED_SETTING else check.cause
        return Text((cause + found).strip(), tone=tone)

    def _table(self, checks: Sequence[Check]) -> Table:
        checks = sorted(checks, key=lambda check: (not check.required, WORST_FIRST.index(check.verdict)))
        behind = []
        times = [check for check in checks if check.quantity == "operate_s"]
        main = min(times, key=lambda check: check.test != tests.STEP_TIME.code, default=None)
        for place, check in enumerate(checks):
            shots = self.shots_of(check)
            first = 1 if shots and shots[0].outline.waves else 2  # one row of plots
            blocks = [*_own_zero(check, shots), *self._shown(shots[:first])]
            if rest := shots[first:]:
                blocks.append(Fold(f"{counted(len(rest), 'more shot')}", self._shown(rest), on_paper=False))
            on_paper = check.verdict != Verdict.PASS or check is main
            opened = not place and check.verdict == Verdict.FAIL
            behind.append(Fold("", blocks, anchor=self.check_anchor(check), open=opened, on_paper=on_paper))
        header = ("Check", "Measured", "Limits", "", "Reference model", "Verdict")
        remarks = list(map(self._remark, checks))
        rows = list(map(_check_row, checks))
        counts = all(check.quantity == "trips" for check in checks)
        shares = (41, 14, 14, 1, 16, 14) if counts else (22, 23, 17, 8, 16, 14)
        return Table(header, rows, shares=shares, behind=behind, remarks=remarks)

    def _shown(self, shots: Sequence[ShotEntry]) -> list[Block]:
        for shot in shots:
            if shot.number in self.plotted and shot.number not in self._pictures:
                self._pictures[shot.number] = shot_pictures(shot, self.run)
        pictures = [picture for shot in shots for picture in self._pictures.get(shot.number, ())]
        lines = [
            f"Shot {shot.number}: {name_of(shot, self.run)}. {shot_caption(shot)}"
            for shot in shots
            if not self._pictures.get(shot.number)
        ]
        return [*([Gallery(pictures)] if pictures else []), *([Bullets(lines)] if lines else [])]


def running_head(run: RelayRun, verdict: Badge) -> str:
    asset = asset_of(run)
    serial = f"serial {asset['serial']}" if "serial" in asset else ""
    return " · ".join(filter(None, (f"Relay {run.name}: {verdict.text}", asset.get("substation"), serial)))


def _heading_of(check: Check) -> str:
    return _OWN_HEADINGS.get(topic_of(check.test, check.group), _GROUPS[check.group])


def _own_zero(check: Check, shots: Sequence[ShotEntry]) -> Iterator[Paragraph]:
    """A shot may carry several stages, or a dip before its step."""
    if check.test == tests.RESTORE_TIME.code and shots:
        said = "The check counts from the return to the restoration frequency; the plots count from the dip."
        yield Paragraph(said, "quiet")
    trips_s = [shot.trip.value for shot in shots if shot.trip]
    if check.quantity == "operate_s" and check.measured is not None and trips_s:
        readings = check.repeats or [check.measured]
        if not any(abs(trips_s[0] - each) < 1e-6 for each in readings):
            said = (
                f'"{title(check)}" counts from its own step or crossing, and its plots from an earlier one.'
            )
            yield Paragraph(said, "quiet")


def _group(heading: str, blocks: Sequence[Block], level: Literal[3, 4], checks: Sequence[Check]) -> Fold:
    verdicts = {check.verdict for check in deciding(checks)}
    mark = badge(next(iter(verdicts)) if len(verdicts) == 1 else overall(verdicts)) if verdicts else None
    return Fold(
        heading, blocks, level, mark, tally(checks), open=bool(verdicts - {Verdict.PASS, Verdict.EXPOSURE})
    )


def note_blocks(notes: Sequence[Note]) -> Iterator[Block]:
    for note in notes:
        named = note.element is None or note.element in note.text
        yield Paragraph(note.text if named else f"{note.element}: {note.text}")
        if note.rows:
            width = max(map(len, note.rows))
            header, *rows = (row + [""] * (width - len(row)) for row in note.rows)
            yield Table(header, rows)


def _identity(run: RelayRun) -> list[tuple[str, str]]:
    connection, relay = run.connection, relay_identity(run)
    pairs = [("Device", relay_type(run) if relay else "not read: no link to the relay"), *asset_facts(run)]
    if relay:
        pairs.append(("Firmware", relay.firmware or _UNREAD))
    if connection:
        pairs.append(("Tested", words.moment(connection.at)))
    bench_time = words.elapsed(sum(shot.bench_time_s for shot in run.shots))
    shared = any(shot.shared_as for shot in run.shots)
    label = "Its share of the bench time, with other relays on the source" if shared else "Bench time"
    return [*pairs, (label, f"{bench_time}, {counted(len(run.shots), 'shot')}")]


def _check_row(check: Check) -> list[Cell]:
    scale = Scale.of(check)
    repeats = ""
    if len(check.repeats) > 1:
        least, most = min(check.repeats), max(check.repeats)
        repeats = f"{len(check.repeats)} shots: {times_between(scale, least, most, least)}"
    place: Cell = ""
    if (
        check.measured is not None
        and check.low is not None
        and check.high is not None
        and check.low < check.high
        and check.quantity != "trips"
    ):
        colour = _GAUGE_COLOURS.get(check.verdict, shapes.ORANGE)
        place = gauge(check.measured, check.uncertainty or 0.0, check.low, check.high, colour)
    return [
        title(check),
        Text(words.measured(check), repeats),
        Text(words.limits(check), side_words(check)),
        place,
        _model_cell(check, scale),
        badge(check.verdict) if check.required else Text("not made", "a further check"),
    ]


def _model_cell(check: Check, scale: Scale) -> Text:
    parts = []
    if check.model_low != check.model_high:
        parts.append(times_between(scale, check.model_low, check.model_high, check.measured))
    if check.agrees_with_model is False:
        parts.append("the relay differs")
    return Text(modelled(check), ", ".join(parts), "warn" if check.agrees_with_model is False else "plain")


def _state(approved: Approved) -> Cell:
    if approved.state == SettingState.WAIVED:
        return Text("WAIVED", approved.setting.waived, "warn")
    word = approved.word.upper()
    if approved.setting.waived:
        return Text(word, f"waived: {approved.setting.waived}")
    if approved.state != SettingState.UNTESTED:
        return Badge(word, "good" if approved.state == SettingState.TESTED else "plain")
    return (
        Badge("UNTESTED", "warn") if approved.setting.required else Text("not part of this run", tone="quiet")
    )


def settings_blocks(run: RelayRun, approved: Sequence[Approved]) -> Iterator[Block]:
    if approved:
        states: list[list[Cell]] = [
            [each.setting.element, each.name, written(each.setting.value), _state(each)] for each in approved
        ]
        yield Table(("Element", "Setting", "Approved value", "State"), states)
    found = run.connection.as_found if run.connection else None
    stages = found.stages if found else {}
    rows: list[list[Cell]] = []
    for element in run.settings.get("element", ()):
        values = written(approved_values(element))
        rows.append(
            [
                element["name"],
                str(element.get("type", "")),
                values if element.get("enabled", True) else f"disabled ({values})",
                _as_found(stages.get(element["name"]), element["name"], run),
            ]
        )
    approved_names = {row[0] for row in rows}
    rows += [
        [name, "", "not in the approved settings", _as_found(stage, name, run)]
        for name, stage in stages.items()
        if name not in approved_names
    ]
    yield Table(("Element", "Type", "Settings used, with defaults", "Read from the relay at the start"), rows)
    general = without(run.settings, "format", "name", "asset", "element", "tolerance", "data_sheet", "fitted")
    yield Paragraph(f"The relay, as its settings describe it: {written(general)}.", "quiet")
    if fitted := run.settings.get("fitted"):
        which = "a SIMULATED relay" if fitted.get("simulated") else "a relay on the bench"
        yield Paragraph(f"The reference model was fitted to {which}: {fitted.get('source')}.")
    if found and (line := written({"settings_group": found.group, "nominal_hz": found.nominal_hz})):
        yield Paragraph(f"Read from the relay: {line}.", "quiet")


def _limits(run: RelayRun) -> Fold:
    """Where each limit comes from."""
    sheet = run.settings.get("data_sheet") or {}
    blocks: list[Block] = []
    if sheet and not sheet.get("name"):
        blocks.append(Paragraph(f"No data sheet is known for {sheet.get('model')}; its limits are generic."))
    if sheet.get("remark"):
        blocks.append(Paragraph(sheet["remark"]))
    limits = list(limits_of(run.settings))
    if rows := [(each.meaning, each.value, each.source) for each in limits if each.origin != "generic"]:
        blocks.append(Table(("Limit", "Value", "Source"), rows, shares=(30, 20, 50)))
    if generic := [f"{each.meaning}: {each.value}" for each in limits if each.origin == "generic"]:
        blocks.append(
            Paragraph(
                "Generic values of relay-hil, not from a data sheet. "
                f"{words.capitalised('; '.join(generic))}."
            )
        )
    return Fold("Source of the limits", blocks, 3, note=sources(run.settings))


def _as_found(stage: FoundStage | None, name: str, run: RelayRun) -> Cell:
    if stage is None:
        return Text(_UNREAD, tone="quiet")
    text = (written(without(found_values(stage), "enabled")) or "enabled") if stage.enabled else "disabled"
    differs = any(
        check.element == name and check.group == Group.SETTINGS and check.verdict == Verdict.FAIL
        for check in run.checks
    )
    return Text(text, "differs from the approved settings", "bad") if differs else text


def instrument_table(run: RelayRun, heading: str, unknown: str) -> Table:
    """`unknown` stands for a calibration date that the bench file does not give."""
    rows: list[list[Cell]] = [
        [device_name(item), item.role, item.serial or NOTHING, item.firmware or NOTHING,
         str(item.calibrated or (NOTHING if item.simulated else unknown)),
         _due(item, run.connection.at.date(), unknown)]
        for item in bench_instruments(run)
        if run.connection
    ]  # fmt: skip
    return Table((heading, "Role", "Serial", "Firmware", "Calibrated", "Due"), rows, unbroken=(4,))


def bench_blocks(run: RelayRun, connection: Connection) -> Iterator[Block]:
    yield instrument_table(run, "Instrument", "not recorded")
    if connection.limits:
        yield Paragraph(f"The bench's safety limits: {written(connection.limits)}.", "quiet")


def _due(identity: Identity, on: date, unknown: str) -> Cell:
    if overdue(identity, on):
        return Badge(f"OVERDUE {identity.calibration_due}", "bad")
    if identity.calibration_due:
        return str(identity.calibration_due)
    return Text("simulated", tone="quiet") if identity.simulated else Text(unknown, tone="warn")
