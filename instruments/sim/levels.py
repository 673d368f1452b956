"""Which of a simulated relay's elements stands where the approved settings expect one."""

from collections.abc import Callable
from itertools import count

from hil.bench import TRIP_OUTPUT, Signal
from hil.model.elements import Element, FrequencyStage
from hil.relay import Relay
from instruments.links.config import frequency_levels
from instruments.sim.relay_view import RelayView

PT_RATIO, CT_RATIO = 180.0, 120.0  # relays meter in primary units


class Levels:
    """Elements are matched by name, and what is left over by type and order."""

    def __init__(self, view: RelayView, approved: Relay) -> None:
        self.view = view
        self.approved = approved
        wanted = {element.name for element in approved.elements}
        by_name: dict[str, Element] = {element.name: element for element in view.settings.elements}
        spare = [element for name, element in by_name.items() if name not in wanted]
        self._actual: dict[str, str] = {}  # names only, since the operator can change the settings
        for element in approved.elements:
            match = by_name.get(element.name) or next((e for e in spare if e.type == element.type), None)
            if match is not None:
                self._actual[element.name] = match.name
                spare = [other for other in spare if other is not match]
        self._unapproved = [each for each in spare if isinstance(each, FrequencyStage)]

    def entered(self, name: str) -> Element | None:
        """The present settings of the element that stands for this approved one."""
        own = self._actual.get(name)
        return next((each for each in self.view.settings.elements if each.name == own), None)

    def stages(self, *types: str) -> dict[int, FrequencyStage]:
        """The relay's enabled frequency stages of these types, by the number of their level."""
        held = {level: self.entered(name) for name, level in frequency_levels(self.approved, types).items()}
        free = (level for level in count(1) if level not in held)
        now = {each.name: each for each in self.view.settings.elements}
        held |= dict(zip(free, [now[x.name] for x in self._unapproved if x.type in types], strict=False))
        return {
            level: each for level, each in held.items() if isinstance(each, FrequencyStage) and each.enabled
        }

    def actual(self, signal: Signal) -> Signal | None:
        """The relay's own signal for one of the approved settings; None if it has no such element."""
        if signal == TRIP_OUTPUT:
            return signal
        element = self.entered(signal.element)
        return Signal(element.name, signal.kind) if element and element.enabled else None

    def reader(self, signal: Signal, *, latched: bool = False) -> Callable[[], bool]:
        actual = self.actual(signal)
        read = self.view.target if latched else self.view.state
        return lambda: actual is not None and read(actual)
