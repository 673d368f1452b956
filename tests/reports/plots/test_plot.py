import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.record.entries import Figure, Series
from reports.content import shapes
from reports.plots.plot import draw_figure
from reports.plots.shot_plots import shot_picture, telling_shots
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
    drawing = shot_picture(run.shots[0], run).drawing
    time_s, frequency_hz = reader(drawing, True), reader(drawing, False)
    band = of_kind(drawing, shapes.Area, shapes.TEAL)[0].points
    assert (time_s(band[0][0]), time_s(band[1][0])) == pytest.approx((0.13, 0.17))
    assert time_s(of_kind(drawing, shapes.Line, shapes.INK)[0].points[0][0]) == pytest.approx(0.2)
    assert frequency_hz(of_kind(drawing, shapes.Line, shapes.ORANGE)[0].points[0][1]) == pytest.approx(59.1)
    assert frequency_hz(of_kind(drawing, shapes.Line, shapes.BLUE)[0].points[-1][1]) == pytest.approx(58.9)


def test_the_shot_that_failed_is_plotted_first():
    run = records.one_relay().relays["F1"]
    run.shots += [records.shot("F1", 2, 0.15), records.shot("F1", 3, 0.39)]
    run.checks.append(records.check("F1", "ramp", "operate_s", 0.39, 0.001, 0.1, 0.2, shots=[2, 3]))
    assert [shot.number for shot in telling_shots(run, 5)] == [3, 1]
    assert [shot.number for shot in telling_shots(run, 1)] == [3]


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
