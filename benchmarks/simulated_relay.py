"""The simulated relay's own figures: step times, errors of its frequency reading, and speed."""

import time
from typing import Any

import numpy as np

from hil.clock import VirtualClock
from hil.relay import Relay, load_relay
from instruments.sim.relay import PRINCIPLES, SimulatedRelay
from profiles.program import Program
from profiles.waveform import VOLTAGES, Waveform

_SEEDS = 40
_HARMONICS = {3: 0.05, 5: 0.05, 7: 0.03}


def _stage(design: str) -> Relay:
    stage = {"name": "UF1", "type": "81U", "pickup": "59.1 Hz", "delay": "6 cycles", "block_below": "0.67 pu"}
    return Relay.model_validate({"design": design, "nominal_hz": 60, "element": [stage]})


def _step_cycles(settings: Relay, from_hz: float, to_hz: float, **options: Any) -> str:
    cycles = []
    for seed in range(_SEEDS):
        step_s = 1 + seed / _SEEDS / 60
        relay = SimulatedRelay(settings, VirtualClock(), seed=seed, **options)
        relay.apply(Program.steady(step_s, from_hz, 120).step(0.6, hz=to_hz).render(), 0.0)
        cycles.append(60 * (relay.contact_edges_s()[0] - step_s))
    return f"{min(cycles):.1f} to {max(cycles):.1f}"


def _error_mhz(settings: Relay, harmonics: dict[int, float], **options: Any) -> str:
    angles = 2 * np.pi * (59.1 * np.arange(3 * 1920) / 1920 - np.arange(3)[:, None] / 3)
    waves = (
        120 * np.sqrt(2) * (np.sin(angles) + sum(size * np.sin(n * angles) for n, size in harmonics.items()))
    )
    relay = SimulatedRelay(settings, clock := VirtualClock(), seed=0, **options)
    relay.apply(Waveform(1920, dict(zip(VOLTAGES, waves, strict=True))), 0.0)
    clock.sleep(1)
    readings_hz = []
    while clock.now_s() < 3:
        readings_hz.append(relay.meter().frequency_hz)
        clock.sleep(1 / 130)
    return f"{1000 * abs(np.array(readings_hz) - 59.1).max():.1f} mHz"


def _times_real_time(settings: Relay) -> float:
    shot = Program.steady(1, 59.2, 120, amps=1).step(1, hz=59).render()
    relay = SimulatedRelay(settings, clock := VirtualClock(), seed=0)
    began_s = time.process_time()
    for _ in range(200):
        relay.apply(shot, clock.now_s())
        clock.sleep(shot.duration_s)
        relay.changes()
    return clock.now_s() / (time.process_time() - began_s)


def main() -> None:
    print("| Design and principle | 59.2 to 59.0 Hz | 60 to 58 Hz | Error, pure | Error, harmonics |")
    rows = [*(("validated", name) for name in PRINCIPLES), ("averaging", "phasor-rotation")]
    for design, principle in [*rows, ("solid-state", "zero-crossings")]:
        settings = _stage(design)
        cells = [_step_cycles(settings, *step, principle=principle) for step in ((59.2, 59.0), (60, 58))]
        cells += [_error_mhz(settings, harmonics, principle=principle) for harmonics in ({}, _HARMONICS)]
        print(f"| {design}, {principle} | {' | '.join(cells)} |")
    for settings in (_stage("validated"), load_relay("examples/relays/feeder.toml")):
        print(f"{len(settings.elements)} elements: {_times_real_time(settings):.0f} times real time")


if __name__ == "__main__":
    main()
