"""Switching and machine events that move the voltage without a true loss of generation."""

import math
from typing import Annotated

import numpy as np

from profiles.disturbances.base import (
    DEFAULT,
    After,
    Base,
    Inception,
    Length,
    Phases,
    Timeline,
    phase_mask,
    polar,
)
from profiles.disturbances.catalogue import About, catalogued
from profiles.program import Stimulus
from profiles.waveform import Waveform

Affected = Annotated[Phases, About("the phases affected")]
Damping = Annotated[float, About("damping ratio of the oscillation", "%", 0, 90)]


@catalogued
def phase_jump(
    base: Base = DEFAULT,
    *,
    angle_deg: Annotated[
        float, About("the step; negative reads as a fall in frequency", "deg", -180, 180)
    ] = -20.0,
    phases: Affected = "ABC",
    inception_deg: Inception = 0.0,
    duration_s: Length = 1.0,
) -> Waveform:
    """A lasting step in angle at unchanged frequency, as when a line is switched."""
    line = Timeline(base, duration_s)
    jumped = base.balanced * np.where(phase_mask(phases), polar(1, angle_deg), 1)
    return line.stepped([line.voltages(base.balanced), line.voltages(jumped)], inception_deg=inception_deg)


@catalogued
def sag(
    base: Base = DEFAULT,
    *,
    voltage_pu: Annotated[float, About("the voltage that remains; over 1 is a swell", "pu", 0, 2)] = 0.5,
    duration_s: Annotated[float, About("how long the sag lasts", "s", 0.001, 120)] = 0.2,
    angle_deg: Annotated[float, About("shift in angle during the sag", "deg", -180, 180)] = 0.0,
    phases: Affected = "ABC",
    inception_deg: Inception = 0.0,
    after_s: After = 0.5,
) -> Stimulus:
    """A sag, swell or interruption at unchanged frequency, then recovery.

    On all phases, with no shift and at zero inception, it is a program.
    """
    whole_cycles = math.isclose(math.remainder(base.lead_in_s * base.nominal_hz, 1), 0, abs_tol=1e-9)
    if phases == "ABC" and not angle_deg and not inception_deg and whole_cycles:
        return (
            base.lead_in()
            .step(duration_s, volts=voltage_pu * base.nominal_v)
            .step(after_s, volts=base.nominal_v)
        )
    line = Timeline(base, duration_s + after_s)
    sagged = base.balanced * np.where(phase_mask(phases), polar(voltage_pu, angle_deg), 1)
    states = [line.voltages(each) for each in (base.balanced, sagged, base.balanced)]
    return line.stepped(states, (0.0, duration_s), inception_deg)


@catalogued
def blown_fuse(
    base: Base = DEFAULT,
    *,
    phases: Annotated[Phases, About("the fuses that blow")] = "A",
    backfeed_pct: Annotated[
        float, About("share of the burden that is connected between phases", "%", 0, 100)
    ] = 30.0,
    inception_deg: Inception = 90.0,
    duration_s: Length = 1.0,
) -> Waveform:
    """A VT fuse blows; burden between phases pulls the open phase towards the mean of the healthy ones."""
    line = Timeline(base, duration_s)
    blown = phase_mask(phases)
    backfeed = backfeed_pct / 100 * base.balanced[~blown].sum() / max(1, int((~blown).sum()))
    states = [line.voltages(each) for each in (base.balanced, np.where(blown, backfeed, base.balanced))]
    return line.stepped(states, inception_deg=inception_deg)


