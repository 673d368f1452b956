"""The reference model's own measuring chain."""

import math
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from hil.model.crossings import raw_frequency
from hil.model.estimators.base import Phasors
from hil.model.fitted import Candidate
from hil.model.front_end import FrontEnd
from hil.model.readings import Readings, readings
from hil.model.signals import COMBINATIONS, Signals, combined
from hil.model.tracking import sampling_instants, tracked_frequency
from hil.units import Duration
from profiles.waveform import Samples


class ModelSignals(Signals):
    """Frequency is measured on samples at the nominal rate; all else on samples at the tracked rate."""

    def __init__(self, front_end: FrontEnd, sampling_phase: float = 0.0) -> None:
        super().__init__(front_end.relay, 0.0, front_end.duration_s)
        fitted, inputs = self.relay.fitted, front_end.of_stages
        self._fitted = FittedSignals(inputs, fitted.candidates[0]) if fitted and inputs else None
        self._front_end, self._phase = front_end, sampling_phase
        self._samples: dict[str, Samples] = {}

    @property
    def of_stages(self) -> Signals:
        return self._fitted or self

    def by_candidate(self) -> list[Self]:
        """These signals as each candidate of a fitted model has them; themselves if there is no fit."""
        versions = [self]
        if self.relay.fitted and self._front_end.of_stages:
            for candidate in self.relay.fitted.candidates[1:]:
                versions.append(copy(self))
                versions[-1]._fitted = FittedSignals(self._front_end.of_stages, candidate)
        return versions

    def measure_frequency(self, name: str) -> Readings:
        return readings(*self.raw_frequency(name), self.chain)

    def _first_sample(self, rate_hz: float) -> float:
        return -math.floor(self._front_end.lead_s * rate_hz) + self._phase

    def at_nominal_rate(self, name: str, per_cycle: int) -> tuple[Samples, Samples]:
        rate_hz = self.relay.nominal_hz * per_cycle
        instants_s = np.arange(self._first_sample(rate_hz), self.end_s * rate_hz - 1e-6) / rate_hz
        return instants_s, self._front_end.read(name, instants_s)

    def raw_frequency(self, name: str, passes: int = 1) -> tuple[Samples, Samples]:
        """Instants, and the frequency of the period that ends at each."""
        relay, per_cycle = self.relay, self.chain.samples_per_cycle
        rate_hz, samples = relay.nominal_hz * per_cycle, self.at_nominal_rate(name, per_cycle)[1]
        places, raw_hz = raw_frequency(samples, relay.nominal_hz, relay.nominal(name), self.chain, passes)
        return (places + self._first_sample(rate_hz)) / rate_hz, raw_hz

    def system_frequency(self, time_s: Samples) -> Samples:
        """What the tracker follows: the frequency input, or the currents while that gives no reading."""
        hz = self.frequency().at(time_s)
        if (
            self.chain.tracking_on_current
            and not self._front_end.is_silent("i-clarke")
            and np.isnan(hz).any()
        ):
            return np.where(np.isnan(hz), self.frequency("i-clarke").at(time_s), hz)
        return hz

    @cached_property
    def tracker(self) -> tuple[Samples, Samples]:
        """The instant of each update, and the tracked frequency from then on."""
        if not self.chain.tracking:
            return np.zeros(1), np.full(1, float(self.relay.nominal_hz))
        interval = self.chain.tracking_interval
        if interval.unit == "cycles":
            knots_s, cycles = self.cycle_count
            updates_s = np.interp(np.arange(0, cycles[-1], interval.value), cycles, knots_s)
            updates_s = updates_s[updates_s < self.end_s]
        else:
            updates_s = np.arange(0, self.end_s, interval.value)
        return updates_s, tracked_frequency(
            self.system_frequency(updates_s), self.relay.nominal_hz, self.chain
        )

    def sampling_instants(self) -> Samples:
        return sampling_instants(*self.tracker, self.chain.samples_per_cycle, self._phase, self.end_s)

    def magnitude(self, name: str) -> Samples:
        return (
            self.read(name)[-len(self.time_s) :]
            if self._front_end.is_silent(name)
            else super().magnitude(name)
        )

    def phasor(self, name: str) -> Phasors:
        if self._front_end.is_silent(name):
            return np.broadcast_to(np.complex64(0), len(self.time_s))
        return super().phasor(name)

    def harmonic(self, name: str, order: int) -> Phasors:
        return self.phasor(name) if self._front_end.is_silent(name) else super().harmonic(name, order)

    def read(self, name: str) -> Samples:
        if name in COMBINATIONS and name != self.chain.frequency_input:  # that one is filtered already
            return combined(COMBINATIONS[name], self.read)
        if name not in self._samples:
            self._samples[name] = self._front_end.read(name, self.instants_s)
        return self._samples[name]


class FittedSignals(ModelSignals):
    """What the 81U and 81O stages see in one candidate of a fitted model."""

    def __init__(self, front_end: FrontEnd, candidate: Candidate) -> None:
        super().__init__(front_end)
        self.chain, self._candidate = candidate.chain, candidate
        self.output_delay_s = candidate.output_delay_s

    def raw_frequency(self, name: str, passes: int = 1) -> tuple[Samples, Samples]:
        return super().raw_frequency(name, 2 if self._candidate.pre_filter == "double-cosine" else passes)

    def measure_frequency(self, name: str) -> Readings:
        measured = super().measure_frequency(name)
        return replace(measured, hz=measured.hz + self._candidate.frequency_error_hz)

    @cached_property
    def block_voltage(self) -> Samples:
        return super().block_voltage / (1 + self._candidate.block_error_pct / 100)

    def after(self, start_s: Samples, delay: Duration) -> Samples:
        candidate, hz = self._candidate, self.relay.nominal_hz
        delay_s = max(delay.seconds(hz) + candidate.timer_error_s, 0.0)
        measured = delay.unit == "cycles" and candidate.counted_cycles == "measured"
        return super().after(start_s, Duration(delay_s * hz, "cycles") if measured else Duration(delay_s))
