"""The reference model's speed beside a scipy floor, its growth with length, and its memory."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import signal

from hil.model import predict
from hil.relay import Relay
from profiles.program import Program, Segment
from profiles.waveform import Waveform

RATE_HZ = 7680
LENGTH_S = 60

_TWO = [
    {"type": "81U", "pickup": "59.9 Hz", "delay": "6 cycles", "block_below": "0.67 pu"},
    {"type": "50P", "pickup": "12 A", "delay": "0 s"},
]
_EACH_KIND = [
    *_TWO,
    {"type": "81R", "pickup": "1.2 Hz/s", "delay": "10 ms"},
    {"type": "24", "pickup": "1.1 pu", "delay": "2 s", "cumulative": True},
    {"type": "27", "pickup": "0.8 pu", "delay": "1 s"},
    {"type": "59", "pickup": "1.15 pu", "delay": "0.5 s", "voltage": "phase-to-phase"},
    {"type": "37", "pickup": "1 A", "delay": "1 s"},
    {"type": "51P", "pickup": "4 A", "curve": "U3", "time_dial": 1, "reset": "disk"},
    {"type": "87", "pickup": "0.3 pu"},
    {"type": "21P", "reach": "6.4 ohm", "angle": "80 deg"},
    {"type": "21X", "reach": "6.4 ohm", "angle": "80 deg", "resistance": "8 ohm", "k0": 0.67},
]


def _relay(elements: list[dict]) -> Relay:
    return Relay.model_validate({"nominal_hz": 60, "element": [{"name": e["type"]} | e for e in elements]})


def _wandering(length_s: int) -> Program:
    """A frequency series of one value a second that crosses the 81U pickup again and again."""
    hz = 60 + 0.3 * np.sin(np.arange(length_s + 1) / 3)
    return Program(tuple(Segment(1.0, hz[n], hz[n + 1], 120, 120, 5) for n in range(length_s)))


def _floor(waveform: Waveform) -> Callable[[], object]:
    """A fourth-order filter, decimation to 16 samples a cycle and a 16-tap filter, on six channels."""
    sections, taps = signal.butter(4, 480, fs=RATE_HZ, output="sos"), np.cos(np.arange(16) * np.pi / 8) / 8
    samples = np.array(list(waveform.channels.values()), float)
    return lambda: signal.lfilter(taps, 1, signal.sosfilt(sections, samples)[:, ::8])


def _cpu_s(job: Callable[[], object], repeats: int = 20) -> float:
    times_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        job()
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def _peak_mb(job: Callable[[], object]) -> float:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    two, each_kind = _relay(_TWO), _relay(_EACH_KIND)
    short, long = (_wandering(length_s).render(RATE_HZ) for length_s in (LENGTH_S, 10 * LENGTH_S))
    floor_s = _cpu_s(_floor(short))
    print(f"Model, {LENGTH_S} s of six channels at {RATE_HZ} samples a second, with tracking")
    print(f"  scipy floor: {LENGTH_S / floor_s:.0f} x real time")
    for label, relay in (("81U and 50P", two), ("one element of each kind", each_kind)):
        spent_s = _cpu_s(partial(predict, relay, short))
        print(f"  {label}: {spent_s / floor_s:.2f} x the floor, {LENGTH_S / spent_s:.0f} x real time")
    brief, tenfold = partial(predict, each_kind, short), partial(predict, each_kind, long)
    print(
        f"  ten times the length: {_cpu_s(tenfold, 3) / _cpu_s(brief):.1f} x the time, "
        f"{_peak_mb(tenfold) / _peak_mb(brief):.1f} x the memory"
    )


if __name__ == "__main__":
    main()
