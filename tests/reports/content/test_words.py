import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reports.content import words
from tests.reports.records import check


@pytest.mark.parametrize(
    ("numbers", "measured", "limits"),
    [
        (("pickup_hz", 59.10034, 0.00061, 59.09, 59.11), "59.1003 ± 0.0007 Hz", "59.09 to 59.11 Hz"),
        (("operate_s", 0.15234, 0.012, 0.0915, 0.2), "152 ± 12 ms", "91.5 to 200 ms"),
        (("operate_s", 60.0512, 0.0004, 59.4, None), "60.0512 ± 0.0004 s", "≥ 59.4 s"),
        (("operate_s", 0.1, 1e-6, None, 0.25), "100.0 ± 0.1 ms", "≤ 250 ms"),
        (("pickup_hz_per_s", -1.2, 0.05, -1.3, -1.1), "−1.200 ± 0.050 Hz/s", "−1.3 to −1.1 Hz/s"),
        (("trips", 1, 0, 0, 0), "1 trip", "no trip"),
        (("setting_enabled", 0, 0, 1, 1), "no", "yes"),
    ],
)
def test_readings_and_limits(numbers, measured, limits):
    made = check("F1", "name", *numbers)
    assert (words.measured(made), words.limits(made)) == (measured, limits)


@given(st.floats(0.01, 1e4), st.floats(1e-7, 100))
def test_an_uncertainty_is_never_written_smaller_than_it_is(value, uncertainty):
    shown, _, shown_uncertainty, _ = words.measured(
        check("F1", "", "pickup_a", value, uncertainty, 0, 1)
    ).split()
    assert float(shown_uncertainty) >= uncertainty * (1 - 1e-5)
    assert math.isclose(float(shown), value, abs_tol=float(shown_uncertainty) / 1.99)
