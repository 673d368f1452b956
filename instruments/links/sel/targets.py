"""Reading Relay Word bits with TAR, one row of eight at a time."""

from collections.abc import Iterable
from typing import NamedTuple

from hil.errors import Refused
from instruments.links.sel.replies import Garbled, checked_fields, target_rows
from instruments.links.sel.session import ATTEMPTS, Reply, Session

_LED_ROW_MARKS = {"EN", "ENABLED", "TLED11"}


class _Row(NamedTuple):
    selector: str  # what follows TAR
    names: tuple[str, ...]


class RelayWord:
    """Finds the row of each bit once, so that a bit the relay lacks is an error before any shot."""

    def __init__(self, session: Session, bits: Iterable[str]) -> None:
        self._session = session
        self._rows: dict[str, _Row] = {}
        for bit in bits:
            if bit not in self._rows:
                row = self._find(bit)
                self._rows |= dict.fromkeys(row.names, row)

    def _find(self, bit: str) -> _Row:
        row = _Row(bit, self._session.ask_twice(f"TAR {bit}", _names))
        if bit not in row.names or _LED_ROW_MARKS & set(row.names):
            # Older relays call a latched front-panel LED by the name of the live bit, such as TRIP.
            word = self._session.ask("DNA", lambda reply: checked_fields(reply.text))
            rows = (n for n, names in enumerate(word) if bit in names and not _LED_ROW_MARKS & set(names))
            if (number := next(rows, None)) is not None:
                row = _Row(str(number), self._session.ask_twice(f"TAR {number}", _names))
        if bit not in row.names or _LED_ROW_MARKS & set(row.names):
            raise Refused(
                f"the relay has no live Relay Word bit {bit}. Name the right one in the bench file, "
                "under [relay.bits] or as trip_bit"
            )
        return row

    def read(self, bits: Iterable[str]) -> dict[str, bool]:
        states: dict[str, bool] = {}
        wanted = list(bits)
        for row in dict.fromkeys(self._rows[bit] for bit in wanted):
            states |= self._read_row(row, [bit for bit in wanted if self._rows[bit] == row])
        return states

    def _read_row(self, row: _Row, bits: list[str]) -> dict[str, bool]:
        def values(reply: Reply) -> list[tuple[bool, ...]]:
            names, lines = target_rows(reply.text, repeats=2)
            if names != row.names:
                raise Garbled(reply.text)
            return lines

        # One damaged character turns a 0 into a 1, so a state counts once it has been printed twice.
        lines: list[tuple[bool, ...]] = []
        for _ in range(ATTEMPTS):
            lines += self._session.ask(f"TAR {row.selector} 2", values)
            seen = {bit: [line[row.names.index(bit)] for line in lines] for bit in bits}
            if all(states.count(states[-1]) > 1 for states in seen.values()):
                break
        return {bit: states[-1] for bit, states in seen.items()}


def _names(reply: Reply) -> tuple[str, ...]:
    """Nothing for any other reply: how a relay words its refusal of a bit is not known."""
    try:
        return target_rows(reply.text, repeats=1)[0]
    except Garbled:
        return ()
