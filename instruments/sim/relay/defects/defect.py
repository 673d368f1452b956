"""What a defect is, and how it is built into a relay."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from hil.relay import Relay
from instruments.sim.relay.elements import BEHAVIOURS, Behaviour

UNWIRED = "an output that is wired to nothing"
TOTAL_HABITS = ("delay-is-total",)
HOLDING_HABITS = ("long-hold", "pulse", "latched", "lockout")

# The new values of an element's fields.
Alteration = Callable[[Any, Relay], Mapping[str, Any]]
Condition = Callable[[Any, Relay], object]
# From the first element that the defect acts on, a further one: as a link lists it, and as it works.
Addition = Callable[[Any, Relay], tuple[Any | None, Any]]


@dataclass(frozen=True)
class Defect:
    """It acts on the families whose behaviour lists its name, and on those that `general` accepts.

    `needs` keeps it to elements that it puts outside their tolerance. Where `approved` is false, the value
    that it changes is one that the file leaves open: the relay is changed all the same, and is still sound.
    """

    description: str
    element: Alteration | None = None
    general: Callable[[Behaviour], bool] = lambda behaviour: False
    chain: Mapping[str, Any] | Callable[[Relay], Mapping[str, Any]] = field(default_factory=dict)
    rewired: Mapping[str, str | None] = field(default_factory=dict)  # an input, and the terminal it reads
    logic: str | None = None  # a word that the elements, the timers or the outputs look for
    needs: Condition = lambda element, relay: True
    added: Addition | None = None
    hidden_by: tuple[str, ...] = ()  # habits that would cancel it, and that a relay with it does not have
    contact_only: bool = False  # no bit and no row of the log shows it
    after_closing: bool = False  # each closing is on time; only the edges after it are wrong
    unbalanced_only: bool = False  # it does not show while the three phases are alike
    name: str = ""
    approved: Condition = lambda element, relay: True

    @property
    def types(self) -> tuple[str, ...]:
        """Of the elements whose behaviour it can change."""
        return tuple(
            kind for kind, each in BEHAVIOURS.items() if self.name in each.defects or self.general(each)
        )

    def applies_to(self, relay: Relay) -> bool:
        """Whether it makes a relay with these settings faulty."""
        return bool(self.affected(relay))

    def affected(self, relay: Relay) -> tuple[str, ...]:
        """The names of the elements that it puts outside their approved settings."""
        changed = self.changed(relay)
        return tuple(e.name for e in relay.elements if e.name in changed and self.approved(e, relay))

    def changed(self, relay: Relay) -> tuple[str, ...]:
        """The names of the elements that it acts on, with or without harm."""
        elements, types = relay.enabled_elements, self.types
        return tuple(each.name for each in elements if each.type in types and self.needs(each, relay))

    def entered_in(self, listed: Relay, settings: Relay) -> Relay:
        """What a link reads, where it would read `listed` without this defect."""
        entered, _ = self._addition(listed, settings)
        return listed.model_copy(update={"elements": (*listed.elements, entered)}) if entered else listed

    def built_into(self, truth: Relay, settings: Relay) -> Relay:
        changed = self.changed(settings)
        elements = tuple(
            each.model_copy(update=self.element(each, settings))
            if self.element and each.name in changed
            else each
            for each in truth.elements
        )
        _, added = self._addition(truth, settings)
        measurement = truth.measurement.model_copy(
            update=self.chain(settings) if callable(self.chain) else self.chain
        )
        elements += (added,) if added else ()
        return truth.model_copy(update={"elements": elements, "measurement": measurement})

    def _addition(self, relay: Relay, settings: Relay) -> tuple[Any | None, Any | None]:
        if not (self.added and (changed := self.changed(settings))):
            return None, None
        return self.added(next(each for each in relay.elements if each.name == changed[0]), relay)


def outputs_of(elements: Iterable[Any]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(each.output or "" for each in elements))


def unused_name(relay: Relay, name: str) -> str:
    while any(each.name == name for each in relay.elements):
        name += "2"
    return name


def new_element(relay: Relay, name: str, **table: Any) -> Any:
    """An element for this relay, under a name that it does not have yet."""
    ratings = {"nominal_hz": relay.nominal_hz, "nominal_v": relay.nominal_v}
    element = table | {"name": unused_name(relay, name)}
    return Relay.model_validate(ratings | {"element": [element]}).elements[0]


def any_family(behaviour: Behaviour) -> bool:
    return True


def delay_s(element: Any, relay: Relay) -> float:
    return float(element.delay.seconds(relay.nominal_hz))


def stages_of(relay: Relay, *types: str) -> list[Any]:
    return [each for each in relay.enabled_elements if each.type in types]
