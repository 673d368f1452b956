"""The set's event buffer: every change of its binary inputs through one shot."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from hil.bench import ContactTrace
from hil.clock import Clock
from instruments.sources.omicron.session import Session

_RECORD = re.compile(r"bin,(\d+(?:\.\d*)?(?:e[+-]?\d+)?),(\d+),(\d+)(?:[,;].*)?", re.ASCII | re.IGNORECASE)
_MOST_RECORDS = 20_000
_REFERENCE_WAIT_S = 1.0
_POLL_S = 0.005
_CLOCK_SLACK_S, _CLOCK_SLACK_SHARE = 0.05, 1e-3  # between this computer's clock and the set's


class Record(NamedTuple):
    time_s: float
    mask: int
    is_reference: bool


def take_record(session: Session) -> Record | None:
    """Reading takes a record out of the buffer, so none can be asked for twice."""
    fields = session.ask("inp:buf:get?")
    if fields[0].lower() == "empty":
        return None
    if not (match := _RECORD.fullmatch(",".join(fields))):
        raise session.distrust(",".join(fields))
    return Record(float(match[1]), int(match[2]), int(match[3]) % 2 == 0)


class Events:
    """Made just after the sequence is started, at `called_s` or later. Its reference record is time zero."""

    def __init__(self, session: Session, clock: Clock, called_s: float) -> None:
        self._session, self._clock, self._called_s = session, clock, called_s
        while (reference := take_record(session)) is None and clock.now_s() < called_s + _REFERENCE_WAIT_S:
            clock.sleep(_POLL_S)
        if reference is None or not reference.is_reference:
            raise session.error(
                "did not mark the start of the shot in its event buffer, so nothing can be timed"
            )
        self._records = [reference]
        self._broken = False

    def drain(self) -> bool:
        """Whether anything was new."""
        if self._broken:
            raise self._session.error("may have lost an edge of this shot; play it again")
        self._broken, count = True, len(self._records)
        while record := take_record(self._session):
            latest_s = (self._clock.now_s() - self._called_s) * (1 + _CLOCK_SLACK_SHARE) + _CLOCK_SLACK_S
            if record.is_reference:
                raise self._session.error("marked the start of one shot twice, so nothing can be timed")
            if not self._records[-1].time_s <= record.time_s <= self._records[0].time_s + latest_s:
                raise self._session.error(f"stamped an edge with a time that cannot be, {record.time_s:g} s")
            if len(self._records) > _MOST_RECORDS:
                raise self._session.error(
                    "sees an input that never rests; check the wires and input_threshold"
                )
            self._records.append(record)
        self._broken = False
        return len(self._records) > count

    def complete(self, inputs: Sequence[int]) -> None:
        """Drain, and make sure that the records lead to the inputs' present state."""
        self.drain()
        present = self._session.ask_integer("inp:bin(1):get?")
        differs = any((present ^ self._records[-1].mask) >> (number - 1) & 1 for number in inputs)
        if differs:
            self._clock.sleep(_POLL_S)  # the record of an edge just now may be on its way
            if not self.drain():
                self._broken = True
                raise self._session.error(
                    "shows an input in a state that its event buffer does not; edges were lost"
                )

    def trace(self, number: int) -> ContactTrace:
        bit, first = 1 << (number - 1), self._records[0]
        changes = (new for old, new in pairwise(self._records) if (old.mask ^ new.mask) & bit)
        return ContactTrace(
            bool(first.mask & bit), tuple(round(new.time_s - first.time_s, 7) for new in changes)
        )
