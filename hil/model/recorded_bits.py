"""Sets the model's elements beside the bits that the relay itself recorded."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hil.errors import InputError
from hil.model.elements import Element
from hil.model.elements.base import DefiniteTime
from hil.model.prediction import Prediction, Settings
from profiles.recordings.loading import RecordedBit

WHOLE_RELAY = "any element"
_TRIP = r"T|TRIP|TRIPPED|TR|OP|OPERATE|OPERATED|OPGENERAL|TIMEOUT"
_PICKUP = r"PKP|PU|PICKUP|PICKEDUP|START|ST|STR|STRGENERAL"
_RELAY_TRIP = re.compile(r"(GENERAL|RELAY|PROT(ECTION)?|ANY)?(TRIP(3P)?|3PT|OPERATE)(GENERAL|CMD|COMMAND)?")
_SEL_NAME = re.compile(r"\d\d[A-Z][A-Z0-9]*")
_SEL_BY_PHASE = re.compile(r"((?:27|59)[YZ]?)P(\d)")  # 27P1 has the bits 27A1, 27B1 and 27C1


@dataclass(frozen=True)
class Pairing:
    """When a state first came, in the model and in the recorded bits. None is never."""

    element: str
    state: str  # "pickup" or "trip"
    bits: tuple[str, ...]
    model_s: float | None
    recorded_s: float | None
    timing_at_start: bool = False  # picked up from the first sample, so the relay's timer had a start

    @property
    def remark(self) -> str:
        if self.timing_at_start and self.recorded_s is not None:
            return "picked up before the record began"
        if self.model_s is None:
            if self.recorded_s is None:
                return "neither"
            return "set before the record began" if self.recorded_s == 0 else "only the relay"
        if self.recorded_s is None:
            return "only the model"
        if self.recorded_s == 0:
            return "both from the start" if self.model_s == 0 else "set before the record began"
        return f"model {(self.model_s - self.recorded_s) * 1e3:+.1f} ms"


def pairings(
    relay: Settings, prediction: Prediction, bits: Sequence[RecordedBit], named: Mapping[str, str]
) -> list[Pairing]:
    """`named` gives the trip bit of an element, or with ".pickup" after the element's name its pickup bit."""
    chosen = _chosen(relay, bits, named)
    by_key: dict[str, list[RecordedBit]] = {}
    for bit in bits:
        by_key.setdefault(_key(bit.name), []).append(bit)
    found = []
    for element in relay.enabled_elements:
        result, own = prediction.elements[element.name], _own_bits(element, by_key)
        for state, model_s in (("pickup", result.pickup_s), ("trip", result.trip_s)):
            paired = chosen.get((element.name, state)) or own[state]
            if state == "trip" and model_s is not None and (element.name, state) not in chosen:
                # Timers in the relay's logic run after the element's own bit.
                logic = element.logic_delay if isinstance(element, DefiniteTime) else None
                model_s -= logic.seconds(relay.nominal_hz) if logic else 0.0
            if paired:
                timing = state == "trip" and result.pickup_s == 0
                found.append(_pairing(element.name, state, paired, model_s, timing))
    general = [bit for key, alike in by_key.items() if _RELAY_TRIP.fullmatch(key) for bit in alike]
    if general := chosen.get((WHOLE_RELAY, "trip")) or general:
        wired = [prediction.elements[each.name] for each in relay.enabled_elements if not each.output]
        first_s = min((each.trip_s for each in wired if each.trip_s is not None), default=None)
        timing = any(each.pickup_s == 0 for each in wired)
        found.append(_pairing(WHOLE_RELAY, "trip", general, first_s, timing))
    return found


def _pairing(
    element: str, state: str, bits: Sequence[RecordedBit], model_s: float | None, timing: bool
) -> Pairing:
    recorded_s = min((bit.first_set_s for bit in bits if bit.first_set_s is not None), default=None)
    return Pairing(element, state, tuple(bit.name for bit in bits), model_s, recorded_s, timing)


def _key(name: str) -> str:
    return re.sub(r"[^\w<>]|_", "", name.upper())


def _own_bits(element: Element, by_key: Mapping[str, list[RecordedBit]]) -> dict[str, list[RecordedBit]]:
    """By name alone: a bit of another element of the same type may have another setting."""

    def matching(pattern: str) -> list[RecordedBit]:
        fits = re.compile(pattern).fullmatch
        return [bit for key, alike in by_key.items() if fits(key) for bit in alike]

    key = _key(element.name)
    name = re.escape(key)
    trip = matching(f"{name}(?:{_TRIP})|(?:TRIP|OPERATE){name}")
    pickup, plain = matching(f"{name}(?:{_PICKUP})|(?:PICKUP|START){name}"), matching(name)
    if by_phase := _SEL_BY_PHASE.fullmatch(key):
        plain = plain or matching(f"{by_phase[1]}[ABC]{by_phase[2]}")
    if key.startswith("50"):
        trip = trip or matching(f"67{name[2:]}T")
    # In SEL's names the bare bit is the pickup, and T follows the timer.
    if trip or (_SEL_NAME.fullmatch(key) and not key.endswith("T") and not pickup):
        return {"pickup": pickup or plain, "trip": trip}
    return {"pickup": pickup, "trip": plain}


def _chosen(
    relay: Settings, bits: Sequence[RecordedBit], named: Mapping[str, str]
) -> dict[tuple[str, str], list[RecordedBit]]:
    targets = {"trip": (WHOLE_RELAY, "trip")}
    for element in relay.enabled_elements:
        name = element.name.lower()
        targets |= {name: (element.name, "trip"), f"{name}.pickup": (element.name, "pickup")}
    chosen = {}
    for target, wanted in named.items():
        if target.lower() not in targets:
            names = ", ".join(element.name for element in relay.enabled_elements)
            raise InputError(
                f"--bit {target}=...: the relay has no such element; use trip, or one of {names}"
            )
        found = [bit for bit in bits if bit.name.casefold().split() == wanted.casefold().split()]
        if not found:
            raise InputError(
                f"--bit: the recording has no digital channel {wanted!r}; `hil inspect` lists them"
            )
        chosen[targets[target.lower()]] = found
    return chosen
