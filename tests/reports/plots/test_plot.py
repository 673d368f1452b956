import math
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.record.entries import Figure, Series
from reports.content import shapes
from reports.plots.plot import draw_figure
from reports.plots.shot_plots import shot_pictures, telling_first
from reports.plots.svg import shot_svgs
from tests.reports import records


def of_kind(drawing, kind, colour):
    return [shape for shape in drawing.shapes if isinstance(shape, kind) and shape.colour == colour]


def reader(drawing, across):
    """Reads a value off the plot as a person would: from the grid and the labels of its ticks."""
    labels = [s for s in drawing.shapes if isinstance(s, shapes.Label) and s.text.lstrip("−")[:1].isdigit()]
    ticks = [
        (label.at[0] if across else label.at[1] - 4, float(label.text.replace("−", "-")))
        for label in labels
        if label.anchor == ("middle" if across else "end")
    ]
    (first_px, first), (last_px, last) = ticks[0], ticks[-1]
    return lambda px: first + (px - first_px) * (last - first) / (last_px - first_px)


def figure(*series, **keys):
    return draw_figure(Figure(title="t", x_label="x", y_label="y", series=list(series), **keys))


def test_a_shots_trip_band_and_setting_stand_where_the_axes_say():
    run = records.one_relay(operate_s=0.2).relays["F1"]
    drawing = shot_pictures(run.shots[0], run)[0].drawing
    time_s, frequency_hz = reader(drawing, True), reader(drawing, False)
    band = of_kind(drawing, shapes.Area, shapes.TEAL)[0].points
    assert (time_s(band[0][0]), time_s(band[1][0])) == pytest.approx((0.13, 0.17))
    assert time_s(of_kind(drawing, shapes.Line, shapes.RED)[0].points[0][0]) == pytest.approx(0.2)
    assert frequency_hz(of_kind(drawing, shapes.Line, shapes.ORANGE)[0].points[0][1]) == pytest.approx(59.1)
    assert frequency_hz(of_kind(drawing, shapes.Line, shapes.INK)[0].points[-1][1]) == pytest.approx(58.9)


def test_the_shots_that_failed_come_first():
    shots = [records.shot("F1", number, trip_s) for number, trip_s in enumerate((0.15, 0.39, None), start=1)]
    check = records.check("F1", "ramp", "operate_s", 0.39, 0.001, 0.1, 0.2)
    assert [shot.number for shot in telling_first(check, shots)] == [2, 3, 1]


def test_a_shot_gives_svg_that_stands_alone():
    record = records.one_relay()
    shot = records.shot("F1", 2, 0.01)
    waves = {"waves": {"va": [0, 9, -9], "ia2": [1, 2, 3]}, "waves_rate_hz": 100}
    shot = shot.model_copy(update={"name": "<b>", "outline": shot.outline.model_copy(update=waves)})
    levels, shapes_of = map(ElementTree.fromstring, shot_svgs(record, shot))
    assert (levels.tag, levels.get("aria-label")) == ("{http://www.w3.org/2000/svg}svg", "Shot 2: <b>")
    assert {"Voltage (V)", "Current (A)", "phase A, other end", "relay trips"} <= set(shapes_of.itertext())


def test_a_time_curve_is_ruled_at_every_digit_of_each_decade():
    drawing = figure(Series(label="", style="line", x=[1, 100], y=[1, 2]), log_x=True)
    (left, _), (right, _) = of_kind(drawing, shapes.Line, shapes.BLUE)[0].points
    upright = [
        s.points for s in of_kind(drawing, shapes.Line, shapes.GRID) if s.points[0][0] == s.points[1][0]
    ]
    values = sorted(100 ** ((points[0][0] - left) / (right - left)) for points in upright)
    assert values[-16:] == pytest.approx([*range(2, 10), *range(20, 100, 10)])


def test_decades_are_evenly_spaced_and_a_gap_breaks_the_line():
    series = Series(label="", style="line", x=[1, 10, 100, 200, 500, 1000], y=[1, 2, 3, None, 1, 2])
    first, second = of_kind(figure(series, log_x=True), shapes.Line, shapes.BLUE)
    xs = [x for x, _ in first.points] + [second.points[-1][0]]
    assert [xs[2] - xs[1], xs[3] - xs[2]] == pytest.approx([xs[1] - xs[0]] * 2)


def test_equal_axes_keep_a_square_square():
    series = Series(label="", style="points", x=[0, 2], y=[0, 2])
    (left, bottom), (right, top) = of_kind(figure(series, equal_axes=True), shapes.Marks, shapes.BLUE)[
        0
    ].points
    assert right - left == pytest.approx(bottom - top)


def test_thinning_keeps_a_spike():
    series = Series(
        label="", style="line", x=range(20_000), y=[9.0 if n == 12_345 else 1.0 for n in range(20_000)]
    )
    drawing = figure(series)
    points = of_kind(drawing, shapes.Line, shapes.BLUE)[0].points
    assert len(points) < 2000
    assert max(reader(drawing, False)(y) for _, y in points) == pytest.approx(9)


NUMBERS = st.floats(-1e9, 1e9)
STYLES = st.sampled_from(["line", "dashed", "points", "crosses", "band"])
HEIGHTS = st.lists(st.none() | NUMBERS, max_size=6)
SERIES = st.builds(
    Series, label=st.just("s"), style=STYLES, x=st.lists(NUMBERS, max_size=6), y=HEIGHTS, y_high=HEIGHTS
)


@given(st.lists(SERIES, max_size=3), st.booleans(), st.booleans(), st.booleans())
def test_any_figure_stays_inside_its_drawing(series, log_x, log_y, equal_axes):
    drawing = figure(*series, log_x=log_x, log_y=log_y, equal_axes=equal_axes)
    points = [point for shape in drawing.shapes for point in getattr(shape, "points", ())]
    assert all(
        math.isfinite(x + y) and 0 <= x <= drawing.width and 0 <= y <= drawing.height for x, y in points
    )
