"""What the model needs to know of a relay besides its elements."""

from typing import Protocol

from hil.model.fitted import Fitted
from hil.model.measurement import Measurement
from hil.tolerance import Tolerance


class Ratings(Protocol):
    @property
    def nominal_hz(self) -> int: ...

    @property
    def nominal_v(self) -> float: ...

    @property
    def nominal_a(self) -> float: ...

    @property
    def rotation(self) -> str: ...

    @property
    def chain(self) -> Measurement: ...

    @property
    def tolerance(self) -> Tolerance: ...

    @property
    def fitted(self) -> Fitted | None: ...

    def nominal(self, signal: str) -> float: ...
