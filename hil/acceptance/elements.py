"""Which elements a relay is accepted on, and the tests of those that are not frequency stages."""

from collections.abc import Collection, Sequence

from hil.engine import Position
from hil.methods import frequency_stages
from hil.model.elements import Element
from hil.relay import Relay
from profiles.program import Stimulus


def under_test(relay: Relay, also: Collection[str]) -> list[Element]:
    """`also` is what the user chose: types, names or "all"."""
    return list(frequency_stages(relay))


def operating_shots(position: Position, element: Element) -> list[Stimulus]:
    """Shots that must trip it: first a plain, short one, and then those most likely to be masked."""
    return []


def test_elements(
    position: Position, elements: Sequence[Element], repeats: int | None, *, short: bool
) -> None:
    """`short` is for the maintenance procedure."""
