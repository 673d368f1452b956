"""78: vector shift, from the turning of each phase's half-cycle Fourier phasor. It times no zero crossing."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hil.relay import Relay
from instruments.sim.relay.elements.base import Changes, DefiniteTime, scaled
from instruments.sim.relay.halves import readings_since
from instruments.sim.relay.measuring import RAW_PER_CYCLE, Measuring
from instruments.sim.relay.scans import Bits, Memory, held
from profiles.waveform import VOLTAGES, Samples

_CYCLE, _HALF = RAW_PER_CYCLE, RAW_PER_CYCLE // 2  # in samples
_WAIT = 3 * _CYCLE // 4  # until the voltage after the shift is known
_REFERENCE_CYCLES = np.arange(2, 7)  # how long ago
_START_UP_CYCLES = 10
_PULSE_S = 0.1
_SLOW_CYCLES = 1.1  # a delay in cycles lasts longer under the nominal frequency
_ANGLES = 2 * np.pi * (np.arange(_HALF) - (_HALF - 1) / 2) / _CYCLE  # from the middle of the window
_TAPS = np.column_stack((np.cos(_ANGLES), -np.sin(_ANGLES))) * math.sqrt(2) / _HALF


def _turn_deg(pairs: Samples, columns: np.ndarray, roundness: Samples | float) -> Samples:
    """How much more than a whole turn each phasor made in the nominal cycle up to these columns."""
    now, before = (pairs[:, at, 0] + 1j * roundness * pairs[:, at, 1] for at in (columns, columns - _CYCLE))
    return np.asarray(np.angle(now * before.conj(), deg=True))


def _usual_turn_deg(pairs: Samples, columns: np.ndarray, roundness: Samples | float) -> Samples:
    return np.asarray(
        np.median([_turn_deg(pairs, columns - n * _CYCLE, roundness) for n in _REFERENCE_CYCLES], axis=0)
    )


class VectorShift(DefiniteTime):
    types = ("78",)
    defects = ("no-block",)
    start_time = None

    def picked_up(self, element: Any, seen: Measuring, memory: Memory) -> Bits:
        relay = seen.relay
        samples, columns = seen.raw_samples(VOLTAGES, _START_UP_CYCLES + 3)
        pairs, columns = sliding_window_view(samples, _HALF, axis=1) @ _TAPS, columns - (_HALF - 1)

        # Off nominal the cosine and the sine differ in gain, which would put a ripple on the angle.
        speed = 1 + _usual_turn_deg(pairs, columns - _WAIT, 1.0).mean(axis=0) / 360
        turning = speed[:, None] * _ANGLES
        roundness = (np.cos(turning) @ np.cos(_ANGLES)) / (np.sin(turning) @ np.sin(_ANGLES))
        shift_deg = _turn_deg(pairs, columns - _WAIT, roundness) - _usual_turn_deg(
            pairs, columns - _WAIT, roundness
        )
        # A change of size turns the phasors a little, each its own way. Half a turn has no direction.
        least_deg = abs(shift_deg).min(axis=0)
        together = (abs(np.sign(shift_deg).sum(axis=0)) == 3) | (least_deg > 90)
        shifted = together & (least_deg > element.pickup_deg)

        block_v = element.block_below.secondary(relay.nominal_v) if element.block_below else 0.0
        volts = np.linalg.norm(pairs, axis=2).min(axis=0)
        healthy = volts >= max(block_v, relay.nominal_v * seen.chain.min_signal_pct / 100)
        ready = (readings_since(readings_since(healthy) > _WAIT) >= _START_UP_CYCLES * _CYCLE)[columns]
        hold_s = _SLOW_CYCLES * element.delay.seconds(relay.nominal_hz) + _PULSE_S
        return np.asarray(
            held(seen.scans, shifted & healthy[columns] & ready, hold_s, memory, "shifted") & ready
        )

    def level_errors(self, element: Any, relay: Relay, share: float) -> Changes:
        return {
            "pickup_deg": max(element.pickup_deg + share * relay.tolerance.angle_deg, 0.1),
            "block_below": scaled(element.block_below, share * relay.tolerance.voltage_pct),
        }

    def keeps_count_s(self, element: Any) -> float | None:
        """One shift carries the timer to its end, so no test of a timer's reset applies."""
        return 0.0
