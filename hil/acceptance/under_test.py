"""A frequency stage on the bench, and what has been learnt of it."""

from dataclasses import dataclass, field
from typing import Self

from hil.bench import FoundStage
from hil.engine import Outcome, Position
from hil.methods import Stage
from hil.methods.axis import StageAxis
from hil.methods.element import ElementUnderTest
from hil.model.elements import FrequencyStage
from hil.verdict import Reading


@dataclass(eq=False)
class StageUnderTest(ElementUnderTest[FrequencyStage]):
    stage: Stage  # as set, until it is found elsewhere or slower
    operate: Reading | None = None  # its usual time on a step, once it has tripped
    steps: list[Outcome] = field(default_factory=list)
    ramps: list[Outcome] = field(default_factory=list)

    @classmethod
    def as_set(cls, position: Position, element: FrequencyStage) -> Self:
        return cls(position, element, Stage.as_set(position.relay, element))

    @property
    def axis(self) -> StageAxis:
        return StageAxis.of(self.position, self.stage)

    @property
    def found(self) -> FoundStage | None:
        return self.position.as_found.stages.get(self.name) if self.position.as_found else None

    @property
    def by_pickup_bit(self) -> bool:
        """Whether a bit can spare the wait for a slow stage's trip."""
        return not self.stage.quick and self.sees("pickup")
