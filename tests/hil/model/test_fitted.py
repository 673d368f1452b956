"""A [fitted] table, the sliding reading, and the band of a relay whose delay is its whole time."""

import numpy as np
import pytest

from hil.model import expect, predict
from hil.model.measurement import Measurement
from hil.model.readings import readings
from hil.relay import Relay
from profiles.disturbances import phasors
from profiles.program import Program
from tests.hil.model.build import STAGE, relay

STEP = Program.steady(1.0, 59.2, 120).mark().step(1.0, hz=59.0)
OVERVOLTAGE = {"type": "59", "pickup": "0.9 pu", "delay": "0.2 s"}


def fitted(*candidates, elements=(STAGE,), scatter="0 s"):
    table = {"scatter": scatter, "candidate": list(candidates)}
    return Relay.model_validate(relay(*elements).as_written() | {"fitted": table})


def trip_s(settings, stimulus=STEP):
    return predict(settings, stimulus).elements["E1"].trip_s


def test_after_the_hold_a_reading_slides_where_it_would_have_timed_out():
    raw_hz = np.array([60.0] * 12 + [56.0, 54.0] * 15)  # too unsteady ever to be accepted
    time_s = np.arange(len(raw_hz)) / 60
    keys = {"hold": "0.09 s", "post_filter": "iir", "post_filter_points": 7}
    lost, slid = (
        readings(time_s, raw_hz, Measurement.model_validate(keys | {"after_hold": way})).at(time_s + 1e-6)
        for way in ("no-reading", "slide")
    )
    assert lost[8:18] == pytest.approx(60)
    assert slid[8:18] == pytest.approx(60)
    assert np.isnan(lost[18:]).all()
    wanted_hz = [60.0]
    for hz in raw_hz[18:]:
        wanted_hz.append(wanted_hz[-1] + (hz - wanted_hz[-1]) / 4)
    assert slid[18:] == pytest.approx(wanted_hz[1:])


def test_a_sliding_reading_still_times_out_on_a_dead_bus():
    dying = Program.steady(1.0, 60, 120).step(1.0, volts=0)
    assert predict(relay(after_hold="slide"), dying).trace()["frequency_hz"][-1] == 0


@pytest.mark.parametrize(
    ("keys", "later_s"),
    [
        ({"output_delay": "30 ms"}, 0.03),
        ({"timer_error": "-50 ms"}, -0.05 * 60 / 59),
        ({"counted_cycles": "nominal"}, 6 / 60 - 6 / 59),
    ],
)
def test_a_candidate_s_times(keys, later_s):
    assert trip_s(fitted(keys)) - trip_s(fitted({})) == pytest.approx(later_s, abs=2e-4)


def test_a_candidate_s_errors_move_its_thresholds():
    just_above = Program.steady(1.0, 59.105, 120 * 0.68)
    assert trip_s(fitted({}), just_above) is None
    assert trip_s(fitted({"frequency_error": "-10 mHz", "estimator": "peak"}), just_above) is not None
    assert trip_s(fitted({"frequency_error": "-10 mHz", "block_error": "4 %"}), just_above) is None


@pytest.mark.parametrize(("watched", "trips"), [("va", False), ("input", True)])
def test_a_block_on_phase_a_sees_what_the_clarke_signal_hides(watched, trips):
    sagged = phasors(va=72, frequency_hz=58.0)  # 0.6 pu; the Clarke signal keeps 0.73
    late = STAGE | {"delay": "1.2 s"}
    assert (trip_s(relay(late, block_voltage=watched), sagged) is not None) == trips


def test_the_band_spans_the_candidates_with_the_scatter_on_top():
    one, two = (
        expect(each, STEP)["E1"]
        for each in (fitted({}), fitted({}, {"output_delay": "40 ms"}, scatter="3 ms"))
    )
    assert two.nominal.trip_s == one.nominal.trip_s
    assert (two.earliest_s, two.latest_s) == pytest.approx((one.earliest_s - 0.003, one.latest_s + 0.043))


def test_candidates_that_disagree_leave_the_outcome_open():
    steep = Program.steady(1.0, 60, 120).ramp(0.3, hz=51).step(0.5, volts=0)
    band = expect(fitted({}, {"validation": False}), steep)["E1"]
    assert (band.nominal.trip_s, band.earliest_s is None, band.latest_s) == (None, False, None)


def test_a_fit_leaves_other_elements_alone():
    odd = {"estimator": "peak", "output_delay": "0.2 s", "timer_error": "-0.1 s"}
    with_fit, without = (
        expect(each, STEP)["E2"]
        for each in (fitted(odd, elements=(STAGE, OVERVOLTAGE)), relay(STAGE, OVERVOLTAGE))
    )
    assert (with_fit.nominal.trip_s, with_fit.latest_s) == (without.nominal.trip_s, without.latest_s)


def test_a_delay_that_includes_the_measuring_time_is_the_whole_time():
    total = relay(STAGE | {"delay": "0.2 s"}, tolerance={"frequency_start_in_delay": True, "timer": "30 ms"})
    band = expect(total, STEP)["E1"]
    assert band.nominal.trip_s == pytest.approx(1.2, abs=1 / 60)
    assert 1.13 < band.earliest_s <= 1.17
    assert 1.23 <= band.latest_s < 1.27
