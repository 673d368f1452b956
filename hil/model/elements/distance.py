"""21P and 21G, mho by the m calculation (Hou, section IV.C), and 21X, a ground quadrilateral."""

from __future__ import annotations

import cmath
import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from hil.codes import tests
from hil.model import spans
from hil.model.elements.base import BY_OPERATE_TIME, DefiniteTime, OperatingQuantity, PickupCurrent, compared
from hil.model.elements.coverage import NO_TEST, Coverage, by
from hil.model.elements.phase_selection import faulted_loops
from hil.model.estimators.base import Phasors
from hil.model.ratings import Ratings
from hil.model.signals import Signals
from hil.model.spans import Flags, Spans
from hil.units import Degrees, Delay, Duration, Level, Ohms, Percent
from profiles.waveform import CURRENTS, VOLTAGES, Samples

_LEAST_POLARISING_PU = 0.01


def remembered(phasors: Phasors, constant_cycles: float, per_cycle: int) -> Phasors:
    """Eq. 21 at every sample, settled on the first. The memory turns at the tracked frequency."""
    from scipy.signal import lfilter

    kept = math.exp(-1 / (constant_cycles * per_cycle))
    pole = kept * cmath.exp(2j * math.pi / per_cycle)
    return np.asarray(lfilter([1 - kept], [1, -pole], phasors, zi=[kept * phasors[0]])[0], phasors.dtype)


def _to_next_phase(rows: Phasors) -> Phasors:
    differences = np.empty_like(rows)
    for row in range(3):
        np.subtract(rows[row], rows[(row + 1) % 3], out=differences[row])
    return differences


def _phases(signals: Signals) -> tuple[Phasors, Phasors]:
    volts, amps = (np.array([signals.phasor(name) for name in names]) for names in (VOLTAGES, CURRENTS))
    return volts, amps


def _residual(signals: Signals) -> Phasors:
    first, second, third = map(signals.phasor, CURRENTS)
    return first + second + third


def _unseen(signals: Signals) -> Samples:
    return np.full((3, len(signals.time_s)), np.inf, np.float32)


