"""Holds checks back until the trip wire is shown to have been sound when their shots were played.

An open wire looks like a relay that holds, and a wire that shorts or falls off makes an edge of its own.
Either way it shows nothing afterwards, so a later closing on the same wire clears it.
"""

from collections.abc import Callable, Sequence

from hil.record.entries import Check, Observation, ShotEntry
from hil.relay import Relay
from hil.runner.player import Abilities
from hil.runner.shot import Shot
from hil.verdict import Reading, Verdict

_NO_TRIP = "No must-trip shot proved the wiring afterwards, so the lack of a trip shows nothing."
_LAST_EDGE = "The contact never closed again, and a trip wire that shorts or falls off would look the same."


def closed_wires(shot: Shot, seen: Observation) -> set[str]:
    """The timer's inputs that closed, named as by `Abilities.contact_of`."""
    return {name for name, edge in _edges(seen).items() if edge and edge.value >= shot.settled_s}


def _edges(seen: Observation) -> dict[str, Reading | None]:
    return {"": seen.contact or seen.gated, **seen.other_contacts}


def _may_be_the_wires_own(seen: Observation, wire: str) -> bool:
    """Only the first input has a trip bit to bear its closing out."""
    return bool(wire or seen.contact_lag is None or seen.moves_s[1:])


class Wiring:
    def __init__(self, relay: Relay, abilities: Abilities, write: Callable[[Check], None]) -> None:
        self._abilities, self._write = abilities, write
        wires = {each.name: abilities.contact_of(relay, each.name) for each in relay.enabled_elements}
        self._wire_of = {name: wire for name, wire in wires.items() if wire is not None}
        self._several = len(set(self._wire_of.values())) > 1
        self.silent: set[int] = set()  # shots since any wire closed, in which nothing was seen
        self._timed: dict[int, Observation] = {}
        self._last_closed: dict[str, int] = {}  # the shot, by wire
        self.waiting: list[Check] = []

    def add(self, check: Check) -> None:
        self.waiting.append(check)
        self._write_cleared()

    def note(self, shot: Shot, entry: ShotEntry, *, proves: bool, silent: bool) -> None:
        """Take in a shot. One that `proves` had a trip that came through the bench's own wiring."""
        if self._abilities.timer and self._abilities.adaptive and shot.until in ("trip", "end"):
            self._timed[entry.number] = entry.observation
            if proves:
                self._last_closed |= dict.fromkeys(closed_wires(shot, entry.observation), entry.number)
        if proves:
            self.silent = set()
            self._write_cleared()
        elif silent:
            self.silent.add(entry.number)

    @property
    def in_doubt(self) -> list[str]:
        """The wires that must close again before every waiting check counts."""
        return sorted(
            {wire for each in self.waiting for wire in self._unproved(each) | self._last_moved(each)}
        )

    def to_play_again(self, shots: Sequence[ShotEntry]) -> set[int]:
        """Those of a run that stopped which no closing can now vouch for: the wire may have been mended."""
        if not (self._abilities.timer and self._abilities.adaptive):
            return set()
        timed, again = [each for each in shots if each.observation.method == "timer"], set()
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
                again.add(last.number)
            for each in since if self._several else ():
                seen = each.observation
                watched = own.intersection(seen.elements or own)
                false_trip = each.trip and each.model.earliest_s is None  # on another wire, and it stands
                if not false_trip and not all(self._quiet_by_bit(seen, name) for name in watched):
                    again.add(each.number)
        return again

    def release(self, void: Sequence[Verdict]) -> None:
        """Write the waiting checks. A doubtful one with a verdict in `void` becomes inconclusive."""
        waiting = [(check, check.verdict in void and self._doubt(check)) for check in self.waiting]
        self.waiting, self.silent = [], set()
        for check, doubt in waiting:
            if doubt:
                cause = f"{doubt} {check.cause}".strip()
                check = check.model_copy(update={"verdict": Verdict.INCONCLUSIVE, "cause": cause})
            self._write(check)

    def _write_cleared(self) -> None:
        while self.waiting and not self._doubt(self.waiting[0]):
            self._write(self.waiting.pop(0))

    def _doubt(self, check: Check) -> str:
        if self.silent.intersection(check.shots):
            return _NO_TRIP
        if self._unproved(check):
            return f"{_NO_TRIP} Check the wire from the output of {check.element}."
        return _LAST_EDGE if self._last_moved(check) else ""

    def _unproved(self, check: Check) -> set[str]:
        """The element's own wire, if it has been quiet since, and no bit says that the element was."""
        element = check.element or ""
        if not self._several or (wire := self._wire_of.get(element)) is None:
            return set()
        since = (self._timed.get(each) for each in check.shots if each > self._last_closed.get(wire, 0))
        return {wire} if any(seen and not self._quiet_by_bit(seen, element) for seen in since) else set()

    def _quiet_by_bit(self, seen: Observation, element: str) -> bool:
        edges = seen.elements.get(element)
        return self._abilities.sees(element, "trip") and edges is not None and edges.trip is None

    def _last_moved(self, check: Check) -> set[str]:
        """The wires whose last edges count against the relay, with no trip bit to bear them out."""
        if check.verdict not in (Verdict.FAIL, Verdict.EXPOSURE):
            return set()
        own = self._wire_of.get(check.element or "")
        return {
            wire
            for wire, number in self._last_closed.items()
            if number in check.shots and own in (None, wire)
            if _may_be_the_wires_own(self._timed[number], wire)
        }