@catalogued
def capacitor_switching(
    base: Base = DEFAULT,
    *,
    ring_hz: Annotated[
        float, About("natural frequency of the bank with the source", "Hz", 150, 2000)
    ] = 420.0,
    damping_pct: Damping = 3.0,
    inception_deg: Inception = 90.0,
    duration_s: Length = 0.5,
) -> Waveform:
    """An uncharged, grounded capacitor bank closes on to an inductive source: a series RLC transient."""
    line = Timeline(base, duration_s, 64 * math.ceil(ring_hz / base.nominal_hz / 4))
    damping, ratio = damping_pct / 100, base.nominal_hz / ring_hz
    source = base.balanced * line.rotation(inception_deg)
    steady = source / (1 - ratio**2 + 2j * damping * ratio)
    # The ringing cancels the steady voltage and its slope at the onset.
    start = steady[:, [line.onset]]
    damped = math.sqrt(1 - damping**2)
    amplitude = -(ratio * start.real + damping * start.imag) / damped - 1j * start.imag
    ringing = amplitude * np.exp(2 * np.pi * ring_hz * (1j * damped - damping) * line.since_s)
    return line.three_phase(np.where(line.started, steady + ringing, source))


@catalogued
def generator_swing(
    base: Base = DEFAULT,
    *,
    angle_deg: Annotated[
        float, About("step in the angle that the rotor swings about", "deg", -90, 90)
    ] = -15.0,
    swing_hz: Annotated[float, About("natural frequency of the swing", "Hz", 0.1, 5)] = 1.2,
    damping_pct: Damping = 8.0,
    dip_pct: Annotated[float, About("voltage dip at the peak of an undamped swing", "%", 0, 50)] = 5.0,
    duration_s: Length = 4.0,
) -> Waveform:
    """Local generators swing against the system: the step response of the linearised swing equation.

    The frequency deviates by up to the step in radians times the swing frequency.
    """
    line = Timeline(base, duration_s, 32)
    damping = damping_pct / 100
    damped = math.sqrt(1 - damping**2)
    mode = np.exp(2 * np.pi * swing_hz * (1j * damped - damping) * line.since_s)
    response = 1 - mode.real - damping / damped * mode.imag
    swing = (1 - dip_pct / 100 * response / 2) * np.exp(1j * math.radians(angle_deg) * response)
    return line.three_phase(base.balanced * swing * line.rotation())


@catalogued
def subsynchronous(
    base: Base = DEFAULT,
    *,
    frequency_hz: Annotated[float, About("frequency of the oscillation", "Hz", 1, 59)] = 25.0,
    level_pct: Annotated[float, About("its size, as a share of nominal voltage", "%", 0, 100)] = 10.0,
    growth_s: Annotated[float, About("time constant with which it builds up", "s", 0.001, 60)] = 0.1,
    duration_s: Length = 2.0,
) -> Waveform:
    """A positive-sequence sub-synchronous oscillation builds up and stays."""
    line = Timeline(base, duration_s, 32)
    level = -level_pct / 100 * np.expm1(-line.since_s / growth_s)
    return line.three_phase(base.balanced * (line.rotation() + level * line.rotation(0, frequency_hz)))


@catalogued
def load_rejection(
    base: Base = DEFAULT,
    *,
    overspeed_pct: Annotated[float, About("final rise in frequency", "%", 0, 80)] = 25.0,
    rise_s: Annotated[float, About("time constant of frequency and voltage", "s", 0.05, 30)] = 1.5,
    start_pu: Annotated[float, About("voltage under load", "pu", 0.1, 2)] = 1.0303,
    end_pu: Annotated[float, About("final voltage", "pu", 0.1, 2)] = 1.0909,
    duration_s: Length = 8.0,
) -> Waveform:
    """Hou's hydro unit rejects its load and speeds up exponentially.

    The defaults are the paper's: 60 to 75 Hz, and 13.6 to 14.4 kV on a 13.2 kV machine. The time
    constant is assumed.
    """
    line = Timeline(base, duration_s, 48)
    progress = -np.expm1(-line.since_s / rise_s)
    turns = base.nominal_hz * overspeed_pct / 100 * (line.since_s - rise_s * progress)
    magnitude = start_pu + (end_pu - start_pu) * progress
    return line.three_phase(base.balanced * magnitude * line.rotation() * np.exp(2j * np.pi * turns))
