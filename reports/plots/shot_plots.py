"""Plots of single shots: the stimulus, the reference model's band and the relay's trip."""

import bisect
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from hil.codes.words import shot_name
from hil.phrases import some_of
from hil.record import RelayRun
from hil.record.entries import Band, Check, Edges, Outline, ShotEntry
from hil.units import split_quantity
from hil.verdict import Reading, Verdict, judge
from reports.content import shapes
from reports.content.document import Picture
from reports.content.shapes import Drawing
from reports.content.stages import enabled_elements
from reports.content.words import Scale, capitalised, sentence
from reports.plots.strip import Event, Lane, Panel, Trace, draw

_Style = Literal["line", "dot", "cross"]
_MOST_LANES = 8

# Only these types compare their pickup with the very trace that is drawn. Any other gets no pickup line.
_PICKUP_ON = {"Hz": ("81U", "81O"), "V": ("27", "59"), "A": ("50P", "51P")}
_PANELS = {
    "Hz": ("Frequency (Hz)", 0.05),
    "V": ("Voltage (V)", 10.0),
    "A": ("Current (A)", 0.1),
}  # least spans
_TRACE_COLOURS = {"Hz": [shapes.INK], "V": [shapes.BLUE, shapes.PURPLE], "A": [shapes.GREEN]}
_PHASE_COLOURS = {"a": shapes.RED, "b": shapes.ORANGE, "c": shapes.BLUE}
_PANELS_PX = {1: 150.0, 2: 104.0, 3: 100.0}  # the height of each, by their number


def telling_first(check: Check, shots: Sequence[ShotEntry]) -> list[ShotEntry]:
    """A check's shots. If it did not pass, those that went otherwise than they should come first."""

    def as_required(shot: ShotEntry) -> bool:
        if check.quantity == "operate_s":
            return shot.trip is not None and judge(shot.trip, check.low, check.high) == Verdict.PASS
        return (
            shot.trip is None if check.high == 0 or check.verdict == Verdict.EXPOSURE else _as_modelled(shot)
        )

    return list(shots) if check.verdict == Verdict.PASS else sorted(shots, key=as_required)


def _as_modelled(shot: ShotEntry) -> bool:
    earliest_s, latest_s = shot.model.earliest_s, shot.model.latest_s
    if shot.trip is None:
        return latest_s is None
    if earliest_s is None:
        return False
    return shot.trip.high >= earliest_s and (latest_s is None or shot.trip.low <= latest_s)


def name_of(shot: ShotEntry, run: RelayRun) -> str:
    """The names in a plan are its writer's own, even one that we use for something else."""
    name = shot_name(shot.name)
    return shot.name if name == shot.name or any("case" in each.point for each in run.checks) else name


def shot_pictures(shot: ShotEntry, run: RelayRun) -> list[Picture]:
    """The whole shot, then its waveforms if their shape matters."""
    unnamed = shot.element and shot.element not in shot.name and len(enabled_elements(run.settings)) > 1
    title = f"Shot {shot.number}: {f'{shot.element}, ' if unnamed else ''}{name_of(shot, run)}"
    pictures = []
    if len(shot.outline.time_s) > 1:
        windows = [*model_window(shot.model, shot.outline), *_trip_window(shot.trip, shapes.RED)]
        drawing = draw_levels(run.settings, shot.outline, shot.element, windows, _lanes(shot))
        pictures.append(Picture(title, shot_caption(shot), drawing, f"shot-{shot.number}"))
    if shot.outline.waves and shot.outline.waves_rate_hz > 0:
        caption = "The waveforms that were played, from just before the disturbance."
        pictures.append(
            Picture(f"Shot {shot.number}: waveforms", caption, _waves(shot), f"waves-{shot.number}")
        )
    return pictures


def model_window(model: Band, outline: Outline) -> list[Event]:
    if model.earliest_s is None:
        return []
    if model.latest_s is None:
        return [Event("reference model may trip", model.earliest_s, outline.time_s[-1], shapes.TEAL)]
    return [Event("reference model trips", model.earliest_s, model.latest_s, shapes.TEAL)]


def _trip_window(trip: Reading | None, colour: str, scale: float = 1.0) -> list[Event]:
    return [Event("relay trips", scale * trip.low, scale * trip.high, colour, "line")] if trip else []


