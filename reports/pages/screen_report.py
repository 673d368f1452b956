"""The files of a fleet screening."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from hil.csvtext import csv_text
from hil.errors import InputError
from hil.importers import Imported
from hil.phrases import counted, some_of
from hil.ufls.fleet_fix import FleetFix
from hil.ufls.new_sheet import sheet_paths, write_new_sheet
from hil.ufls.proof_plan import plan_paths, write_plans
from hil.ufls.proposals import Change, Proposal
from hil.ufls.screening import RelayRisk, RingDown, Screening, total_load
from reports.content import fleet_fix as fix_words
from reports.content.document import (
    Badge,
    Block,
    Bullets,
    Cell,
    Document,
    Heading,
    Outcome,
    Paragraph,
    Table,
    Text,
)
from reports.content.files import save_all
from reports.content.loads import short_words, total_words
from reports.content.words import NOTHING
from reports.pages.html import to_html

SCOPE = "MODEL SCREENING: no relay was tested. It says where bench time matters most"
_COLUMNS = (
    "rank",
    "relay",
    "design",
    "settings",
    "trips",
    "exposed_load_pct",
    "risk",
    "timer_pct",
    "tripped_by",
    "type",
    "fitted",
    "exposed_load_mw",
)
_REPORT, _CHANGES, _EXPOSED = "screen.html", "changes.csv", "exposed.csv"
_WHEN = ("now", "proposed")


@dataclass(frozen=True)
class Written:
    """The files of a screening. `notes` say why there is no new sheet, or what it has lost."""

    report: Path
    changes: Path | None
    sheet: Path | None
    plans: Sequence[Path | None]  # for each proposal
    notes: tuple[str, ...]


def write_screening(
    fix: FleetFix, imported: Imported, folder: Path, reading: Mapping[str, Any], notes: Sequence[str] = ()
) -> Written:
    """The report, the lists, the new sheet and the plans. `reading` is what `load_settings` was given."""
    replaced = sorted((*sheet_paths(imported.files[0], folder), folder / _CHANGES, folder / _EXPOSED))
    if not (folder / _REPORT).exists() and (path := next(filter(Path.exists, replaced), None)):
        raise InputError(f"{path} is not from a screening, and would be replaced; choose another folder")
    write_plans(fix.proposals, folder)
    sheet, note = write_new_sheet(imported, fix.changes, folder, reading)
    said = tuple(filter(None, [note]))
    blocks = list(_blocks(fix, [*notes, *fix.notes], sheet, said))
    document = Document("Ring-down screening", imported.files[0].name, SCOPE, blocks)
    rows = (list((x | {"tripped_by": "; ".join(x["tripped_by"])}).values()) for x in _rows(fix.screening))
    files = {_REPORT: to_html(document), "screen.csv": csv_text(_COLUMNS, rows)}
    for name, listed in ((_CHANGES, fix_words.change_rows(fix, imported)), (_EXPOSED, _exposed_rows(fix))):
        if listed:
            flat = (["; ".join(x) if isinstance(x, list) else x for x in row.values()] for row in listed)
            files[name] = csv_text(list(listed[0]), flat)
        else:
            (folder / name).unlink(missing_ok=True)
    report = save_all(folder, files)[0]
    plans = [path and folder / path for path in plan_paths(fix.proposals)]
    return Written(report, folder / _CHANGES if _CHANGES in files else None, sheet, plans, said)


def screening_json(fix: FleetFix, imported: Imported, written: Written, notes: Sequence[str] = ()) -> str:
    screening, proposals = fix.screening, fix.proposals
    data = {
        "ring_downs": len(screening.library),
        "distinct_settings": screening.distinct_settings,
        "risk_by_load": screening.by_load,
        "skipped": screening.skipped,
        "notes": [*notes, *fix.notes, *written.notes],
        "recordings": [{"name": each.name, "must": each.must} for each in fix_words.recordings(screening)],
        "exposed": _exposed_rows(fix),
        "complete": fix.complete,
        "proposals": [_proposal_json(*each) for each in zip(proposals, plan_paths(proposals), strict=True)],
        "program": fix.program and dict(zip(_WHEN, (each.verdict for each in fix.program), strict=True)),
        "island": fix.island and dict(zip(_WHEN, (each.verdict for each in fix.island), strict=True)),
        "changes": fix_words.change_rows(fix, imported),
        "new_sheet": written.sheet and written.sheet.name,
        "relays": list(_rows(screening)),
    }
    return json.dumps(data, indent=1)


def _exposed_rows(fix: FleetFix) -> list[dict[str, Any]]:
    return [
        {"relay": each.relay, "stage": each.stage.name, "type": each.relay_type}
        | {"load_mw": each.stage.system_load_mw, "load_pct": each.stage.system_load_pct}
        | {key: list(map(str, getattr(each, key))) for key in ("trips", "may_trip", "misses", "undecided")}
        for each in fix.screening.on_trials
    ]


def _proposal_json(proposal: Proposal, plan: Path | None) -> dict[str, Any]:
    def written(change: Change) -> dict[str, str | None]:
        return {
            "delay": str(change.delay),
            "block_below": str(change.block_below) if change.block_below else None,
        }

    return {
        "type": proposal.relay_type,
        "fitted": proposal.before.fitted is not None,
        "relays": proposal.relays,
        "now": written(Change(proposal.stage.delay, proposal.stage.block_below)),
        "proposed": proposal.change and written(proposal.change),
        "alternatives": list(map(written, proposal.alternatives)),
        "cured": list(map(str, proposal.cured)),
        "remaining": list(map(str, proposal.remaining)),
        "unshed": list(map(str, proposal.unshed)),
        "sheds_within_s": round(proposal.shed_after_s, 4) if math.isfinite(proposal.shed_after_s) else None,
        "plan": plan and plan.as_posix(),
    }


def _rows(screening: Screening) -> Iterator[dict[str, Any]]:
    names = cache(lambda trips: list(map(str, trips)))
    for rank, risk in enumerate(screening.relays, start=1):
        values = (rank, risk.relay, risk.design, _settings(risk), len(risk.trips), risk.load_pct, risk.risk)
        more = (risk.timer_pct, names(risk.trips), risk.relay_type, risk.fitted, risk.load_mw)
        yield dict(zip(_COLUMNS, (*values, *more), strict=True))


def _settings(risk: RelayRisk) -> str:
    return "; ".join(map(fix_words.stage_words, risk.stages))


def conclusions(screening: Screening) -> list[str]:
    exposed = [risk for risk in screening.relays if risk.trips]
    lines = [
        f"Relays that trip, in the reference model, on any of {len(screening.library)} ring-downs: "
        f"{len(exposed):,} of {len(screening.relays):,} "
        f"({counted(screening.distinct_settings, 'distinct setting')})."
    ]
    if not screening.by_load:
        lines.append("A stage has no load given, so the risk counts every stage as 1.")
    elif exposed:
        loads = (
            total_load([risk.load_pct for risk in exposed]),
            total_load([risk.load_mw for risk in exposed]),
        )
        lines.append(f"The stages that trip carry {total_words(*loads)}.")
    if screening.skipped:
        lines.append(f"Not screened, having no underfrequency stage: {some_of(screening.skipped)}.")
    return lines


def ranking(risks: Sequence[RelayRisk]) -> Table:
    rows: list[list[Cell]] = [
        [
            str(rank),
            risk.relay,
            fix_words.type_words(risk.relay_type, risk.design, risk.fitted),
            _settings(risk),
            Text(str(len(risk.trips)), tone="warn" if risk.trips else "plain"),
            short_words(risk.load_pct, risk.load_mw),
            f"{risk.risk:.3g}",
            NOTHING if risk.trips else f"{risk.timer_pct:.0f} %",
        ]
        for rank, risk in enumerate(risks, start=1)
    ]
    return Table(("Rank", "Relay", "Relay type", "Settings", "Trips", "Load", "Risk", "Timer"), rows)


def _blocks(
    fix: FleetFix, notes: Sequence[str], sheet: Path | None, on_sheet: Sequence[str]
) -> Iterator[Block]:
    screening = fix.screening
    badge = Badge("RELAYS AT RISK", "warn") if fix.proposals else Badge("NO FALSE TRIPS", "good")
    badge = Badge("UNDECIDED", "warn") if screening.on_trials and not fix.proposals else badge
    yield Outcome(badge, [*(fix_words.exposure_lines(screening) or conclusions(screening)), *notes])
    if screening.on_trials:
        yield Heading("Exposed relays")
        yield fix_words.exposed_table(screening.on_trials)
    if fix.proposals:
        yield Heading("Proposed settings")
        yield Bullets([*fix_words.advice(fix.proposals, Path()), *fix_words.study_lines(fix)])
        yield Paragraph(fix_words.BASIS, "quiet")
    if fix.changes:
        yield Heading("Changes")
        where = f"The new settings are in {sheet.name}. " if sheet else ""
        yield Paragraph(" ".join((f"{where}{_CHANGES} lists each change.", *on_sheet)))
        yield fix_words.changes_table(fix.proposals)
    yield Heading("Relays that trip on the built-in ring-downs")
    if screening.trials:
        yield Paragraph(" ".join(conclusions(screening)))
    counts: Counter[RingDown] = Counter()
    for trips, count in Counter(risk.trips for risk in screening.relays).items():
        counts.update(dict.fromkeys(trips, count))
    cells = {(item.decay_s, item.slope_hz_per_s): counts[item] for item in screening.library}
    slopes = sorted({slope for _, slope in cells})
    rows = [
        [f"{decay_s:g} s", *(_count_cell(cells.get((decay_s, slope))) for slope in slopes)]
        for decay_s in sorted({decay_s for decay_s, _ in cells})
    ]
    yield Table(["Voltage gone in", *(f"{slope:g} Hz/s" for slope in slopes)], rows)
    yield Heading("Relays, the greatest risk first")
    yield Paragraph(
        "Settings: pickup, delay and undervoltage block. Risk: the load of each stage times the share of the "
        "library that trips it; an order for testing, not a probability. Timer: how far the delay ran in "
        "a relay that never tripped. Supervision by current, power or a second voltage gets no credit. "
        "screen.csv names each relay's ring-downs.",
        "quiet",
    )
    yield ranking(screening.relays)


def _count_cell(count: int | None) -> Cell:
    return Badge(f"{count:,}", "warn") if count else Text(NOTHING if count is None else "0", tone="quiet")
