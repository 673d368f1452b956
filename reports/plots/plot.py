"""Lays plots out as shapes. A report holds dozens, and is written after every run: this is quick."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hil.record.entries import Figure, Series
from reports.content import shapes
from reports.content.shapes import Area, Drawing, Label, Line, Marks, Point, Shape, rectangle
from reports.plots.axis import Axis

NARROW_PX, WIDE_PX = 480.0, 960.0
PALETTE = (shapes.BLUE, shapes.ORANGE, shapes.GREEN, shapes.PURPLE, shapes.TEAL, shapes.RED, shapes.GREY)
# The same thing has the same colour in every figure.
_COLOURS = {
    "limits": shapes.GREY, "as set": shapes.BLUE, "measured": shapes.ORANGE, "held": shapes.GREEN,
    "tripped": shapes.RED,
}  # fmt: skip
_LEFT, _RIGHT, _TOP, _GAP, _LEGEND_ROW = 64.0, 14.0, 6.0, 12.0, 16.0


@dataclass(frozen=True)
class Curve:
    series: Series
    colour: str
    width_px: float = 1.7


@dataclass(frozen=True)
class Panel:
    y_label: str
    curves: Sequence[Curve]
    height_px: float = 170.0
    log_y: bool = False
    least_span: float = 0.0  # so that a steady trace is not magnified into noise


@dataclass(frozen=True)
class Window:
    """A stretch of the x axis, shaded through all panels, with a line at `mark` if there is one."""

    label: str
    low: float
    high: float
    colour: str
    mark: float | None = None


def draw_figure(figure: Figure) -> Drawing:
    spare = itertools.cycle(PALETTE)
    curves = [Curve(each, _COLOURS.get(each.label.lower()) or next(spare)) for each in figure.series]
    tall = figure.equal_axes or (figure.log_x and figure.log_y)
    panel = Panel(figure.y_label, curves, 340 if tall else 240, figure.log_y)
    return draw([panel], figure.x_label, log_x=figure.log_x, equal_axes=figure.equal_axes, x_margin=0.04)


def draw(
    panels: Sequence[Panel],
    x_label: str,
    windows: Sequence[Window] = (),
    *,
    width_px: float = NARROW_PX,
    log_x: bool = False,
    equal_axes: bool = False,
    x_margin: float = 0.0,
) -> Drawing:
    """Panels one above the other, on one x axis, with a legend below."""
    curves = [curve for panel in panels for curve in panel.curves]
    across = [x for curve in curves for x in curve.series.x]
    across += [x for window in windows for x in (window.low, window.high)]
    x_axis = Axis.around(across, _LEFT, width_px - _RIGHT, log=log_x, margin=x_margin)
    drawn: list[Shape] = []
    bottom = _TOP - _GAP
    for panel in panels:
        top, bottom = bottom + _GAP, bottom + _GAP + panel.height_px
        heights = (y for c in panel.curves for y in (*c.series.y, *c.series.y_high) if y is not None)
        y_axis = Axis.around(heights, bottom, top, log=panel.log_y, margin=0.08)
        if y_axis.high - y_axis.low < panel.least_span:
            y_axis = y_axis.widened_to(panel.least_span / panel.height_px)
        if equal_axes and not (log_x or panel.log_y):
            coarser = max(x_axis.units_per_px, y_axis.units_per_px)
            x_axis, y_axis = x_axis.widened_to(coarser), y_axis.widened_to(coarser)
        drawn += _frame(x_axis, y_axis, panel.y_label)
        drawn += _origin(x_axis, y_axis) if equal_axes else ()
        drawn += (shape for window in windows for shape in _window(window, x_axis, top, bottom))
        for curve in sorted(panel.curves, key=lambda curve: curve.series.style != "band"):
            drawn += _curve(curve, x_axis, y_axis)
    drawn += (Label((x_axis.pixel(x), bottom + 15), text, "middle") for x, text in x_axis.ticks(60))
    drawn.append(Label(((_LEFT + x_axis.end_px) / 2, bottom + 31), x_label, "middle"))
    legend, last_row = _legend(curves, windows, bottom + 49, width_px)
    return Drawing(width_px, (last_row if legend else bottom + 31) + 6, drawn + legend)


def _frame(x_axis: Axis, y_axis: Axis, y_label: str) -> Iterator[Shape]:
    left, right, bottom, top = x_axis.start_px, x_axis.end_px, y_axis.start_px, y_axis.end_px
    for x, colour in x_axis.rulings(60):
        yield Line([(x_axis.pixel(x), top), (x_axis.pixel(x), bottom)], colour)
    for y, colour in y_axis.rulings(30):
        yield Line([(left, y_axis.pixel(y)), (right, y_axis.pixel(y))], colour)
    for y, text in y_axis.ticks(30):
        yield Label((left - 5, y_axis.pixel(y) + 4), text, "end")
    yield Line([(left, top), (left, bottom), (right, bottom)], shapes.RULE)
    yield Label((11, (top + bottom) / 2), y_label, "middle", upright=True)


def _origin(x_axis: Axis, y_axis: Axis) -> Iterator[Shape]:
    """The axes of a plane, such as R and X, cross at zero."""
    if not x_axis.log and x_axis.low < 0 < x_axis.high:
        yield Line([(x_axis.pixel(0), y_axis.start_px), (x_axis.pixel(0), y_axis.end_px)], shapes.GREY)
    if not y_axis.log and y_axis.low < 0 < y_axis.high:
        yield Line([(x_axis.start_px, y_axis.pixel(0)), (x_axis.end_px, y_axis.pixel(0))], shapes.GREY)


def _window(window: Window, x_axis: Axis, top: float, bottom: float) -> Iterator[Shape]:
    left, right = x_axis.pixel(window.low), x_axis.pixel(window.high)
    room = max(0.0, 1.5 - (right - left) / 2) if window.mark is None else 0.0  # a thin band still shows
    yield Area(rectangle(left - room, top, right + room, bottom), window.colour, 0.22)
    if window.mark is not None:
        x = x_axis.pixel(window.mark)
        yield Line([(x, top), (x, bottom)], window.colour, 1.5)


def _pieces(series: Series, x_axis: Axis, y_axis: Axis) -> Iterator[list[tuple[float, ...]]]:
    """The unbroken runs of the series, as pixels: (x, y), and the upper y for a band."""
    columns = (series.y, series.y_high) if series.style == "band" else (series.y,)
    rows = zip(series.x, *columns, strict=False)
    for shown, run in itertools.groupby(rows, lambda r: x_axis.shows(r[0]) and all(map(y_axis.shows, r[1:]))):
        if shown:
            yield [(x_axis.pixel(x), *map(y_axis.pixel, ys)) for x, *ys in run]


def _curve(curve: Curve, x_axis: Axis, y_axis: Axis) -> Iterator[Shape]:
    style = curve.series.style
    for piece in _pieces(curve.series, x_axis, y_axis):
        points = [(row[0], row[1]) for row in piece]
        if style == "band":
            upper = [(row[0], row[2]) for row in reversed(piece)]
            yield (
                Area(points + upper, curve.colour)
                if len(piece) > 1
                else Line(points + upper, curve.colour, 3)
            )
        elif style in ("points", "crosses") or len(points) == 1:
            yield Marks(points, curve.colour, crosses=style == "crosses")
        else:
            yield Line(
                _thinned(points), curve.colour, curve.width_px if style == "line" else 1.1, style == "dashed"
            )


def _thinned(points: list[Point]) -> list[Point]:
    """Of the points in one pixel column, the first, the extremes and the last draw the same line."""
    kept = []
    for _, run in itertools.groupby(points, lambda point: round(point[0])):
        column = list(run)
        heights = [y for _, y in column]
        chosen = {0, heights.index(min(heights)), heights.index(max(heights)), len(column) - 1}
        kept += [column[index] for index in sorted(chosen)]
    return kept


def _legend(
    curves: Sequence[Curve], windows: Sequence[Window], y: float, width_px: float
) -> tuple[list[Shape], float]:
    keys = [(curve.series.label, curve.series.style, curve.colour) for curve in curves]
    keys += [(window.label, "band" if window.mark is None else "line", window.colour) for window in windows]
    drawn: list[Shape] = []
    x = _LEFT
    for label, style, colour in dict.fromkeys(key for key in keys if key[0]):
        needed = 22 + len(label) * shapes.LETTER_WIDTH
        if x > _LEFT and x + needed > width_px:
            x, y = _LEFT, y + _LEGEND_ROW
        if style == "band":
            drawn.append(Area(rectangle(x, y - 9, x + 16, y + 1), colour, 0.25))
        elif style in ("points", "crosses"):
            drawn.append(Marks([(x + 8, y - 4)], colour, crosses=style == "crosses"))
        else:
            drawn.append(Line([(x, y - 4), (x + 16, y - 4)], colour, 1.6, style == "dashed"))
        drawn.append(Label((x + 21, y), label))
        x += needed + 10
    return drawn, y


def gauge(value: float, uncertainty: float, low: float, high: float, colour: str) -> Drawing:
    """A reading and its uncertainty on the stretch between its limits. One far outside sits at the edge."""

    def pixel(at: float) -> float:
        return min(77.0, max(3.0, 16 + 48 * (at - low) / (high - low)))

    return Drawing(
        80,
        14,
        [
            Line([(0, 7), (80, 7)], shapes.GRID),
            Area(rectangle(16, 2, 64, 12), shapes.GREY, 0.16),
            Line([(pixel(value - uncertainty), 7), (pixel(value + uncertainty), 7)], colour, 2),
            Marks([(pixel(value), 7)], colour, radius=2.6),
        ],
    )
