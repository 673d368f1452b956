"""Whose trip a closing is. The contact decides; bits say which element acted."""

import math
from functools import partial

from hil.codes import Reason
from hil.engine.abilities import Abilities
from hil.engine.expectation import Expectations
from hil.engine.shot import Shot
from hil.record.entries import Observation
from hil.relay import Relay
from hil.verdict import Caveat, Reading


class Attribution:
    def __init__(self, relay: Relay, abilities: Abilities, expectations: Expectations) -> None:
        self._relay, self._abilities, self._expectations = relay, abilities, expectations
        self.shown_on_contact: set[str] = set()
        self.seen_by_bit: set[str] = set()  # in a shot where the contact could not show it

    def skip_reason(self, shot: Shot) -> Caveat | None:
        """Why this bench cannot tell the shot's outcome; None if it can."""
        abilities, element, unseen = self._abilities, shot.element, partial(Caveat, Reason.NOT_OBSERVABLE)
        if shot.until in ("pickup", "dropout"):
            seen = element is not None and abilities.sees(element, shot.until)
            return None if seen else unseen(f"this bench cannot see the {shot.until} of {element}")
        if abilities.by_bit(self._relay, element):
            return None
        everything = all(abilities.sees(each.name, "trip") for each in self._relay.enabled_elements)
        if not (abilities.sees_output or everything):
            return unseen("this bench has no way to see the trip; add a timer, or map the trip bit")
        if element and abilities.contact_of(self._relay, element) is None:
            return unseen(
                f"no timer input watches the output of {element}; wire one, and name it under [inputs]"
            )
        if element and (other := self.masking_element(shot, element)):
            why = f"{element} cannot be tested apart: {other} closes the same contact first"
            return Caveat(Reason.MASKED, why)
        return None

    def masking_element(self, shot: Shot, element: str) -> str | None:
        """Another element that may close this one's contact first."""
        contact_of = partial(self._abilities.contact_of, self._relay)
        names = (each.name for each in self._relay.enabled_elements if each.name != element)
        if not (sharing := [name for name in names if contact_of(name) == contact_of(element)]):
            return None
        expected = self._expectations.of(shot)
        own_s = expected[element].latest_s
        first_s, name = min(
            (math.inf if (at_s := expected[x].earliest_s) is None else at_s, x) for x in sharing
        )
        return name if first_s <= (shot.stimulus.duration_s if own_s is None else own_s) else None

    def trip(self, shot: Shot, seen: Observation, element: str | None) -> Reading | None:
        """When the element, or with None the relay, tripped: from the shot's event."""
        found = self._trip(shot, seen, element)
        return found and found.shifted(-shot.stimulus.event_s)

    def _trip(self, shot: Shot, seen: Observation, element: str | None) -> Reading | None:
        abilities = self._abilities
        bits = {name: edges.trip for name, edges in seen.elements.items() if edges.trip}
        if element is None:
            closings = (
                [seen.contact, *seen.other_contacts.values()] if abilities.sees_output else bits.values()
            )
            return min(filter(None, closings), key=lambda each: each.value, default=None)
        where = abilities.contact_of(self._relay, element)
        contact = None if where is None else seen.other_contacts.get(where) if where else seen.contact
        own = bits.get(element)
        if abilities.timer and shot.until in ("pickup", "dropout"):
            return own
        if not abilities.by_bit(self._relay, element):
            self.shown_on_contact.update([element] if contact else [])
            return contact
        if own is None:
            return None
        if where is None or self.masking_element(shot, element) or (contact and contact.high < own.low):
            self.seen_by_bit.add(element)
            return own.shifted(self._logic_s(element))
        # With no contact, the bit never reached the output, and trips no breaker.
        self.shown_on_contact.update([element] if contact else [])
        return contact

    def _logic_s(self, name: str) -> float:
        element = next(each for each in self._relay.enabled_elements if each.name == name)
        delay = getattr(element, "logic_delay", None)
        return float(delay.seconds(self._relay.nominal_hz)) if delay else 0.0
