"""Sampled secondary voltages and currents."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from profiles.errors import InputError

Samples = NDArray[np.floating[Any]]

VOLTAGES = ("va", "vb", "vc")
CURRENTS = ("ia", "ib", "ic")
SECOND_CURRENTS = ("ia2", "ib2", "ic2")  # the other side of a differential zone
AUXILIARY_VOLTAGE = "vx"  # a second voltage source, for voting
CHANNELS = (*VOLTAGES, AUXILIARY_VOLTAGE, *CURRENTS, *SECOND_CURRENTS)
_MOST_BUILT = 5_000_000  # samples a channel, for what is built sample by sample


@dataclass(frozen=True, eq=False)
class Waveform:
    """Evenly spaced samples in secondary volts and amperes. A channel that is left out is zero.

    `event_s` is the instant that operate times count from; what comes before it is lead-in.
    """

    rate_hz: float
    channels: Mapping[str, Samples]
    event_s: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.rate_hz < np.inf:
            raise InputError(f"a waveform needs a positive sample rate, not {self.rate_hz}")
        if unknown := sorted(set(self.channels) - set(CHANNELS)):
            raise InputError(f"unknown channel {unknown[0]!r}; use {', '.join(CHANNELS)}")
        lengths = {len(samples) for samples in self.channels.values()}
        if len(lengths) != 1 or min(lengths) < 2:
            raise InputError("a waveform needs channels of one length, with two samples or more")
        for name, samples in self.channels.items():
            finite = np.isfinite(samples)
            if not finite.all():
                raise InputError(
                    f"channel {name} has a missing or infinite sample at "
                    f"{finite.argmin() / self.rate_hz:.6g} s; mend or cut that part"
                )

    @property
    def sample_count(self) -> int:
        return len(next(iter(self.channels.values())))

    @property
    def duration_s(self) -> float:
        return self.sample_count / self.rate_hz

    @property
    def time_s(self) -> Samples:
        return np.arange(self.sample_count) / self.rate_hz


def check_size(count: int, rate_hz: float) -> None:
    if count > _MOST_BUILT:
        raise InputError(
            f"{count / rate_hz:.0f} s at {rate_hz:g} samples a second is over the limit of "
            f"{_MOST_BUILT:,} samples a channel; make the shot shorter"
        )
