"""What the relay measures at each scan of one stretch. Each quantity is worked out when first asked for."""

import cmath
import math
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hil.bench import Metering
from hil.model.measurement import Measurement
from hil.relay import Relay
from instruments.sim.relay.frequency import FrequencyMeter
from instruments.sim.relay.phasors import LEVEL_DETECTORS, Phasors, detected_level, phasors, window_length
from instruments.sim.relay.scans import Integrator, Scans
from instruments.sim.relay.terminals import Terminals
from profiles.waveform import CURRENTS, VOLTAGES, Samples

RAW_PER_CYCLE = 16  # a multiple of every scan rate
_LEAST_METERED_PU = 0.01
_WINDOW_S = 0.5  # longer than a filter's window at the lowest tracked frequency


class Hardware(Protocol):
    """What measuring needs to know of one particular relay."""

    truth: Relay
    chain: Measurement
    scan_s: float
    frequency_meter: FrequencyMeter
    slope_meter: FrequencyMeter
    wander_hz: float
    wander_share: float
    faults: set[str | None]


class Sampler(NamedTuple):
    """The clock of the protection inputs, which follows the measured frequency."""

    recent_hz: Samples  # at the latest scans
    taken: float = 0.0  # samples, by the latest scan

    @classmethod
    def at_rest(cls, build: Hardware) -> "Sampler":
        return cls(np.full(math.ceil(_WINDOW_S / build.scan_s), float(build.truth.nominal_hz)))


