"""Zocholl and Benmouyal (1997): what rms, peak and digital relays make of distorted currents."""

import math

import numpy as np

from hil.papers.study import (
    CANNOT_FAIL,
    NOT_STATED,
    TUNED,
    ModelRun,
    Plot,
    Row,
    Study,
    claim,
    figure,
    outcome,
)
from profiles import disturbances
from profiles.waveform import Samples, Waveform

_BASE = disturbances.Base(lead_in_s=0.1)
_RING_BUS_CT_RATIO = 400


def _relay(current: Waveform, estimator: str, pickup_a: float = 1.0, kind: str = "50P") -> ModelRun:
    """The paper's digital relay for "cosine"; otherwise an analogue one, sampled finely and unfiltered."""
    element = {"type": kind, "pickup": f"{pickup_a} A", "delay": "0 s"}
    digital = estimator == "cosine"
    per_cycle = 16 if digital else 64
    return ModelRun(
        current, element, estimator=estimator, samples_per_cycle=per_cycle, anti_alias=digital, tracking=False
    )


def _amps(run: ModelRun) -> Samples:
    return run.signals.magnitude("ia")


def harmonics() -> Study:
    neutral = disturbances.neutral_third_harmonic(_BASE, fundamental_a=50, third_a=100, duration_s=0.1)
    rows = [
        figure(
            f"Neutral third harmonic, {estimator} relay",
            amps,
            _amps(_relay(neutral, estimator))[-1],
            "A",
            within=0.5,
        )
        for estimator, amps in (("rms", 112), ("cosine", 50))
    ]
    for name, resonance, distortion_pct, rms_pu in (
        ("Rectifier", False, 21, 1.02),
        ("With resonance", True, 157, 1.86),
    ):
        current = disturbances.rectifier(_BASE, current_a=1, resonance=resonance, duration_s=0.1)
        ratio = _amps(_relay(current, "rms"))[-1] / _amps(_relay(current, "cosine"))[-1]
        rows.append(
            figure(f"{name}: distortion", distortion_pct, 100 * math.sqrt(ratio**2 - 1), "%", within=0.5)
        )
        rows.append(figure(f"{name}: rms over fundamental", rms_pu, ratio, "", within=0.005))
    curves = {}
    for estimator, pickup, expected in (
        ("rms", 1.5, "trips"),
        ("peak", 1.5, "trips"),
        ("cosine", 1.2, "holds"),
    ):
        run = _relay(current, estimator, pickup)
        rows.append(outcome(f"With resonance: {estimator} relay set at {100 * pickup:.0f} %", expected, run))
        curves[estimator] = run.curve(_amps(run), -0.02, 0.06)
    plot = Plot("Time from the onset of resonance (s)", "Reading over load current", curves, {"150 %": 1.5})
    return Study("harmonics", "Zocholl and Benmouyal: harmonics", rows, plot)


def offset() -> Study:
    fault = disturbances.offset_fault(_BASE, current_a=100, x_over_r=40, inception_deg=-12, duration_s=0.1)
    runs = {estimator: _relay(fault, estimator) for estimator in ("cosine", "rms", "peak")}
    digital = runs["cosine"]
    overshoot_pct = float(_amps(digital).max()) - 100
    ripple_pct = float(abs(_amps(digital)[digital.time_s > 1.5 / 60] - 100).max())
    rows = [
        claim(
            "Overshoot of the cosine filter", "offset rejected", overshoot_pct, "%", holds=overshoot_pct < 5
        ),
        claim(
            "Error of the cosine filter after 1.5 cycles",
            "offset rejected",
            ripple_pct,
            "%",
            holds=ripple_pct < 2,
        ),
    ]
    curves = {estimator: run.curve(_amps(run), -0.01, 0.1) for estimator, run in runs.items()}
    plot = Plot("Time from the fault (s)", "Reading (A)", curves, {"fundamental": 100})
    return Study("offset", "Zocholl and Benmouyal, annex A: an offset fault current", rows, plot)


def lightning() -> Study:
    """The paper's record is not published; this surge rings at its two frequencies and peaks at 30 A."""
    surge = disturbances.lightning(_BASE, peak_a=30)
    rows: list[Row] = []
    curves = {}
    for estimator, expected in (("peak", "trips"), ("peak-differentiator", "trips"), ("cosine", "holds")):
        run = _relay(surge, estimator, pickup_a=10)
        rows.append(
            outcome(f"{estimator} relay set at 10 A", expected, run).set_aside(
                CANNOT_FAIL, when=estimator == "peak"
            )
        )
        curves[estimator] = run.curve(_amps(run), -0.005, 0.06)
    plot = Plot("Time from the stroke (s)", "Reading (A)", curves, {"pickup": 10}, (0, 40))
    return Study("lightning", "Zocholl and Benmouyal, figs. 1 to 7: lightning", rows, plot)


def inrush() -> Study:
    current = disturbances.inrush(_BASE, both_ends=True, duration_s=0.5)
    digital = _relay(current, "cosine")
    fundamental_a, second_a = _amps(digital), abs(digital.signals.harmonic("ia", 2))
    # The outside figure is a Fourier transform of the input's own fourth cycle.
    cycle = round(current.rate_hz / 60)
    first = round(current.event_s * current.rate_hz) + 3 * cycle
    true_a = math.sqrt(2) / cycle * abs(np.fft.rfft(current.channels["ia"][first : first + cycle])[1])
    at = np.searchsorted(digital.time_s, 4 / 60)
    read_pct, second_pct = 100 * fundamental_a[at] / true_a, 100 * second_a[at] / fundamental_a[at]
    zone = {"type": "87", "pickup": "0.3 pu"}
    rows = [
        claim(
            "Reading as a share of the true fundamental, fourth cycle",
            "extracted",
            read_pct,
            "%",
            holds=abs(read_pct - 100) <= 5,
        ),
        claim("Second harmonic, fourth cycle", "large", second_pct, "%", holds=second_pct > 15).set_aside(
            TUNED
        ),
        outcome("87 with second-harmonic restraint", "holds", ModelRun(current, zone)).set_aside(NOT_STATED),
        outcome(
            "87 without second-harmonic restraint",
            "trips",
            ModelRun(current, zone | {"harmonic_restraint": "off"}),
        ).set_aside(NOT_STATED),
    ]
    curves = {
        "fundamental": digital.curve(fundamental_a, -0.02, 0.4),
        "second harmonic": digital.curve(second_a, -0.02, 0.4),
    }
    plot = Plot("Time from energising (s)", "Phase A current (A)", curves)
    return Study("inrush", "Zocholl and Benmouyal, fig. 11: transformer inrush", rows, plot)


def ring_bus() -> Study:
    rows: list[Row] = []
    curves = {}
    for remanence_pct, expected in ((20, "trips"), (0, "holds")):
        spill = disturbances.ring_bus(_BASE, remanence_pct=remanence_pct)
        run = _relay(spill, "cosine", 800 / _RING_BUS_CT_RATIO, "50G")
        row = outcome(f"Ground element at 800 A, {remanence_pct} % remanence", expected, run)
        rows.append(row.set_aside(CANNOT_FAIL, when=not remanence_pct))
        curves[f"{remanence_pct} % remanence"] = run.curve(_RING_BUS_CT_RATIO * _amps(run), -0.01, 0.15)
    plot = Plot("Time from the fault (s)", "False current read (primary A)", curves, {"pickup": 800})
    return Study("ring-bus", "Zocholl and Benmouyal, figs. 12 to 14: CTs of a ring bus", rows, plot)


STUDIES = (harmonics, offset, lightning, inrush, ring_bus)
