from xml.etree import ElementTree

import pytest

from hil.record.entries import Band, Edges, Observation, Outline
from hil.verdict import Reading
from reports.content import shapes
from reports.plots.shot_plots import shot_caption, shot_pictures, telling_first
from reports.plots.svg import playing_svg, shot_svgs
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


def with_observation(shot, **seen):
    return shot.model_copy(update={"observation": Observation(method="timer", **seen)})


def test_bits_and_a_chattering_contact_stand_under_the_plot_at_their_times():
    run = records.one_relay(operate_s=0.2).relays["F1"]
    zero_s = run.shots[0].event_s
    edges = Edges(pickup=Reading(zero_s + 0.05, 0.001), dropout=Reading(zero_s + 0.3, 0.001))
    moves_s = [zero_s + each for each in (0.2, 0.22, 0.25, 0.31)]
    shot = with_observation(run.shots[0], elements={"UF1": edges}, moves_s=moves_s)
    drawing = shot_pictures(shot, run)[0].drawing
    time_s = reader(drawing, True)
    assert time_s(of_kind(drawing, shapes.Marks, shapes.ORANGE)[0].points[0][0]) == pytest.approx(0.05)
    assert time_s(of_kind(drawing, shapes.Marks, shapes.GREY)[0].points[0][0]) == pytest.approx(0.3)
    bars = of_kind(drawing, shapes.Area, shapes.INK)[:2]
    assert [time_s(x) for bar in bars for x, _ in bar.points[:2]] == pytest.approx([0.2, 0.22, 0.25, 0.31])


@pytest.mark.parametrize(
    ("band", "said"),
    [
        (Band(), "No trip. The reference model does not trip."),
        (Band(earliest_s=0.1), "No trip. The reference model may hold, or trip from 100 ms on."),
        (Band(earliest_s=-0.02, latest_s=0.3), "may trip from 20 ms before the event, and trips by 300 ms."),
    ],
)
def test_a_caption_has_no_negative_time(band, said):
    assert shot_caption(records.shot("F1", 1, None).model_copy(update={"model": band})).endswith(said)


def test_a_shot_being_played_shows_even_a_steady_voltage():
    run = records.one_relay().relays["F1"]
    outline = Outline(time_s=[-1, 0, 1], frequency_hz=[60, 60, 59], voltage_v=[120] * 3)
    svg = ElementTree.fromstring(playing_svg(run.settings, outline, "UF1", Band(), 0.4))
    assert {"Frequency (Hz)", "Voltage (V)", "UF1 pickup", "still to play"} <= set(svg.itertext())
