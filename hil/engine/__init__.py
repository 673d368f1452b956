"""Plays shots to one relay or many, and turns measurements into the checks of a record."""

from hil.engine.executor import Executor
from hil.engine.measurement import Measurement, holds, skipped, trips, unsettled
from hil.engine.position import Position
from hil.engine.results import Results
from hil.engine.shot import Outcome, Shot, Unplayable, Until

__all__ = [
    "Executor", "Measurement", "Outcome", "Position", "Results", "Shot", "Unplayable", "Until",
    "holds", "skipped", "trips", "unsettled",
]  # fmt: skip
