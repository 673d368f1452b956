"""Undisturbed test signals: holds, steps, ramps, staircases and phasor states."""

from typing import Annotated

from profiles.disturbances.base import (
    DEFAULT,
    Base,
    Frequency,
    Inception,
    Length,
    Load,
    Timeline,
    polar,
)
from profiles.disturbances.catalogue import About, catalogued
from profiles.errors import InputError
from profiles.program import Program
from profiles.waveform import CURRENTS, VOLTAGES, Waveform

Held = Annotated[float, About("how long the last state is held", "s", 0.001, 3600)]
Voltage = Annotated[float, About("voltage", "pu", 0, 3)]
VoltagePhasor = Annotated[complex | None, About("after the step; unchanged if left out", "V", 0, 1000)]
CurrentPhasor = Annotated[complex | None, About("after the step; unchanged if left out", "A", 0, 500)]


@catalogued
def hold(
    base: Base = DEFAULT,
    *,
    frequency_hz: Frequency = None,
    voltage_pu: Voltage = 1.0,
    current_a: Load = 0.0,
    duration_s: Held = 1.0,
) -> Program:
    """One balanced state from first to last, lead-in included; a carrier for distortions."""
    state = Program.steady(
        base.lead_in_s, frequency_hz or base.nominal_hz, voltage_pu * base.nominal_v, current_a
    )
    return Program(state.segments, rotation=base.rotation).mark().hold(duration_s)


@catalogued
def step(
    base: Base = DEFAULT,
    *,
    frequency_hz: Annotated[
        float | None, About("frequency after the step; nominal if left out", "Hz", 5, 120)
    ] = None,
    voltage_pu: Annotated[float, About("voltage after the step", "pu", 0, 3)] = 1.0,
    current_a: Annotated[
        float | None, About("current after the step; the load if left out", "A", 0, 500)
    ] = None,
    load_a: Load = 0.0,
    duration_s: Held = 1.0,
) -> Program:
    """A balanced step in frequency, voltage or current, with no jump in phase."""
    return base.lead_in(load_a).step(
        duration_s, hz=frequency_hz, volts=voltage_pu * base.nominal_v, amps=current_a
    )


@catalogued
def ramp(
    base: Base = DEFAULT,
    *,
    to_hz: Annotated[
        float | None, About("where it ends; 2 Hz under nominal if left out", "Hz", 5, 120)
    ] = None,
    slope_hz_per_s: Annotated[float, About("how fast, up or down", "Hz/s", 0.01, 200)] = 1.0,
    time_from_hz: Annotated[
        float | None, About("count times from this crossing, not from the start of the ramp", "Hz", 5, 120)
    ] = None,
    after_s: Held = 0.5,
) -> Program:
    """A linear frequency ramp from nominal, at nominal voltage."""
    end_hz = base.nominal_hz - 2 if to_hz is None else to_hz
    crossing_hz = base.nominal_hz if time_from_hz is None else time_from_hz
    if end_hz == base.nominal_hz:
        raise InputError(f"a ramp to {end_hz:g} Hz starts there too; give another end")
    if not min(end_hz, base.nominal_hz) <= crossing_hz <= max(end_hz, base.nominal_hz):
        raise InputError(f"a ramp from {base.nominal_hz:g} to {end_hz:g} Hz never crosses {crossing_hz:g} Hz")
    marked = base.lead_in().mark(abs(crossing_hz - base.nominal_hz) / slope_hz_per_s)
    return marked.ramp(abs(end_hz - base.nominal_hz) / slope_hz_per_s, hz=end_hz).hold(after_s)


@catalogued
def voltage_ramp(
    base: Base = DEFAULT,
    *,
    to_pu: Annotated[float, About("where it ends", "pu", 0, 3)] = 0.5,
    duration_s: Annotated[float, About("how long it takes", "s", 0.001, 3600)] = 5.0,
    after_s: Held = 0.5,
) -> Program:
    """A linear voltage ramp from nominal, at nominal frequency."""
    return base.lead_in().ramp(duration_s, volts=to_pu * base.nominal_v).hold(after_s)


@catalogued
def staircase(
    base: Base = DEFAULT,
    *,
    steps: Annotated[int, About("how many steps", "", 1, 1000)] = 10,
    dwell_s: Annotated[float, About("how long each is held", "s", 0.001, 120)] = 0.5,
    to_hz: Annotated[
        float | None,
        About("frequency of the last step; nominal if left out", "Hz", 5, 120, key="to_frequency"),
    ] = None,
    to_pu: Annotated[float, About("voltage of the last step", "pu", 0, 3, key="to_voltage")] = 1.0,
) -> Program:
    """Equal steps in frequency or voltage, from nominal."""
    step_hz = ((to_hz or base.nominal_hz) - base.nominal_hz) / steps
    program = base.lead_in()
    for number in range(1, steps + 1):
        volts = base.nominal_v * (1 + (to_pu - 1) * number / steps)
        program = program.step(dwell_s, hz=base.nominal_hz + number * step_hz, volts=max(volts, 0.0))
    return program


@catalogued
def phasors(
    base: Base = DEFAULT,
    *,
    va: VoltagePhasor = None,
    vb: VoltagePhasor = None,
    vc: VoltagePhasor = None,
    vx: Annotated[complex | None, About("after the step; before it, the same as va", "V", 0, 1000)] = None,
    ia: CurrentPhasor = None,
    ib: CurrentPhasor = None,
    ic: CurrentPhasor = None,
    ia2: CurrentPhasor = None,
    ib2: CurrentPhasor = None,
    ic2: CurrentPhasor = None,
    load_a: Load = 0.0,
    load_lag_deg: Annotated[float, About("how far the load current lags", "deg", -180, 180)] = 0.0,
    frequency_hz: Frequency = None,
    inception_deg: Inception = 0.0,
    duration_s: Length = 0.5,
) -> Waveform:
    """A step from the healthy state to any rms phasors, with no DC offset. Healthy va is at 0°."""
    line = Timeline(base, duration_s)
    balanced = base.balanced[:, 0]
    after = {
        "va": va,
        "vb": vb,
        "vc": vc,
        "vx": vx,
        "ia": ia,
        "ib": ib,
        "ic": ic,
        "ia2": ia2,
        "ib2": ib2,
        "ic2": ic2,
    }
    before = dict(zip(VOLTAGES, base.nominal_v * balanced, strict=True))
    if load_a:
        before |= zip(CURRENTS, polar(load_a, -load_lag_deg) * balanced, strict=True)
    if vx is not None:
        before["vx"] = before["va"]
    stepping = {name: phasor for name, phasor in after.items() if phasor is not None}
    before = {name: before.get(name, 0) for name in after if name in before or name in stepping}
    return line.stepped([before, before | stepping], inception_deg=inception_deg, frequency_hz=frequency_hz)
