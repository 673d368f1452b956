"""A suite. Each module in `suites` registers its own, and so may a module outside this package."""

import importlib
import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from hil.engine import Position
from hil.model.elements import Element
from hil.qualification.requirements import Requirements
from hil.qualification.under_test import Qualified

Run = Callable[[Position, Sequence[Element], Requirements], None]
Test = TypeVar("Test", bound=Callable[[Qualified[Any]], None])


@dataclass(frozen=True)
class Suite:
    """`run` gets the chosen elements that are of these types, and never none. No types stands for all."""

    name: str
    types: tuple[str, ...]
    run: Run
    place: int = 50  # suites run in this order
    tests_settings: bool = True  # False for a suite of disturbances

    def applies_to(self, element: Element) -> bool:
        return element.type in self.types or not self.types


_SUITES: dict[str, Suite] = {}


def register(suite: Suite) -> None:
    _SUITES[suite.name] = suite


def suite(name: str, *types: str, place: int = 50) -> Callable[[Test], Test]:
    """Registers a function that tests one element of these types."""

    def registered(test: Test) -> Test:
        def run(position: Position, elements: Sequence[Element], requirements: Requirements) -> None:
            for element in elements:
                test(Qualified(position, element, requirements))

        register(Suite(name, types, run, place))
        return test

    return registered


def all_suites() -> dict[str, Suite]:
    package = importlib.import_module("hil.qualification.suites")
    for module in pkgutil.iter_modules(package.__path__):
        importlib.import_module(f"{package.__name__}.{module.name}")
    return dict(sorted(_SUITES.items(), key=lambda pair: (pair[1].place, pair[0])))
