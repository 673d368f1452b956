"""The must-trip shot that lets "did not trip" count."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from hil.bench import TRIP_OUTPUT, Metering
from hil.codes import tests
from hil.engine.abilities import Abilities
from hil.engine.expectation import Expectations
from hil.engine.shot import Shot
from hil.engine.stimuli import healthy_state
from hil.record.entries import Observation
from hil.relay import Relay
from profiles.program import Program

_LENGTHS_S = (1.5, 20.0, 200.0)


def proof_shot(
    relay: Relay, expectations: Expectations, playable: Callable[[Shot], bool], *, quick: bool = False
) -> Shot | None:
    """The gentlest plain step or ramp that trips every relay within tolerance of these settings."""
    names = tuple(element.name for element in relay.enabled_elements)
    for length_s in _LENGTHS_S[: 1 if quick else None]:
        for program in _candidates(relay, length_s):
            shot = Shot(tests.WIRING_PROOF.name, program, watch=names, meter=True)
            if playable(shot):
                latest_s = expectations.band(shot, None).latest_s
                if latest_s is not None and latest_s < 0.9 * length_s:
                    return shot
    return None


def _candidates(relay: Relay, length_s: float) -> Iterator[Program]:
    hz, volts = relay.nominal_hz, relay.nominal_v
    healthy = healthy_state(relay, 1.0).mark()
    # An 81R whose direction nobody approved may answer to only one.
    one_way_will_do = any(
        x.type == "81R" and "direction" not in x.model_fields_set for x in relay.enabled_elements
    )
    for offset_hz in (-1.5, 1.5, -4.0, 4.0):
        yield healthy.step(length_s, hz=hz + offset_hz)
    for offset_hz in (-4.0, 4.0, -12.0, 12.0):  # a validated 81R ignores a step
        ramp = healthy.ramp(length_s, hz=hz + offset_hz)
        yield ramp.ramp(length_s, hz=hz) if one_way_will_do else ramp
    yield healthy.step(length_s, volts=0.4 * volts)
    yield healthy.step(length_s, volts=1.4 * volts)
    for multiple in (1, 4, 15):
        yield healthy.step(length_s, amps=multiple * relay.nominal_a)
    fault = replace(healthy, current_lag_deg=75.0)
    yield fault.step(length_s, volts=0.05 * volts, amps=2 * relay.nominal_a)


def relay_at_fault(shot: Shot, observation: Observation, abilities: Abilities) -> bool:
    """Whether the relay itself says that it had the signal and did not trip, which clears the wiring."""
    bits_quiet = all(
        abilities.sees(name, "trip") and not observation.elements[name].trip for name in shot.watch
    )
    return (TRIP_OUTPUT in abilities.signals or bits_quiet) and _metering_follows(shot, observation.metering)


def _metering_follows(shot: Shot, metering: Metering | None) -> bool:
    """Whether the relay's own meter shows that the shot reached its inputs."""
    if metering is None or not isinstance(shot.stimulus, Program):
        return False
    injected = shot.stimulus.segments[-1]
    agreements = [
        abs(rms - wanted) <= 0.1 * wanted
        for name, rms in metering.rms.items()
        if name in ("va", "vb", "vc", "ia", "ib", "ic")
        and (wanted := injected.end_v if name.startswith("v") else injected.current_a)
    ]
    if metering.frequency_hz is not None and injected.end_hz != shot.stimulus.segments[0].start_hz:
        agreements.append(abs(metering.frequency_hz - injected.end_hz) < 0.1)
    return bool(agreements) and all(agreements)
