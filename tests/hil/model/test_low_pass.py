"""The model's own low-pass filter against scipy's."""

import math

import numpy as np
import pytest
from scipy import signal

from hil.model.filters import butterworth, low_passed


@pytest.mark.parametrize("order", range(1, 9))
@pytest.mark.parametrize(("cutoff_hz", "rate_hz"), [(480, 240), (480, 1920), (120, 7680), (300, 1e6)])
def test_it_is_scipys_butterworth_filter(order, cutoff_hz, rate_hz):
    samples = np.random.default_rng(order).normal(1, 1, 70_001).astype(np.float32)
    warped = math.tan(math.pi * 60 / rate_hz) * cutoff_hz / 60
    sections = signal.butter(order, 2 / math.pi * math.atan(warped), output="sos")
    wanted = signal.sosfilt(sections, samples.astype(float)) * math.hypot(1, (60 / cutoff_hz) ** order)
    design = butterworth(order, cutoff_hz, 60, rate_hz)
    np.testing.assert_allclose(low_passed(samples, design), wanted, atol=1e-6)
    np.testing.assert_allclose(low_passed(samples[:5].copy(), design, in_place=True), wanted[:5], atol=1e-6)
