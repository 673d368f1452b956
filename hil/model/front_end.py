"""The relay's analogue inputs: anti-alias filter and A/D converter, settled on the input's first state."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from hil.errors import InputError
from hil.model.crossings import periods
from hil.model.estimators.cosine import cosine_taps
from hil.model.filters import butterworth, interpolated, low_passed
from hil.model.fitted import INPUTS
from hil.model.measurement import Measurement
from hil.model.ratings import Ratings
from hil.model.signals import COMBINATIONS, channels_of, combined
from profiles.waveform import Samples, Waveform

# Interpolation needs the sample after each instant, so conversion is late by this or by one input sample.
_LATENCY_S = 1 / 1920
_FEWEST_PER_CYCLE = 3.5
_LARGEST_SAMPLE = 1e9


def _first_period(channels: Mapping[str, Samples], relay: Ratings, per_cycle: float) -> float:
    """The length in samples of the input's first cycle; nominal if the input does not open steadily."""
    cycle = round(per_cycle)
    levels = {
        name: float(abs(samples[:cycle]).max()) / relay.nominal(name) for name, samples in channels.items()
    }
    live = [name for name, level in levels.items() if level > 0.1] or list(levels)
    name = max(live, key=lambda name: (name.startswith("v"), levels[name]))
    opening = channels[name][: 8 * cycle].astype(np.float64)
    if len(opening) < 2 * cycle or not levels[name]:
        return per_cycle
    _, lengths = periods(np.convolve(opening, cosine_taps(cycle), "valid"), per_cycle, both_ways=True)
    if not len(lengths) or not per_cycle / 2 < lengths[0] < len(opening) - cycle:
        return per_cycle
    first, second = opening[:cycle], interpolated(opening, np.arange(cycle) + lengths[0], per_cycle)
    return float(lengths[0]) if np.linalg.norm(second - first) < 0.2 * np.linalg.norm(first) else per_cycle


class FrontEnd:
    """Samples a waveform at any instants from `-lead_s` on. Channels are filtered once, when first read."""

    def __init__(self, relay: Ratings, waveform: Waveform, chain: Measurement | None = None) -> None:
        self.relay, self.chain = relay, chain or relay.chain
        # The stages of a fitted model have inputs of their own, the same for every candidate.
        self.of_stages = FrontEnd(relay, waveform, INPUTS) if relay.fitted and not chain else None
        self.duration_s, self.event_s = waveform.duration_s, waveform.event_s
        self._inputs, self._names = dict(waveform.channels), frozenset(waveform.channels)
        self._rate_hz = waveform.rate_hz
        self._per_cycle = waveform.rate_hz / relay.nominal_hz
        if self._per_cycle < _FEWEST_PER_CYCLE:
            raise InputError(
                f"{waveform.rate_hz:g} samples a second cannot carry a {relay.nominal_hz} Hz wave; "
                "give an input with at least 4 samples a cycle"
            )
        for name, samples in waveform.channels.items():
            if max(samples.max(), -samples.min()) > _LARGEST_SAMPLE:
                raise InputError(f"channel {name} exceeds {_LARGEST_SAMPLE:g}; give secondary V and A")
        self._period = _first_period(waveform.channels, relay, self._per_cycle)
        # Enough cycles to fill the filters, the validation and the rate of change.
        cycles = 7 + max(self.chain.security_counts, self.chain.rocof_points)
        self._lead = math.ceil(cycles * max(self._period, self._per_cycle))
        self.lead_s = self._lead / self._rate_hz
        self._filtered: dict[str, Samples] = {}

    def _with_past(self, samples: Samples) -> Samples:
        """The samples, after a past in which their first cycle repeats."""
        places = (np.arange(-self._lead, 0) - 2) % self._period + 2
        past = interpolated(samples, places, self._per_cycle)
        return np.concatenate((past, samples), dtype=np.float32)

    def _anti_aliased(self, samples: Samples) -> Samples:
        chain, nominal_hz = self.chain, self.relay.nominal_hz
        samples = self._with_past(samples)
        if not chain.anti_alias:
            return samples
        cutoff_hz = chain.anti_alias_cutoff_hz or nominal_hz * chain.samples_per_cycle / 2
        design = butterworth(chain.anti_alias_order, cutoff_hz, nominal_hz, self._rate_hz)
        return low_passed(samples, design, in_place=True)

    def _analogue(self, name: str) -> Samples:
        """What reaches the converter. A channel's input is let go once filtered, to spare memory."""
        if name in self._inputs:
            self._filtered[name] = self._anti_aliased(self._inputs.pop(name))
        elif name not in self._filtered:
            gains = {channel: gain for channel, gain in COMBINATIONS[name].items() if channel in self._names}
            if gains.keys() <= self._inputs.keys():  # one pass of the filter serves for all of them
                self._filtered[name] = self._anti_aliased(combined(gains, self._inputs.__getitem__))
            else:
                self._filtered[name] = combined(gains, self._analogue)
        return self._filtered[name]

    def is_silent(self, name: str) -> bool:
        return self._names.isdisjoint(channels_of(name))

    def read(self, name: str, instants_s: Samples) -> Samples:
        """What the converter gives for a channel or a combination of channels."""
        if self.is_silent(name):
            return np.broadcast_to(np.float32(0), len(instants_s))
        limit = self.chain.voltage_range if name.startswith("v") else self.chain.current_range
        if limit and name in COMBINATIONS:  # each channel clips on its own
            return combined(COMBINATIONS[name], lambda channel: self.read(channel, instants_s))
        places = instants_s * self._rate_hz
        places += self._lead - max(1.0, _LATENCY_S * self._rate_hz)
        samples = interpolated(self._analogue(name), places, self._per_cycle)
        if limit:
            peak = math.sqrt(2) * limit.secondary(self.relay.nominal(name))
            np.clip(samples, -peak, peak, out=samples)
            if self.chain.adc_bits:
                step = peak / 2 ** (self.chain.adc_bits - 1)
                samples = np.rint(samples / step) * step
        return samples
