"""Hou (2008), section IV: overvoltage, differential and distance elements off nominal."""

import math

import numpy as np

from hil.papers.study import CANNOT_FAIL, NOT_STATED, TUNED, ModelRun, Plot, Study, bound, figure, outcome
from profiles import disturbances
from profiles.program import Program

_HYDRO_KV = 13.2
_LINE_OHM = 8.0
_MHO = {"reach": f"{_LINE_OHM} ohm", "angle": "80 deg"}


def hydro_overvoltage() -> Study:
    stage = {"type": "59", "voltage": "phase-to-phase", "pickup": f"{14.9 / _HYDRO_KV} pu", "delay": "0.5 s"}
    rejection = disturbances.load_rejection(duration_s=12)
    runs = {hz: ModelRun(rejection, stage, tracking_max=f"{hz} Hz") for hz in (70, 90)}
    kv = {
        hz: run.element.quantity(run.signals) / run.relay.nominal("vab") * _HYDRO_KV
        for hz, run in runs.items()
    }
    settled_kv = kv[70][runs[70].time_s > 11]
    rows = [
        outcome("59 at 14.9 kV, tracking limited to 70 Hz", "trips", runs[70]),
        outcome("59 at 14.9 kV, tracking up to 90 Hz", "holds", runs[90]).set_aside(NOT_STATED),
        figure("Highest reading at 75 Hz and 14.4 kV", 15.48, settled_kv.max(), "kV", within=0.15),
        bound("Lowest reading", "over 15", settled_kv.min(), "kV", holds=settled_kv.min() > 15),
    ]
    curves = {f"tracking to {hz} Hz": run.curve(kv[hz], -0.5, 8) for hz, run in runs.items()}
    plot = Plot("Time from load rejection (s)", "Highest line voltage read (kV)", curves, {"pickup": 14.9})
    return Study("hydro", "Hou, figs. 16 and 17: a hydro unit's false overvoltage", rows, plot)


def differential() -> Study:
    element = {"type": "87", "pickup": "0.3 pu"}
    runs = {
        name: ModelRun(
            disturbances.fault(position_pct=position, frequency_hz=65, both_ends=True, after_s=0),
            element,
            tracking=False,
        )
        for name, position in (("external", 120), ("internal", 30))
    }
    curves = {}
    for name, run in runs.items():
        operate_a, restraint_a = run.element.currents(run.signals)
        curves[f"{name} fault"] = (restraint_a[0, run.time_s > 0], operate_a[0, run.time_s > 0])
    largest_a = curves["external fault"][1].max()
    restraint_a = np.linspace(0, 20, 81)
    curves["characteristic"] = (restraint_a, run.element.threshold_a(run.relay, restraint_a))
    rows = [
        figure("Operate current, external fault", 0, largest_a, "A", within=0.001).set_aside(CANNOT_FAIL),
        outcome("87, external fault", "holds", runs["external"]).set_aside(CANNOT_FAIL),
        outcome("87, internal fault", "trips", runs["internal"]),
    ]
    plot = Plot("Restraint current (A)", "Operate current (A)", curves)
    return Study("differential", "Hou, figs. 20 to 22: differential with a 5 Hz mismatch", rows, plot)


def mho_reach() -> Study:
    element = _MHO | {"type": "21G", "k0": 0.667, "polarisation": "positive-sequence"}
    curves = {}
    for hz in (60, 55, 65):
        fault = disturbances.fault(position_pct=100, frequency_hz=hz, duration_s=0.3, after_s=0)
        run = ModelRun(fault, element, tracking=False)
        curves[f"{hz} Hz"] = run.curve(run.element.m(run.signals)[0], 0.2, 0.3)
    rows = [
        figure(
            "m for a fault at the line's end, no mismatch", 1, curves["60 Hz"][1].mean(), "", within=0.005
        ).set_aside(CANNOT_FAIL)
    ]
    for name in ("55 Hz", "65 Hz"):
        m = curves[name][1]
        swing_pct = 100 * (m.max() - m.min()) / (m.max() + m.min())
        swing = figure(f"Swing of m about its middle value, {name}", 12, swing_pct, "%", within=2)
        rows.append(swing.set_aside("the same figure as the row above", when=name == "65 Hz"))
    plot = Plot("Time from the fault (s)", "m", curves)
    return Study("mho-reach", "Hou, fig. 25: mho reach with a 5 Hz mismatch", rows, plot)


def mho_memory() -> Study:
    """The load is light and resistive. A memory is given by its α for each half cycle, as in eq. 21."""
    falling = Program.steady(0.2, 60, 120, amps=1).mark().ramp(1.5, hz=60 - 9 * 1.5)
    zone = _MHO | {"type": "21P", "reach": f"{0.85 * _LINE_OHM} ohm"}
    runs = {
        parts: ModelRun(falling, zone | {"memory": f"{-0.5 / math.log(1 - 1 / parts)} cycles"})
        for parts in (32, 16, 4)
    }
    rows = [
        outcome(f"No fault, memory with α = 1/{parts}", "trips" if parts == 32 else "holds", run).set_aside(
            TUNED if parts == 32 else NOT_STATED
        )
        for parts, run in runs.items()
    ]
    rows.append(
        figure(
            "Time to the false trip, α = 1/32",
            30,
            60 * (runs[32].trip_s or math.inf),
            "cycles",
            within=5,
            why="The time to trip depends on the relay's voltage memory and its frequency tracking. "
            "The paper gives neither for the relay in this figure.",
        )
    )
    curves = {
        f"α = 1/{parts}": run.curve(0.85 * run.element.m(run.signals).min(axis=0), -0.1, 1.2)
        for parts, run in runs.items()
    }
    plot = Plot(
        "Time from the start of the ramp (s)", "m, in line lengths", curves, {"zone 1": 0.85}, (-20, 100)
    )
    return Study("mho-memory", "Hou, fig. 26: a memory-polarised mho at −9 Hz/s", rows, plot)


STUDIES = (hydro_overvoltage, differential, mho_reach, mho_memory)
