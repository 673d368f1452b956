"""Runs SELogic: when does one bit rise, once an element picks up and stays picked up?

The settings do not give the state of inputs, latches or other elements. So the logic is run for every
state of those that matter, and an answer counts only if all the runs agree.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from itertools import product

from hil.importers.selogic import Expression, Gate, operands, value

_MOST_UNKNOWNS = 8
_MOST_EVENTS = 40
_MOST_WORK = 300_000  # in bits read; real settings take a few thousand
_INSTANT_S = 1e-9


@dataclass(frozen=True)
class Cell:
    """What drives one bit."""

    expression: Expression
    quote: str = ""  # as the relay shows it; empty for what is built into the relay
    pickup_s: float = 0.0
    dropout_s: float = 0.0


@dataclass(frozen=True)
class Arrival:
    """With `unfollowed`, the bit may or may not rise, and `after_s` is the quickest that it could."""

    after_s: float | None = None
    unfollowed: tuple[str, ...] = ()
    one_time: bool = False  # if it rises at all, it does so after `after_s`
    falls: bool = False  # it is set at rest, and the element clears it


class _RestlessError(Exception):
    """The logic oscillates, or is too large to run."""


class Circuit:
    """`cells` are in the order that the relay works them out. `sources` are the element's own inputs."""

    def __init__(self, cells: Mapping[str, Cell], sources: Collection[str] = ()) -> None:
        self._cells = cells
        self._reads = {bit: set(operands(cell.expression)) for bit, cell in cells.items()}
        self.touched = self.downstream(sources)
        self.constants = self._constants()
        self._work = 0

    def downstream(self, bits: Collection[str]) -> set[str]:
        found = set(bits)
        while more := {bit for bit, reads in self._reads.items() if bit not in found and reads & found}:
            found |= more
        return found

    def upstream(self, bit: str, within: Collection[str] | None = None) -> list[str]:
        """The cells that `bit` rests on, itself too, in the relay's order."""
        found, waiting = set(), [bit]
        while waiting:
            if (each := waiting.pop()) not in found and (within is None or each in within):
                found.add(each)
                waiting += self._reads.get(each, ())
        return [each for each in self._cells if each in found]

    def quotes(self, bits: Collection[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(quote for bit in bits if (quote := self._cells[bit].quote)))

    def _constants(self) -> dict[str, bool]:
        known: dict[str, bool] = {}
        while more := {
            bit: state
            for bit, cell in self._cells.items()
            if bit not in known
            and (state := value(cell.expression, known.get, known.get if bit in self.touched else None))
            is not None
        }:
            known |= more
        return known

    def arrival(self, bit: str, driven: Collection[str]) -> Arrival:
        """`driven` are the sources that rise at time zero; the other sources stay at rest."""
        if bit not in self.touched:
            return Arrival()
        if self._work > _MOST_WORK:
            return Arrival(unfollowed=self.quotes([bit]) or (f"the logic behind {bit}",))
        unknowns: dict[Expression, list[str]] = {}  # and the cells that hold each
        cells = {
            each: replace(
                self._cells[each], expression=self._cut(self._cells[each].expression, each, unknowns)
            )
            for each in self.upstream(bit, self.touched)
        }
        cost = sum(len(self._reads[each]) for each in cells)
        self._work += 10 * cost

        def count_a_scan() -> None:
            self._work += cost
            if self._work > _MOST_WORK:
                raise _RestlessError

        if len(unknowns) > _MOST_UNKNOWNS:
            return Arrival(unfollowed=self.quotes(cells))
        try:
            runs = {
                states: _Run(cells, {f"?{n}": state for n, state in enumerate(states)}, count_a_scan).watch(
                    bit, driven
                )
                for states in product((False, True), repeat=len(unknowns))
            }
        except _RestlessError:
            return Arrival(unfollowed=self.quotes(cells))
        # Where the bit is set already, something else has operated it, and the element cannot be seen.
        times_s = {states: time_s for states, (was_set, time_s) in runs.items() if not was_set}
        if not times_s:
            falls = any(time_s < math.inf for _, time_s in runs.values())
            return Arrival(unfollowed=self.quotes(cells), falls=falls)
        quickest_s = min(times_s.values())
        if len(set(times_s.values())) == 1:
            return Arrival(quickest_s, one_time=True) if quickest_s < math.inf else Arrival()
        one_time = set(times_s.values()) == {quickest_s, math.inf}
        holders = [
            holder
            for n, held_by in enumerate(unknowns.values())
            if any(
                times_s.get((*s[:n], not s[n], *s[n + 1 :]), time_s) != time_s
                for s, time_s in times_s.items()
            )
            for holder in held_by
        ]
        return Arrival(quickest_s, self.quotes(holders) or self.quotes(cells), one_time)

    def _cut(self, expression: Expression, holder: str, unknowns: dict[Expression, list[str]]) -> Expression:
        """Each part that the element cannot move becomes a constant, or one unknown."""
        if self.touched.isdisjoint(operands(expression)):
            if (state := value(expression, self.constants.get)) is not None:
                return state
            unknowns.setdefault(expression, []).append(holder)
            return f"?{list(unknowns).index(expression)}"
        if not isinstance(expression, Gate):
            return expression
        inputs = [each for each in expression.inputs if not self.touched.isdisjoint(operands(each))]
        if others := tuple(each for each in expression.inputs if self.touched.isdisjoint(operands(each))):
            inputs.append(Gate(expression.operator, others) if len(others) > 1 else others[0])
        return Gate(expression.operator, tuple(self._cut(each, holder, unknowns) for each in inputs))


class _Run:
    """A scan takes no time here; time moves from one timer's end to the next."""

    def __init__(
        self, cells: Mapping[str, Cell], unknowns: dict[str, bool], on_scan: Callable[[], None]
    ) -> None:
        self._on_scan = on_scan
        self._cells = cells
        self._bits = unknowns
        self._seen: dict[str, dict[str, bool]] = {}  # the bits as each cell last saw them
        self._due_s: dict[str, float] = {}

    def watch(self, bit: str, driven: Collection[str]) -> tuple[bool, float]:
        """The bit's state at rest, and when it first leaves it."""
        self._settle(None)
        at_rest, now_s = self._bits.get(bit, False), 0.0
        self._bits |= dict.fromkeys(driven, True)
        for _ in range(_MOST_EVENTS + 2 * len(self._cells)):
            self._settle(now_s)
            if self._bits.get(bit, False) != at_rest:
                return at_rest, round(now_s, 9)
            if not self._due_s:
                return at_rest, math.inf
            now_s = min(self._due_s.values())
        raise _RestlessError

    def _settle(self, now_s: float | None) -> None:
        """With no time, the state that the logic has come to long before the shot."""
        quiet = 0
        for _ in range(2 * len(self._cells) + 4):
            self._on_scan()
            before = dict(self._bits)
            for bit, cell in self._cells.items():
                self._scan(bit, cell, now_s)
            quiet = quiet + 1 if self._bits == before else 0
            if quiet == 2:  # the second lets an edge's pulse end
                return
        raise _RestlessError

    def _scan(self, bit: str, cell: Cell, now_s: float | None) -> None:
        seen, self._seen[bit] = self._seen.get(bit, {}), dict(self._bits)
        wanted = bool(
            value(
                cell.expression,
                lambda name: self._bits.get(name, False),
                None if now_s is None else lambda name: seen.get(name, False),
            )
        )
        if now_s is not None and wanted != self._bits.get(bit, False):
            due_s = self._due_s.setdefault(bit, now_s + (cell.pickup_s if wanted else cell.dropout_s))
            if now_s < due_s - _INSTANT_S:
                return
        self._bits[bit] = wanted
        self._due_s.pop(bit, None)