def _lanes(shot: ShotEntry) -> list[Lane]:
    """Each element's bits and the contact, where they say more than the one trip time."""
    seen = shot.observation
    lanes: list[Lane] = []

    def at(label: str, edge: Reading | None, colour: str, style: _Style) -> list[Event]:
        time_s = edge.value - shot.event_s if edge else None
        return [] if time_s is None else [Event(label, time_s, time_s, colour, style)]

    for name, edges in seen.elements.items():
        events = [
            *at("picks up", edges.pickup, shapes.ORANGE, "dot"),
            *at("trip bit", edges.trip, shapes.RED, "line"),
            *at("drops out", edges.dropout, shapes.GREY, "cross"),
        ]
        lanes += [(name, events)] * bool(events)
    lanes = sorted(lanes, key=lambda lane: lane[0] != shot.element)[:_MOST_LANES]
    moves_s = [each - shot.event_s for each in seen.moves_s]
    if len(moves_s) > 1:
        spans = itertools.zip_longest(moves_s[::2], moves_s[1::2], fillvalue=shot.duration_s - shot.event_s)
        lanes.append(("contact", [Event("closed", *span, shapes.INK) for span in spans]))
    elif seen.gated:
        lanes.append(("contact", at("the edge that was timed", seen.gated, shapes.INK, "dot")))
    elif lanes and seen.contact:
        lanes.append(("contact", at("closes", seen.contact, shapes.INK, "dot")))
    return lanes


def draw_levels(
    settings: Mapping[str, Any], outline: Outline, element: str | None, windows: Sequence[Event],
    lanes: Sequence[Lane] = (), always: Sequence[str] = (),
) -> Drawing:  # fmt: skip
    """Frequency, voltage and current through a shot. A steady one shows only if its unit is in `always`."""
    events = [*windows, *(event for _, own in lanes for event in own)]
    start_s = _start_s(outline, min((event.low for event in events), default=0.0))
    levels: dict[str, list[Sequence[float | None]]] = {
        "Hz": [outline.frequency_hz],
        "V": [outline.voltage_v, *filter(None, [outline.highest_v])],
        "A": [outline.current_a],
    }
    usual = {"Hz": settings.get("nominal_hz"), "V": settings.get("nominal_v"), "A": 0.0}
    shown = [
        unit
        for unit, own in levels.items()
        if (unit in always and own[0]) or any(_says_something(each, usual[unit]) for each in own)
    ]
    panels = []
    for unit in shown or ["Hz"]:
        labels = ("lowest phase", "highest phase") if len(levels[unit]) > 1 else ("",)
        traces = [
            Trace(label, *_cropped(outline.time_s, values, start_s), colour)
            for label, values, colour in zip(labels, levels[unit], _TRACE_COLOURS[unit], strict=False)
        ]
        traces += _setting_lines(settings, element, unit, traces)
        label, least_span = _PANELS[unit]
        panels.append(Panel(label, traces, _PANELS_PX[len(shown) or 1], least_span))
    return draw(panels, "Time from the event (s)", windows, lanes)


def _start_s(outline: Outline, first_event_s: float) -> float:
    """Most of a lead-in says nothing, and the jump to the start of a fine ramp would flatten the ramp."""
    start_s = max(outline.time_s[0], -0.3 * max(outline.time_s[-1], 0.1))
    if first_event_s < start_s:
        return outline.time_s[0]
    known = [hz for hz in outline.frequency_hz if hz is not None]
    after = [hz for s, hz in zip(outline.time_s, outline.frequency_hz, strict=False) if s > 0 and hz]
    if after and first_event_s >= 0 and 0 < max(after) - min(after) < 0.4 * (max(known) - min(known)) < 0.8:
        return 0.0
    return start_s


def _waves(shot: ShotEntry) -> Drawing:
    outline = shot.outline
    step_ms, start_ms = 1e3 / outline.waves_rate_hz, 1e3 * outline.waves_start_s
    traces: dict[str, list[Trace]] = {}
    for name, samples in outline.waves.items():
        time_ms = [start_ms + index * step_ms for index in range(len(samples))]
        second = name.endswith("2")
        label = "phase " + name[1:2].upper() + (", other end" if second else "")
        trace = Trace(label, time_ms, samples, _PHASE_COLOURS.get(name[1:2], shapes.GREY), second, 1.1)
        traces.setdefault("Voltage (V)" if name.startswith("v") else "Current (A)", []).append(trace)
    end_ms = start_ms + step_ms * max(map(len, outline.waves.values()))
    trip = shot.trip if shot.trip and start_ms <= 1e3 * shot.trip.value <= end_ms else None
    panels = [Panel(label, own, _PANELS_PX[len(traces)]) for label, own in traces.items()]
    return draw(panels, "Time from the event (ms)", _trip_window(trip, shapes.INK, 1e3))


def _says_something(values: Sequence[float | None], usual: float | None) -> bool:
    """A trace that stays at its usual value is left out."""
    known = [value for value in values if value is not None]
    level = max(known, default=0.0) if usual is None else usual
    return any(abs(value - level) > 5e-4 * level for value in known)


