import numpy as np
import pytest

from benchmarks.ufls import stage_relay
from hil.engine.outline import outline
from profiles.program import Program
from profiles.waveform import Waveform

RELAY = stage_relay()
RATE_HZ = 7680
TIME_S = np.arange(2 * RATE_HZ) / RATE_HZ


def three_phase(hz, rms=120.0):
    angles = {name: 2 * np.pi * (hz * TIME_S - lag / 3) for lag, name in enumerate(("va", "vb", "vc"))}
    return {name: np.sqrt(2) * rms * np.sin(angle) for name, angle in angles.items()}


@pytest.mark.parametrize("hz", [45, 58.3, 60, 75])
def test_a_steady_voltage_is_flat_at_any_frequency_and_keeps_no_waves(hz):
    thinned = outline(Waveform(RATE_HZ, three_phase(hz), 1.0), RELAY)
    assert thinned.voltage_v == pytest.approx([120] * len(thinned.time_s), abs=0.1)
    assert thinned.frequency_hz == pytest.approx([hz] * len(thinned.time_s), abs=0.001)
    assert thinned.waves == {}


def test_a_program_is_its_corners():
    thinned = outline(Program.steady(1, 60, 120).mark().ramp(2, hz=59, volts=100), RELAY)
    assert (thinned.time_s, thinned.frequency_hz) == ([-1, 0, 0, 2], [60, 60, 60, 59])
    assert (thinned.voltage_v, thinned.waves) == ([120, 120, 120, 100], {})


@pytest.mark.parametrize("at_s", [1.0, 1.4])
def test_an_offset_fault_current_is_kept_from_before_it_begins(at_s):
    since_s = np.maximum(TIME_S - at_s, 0)
    current_a = 40 * (np.exp(-since_s / 0.04) - np.cos(2 * np.pi * 60 * since_s))
    thinned = outline(Waveform(RATE_HZ, three_phase(60) | {"ia": current_a}, 1.0), RELAY)
    assert list(thinned.waves) == ["ia"]
    time_s = 1 + thinned.waves_start_s + np.arange(len(thinned.waves["ia"])) / thinned.waves_rate_hz
    assert time_s[0] < at_s - 0.02 < at_s + 0.06 < time_s[-1]
    assert thinned.waves["ia"] == pytest.approx(np.interp(time_s, TIME_S, current_a), abs=0.1)
    assert len(thinned.model_dump_json()) < 6000


@pytest.mark.parametrize("later", range(4))
def test_thinning_keeps_a_spike_of_one_sample(later):
    channels = three_phase(60)
    channels["vb"][RATE_HZ + later] = 400
    assert max(outline(Waveform(RATE_HZ, channels, 1.0), RELAY).waves["vb"]) == 400
