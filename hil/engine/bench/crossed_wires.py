"""Whose contact is whose. Each must follow its own relay's trip bit or, failing that, its model."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from hil.engine import monitoring
from hil.engine.bench.acquisition import WiredRelay
from hil.engine.shot import Shot
from hil.errors import Refused
from hil.record.entries import Band, Observation
from hil.verdict import Reading

_FEWEST_MISSES = 2


@dataclass(frozen=True)
class Closing:
    """Times count from the event."""

    contact: Reading | None
    bit: Reading | None
    model: Band
    lag_s: float


class CrossedWires:
    def __init__(self) -> None:
        self._with_bit: set[str] = set()
        self._closed: set[str] = set()
        self._misses: Counter[tuple[str, str]] = Counter()  # shots in which one's contact was not the other's

    def check(self, seen: Mapping[str, Closing], length_s: float) -> None:
        """Take in one shot, and raise if the wires are now seen to be crossed."""
        self._with_bit.update(name for name, each in seen.items() if each.bit)
        self._closed.update(name for name, each in seen.items() if each.contact)
        for name, wired in seen.items():
            for other, relay in seen.items():
                self._misses[name, other] += not self._follows(wired.contact, other, relay, length_s)
        if crossed := self._crossed():
            said = "; ".join(
                f"the contact timed as {name}'s follows {other}" for name, other in crossed.items()
            )
            doubt = (
                ""
                if self._with_bit >= crossed.keys()
                else " If they are right, each holds the other's settings."
            )
            raise Refused(f"the trip wires are crossed: {said}. Mend them, or the bench file.{doubt}")

    def alike(self, name: str) -> list[str]:
        """The other relays that this contact followed as well as its own."""
        own = self._misses[name, name]
        return [b for (a, b), misses in self._misses.items() if a == name != b and misses <= own]

    def _follows(self, contact: Reading | None, name: str, relay: Closing, length_s: float) -> bool:
        if name not in self._with_bit:
            return monitoring.agrees(contact, relay.model, length_s)
        if contact is None or relay.bit is None:
            return contact is relay.bit
        return contact.high >= relay.bit.low and contact.low <= relay.bit.high + relay.lag_s

    def _crossed(self) -> dict[str, str]:
        """Contacts that follow each other's relays. One that is merely wrong follows none, or a sound one."""
        misses = self._misses
        suspects = sorted(a for (a, b), count in misses.items() if a == b and count >= _FEWEST_MISSES)
        while True:
            found = {}
            for name in suspects:
                better = [
                    b for b in suspects if (name, b) in misses and 3 * misses[name, b] <= misses[name, name]
                ]
                if better:
                    found[name] = min(better, key=lambda other: misses[name, other])
            if len(found) == len(suspects):
                return found if self._closed & found.keys() else {}
            suspects = list(found)


def closing(wired: WiredRelay, shot: Shot, seen: Observation) -> Closing | None:
    """None if the shot cannot show whose contact it is."""
    relay, abilities = wired.relay, wired.abilities
    event_s, contact = shot.stimulus.event_s, seen.contact
    if not abilities.timer or shot.gate or shot.until in ("pickup", "dropout") or seen.closed_before:
        return None
    if contact and contact.low < event_s:
        return None
    lag = seen.contact_lag
    bit = Reading(contact.value - lag.value, lag.uncertainty) if contact and lag else seen.output
    lag_s = relay.tolerance.contact.seconds(relay.nominal_hz)
    model = wired.expectations.without(abilities.unwatched(relay)).band(shot, None)
    return Closing(contact and contact.shifted(-event_s), bit and bit.shifted(-event_s), model, lag_s)
