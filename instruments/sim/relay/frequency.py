"""The frequency register: raw readings are checked, smoothed, and held for a while when they stop."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hil.model.measurement import Measurement
from hil.relay import Relay
from instruments.sim.relay.crossings import crossing_frequency
from instruments.sim.relay.halves import readings_since
from instruments.sim.relay.least_squares import fitted_frequency
from instruments.sim.relay.rotation import rotation_frequency
from instruments.sim.relay.scans import Bits, Scans
from instruments.sim.relay.sequence import LOOP_CYCLES, sequence_frequency
from instruments.sim.relay.terminals import Terminals
from profiles.waveform import AUXILIARY_VOLTAGE, CURRENTS, VOLTAGES, Samples

Principle = Literal[
    "zero-crossings", "phasor-rotation", "positive-sequence", "least-squares", "tracking-loop"
]
PRINCIPLES: Mapping[Principle, str] = {
    "zero-crossings": "Frequency is from the time between zero crossings, as in the reference model.",
    "phasor-rotation": "Frequency is from the turning of one input's Fourier phasor.",
    "positive-sequence": "Frequency is from the turning of the positive-sequence phasor.",
    "least-squares": "Frequency is from a sine fitted to the latest cycle.",
    "tracking-loop": "Frequency is from a phase-locked loop, which lags and overshoots by 4 %.",
}

_JITTER_CYCLES = 4
_IIR_SPANS = 5  # of its points; the weights beyond are under a ten-thousandth
_LOWEST_STEADY_HZ = 10.0  # below it, the crossings that a stretch looks back on may be too few


def _history(values: Samples, count: int) -> Samples:
    """Row n holds the values of n readings ago."""
    padded = np.concatenate((np.full(count, np.nan), values))
    return np.array([padded[count - n : len(padded) - n] for n in range(count + 1)])


def trusted(raw_hz: Samples, chain: Measurement, nominal_hz: float) -> Bits:
    """Ristic, Voloh and Zhang, section 4.2: a steady slope, or a small jitter, for long enough."""
    cycle = chain.readings_per_cycle
    recent = _history(raw_hz, _JITTER_CYCLES * cycle)
    slope, earlier_slope = (recent[[0, cycle]] - recent[[cycle, 2 * cycle]]) * nominal_hz
    ramping = (abs(slope) <= chain.max_rate_hz_per_s) & (
        abs(slope - earlier_slope) <= chain.max_rate_change_hz_per_s
    )
    sound = ramping | (recent.max(axis=0) - recent.min(axis=0) <= chain.max_jitter_hz)
    return np.asarray(readings_since(~sound) >= chain.security_counts * cycle)


def smoothed(hz: Samples, chain: Measurement) -> Samples:
    """The post-filter. After a NaN it is filled with the first reading that comes."""
    if chain.post_filter == "none":
        return hz
    points = chain.post_filter_points
    ages = np.arange(points * (_IIR_SPANS if chain.post_filter == "iir" else 1))[:, None]
    oldest = np.maximum(readings_since(np.isnan(hz)) - 1, 0)
    buffer = hz[np.arange(len(hz)) - np.minimum(ages, oldest)]
    if chain.post_filter == "iir":
        weights = ((points - 1) / (points + 1)) ** ages[:, 0]
        return np.asarray(weights @ buffer / weights.sum())
    buffer.sort(axis=0)
    kept = buffer[1:-1] if chain.post_filter == "olympic" else buffer
    return np.asarray(kept.sum(axis=0) / len(kept))


def slopes(raw_hz: Samples, chain: Measurement) -> Samples:
    """From one whole period to the next, whose middles lie half of both apart."""
    earlier_hz = _history(raw_hz, chain.readings_per_cycle)[-1]
    recent = _history((raw_hz - earlier_hz) / (0.5 / raw_hz + 0.5 / earlier_hz), chain.rocof_points - 1)
    if chain.rocof_filter == "mean":
        return np.asarray(recent.mean(axis=0))
    recent.sort(axis=0)  # a NaN goes last
    return np.asarray((recent[len(recent) // 2] + recent[(len(recent) - 1) // 2]) / 2 + 0 * recent[-1])


@dataclass(frozen=True)
class FrequencyMeter:
    """Keeps no state: each stretch looks back over as many samples as its first reading rests on."""

    relay: Relay
    chain: Measurement
    principle: Principle

    @property
    def look_back_s(self) -> float:
        chain = self.chain
        points = chain.post_filter_points * (_IIR_SPANS if chain.post_filter == "iir" else 1)
        cycles = 5 + max(points, chain.rocof_points) / chain.readings_per_cycle
        cycles += chain.validation * (_JITTER_CYCLES + chain.security_counts)
        cycles += LOOP_CYCLES * (self.principle == "tracking-loop")
        by_periods = self.principle == "zero-crossings"
        slowest_hz = max(chain.min_frequency_hz, _LOWEST_STEADY_HZ) if by_periods else self.relay.nominal_hz
        return chain.hold_s * (3 if chain.after_hold == "slide" else 1) + cycles / slowest_hz

    def hz(self, terminals: Terminals, name: str, scans: Scans) -> Samples:
        """At each scan; NaN for no reading."""
        time_s, raw_hz, good = self._raw(terminals, name, scans)
        latest = time_s.searchsorted(scans.time_s, "right") - 1
        last_good = np.maximum.accumulate(np.arange(len(good)) * good)
        overdue_s = np.minimum(np.append(time_s[1:], np.inf), time_s + 1 / self.chain.min_frequency_hz)
        shown = last_good[latest]
        if self.chain.after_hold != "slide":
            hz = smoothed(np.where(good, raw_hz, np.nan), self.chain)[shown]
            return np.where(scans.time_s < overdue_s[shown] + self.chain.hold_s, hz, np.nan)
        fed = good | np.isnan(raw_hz)  # the filter waits out rejected readings, and starts again after none
        hz = smoothed(raw_hz[fed], self.chain)[fed.cumsum() - 1][shown]
        unbroken = readings_since(np.isnan(raw_hz))[latest] > latest - shown
        lost_s = overdue_s[np.where(unbroken, latest, shown)]
        return np.where(scans.time_s < lost_s + self.chain.hold_s, hz, np.nan)

    def hz_per_s(self, terminals: Terminals, name: str, scans: Scans) -> Samples:
        """A slope is never held."""
        time_s, raw_hz, good = self._raw(terminals, name, scans)
        latest = time_s.searchsorted(scans.time_s, "right") - 1
        fresh = good[latest] & (scans.time_s < time_s[latest] + 1 / self.chain.min_frequency_hz)
        return np.where(fresh, slopes(raw_hz, self.chain)[latest], np.nan)

    def _raw(self, terminals: Terminals, name: str, scans: Scans) -> tuple[Samples, Samples, Bits]:
        """The time of each raw reading, its value, and whether it may be used. The first is no reading."""
        chain, nominal_hz = self.chain, self.relay.nominal_hz
        per_cycle = max(16, chain.samples_per_cycle // 2 * 2)
        rate_hz = nominal_hz * per_cycle
        from_s, until_s = scans.time_s[0] - self.look_back_s, scans.time_s[-1]
        if plays := terminals.during(from_s, until_s):  # silence before them gives no reading anyway
            from_s = max(from_s, min(plays[0].from_s, until_s) - 4 / nominal_hz)
        first = math.floor((from_s - scans.origin_s) * nominal_hz) * per_cycle
        instants_s = scans.origin_s + np.arange(first, (until_s - scans.origin_s) * rate_hz + 1) / rate_hz
        places, hz = self._measured(terminals, name, instants_s, first, per_cycle)
        # Half a sample on, so that no reading falls on the very instant of a scan.
        time_s = np.append(-np.inf, scans.origin_s + (first + places + 0.5) / rate_hz)
        hz = np.append(np.nan, hz)
        good = (hz >= chain.min_frequency_hz) & (hz <= chain.max_frequency_hz)
        hz[~good] = np.nan
        if not chain.validation:
            return time_s, hz, good
        valid = trusted(hz, chain, nominal_hz)
        if (
            chain.after_hold == "slide"
        ):  # readings that have been rejected for the whole hold are taken after all
            rejected = readings_since(valid | ~good)
            since_s = time_s[np.minimum(np.arange(len(hz)) - rejected + 1, len(hz) - 1)]
            valid |= (rejected > 0) & (time_s >= since_s + chain.hold_s)
        return time_s, hz, valid

    def _measured(
        self, terminals: Terminals, name: str, instants_s: Samples, first: int, per_cycle: int
    ) -> tuple[Samples, Samples]:
        chain, relay, principle = self.chain, self.relay, self.principle
        hz, share, readings = relay.nominal_hz, chain.min_signal_pct / 100, chain.readings_per_cycle
        if principle in ("positive-sequence", "tracking-loop") and name != AUXILIARY_VOLTAGE:
            phases = VOLTAGES if name.startswith("v") else CURRENTS
            turns = np.exp(2j * np.pi / 3 * np.arange(3) * (1 if relay.rotation == "ABC" else -1))
            vector = math.sqrt(2) / 3 * turns @ terminals.convert(phases, instants_s, first)
            least, loop = share * relay.nominal(phases[0]), principle == "tracking-loop"
            return sequence_frequency(vector, per_cycle, hz, least, readings, loop=loop)
        (samples,), least = terminals.convert((name,), instants_s, first), share * relay.nominal(name)
        if principle == "zero-crossings":
            return crossing_frequency(samples, per_cycle, hz, least, chain)
        measure = fitted_frequency if principle == "least-squares" else rotation_frequency
        return measure(samples, per_cycle, hz, least, readings)
