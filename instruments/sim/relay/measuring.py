"""What the simulated relay measures in one shot."""

import cmath
import math
from typing import Literal

import numpy as np

from hil.bench import Metering
from hil.model.crossings import raw_frequency
from hil.model.elements import Element, FrequencyStage, RateOfChange
from hil.model.readings import Readings, readings
from hil.model.signals import Signals
from hil.model.tracking import sampling_instants, tracked_frequency
from hil.relay import Relay
from instruments.sim.relay.inputs import Inputs
from instruments.sim.relay.rotation import rotation_frequency, trusted
from profiles.waveform import CURRENTS, VOLTAGES, Samples

Principle = Literal["phasor-rotation", "zero-crossings"]

_SILENT_CYCLES = 4  # before the shot
_LEAST_METERED_PU = 0.01


class Measuring(Signals):
    """`phase` is where in a cycle of the relay's own sampling the shot begins, from 0 to 1."""

    def __init__(
        self, relay: Relay, inputs: Inputs, end_s: float, phase: float, principle: Principle
    ) -> None:
        super().__init__(relay, (phase - _SILENT_CYCLES) / relay.nominal_hz, end_s)
        self._inputs = inputs
        self._needs_slope = any(map(_uses_slope, relay.enabled_elements))
        self._principle = principle
        self._samples: dict[str, Samples] = {}

    def measure_frequency(self, name: str) -> Readings:
        if self._principle == "zero-crossings":
            return self._by_crossings(name)
        turned = self._by_rotation(name)
        if not self._needs_slope:
            return turned
        # The phasor's longer window smears a phase jump over so many readings that it passes for a
        # slope, which the validated design must not do. So the slope comes from whole periods.
        timed = self._by_crossings(name)
        time_s = np.union1d(turned.time_s, timed.time_s)
        latest = np.searchsorted(timed.time_s[1:], time_s, "right")
        return Readings(time_s, turned.at(time_s), timed.rocof_hz_per_s[latest])

    def _by_crossings(self, name: str) -> Readings:
        samples, rate_hz = self._at_nominal_rate(name, self.chain.samples_per_cycle)
        places, raw_hz = raw_frequency(samples, self.relay.nominal_hz, self.relay.nominal(name), self.chain)
        return readings(self.start_s + places / rate_hz, raw_hz, self.chain)

    def _by_rotation(self, name: str) -> Readings:
        chain = self.chain
        per_cycle = max(16, chain.samples_per_cycle // 2 * 2)
        samples, rate_hz = self._at_nominal_rate(name, per_cycle)
        least = self.relay.nominal(name) * chain.min_signal_pct / 100
        places, raw_hz = rotation_frequency(
            samples, per_cycle, self.relay.nominal_hz, least, chain.readings_per_cycle
        )
        if chain.validation:
            raw_hz = np.where(trusted(raw_hz, chain, self.relay.nominal_hz), raw_hz, np.nan)
        return readings(
            self.start_s + places / rate_hz, raw_hz, chain.model_copy(update={"validation": False})
        )

    def _at_nominal_rate(self, name: str, per_cycle: int) -> tuple[Samples, float]:
        rate_hz = self.relay.nominal_hz * per_cycle
        instants_s = self.start_s + np.arange((self.end_s - self.start_s) * rate_hz) / rate_hz
        return self._inputs.convert(name, instants_s, "frequency"), rate_hz

    def sampling_instants(self) -> Samples:
        chain, nominal_hz = self.chain, self.relay.nominal_hz
        updates_s = np.arange(self.start_s, self.end_s, chain.tracking_interval.seconds(nominal_hz))
        hz = self._system_hz(updates_s) if chain.tracking else np.full(len(updates_s), np.nan)
        tracked_hz = tracked_frequency(hz, nominal_hz, chain)
        return sampling_instants(updates_s, tracked_hz, chain.samples_per_cycle, 0.0, self.end_s)

    def read(self, name: str) -> Samples:
        if name not in self._samples:
            self._samples[name] = self._inputs.convert(name, self.instants_s, "protection")
        return self._samples[name]

    def _system_hz(self, time_s: Samples) -> Samples:
        hz = self.frequency().at(time_s)
        if self.chain.tracking_on_current and not self._inputs.channels.keys().isdisjoint(CURRENTS):
            hz = np.where(np.isnan(hz), self.frequency("i-clarke").at(time_s), hz)
        return hz

    def meter(self, at_s: float) -> Metering:
        """Angles are measured from the first live channel, as a rule phase A's voltage."""
        rms = dict.fromkeys(VOLTAGES + CURRENTS, 0.0)
        if not self.start_s <= at_s < self.end_s:
            return Metering(None, rms, dict(rms))
        sample = max(0, int(np.searchsorted(self.time_s, at_s, "right")) - 1)
        rms |= {name: float(self.magnitude(name)[sample]) for name in rms if name in self._inputs.channels}
        live = [name for name in rms if rms[name] > _LEAST_METERED_PU * self.relay.nominal(name)]
        angle_deg = dict.fromkeys(rms, 0.0) | {
            name: math.degrees(
                cmath.phase(self.phasor(name)[sample] * self.phasor(live[0])[sample].conjugate())
            )
            for name in live
        }
        hz = float(self._system_hz(np.array([at_s]))[0])
        return Metering(None if math.isnan(hz) else hz, rms, angle_deg)


def _uses_slope(element: Element) -> bool:
    supervised = isinstance(element, FrequencyStage) and element.block_above_rocof_hz_per_s is not None
    return supervised or isinstance(element, RateOfChange)