class Measuring:
    """Arrays have a column to a scan and, where several signals are named, a row to each."""

    def __init__(self, build: Hardware, terminals: Terminals, scans: Scans, sampler: Sampler) -> None:
        self.scans, self.relay, self.chain = scans, build.truth, build.chain
        self.faults = build.faults  # the `logic` words of its defects
        self._build, self._terminals, self._sampler = build, terminals, sampler
        self._hz: dict[str, Samples] = {}
        self._phasors: dict[tuple[str, ...], Phasors] = {}
        self._levels: dict[tuple[str, ...], Samples] = {}

    def _is_dead(self, names: tuple[str, ...], look_back_s: float = _WINDOW_S) -> bool:
        time_s = self.scans.time_s
        return self.scans.steady or not self._terminals.carry(names, time_s[0] - look_back_s, time_s[-1])

    def _everywhere(self, value: float) -> Samples:
        return np.full(len(self.scans.time_s), value)

    @cached_property
    def _wander(self) -> Samples:
        wander, time_s = self._everywhere(0.0), self.scans.time_s
        for play in self._terminals.plays:
            wander[time_s.searchsorted(play.from_s) :] = play.wander
        return wander

    @cached_property
    def energised_s(self) -> Samples:
        return self._terminals.energised_s(self.scans.time_s)

    def hz(self, name: str | None = None) -> Samples:
        """NaN is no reading."""
        name, meter = name or self.chain.frequency_input, self._build.frequency_meter
        if name not in self._hz:
            if self._is_dead((name,), meter.look_back_s):
                return self._everywhere(np.nan)
            self._hz[name] = meter.hz(self._terminals, name, self.scans)
            if self._build.wander_hz:
                self._hz[name] += self._build.wander_hz * self._wander
        return self._hz[name]

    @cached_property
    def hz_per_s(self) -> Samples:
        if self._is_dead((self.chain.frequency_input,)):
            return self._everywhere(np.nan)
        return self._build.slope_meter.hz_per_s(self._terminals, self.chain.frequency_input, self.scans)

    @cached_property
    def seconds(self) -> Integrator:
        return Integrator(self.scans, 1.0)

    @cached_property
    def cycles(self) -> Integrator:
        """Measured ones, and nominal ones while there is no reading."""
        return Integrator(self.scans, np.where(np.isnan(self.hz()), self.relay.nominal_hz, self.hz()))

    @cached_property
    def _system_hz(self) -> Samples:
        hz = self.hz()
        if self.chain.tracking_on_current and not self._is_dead(CURRENTS) and (lost := np.isnan(hz)).any():
            return np.where(lost, self.hz("i-clarke"), hz)
        return hz

    @cached_property
    def _sampling(self) -> tuple[Samples, Samples]:
        """The tracked frequency, and the count of samples, at the scans before the stretch and in it."""
        chain, scans, nominal_hz = self.chain, self.scans, self.relay.nominal_hz
        every = max(1, round(chain.tracking_interval.seconds(nominal_hz) / scans.interval_s))
        skip = -scans.first % every
        tracked_hz = [now_hz := float(self._sampler.recent_hz[-1])]
        wanted_hz = (self._system_hz if chain.tracking else self._everywhere(np.nan))[skip::every]
        wanted_hz = np.where(np.isnan(wanted_hz), nominal_hz, wanted_hz)
        gain, dead_band_hz = chain.tracking_gain(nominal_hz), chain.tracking_dead_band_hz
        for hz in wanted_hz.clip(chain.tracking_min_hz, chain.tracking_max_hz).tolist():
            now_hz += gain * (hz - now_hz) if abs(hz - now_hz) > dead_band_hz else 0.0
            tracked_hz.append(now_hz)
        in_stretch = np.repeat(tracked_hz, every)[every - skip :][: len(scans.time_s)]
        all_hz = np.concatenate((self._sampler.recent_hz, in_stretch))
        count = all_hz.cumsum() * (scans.interval_s * chain.samples_per_cycle)
        return all_hz, count + (self._sampler.taken - count[len(self._sampler.recent_hz) - 1])

    def sampler_after(self) -> Sampler:
        recent_hz, count = self._sampler
        if not self.scans.steady:
            all_hz, counts = self._sampling
            return Sampler(all_hz[-len(recent_hz) :].copy(), float(counts[-1]))
        chain, nominal_hz = self.chain, self.relay.nominal_hz
        idle_s = (self.scans.stop - self.scans.first) * self.scans.interval_s
        left = (1 - chain.tracking_gain(nominal_hz)) ** (idle_s / chain.tracking_interval.seconds(nominal_hz))
        count += idle_s * nominal_hz * chain.samples_per_cycle
        return Sampler(np.full(len(recent_hz), nominal_hz + left * (recent_hz[-1] - nominal_hz)), count)

    @cached_property
    def _newest(self) -> np.ndarray:
        """The number of the last sample before each scan."""
        return np.asarray(self._sampling[1][len(self._sampler.recent_hz) :] + 1e-4).astype(np.int64)

    @cached_property
    def _instants_s(self) -> Samples:
        counts, scans, length = self._sampling[1], self.scans, window_length(self.chain.samples_per_cycle)
        time_s = scans.origin_s + np.arange(scans.stop - len(counts), scans.stop) * scans.interval_s
        return np.interp(np.arange(self._newest[0] - length + 1, self._newest[-1] + 1), counts, time_s)

    def _windows(self, names: tuple[str, ...]) -> Samples:
        length = window_length(self.chain.samples_per_cycle)
        samples = self._terminals.convert(names, self._instants_s, int(self._newest[0]) - length + 1)
        return sliding_window_view(samples, length, axis=1)[:, self._newest - self._newest[0]]

    def phasors(self, names: tuple[str, ...], harmonic: int = 1) -> Phasors:
        """Rms. At the tracked frequency they stand still."""
        if self._is_dead(names):
            return np.zeros((len(names), len(self.scans.time_s)), np.complex64)
        if harmonic != 1:
            return phasors(self._windows(names), self.chain, harmonic)
        if names not in self._phasors:
            per_cycle = self.chain.samples_per_cycle
            back = np.exp(-2j * np.pi * np.arange(per_cycle) / per_cycle).astype(np.complex64)
            self._phasors[names] = phasors(self._windows(names), self.chain) * back[self._newest % per_cycle]
        return self._phasors[names]

    def raw_samples(self, names: tuple[str, ...], back_cycles: int) -> tuple[Samples, np.ndarray]:
        """For an element that measures in its own way: samples at the nominal rate, and each scan's column.

        They begin `back_cycles` before the first scan, which may be up to a second.
        """
        scans, rate_hz = self.scans, RAW_PER_CYCLE * self.relay.nominal_hz
        per_scan, back = round(scans.interval_s * rate_hz), back_cycles * RAW_PER_CYCLE
        columns = back + per_scan * np.arange(len(scans.time_s))
        if self._is_dead(names, back / rate_hz):
            return np.zeros((len(names), columns[-1] + 1), np.float32), columns
        first = scans.first * per_scan - back
        instants_s = scans.origin_s + (first + np.arange(columns[-1] + 1)) / rate_hz
        return self._terminals.convert(names, instants_s, first), columns

    def levels(self, names: tuple[str, ...]) -> Samples:
        if names not in self._levels:
            if self.chain.estimator in LEVEL_DETECTORS and not self._is_dead(names):
                levels = detected_level(self._windows(names), self.chain)
            else:
                levels = abs(self.phasors(names))
            share = self._build.wander_share
            self._levels[names] = levels * (1 + share * self._wander) if share else levels
        return self._levels[names]

    @cached_property
    def phase_turns(self) -> Phasors:
        """A column of phases A, B and C of a balanced set in the relay's rotation."""
        lag = 2j * np.pi / 3 * (1 if self.relay.rotation == "ABC" else -1)
        return np.asarray(np.exp(-lag * np.arange(3)), np.complex64)[:, None]

    def sequence(self, names: tuple[str, ...], order: int) -> Phasors:
        return np.asarray((self.phasors(names) * self.phase_turns.conj() ** order).sum(axis=0) / 3)

    def input_pu(self, name: str) -> Samples:
        return np.asarray(self.levels((name,))[0] / self.relay.nominal(name))

    @cached_property
    def block_pu(self) -> Samples:
        """What the undervoltage block of the frequency elements watches."""
        if self.chain.block_voltage == "lowest":
            return np.asarray(self.levels(VOLTAGES).min(axis=0) / self.relay.nominal_v)
        if self.chain.block_voltage == "positive-sequence":
            return abs(self.sequence(VOLTAGES, 1)) / self.relay.nominal_v
        return self.input_pu(self.chain.block_input)

    def meter(self, scan: int) -> Metering:
        """Angles are measured from the first live channel, as a rule phase A's voltage."""
        column = 0 if self.scans.steady else scan - self.scans.first
        rms: dict[str, float] = {}
        seen: dict[str, complex] = {}
        for names in (VOLTAGES, CURRENTS):
            rms |= zip(names, self.levels(names)[:, column].tolist(), strict=True)
            seen |= zip(names, self.phasors(names)[:, column].tolist(), strict=True)
        live = [name for name in rms if rms[name] > _LEAST_METERED_PU * self.relay.nominal(name)]
        angle_deg = dict.fromkeys(rms, 0.0) | {
            name: math.degrees(cmath.phase(seen[name] * seen[live[0]].conjugate())) for name in live
        }
        hz = float(self._system_hz[column])
        return Metering(None if math.isnan(hz) else hz, rms, angle_deg)
