"""Drawings as SVG that needs no style sheet, for the HTML report and for any other page."""

import html
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from hil.phrases import printable
from hil.record import Record
from hil.record.entries import Band, Figure, Outline, ShotEntry
from reports.content.document import Chart
from reports.content.shapes import GREY, LABEL_SIZE, Area, Drawing, Label, Line, Marks, Point, Shape
from reports.plots.chart import chart_svg, size_px
from reports.plots.shot_plots import draw_levels, model_window, shot_pictures
from reports.plots.strip import Event

_LINKS = 'xmlns:xlink="http://www.w3.org/1999/xlink" stroke-linejoin="round"'


def shot_svgs(record: Record, shot: ShotEntry) -> list[str]:
    """The shot's plot, then that of its waveforms if the record keeps them. Names in them are escaped."""
    return [to_svg(each.drawing, each.title) for each in shot_pictures(shot, record.relays[shot.relay])]


def playing_svg(
    settings: Mapping[str, Any], outline: Outline, element: str | None, model: Band, now_s: float
) -> str:
    """A shot that has been played up to `now_s` from its event."""
    end_s = outline.time_s[-1]
    left = [Event("still to play", max(now_s, -0.1 * end_s), end_s, GREY)] * (now_s < end_s)
    return to_svg(
        draw_levels(settings, outline, element, [*model_window(model, outline), *left], always=("Hz", "V")),
        "The shot being played",
    )


def figure_svg(figure: Figure) -> str:
    return to_svg(Chart(figure), figure.title)


def escaped(text: str) -> str:
    return html.escape(printable(text))


def to_svg(drawing: Drawing | Chart, title: str = "", name: str = "", *, again: bool = False) -> str:
    """With no title it is decoration. A page that has shown the drawing of that `name` shows it `again`."""
    label = f'role="img" aria-label="{escaped(title)}"' if title else 'aria-hidden="true"'
    pens = f'fill="none" stroke-linejoin="round" font-family="sans-serif" font-size="{LABEL_SIZE:g}"'
    if isinstance(drawing, Chart):
        (width, height), drawn, pens = size_px(drawing), chart_svg(drawing), _LINKS
    else:
        width, height = drawing.width, drawing.height
        drawn = f'<use href="#{name}"/>' if again else _shapes(drawing.shapes)
    if name and not again:
        drawn = f'<g id="{name}">{drawn}</g>'
    size = f'width="{width:g}" viewBox="0 0 {width:g} {height:g}"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size} {pens} {label}>{drawn}</svg>'


def _shapes(shapes: Sequence[Shape]) -> str:
    """Lines of one pen make one path, and labels come last, in one group: a report has many plots."""
    parts = []
    drawn = (_path_and_pen(shape) for shape in shapes if not isinstance(shape, Label))
    for pen, paths in itertools.groupby(drawn, lambda pair: pair[1]):
        parts.append(f'<path d="{"".join(path for path, _ in paths)}" {pen}/>')
    if labels := "".join(_label(shape) for shape in shapes if isinstance(shape, Label)):
        parts.append(f'<g fill="{GREY}" text-anchor="middle">{labels}</g>')
    return "".join(parts)


def _path(points: Sequence[Point]) -> str:
    return "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in points).replace(".0", "")


def _path_and_pen(shape: Line | Area | Marks) -> tuple[str, str]:
    match shape:
        case Line(points, colour, width, dashed):
            dashes = ' stroke-dasharray="5 3"' if dashed else ""
            return _path(points), f'stroke="{colour}" stroke-width="{width:g}"{dashes}'
        case Area(points, colour, opacity):
            return _path(points) + "Z", f'fill="{colour}" fill-opacity="{opacity:g}"'
        case Marks(points, colour, crosses, radius):
            if crosses:
                return "".join(map(_path, shape.strokes())), f'stroke="{colour}" stroke-width="1.5"'
            dots = "".join(f"{_path([point])}h0" for point in points)
            return dots, f'stroke="{colour}" stroke-width="{2 * radius:g}" stroke-linecap="round"'


def _label(label: Label) -> str:
    x, y = label.at
    anchor = "" if label.anchor == "middle" else f' text-anchor="{label.anchor}"'
    turn = f' transform="rotate(-90 {x:.0f} {y:.0f})"' if label.upright else ""
    return f'<text x="{x:.0f}" y="{y:.0f}"{anchor}{turn}>{escaped(label.text)}</text>'
