import re
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.record.entries import Figure, Series
from reports.plots.svg import figure_svg


def drawn(*series, **keys):
    figure = Figure(title="t", x_label="x", y_label="y", series=list(series), **keys)
    return ElementTree.fromstring(figure_svg(figure))


def marks(svg):
    uses = svg.iter("{http://www.w3.org/2000/svg}use")
    return [(float(each.get("x")), float(each.get("y"))) for each in uses]


def test_a_time_curve_is_on_log_paper_with_plain_numbers():
    svg = drawn(Series(label="", style="points", x=[1, 10, 100], y=[10, 1, 0.1]), log_x=True, log_y=True)
    (x1, y1), (x2, y2), (x3, y3) = marks(svg)
    assert (x3 - x2, y3 - y2) == pytest.approx((x2 - x1, y2 - y1))
    assert {"0.1", "0.2", "0.5", "20", "50", "100"} <= set(svg.itertext())
    lines = (re.findall(r"[\d.]+", path.get("d")) for path in svg.iter("{http://www.w3.org/2000/svg}path"))
    upright = {
        round(10 ** ((float(n[0]) - x1) / (x2 - x1)), 2) for n in lines if len(n) == 4 and n[0] == n[2]
    }
    assert upright >= {*range(1, 10), *range(10, 101, 10)}


def test_equal_axes_keep_a_square_square():
    (left, bottom), (right, top) = marks(
        drawn(Series(label="", style="points", x=[0, 2], y=[0, 2]), equal_axes=True)
    )
    assert right - left == pytest.approx(bottom - top, rel=0.01)


@pytest.mark.parametrize("label", ["$\\frac{$", "$x$", '<g id="a">', "变电站"])
def test_a_label_is_shown_as_written(label):
    assert label in set(drawn(Series(label=label, style="line", x=[1, 2], y=[1, 2])).itertext())


NUMBERS = st.floats(-1e9, 1e9)
STYLES = st.sampled_from(["line", "dashed", "points", "crosses", "band"])
HEIGHTS = st.lists(st.none() | NUMBERS, max_size=6)
SERIES = st.builds(
    Series, label=st.just("s"), style=STYLES, x=st.lists(NUMBERS, max_size=6), y=HEIGHTS, y_high=HEIGHTS
)


@settings(max_examples=20)
@given(st.lists(SERIES, max_size=3), st.booleans(), st.booleans(), st.booleans())
def test_any_figure_can_be_drawn(series, log_x, log_y, equal_axes):
    assert {"x", "y"} <= set(drawn(*series, log_x=log_x, log_y=log_y, equal_axes=equal_axes).itertext())
