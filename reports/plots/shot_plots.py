"""Plots of single shots: the stimulus, the model's band and the relay's trip."""

import bisect
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from hil.record import RelayRun
from hil.record.entries import Band, Check, Series, ShotEntry
from hil.units import split_quantity
from hil.verdict import Verdict
from reports.content import shapes
from reports.content.document import Picture
from reports.content.summary import WORST_FIRST, enabled_elements
from reports.content.words import Scale
from reports.plots.plot import Curve, Panel, Window, draw

_PICKUP_ON = {"Hz": ("81U", "81O"), "V": ("27", "59"), "A": ("50P", "51P")}
_PANELS_PX = {1: 164.0, 2: 82.0, 3: 70.0}  # the height of each, by their number


def telling_shots(run: RelayRun, most: int) -> list[ShotEntry]:
    """One shot for each check: the worst verdicts first, and within a verdict each element in turn."""
    shots = {shot.number: shot for shot in run.shots if len(shot.outline.time_s) > 1}
    turns: Counter[tuple[str | None, Verdict]] = Counter()

    def rank(check: Check) -> tuple[int, int]:
        turns[check.element, check.verdict] += 1
        return WORST_FIRST.index(check.verdict), turns[check.element, check.verdict]

    played = [check for check in run.checks if check.shots]
    played.sort(key=lambda check: (check.agrees_with_model is not False, check.quantity != "operate_s"))
    ranked = sorted(played, key=rank)
    chosen: dict[int, ShotEntry] = {}
    for check in ranked:
        own = [shots[number] for number in check.shots if number in shots]
        unused = [shot for shot in own if shot.number not in chosen]
        # Where a check failed, the shot to see is the one that went otherwise than the model said.
        surprising = (
            [shot for shot in unused if not _as_modelled(shot)] if check.verdict != Verdict.PASS else []
        )
        if best := surprising or [shot for shot in unused if shot.trip] or unused:
            chosen[best[0].number] = best[0]
    return list((chosen or shots).values())[:most]


def _as_modelled(shot: ShotEntry) -> bool:
    earliest_s, latest_s = shot.model.earliest_s, shot.model.latest_s
    if shot.trip is None:
        return latest_s is None
    if earliest_s is None:
        return False
    return shot.trip.high >= earliest_s and (latest_s is None or shot.trip.low <= latest_s)


def shot_picture(shot: ShotEntry, run: RelayRun) -> Picture:
    outline = shot.outline
    start_s, end_s = max(outline.time_s[0], -0.3 * max(outline.time_s[-1], 0.1)), outline.time_s[-1]
    for edge_s in (shot.model.earliest_s, shot.trip.low if shot.trip else None):
        if edge_s is not None and edge_s < start_s:  # a trip in the lead-in must show
            start_s = outline.time_s[0]
    element = next((item for item in enabled_elements(run) if item["name"] == shot.element), {})
    traces: list[tuple[str, str, Sequence[float | None]]] = [
        ("Frequency, Hz", "Hz", outline.frequency_hz),
        ("Min phase, V", "V", outline.voltage_v),
        ("Max phase, A", "A", outline.current_a),
    ]
    usual = {"Hz": run.settings.get("nominal_hz"), "V": run.settings.get("nominal_v"), "A": 0.0}
    shown = [trace for trace in traces if _says_something(trace[2], usual[trace[1]])] or traces[:1]
    panels = []
    for label, unit, values in shown:
        curves = [Curve(_cropped(outline.time_s, values, start_s), shapes.BLUE)]
        curves += _setting_lines(element, run.settings, unit, [start_s, end_s])
        panels.append(Panel(label, curves, _PANELS_PX[len(shown)]))
    windows = []
    if shot.model.earliest_s is not None:
        latest_s = end_s if shot.model.latest_s is None else shot.model.latest_s
        windows.append(Window("model's band", shot.model.earliest_s, latest_s, shapes.TEAL))
    if shot.trip:
        windows.append(Window("trip", shot.trip.low, shot.trip.high, shapes.INK, shot.trip.value))
    unnamed = shot.element and shot.element not in shot.name and len(enabled_elements(run)) > 1
    title = f"Shot {shot.number}: {f'{shot.element}, ' if unnamed else ''}{shot.name}"
    return Picture(title, _caption(shot), draw(panels, "Time from the event, s", windows))


def _says_something(values: Sequence[float | None], usual: float | None) -> bool:
    """A trace that stays at its usual value is left out."""
    known = [value for value in values if value is not None]
    level = max(known, default=0.0) if usual is None else usual
    return any(abs(value - level) > 1e-4 * level for value in known)


def _cropped(time_s: list[float], values: Sequence[float | None], start_s: float) -> Series:
    """The trace from `start_s` on: most of a lead-in says nothing."""
    first = max(0, bisect.bisect_right(time_s, start_s) - 1)
    x, y = time_s[first:], list(values[first:])
    if len(y) > 1 and x[0] < start_s < x[1]:
        if y[0] is not None and y[1] is not None:
            y[0] += (y[1] - y[0]) * (start_s - x[0]) / (x[1] - x[0])
        x[0] = start_s
    return Series(label="stimulus", style="line", x=x, y=y)


def _setting_lines(
    element: Mapping[str, Any], relay: Mapping[str, Any], unit: str, span_s: list[float]
) -> list[Curve]:
    """The setting that acts on the very quantity that this panel shows, if there is one."""
    on_pickup = element.get("type") in _PICKUP_ON[unit] and element.get("voltage", "phase") == "phase"
    written = element.get("pickup" if on_pickup else "block_below" if unit == "V" else "")
    if not written:
        return []
    level, written_unit = split_quantity(written, "59.1 Hz")
    level *= relay.get(f"nominal_{unit.lower()}", 0) if written_unit == "pu" else 1
    line = Series(label="setting", style="dashed", x=span_s, y=[level, level])
    return [Curve(line, shapes.ORANGE)] if level else []


def _caption(shot: ShotEntry) -> str:
    band, trip = shot.model, shot.trip
    times_s = [trip.value] if trip else [band.earliest_s, band.latest_s]
    scale = Scale.fitting("trip_s", list(times_s), trip.uncertainty if trip else 1e-3)
    seen = "No trip"
    if trip:
        who = "Tripped" if shot.element else "The relay as a whole tripped"
        seen = f"{who} at {scale.reading(trip.value, trip.uncertainty)} ({shot.observation.method})"
    return f"{seen}. The model {_expected(band, scale)}."


def _expected(band: Band, scale: Scale) -> str:
    if band.earliest_s is None:
        return "holds"
    if band.latest_s is None:
        return f"may hold, or trip from {scale.value(band.earliest_s)} on"
    return f"trips at {scale.between(band.earliest_s, band.latest_s)}"
