"""The SEL families that the driver knows, and the bits that their elements usually have."""

import re
import tomllib
from functools import cache
from pathlib import Path

from hil.importers import sel_models
from hil.relay import Relay
from hil.tomlfile import Table
from instruments.links.config import ElementBits, frequency_levels, numbered


class _Levels(Table):
    names: tuple[str, str]
    count: int


class Family(Table):
    trip_bit: str = "TRIP"
    bits: dict[str, _Levels]
    elements: dict[str, sel_models.TabledElement]

    def usual_bits(self, relay: Relay | None) -> dict[str, ElementBits]:
        """By type and order. An element that the family has no place for gets none."""
        elements = relay.elements if relay else ()
        phase = [element for element in elements if getattr(element, "voltage", "phase") == "phase"]
        bits = {}
        for kind, offered in self.bits.items():
            names = [element.name for element in phase if element.type == kind]
            levels = frequency_levels(relay) if kind == "81" else numbered(names, f"{kind}P?")
            for element, level in levels.items():
                if level <= offered.count:
                    pickup, trip = (name.format(n=level) or None for name in offered.names)
                    bits[element] = ElementBits(pickup=pickup, trip=trip)
        if "X" in self.bits["81"].names[1]:  # a 700G's levels have two sides
            named = (each.name for each in elements if re.fullmatch("81[XY][1-6]", each.name))
            bits |= {name: ElementBits(trip=f"{name}T") for name in named}
        for name, tabled in self.placed(relay).items():
            bits[name] = ElementBits(pickup=tabled.pickup_bit or None, trip=tabled.trip_bit)
        return bits

    def placed(self, relay: Relay | None) -> dict[str, sel_models.TabledElement]:
        """Which of `elements` each of the relay's is: the one of its name, or else the next of its type."""
        types = {element.name: element.type for element in (relay.elements if relay else ())}
        placed = {name: each for name, each in self.elements.items() if types.get(name) == each.type}
        for each in self.elements.values():
            free = (name for name, kind in types.items() if kind == each.type and name not in placed)
            if each not in placed.values() and (name := next(free, "")):
                placed[name] = each
        return placed


@cache
def family_of(model: str) -> Family:
    """`model` is such as "SEL-351" or "SEL-751A"."""
    families = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    name = model.removeprefix("SEL-")
    imported_as = sel_models.family_of(model)
    elements = sel_models.families()[imported_as].elements if imported_as else {}
    table = families[max(filter(name.startswith, families), key=len)]
    return Family.model_validate(table | {"elements": elements})
