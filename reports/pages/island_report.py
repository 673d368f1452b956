"""The files of an island study."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hil.phrases import some_of
from hil.record.entries import Figure, Series
from hil.ufls.curves import Criteria, Curve
from hil.ufls.grid_run import STEP_S
from hil.ufls.island import SCOPE, Case, IslandStudy
from hil.ufls.stages import acceptance_warnings
from hil.ufls.swing import Island
from hil.verdict import Verdict
from reports.content import shapes
from reports.content.document import (
    Block,
    Cell,
    Document,
    Facts,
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
from reports.content.words import NOTHING, Scale, without_flag
from reports.pages.html import to_html

FIRST_PLOTTED_S = 0.1
_MOST_PLOTTED = 5
_CASE_COLOURS = ("#8db4dd", "#5f95cc", shapes.TEAL, shapes.PURPLE, shapes.BLUE)
_HZ = Scale("Hz", decimals=3)


def write_island(study: IslandStudy, notes: Sequence[str], subject: str, folder: str | Path) -> list[Path]:
    """Write the report, its figures, and the worst case as a frequency series that `hil replay` plays."""
    worst = study.worst.trajectory
    document = Document("Island study", subject, SCOPE, list(_blocks(study, notes)))
    files = {
        "island.html": to_html(document),
        "island.json": island_json(study, notes),
        "trajectory.csv": trajectory_csv(worst.frequency_hz.tolist(), STEP_S),
    }
    return save_all(folder, files)


def trajectory_csv(frequency_hz: Sequence[float], step_s: float) -> str:
    return "time_s,frequency_hz\n" + "".join(
        f"{n * step_s:.2f},{hz:.5f}\n" for n, hz in enumerate(frequency_hz)
    )


def island_json(study: IslandStudy, notes: Sequence[str]) -> str:
    return json.dumps(study.as_data() | {"notes": [*notes, *_stage_cautions(study)]}, indent=1) + "\n"


def conclusions(study: IslandStudy) -> list[str]:
    """A line for each curve, and one on a collapse."""
    lines = []
    for number, curve in enumerate(study.criteria.curves):
        missed = [case for case in study.cases if not case.margins[number].met]
        nearest = min(study.cases, key=lambda case: case.margins[number].margin_hz)
        margin = nearest.margins[number]
        where = f"{abs(margin.margin_hz):.3f} Hz ({nearest.imbalance_pct:g} %, at {margin.at_s:.1f} s)"
        said = f"missed at {_imbalances(missed)}, by up to {where}" if missed else f"met, by at least {where}"
        lines.append(f"{curve.name}{'' if curve.required else ' (a goal)'}: {said}.")
    if collapsed := [case for case in study.cases if case.trajectory.collapsed]:
        lines.append(f"The island collapses at {_imbalances(collapsed)}.")
    if not any(curve.required for curve in study.criteria.curves):
        lines.append(f"No curve is required at {study.criteria.nominal_hz} Hz. Give a file of curves.")
    return lines


def cautions(study: IslandStudy) -> list[str]:
    return [*curve_cautions(study.criteria), *_stage_cautions(study)]


def curve_cautions(criteria: Criteria) -> list[str]:
    recalled = [curve.name for curve in criteria.curves if curve.sourcing == "from memory"]
    said = "These curves were written from memory, so check them against the standard"
    return [f"{said}: {', '.join(recalled)}."] if recalled else []


def _stage_cautions(study: IslandStudy) -> list[str]:
    lines = acceptance_warnings(study.stages)
    if names := [stage.name for stage in study.would_restore]:
        lines.append(
            f"The study leaves out restoration, which could bring back the load of {some_of(names)}."
        )
    return lines


def assumptions(island: Island, criteria: Criteria) -> list[tuple[str, str]]:
    governor = (
        f"{island.droop_pct:g} % droop, {island.governor_lag_s:g} s lag, {island.reserve_pct:g} % reserve"
    )
    return [
        ("Inertia H", f"{island.inertia_s:g} s"),
        ("Load damping", f"{island.damping:g}"),
        ("Governor", governor if island.governor else "none"),
        ("Breaker", str(island.breaker)),
        ("Length", f"{criteria.duration_s:g} s"),
    ]


def _imbalances(cases: Sequence[Case]) -> str:
    return some_of([f"{case.imbalance_pct:g} %" for case in cases], 6)


def plotted_cases(study: IslandStudy) -> list[Case]:
    """Evenly spread down from the largest imbalance, and the worst."""
    spread = study.cases[:: -max(1, len(study.cases) // _MOST_PLOTTED)][:_MOST_PLOTTED]
    return [case for case in study.cases if case is study.worst or any(case is other for other in spread)]


def case_table(study: IslandStudy, cases: Sequence[Case]) -> Table:
    header = [
        "Imbalance",
        "Lowest",
        "At the end",
        "Shed",
        *(c.name for c in study.criteria.curves),
        "Verdict",
    ]
    rows: list[list[Cell]] = [
        [
            f"{case.imbalance_pct:g} %",
            _HZ.value(case.lowest_hz),
            "collapsed" if case.trajectory.collapsed else _HZ.value(case.final_hz),
            share_words(case.shed_pct, study.shed_mw(case)),
            *(margin_cell(each.margin_hz, each.curve.required) for each in case.margins),
            badge(case.verdict),
        ]
        for case in cases
    ]
    return Table(header, rows)


def margin_cell(margin_hz: float, required: bool) -> Text:
    text = ("+" if margin_hz >= 0 else "−") + _HZ.number(abs(margin_hz))
    return Text(text, tone="plain" if margin_hz >= 0 else "bad" if required else "warn")


def _blocks(study: IslandStudy, notes: Sequence[str]) -> Iterator[Block]:
    yield Outcome(badge(study.verdict), conclusions(study))
    yield from (Paragraph(line, "warn") for line in cautions(study))
    yield Paragraph(without_flag(" ".join(notes)))
    yield Gallery([_trajectories(study)])
    if len(study.cases) > 1:
        yield Gallery(list(_sweeps(study)))
    yield Heading("Cases, with the margin to each curve in Hz")
    yield case_table(study, study.cases)
    yield Heading(f"Stages, and when they shed at {study.worst.imbalance_pct:g} %")
    yield _stage_table(study)
    yield Heading("Assumptions, on the base of the island's load")
    yield Facts(assumptions(study.island, study.criteria))
    yield Table(
        ("Curve", "Source", "Sourcing"), [(c.name, c.source, c.sourcing) for c in study.criteria.curves]
    )


def _stage_table(study: IslandStudy) -> Table:
    shed_s = {shedding.stage: shedding.time_s for shedding in study.worst.trajectory.sheddings}
    seconds = Scale("s", decimals=3)
    rows: list[tuple[Cell, ...]] = [
        (
            stage.name,
            _HZ.value(stage.pickup_hz),
            "did not trip" if stage.operate_s is None else seconds.value(stage.operate_s),
            stage.basis,
            badge(stage.verdict) if stage.verdict else NOTHING,
            share_words(stage.element.load_pct or 0.0, stage.element.load_mw),
            seconds.value(shed_s[stage.name]) if stage.name in shed_s else NOTHING,
        )
        for stage in study.stages
    ]
    return Table(("Stage", "Pickup", "Operate time", "Time from", "Acceptance", "Load", "Shed at"), rows)


def _trajectories(study: IslandStudy) -> Picture:
    curves = [limit_line(curve, study.criteria.duration_s) for curve in study.criteria.curves]
    others = [case for case in plotted_cases(study) if case is not study.worst]
    for case, colour in (*zip(others, _CASE_COLOURS, strict=False), (study.worst, shapes.INK)):
        shown = case.trajectory.time_s >= FIRST_PLOTTED_S
        time_s, frequency_hz = (
            case.trajectory.time_s[shown].tolist(),
            case.trajectory.frequency_hz[shown].tolist(),
        )
        label = f"{case.imbalance_pct:g} %" + (", the worst" if case is study.worst and others else "")
        curves.append((Series(label=label, style="line", x=time_s, y=frequency_hz), colour))
    trajectory = study.worst.trajectory
    if shed_s := sorted({round(s.time_s, 2) for s in trajectory.sheddings if s.time_s >= FIRST_PLOTTED_S}):
        at_hz = np.interp(shed_s, trajectory.time_s, trajectory.frequency_hz).tolist()
        curves.append((Series(label="load shed", style="points", x=shed_s, y=at_hz), shapes.INK))
    caption = f"trajectory.csv holds the {study.worst.imbalance_pct:g} % case, for hil replay."
    figure = Figure(
        title="Frequency after a loss of generation", caption=caption, log_x=True,
        x_label="Time from the loss of generation (s)", y_label="Frequency (Hz)",
        series=[each for each, _ in curves],
    )  # fmt: skip
    return charted(figure, [colour for _, colour in curves], wide=True)


def limit_line(curve: Curve, duration_s: float) -> tuple[Series, str]:
    """Each piece is straight on a logarithmic time axis, so its two ends draw it."""
    starts_s = [max(piece.after_s, FIRST_PLOTTED_S) for piece in curve.pieces]
    ends = zip(starts_s, [*starts_s[1:], duration_s], strict=True)
    time_s = np.array([at_s for start_s, end_s in ends for at_s in (start_s + 1e-9, end_s)])
    series = Series(label=curve.name, style="dashed", x=time_s.tolist(), y=curve.limit_hz(time_s).tolist())
    return (series, shapes.RED if curve.required else shapes.ORANGE)


def _sweeps(study: IslandStudy) -> Iterator[Picture]:
    across = [case.imbalance_pct for case in study.cases]
    failed = [case for case in study.cases if case.verdict == Verdict.FAIL]

    def line(label: str, values: Sequence[float], colour: str) -> tuple[Series, str]:
        return (Series(label=label, style="line", x=across, y=list(values)), colour)

    frequencies = [
        line("lowest", [case.lowest_hz for case in study.cases], shapes.BLUE),
        line("at the end", [case.final_hz for case in study.cases], shapes.TEAL),
    ]
    if failed:
        x, y = [case.imbalance_pct for case in failed], [case.lowest_hz for case in failed]
        frequencies.append((Series(label="fails", style="crosses", x=x, y=list(y)), shapes.RED))
    loads = [line("shed", [c.shed_pct for c in study.cases], shapes.BLUE), line("lost", across, shapes.RULE)]
    for title, y_label, curves in (
        ("Frequency against imbalance", "Frequency (Hz)", frequencies),
        ("Load shed against generation lost", "Share of the load (%)", loads),
    ):
        figure = Figure(
            title=title, x_label="Imbalance (%)", y_label=y_label, series=[each for each, _ in curves]
        )
        yield charted(figure, [colour for _, colour in curves])
