"""Whether an input could have made a relay do anything. Agreeing with the model on one that could not
shows nothing."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.model.elements import Element, FrequencyStage
from hil.model.elements.base import evaluate
from hil.model.elements.frequency import RateOfChange
from hil.model.prediction import Prediction, Settings
from hil.model.signals import Signals
from hil.model.spans import NEVER, Spans, contains, either
from profiles.program import Program, Stimulus
from profiles.waveform import CURRENTS, VOLTAGES

_LEAST_VOLTAGE_PU, _MOST_VOLTAGE_PU = 0.2, 1.5
_LEAST_CURRENT_PU, _MOST_CURRENT_PU = 0.002, 40.0
_FREQUENCY_WITHIN = 0.12  # under the distance between 50 and 60 Hz
_LEAST_FREE_CYCLES = 3
_SAG_PU = 0.92
_KINDS = {"v": "voltage", "i": "current"}


@dataclass(frozen=True)
class Fitness:
    """Each value is a sentence. The keys are elements' names."""

    absurd: tuple[str, ...]  # levels that no system in service has, so the file was probably misread
    blocked: Mapping[str, str]
    unfed: Mapping[str, str]  # the input lacks what they measure
    sag_s: float  # when a phase is first low enough for some undervoltage element; inf for never


def fitness(relay: Settings, stimulus: Stimulus, prediction: Prediction) -> Fitness:
    signals = prediction.signals
    given = stimulus.channel_names if isinstance(stimulus, Program) else stimulus.channels
    measured = {name[0] for element in relay.enabled_elements for name in element.channels(relay)}
    fed = {name[0] for name in given} & measured
    absurd = _voltage_faults(signals) if "v" in fed else []
    if "i" in fed:
        amps_pu = signals.highest(CURRENTS) / relay.nominal_a
        if amps_pu.max() < _LEAST_CURRENT_PU:
            fed.remove("i")  # a feeder may well carry no load
        elif np.quantile(amps_pu, 0.1) > _MOST_CURRENT_PU:
            level = f"{np.median(amps_pu):.0f} times the relay's nominal {relay.nominal_a:g} A"
            absurd.append(f"The current stays at {level}; check --ct-ratio.")
    blocked, unfed = {}, {}
    for element in relay.enabled_elements:
        lacking = sorted({name[0] for name in element.channels(relay)} - fed)
        if lacking:
            kinds = " or ".join(_KINDS[kind] for kind in lacking)
            unfed[element.name] = f"{element.name} was not tested: the recording gives it no {kinds}."
        elif cause := _block(element, relay, signals):
            blocked[element.name] = f"{element.name} was blocked throughout: {cause}."
    phases = [name for name in VOLTAGES if name in given]
    low_s = signals.time_s[signals.lowest(phases) < _SAG_PU * relay.nominal_v] if phases else ()
    return Fitness(tuple(absurd), blocked, unfed, float(next(iter(low_s), np.inf)))


def _voltage_faults(signals: Signals) -> list[str]:
    relay, volts = signals.relay, signals.highest(VOLTAGES)
    advice = f"of the relay's nominal {relay.nominal_v:g} V; check nominal_v, --pt-ratio and --map."
    if (most := float(volts.max())) < _LEAST_VOLTAGE_PU * relay.nominal_v:
        return [f"The voltage never exceeds {most:.3g} V, {most / relay.nominal_v:.1%} {advice}"]
    live = volts[volts >= _LEAST_VOLTAGE_PU * relay.nominal_v]
    if (least := float(np.quantile(live, 0.1))) > _MOST_VOLTAGE_PU * relay.nominal_v:
        return [f"The voltage stays above {least:.4g} V, {least / relay.nominal_v:.0%} {advice}"]
    hz = signals.frequency().hz
    hz = hz[~np.isnan(hz)]
    if len(hz) and np.abs(hz / relay.nominal_hz - 1).min() > _FREQUENCY_WITHIN:
        return [
            f"The frequency stays near {np.median(hz):.4g} Hz, far from the relay's nominal "
            f"{relay.nominal_hz} Hz; check nominal_hz, and the recording's time base and unit."
        ]
    return []


def _block(element: Element, relay: Settings, signals: Signals) -> str | None:
    """Why the element could not have picked up whatever its setting, if that is so."""
    blockers = [each for each in relay.enabled_elements if each.name in element.blocked_by]
    held = NEVER
    for result in evaluate(blockers, signals).values():
        held = either(held, result.picked_up)
    if blockers and not _enough(~contains(held, signals.time_s), signals):
        return f"{' or '.join(each.name for each in blockers)} is picked up"
    if not isinstance(element, FrequencyStage | RateOfChange):
        return None
    shared: dict[str, Any] = {
        "name": element.name,
        "delay": element.delay,
        "block_below": element.block_below,
    }
    stage = element if isinstance(element, FrequencyStage) else FrequencyStage.model_construct(**shared)
    # Set so that any reading picks it up, it shows when its supervision lets it.
    sensitive = stage.model_copy(update={"type": "81U", "pickup_hz": 1e3, "hysteresis_hz": 0.0})
    free: Spans = sensitive.evaluate(signals, held).picked_up
    if _enough(contains(free, signals.time_s), signals):
        return None
    if element.block_below is not None:
        block_v, volts = element.block_below.secondary(relay.nominal_v), signals.block_voltage
        if not _enough(volts >= block_v, signals):
            return (
                f"the voltage is {np.median(volts):.3g} V, under its block at {block_v:.3g} V; check "
                "nominal_v, rotation, --pt-ratio and --map"
            )
    if not _enough(~np.isnan(signals.frequency().at(signals.time_s)), signals):
        return "the relay can measure no frequency in this recording"
    return "its supervision by current, power, voltage or rate of change never lets it pick up"


def _enough(free: np.ndarray[tuple[int, ...], np.dtype[np.bool_]], signals: Signals) -> bool:
    """Some cycles, since a block takes a moment to act; or half of a very short input."""
    return bool(free.mean() >= min(0.5, _LEAST_FREE_CYCLES / signals.relay.nominal_hz / signals.end_s))
