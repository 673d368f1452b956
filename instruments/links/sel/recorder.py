"""The Sequential Events Recorder: which rows are new, and when they happened on the bench's clock."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from hil.bench import Event, Signal
from hil.clock import Clock
from hil.errors import BenchError
from instruments.links.sel.replies import SerRow, ser_report
from instruments.links.sel.session import ATTEMPTS, Reply, Session

_DAY_S = 86_400.0
_STAMP_S = 0.001  # a row's time is cut to the millisecond
_DRIFT = 1e-4  # between the two clocks; crystals stay well inside it
_FIRST_ROWS = 8
_CAPACITIES = (512, 1024)  # a 351 keeps either, by its firmware
_RESTART = re.compile("powered up|settings changed", re.IGNORECASE)
_HALVINGS = 6  # of the second, where the header has no milliseconds

# What a row's element and state columns mean.
Meanings = Mapping[tuple[str, str], list[tuple[Signal, bool]]]


class _Offset(NamedTuple):
    """The bench's time less the relay's lay between `low_s` and `high_s` at bench time `at_s`."""

    low_s: float
    high_s: float
    at_s: float

    def moved_to(self, at_s: float) -> "_Offset":
        drift_s = _DRIFT * abs(at_s - self.at_s)
        return _Offset(self.low_s - drift_s, self.high_s + drift_s, at_s)

    def meets(self, other: "_Offset") -> bool:
        moved = self.moved_to(other.at_s)
        return moved.low_s <= other.high_s and other.low_s <= moved.high_s


class _Reading(NamedTuple):
    rows: list[SerRow]
    offset: _Offset
    coarse: bool
    lost: bool = False


class Recorder:
    """Never clears the log: new rows are those after the newest one seen before.

    Rows and the header's time count only once two reports agree on them. Dates are compared but never
    parsed, so their order, the length of the year and midnight make no difference.
    """

    def __init__(self, session: Session, clock: Clock, meanings: Meanings) -> None:
        self._session = session
        self._clock = clock
        self._meanings = meanings
        self._names = {element for element, _ in meanings}
        self._offset: _Offset | None = None
        self._newest: SerRow | None = None
        self._read_s = clock.now_s()

    def start(self) -> None:
        """Note where the log ends now."""
        self._offset = None
        reading = self._report(1)
        for _ in range(ATTEMPTS + 1):
            earlier, reading = reading, self._report(1)
            if earlier.rows == reading.rows and earlier.offset.meets(reading.offset):
                self._newest = reading.rows[-1] if reading.rows else None
                self._read_s = reading.offset.at_s
                self._offset = _either(earlier.offset, reading.offset)
                if reading.coarse:
                    self._find_the_second(self._offset)
                return
        raise BenchError("the relay's SER never stands still. Look in it for a chattering bit")

    def _find_the_second(self, offset: _Offset) -> None:
        """Narrow the offset by asking just as the relay's second is thought to turn."""
        for _ in range(_HALVINGS):
            answers = []
            for _ in range(2):
                self._clock.sleep(((offset.low_s + offset.high_s) / 2 - self._clock.now_s()) % 1.0)
                answers.append(self._report(1).offset)
            if offset.meets(answer := _either(*answers)):
                self._offset = offset = _both(offset, answer)

    def events(self) -> list[Event]:
        reading = self._new_rows(_FIRST_ROWS)
        if not reading.rows and not reading.lost:
            self._read_s = reading.offset.at_s
            return []
        for _ in range(ATTEMPTS):
            earlier, reading = reading, self._new_rows(len(reading.rows) + 2)
            if earlier.lost and reading.lost:
                self.start()
                raise BenchError(
                    "the relay's SER was cleared or overwritten, so rows may be lost. "
                    "Take chattering bits out of its trigger lists"
                )
            same = reading.rows[: len(earlier.rows)] == earlier.rows and earlier.lost == reading.lost
            if same and earlier.offset.meets(reading.offset):
                return self._accept(earlier.rows, _either(earlier.offset, reading.offset), reading.coarse)
        raise BenchError("the relay never gave the same SER report twice. Check the cable for noise")

    def _accept(self, rows: list[SerRow], offset: _Offset, coarse: bool) -> list[Event]:
        before, waited_s = self._offset or offset, offset.at_s - self._read_s
        self._newest = rows[-1] if rows else self._newest
        self._offset, self._read_s = offset, offset.at_s
        if not before.meets(offset) or waited_s > _DAY_S / 2:
            raise BenchError("the relay's clock jumped, so its newest SER rows cannot be timed. Run again")
        if coarse:
            self._offset = _both(before, offset)
        return [event for row in rows for event in self._events_of(row, self._offset)]

    def _events_of(self, row: SerRow, offset: _Offset) -> list[Event]:
        meant = self._meanings.get((row.element.upper(), row.state.upper()))
        if meant is None:
            if _RESTART.search(row.element) or row.element.upper() in self._names:
                raise BenchError(f"the relay logged {f'{row.element} {row.state}'.strip()!a} during the run")
            return []
        stamp_s = _same_time_of_day_near(row.time_of_day_s, offset.at_s - offset.low_s)
        low_s, high_s, _ = offset.moved_to(stamp_s + offset.low_s)
        return [
            Event(signal, asserted, stamp_s + low_s, stamp_s + _STAMP_S + high_s, stamp_s)
            for signal, asserted in meant
        ]

    def _new_rows(self, count: int) -> _Reading:
        while True:
            count = min(count, max(_CAPACITIES))
            reading = self._report(count)
            rows = reading.rows
            if self._newest in rows:
                return reading._replace(rows=rows[len(rows) - rows[::-1].index(self._newest) :])
            if len(rows) < count or count == max(_CAPACITIES):
                return reading._replace(lost=self._newest is not None or len(rows) in _CAPACITIES)
            count *= 4

    def _report(self, count: int) -> _Reading:
        return self._session.ask(f"SER {count}", self._parse)

    def _parse(self, reply: Reply) -> _Reading:
        report = ser_report(reply.text)
        if self._offset is None:  # only anchors the count of days
            self._offset = _Offset(reply.earliest_s - report.time_of_day_s, 0.0, reply.earliest_s)
        relay_s = _same_time_of_day_near(report.time_of_day_s, reply.earliest_s - self._offset.low_s)
        offset = _Offset(
            reply.earliest_s - relay_s - report.resolution_s, reply.latest_s - relay_s, reply.latest_s
        )
        return _Reading(report.rows, offset, coarse=report.resolution_s > _STAMP_S)


def _same_time_of_day_near(time_of_day_s: float, near_s: float) -> float:
    return time_of_day_s + _DAY_S * round((near_s - time_of_day_s) / _DAY_S)


def _either(first: _Offset, second: _Offset) -> _Offset:
    """Holds the true offset even if one of the two came from a garbled time."""
    first = first.moved_to(second.at_s)
    return _Offset(min(first.low_s, second.low_s), max(first.high_s, second.high_s), second.at_s)


def _both(first: _Offset, second: _Offset) -> _Offset:
    first = first.moved_to(second.at_s)
    return _Offset(max(first.low_s, second.low_s), min(first.high_s, second.high_s), second.at_s)
