"""The files of a fleet screening."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hil.csvtext import csv_text
from hil.phrases import counted, some_of
from hil.ufls.screening import RelayRisk, Screening
from reports.content.document import Badge, Block, Cell, Document, Heading, Outcome, Paragraph, Table, Text
from reports.content.files import save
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
)


def write_screening(screening: Screening, subject: str, folder: str | Path) -> list[Path]:
    document = Document("Ring-down screening", subject, SCOPE, list(_blocks(screening)))
    rows = ([*list(row.values())[:-1], "; ".join(row["tripped_by"])] for row in _rows(screening))
    return [
        save(folder, "screen.html", to_html(document)),
        save(folder, "screen.csv", csv_text(_COLUMNS, rows)),
    ]


def screening_json(screening: Screening) -> str:
    data = {
        "ring_downs": len(screening.library),
        "distinct_settings": screening.distinct_settings,
        "risk_by_load": screening.by_load,
        "skipped": screening.skipped,
        "relays": list(_rows(screening)),
    }
    return json.dumps(data, indent=1)


def _rows(screening: Screening) -> Iterator[dict[str, Any]]:
    for rank, risk in enumerate(screening.relays, start=1):
        values = (rank, risk.relay, risk.design, _settings(risk), len(risk.trips), risk.load_pct, risk.risk)
        yield dict(zip(_COLUMNS, (*values, risk.timer_pct, list(map(str, risk.trips))), strict=True))


def _settings(risk: RelayRisk) -> str:
    return "; ".join(
        f"{stage.pickup_hz:g} Hz, {stage.delay}, {stage.block_below or 'no block'}" for stage in risk.stages
    )


def conclusions(screening: Screening) -> list[str]:
    exposed = [risk for risk in screening.relays if risk.trips]
    lines = [
        f"Relays that trip, in the model, on any of {len(screening.library)} ring-downs: {len(exposed):,} of "
        f"{len(screening.relays):,} ({counted(screening.distinct_settings, 'distinct setting')})."
    ]
    if not screening.by_load:
        lines.append("A stage has no load given, so the risk counts every stage as 1.")
    elif exposed:
        lines.append(
            f"The stages that trip carry {sum(risk.load_pct or 0 for risk in exposed):.4g} % of the load."
        )
    if screening.skipped:
        lines.append(f"Not screened, having no underfrequency stage: {some_of(screening.skipped)}.")
    return lines


def ranking(risks: Sequence[RelayRisk]) -> Table:
    rows: list[list[Cell]] = [
        [
            str(rank),
            risk.relay,
            risk.design,
            _settings(risk),
            Text(str(len(risk.trips)), tone="warn" if risk.trips else "plain"),
            f"{risk.load_pct:.3g} %" if risk.load_pct else NOTHING,
            f"{risk.risk:.3g}",
            NOTHING if risk.trips else f"{risk.timer_pct:.0f} %",
        ]
        for rank, risk in enumerate(risks, start=1)
    ]
    return Table(("Rank", "Relay", "Design", "Settings", "Trips", "Load", "Risk", "Timer"), rows)


def _blocks(screening: Screening) -> Iterator[Block]:
    exposed = any(risk.trips for risk in screening.relays)
    yield Outcome(Badge("EXPOSURE", "warn") if exposed else Badge("NO TRIPS", "good"), conclusions(screening))
    yield Heading("Relays that trip, by ring-down")
    counts = Counter(disturbance for risk in screening.relays for disturbance in risk.trips)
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
