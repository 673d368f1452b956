"""Holds checks back until the trip wire is shown to have been sound when their shots were played.

An open wire looks like a relay that holds, and a wire that shorts or falls off makes an edge of its own.
Either way it shows nothing afterwards, so a later closing on the same wire clears it.
"""

from collections.abc import Callable, Sequence

from hil.record.entries import Check, Observation, ShotEntry
from hil.relay import Relay
from hil.runner.player import Abilities
from hil.runner.shot import Shot
from hil.verdict import Verdict

_NO_TRIP = "No must-trip shot proved the wiring afterwards, so the lack of a trip shows nothing."
_LAST_EDGE = "The contact never closed again, and a trip wire that shorts or falls off would look the same."


def closed_wires(shot: Shot, seen: Observation) -> set[str]:
    """The timer's inputs that closed, named as by `Abilities.contact_of`."""
    edges = {"": seen.contact or seen.gated, **seen.other_contacts}
    return {name for name, edge in edges.items() if edge and edge.value >= shot.settled_s}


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
        edges = [seen.elements.get(element) for seen in since if seen]
        by_bit = self._abilities.sees(element, "trip")
        return {wire} if any(not by_bit or each is None or each.trip for each in edges) else set()

    def _last_moved(self, check: Check) -> set[str]:
        """The wires whose last edges count against the relay, with no trip bit to bear them out."""
        if check.verdict not in (Verdict.FAIL, Verdict.EXPOSURE):
            return set()
        own = self._wire_of.get(check.element or "")
        return {
            wire
            for wire, number in self._last_closed.items()
            if number in check.shots and own in (None, wire)
            if wire or self._timed[number].contact_lag is None or self._timed[number].moves_s[1:]
        }