class _Zone(DefiniteTime):
    """Arrays have a row to a loop: AG, BG and CG, or AB, BC and CA."""

    reach_ohm: Ohms = Field(alias="reach", gt=0, le=10_000)
    angle_deg: Degrees = Field(alias="angle", ge=5, le=90)
    delay: Delay = Duration(0.0)
    direction: Literal["forward", "reverse"] = "forward"
    polarisation: Literal["self", "positive-sequence", "memory"] = "memory"
    memory: Delay = Duration(2.0, "cycles")
    k0: float | None = Field(None, ge=0, le=10)
    k0_angle_deg: Degrees = Field(0.0, alias="k0_angle", ge=-180, le=180)
    min_current: PickupCurrent = Level(0.1, "pu")
    confirm: Delay = Duration(0.25, "cycles")
    hysteresis_pct: Percent = Field(2.0, alias="hysteresis", ge=0, le=50)
    phase_selection: bool = False

    covered_by: ClassVar[Coverage] = {
        "reach": by(tests.REACH),
        "angle": by(tests.REACH),
        "direction": by(tests.REACH, tests.FAULT_BEHIND),
        "polarisation": NO_TEST,
        "memory": NO_TEST,
        "k0": by(tests.REACH),
        "k0_angle": by(tests.REACH),
        "min_current": NO_TEST,
        "confirm": BY_OPERATE_TIME,
        "hysteresis": NO_TEST,
        "phase_selection": by(tests.OTHER_LOOP, tests.OWN_LOOP),
    }

    @property
    def ground(self) -> bool:
        return self.type != "21P"

    @property
    def reach(self) -> complex:
        return cmath.rect(self.reach_ohm, math.radians(self.angle_deg))

    @property
    def residual_factor(self) -> complex:
        """(Z0 - Z1) / 3 Z1, which multiplies the residual current 3I0."""
        return cmath.rect(self.k0 or 0.0, math.radians(self.k0_angle_deg))

    def operating_quantity(self, relay: Ratings) -> OperatingQuantity:
        return OperatingQuantity("impedance", "ohm", self.reach_ohm)

    def check(self, relay: Ratings) -> None:
        if self.ground and self.k0 is None:
            raise ValueError("a ground zone needs k0, the size of (Z0 - Z1) / 3 Z1; add it")
        if not self.ground and (self.k0 is not None or self.k0_angle_deg):
            raise ValueError("a phase zone has no residual compensation; remove k0 and k0_angle")
        if not self.memory.value:
            raise ValueError('memory must be above zero; for none, write polarisation = "positive-sequence"')

    def channels(self, relay: Ratings) -> tuple[str, ...]:
        return VOLTAGES + CURRENTS

    def _least_a(self, signals: Signals) -> float:
        return self.min_current.secondary(signals.relay.nominal_a)

    def _loops(self, signals: Signals) -> tuple[Phasors, Phasors, Flags]:
        """Each loop's voltage and current, and whether its fault detectors have picked up."""
        volts, amps = _phases(signals)
        least_a = self._least_a(signals)
        flowing = abs(amps) > least_a
        if self.direction == "reverse":
            amps = -amps
        if self.ground:
            residual = amps.sum(axis=0)
            return volts, amps + self.residual_factor * residual, flowing & (abs(residual) > least_a)
        amps = _to_next_phase(amps)
        return _to_next_phase(volts), amps, flowing & np.roll(flowing, -1, axis=0) & (abs(amps) > least_a)

    def _polarising(self, signals: Signals, volts: Phasors) -> Iterator[Phasors]:
        """Each loop's polarising voltage, conjugated."""
        if self.polarisation == "self":
            return (row.conj() for row in volts)
        positive = signals.sequence("v", 1)
        if self.polarisation == "memory":
            cycles = self.memory.seconds(signals.relay.nominal_hz) * signals.relay.nominal_hz
            positive = remembered(positive, cycles, signals.chain.samples_per_cycle)
        turns = (signals.phase_turn ** -np.arange(3.0)).astype(positive.dtype)[:, None]
        positive = positive.conj()
        return (turn * positive for turn in (turns if self.ground else _to_next_phase(turns)).conj())

    def impedance_ohm(self, signals: Signals) -> Phasors:
        """Apparent impedance (Lee et al., eq. 9); NaN in a loop that carries no current."""
        volts, amps, _ = self._loops(signals)
        return np.divide(volts, amps, out=np.full_like(volts, np.nan), where=abs(amps) > 1e-6)

    def m(self, signals: Signals) -> Samples:
        """The share of the reach that would just see the fault; inf behind the relay or with no fault."""
        if self.ground and abs(_residual(signals)).max() <= self._least_a(signals):
            return _unseen(signals)
        volts, amps, detected = self._loops(signals)
        if self.phase_selection:
            ground, phase = faulted_loops(
                *_phases(signals), signals.phase_turn, signals.chain.samples_per_cycle
            )
            detected &= ground if self.ground else phase
        if not detected.any():
            return _unseen(signals)
        shares, least_v = _unseen(signals), _LEAST_POLARISING_PU * signals.relay.nominal_v
        for loop, polarising in enumerate(self._polarising(signals, volts)):  # one row stays in the cache
            torque = (self.reach * amps[loop] * polarising).real
            seen = detected[loop] & (torque > 1e-9) & (abs(polarising) > least_v)
            with np.errstate(all="ignore"):  # only where the loop sees nothing
                np.copyto(shares[loop], self._share(volts[loop], amps[loop], polarising, torque), where=seen)
        return shares

    @abstractmethod
    def _share(self, volts: Phasors, amps: Phasors, polarising: Phasors, torque: Samples) -> Samples: ...

    def picks_up(self, signals: Signals) -> Spans:
        nearest = self.m(signals).min(axis=0)
        inside = compared(signals.time_s, nearest, 1.0, 1 + self.hysteresis_pct / 100, over=False)
        return spans.starting_at(inside, inside[:, 0] + self.confirm.seconds(signals.relay.nominal_hz))

    def level_changes(self, relay: Ratings, fraction: float) -> dict[str, Any]:
        return {"reach_ohm": self.reach_ohm * (1 - fraction * relay.tolerance.reach_pct / 100)}


class Mho(_Zone):
    type: Literal["21P", "21G"]

    def _share(self, volts: Phasors, amps: Phasors, polarising: Phasors, torque: Samples) -> Samples:
        """Eq. 20, with the current that its printed denominator lacks."""
        return (volts * polarising).real / torque


class Quadrilateral(_Zone):
    """A level reactance line through the reach, and blinders parallel to the line on both sides."""

    type: Literal["21X"]
    resistance_ohm: Ohms = Field(alias="resistance", gt=0, le=10_000)

    covered_by: ClassVar[Coverage] = {
        "resistance": by(tests.REACH),
    }

    def _share(self, volts: Phasors, amps: Phasors, polarising: Phasors, torque: Samples) -> Samples:
        apparent = volts / amps
        along = apparent.imag / self.reach.imag
        return np.maximum(along, abs(apparent.real - along * self.reach.real) / self.resistance_ohm)

    def level_changes(self, relay: Ratings, fraction: float) -> dict[str, Any]:
        changes = super().level_changes(relay, fraction)
        return changes | {"resistance_ohm": self.resistance_ohm * changes["reach_ohm"] / self.reach_ohm}