def _cropped(
    time_s: list[float], values: Sequence[float | None], start_s: float
) -> tuple[list[float], list[float | None]]:
    first = max(0, bisect.bisect_right(time_s, start_s) - 1)
    x, y = time_s[first:], list(values[first:])
    if len(y) > 1 and x[0] < start_s < x[1]:
        if y[0] is not None and y[1] is not None:
            y[0] += (y[1] - y[0]) * (start_s - x[0]) / (x[1] - x[0])
        x[0] = start_s
    return x, y


def _setting_lines(
    settings: Mapping[str, Any], tested: str | None, unit: str, traces: Sequence[Trace]
) -> list[Trace]:
    """The tested element's setting on this quantity, and the other settings that the trace comes near."""
    span_s = [traces[0].x[0], traces[0].x[-1]]
    reached = [y for trace in traces for y in trace.y if y is not None] or [0.0]
    near = 0.2 * (max(reached) - min(reached)) if tested is None else 0.0
    names: dict[tuple[bool, float], list[str]] = {}
    for element in enabled_elements(settings):
        level, own = _setting_on(element, settings, unit), element["name"] == tested
        if level and (own or min(reached) - near <= level <= max(reached) + near):
            what = "pickup" if element.get("type") in _PICKUP_ON[unit] else "block"
            names.setdefault((own or tested is None, level), []).append(f"{element['name']} {what}")
    return [
        Trace("", span_s, [level] * 2, shapes.ORANGE if own else shapes.GREY, True, tag=some_of(tags, 2))
        for (own, level), tags in sorted(names.items())
    ]


def _setting_on(element: Mapping[str, Any], relay: Mapping[str, Any], unit: str) -> float:
    """The setting that acts on the very quantity that a panel shows; 0 if there is none."""
    on_pickup = element.get("type") in _PICKUP_ON[unit] and element.get("voltage", "phase") == "phase"
    written = element.get("pickup" if on_pickup else "block_below" if unit == "V" else "")
    if not written:
        return 0.0
    level, written_unit = split_quantity(written, "59.1 Hz")
    if written_unit not in (unit.lower(), "pu"):
        return 0.0
    return level * (float(relay.get(f"nominal_{unit.lower()}", 0)) if written_unit == "pu" else 1)


def shot_caption(shot: ShotEntry) -> str:
    if shot.void:
        return f"This shot does not count. {sentence(capitalised(shot.void))}"
    band, seen = shot.model, shot.observation
    edges = seen.elements.get(shot.element or "", Edges())

    first = seen.gated or (None if shot.trip else edges.pickup or edges.dropout)
    # The first time that is given sets the unit of them all.
    lead_s = first.value - shot.event_s if first else shot.trip.value if shot.trip else band.earliest_s

    def when(edge: Reading) -> str:
        size = Scale.fitting("trip_s", [lead_s], edge.uncertainty).reading(abs(edge.value), edge.uncertainty)
        return f"{size} {'before' if edge.value < 0 else 'after'} the event"

    source = "by polling the relay" if seen.method == "polling" else f"by the {seen.method}"
    if seen.gated:
        return f"The contact moved {when(seen.gated.shifted(-shot.event_s))}."
    if shot.trip:
        said = f"{'Tripped' if shot.element else 'The relay first tripped'} {when(shot.trip)}, {source}."
    elif edges.pickup:
        said = f"Picked up {when(edges.pickup.shifted(-shot.event_s))}."
        waited = band.earliest_s is None or shot.bench_time_s >= shot.event_s + band.earliest_s
        # A relay's share of a shot's bench time says nothing of the shot's length.
        said += " No trip." if waited else "" if shot.shared_as else " The shot did not wait for a trip."
    else:
        said = "No trip."
    if edges.dropout and not (shot.trip and edges.dropout.value < shot.event_s + shot.trip.value):
        said += f" Dropped out {when(edges.dropout.shifted(-shot.event_s))}."
    return f"{said} The reference model {_expected(band, Scale.fitting('trip_s', [lead_s], 0.01))}."


def _expected(band: Band, scale: Scale) -> str:
    if band.earliest_s is None:
        return "does not trip"
    if band.earliest_s < 0:
        by = (
            ""
            if band.latest_s is None or band.latest_s < 0
            else f", and trips by {scale.value(band.latest_s)}"
        )
        return f"may trip from {scale.value(-band.earliest_s)} before the event{by}"
    if band.latest_s is None:
        return f"may hold, or trip from {scale.value(band.earliest_s)} on"
    return f"trips {scale.between(band.earliest_s, band.latest_s)} after the event"
