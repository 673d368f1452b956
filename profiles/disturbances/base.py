"""What all disturbances share: the healthy system, the time axis and common parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from profiles.disturbances.catalogue import About
from profiles.errors import InputError
from profiles.program import Program
from profiles.states import Leg, State, with_legs
from profiles.waveform import CURRENTS, VOLTAGES, Samples, Waveform, check_size

Phasors = NDArray[np.complexfloating[Any, Any]]

ROOT2 = math.sqrt(2)

Phases = Literal["A", "B", "C", "AB", "BC", "CA", "ABC"]
Length = Annotated[float, About("how long the shot lasts after the onset", "s", 0.001, 120)]
After = Annotated[float, About("how long the last state is held", "s", 0.001, 120)]
Inception = Annotated[
    float, About("angle of phase A's voltage at the onset; 0 is rising zero", "deg", -360, 360)
]
Frequency = Annotated[float | None, About("system frequency; nominal if left out", "Hz", 5, 120)]
Load = Annotated[float, About("balanced load current", "A", 0, 100)]
XOverR = Annotated[float, About("X/R of the fault path; sets how long the DC offset lasts", "", 0.1, 200)]


@dataclass(frozen=True)
class Base:
    """The healthy system that a disturbance starts from. Secondary rms values, phase to neutral."""

    nominal_hz: float = 60.0
    nominal_v: float = 120.0
    nominal_a: float = 5.0
    lead_in_s: float = 1.0
    seed: int = 0
    rotation: Literal["ABC", "ACB"] = "ABC"

    def __post_init__(self) -> None:
        for name, low, high in (
            ("nominal_hz", 15, 100),
            ("nominal_v", 0.001, 1000),
            ("nominal_a", 0.001, 100),
            ("lead_in_s", 0.02, 600),
            ("seed", 0, math.inf),
        ):
            if not low <= getattr(self, name) <= high:
                raise InputError(f"{name} cannot be {getattr(self, name)!r}; use {low} to {high}")
        if self.rotation not in ("ABC", "ACB"):
            raise InputError(f"rotation cannot be {self.rotation!r}; use ABC or ACB")

    @property
    def balanced(self) -> Phasors:
        """The unit phasors of phases A, B and C, as a column."""
        return np.array([[polar(1, -120 * self.rotation.index(phase))] for phase in "ABC"])

    def lead_in(self, amps: float = 0.0) -> Program:
        """The healthy start of a program, with the event at its end."""
        healthy = Program.steady(self.lead_in_s, self.nominal_hz, self.nominal_v, amps)
        return Program(healthy.segments, rotation=self.rotation).mark()


DEFAULT = Base()


class Timeline:
    """Sample times from the onset, which falls on a sample; negative in the lead-in."""

    def __init__(self, base: Base, after_s: float, samples_per_cycle: int = 64) -> None:
        self.base = base
        self.rate_hz = samples_per_cycle * base.nominal_hz
        self.onset = round(base.lead_in_s * self.rate_hz)
        count = math.ceil(after_s * self.rate_hz - 1e-6)
        check_size(self.onset + count, self.rate_hz)
        self.time_s: Samples = np.arange(-self.onset, count) / self.rate_hz
        self.since_s: Samples = np.maximum(self.time_s, 0.0)
        self.started = self.time_s >= 0

    def rotation(self, inception_deg: float = 0.0, frequency_hz: float | None = None) -> Phasors:
        """The unit phasor of a steady phase A. A sample is √2 times an rms phasor's imaginary part."""
        turns = (frequency_hz or self.base.nominal_hz) * self.time_s + inception_deg / 360
        return np.exp(2j * np.pi * turns)

    def waveform(self, channels: Mapping[str, Samples]) -> Waveform:
        return Waveform(self.rate_hz, channels, self.onset / self.rate_hz)

    def stepped(
        self,
        states: Sequence[Mapping[str, complex]],
        changes_s: Sequence[float] = (0.0,),
        inception_deg: float = 0.0,
        frequency_hz: float | None = None,
    ) -> Waveform:
        """Steady rms phasors, which step to the next state at each change. A sequencer can play these."""
        hz, first_s = frequency_hz or self.base.nominal_hz, float(self.time_s[0])
        which = np.searchsorted(changes_s, self.time_s, "right")
        rotation = ROOT2 * self.rotation(inception_deg, hz)
        channels = {
            name: (np.array([each[name] for each in states])[which] * rotation).imag for name in states[0]
        }
        turn = polar(1, inception_deg + 360 * hz * first_s)
        turned = (State(hz, {name: complex(z * turn) for name, z in each.items()}) for each in states)
        lengths_s = np.diff([first_s, *changes_s, first_s + len(self.time_s) / self.rate_hz]).tolist()
        legs = [
            Leg(length_s, each, each)
            for length_s, each in zip(lengths_s, turned, strict=True)
            if length_s > 1e-9
        ]
        return with_legs(self.waveform(channels), legs)

    def voltages(self, per_unit: Phasors) -> dict[str, complex]:
        """A state for `stepped`, from a column of phasors."""
        return dict(zip(VOLTAGES, (self.base.nominal_v * per_unit[:, 0]).tolist(), strict=True))

    def three_phase(self, voltages_pu: Phasors, currents_a: Phasors | None = None) -> Waveform:
        """A waveform from rotating rms phasors, a row for each phase."""
        channels = dict(zip(VOLTAGES, ROOT2 * self.base.nominal_v * voltages_pu.imag, strict=True))
        if currents_a is not None:
            channels |= zip(CURRENTS, ROOT2 * currents_a.imag, strict=True)
        return self.waveform(channels)


def polar(magnitude: float, angle_deg: float) -> complex:
    return complex(magnitude * np.exp(1j * math.radians(angle_deg)))


def phase_mask(phases: str) -> NDArray[np.bool_]:
    """A column that is true for the phases named."""
    return np.array([[phase in phases] for phase in "ABC"])
