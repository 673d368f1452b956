"""Hou (2008), sections II and III: phasors off nominal, frequency measurement and tracking."""

import math
from typing import Any

import numpy as np

from hil.papers.study import NOT_STATED, TUNED, ModelRun, Plot, Study, claim, figure
from profiles import disturbances
from profiles.program import Program
from profiles.waveform import Samples

_TABLE_I_HZ = {5: 1.17, 10: 2.33, 15: 3.50, 20: 4.67}
_TABLE_II_PCT = {
    "cosine": {-5: -11.6, -3: -6.7, -1: -2.2, 1: 2.1, 3: 5.8, 5: 9.1},
    "fourier-differentiator": {-5: -13.3, -3: -7.8, -1: -2.5, 1: 2.5, 3: 7.2, 5: 11.4},
}
# The paper's frequency meter: one phase, rising crossings, a plain mean and no validation.
_METER = {"design": "averaging", "frequency_input": "va", "pre_filter": "none", "post_filter_points": 4}


def _lag_on_ramp(slope_hz_per_s: float, interval: str) -> tuple[Samples, Samples]:
    """The measured frequency at each update, and how far the tracker is then behind it."""
    ramp = Program.steady(0.2, 25, 120).ramp(45 / slope_hz_per_s, hz=70)
    signals = ModelRun(ramp, None, "averaging", tracking_interval=interval, tracking_min="20 Hz").signals
    updates_s, tracked_hz = signals.tracker
    measured_hz = signals.frequency().at(updates_s)
    return measured_hz, measured_hz - tracked_hz


def _near_60_hz(measured_hz: Samples, lag_hz: Samples) -> float:
    return float(lag_hz[abs(measured_hz - 60) < 2].mean())


def tracker_lag() -> Study:
    lags = {slope: _lag_on_ramp(slope, f"{2 / 60} s") for slope in _TABLE_I_HZ}
    rows = [
        figure(f"Lag at {slope} Hz/s", lag_hz, _near_60_hz(*lags[slope]), "Hz", within=0.05 * lag_hz)
        for slope, lag_hz in _TABLE_I_HZ.items()
    ]
    rows.append(
        figure(
            "Lag at 20 Hz/s, updating on the input's own cycles",
            _TABLE_I_HZ[20],
            _near_60_hz(*_lag_on_ramp(20, "2 cycles")),
            "Hz",
            within=0.05 * _TABLE_I_HZ[20],
            why="The paper's table assumes that every cycle lasts 1/60 s. Below 60 Hz the cycles are longer, "
            "so a tracker that counts them is updated less often and falls further behind.",
        ).set_aside(NOT_STATED)
    )
    step = ModelRun(
        disturbances.step(frequency_hz=62), None, "averaging", pre_filter="none", post_filter="none"
    )
    updates_s, tracked_hz = step.signals.tracker
    constant_s = np.interp(62 - 2 / math.e, tracked_hz, updates_s) - updates_s[tracked_hz < 60.01][-1]
    rows.append(
        figure("Time constant after a 2 Hz step (fig. 8)", 15, constant_s * 62, "cycles", within=0.75)
    )
    curves = {f"{slope} Hz/s": curve for slope, curve in lags.items()}
    plot = Plot("Measured frequency (Hz)", "Tracker lag (Hz)", curves)
    return Study("tracker-lag", "Hou, table I: how far frequency tracking lags on a ramp", rows, plot)


def _magnitude_error_pct(estimator: str, offset_hz: float) -> float:
    """The furthest that the magnitude swings in the direction of the offset."""
    steady = Program.steady(1.0, 60 + offset_hz, 100)
    volts = ModelRun(steady, estimator=estimator, tracking=False).signals.magnitude("va")
    return float(volts.max() if offset_hz > 0 else volts.min()) - 100


def magnitude_error() -> Study:
    rows, curves = [], {}
    for estimator, table in _TABLE_II_PCT.items():
        ours = {offset: _magnitude_error_pct(estimator, offset) for offset in table}
        rows += [figure(f"{estimator}, {hz:+} Hz", table[hz], ours[hz], "%", within=0.15) for hz in table]
        curves[estimator] = (np.array(list(ours), float), np.array(list(ours.values())))
    plot = Plot("Input less sampling frequency (Hz)", "Largest magnitude error (%)", curves)
    return Study("magnitude-error", "Hou, table II: magnitude error off nominal", rows, plot)


def _settling_cycles(run: ModelRun, final_hz: float) -> float:
    return float(run.time_s[abs(run.frequency_hz - final_hz) > 0.01][-1] * final_hz)


def frequency_filters() -> Study:
    meters: dict[str, tuple[int, dict[str, Any]]] = {
        "4-point mean": (4, _METER),
        "cosine filter and 4-point mean": (5, _METER | {"pre_filter": "cosine"}),
        "cosine filter and 8-point mean": (9, _METER | {"pre_filter": "cosine", "post_filter_points": 8}),
    }
    step = disturbances.step(frequency_hz=62, duration_s=3)
    rows, curves = [], {}
    for name, (cycles, meter) in meters.items():
        run = ModelRun(step, **meter)
        settling = figure(f"Settling, {name}", cycles, _settling_cycles(run, 62), "cycles", within=0.25)
        rows.append(settling.set_aside(NOT_STATED, when=meter["post_filter_points"] == 8))
        curves[name] = run.curve(run.frequency_hz, -0.03, 0.2)

    noisy = disturbances.noise(disturbances.harmonics(step, levels_pct={3: 5}), level_pct=1, bandwidth_hz=480)
    errors_mhz = []
    for _, meter in meters.values():
        run = ModelRun(noisy, **meter)
        errors_mhz.append(1000 * float(abs(run.frequency_hz[run.time_s > 0.5] - 62).max()))
    rows.append(
        figure(
            "Largest error with third harmonic and noise, 4-point mean", 60, errors_mhz[0], "mHz", within=20
        ).set_aside(TUNED)
    )
    for name, error_mhz, before_mhz in zip(list(meters)[1:], errors_mhz[1:], errors_mhz, strict=False):
        result = f"Largest error, {name}"
        rows.append(claim(result, "smaller", error_mhz, "mHz", holds=error_mhz < before_mhz))
    plot = Plot("Time from a 2 Hz step (s)", "Measured frequency (Hz)", curves)
    return Study("frequency-filters", "Hou, figs. 6 and 7: pre- and post-filters", rows, plot)


STUDIES = (tracker_lag, magnitude_error, frequency_filters)
