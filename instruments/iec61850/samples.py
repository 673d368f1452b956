"""Any stimulus on a stream's fixed grid of samples, joined to the held voltage with no jump in phase."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from profiles.program import Program, Segment, Stimulus
from profiles.states import Leg, State, legs_of, render
from profiles.waveform import Samples, Waveform

Channels = Mapping[str, Samples]

_PADDING = 24  # samples, in which a spline forgets how it ends


@dataclass(frozen=True)
class Tone:
    """A steady state. At the sample numbered `anchor`, va is `turns` past its rising zero crossing."""

    state: State
    rate_hz: int
    anchor: int = 0
    turns: float = 0.0

    def turns_at(self, sample: int) -> float:
        return (self.turns + (sample - self.anchor) * self.state.hz / self.rate_hz) % 1

    def samples(self, first: int, count: int) -> Channels:
        angle = math.tau * (self.turns_at(first) + np.arange(count) * (self.state.hz / self.rate_hz))
        sine, cosine = math.sqrt(2) * np.sin(angle), math.sqrt(2) * np.cos(angle)
        return {name: each.real * sine + each.imag * cosine for name, each in self.state.phasors.items()}

    def next_at(self, turns: float, sample: int) -> tuple[int, float]:
        """The first sample from `sample` on that follows this phase, and by what part of a sample."""
        ahead = (turns - self.turns_at(sample)) % 1 * self.rate_hz / self.state.hz
        whole = math.ceil(ahead - 1e-6)
        return sample + whole, max(0.0, whole - ahead)

    def following(self, va: Samples | None, sample: int) -> "Tone":
        """Carries on from these samples of va, the last of which comes just before `sample`."""
        cycle = round(self.rate_hz / self.state.hz)
        found = None if va is None else _turns_after(va[-2 * cycle :], cycle)
        return self if found is None else replace(self, anchor=sample, turns=found)


def _turns_after(samples: Samples, cycle: float) -> float | None:
    """The phase of a wave one sample after its last, by fitting a sine. `cycle` is roughly its length."""
    lag = max(1, round(cycle / 4))
    samples = samples[-6 * lag :].astype(np.float64)
    middle = samples[lag:-lag]
    if len(middle) < 2 or not (power := float(middle @ middle)):
        return None
    cosine = float(middle @ (samples[: -2 * lag] + samples[2 * lag :])) / (2 * power)
    angle = np.arange(-len(samples), 0) * (math.acos(min(0.9, max(-0.9, cosine))) / lag)
    fitted = np.linalg.lstsq(np.column_stack((np.sin(angle), np.cos(angle))), samples)[0]
    return math.atan2(fitted[1], fitted[0]) / math.tau


def opening_turns(stimulus: Stimulus, nominal_hz: float) -> float:
    """The phase of va at time zero."""
    if isinstance(stimulus, Program):
        return 0.0
    if legs := legs_of(stimulus):
        return cmath.phase(legs[0].first.phasors.get("va", 0)) / math.tau
    cycle = stimulus.rate_hz / nominal_hz
    backwards = stimulus.channels.get("va", np.zeros(1))[1 : math.ceil(2 * cycle)][::-1]
    turns = _turns_after(backwards, cycle)
    return 0.0 if turns is None else 0.5 - turns


def on_grid(stimulus: Stimulus, rate_hz: int, late: float) -> Channels:
    """Samples of the stimulus, of which the first lies `late` of a sample after time zero."""
    # One whole turn in the rest of that sample shifts the grid, and leaves the phase at zero.
    shift_s = (1 - late) / rate_hz
    if isinstance(stimulus, Program):
        turn = Segment(shift_s, 1 / shift_s, 1 / shift_s, 0.0, 0.0)
        shifted = replace(stimulus, segments=(turn, *stimulus.segments)).hold(2 / rate_hz).render(rate_hz)
    elif legs := legs_of(stimulus):
        nothing, last = State(1 / shift_s, {}), legs[-1].last
        shifted = render((Leg(shift_s, nothing, nothing), *legs, Leg(2 / rate_hz, last, last)), rate_hz)
    else:
        return _interpolated(stimulus, rate_hz, late)
    count = _count(stimulus, rate_hz, late)
    return {name: samples[1 : 1 + count] for name, samples in shifted.channels.items()}


def _count(stimulus: Stimulus, rate_hz: int, late: float) -> int:
    return max(1, math.ceil(stimulus.duration_s * rate_hz - late - 1e-6))


def _interpolated(waveform: Waveform, rate_hz: int, late: float) -> Channels:
    from scipy.ndimage import map_coordinates
    from scipy.signal import butter, sosfiltfilt

    step = waveform.rate_hz / rate_hz
    padding = _PADDING * math.ceil(step)
    places = padding + (np.arange(_count(waveform, rate_hz, late)) + late) * step
    channels = {}
    for name, samples in waveform.channels.items():
        padded = np.pad(samples.astype(np.float64), padding, "reflect", reflect_type="odd")
        if step > 1 + 1e-9:  # a merging unit filters what its rate cannot carry
            padded = sosfiltfilt(butter(8, 0.8 / step, output="sos"), padded)
        channels[name] = map_coordinates(padded, [places], np.float32, order=5, mode="mirror")
    return channels


def peaks(stimulus: Stimulus) -> dict[str, float]:
    """Of each channel that is not zero throughout."""
    if isinstance(stimulus, Program):
        volts = max(max(each.start_v, each.end_v) for each in stimulus.segments)
        amps = max(each.current_a for each in stimulus.segments)
        found = {name: math.sqrt(2) * (volts if name[0] == "v" else amps) for name in stimulus.channel_names}
    else:
        found = {name: float(np.abs(samples).max()) for name, samples in stimulus.channels.items()}
    return {name: peak for name, peak in found.items() if peak}
