"""The simulated Relay Word: rows of eight named bits, and the relay's element behind each."""

from collections.abc import Callable
from itertools import count

from hil.bench import TRIP_OUTPUT, Signal
from instruments.links.config import ElementBits, assign_bits
from instruments.links.sel.families import family_of
from instruments.sim.levels import Levels

_LEDS_351 = ("EN", "TRIP", "INST", "COMM", "SOTF", "50", "51", "81")
_LEDS_751 = ("ENABLED", "TRIP_LED", *(f"TLED_0{n}" for n in range(1, 7)))


class Word:
    """Elements that the real relay lacks are shown on SELogic variables, SV1 and SV1T onwards."""

    def __init__(self, model: str, levels: Levels) -> None:
        approved = levels.approved
        self.family = family_of(model)
        usual = self.family.usual_bits(approved)
        old = "351" in model
        variables = (f"SV{n}" if old else f"SV{n:02}" for n in count(1))
        without_bits = [element.name for element in approved.elements if element.name not in usual]
        self.chosen = {
            name: ElementBits(pickup=variable, trip=f"{variable}T")
            for name, variable in zip(without_bits, variables, strict=False)
        }
        assigned = assign_bits(approved, usual, self.chosen, "TRIP")
        self.signals: dict[str, Signal] = {
            bit: actual for signal, bit in assigned.items() if (actual := levels.actual(signal))
        }
        self.listed = list(assigned.values())
        self._readers = {bit: levels.reader(signal) for signal, bit in assigned.items()}
        self._trip_led = levels.reader(TRIP_OUTPUT, latched=True)
        frequency = [f"81D{n}" for n in range(1, 7)]
        self.rows: list[tuple[str, ...]] = [_LEDS_351 if old else _LEDS_751]
        self._add(frequency if old else [])
        self._add([f"{bit}T" for bit in frequency])
        self._add(["TRIP", "IN101"])
        self._add([bit for bit in self.listed if not any(bit in row for row in self.rows)])

    def _add(self, names: list[str]) -> None:
        for first in range(0, len(names), 8):
            self.rows.append(tuple([*names[first : first + 8], *"*" * 8][:8]))

    def find(self, selector: str) -> int | None:
        """A name gives the first row that holds it, which for TRIP on a 351 is the LED's."""
        if selector.isdigit():
            return int(selector) if int(selector) < len(self.rows) else None
        return next((n for n, row in enumerate(self.rows) if selector in row and selector != "*"), None)

    def values(self, number: int) -> list[bool]:
        if number == 0:
            return [True, self._trip_led(), *[False] * 6]
        readers: list[Callable[[], bool]] = [self._readers.get(bit, bool) for bit in self.rows[number]]
        return [read() for read in readers]
