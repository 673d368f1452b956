"""Plots of single shots: the stimulus, the model's band and the relay's trip."""

import bisect
from collections.abc import Mapping, Sequence
from typing import Any

from hil.record import RelayRun
from hil.record.entries import Band, Check, Outline, Series, ShotEntry
from hil.units import split_quantity
from hil.verdict import Reading, Verdict, judge
from reports.content import shapes
from reports.content.document import Picture
from reports.content.shapes import Drawing
from reports.content.summary import enabled_elements
from reports.content.words import Scale, sentence, times_between
from reports.plots.plot import Curve, Panel, Window, draw

_PICKUP_ON = {"Hz": ("81U", "81O"), "V": ("27", "59"), "A": ("50P", "51P")}
_PANELS = {
    "Hz": ("Frequency (Hz)", 0.05),
    "V": ("Voltage (V)", 10.0),
    "A": ("Current (A)", 0.1),
}  # least spans
_TRACE_COLOURS = {"Hz": [shapes.INK], "V": [shapes.BLUE, shapes.PURPLE], "A": [shapes.GREEN]}
_PHASE_COLOURS = {"a": shapes.RED, "b": shapes.ORANGE, "c": shapes.BLUE}
_PANELS_PX = {1: 150.0, 2: 92.0, 3: 84.0}  # the height of each, by their number


def telling_first(check: Check, shots: Sequence[ShotEntry]) -> list[ShotEntry]:
    """A check's shots. If it did not pass, those that went otherwise than they should come first."""

    def as_required(shot: ShotEntry) -> bool:
        if check.quantity == "operate_s":
            return shot.trip is not None and judge(shot.trip, check.low, check.high) == Verdict.PASS
        return shot.trip is None if check.high == 0 else _as_modelled(shot)

    return list(shots) if check.verdict == Verdict.PASS else sorted(shots, key=as_required)


def _as_modelled(shot: ShotEntry) -> bool:
    earliest_s, latest_s = shot.model.earliest_s, shot.model.latest_s
    if shot.trip is None:
        return latest_s is None
    if earliest_s is None:
        return False
    return shot.trip.high >= earliest_s and (latest_s is None or shot.trip.low <= latest_s)


def shot_pictures(shot: ShotEntry, run: RelayRun) -> list[Picture]:
    """The whole shot, then its waveforms if their shape matters."""
    unnamed = shot.element and shot.element not in shot.name and len(enabled_elements(run.settings)) > 1
    title = f"Shot {shot.number}: {f'{shot.element}, ' if unnamed else ''}{shot.name}"
    pictures = []
    if len(shot.outline.time_s) > 1:
        drawing = draw_levels(run.settings, shot.outline, shot.element, shot.model, shot.trip)
        pictures.append(Picture(title, shot_caption(shot), drawing, f"shot-{shot.number}"))
    if shot.outline.waves and shot.outline.waves_rate_hz > 0:
        caption = "The samples that were played, where they stop being sine waves."
        pictures.append(
            Picture(f"Shot {shot.number}: waveforms", caption, _waves(shot), f"waves-{shot.number}")
        )
    return pictures


def draw_levels(
    settings: Mapping[str, Any], outline: Outline, element: str | None, model: Band,
    trip: Reading | None = None, now_s: float | None = None,
) -> Drawing:  # fmt: skip
    """Frequency, voltage and current through a shot. What lies after `now_s` is still to be played."""
    start_s, end_s = max(outline.time_s[0], -0.3 * max(outline.time_s[-1], 0.1)), outline.time_s[-1]
    for edge_s in (model.earliest_s, trip.low if trip else None):
        if edge_s is not None and edge_s < start_s:  # a trip in the lead-in must show
            start_s = outline.time_s[0]
    traces: dict[str, list[Sequence[float | None]]] = {
        "Hz": [outline.frequency_hz],
        "V": [outline.voltage_v, *filter(None, [getattr(outline, "highest_v", [])])],
        "A": [outline.current_a],
    }
    usual = {"Hz": settings.get("nominal_hz"), "V": settings.get("nominal_v"), "A": 0.0}
    shown = [unit for unit, own in traces.items() if any(_says_something(each, usual[unit]) for each in own)]
    panels = []
    for unit in shown or ["Hz"]:
        labels = ("lowest phase", "highest phase") if len(traces[unit]) > 1 else ("",)
        curves = [
            Curve(_cropped(label, outline.time_s, values, start_s), colour)
            for label, values, colour in zip(labels, traces[unit], _TRACE_COLOURS[unit], strict=False)
        ]
        curves += _setting_lines(settings, element, unit, curves)
        label, least_span = _PANELS[unit]
        panels.append(Panel(label, curves, _PANELS_PX[len(shown) or 1], least_span=least_span))
    windows = []
    if model.earliest_s is not None:
        latest_s = end_s if model.latest_s is None else model.latest_s
        windows.append(Window("model trips", model.earliest_s, latest_s, shapes.TEAL))
    if trip:
        windows.append(Window("relay trips", trip.low, trip.high, shapes.RED, trip.value))
    if now_s is not None and now_s < end_s:
        windows.append(Window("still to play", max(now_s, start_s), end_s, shapes.GREY, max(now_s, start_s)))
    return draw(panels, "Time from the event (s)", windows)


