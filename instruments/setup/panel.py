"""The bench file's [panel]: several relays on one source, and what watches each."""

import difflib
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import tomli_w
from pydantic import Field, model_validator

from hil.errors import InputError
from hil.relay import Relay
from hil.tomlfile import Table
from hil.units import in_unit

VoltAmperes = Annotated[float, in_unit("VA", "0.1 VA")]  # on each phase, at the relays' nominal voltage


class Position(Table):
    """One relay's test position: its inputs on the shared timer or a timer of its own, and its link."""

    inputs: dict[str, str] = Field(default_factory=dict)
    timer: dict[str, Any] | None = None
    link: dict[str, Any] | None = None
    burden_va: VoltAmperes | None = Field(None, alias="burden", ge=0)


class Panel(Table):
    source_rating_va: VoltAmperes = Field(alias="source_rating", gt=0)
    burden_va: VoltAmperes | None = Field(None, alias="burden", ge=0)  # of a relay that states none
    relays: dict[str, Position] = Field(min_length=1)

    @property
    def total_burden_va(self) -> float:
        """Of all the relays: one that is not being tested loads the source all the same."""
        burdens = (position.burden_va for position in self.relays.values())
        return sum((self.burden_va or 0.0) if each is None else each for each in burdens)

    @model_validator(mode="after")
    def _within_the_rating(self) -> Self:
        for name, position in self.relays.items():
            if position.burden_va is None and self.burden_va is None:
                raise ValueError(f'state the burden of {name!r} from its data sheet, as in burden = "0.1 VA"')
        if self.total_burden_va > self.source_rating_va * (1 + 1e-9):
            raise ValueError(
                f"the relays draw {self.total_burden_va:g} VA on each phase, over the source_rating of "
                f"{self.source_rating_va:g} VA; wire fewer of them to this source"
            )
        return self

    @model_validator(mode="after")
    def _one_relay_to_an_input(self) -> Self:
        owners: dict[str, str] = {}
        for name, position in self.relays.items():
            for each in position.inputs if position.timer is None else ():
                if owners.setdefault(each, name) != name:
                    raise ValueError(
                        f"{owners[each]!r} and {name!r} are both on input {each}; give each its own"
                    )
        return self

    @property
    def shared_inputs(self) -> dict[str, str]:
        positions = (position for position in self.relays.values() if position.timer is None)
        return {name: output for position in positions for name, output in position.inputs.items()}

    def require(self, names: Sequence[str], where: str) -> None:
        for name in names:
            if name not in self.relays:
                spare = [each for each in self.relays if each not in names]
                close = difflib.get_close_matches(name, spare, n=1)
                advice = f"is it {close[0]!r}? Use the name in the settings" if close else "add it"
                raise InputError(f"{where}: [panel.relays] has no relay named {name!r}; {advice}")


def table_text(path: Sequence[str], keys: Mapping[str, Any]) -> str:
    """A table under its heading. A relay's name in the path may hold any character."""
    for name in reversed(path):
        keys = {name: keys}
    return tomli_w.dumps(keys)


def outputs_to_watch(relay: Relay) -> list[str]:
    """Those that its elements drive; the trip output comes first."""
    return sorted(dict.fromkeys(element.output or "" for element in relay.enabled_elements), key=bool) or [""]


def assign_inputs(outputs: Sequence[Sequence[str]], count: int) -> list[dict[str, str]]:
    """Each relay's inputs: every relay's first output gets one, then their second, while inputs last."""
    wanted = sorted((rank, place) for place, each in enumerate(outputs) for rank in range(len(each)))
    inputs: list[dict[str, str]] = [{} for _ in outputs]
    for number, (rank, place) in enumerate(wanted[:count], 1):
        inputs[place][str(number)] = outputs[place][rank]
    return inputs
