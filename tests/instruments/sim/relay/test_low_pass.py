import numpy as np
import pytest
from scipy import signal

from instruments.sim.relay.low_pass import filtered, low_pass


@pytest.mark.parametrize("order", [1, 2, 4, 8])
@pytest.mark.parametrize(("cutoff_hz", "rate_hz"), [(480, 1920), (120, 1920), (60, 30_000), (1920, 960)])
def test_the_filter_gives_what_scipys_butterworth_does(order, cutoff_hz, rate_hz):
    samples = np.random.default_rng(order).standard_normal(3000).astype(np.float32)
    warped = 2 / np.pi * np.arctan(np.tan(np.pi * 60 / rate_hz) * cutoff_hz / 60)
    expected = signal.sosfilt(signal.butter(order, warped, output="sos"), samples)
    expected *= np.hypot(1, (60 / cutoff_hz) ** order)
    assert filtered(samples, low_pass(order, cutoff_hz, 60, rate_hz)) == pytest.approx(expected, abs=2e-5)