def _waves(shot: ShotEntry) -> Drawing:
    outline = shot.outline
    step_ms, start_ms = 1e3 / outline.waves_rate_hz, 1e3 * outline.waves_start_s
    curves: dict[str, list[Curve]] = {}
    for name, samples in outline.waves.items():
        time_ms = [start_ms + index * step_ms for index in range(len(samples))]
        second = name.endswith("2")
        label = "phase " + name[1:2].upper() + (", other end" if second else "")
        series = Series(label=label, style="dashed" if second else "line", x=time_ms, y=list(samples))
        colour = _PHASE_COLOURS.get(name[1:2], shapes.GREY)
        curves.setdefault("Voltage (V)" if name.startswith("v") else "Current (A)", []).append(
            Curve(series, colour, 1.1)
        )
    end_ms = start_ms + step_ms * max(map(len, outline.waves.values()))
    windows = []
    if (trip := shot.trip) and start_ms <= 1e3 * trip.value <= end_ms:
        windows.append(Window("relay trips", 1e3 * trip.low, 1e3 * trip.high, shapes.INK, 1e3 * trip.value))
    panels = [Panel(label, own, _PANELS_PX[len(curves)]) for label, own in curves.items()]
    return draw(panels, "Time from the event (ms)", windows)


def _says_something(values: Sequence[float | None], usual: float | None) -> bool:
    """A trace that stays at its usual value is left out."""
    known = [value for value in values if value is not None]
    level = max(known, default=0.0) if usual is None else usual
    return any(abs(value - level) > 5e-4 * level for value in known)


def _cropped(label: str, time_s: list[float], values: Sequence[float | None], start_s: float) -> Series:
    """The trace from `start_s` on: most of a lead-in says nothing."""
    first = max(0, bisect.bisect_right(time_s, start_s) - 1)
    x, y = time_s[first:], list(values[first:])
    if len(y) > 1 and x[0] < start_s < x[1]:
        if y[0] is not None and y[1] is not None:
            y[0] += (y[1] - y[0]) * (start_s - x[0]) / (x[1] - x[0])
        x[0] = start_s
    return Series(label=label, style="line", x=x, y=y)


def _setting_lines(
    settings: Mapping[str, Any], tested: str | None, unit: str, curves: Sequence[Curve]
) -> list[Curve]:
    """The tested element's setting on this quantity, and the other settings that the trace crosses."""
    span_s = [curves[0].series.x[0], curves[0].series.x[-1]]
    reached = [y for curve in curves for y in curve.series.y if y is not None]
    own: dict[float, str] = {}
    others: dict[float, str] = {}
    for element in enabled_elements(settings):
        if not (level := _setting_on(element, settings, unit)):
            continue
        if element["name"] == tested:
            own[level] = "setting"
        elif reached and min(reached) <= level <= max(reached):
            others[level] = "settings" if tested is None else "other settings"
    return [
        Curve(Series(label=label, style="dashed", x=span_s, y=[level, level]),
              shapes.GREY if label == "other settings" else shapes.ORANGE)
        for level, label in (others | own).items()
    ]  # fmt: skip


def _setting_on(element: Mapping[str, Any], relay: Mapping[str, Any], unit: str) -> float:
    """The setting that acts on the very quantity that a panel shows; 0 if there is none."""
    on_pickup = element.get("type") in _PICKUP_ON[unit] and element.get("voltage", "phase") == "phase"
    written = element.get("pickup" if on_pickup else "block_below" if unit == "V" else "")
    if not written:
        return 0.0
    level, written_unit = split_quantity(written, "59.1 Hz")
    return level * (float(relay.get(f"nominal_{unit.lower()}", 0)) if written_unit == "pu" else 1)


def shot_caption(shot: ShotEntry) -> str:
    if shot.void:
        return sentence(f"Void: {shot.void}")
    band, trip = shot.model, shot.trip
    times_s = [trip.value] if trip else [band.earliest_s, band.latest_s]
    scale = Scale.fitting("trip_s", list(times_s), trip.uncertainty if trip else 1e-3)
    seen = "No trip"
    if trip:
        who = "Tripped" if shot.element else "The relay as a whole tripped"
        when = scale.reading(abs(trip.value), trip.uncertainty)
        side = "before" if trip.value < 0 else "after"
        seen = f"{who} {when} {side} the event ({shot.observation.method})"
    return f"{seen}. The model {_expected(band, scale)}."


def _expected(band: Band, scale: Scale) -> str:
    if band.earliest_s is None:
        return "holds"
    if band.latest_s is None:
        return f"may hold, or trip from {scale.value(band.earliest_s)} on"
    return f"trips in {times_between(scale, band.earliest_s, band.latest_s, -1)}"
