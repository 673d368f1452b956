"""What a relay with these settings does with these samples: exactly, and over its tolerance."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hil.errors import InputError
from hil.model.chain import ModelSignals
from hil.model.elements.base import Element, ElementResult, evaluate
from hil.model.front_end import FrontEnd
from hil.model.ratings import Ratings
from profiles.program import Stimulus, sampled
from profiles.waveform import CURRENTS, VOLTAGES, Samples

_SAMPLING_PHASES = (0.0, 0.25, 0.5, 0.75)


class Settings(Ratings, Protocol):
    @property
    def enabled_elements(self) -> tuple[Element, ...]: ...


@dataclass(frozen=True)
class Prediction:
    elements: Mapping[str, ElementResult]
    signals: ModelSignals

    def trace(self) -> dict[str, Samples]:
        """What the relay measures at each of its samples. A frequency of zero is no reading."""
        time_s = self.signals.time_s
        stages = self.signals.of_stages
        hz = (
            self.signals.system_frequency(time_s) if stages is self.signals else stages.frequency().at(time_s)
        )
        hz[np.isnan(hz)] = 0.0
        levels = {f"{name}_rms": self.signals.magnitude(name) for name in VOLTAGES + CURRENTS}
        return {
            "time_s": time_s,
            "frequency_hz": hz,
        } | levels


@dataclass(frozen=True)
class Expectation:
    """When a healthy relay's contact closes. `earliest_s` is None if none does; `latest_s` if some do not."""

    nominal: ElementResult
    earliest_s: float | None
    latest_s: float | None


def predict(relay: Settings, stimulus: Stimulus, *, sampling_phase: float = 0.0) -> Prediction:
    """Run the enabled elements. `sampling_phase` delays the relay's samples by a fraction of one."""
    if not 0 <= sampling_phase < 1:
        raise InputError(f"sampling_phase must be at least 0 and under 1, not {sampling_phase}")
    signals = ModelSignals(FrontEnd(relay, sampled(stimulus)), sampling_phase)
    return Prediction(evaluate(relay.enabled_elements, signals), signals)


def expect(relay: Settings, stimulus: Stimulus) -> dict[str, Expectation]:
    """The band of each enabled element's first trip, over sampling phase and the relay's tolerance.

    The band of a fitted 81U or 81O stage is over the fit's candidates too.
    """
    front_end = FrontEnd(relay, sampled(stimulus))
    elements = relay.enabled_elements
    sensitive, insensitive = ([element.shifted(relay, side) for element in elements] for side in (-1, 1))
    # Interpolated zero crossings do not depend on where the samples fall.
    phases = (
        _SAMPLING_PHASES[:1] if all(element.times_crossings for element in elements) else _SAMPLING_PHASES
    )
    early, late = [], []
    for phase in phases:
        signals = ModelSignals(front_end, phase)
        if not phase:
            nominal = evaluate(elements, signals)
            for other in signals.by_candidate()[1:]:
                early.append(evaluate(sensitive, other, blockers=insensitive))
                late.append(evaluate(insensitive, other, blockers=sensitive))
        early.append(evaluate(sensitive, signals, blockers=insensitive))
        late.append(evaluate(insensitive, signals, blockers=sensitive))
    return {
        element.name: _band(
            element, front_end, nominal[element.name], [run[element.name] for run in early + late]
        )
        for element in elements
    }


def _band(
    element: Element, front_end: FrontEnd, nominal: ElementResult, variants: list[ElementResult]
) -> Expectation:
    trips_s = [result.trip_s for result in (nominal, *variants) if result.trip_s is not None]
    if not trips_s:
        return Expectation(nominal, None, None)
    sooner_s, later_s = element.band_margins_s(front_end.relay)
    first_s = min(trips_s)
    earliest_s = max(first_s - sooner_s, front_end.event_s if first_s >= front_end.event_s else 0.0)
    latest_s = max(trips_s) + later_s
    certain = len(trips_s) > len(variants) and latest_s < front_end.duration_s
    return Expectation(nominal, earliest_s, latest_s if certain else None)
