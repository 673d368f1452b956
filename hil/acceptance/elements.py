"""Which elements a relay is accepted on, and the tests of those that are not frequency stages."""

from collections.abc import Collection, Sequence

from hil.acceptance import rate_of_change, vector_shift, voltage
from hil.engine import Position, Unplayable
from hil.errors import InputError
from hil.methods import frequency_stages
from hil.methods.measured_element import MeasuredElement
from hil.methods.states import on_inputs
from hil.model.elements import Element, RateOfChange, VoltageStage
from hil.model.elements.vector_shift import VectorShift
from hil.phrases import some_of
from hil.relay import Relay
from profiles.program import Stimulus

TYPES = ("81U", "81O", "27", "59", "81R", "78")
_ALL = "all"


def _is_chosen(element: Element, word: str) -> bool:
    return word == element.name or word.strip().casefold() in (_ALL, element.type.casefold())


def under_test(relay: Relay, also: Collection[str]) -> list[Element]:
    """`also` is what the user chose: types, names or "all". A relay with no 81U or 81O gets all."""
    stages = frequency_stages(relay)
    return [
        each
        for each in relay.enabled_elements
        if each.type in TYPES
        if not stages or each in stages or any(_is_chosen(each, word) for word in also)
    ]


def check_also(relays: Sequence[Relay], also: Collection[str]) -> None:
    """Refuses a word that chooses nothing in any of these relays."""
    enabled = [each for relay in relays for each in relay.enabled_elements]
    offered = [each for each in enabled if each.type in TYPES]
    for word in also:
        if any(_is_chosen(each, word) for each in offered):
            continue
        if other := next((each for each in enabled if _is_chosen(each, word)), None):
            raise InputError(
                f"--also {word}: acceptance has no tests for a {other.type} element; `hil qualify` tests it"
            )
        choices = dict.fromkeys([_ALL, *(each.type for each in offered), *(each.name for each in offered)])
        raise InputError(
            f"--also {word}: no enabled element has that type or name; use {some_of(list(choices), 20)}"
        )


def operating_shots(position: Position, element: Element) -> list[Stimulus]:
    """Shots that must trip it: first a plain, short one, and then those most likely to be masked."""
    try:
        if isinstance(element, VoltageStage):
            shots = voltage.operating_shots(MeasuredElement(position, element))
        elif isinstance(element, RateOfChange):
            shots = rate_of_change.operating_shots(MeasuredElement(position, element))
        elif isinstance(element, VectorShift):
            shots = vector_shift.operating_shots(MeasuredElement(position, element))
        else:
            shots = []
    except Unplayable:
        return []
    return [on_inputs(each, position.relay) for each in shots]


def test_elements(
    position: Position, elements: Sequence[Element], repeats: int | None, *, short: bool
) -> None:
    """`short` is for the maintenance procedure: the pickup, one operate time and the supervision."""
    timed_shots = repeats or (1 if short else None)
    for each in voltage.in_order(position, elements):
        if isinstance(each, VoltageStage):
            voltage.accept(MeasuredElement(position, each, timed_shots=timed_shots), short=short)
        elif isinstance(each, RateOfChange):
            rate_of_change.accept(MeasuredElement(position, each, timed_shots=timed_shots), short=short)
        elif isinstance(each, VectorShift):
            vector_shift.accept(MeasuredElement(position, each, timed_shots=timed_shots), short=short)
