"""Properties of the whole model, odd inputs, and the band."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.errors import InputError
from hil.model import expect, predict
from hil.model.elements import TYPES
from hil.model.estimators import ESTIMATORS, Estimator
from hil.model.estimators.base import complex_fir
from hil.model.estimators.fourier import fourier_taps
from profiles.program import Program
from profiles.waveform import CHANNELS, Waveform
from tests.hil.model.build import CYCLE_S, DESIGNS, STAGE, balanced, relay, states

ZONE = {"reach": "8 ohm", "angle": "80 deg"}
NOW = {"delay": "1 cycle"}
EACH_TYPE = {
    "81U": STAGE,
    "81O": STAGE | {"pickup": "61 Hz"},
    "81R": {"pickup": "1 Hz/s", "delay": "6 cycles"},
    "24": {"pickup": "1.1 pu", "cumulative": True} | NOW,
    "27": {"pickup": "0.8 pu", "block_below": "0.1 pu", "delay": "3 cycles"},
    "59": {"pickup": "1.2 pu", "voltage": "phase-to-phase"} | NOW,
    "37": {"pickup": "0.1 pu", "block_below": "0.05 pu"} | NOW,
    **{f"50{kind}": {"pickup": "2 pu"} | NOW for kind in "PGQ"},
    **{f"51{kind}": {"pickup": "1 pu", "curve": "U3", "time_dial": 0.2, "reset": "disk"} for kind in "PGQ"},
    "87": {"pickup": "1 pu"},
    "78": {"pickup": "6 deg", "block_below": "0.3 pu"},
    "21P": ZONE,
    "21G": ZONE | {"k0": 0.7},
    "21X": ZONE | {"k0": 0.7, "resistance": "5 ohm"},
}
HEALTHY = balanced("v", 120) | balanced("i", 2)
FAULTED = HEALTHY | {"va": 50, "ia": 25 * np.exp(-1.3j)}


def everything(**keys):
    return relay(*(settings | {"name": kind, "type": kind} for kind, settings in EACH_TYPE.items()), **keys)


def trips_s(prediction):
    return {name: each.trip_s for name, each in prediction.elements.items() if each.trip_s is not None}


def test_these_tests_cover_every_type():
    assert set(EACH_TYPE) == set(TYPES)


@given(st.sampled_from(DESIGNS), st.sampled_from(list(ESTIMATORS)), st.floats(0.1, 0.45), st.floats(0, 0.99))
def test_no_output_depends_on_a_later_sample(design, estimator, cut_s, phase):
    waveform = states((0.2, HEALTHY), (0.3, FAULTED), hz=58.7, rate_hz=2500)
    cut = round(cut_s * 2500)
    noise = np.random.default_rng(cut).normal(0, 100, waveform.sample_count - cut)
    other = Waveform(2500, {name: np.r_[samples[:cut], noise] for name, samples in waveform.channels.items()})
    settings = everything(design=design, estimator=estimator)
    first, second = (predict(settings, each, sampling_phase=phase) for each in (waveform, other))
    before = np.searchsorted(first.trace()["time_s"], cut / 2500 - 1e-9)
    for name, values in first.trace().items():
        assert second.trace()[name][:before] == pytest.approx(values[:before], rel=1e-5, abs=1e-6)
    for name in EACH_TYPE:
        for state in ("picked_up", "operated"):
            edges = [getattr(run.elements[name], state).ravel() for run in (first, second)]
            ours, theirs = (each[each < cut / 2500 - 1e-9] for each in edges)
            assert ours == pytest.approx(theirs, abs=1e-7)


@given(st.sampled_from(list(ESTIMATORS)), st.floats(1e-2, 1e3))
def test_scaling_the_input_and_the_nominals_scales_the_readings_and_keeps_the_times(estimator, gain):
    waveform = states((0.2, HEALTHY), (0.3, FAULTED), hz=58.7)
    louder = Waveform(waveform.rate_hz, {name: gain * samples for name, samples in waveform.channels.items()})
    settings = everything(estimator=estimator)
    scaled = settings.model_copy(update={"nominal_v": 120 * gain, "nominal_a": 5 * gain})
    first, second = predict(settings, waveform), predict(scaled, louder)
    assert second.trace()["ia_rms"] == pytest.approx(gain * first.trace()["ia_rms"], rel=1e-3)
    assert trips_s(second) == pytest.approx(trips_s(first), abs=1e-5)
    assert {"81U", "27", "50G", "51Q", "21G"} <= trips_s(first).keys()


@given(st.floats(2000, 30_000), st.floats(0.2, 0.22))
def test_the_input_rate_moves_no_trip_by_more_than_one_relay_sample(rate_hz, onset_s):
    def event(rate_hz):
        """A fault that starts at a zero of both changes, so that no rate samples its edge differently."""
        time_s = np.arange(round(0.7 * rate_hz)) / rate_hz - onset_s
        since_s = np.maximum(time_s, 0)
        turning = np.sqrt(2) * np.exp(2j * np.pi * (60 * time_s - 2 * since_s**2))
        channels = {name: (phasor * turning).imag for name, phasor in HEALTHY.items()}
        channels["va"] *= np.where(time_s > 0, 0.6, 1)
        channels["ia"] += (time_s > 0) * 25 * (-turning.real + np.sqrt(2) * np.exp(-since_s / 0.02))
        return Waveform(rate_hz, channels)

    reference = trips_s(predict(everything(), event(7680)))
    assert {"81U", "81R", "27", "50P", "51G", "87", "21G"} <= reference.keys()
    assert trips_s(predict(everything(), event(rate_hz))) == pytest.approx(reference, abs=1.01 * CYCLE_S / 16)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("count", [2, 40, 2000])
def test_zero_input_reads_zero_and_trips_nothing(estimator, count):
    silence = Waveform(1920, dict.fromkeys(CHANNELS, np.zeros(count)))
    prediction = predict(everything(estimator=estimator), silence, sampling_phase=0.9)
    assert not trips_s(prediction)
    assert all(abs(values).max() < 1e-9 for name, values in prediction.trace().items() if name != "time_s")


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("gap_s", [0.004, 0.02, 0.05, 0.4])
@pytest.mark.parametrize("lost", ["va", "vb vc", "va vb vc"])
def test_silence_and_lost_phases_trip_no_frequency_stage_even_without_a_block(design, gap_s, lost):
    stages = [
        {"type": "81U", "pickup": "59.5 Hz", "delay": "6 cycles"},
        {"type": "81O", "pickup": "60.5 Hz", "delay": "6 cycles"},
    ]
    volts = balanced("v", 120)
    rest = {name: phasor for name, phasor in volts.items() if name not in lost}
    waveform = states((0.103, {}), (0.3, volts), (gap_s, rest), (0.3, volts), (0.5, {}))
    prediction = predict(relay(*stages, design=design), waveform)
    assert not trips_s(prediction)
    assert all(np.isfinite(values).all() for values in prediction.trace().values())


@given(st.sampled_from(DESIGNS), st.sampled_from(list(ESTIMATORS)), st.integers(2, 600), st.floats(-9, 8))
def test_any_finite_input_gives_a_defined_result(design, estimator, count, decades):
    noise = np.random.default_rng(count).uniform(-1, 1, (len(CHANNELS), count)) * 10**decades
    prediction = predict(
        everything(design=design, estimator=estimator),
        Waveform(1000, dict(zip(CHANNELS, noise, strict=True))),
    )
    assert all(np.isfinite(values).all() for values in prediction.trace().values())
    assert all(0 <= time_s < count / 1000 for time_s in trips_s(prediction).values())


@pytest.mark.parametrize(
    ("rate_hz", "value", "message"),
    [
        (1920, np.nan, "missing or infinite sample"),
        (1920, 1e30, "give secondary"),
        (100, 1, "4 samples a cycle"),
    ],
)
def test_unusable_input_is_refused(rate_hz, value, message):
    with pytest.raises(InputError, match=message):
        predict(relay(STAGE), Waveform(rate_hz, {"va": np.full(100, value)}))


def test_a_record_of_four_samples_a_cycle_is_read_truly():
    trace = predict(relay(), states((1, HEALTHY), hz=59.9, rate_hz=240)).trace()
    assert trace["va_rms"] == pytest.approx(120, rel=0.002)
    assert trace["frequency_hz"] == pytest.approx(59.9, abs=0.005)


def test_the_model_starts_settled_and_its_timers_start_at_the_first_sample():
    prediction = predict(everything(), states((0.3, HEALTHY), hz=55))
    assert trips_s(prediction) == {"81U": pytest.approx(6 / 55)}


@pytest.mark.parametrize("design", DESIGNS)
def test_the_band_runs_from_the_shortest_timer_to_the_longest_plus_the_start_time(design):
    step = Program.steady(0.5, 59.2, 120).mark().step(1, hz=59)
    band = expect(relay(STAGE, design=design), step)["E1"]
    assert (band.earliest_s - 0.5) / CYCLE_S == pytest.approx(5.5, abs=0.7)
    assert (band.latest_s - 0.5) / CYCLE_S == pytest.approx(12.5, abs=0.7)
    assert band.earliest_s < band.nominal.trip_s < band.latest_s


@pytest.mark.parametrize(
    ("hz", "pu", "some_trip", "all_trip"),
    [
        (59.111, 1, False, False),
        (59.109, 1, True, False),
        (59.091, 1, True, False),
        (59.089, 1, True, True),
        (59, 0.68, True, False),
        (59, 0.64, False, False),
    ],
)
def test_the_band_is_open_within_the_tolerance(hz, pu, some_trip, all_trip):
    band = expect(relay(STAGE), Program.steady(1, hz, 120 * pu))["E1"]
    assert (band.earliest_s is not None, band.latest_s is not None) == (some_trip, all_trip)


def test_a_trip_is_not_certain_if_the_input_ends_before_the_slowest_contact():
    band = expect(relay(STAGE), Program.steady(0.12, 59, 120))["E1"]
    assert band.nominal.trip_s
    assert band.latest_s is None


@given(st.floats(-1, 1), st.floats(0, 0.99))
def test_every_relay_within_tolerance_trips_inside_the_band(fraction, phase):
    fault, settings = states((0.1, HEALTHY), (0.4, FAULTED), hz=58.7), everything()
    off = settings.model_copy(
        update={"elements": tuple(e.shifted(settings, fraction) for e in settings.elements)}
    )
    trips = trips_s(predict(off, fault, sampling_phase=phase))
    for name, band in expect(settings, fault).items():
        if band.latest_s is not None:
            assert band.earliest_s <= trips[name] <= band.latest_s
        assert band.earliest_s is not None or name not in trips


def test_the_manuals_examples_work(monkeypatch, capsys):
    root = Path(__file__).parents[3]
    monkeypatch.chdir(root)
    page = (root / "docs" / "model.md").read_text(encoding="utf-8")
    names = {"__name__": __name__, "complex_fir": complex_fir, "fourier_taps": fourier_taps}
    for example in re.findall("```python\n(.*?)```", page, re.DOTALL):
        exec(example, names)
    trip_s, earliest_s, latest_s = map(float, capsys.readouterr().out.split())
    assert 1.09 < earliest_s < trip_s < latest_s < 1.22

    monkeypatch.setitem(ESTIMATORS, "half-cycle", Estimator(names["half_cycle"], multiple_of=2))
    signals = predict(relay(estimator="half-cycle"), states((0.1, HEALTHY), (0.1, FAULTED))).signals
    half_cycle_on = (signals.time_s > 0.1 + 0.7 * CYCLE_S) & (signals.time_s < 0.1 + CYCLE_S)
    assert signals.magnitude("va")[half_cycle_on] == pytest.approx(50, rel=0.02)
