"""Elements, waveforms and a way to play them, for the tests of the simulated relay."""

import numpy as np

from hil.clock import VirtualClock
from instruments.sim.relay import SimulatedRelay
from profiles.program import Program, sampled
from profiles.waveform import Waveform

CYCLE_S = 1 / 60
TURN = np.exp(-2j * np.pi / 3)
ROCOF = {"name": "E", "type": "81R", "pickup": "1.2 Hz/s", "delay": "10 ms", "direction": "falling"}
IOC = {"name": "E", "type": "50P", "pickup": "10 A", "delay": "0 s"}
TOC = {"name": "E", "type": "51P", "pickup": "5 A", "curve": "U3", "time_dial": 1, "reset": "disk"}
HEALTHY = Program.steady(0.5, 59.2, 120)


def sines(hz=60, duration_s=0.5, harmonic=(1, 0), **phasors):
    angle = 2 * np.pi * hz * np.arange(round(1920 * duration_s)) / 1920
    wave = np.sqrt(2) * (np.exp(1j * angle) + harmonic[1] * np.exp(1j * harmonic[0] * angle))
    return Waveform(1920, {name: (phasor * wave).imag for name, phasor in phasors.items()})


def phases(a, b, c, hz=60, duration_s=0.5):
    return sines(hz, duration_s, va=a, vb=b * TURN, vc=c / TURN)


def dips(count, low_s, high_s):
    program = HEALTHY
    for _ in range(count):
        program = program.step(low_s, hz=59).step(high_s, hz=59.2)
    return program


def played(settings, *steps, seed=0, spread=0, **options):
    """The relay after each step in turn: a stimulus, or a number of seconds of dead bus."""
    clock = VirtualClock()
    relay = SimulatedRelay(settings, clock, seed=seed, spread=spread, **options)
    for step in steps:
        if not isinstance(step, int | float):
            relay.apply(waveform := sampled(step), clock.now_s())
            step = waveform.duration_s
        clock.sleep(step)
    return relay
