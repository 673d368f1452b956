"""Knows in which shots the trip wire is shown to have been sound.

An open wire looks like a relay that holds, and a wire that shorts or falls off makes an edge of its own.
Either way it shows nothing afterwards, so a later closing on the same wire clears it.
"""

from collections.abc import Sequence
from dataclasses import replace

from hil.codes import Reason
from hil.engine.abilities import Abilities
from hil.engine.measurement import Measurement
from hil.engine.shot import Shot
from hil.record.entries import Observation, ShotEntry
from hil.relay import Relay
from hil.verdict import Caveat, Reading, Verdict

_NO_TRIP = "No later shot tripped and so proved the wiring, so the lack of a trip shows nothing."
_LAST_EDGE = "The contact never closed again, and a trip wire that shorts or falls off would look the same."
_BEFORE_A_STOP = Caveat(
    Reason.MISSED_BEFORE_STOP,
    "That was just before the run stopped, and a loose trip wire would look the same.",
)
_LATCHED = Caveat(Reason.CONTACT_STAYS_CLOSED, "The contact was latched then, so the shot shows nothing.")


def closed_wires(shot: Shot, seen: Observation) -> set[str]:
    """The timer's inputs that closed, named as by `Abilities.contact_of`."""
    return {name for name, edge in _edges(seen).items() if edge and edge.value >= shot.settled_s}


def _edges(seen: Observation) -> dict[str, Reading | None]:
    return {"": seen.contact or seen.gated, **seen.other_contacts}


def _may_be_the_wires_own(seen: Observation, wire: str) -> bool:
    """Only the first input has a trip bit to bear its closing out."""
    return bool(wire or seen.contact_lag is None or seen.moves_s[1:])


class Wiring:
    def __init__(self, relay: Relay, abilities: Abilities) -> None:
        self._relay, self._abilities = relay, abilities
        self.before_a_stop: set[int] = (
            set()
        )  # shots that went wrong, after which the wire may have been mended
        self.while_closed: set[int] = set()  # shots in which the contact turned out to have been latched
        self.silent: set[int] = set()  # shots since any wire closed, in which nothing was seen
        self._timed: dict[int, Observation] = {}
        self._last_closed: dict[str, int] = {}  # the shot, by wire

    @property
    def _wire_of(self) -> dict[str, str]:
        relay, contact_of = self._relay, self._abilities.contact_of
        wires = {each.name: contact_of(relay, each.name) for each in relay.enabled_elements}
        return {name: wire for name, wire in wires.items() if wire is not None}

    @property
    def _several(self) -> bool:
        return len(set(self._wire_of.values())) > 1

    def with_lasting_doubts(self, measurement: Measurement) -> Measurement:
        """With the doubts that no later closing can clear."""
        if self.while_closed.intersection(measurement.shot_numbers):
            return measurement.doubted(_LATCHED)
        if self.before_a_stop.intersection(measurement.shot_numbers):
            return replace(measurement, if_outside=measurement.if_outside or _BEFORE_A_STOP)
        return measurement

    def closed_in(self, shot: Shot, seen: Observation) -> bool:
        """Whether a trip came through the bench's own wiring."""
        return bool(closed_wires(shot, seen)) if self._abilities.timer else seen.tripped

    def note(self, shot: Shot, entry: ShotEntry, *, closed: bool, silent: bool) -> None:
        if self._abilities.timer and self._abilities.adaptive and shot.until in ("trip", "end"):
            self._timed[entry.number] = entry.observation
            if closed:
                self._last_closed |= dict.fromkeys(closed_wires(shot, entry.observation), entry.number)
        self.note_closing(entry.number, closed=closed, silent=silent)

    def note_closing(self, number: int, *, closed: bool, silent: bool) -> None:
        if closed:
            self.silent = set()
        elif silent:
            self.silent.add(number)

    def doubt(self, measurement: Measurement) -> Caveat | None:
        if self.silent.intersection(measurement.shot_numbers):
            return Caveat(Reason.WIRING_UNPROVED, _NO_TRIP)
        if self._unproved(measurement):
            advice = f"Check the wire from the output of {measurement.element}."
            return Caveat(Reason.WIRING_UNPROVED, f"{_NO_TRIP} {advice}")
        return Caveat(Reason.WIRING_UNPROVED, _LAST_EDGE) if self._last_moved(measurement) else None

    def to_prove(self, measurements: Sequence[Measurement]) -> list[str]:
        """The wires that must close again before these count."""
        return sorted(
            {wire for each in measurements for wire in self._unproved(each) | self._last_moved(each)}
        )

    def unproved_at_a_stop(self, shots: Sequence[ShotEntry]) -> tuple[set[int], set[int]]:
        """The shots that no closing can now vouch for, since the wire may have been mended: those in which a
        wire was quiet, and those with a last closing that may have been the wire's own.
        """
        if not (self._abilities.timer and self._abilities.adaptive):
            return set(), set()
        timed, again, closings = [each for each in shots if each.observation.method == "timer"], set(), set()
        for wire in set(self._wire_of.values()):
            own = {name for name, its in self._wire_of.items() if its == wire}
            last = next((each for each in reversed(timed) if _edges(each.observation).get(wire)), None)
            since = [
                each
                for each in timed
                if each.number > (last.number if last else 0) and each.element in (None, *own)
            ]
            broken = any(each.observation.closed_before or each.model.latest_s is not None for each in since)
            if last and broken and _may_be_the_wires_own(last.observation, wire):
                closings.add(last.number)
            for each in since if self._several else ():
                seen = each.observation
                watched = own.intersection(seen.elements or own)
                false_trip = each.trip and each.model.earliest_s is None  # on another wire, and it stands
                if not false_trip and not all(self._quiet_by_bit(seen, name) for name in watched):
                    again.add(each.number)
        return again, closings

    def _unproved(self, measurement: Measurement) -> set[str]:
        """The element's own wire, if it has been quiet since, and no bit says that the element was."""
        element = measurement.element or ""
        if not self._several or (wire := self._wire_of.get(element)) is None:
            return set()
        numbers = (each for each in measurement.shot_numbers if each > self._last_closed.get(wire, 0))
        since = map(self._timed.get, numbers)
        return {wire} if any(seen and not self._quiet_by_bit(seen, element) for seen in since) else set()

    def _quiet_by_bit(self, seen: Observation, element: str) -> bool:
        edges = seen.elements.get(element)
        return self._abilities.sees(element, "trip") and edges is not None and edges.trip is None

    def _last_moved(self, measurement: Measurement) -> set[str]:
        """The wires whose last edges count against the relay, with no trip bit to bear them out."""
        if measurement.comparison != Verdict.FAIL:
            return set()
        own = self._wire_of.get(measurement.element or "")
        return {
            wire
            for wire, number in self._last_closed.items()
            if number in measurement.shot_numbers and own in (None, wire)
            if _may_be_the_wires_own(self._timed[number], wire)
        }
