"""The tests. Each is written once, for every element and every kind of run."""

from hil.methods.axis import StateAxis, Threshold
from hil.methods.limits import TimeLimits
from hil.methods.operate_time import trips_of
from hil.methods.segments import Move, Sag, Segment
from hil.methods.stage import Stage, frequency_stages
from hil.methods.states import StateSequence, balanced, healthy

__all__ = [
    "Move", "Sag", "Segment", "Stage", "StateAxis", "StateSequence", "Threshold", "TimeLimits", "balanced",
    "frequency_stages", "healthy", "trips_of",
]  # fmt: skip
